"""Levels by date for a whole portfolio: which method each subnetwork gets, and the rules."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import frozen

from scsim.model import Estimate
from scsim.model.arrays import Floats
from scsim.model.dataset import Stock
from scsim.model.graph import Subnetwork
from scsim.model.lots import LotRule, level_of
from scsim.planning.dated_check import Checker, can_check
from scsim.planning.outlook import Outlook
from scsim.planning.scaling import Scaled, Scaling
from scsim.planning.schedules import DatedLevels, rule_from, steady_rule
from scsim.planning.single_stages import solve_single_stages
from scsim.planning.tasks import HERE, Workplace
from scsim_analytic.optimization.settings import Settings

WORTH_PROCESSES = 160  # stages to simulate; fewer go to threads, which start at once


class SupplierLevel(NamedTuple):
    """A supplier's one level, and the units of it that are for its customers' shared errors."""

    level: int
    shared: int


class _Outcome(NamedTuple):
    """What was found for one subnetwork, by its own numbers. A replay needs only the first two.

    Attributes:
        safety: As `Scaling` takes it.
        fill_rates: Per stream, if it was simulated.
        from_today: The levels from today's stock.
        suppliers: For a system that takes one number, the highest level that each needs while
            the plan stands, where that is not its steady one.
    """

    safety: Floats
    fill_rates: list[Estimate]
    from_today: Scaled | None
    suppliers: Mapping[int, SupplierLevel]


class ScaledSubnetwork(NamedTuple):
    """A subnetwork whose levels come from `Scaling`.

    Attributes:
        stages: Their numbers in the whole network.
        follows_stock: Whether a supplier's levels allow for the stock of its customers.
    """

    stages: list[int]
    outlook: Outlook
    follows_stock: bool
    outcome: _Outcome

    def scaled(self, stock: Stock, horizon: float) -> Scaled:
        stock = stock if self.follows_stock else {}
        return Scaling(self.outlook).scaled(self.outcome.safety, stock, horizon)


LevelsAndRules = tuple[dict[int, DatedLevels], list[LotRule | None]]


@frozen(eq=False)
class LevelsByDate:
    """The levels of the stages that do not simply keep their steady one.

    Attributes:
        single: By the number of a stage that stands alone.
        fill_rates: By the number of a stream, what its levels by date give, where that is known.
        unchecked: The first stage of each subnetwork that should have been simulated, and cannot.
    """

    outlook: Outlook
    single: Mapping[int, DatedLevels]
    scaled: list[ScaledSubnetwork]
    fill_rates: Mapping[int, Estimate]
    unchecked: list[str]

    @property
    def suppliers(self) -> dict[int, SupplierLevel]:
        """By stage, as in `_Outcome`."""
        return {
            each.stages[k]: level
            for each in self.scaled
            for k, level in each.outcome.suppliers.items()
        }

    def from_today(self, stock: Stock) -> LevelsAndRules:
        """`levels_and_rules` for the stock and the horizon that they were found for."""
        return self._with_rules(stock, filter(None, (s.outcome.from_today for s in self.scaled)))

    def levels_and_rules(self, stock: Stock, horizon: float) -> LevelsAndRules:
        """The levels and rules from this stock.

        A stage under a rule of another kind keeps that, and has None.
        """
        return self._with_rules(stock, (each.scaled(stock, horizon) for each in self.scaled))

    def _with_rules(self, stock: Stock, scaled: Iterable[Scaled]) -> LevelsAndRules:
        outlook, names = self.outlook, self.outlook.network.graph.names
        levels = dict(self.single)
        rules = {k: rule_from(outlook, k, each, stock.get(names[k])) for k, each in levels.items()}
        for subnetwork, found in zip(self.scaled, scaled, strict=True):
            levels |= zip(subnetwork.stages, found.levels, strict=True)
            rules |= zip(subnetwork.stages, found.rules, strict=True)
        return levels, [
            rules.get(k) or (rule and steady_rule(outlook, k))
            for k, rule in enumerate(outlook.network.lot_rules)
        ]


def levels_by_date(
    outlook: Outlook,
    subnetworks: Iterable[Subnetwork],
    stock: Stock,
    horizon: float,
    settings: Settings,
    in_replay: bool = False,
    place: Workplace = HERE,
) -> LevelsByDate:
    """The levels for these subnetworks until the horizon, or at a horizon of zero for today's
    orders alone.

    Those that have dates and a known stock are simulated. In a replay all have orders on their
    way, but the stock is not yet known: their levels are set, and not checked.
    """
    graph = outlook.network.graph
    singles, others = _by_method(outlook, subnetworks, stock, bool(horizon), in_replay)
    solved = solve_single_stages(outlook, dict.fromkeys(singles, horizon), stock)
    others += [
        (graph.subnetworks[graph.subnetwork_numbers[k]], in_replay or graph.names[k] in stock)
        for k in singles
        if k not in solved
    ]
    rates = {
        graph.streams[k][0]: Estimate(each.fill_rate) for k, each in solved.items() if in_replay
    }
    tasks = [_task(outlook, *each, None if in_replay else stock, horizon) for each in others]
    scaled, unchecked = [], []
    for (each, _), task, outcome in zip(
        others, tasks, _outcomes(tasks, settings, place), strict=True
    ):
        scaled.append(ScaledSubnetwork(sorted(each.stages), task.outlook, task.is_dated, outcome))
        rates |= zip(sorted(each.streams), outcome.fill_rates, strict=False)
        if task.is_dated and not can_check(task.outlook.network):
            unchecked.append(graph.names[each.stages[0]])
    levels = {k: each.levels for k, each in solved.items()}
    rates = {j: rate for j, rate in rates.items() if not np.isnan(rate)}
    return LevelsByDate(outlook, levels, scaled, rates, unchecked)


def _by_method(
    outlook: Outlook,
    subnetworks: Iterable[Subnetwork],
    stock: Stock,
    looks_ahead: bool,
    in_replay: bool,
) -> tuple[list[int], list[tuple[Subnetwork, bool]]]:
    """The single stages to solve; and the subnetworks to scale, each with whether to simulate it.

    All others keep their steady levels.
    """
    network, names = outlook.network, outlook.network.graph.names
    singles, others = [], []
    for each in subnetworks:
        if not all(network.lot_rules[k] for k in each.stages):
            continue
        known = [stock[names[k]] for k in each.stages if names[k] in stock]
        has_dates = not outlook.is_level[each.streams].all() or any(s.has_dates for s in known)
        by_vendor = list(filter(None, map(outlook.order_days_of, each.stages)))
        end = outlook.checked_times[1, each.stages[0]] if by_vendor else 0
        has_dates |= any(days.regular_until < end for days in by_vendor)
        will_change = looks_ahead and bool(
            has_dates or by_vendor or np.ptp(outlook.means[each.streams], 1).any()
        )
        loses = (known or in_replay) and network.stages[each.stages[0]].unmet == "lost"
        if len(each.stages) == len(each.streams) == 1:
            if (has_dates and known) or will_change or loses:
                singles.append(each.stages[0])
        elif in_replay or (has_dates and known):
            others.append((each, True))
        elif has_dates or will_change or outlook.correlations[each.streams].any():
            others.append((each, False))
    return singles, others


class _Task(NamedTuple):
    """A subnetwork, whether it is to be simulated, and its stock, which a replay has not yet."""

    outlook: Outlook
    is_dated: bool
    stock: Stock | None
    horizon: float


def _task(
    outlook: Outlook, subnetwork: Subnetwork, is_dated: bool, stock: Stock | None, horizon: float
) -> _Task:
    part = outlook.restricted([subnetwork])
    names = part.network.graph.names
    return _Task(part, is_dated, stock and {n: stock[n] for n in names if n in stock}, horizon)


def _outcomes(tasks: list[_Task], settings: Settings, place: Workplace) -> list[_Outcome]:
    simulated = [task for task in tasks if task.is_dated]
    work, workers = partial(_scale, settings), settings.workers if simulated[1:] else 1
    stages = sum(len(task.outlook.network.stages) for task in simulated)
    outcomes = place.outcomes(work, simulated, workers, threads=stages <= WORTH_PROCESSES)
    # The others take less time than it would to send or to save them.
    return [next(outcomes) if task.is_dated else work(task) for task in tasks]


def _scale(settings: Settings, task: _Task) -> _Outcome:
    outlook, is_dated, stock, horizon = task
    scaling = Scaling(outlook)
    safety, rates = scaling.steady_safety, list[Estimate]()
    if is_dated and not np.isnan(outlook.aims).all() and can_check(outlook.network):
        checker = Checker(scaling, settings)
        trial = checker.calibrated()
        trial = checker.checked(trial.safety, stock) if stock else trial
        safety, rates = trial.safety, list(trial.fill_rates)
    if stock is None:
        return _Outcome(safety, rates, None, {})
    from_today = scaling.scaled(safety, stock if is_dated else {}, horizon)
    return _Outcome(safety, rates, from_today, dict(_suppliers_levels(scaling)))


def _suppliers_levels(scaling: Scaling) -> Iterator[tuple[int, SupplierLevel]]:
    """The levels for what suppliers order, which is sold later than the steady streams are."""
    network, life = scaling.outlook.network, scaling.outlook.life
    apart, shared = (
        scaling.scaled(scaling.steady_safety, {}, life, with_shared).levels
        for with_shared in (False, True)
    )
    for k, stage in enumerate(network.stages):
        least, level = (int(levels[k].highest(0, life)) for levels in (apart, shared))
        if network.graph.outbound[k] and level != level_of(stage):
            yield k, SupplierLevel(level, max(level - least, 0))
