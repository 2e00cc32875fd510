"""Levels by date for a whole portfolio: which method each subnetwork gets, and the rules."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import frozen

from scsim.model import Estimate
from scsim.model.arrays import Floats
from scsim.model.dataset import Stock
from scsim.model.graph import Subnetwork
from scsim.model.lots import LotRule
from scsim.planning.dated_check import Checker, can_check
from scsim.planning.outlook import Outlook
from scsim.planning.scaling import Scaling
from scsim.planning.schedules import DatedLevels, rule_from, steady_rule
from scsim.planning.single_stages import solve_single_stages
from scsim.planning.tasks import HERE, Workplace
from scsim_analytic.optimization.settings import Settings

WORTH_PROCESSES = 40  # subnetworks to simulate; fewer go to threads, which start at once


class ScaledSubnetwork(NamedTuple):
    """A subnetwork whose levels come from `Scaling`.

    Attributes:
        stages: Their numbers in the whole network.
        follows_stock: Whether a supplier's levels allow for the stock of its customers.
    """

    stages: list[int]
    scaling: Scaling
    safety: Floats
    follows_stock: bool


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

    def levels_and_rules(
        self, stock: Stock, horizon: float
    ) -> tuple[dict[int, DatedLevels], list[LotRule | None]]:
        """The levels and rules from this stock.

        A stage under a rule of another kind keeps that, and has None.
        """
        outlook, names = self.outlook, self.outlook.network.graph.names
        levels = dict(self.single)
        rules = {k: rule_from(outlook, k, each, stock.get(names[k])) for k, each in levels.items()}
        for stages, scaling, safety, follows_stock in self.scaled:
            found = scaling.scaled(safety, stock if follows_stock else {}, horizon)
            levels |= zip(stages, found.levels, strict=True)
            rules |= zip(stages, found.rules, strict=True)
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
    scaled, unchecked = [], []
    outcomes = _scaled(outlook, others, None if in_replay else stock, settings, place)
    for (each, is_dated), (scaling, safety, found) in zip(others, outcomes, strict=True):
        scaled.append(ScaledSubnetwork(sorted(each.stages), scaling, safety, is_dated))
        rates |= zip(sorted(each.streams), found, strict=False)
        if is_dated and not can_check(scaling.outlook.network):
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
    """A subnetwork, whether it is to be simulated, and the stock from which it is checked."""

    outlook: Outlook
    is_dated: bool
    stock: Stock | None


def _scaled(
    outlook: Outlook,
    wanted: list[tuple[Subnetwork, bool]],
    stock: Stock | None,
    settings: Settings,
    place: Workplace,
) -> Iterable[tuple[Scaling, Floats, list[Estimate]]]:
    def task(subnetwork: Subnetwork, is_dated: bool) -> _Task:
        part = outlook.restricted([subnetwork])
        names = part.network.graph.names
        return _Task(part, is_dated, stock and {n: stock[n] for n in names if n in stock})

    simulated = [task(each, True) for each, is_dated in wanted if is_dated]
    work, workers = partial(_scale, settings), settings.workers if simulated[1:] else 1
    outcomes = place.outcomes(work, simulated, workers, threads=len(simulated) <= WORTH_PROCESSES)
    # The others take less time than it would to send or to save them.
    return [next(outcomes) if is_dated else work(task(each, False)) for each, is_dated in wanted]


def _scale(settings: Settings, task: _Task) -> tuple[Scaling, Floats, list[Estimate]]:
    scaling = Scaling(task.outlook)
    has_aims = not np.isnan(task.outlook.aims).all()
    if not (task.is_dated and has_aims and can_check(task.outlook.network)):
        return scaling, scaling.steady_safety, []
    checker = Checker(scaling, settings)
    found = checker.calibrated()
    if task.stock:
        found = checker.checked(found.safety, task.stock)
    return scaling, found.safety, list(found.fill_rates)
