"""The plan for one connected network."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from attrs import evolve

from scsim.compute.progress import SILENT, Progress
from scsim.errors import InfeasibleError, listing
from scsim.model import Network
from scsim.model.calendar import review_period
from scsim.model.scope import has_fixed_orders, is_priced
from scsim_analytic.optimization.direct import choose_levels, direct_plan
from scsim_analytic.optimization.parameters import SimulationParams
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.settings import Settings, TimeBudget, Tuning
from scsim_analytic.optimization.verdicts import TOLERANCE, is_confirmed

CUT_SHORT = "The time limit cut the work short; more time may give a cheaper or surer plan."


def plan_network(
    network: Network,
    settings: Settings,
    bar: Progress = SILENT,
    announce: Callable[[], None] = lambda: None,
) -> Plan:
    """The plan of one subnetwork. `announce` is called before a search."""
    _refuse_perfect_service(network)
    if settings.may_be_direct and (chosen := choose_levels(network, settings=settings)):
        return finished(direct_plan(network, chosen, settings), settings)
    announce()
    plan = _searched(network, settings, TimeBudget(settings.time_limit, bar))
    return finished(plan.with_brief_baselines() if settings.brief else plan, settings)


def finished(plan: Plan, settings: Settings) -> Plan:
    """The plan with its method, its seed and its cautions."""
    notes, recorded = (*plan.notes, *_cautions(plan)), {**plan.settings, "seed": settings.seed}
    return evolve(plan, method=settings.method, settings=recorded, notes=notes)


def _searched(network: Network, settings: Settings, budget: TimeBudget) -> Plan:
    # Imported here, so that numba loads only when there is work for it.
    from scsim_analytic.optimization.methods import plan_on_samples
    from scsim_analytic.optimization.simulated.search import SimulatedSearch

    if has_fixed_orders(network) and not settings.tuning:
        found = plan_on_samples(network, settings, budget)
    else:
        start = partial(rough_plan, settings, len(network.stages))
        found = SimulatedSearch(network, settings, budget).run(start)
    notes = (*found.notes, *found.result.notes, *([CUT_SHORT] if budget.limited else []))
    result = evolve(found.result, settings={**found.result.settings, **found.settings}, notes=notes)
    return Plan.of(result, found.network, **found.baselines)


def rough_plan(settings: Settings, all_stages: int, network: Network) -> Network:
    """A plan for a search by simulation to start from."""
    share = SimulationParams.start_share_of_limit * len(network.stages) / all_stages
    effort, limit = SimulationParams.start_effort * settings.effort, settings.time_limit
    rough = evolve(settings, effort=effort, time_limit=limit and share * limit, brief=True)
    return plan_network(network, evolve(rough, tuning=Tuning())).network


def seconds_to_simulate(network: Network, settings: Settings) -> float:
    """Roughly what a search by simulation takes on one core."""
    from scsim_analytic.optimization.simulated.search import SimulatedSearch

    effort = SimulatedSearch(network, evolve(settings, time_limit=None), TimeBudget(None)).effort
    return effort.seconds * effort.measured_pace()


def _cautions(plan: Plan) -> Iterator[str]:
    network = plan.network
    unpriced = (d for d in network.demands if not is_priced(network, d))
    free = [demand.stage for demand in unpriced if demand.fill_rate is None]
    if free and not (plan.overall and plan.overall.aim.is_set):
        yield f"The demand at {listing(free)} has no target, so no stock is held for it."
    if doubtful := [demand.label for demand in plan.demands if not is_confirmed(demand)]:
        streams = listing(doubtful)
        yield f"The fill rate at {streams} may be more than {TOLERANCE:g} under its target."


def _refuse_perfect_service(network: Network) -> None:
    if any(demand.fill_rate == 1 for demand in network.demands):
        slowest = np.array([min(float(law.quantile(1.0)), 1e300) for law in network.time_laws])
        slowest[: len(network.stages)] += [review_period(stage) or 0 for stage in network.stages]
        longest = network.longest_path(slowest)
        for demand, k in zip(network.demands, network.graph.stream_stage, strict=True):
            if demand.fill_rate == 1 and longest[k] > demand.service_time * (1 + 1e-12):
                raise InfeasibleError(
                    f"the target of 1 at {demand.stage!r} cannot be met: random demand now and "
                    "then exceeds any stock. Lower it to 0.999 or so"
                )
