"""`backtest`: plan on the early history, and replay the rest through the network."""

import warnings
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from attrs import evolve

from scsim.compute.cluster import Failure, run_locally
from scsim.compute.parallel import worker_count
from scsim.compute.progress import Progress
from scsim.compute.subnetworks import MANY_SUBNETWORKS
from scsim.demand.history import History
from scsim.demand.predictive import FEWEST_SALES
from scsim.errors import InputError, UnsupportedError, listing
from scsim.estimates.intervals import half_width, pooled_ratio
from scsim.estimates.joining import total
from scsim.files import Tables
from scsim.model import Estimate, Network, Result, checks
from scsim.model.arrays import Floats, Ints
from scsim.model.sizing import DEFAULT_SERVICE
from scsim.planning.backtest_results import Backtest, Delivery
from scsim.planning.portfolio import optimize
from scsim.simulation.batches import needs_simpy
from scsim.simulation.draws.seeds import generator
from scsim.simulation.replications import length_for
from scsim_analytic.baselines.formula import formula_levels
from scsim_analytic.optimization.plan import Plan

# The formula is also tried at these safety factors.
FACTORS = (0, 0.8, 2.5, 3.6, 5.2, 8, 13, 22)
# With few subnetworks, intervals come from up to STRETCHES pieces of time instead.
STRETCHES = 8
PLAN, CURRENT, FORMULA = range(3)  # the first sets of levels; those of FACTORS follow


def backtest(
    tables: Tables,
    *,
    holdout: float = 0.3,
    effort: float = 1,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Backtest:
    """How a plan would have done on the last part of the history, had it been made before that.

    For the fill rate with items weighing equally, each item's units are divided by its mean demand
    over the whole history. An item needs three early sales to be judged.

    Args:
        tables: What `load_tables` read, with a history.
        holdout: The share of the history that is replayed.
        effort: As for `optimize`, like the other options.
    """
    history = checks.instance(Tables)(tables, "tables").draft.history
    if history is None:
        raise InputError("there is no history to test on; add one to the tables, or give --history")
    periods = int(history.span / history.step + 1e-9)
    replayed = round(checks.share(holdout, "holdout") * periods)
    if not 1 <= replayed <= periods - 2:
        raise InputError(
            f"a holdout of {holdout:g} of {periods} periods leaves too few to plan on or to replay"
        )
    start = history.span - replayed * history.step
    with warnings.catch_warnings(action="ignore"):  # those on the whole history have been given
        network = tables.draft.until(start).network()
    if reason := next(needs_simpy(network), None):
        raise UnsupportedError(f"{reason}, which a backtest cannot replay")
    plan = optimize(network, effort=effort, seed=seed, workers=workers, progress=progress)
    test = _Holdout(network, plan, history, start, seed)
    subnetworks = [
        subnetwork for subnetwork in plan.network.subnetworks if test.can_judge(subnetwork)
    ]
    stretches = 1 if len(subnetworks) > MANY_SUBNETWORKS else min(STRETCHES, replayed)
    edges = start + history.step * np.linspace(0, replayed, stretches + 1).round()
    jobs, sums = enumerate(test.job(subnetwork, edges) for subnetwork in subnetworks), {}
    with Progress("Replaying", progress) as bar:
        cores = worker_count(workers) if len(subnetworks) > MANY_SUBNETWORKS else 1
        for number, outcome in run_locally(replay, jobs, cores):
            if isinstance(outcome, Failure):
                raise outcome.error
            sums[number] = test.sums(subnetworks[number], outcome)
            bar.step(len(sums), len(subnetworks))
    by_subnetwork = np.array([sums[number] for number in range(len(subnetworks))])
    if stretches == 1:  # each subnetwork is a batch, and stands for an equal share of the whole
        found = test.outcome(
            by_subnetwork[:, 0], np.full(len(subnetworks), np.ptp(edges) / len(subnetworks))
        )
    else:
        found = test.outcome(by_subnetwork.sum(axis=0), np.diff(edges))
    return evolve(found, data_checks=tables.data_checks)


class Replay(NamedTuple):
    """What to replay. The time before the first edge only fills the pipelines."""

    subnetwork: Network
    levels: Floats  # [policy, stage]
    recorded: dict[int, tuple[Floats, Ints]]  # by stream: times and sizes
    prices: Floats  # per stage, of a unit in stock
    edges: Floats  # of the stretches of time that are measured
    seed: int


class Replayed(NamedTuple):
    asked: Floats  # [stretch, stream]
    served: Floats  # [stretch, policy, stream]
    stock: Floats  # [stretch, policy]: its value times the time, waiting components included


def replay(job: Replay) -> Replayed:
    from scsim.simulation.fast.engine import FastEngine  # numba is slow to load

    subnetwork, stretches = job.subnetwork, len(job.edges) - 1
    asked = np.zeros((stretches, len(subnetwork.demands)))
    served = np.zeros((stretches, len(job.levels), len(subnetwork.demands)))
    stock = np.zeros(served.shape[:2])
    whole = length_for(
        subnetwork, "fast", warmup=0, horizon=job.edges[-1], replications=1, seed=job.seed
    )
    for policy, levels in enumerate(job.levels):
        network = subnetwork.with_level_array(levels)
        for stretch, (start, end) in enumerate(pairwise(job.edges)):
            length = evolve(whole, warmup=start, horizon=end - start)
            totals = FastEngine(network, length, job.recorded).replicate(0)
            asked[stretch], served[stretch, policy] = totals.asked, totals.on_time
            waiting = totals.waiting @ job.prices[subnetwork.graph.supplier]
            stock[stretch, policy] = totals.on_hand @ job.prices + waiting
    return Replayed(asked, served, stock)


class _Item(NamedTuple):
    """A stream with a history: its early moments, and what one of its units weighs."""

    mean: float
    variance: float
    equally: float
    by_units: float


class _Holdout:
    """Sums are [batch, figure, policy]. The figures: asked and served, twice over; and stock."""

    def __init__(
        self, network: Network, plan: Plan, history: History, start: float, seed: int
    ) -> None:
        self._network, self._plan, self._history = network, plan, history
        self._start, self._seed = start, seed
        early = history.until(start)
        self._items = {}
        for stage, totals in zip(early.sales, early.totals(), strict=True):
            if sales := len(early.sales[stage].times):
                known, span = totals[~np.isnan(totals)], history.observed_time(stage)
                self._items[stage] = _Item(
                    known.mean() / early.step,
                    known.var(ddof=min(len(known) - 1, 1)) / early.step,
                    (sales >= FEWEST_SALES) * span / history.sales[stage].quantities.sum(),
                    (sales >= FEWEST_SALES) * network.stage(stage).unit_size,
                )
        self._judged = sum(bool(item.equally) for item in self._items.values())
        if not self._judged:
            raise InputError(f"no item has {FEWEST_SALES} sales in the early part of the history")
        self._target = float(np.median([d.fill_rate or DEFAULT_SERVICE for d in network.demands]))
        self._factors = np.array([scipy.special.ndtri(min(self._target, 0.9999)), *FACTORS])
        self._valued = any(stage.unit_cost for stage in network.stages)

    def can_judge(self, subnetwork: Network) -> bool:
        known = (self._items[d.stage] for d in subnetwork.demands if d.stage in self._items)
        return subnetwork.stages[0].name in self._plan.stages and any(
            item.equally for item in known
        )

    def job(self, subnetwork: Network, edges: Floats) -> Replay:
        recorded, moments = {}, []
        for j, demand in enumerate(subnetwork.demands):
            moments.append(self._items.get(demand.stage, (demand.mean, demand.variance))[:2])
            if demand.stage in self._items:
                times, sizes = self._history.orders(
                    demand.stage, generator(self._seed, demand.stage)
                )
                recorded[j] = times, sizes.astype(np.int64)
        means, variances = np.transpose(moments)
        current = [self._plan.current.stages[stage.name].level for stage in subnetwork.stages]
        levels = [
            subnetwork.level_array,
            current,
            *formula_levels(subnetwork, means, variances, self._factors),
        ]
        prices = [(s.unit_cost or 0) if self._valued else s.holding_cost for s in subnetwork.stages]
        return Replay(subnetwork, np.array(levels), recorded, np.array(prices), edges, self._seed)

    def sums(self, subnetwork: Network, replayed: Replayed) -> Floats:
        unknown, figures = _Item(0, 0, 0, 0), []
        for weights in np.transpose(
            [self._items.get(d.stage, unknown)[2:] for d in subnetwork.demands]
        ):
            served = replayed.served @ weights
            figures += [np.broadcast_to((replayed.asked @ weights)[:, None], served.shape), served]
        return np.stack([*figures, replayed.stock], axis=1)

    def outcome(self, sums: Floats, lengths: Floats) -> Backtest:
        """`lengths` is the time that each batch stands for."""
        rates = [pooled_ratio(sums[:, n + 1], sums[:, n]) for n in (0, 2)]
        stock = pooled_ratio(sums[:, 4], np.broadcast_to(lengths[:, None], sums[:, 4].shape))

        def delivery(policy: int, promises: tuple[Estimate | None, Estimate | None]) -> Delivery:
            equally, by_units, value = (
                _estimate(batches[:, policy]) for batches in (*rates, stock)
            )
            return Delivery(promises[0], equally, promises[1], by_units, value)

        plan, target = delivery(PLAN, self._promises(self._plan)), Estimate(self._target)
        order = np.argsort(self._factors, kind="stable")
        curve = {float(self._factors[n]): delivery(FORMULA + n, (None, None)) for n in order}
        has_levels = any(rule.reorder_point > -1 for rule in self._network.fixed_rules)
        settings = {"fitted": self._start, "replayed": self._history.span - self._start}
        settings |= {"items": self._judged, "target": self._target, "seed": self._seed}
        return Backtest(
            plan,
            delivery(CURRENT, self._promises(self._plan.current)) if has_levels else None,
            delivery(FORMULA, (target, target)),
            curve,
            _stock_for(plan.delivered, list(curve.values())),
            {**settings, "time_unit": self._network.time_unit},
            "stock value" if self._valued else "holding cost",
            (*self._notes(has_levels), *self._plan.notes),
        )

    def _promises(self, result: Result) -> tuple[Estimate, Estimate]:
        pairs = [
            (self._items[d.stage], d.fill_rate) for d in result.demands if d.stage in self._items
        ]
        promises = []
        for weights in np.transpose(
            [(item.equally > 0, item.mean * item.by_units) for item, _ in pairs]
        ):
            shares = zip(pairs, weights / weights.sum(), strict=True)
            promises.append(total(rate.times(share) for (_, rate), share in shares))
        return promises[0], promises[1]

    def _notes(self, has_levels: bool) -> list[str]:
        sales = self._history.sales
        notes = [f"NOT planned, with {name!r}: {why}" for name, why in self._plan.failures.items()]
        if few := [
            stage
            for stage, own in sales.items()
            if len(own.times) and not (stage in self._items and self._items[stage].equally)
        ]:
            units = {
                stage: own.quantities[own.times >= self._start].sum()
                * self._network.stage(stage).unit_size
                for stage, own in sales.items()
            }
            share = sum(units[stage] for stage in few) / (sum(units.values()) or 1)
            notes.append(
                f"{listing(few)} sold fewer than {FEWEST_SALES} times in the early part, and are "
                f"left out of all figures. They are {share:.1%} of the replayed units."
            )
        return notes if has_levels else [*notes, "The tables give no current levels to replay."]


def _estimate(batches: Floats) -> Estimate:
    return Estimate(batches.mean(), float(half_width(batches)))


def _stock_for(fill_rate: float, curve: list[Delivery]) -> Estimate | None:
    """Between the factors that were tried, the stock is smooth in the log of the misses."""
    reached, places = np.unique([way.delivered for way in curve], return_index=True)
    stocks: list[Estimate] = [curve[place].stock_value for place in places]
    if not fill_rate <= reached[-1]:
        return None
    if fill_rate <= reached[0]:
        return stocks[0]
    scale = -np.log1p(1e-6 - np.append(reached, fill_rate))
    above = stocks[int(reached.searchsorted(fill_rate))]
    return above.times(
        float(scipy.interpolate.pchip_interpolate(scale[:-1], stocks, scale[-1])) / (above or 1)
    )
