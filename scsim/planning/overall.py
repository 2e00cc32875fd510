"""A portfolio's plan for one overall fill rate or one budget.

Each subnetwork gives its frontier, and marginal analysis takes one option of each. Those that must
be searched are searched twice: roughly, to learn the price of service, and then for that price.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve

from scsim.compute.progress import Progress
from scsim.compute.subnetworks import FEW_SUBNETWORKS, MANY_SUBNETWORKS
from scsim.errors import InfeasibleError
from scsim.estimates.overview import Overviews
from scsim.model import Estimate, Network
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.graph import Subnetwork
from scsim.model.scope import has_users_rules
from scsim.planning.marginal import MarginalAnalysis
from scsim.planning.overall_checks import Checks
from scsim.planning.tasks import HERE, Tasks, Workplace
from scsim_analytic.optimization.direct import Choice, choose_levels
from scsim_analytic.optimization.frontiers.computed import computed_frontiers
from scsim_analytic.optimization.frontiers.options import (
    MOST_AMONG_MANY,
    MOST_OPTIONS,
    Options,
    efficient,
)
from scsim_analytic.optimization.overall import CurvePoint, OverallAim
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.settings import Settings
from scsim_analytic.optimization.verdicts import TOLERANCE, is_weak, shortfall

if TYPE_CHECKING:  # its module loads numba, so a task imports it only when it runs
    from scsim_analytic.optimization.frontiers.searched import Searched

CURVE_TARGETS = (0.7, 0.8, 0.85, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995, 0.998)
FIRST_TARGET = 0.95  # for which a first search is made where only a budget is known
FIRST_EFFORT, SECOND_EFFORT = 0.15, 0.7  # of the two searches
FIRST_TIME, SECOND_TIME = 0.2, 0.5  # of what is left of a time limit
MOST_REPAIRS = 3
# Where checks are exact, each option gets this benefit of the doubt, as a fill rate, until it has
# been checked, or until MOST_EXACT_CHECKS others have.
MOST_EXACT_CHECKS = 12
BENEFIT_OF_DOUBT = 0.002
LATTICE_SLACK = 0.003  # under an option's fill rate, so that a search can come to its levels
BUDGET_SLACK = 0.002  # the share by which an estimated stock value may exceed the budget


class OverallPlanner:
    """Plans for one overall target or budget. Its frontiers are worked out when it is made.

    Attributes:
        weight: That of all streams that can be planned.
    """

    def __init__(
        self,
        network: Network,
        aim: OverallAim,
        settings: Settings,
        bar: Progress,
        place: Workplace = HERE,
    ) -> None:
        graph = network.graph
        wanted = [each for each in graph.subnetworks if each.streams]
        if has_users_rules(network):  # which may look at any stage
            everything = (graph.order, range(len(network.arcs)), range(len(network.demands)))
            wanted, place = [Subnetwork(*map(list, everything))], HERE
        self._network, self._aim, self._priced = network, aim, aim.priced(network)
        self._settings = evolve(settings, brief=len(wanted) > MANY_SUBNETWORKS)
        self._most = MOST_AMONG_MANY if len(wanted) > FEW_SUBNETWORKS else MOST_OPTIONS
        self._tasks = Tasks(self._settings, bar, place)
        self._weights = aim.weights(network)
        self._subnetworks = {graph.names[each.stages[0]]: each for each in wanted}
        self._frontiers: dict[str, Options] = {}
        if settings.may_be_direct and not has_users_rules(network):
            work = partial(_computed, aim, self._most, settings.seed)
            self._frontiers = self._tasks.by_blocks(self._priced, wanted, work)
        self._computed = [self._subnetworks[name] for name in self._frontiers]
        self._known_figures: dict[str, Choice] = {}
        self._known_levels: Floats = np.full(len(network.stages), np.nan)
        # By name, each subnetwork that is searched, with the lots and rules that were found.
        self._searched = {
            name: _alone(self._priced, each)
            for name, each in self._subnetworks.items()
            if name not in self._frontiers
        }
        target = aim.overall_fill_rate or FIRST_TARGET
        targets = {
            name: np.full(len(subnetwork.demands), target)
            for name, subnetwork in self._searched.items()
        }
        self._search(
            targets,
            evolve(self._settings, effort=FIRST_EFFORT * settings.effort),
            FIRST_TIME,
            wide=True,
        )

    def _search(
        self, targets: Mapping[str, Floats], settings: Settings, time: float, wide: bool
    ) -> None:
        work = partial(
            _searched,
            self._aim,
            settings,
            self._most,
            wide,
            _by_first_stage(self._searched, targets),
        )
        found = self._tasks.by_name(work, self._searched, time)
        self._frontiers = {
            name: frontier
            for name, frontier in self._frontiers.items()
            if name not in self._searched
        }
        self._searched = {name: frontier.network for name, frontier in found.items()}
        for name, (network, options, is_computable) in found.items():
            # Exact checks will weed out what only seems enough, so nothing is ruled out by noise.
            credit = BENEFIT_OF_DOUBT * is_computable * self._aim.weights(network).sum()
            self._frontiers[name] = options._replace(served=options.served + credit)
        self._analyse()

    def _analyse(self) -> None:
        if not self._frontiers:
            raise next(iter(self._tasks.failures.values())).error
        self._analysis = MarginalAnalysis(list(self._frontiers.values()))
        parts = [self._subnetworks[name] for name in self._frontiers]
        self.weight = float(self._weights[[j for each in parts for j in each.streams]].sum())
        # Where each stage's level stands in all the frontiers' choices, laid end to end.
        self._choices = np.concatenate(
            [frontier.choices.ravel() for frontier in self._frontiers.values()]
        )
        sizes, self._widths = np.array(
            [(o.choices.size, o.choices.shape[1]) for o in self._frontiers.values()]
        ).T
        counts = [len(each.stages) for each in parts]
        self._stages = np.concatenate([sorted(each.stages) for each in parts])
        self._owners = np.repeat(np.arange(len(parts)), counts)
        self._places = (sizes.cumsum() - sizes)[self._owners] + np.concatenate(
            list(map(np.arange, counts))
        )

    def _choice(self, correction: float = 0) -> Ints:
        """The choice that meets the aim, which a `correction` makes stricter by this share."""
        if self._aim.budget is not None:
            return self._analysis.best_within(self._aim.budget * (1 - correction))
        return self._analysis.cheapest_for(
            ((self._aim.overall_fill_rate or 0) + correction) * self.weight
        )

    def _levels(self, choice: Ints) -> Ints:
        """A stage without demand gets its least, and one that failed keeps its own."""
        network = self._network
        levels = network.level_array
        for stage in network.idle_stages:
            levels[network.graph.index[stage.name]] = stage.min_stock
        levels[self._stages] = self._choices[self._places + (choice * self._widths)[self._owners]]
        return levels

    def _rates(self, choice: Ints) -> dict[str, Floats]:
        """By searched subnetwork, the fill rates that its option promises."""
        return {
            name: frontier.choices[option, len(self._searched[name].stages) :]
            for (name, frontier), option in zip(self._frontiers.items(), choice, strict=True)
            if name in self._searched
        }

    def _refine(self) -> None:
        if self._searched:
            targets = {
                name: rates - LATTICE_SLACK for name, rates in self._rates(self._choice()).items()
            }
            effort = SECOND_EFFORT * self._settings.effort
            self._search(
                targets,
                evolve(self._settings, effort=effort, choose_batches=False),
                SECOND_TIME,
                wide=False,
            )
        self._refuse_what_is_out_of_reach()

    def _refuse_what_is_out_of_reach(self) -> None:
        aim, analysis = self._aim, self._analysis
        if aim.budget is not None and aim.budget < analysis.cost[0] * (1 - ROUND_OFF):
            raise InfeasibleError(
                f"a budget of {aim.budget:,.0f} is too small: the items' own targets, lots and "
                f"bounds need a stock value of {math.ceil(analysis.cost[0]):,}. Raise it, or lower "
                "those targets, as with --target 0"
            )
        if (aim.overall_fill_rate or 0) > (most := analysis.served[-1] / self.weight):
            raise InfeasibleError(
                f"an overall fill rate of {aim.overall_fill_rate:g} cannot be met: the most "
                f"within the bounds is about {math.floor(most * 1e4) / 1e4:g}. Lower it, or raise "
                "the bounds"
            )

    def curve(self) -> tuple[CurvePoint, ...]:
        """The curve of cost against service, from the floors alone to nearly all service."""
        analysis, points = self._analysis, dict[bytes, CurvePoint]()
        least, most = analysis.served[[0, -1]] / self.weight
        has_floors = any(demand.fill_rate for demand in self._network.demands)
        for target in (0,) * has_floors + tuple(t for t in CURVE_TARGETS if least < t <= most):
            choice = analysis.cheapest_for(target * self.weight)
            cost, value, served = analysis.totals(choice)
            point = (served / self.weight, value, cost if self._aim.budget is None else None)
            points[choice.tobytes()] = CurvePoint(target, *point, self._levels(choice))
        return tuple(points.values())

    def promise(self) -> tuple[Ints, list[float], dict[str, str]]:
        """The levels, each stream's fill rate and the failures, before any check."""
        self._refine()
        choice, rates = self._choice(), np.full(len(self._weights), np.nan)
        levels, graph = self._levels(choice), self._network.graph
        for name, stream_rates in self._rates(choice).items():
            rates[sorted(self._subnetworks[name].streams)] = stream_rates
        for name, figures in self._figures(levels).items():
            rates[graph.streams[graph.index[name]]] = figures.planned.fill_rates
        return levels, rates.tolist(), self._tasks.reasons

    def _figures(self, levels: Ints) -> dict[str, Choice]:
        """The figures of the computed subnetworks.

        Only those whose levels have changed are worked out.
        """
        names, known = self._network.graph.names, self._known_figures
        changed = [
            each
            for each in self._computed
            if any(self._known_levels[k] != levels[k] for k in each.stages)
        ]
        if changed:
            given = {names[k]: int(levels[k]) for each in changed for k in each.stages}
            known |= self._tasks.by_blocks(
                self._network, changed, partial(_at_levels, given, self._settings)
            )
        self._known_levels = levels
        return known

    def plan(self) -> Plan:
        """The checked plan. If it falls short, the aim is made stricter."""
        self._refine()
        correction, checks = 0.0, Checks(self._network, self._aim, self._settings, self._tasks)
        repairs = 0
        for number in range(2 * MOST_EXACT_CHECKS):
            choice = self._choice(correction)
            levels = self._levels(choice)
            searched = {
                name: _with_costs_of(self._network, subnetwork).with_level_array(
                    levels[sorted(self._subnetworks[name].stages)]
                )
                for name, subnetwork in self._searched.items()
            }
            plan = checks.plan(self._figures(levels), self._computed, searched, number)
            if self._learn(checks, choice):
                correction += BENEFIT_OF_DOUBT * (
                    number == MOST_EXACT_CHECKS and self._aim.budget is None
                )
                continue
            missing = self._missing(plan)
            if repairs == MOST_REPAIRS or not (self._drop_weak_options(checks, choice) or missing):
                break
            correction, repairs = correction + missing, repairs + 1
        assert plan.overall is not None
        return evolve(
            plan, overall=evolve(plan.overall, curve=self.curve()), failures=self._tasks.reasons
        )

    def _missing(self, plan: Plan) -> float:
        """The share by which the aim must be stricter for a check like this one to confirm it."""
        assert plan.overall is not None
        aim, rate = self._aim, plan.overall.fill_rate
        if aim.budget is not None:
            value = Overviews(plan.network, plan).of().stock_value or Estimate(0)
            excess = value / (aim.budget or 1) - 1
            tolerance = BUDGET_SLACK if value.ci else ROUND_OFF
            return excess + BUDGET_SLACK if excess > tolerance else 0
        target = aim.overall_fill_rate or 0
        if rate.low >= target - TOLERANCE and rate.high >= target - 1e-8:
            return 0
        return target - rate + min(max((rate.ci or 0) - TOLERANCE / 2, 0), TOLERANCE)

    def _learn(self, checks: Checks, choice: Ints) -> bool:
        """Put in what exact checks have found. Returns whether that was news."""
        news = False
        for (name, frontier), option in zip(list(self._frontiers.items()), choice, strict=True):
            served = checks.measured[name].served if name in self._searched else None
            if served is not None and served.ci == 0 and served != frontier.served[option]:
                frontier.served[option], news = served, True
                self._frontiers[name] = efficient(frontier, self._most)
        if news:
            self._analyse()
        return news

    def _drop_weak_options(self, checks: Checks, choice: Ints) -> bool:
        """Drop the options that promise no more than one whose floor a check has found short."""
        dropped = False
        for name, promised in self._rates(choice).items():
            frontier, demands = self._frontiers[name], checks.measured[name].result.demands
            needed = [
                p + shortfall(d) if is_weak(d) else 0
                for p, d in zip(promised, demands, strict=True)
            ]
            rows = np.flatnonzero((frontier.choices[:, -len(needed) :] >= needed).all(axis=1))
            if any(needed) and 0 < len(rows) < len(frontier.cost):
                self._frontiers[name], dropped = frontier.take(rows), True
        if dropped:
            self._analyse()
        return dropped


def _alone(network: Network, subnetwork: Subnetwork) -> Network:
    return (
        network
        if len(subnetwork.stages) == len(network.stages)
        else network.restricted([subnetwork])
    )


def _with_costs_of(given: Network, part: Network) -> Network:
    """A budget's search had other prices."""
    stages = [
        evolve(given.stage(s.name), policy=s.policy, allocation=s.allocation) for s in part.stages
    ]
    return evolve(part, stages=stages)


def _by_first_stage(
    networks: Mapping[str, Network], values: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The values by each network's first stage, so that a task, which is given only its network,
    can find its own.
    """
    return {subnetwork.stages[0].name: values[name] for name, subnetwork in networks.items()}


def _computed(
    aim: OverallAim, most: int, seed: int, block: Network, *_: object
) -> dict[str, Options]:
    return computed_frontiers(block, aim.weights(block), most, seed)


def _at_levels(
    levels: Mapping[str, int], settings: Settings, block: Network, *_: object
) -> dict[str, Choice]:
    return choose_levels(block, alone=False, given=levels, settings=settings)


def _searched(
    aim: OverallAim, settings: Settings, most: int, wide: bool, targets: Mapping[str, Floats],
    network: Network, workers: int, limit: float | None,
) -> "Searched":  # fmt: skip
    from scsim_analytic.optimization.frontiers.searched import searched_frontier

    stream_targets = targets[network.stages[0].name]
    settings = evolve(settings, workers=workers, time_limit=limit)
    return searched_frontier(network, aim.weights(network), stream_targets, settings, most, wide)
