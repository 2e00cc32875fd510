"""`backtest`: plan again and again on the sales so far, and replay what came next."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy
from attrs import evolve

from scsim.compute.parallel import map_tasks, worker_count
from scsim.compute.progress import Progress
from scsim.errors import InputError, UnsupportedError, listing
from scsim.files.importer.provenance import Provenance
from scsim.forecasting.series import FEWEST_SALES, known_mean
from scsim.model import DemandStream, Network, checks
from scsim.model.arrays import Floats, Ints
from scsim.model.dataset import Dataset
from scsim.model.history import History
from scsim.model.scope import has_fixed_orders, needs_events
from scsim.model.sizing import DEFAULT_SERVICE
from scsim.planning.backtest_results import Backtest
from scsim.planning.goal import check_aim, overall_aim
from scsim.planning.levels import NO_SEASONS, planned_levels
from scsim.planning.replaying import Replay, replay
from scsim.planning.scoring import Promises, Scores, Stretches
from scsim.planning.stretch import stretched
from scsim.simulation import simulate
from scsim.simulation.batches import needs_simpy
from scsim.tables import Tables
from scsim_analytic.baselines.formula import formula_levels
from scsim_analytic.evaluation import evaluate
from scsim_analytic.optimization.overall import OverallAim
from scsim_analytic.optimization.settings import Settings

# The formula is also tried at these safety factors.
FACTORS = (0, 0.8, 2.5, 3.6, 5.2, 8, 13, 22)
# Subnetworks are replayed this many at a time. Each lost sale costs a look at all of them.
AT_ONCE, LOSING_AT_ONCE = 100, 8
WORTH_PROCESSES = 3000  # plans of one stage; fewer are done before the workers would have started


def backtest(
    tables: Tables,
    *,
    holdout: float = 0.3,
    replan_every: str | float | None = None,
    effort: float = 1,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
    overall_fill_rate: float | None = None,
    budget: float | None = None,
    weigh_by: str = "units",
) -> Backtest:
    """How plans would have done on the last part of the history, each made on the sales before it.

    For the fill rate with items weighing equally, each item's units are divided by its mean demand
    over the whole history, and an item needs three sales before the first plan.

    Args:
        tables: What `load_tables` read, with a history.
        holdout: The share of the history that is replayed.
        replan_every: How long each plan stands, as for `optimize`, like the other options.
    """
    tables = checks.instance(Tables)(tables, "tables").for_horizon(replan_every)
    if (history := tables.dataset.history) is None:
        raise InputError("there is no history to test on; add one to the tables, or give --history")
    periods = len(history.edges) - 1
    replayed = round(checks.share(holdout, "holdout") * periods)
    if not 1 <= replayed <= periods - 2:
        raise InputError(
            f"a holdout of {holdout:g} of {periods} periods leaves too few to plan on or to replay"
        )
    replan_periods, data_checks = tables.settings.replan_periods(history), tables.data_checks
    aim = OverallAim(overall_fill_rate, budget, weigh_by)
    tables = tables.with_floors() if aim.is_set else tables
    # The workers are sent neither the user's sheets, nor a forecast that has seen the holdout.
    tables = Tables.of(
        tables.dataset, Provenance(), evolve(tables.settings, ahead=0), tables.targets
    )
    stretches = Stretches.of(history, replayed, replan_periods)
    network = _replayed_network(tables, history, stretches.edges[0])
    check_aim(network, aim)
    weights = _weights(network, history, stretches.edges[0])
    target = float(np.median([d.fill_rate or DEFAULT_SERVICE for d in network.demands]))
    target = aim.overall_fill_rate or target
    factors = np.array([scipy.special.ndtri(min(target, 0.9999)), *FACTORS])
    settings = Settings(effort=effort, seed=seed)
    cores = worker_count(workers)
    cores = cores if len(stretches.plan_times) * len(network.stages) > WORTH_PROCESSES else 1
    with Progress("Planning", progress) as bar:
        bar.phase("Planning", 0, 0.8)
        plans = []
        work = partial(_plan_at, tables, network, factors, settings, aim, stretches.edges[0])
        for plan in map_tasks(work, stretches.plan_times.tolist(), cores):
            plans.append(plan)
            bar.step(len(plans), len(stretches.plan_times))
        bar.phase("Replaying", 0.8, 1)
        levels, promises = _by_stretch(network, plans, stretches)
        scores = Scores(network, weights, promises, stretches, len(levels))
        jobs = list(_jobs(network, history, levels, stretches.edges, seed))
        for n, outcome in enumerate(map_tasks(replay, (job for job, *_ in jobs), cores)):
            scores.add(*jobs[n][1:], outcome)
            bar.step(n + 1, len(jobs))
    recorded = {"fitted": stretches.edges[0], "replayed": float(np.ptp(stretches.edges))}
    recorded |= {"items": int((weights[0] > 0).sum()), "target": target, "seed": seed}
    recorded |= {"replan_every": replan_periods * history.step, "plans": len(plans)}
    found = scores.backtest(factors, recorded, sees_seasons=plans[0].sees_seasons)
    notes = (*_notes(network, weights, plans, tables.dataset), *found.notes)
    return evolve(found, notes=notes, data_checks=data_checks)


def _replayed_network(tables: Tables, history: History, start: float) -> Network:
    """The network as it was known at the start, with streams also for what only sells later."""
    _require_sales(history, start)
    with warnings.catch_warnings(action="ignore"):  # those on the whole history have been given
        network = tables.until(start).network
    by_period = ["the network has a cost_period"] if network.cost_period else []
    if reason := next(chain(needs_events(network), by_period, needs_simpy(network)), None):
        raise UnsupportedError(f"{reason}, which a backtest cannot replay")
    known = {demand.stage for demand in network.demands}
    later = [
        DemandStream(stage, len(sales.times) / history.span, **tables.dataset.terms[stage])
        for stage, sales in history.sales.items()
        if len(sales.times) and stage not in known
    ]
    return evolve(network, demands=[*network.demands, *later])


def _require_sales(history: History, start: float) -> None:
    counts = ((own.count_before(start), len(own.times)) for own in history.sales.values())
    if not any(FEWEST_SALES <= early < whole for early, whole in counts):
        raise InputError(
            f"no item has {FEWEST_SALES} sales in the early part of the history, and any after it; "
            "try another holdout"
        )


def _weights(network: Network, history: History, start: float) -> Floats:
    """[weighing, stream]: what a unit weighs, with items weighing equally and by units."""
    weights = np.zeros((2, len(network.demands)))
    for j, demand in enumerate(network.demands):
        if (own := history.sales.get(demand.stage)) and len(own.times):
            is_judged = own.count_before(start) >= FEWEST_SALES
            weights[0, j] = is_judged * history.observed_time(demand.stage) / own.quantities.sum()
            weights[1, j] = network.stage(demand.stage).unit_size
    return weights


class _Planned(NamedTuple):
    """One day's decisions. The policies are the plan, the current levels and the formula."""

    levels: Ints  # [policy, stage]
    promises: Promises
    failures: dict[str, str]
    sees_seasons: bool


def _plan_at(
    tables: Tables,
    replayed: Network,
    factors: Floats,
    settings: Settings,
    aim: OverallAim,
    start: float,
    time: float,
) -> _Planned:
    known = tables.until(time)
    with warnings.catch_warnings(action="ignore"):
        # Lots and levels that are given in time keep the size that they had at the start.
        network = evolve(known.network, stages=replayed.stages)
        aim = overall_aim(known.dataset, aim.overall_fill_rate, aim.budget, aim.weigh_by)
        levels, rates, failures = planned_levels(stretched(network, known.forecast), settings, aim)
        is_promised = time == start and any(r.reorder_point > -1 for r in network.fixed_rules)
        current = _fill_rates(network, settings.seed) if is_promised else np.nan
    formula = formula_levels(network, *_moments(network, known.dataset), factors)
    places = {stream: j for j, stream in enumerate(_stream_keys(replayed))}
    figures = np.full((3, len(places)), np.nan)
    means = [demand.mean for demand in network.demands]
    figures[:, [places[key] for key in _stream_keys(network)]] = np.broadcast_arrays(
        means, rates, current
    )
    return _Planned(
        np.array([levels, replayed.level_array, *formula], dtype=np.int64),
        Promises(*figures),
        failures,
        not (known.forecast and known.forecast.lacks_seasons),
    )


def _fill_rates(network: Network, seed: int) -> list[float]:
    measure = evaluate if has_fixed_orders(network) else simulate
    return [demand.fill_rate for demand in measure(network, seed=seed, workers=1).demands]


def _stream_keys(network: Network) -> Iterator[tuple[int, int]]:
    graph = network.graph
    return ((k, graph.streams[k].index(j)) for j, k in enumerate(graph.stream_stage))


def _moments(network: Network, known: Dataset) -> tuple[Floats, Floats]:
    """Per stream, the mean and variance of all its sales so far, which the formula goes by."""
    found = {}
    if history := known.selling:
        totals = history.totals()
        counts = (~np.isnan(totals)).sum(axis=1)
        means = np.nan_to_num(known_mean(totals, axis=1))
        variances = np.nansum((totals - means[:, None]) ** 2, axis=1) / (counts - 1).clip(1)
        found = dict(
            zip(history.sales, np.transpose([means, variances]) / history.step, strict=True)
        )
    means, variances = np.transpose(
        [found.get(d.stage, (d.mean, d.variance)) for d in network.demands]
    )
    return means, variances


def _by_stretch(network: Network, plans: list[_Planned], time: Stretches) -> tuple[Ints, Promises]:
    """The levels [policy, stretch, stage], and the promises [stretch, stream].

    Nothing is promised for a new item until the goods of its first plan can have come.
    """
    levels = np.stack([plan.levels for plan in plans], axis=1)[:, time.plans]
    expected, planned, current = np.stack([plan.promises for plan in plans], axis=1)
    first = np.isnan(planned).argmin(axis=0)
    lead_times = network.longest_path(network.mean_times)
    stocked = time.plan_times[first] + (first > 0) * lead_times[network.graph.stream_stage]
    planned = np.where(time.edges[:-1, None] < stocked * (1 - 1e-9), np.nan, planned[time.plans])
    return levels, Promises(expected[time.plans], planned, current[0])


def _jobs(
    network: Network, history: History, levels: Ints, edges: Floats, seed: int
) -> Iterator[tuple[Replay, list[int], list[int]]]:
    """Each with the numbers of its stages and of its streams."""
    is_valued = any(stage.unit_cost for stage in network.stages)
    prices = np.array([(s.unit_cost or 0) if is_valued else s.holding_cost for s in network.stages])
    size = LOSING_AT_ONCE if any(s.unmet == "lost" for s in network.stages) else AT_ONCE
    wanted = [
        each
        for each in network.graph.subnetworks
        if any(network.demands[j].stage in history.sales for j in each.streams)
    ]
    for first in range(0, len(wanted), size):
        block = wanted[first : first + size]
        stages = sorted(k for each in block for k in each.stages)
        streams = sorted(j for each in block for j in each.streams)
        part = network.restricted(block)
        own = history.of({demand.stage for demand in part.demands})
        yield Replay(part, own, levels[..., stages], edges, prices[stages], seed), stages, streams


def _notes(
    network: Network, weights: Floats, plans: list[_Planned], dataset: Dataset
) -> Iterator[str]:
    failures = {name: why for plan in plans for name, why in plan.failures.items()}
    yield from (f"NOT planned, with {name!r}: {why}" for name, why in failures.items())
    if few := [
        d.stage for d, own in zip(network.demands, weights.T, strict=True) if own[1] and not own[0]
    ]:
        yield (
            f"{listing(few)} sold fewer than {FEWEST_SALES} times before the first plan. They "
            "count in the stock and by units, but not where items weigh equally."
        )
    if not plans[0].sees_seasons:
        yield NO_SEASONS.format("At the first plan the history was")
    if dataset.forecasts:
        yield "Your own forecast was used as given, which is fair only if it was made in time."
