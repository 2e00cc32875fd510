"""A plan for each stream's own target or for an overall aim, perhaps with a least safety stock."""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from scsim.compute.progress import SILENT, Progress
from scsim.errors import InfeasibleError, InputError, UnsupportedError
from scsim.model import Network
from scsim.model.arrays import ROUND_OFF, Ints, ceiling
from scsim.model.dataset import Dataset
from scsim.model.scope import is_priced, lacking_cost, prices_shortage
from scsim.planning.locking import has_ended
from scsim.planning.overall import OverallPlanner
from scsim.planning.subnetworks import plan_subnetworks
from scsim.planning.tasks import HERE, Workplace
from scsim_analytic.optimization.direct import choose_levels
from scsim_analytic.optimization.overall import Overall, OverallAim, SafetyFloor
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.settings import Settings

# A stage's safety stock falls as its suppliers hold less, so a new plan can break the floor
# elsewhere. After this many, no level may fall any more, which ends that.
FREE_PLANS = 2


def overall_aim(
    dataset: Dataset | None, fill_rate: float | None, budget: float | None, weigh_by: str
) -> OverallAim:
    """The aim for all items together. A weighing by orders counts those of the history."""
    history, rates = dataset and dataset.history, {}
    if history and weigh_by == "orders":
        rates = {
            name: len(sales.times) / history.observed_time(name)
            for name, sales in history.sales.items()
            if len(sales.times)
        }
    return OverallAim(fill_rate, budget, weigh_by, rates)


def check_aim(network: Network, aim: OverallAim) -> None:
    aim.check(network)
    if aim.budget is not None:
        return
    has_targets = aim.is_set or any(demand.fill_rate is not None for demand in network.demands)
    has_prices = any(map(prices_shortage, network.stages))
    if not (has_targets or has_prices or any(is_priced(network, d) for d in network.demands)):
        raise UnsupportedError(
            "no demand has a target, and no stage a backorder_cost, so the best plan is no stock; "
            "give each demand a fill_rate, or all of them one with --fill-rate"
        )
    if lacking := lacking_cost(network):
        raise InputError(lacking)


def plan_portfolio(
    network: Network,
    aim: OverallAim,
    floor: float | None,
    settings: Settings,
    bar: Progress = SILENT,
    place: Workplace = HERE,
) -> Plan:
    """The plan of all subnetworks. `floor` is the least safety stock, in each stage's unit."""
    if floor is not None and settings.time_limit:
        settings = evolve(settings, time_limit=settings.time_limit / (FREE_PLANS + 1))

    def plan_of(bounded: Network) -> Plan:
        if aim.is_set:
            return OverallPlanner(bounded, aim, settings, bar, place).plan()
        plan = plan_subnetworks(bounded, settings, bar, place)
        rate, now = (aim.fill_rate(bounded, result) for result in (plan, plan.current))
        return evolve(plan, overall=Overall(aim, rate, now, plan.network))

    return plan_of(network) if floor is None else _with_floor(network, floor, plan_of)


def planned_levels(
    network: Network, aim: OverallAim, floor: float | None, settings: Settings
) -> tuple[Ints, list[float], dict[str, str]]:
    """The levels of `plan_portfolio`, each stream's fill rate and the failures, and no more."""
    if aim.is_set and floor is None:
        return OverallPlanner(network, aim, settings, SILENT).promise()
    is_direct = settings.may_be_direct and floor is None
    chosen = choose_levels(network, alone=False, settings=settings) if is_direct else {}
    levels = {name: choice.planned.level for name, choice in chosen.items()}
    rates = {name: list(choice.planned.fill_rates) for name, choice in chosen.items()}
    graph, failures = network.graph, dict[str, str]()
    if left := [
        e for e in graph.subnetworks if e.streams and graph.names[e.stages[0]] not in chosen
    ]:
        plan = plan_portfolio(network.restricted(left), aim, floor, evolve(settings, brief=True))
        levels, failures = levels | plan.levels, dict(plan.failures)
        for demand in plan.demands:
            rates.setdefault(demand.stage, []).append(float(demand.fill_rate))
    by_stream = [(rates.get(demand.stage) or [np.nan]).pop(0) for demand in network.demands]
    return np.array([levels.get(s.name, s.min_stock) for s in network.stages]), by_stream, failures


def _with_floor(given: Network, floor: float, plan_of: Callable[[Network], Plan]) -> Plan:
    network = given
    free = plan = plan_of(network)
    for number in range(FREE_PLANS + max(network.graph.depth) + 1):
        if not (least := _levels_needed(plan, floor, given)):
            break
        if number >= FREE_PLANS:
            least = plan.levels | least
        for name, level in least.items():
            if (most := network.stage(name).max_stock) is not None and most < level:
                raise InfeasibleError(
                    f"a safety stock of {floor:g} at {name!r} needs a level of {level}, but its "
                    f"max_stock is {most}; raise that, or lower the floor"
                )
        network = network.with_stages({name: {"min_stock": level} for name, level in least.items()})
        plan = plan_of(network)
    floors = SafetyFloor(floor, free.as_result(), free.overall)
    return evolve(with_bounds_of(given, plan), safety_floor=floors)


def with_bounds_of(given: Network, plan: Plan) -> Plan:
    """Bounds that were set for one plan alone do not stay in its network."""
    stages = [
        evolve(stage, min_stock=original.min_stock, max_stock=original.max_stock)
        for stage, original in zip(plan.network.stages, given.stages, strict=True)
    ]
    return evolve(plan, network=evolve(plan.network, stages=stages))


def _levels_needed(plan: Plan, floor: float, given: Network) -> dict[str, int]:
    """The level that is needed, by stage that is under the floor, unless it has ended."""
    lacking = {
        name: floor / (figures.unit_size or 1) - figures.safety_stock
        for name, figures in plan.stages.items()
        if figures.safety_stock is not None and not has_ended(given.stage(name))
    }
    return {
        name: plan.stages[name].level + ceiling(units)
        for name, units in lacking.items()
        if units > ROUND_OFF
    }
