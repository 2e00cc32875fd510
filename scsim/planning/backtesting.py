"""`backtest`: plan again and again on the sales so far, and replay what came next."""

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from attrs import evolve

from scsim.compute.parallel import worker_count
from scsim.compute.progress import Progress
from scsim.errors import InputError, UnsupportedError, listing
from scsim.files.disk import FilePath
from scsim.files.importer.provenance import Provenance
from scsim.files.journal import Journal
from scsim.forecasting.series import FEWEST_SALES, known_mean
from scsim.model import DemandStream, Network, checks
from scsim.model.arrays import ROUND_OFF, Floats, Ints, ceilings
from scsim.model.dataset import Dataset
from scsim.model.graph import Subnetwork
from scsim.model.history import History
from scsim.model.scope import has_fixed_orders, needs_events
from scsim.model.sizing import DEFAULT_SERVICE
from scsim.planning.backtest_results import Backtest
from scsim.planning.dated_plan import NO_SEASONS, aims_of
from scsim.planning.goal import check_aim, overall_aim, plan_portfolio, planned_levels
from scsim.planning.levels import levels_by_date
from scsim.planning.locking import Bound, attainable, with_bounds
from scsim.planning.minimum_orders import minimum_orders
from scsim.planning.outlook import Outlook
from scsim.planning.replaying import DatedOrders, Replay, VendorRules, replay
from scsim.planning.scoring import Promises, Scores, Stretches
from scsim.planning.tasks import Workplace
from scsim.policies import LeastShortage
from scsim.simulation import simulate
from scsim.simulation.batches import needs_simpy
from scsim.tables import Tables
from scsim_analytic.baselines.formula import formula_levels
from scsim_analytic.evaluation import evaluate
from scsim_analytic.optimization.direct import choose_levels
from scsim_analytic.optimization.overall import OverallAim
from scsim_analytic.optimization.settings import Settings

# The formula is also tried at these safety factors.
FACTORS = (0, 0.8, 2.5, 3.6, 5.2, 8, 13, 22)
AT_ONCE = 100  # subnetworks that are replayed together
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
    min_safety_stock: float | None = None,
    method: str = "auto",
    bounds: Mapping[str, Bound] | None = None,
    choose_batches: bool = False,
    time_limit: float | None = None,
    adjust: bool = True,
    frozen_times: bool = False,
    scheduler: str | None = None,
    fixed_levels: bool = False,
    resume: FilePath | None = None,
) -> Backtest:
    """How plans would have done on the last part of the history, each made on the sales before it.

    Each plan orders as `optimize` would have, from the stock that the replay has left. An item's
    plans begin a lead time before the part that is scored.

    For the fill rate with items weighing equally, each item's units are divided by its mean demand
    over the whole history, and an item needs three sales before the first plan.

    Args:
        tables: What `load_tables` read, with a history.
        holdout: The share of the history that is replayed.
        replan_every: How long each plan stands, as for `optimize`, like the other options.
        choose_batches: Choose the lots once, as the scored part begins.
        time_limit: For the steady plans of all days together.
        fixed_levels: Replay the one reorder point of each plan, as an ERP system would.
        resume: A folder in which each plan and replay is saved as soon as it is done. After an
            interruption, the same call goes on from there. It is removed at the end.
    """
    tables = checks.instance(Tables)(tables, "tables").for_horizon(replan_every)
    if (history := tables.dataset.history) is None:
        raise InputError("there is no history to test on; add one to the tables, or give --history")
    periods, replayed = len(history.edges) - 1, _replayed_periods(history, holdout)
    replan_periods, data_checks = tables.settings.replan_periods(history), tables.data_checks
    aim = OverallAim(overall_fill_rate, budget, weigh_by)
    tables = tables.with_floors() if aim.is_set else tables
    # The workers are sent neither the user's sheets, nor a forecast that has seen the holdout.
    tables = Tables.of(
        tables.dataset, Provenance(), evolve(tables.settings, ahead=0), tables.targets
    )
    start = float(history.edges[-replayed - 1])
    settings = Settings(
        method=method, effort=effort, adjust=adjust, seed=seed, frozen_times=frozen_times
    )
    network = with_bounds(_replayed_network(tables, history, start), bounds or {})
    check_aim(network, aim)
    floor = checks.optional(checks.real)(min_safety_stock, "min_safety_stock")
    if choose_batches:
        network = _with_chosen_lots(network, aim, evolve(settings, choose_batches=True))
    early_plans = _early_plans(network, history, periods - replayed, replan_periods)
    early = int(early_plans.max())
    stretches = Stretches.of(history, replayed, replan_periods, early)
    first_times = stretches.plan_times[early - early_plans]
    weights = _weights(network, history, start)
    target = float(np.median([d.fill_rate or DEFAULT_SERVICE for d in network.demands]))
    target = aim.overall_fill_rate or target
    factors = np.array([scipy.special.ndtri(min(target, 0.9999)), *FACTORS])
    cores, count = worker_count(workers), len(stretches.plan_times)
    cores = cores if count * len(network.stages) > WORTH_PROCESSES else 1
    limit = checks.optional(checks.positive)(time_limit, "time_limit")
    settings = evolve(settings, time_limit=limit and limit * cores / count)
    # A forecaster of the user's may have changed since, and nothing would show it.
    journal = Journal(Path(resume)) if resume and not tables.settings.forecaster else None
    planner = _Planner(
        tables, network, factors, settings, aim, floor, start, first_times, fixed_levels
    )
    with Progress("Planning", progress) as bar:
        plans, scores = _plan_and_replay(
            planner, history, stretches, weights, Workplace(scheduler, journal), cores, bar
        )
    if journal:
        journal.discard(journal.keys())
    recorded = {"fitted": stretches.edges[0], "replayed": float(np.ptp(stretches.edges))}
    recorded |= {"items": int((weights[0] > 0).sum()), "target": target, "seed": seed}
    recorded |= {"replan_every": replan_periods * history.step, "plans": count - early}
    recorded |= {"early_plans": early, "fixed_levels": fixed_levels}
    found = scores.backtest(factors, recorded, sees_seasons=plans[early].sees_seasons)
    notes = (*_notes(network, weights, plans[early:], tables.dataset), *found.notes)
    return evolve(found, notes=notes, data_checks=data_checks)


def _replayed_periods(history: History, holdout: float) -> int:
    periods = len(history.edges) - 1
    replayed = round(checks.share(holdout, "holdout") * periods)
    if not 1 <= replayed <= periods - 2:
        raise InputError(
            f"a holdout of {holdout:g} of {periods} periods leaves too few to plan on or to replay"
        )
    return replayed


def _plan_and_replay(
    planner: "_Planner",
    history: History,
    stretches: Stretches,
    weights: Floats,
    place: Workplace,
    cores: int,
    bar: Progress,
) -> "tuple[list[_Planned], Scores]":
    """Each day's plan, and the scores of the real sales under those plans."""
    network, times, plans = planner.replayed, stretches.plan_times.tolist(), []
    bar.phase("Planning", 0, 0.8)
    for plan in place.outcomes(planner.plan_at, times, cores):
        plans.append(plan)
        bar.step(len(plans), len(times))
    bar.phase("Replaying", 0.8, 1)
    promises = _promises(network, plans, stretches)
    scores = Scores(network, weights, promises, stretches, len(plans[0].levels))
    jobs = list(
        _jobs(network, history, plans, stretches, planner.first_times, planner.settings.seed)
    )
    for n, outcome in enumerate(place.outcomes(replay, [job for job, *_ in jobs], cores)):
        scores.add(*jobs[n][1:], outcome)
        bar.step(n + 1, len(jobs))
    return plans, scores


def _replayed_network(tables: Tables, history: History, start: float) -> Network:
    """The network as it was known at the start, with streams also for what only sells later."""
    _require_sales(history, start)
    with warnings.catch_warnings(action="ignore"):  # those on the whole history have been given
        network = tables.until(start).network
    by_period = ["the network has a cost_period"] if network.cost_period else []
    if reason := next(
        chain(needs_events(_first_come(network)), by_period, needs_simpy(network)), None
    ):
        raise UnsupportedError(f"{reason}, which a backtest cannot replay")
    known = {demand.stage for demand in network.demands}
    later = [
        DemandStream(stage, len(sales.times) / history.span, **tables.dataset.terms[stage])
        for stage, sales in history.sales.items()
        if len(sales.times) and stage not in known
    ]
    return evolve(network, demands=[*network.demands, *later])


def _first_come(network: Network) -> Network:
    """The network without the allocation that the replay has anyway."""
    names = [s.name for s in network.stages if isinstance(s.allocation, LeastShortage)]
    return network.with_stages({name: {"allocation": None} for name in names})


def _with_chosen_lots(network: Network, aim: OverallAim, settings: Settings) -> Network:
    """The current levels keep their reorder points."""
    chosen = plan_portfolio(attainable(network), aim, None, evolve(settings, brief=True)).network
    rules = zip(network.fixed_rules, chosen.fixed_rules, strict=True)
    levels = [max(old.reorder_point + new.first_headroom, 0) for old, new in rules]
    return evolve(network, stages=chosen.with_level_array(np.array(levels)).stages)


def _early_plans(network: Network, history: History, fitted: int, replan_periods: int) -> Ints:
    """Per stage, the plans before the scored part: for its subnetwork's longest lead time.

    The first of them still sees half of the periods and half of the sales.
    """
    numbers, lead_times = network.graph.subnetwork_numbers, np.zeros(len(network.stages))
    np.maximum.at(lead_times, numbers, network.longest_path(network.mean_times))
    wanted = ceilings(lead_times[numbers] / history.step / replan_periods).astype(int)
    sold = np.sort(history.all_sales.times[history.all_sales.times < history.edges[fitted]])
    known = max(fitted // 2, int(history.period_at(sold[len(sold) // 2])) + 1, 2)
    return wanted.clip(0, max((fitted - known) // replan_periods, 0))


def _require_sales(history: History, start: float) -> None:
    counts = ((sales.count_before(start), len(sales.times)) for sales in history.sales.values())
    if not any(FEWEST_SALES <= early < whole for early, whole in counts):
        raise InputError(
            f"no item has {FEWEST_SALES} sales in the early part of the history, and any after it; "
            "try another holdout"
        )


def _weights(network: Network, history: History, start: float) -> Floats:
    """[weighing, stream]: what a unit weighs, with items weighing equally and by units."""
    weights = np.zeros((2, len(network.demands)))
    for j, demand in enumerate(network.demands):
        if (sales := history.sales.get(demand.stage)) and len(sales.times):
            is_judged = sales.count_before(start) >= FEWEST_SALES
            weights[0, j] = is_judged * history.observed_time(demand.stage) / sales.quantities.sum()
            weights[1, j] = network.stage(demand.stage).unit_size
    return weights


class _Planned(NamedTuple):
    """One day's decisions. The policies are the plan, the current levels and the formula."""

    levels: Ints  # [policy, stage]
    promises: Promises
    failures: dict[str, str]
    sees_seasons: bool
    orders: DatedOrders | None
    vendors: VendorRules


class _Planner(NamedTuple):
    """Everything that each day's plan is made with.

    Attributes:
        start: When the scored part begins.
        first_times: Per stage, when its first plan is made.
    """

    tables: Tables
    replayed: Network
    factors: Floats
    settings: Settings
    aim: OverallAim
    floor: float | None
    start: float
    first_times: Floats
    fixed_levels: bool

    def plan_at(self, time: float) -> _Planned:
        with warnings.catch_warnings(action="ignore"):  # those on the whole history have been given
            return self._plan(self.tables.until(time), time)

    def _plan(self, known: Tables, time: float) -> _Planned:
        network, aim = self._network_at(known, time), self.aim
        aim = overall_aim(known.dataset, aim.overall_fill_rate, aim.budget, aim.weigh_by)
        levels, rates, failures = planned_levels(
            attainable(network), aim, self.floor, self.settings
        )
        planned, promised = network.with_level_array(levels), np.array(rates)
        aims = aims_of(planned, known, promised, aim.is_set)
        outlook = Outlook.of(planned, known, aims, self.floor, time)
        stages = [self.replayed.graph.index[name] for name in network.graph.names]
        subnetworks = [
            each
            for each in network.graph.subnetworks
            if each.streams and network.graph.names[each.stages[0]] not in failures
            if self.first_times[stages[each.stages[0]]] <= time
        ]
        orders = None
        if self.fixed_levels:
            by_date = levels_by_date(outlook, subnetworks, {}, 0, self.settings)
            for k, supplier in by_date.suppliers.items():
                levels[k] = supplier.level
        else:
            orders = self._orders(outlook, subnetworks, promised)
        formula = formula_levels(network, *_moments(network, known.dataset), self.factors)
        by_policy = np.zeros((2 + len(formula), len(self.replayed.stages)), np.int64)
        by_policy[:, stages] = [levels, network.level_array, *formula]
        return _Planned(
            by_policy,
            self._promises(network, outlook, promised, time),
            failures,
            not (known.forecast and known.forecast.lacks_seasons),
            orders,
            VendorRules(outlook.order_days, minimum_orders(planned, known.dataset)),
        )

    def _network_at(self, known: Tables, time: float) -> Network:
        """The subnetworks whose plans have begun; under an overall aim, all."""
        # Lots and levels that are given in time keep the size that they had at the start.
        network = evolve(known.network, stages=self.replayed.stages)
        begun = [s for s in network.graph.subnetworks if self.first_times[s.stages[0]] <= time]
        can_restrict = any(each.streams for each in begun) and not self.aim.is_set
        return network.restricted(begun) if can_restrict else network

    def _promises(
        self, network: Network, outlook: Outlook, promised: Floats, time: float
    ) -> Promises:
        """The promises for the replayed network's streams, of which this day's may lack some."""
        has_levels = any(rule.reorder_point > -1 for rule in network.fixed_rules)
        is_first = time == self.start and has_levels
        current = _fill_rates(network, self.settings) if is_first else np.nan
        means = outlook.until(np.arange(len(promised)), outlook.life)[0] / outlook.life
        places = {stream: j for j, stream in enumerate(_stream_keys(self.replayed))}
        figures = np.full((3, len(places)), np.nan)
        known = [places[key] for key in _stream_keys(network)]
        figures[:, known] = np.broadcast_arrays(means, promised, current)
        return Promises(*figures)

    def _orders(
        self, outlook: Outlook, subnetworks: list[Subnetwork], promised: Floats
    ) -> DatedOrders:
        """The day's orders. It puts the fill rates of the levels by date into those `promised`."""
        network, by_stock, plain = outlook.network, [], []
        by_date = partial(
            levels_by_date, stock={}, horizon=outlook.life, settings=self.settings, in_replay=True
        )
        for each in subnetworks:
            if not each.arcs and network.stages[each.stages[0]].unmet != "lost":
                plain.append(each)
                continue
            part = outlook.restricted([each])
            if part.history and part.history.period:  # whose sales would only take memory
                part = evolve(part, history=part.history.until(0))
            by_stock.append(by_date(part, part.network.graph.subnetworks))
            for j, rate in by_stock[-1].fill_rates.items():
                promised[sorted(each.streams)[j]] = rate
        found = by_date(outlook, plain)
        promised[list(found.fill_rates)] = list(found.fill_rates.values())
        levels, rules = found.levels_and_rules({}, outlook.life)
        return DatedOrders({network.graph.names[k]: r for k in levels if (r := rules[k])}, by_stock)


def _fill_rates(network: Network, settings: Settings) -> list[float]:
    """The fill rates at the network's own levels."""
    graph, levels = network.graph, network.level_array.tolist()
    chosen = choose_levels(network, False, dict(zip(graph.names, levels, strict=True)), settings)
    rates = {name: list(choice.current.fill_rates) for name, choice in chosen.items()}
    selling = (each for each in graph.subnetworks if each.streams)
    if rest := [each for each in selling if graph.names[each.stages[0]] not in chosen]:
        part = network.restricted(rest)
        measure = evaluate if has_fixed_orders(part) else simulate
        for demand in measure(part, seed=settings.seed, workers=1).demands:
            rates.setdefault(demand.stage, []).append(demand.fill_rate)
    return [rates[name][n] for name, n in _stream_keys(network)]


def _stream_keys(network: Network) -> Iterator[tuple[str, int]]:
    graph = network.graph
    return ((graph.names[k], graph.streams[k].index(j)) for j, k in enumerate(graph.stream_stage))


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


def _promises(network: Network, plans: list[_Planned], time: Stretches) -> Promises:
    """The promises by stretch.

    Nothing is promised for a new item until its first plan's goods can have come.
    """
    expected, planned, current = np.stack([plan.promises for plan in plans], axis=1)
    first = np.isnan(planned).argmin(axis=0)
    lead_times = network.longest_path(network.mean_times)
    stocked = time.plan_times[first] + (first > 0) * lead_times[network.graph.stream_stage]
    is_early = time.edges[:-1, None] < stocked * (1 - ROUND_OFF)
    planned = np.where(is_early, np.nan, planned[time.plans])
    return Promises(expected[time.plans], planned, current[time.plans[0]])


def _jobs(
    network: Network,
    history: History,
    plans: list[_Planned],
    time: Stretches,
    first_times: Floats,
    seed: int,
) -> Iterator[tuple[Replay, list[int], list[int]]]:
    """The replays to be made, each with the numbers of its stages and of its streams."""
    is_valued = any(stage.unit_cost for stage in network.stages)
    prices = np.array([(s.unit_cost or 0) if is_valued else s.holding_cost for s in network.stages])
    # Until a stage's first plan, it has that plan's levels.
    numbers = np.maximum(np.arange(len(plans))[:, None], time.plan_times.searchsorted(first_times))
    levels = np.stack([plan.levels for plan in plans], axis=1)
    levels = np.take_along_axis(levels, numbers[None], axis=1)
    wanted = [
        each
        for each in network.graph.subnetworks
        if any(network.demands[j].stage in history.sales for j in each.streams)
    ]
    for block in _blocks(network, wanted, plans[-1].vendors):
        stages = sorted(k for each in block for k in each.stages)
        streams = sorted(j for each in block for j in each.streams)
        part = network.restricted(block)
        sales = history.of({demand.stage for demand in part.demands})
        orders = [plan.orders.within(part.graph.index) for plan in plans if plan.orders]
        timing = (time.plan_times, time.edges)
        vendors = [plan.vendors.within(part.graph.index) for plan in plans]
        job = Replay(
            part, sales, levels[..., stages], orders, vendors, *timing, prices[stages], seed
        )
        yield job, stages, streams


def _blocks(
    network: Network, subnetworks: list[Subnetwork], vendors: VendorRules
) -> Iterator[list[Subnetwork]]:
    """The subnetworks that are replayed together. Those that share a minimum are in one block."""
    graph, groups = network.graph, scipy.cluster.hierarchy.DisjointSet(range(len(subnetworks)))
    places = {graph.names[k]: n for n, each in enumerate(subnetworks) for k in each.stages}
    for minimum in vendors.minimums:
        for pair in pairwise(places[name] for name in minimum.places if name in places):
            groups.merge(*pair)
    block: list[Subnetwork] = []
    for group in groups.subsets():
        block += [subnetworks[n] for n in sorted(group)]
        if len(block) >= AT_ONCE:
            yield block
            block = []
    yield from [block] * bool(block)


def _notes(
    network: Network, weights: Floats, plans: list[_Planned], dataset: Dataset
) -> Iterator[str]:
    failures = {name: why for plan in plans for name, why in plan.failures.items()}
    yield from (f"NOT planned, with {name!r}: {why}" for name, why in failures.items())
    if few := [
        d.stage
        for d, weight in zip(network.demands, weights.T, strict=True)
        if weight[1] and not weight[0]
    ]:
        yield (
            f"{listing(few)} sold fewer than {FEWEST_SALES} times before the first plan. They "
            "count in the stock and by units, but not where items weigh equally."
        )
    if not plans[0].sees_seasons:
        yield NO_SEASONS.format("At the first plan the history was")
    if dataset.forecasts:
        yield "Your own forecast was used as given, which is fair only if it was made in time."
