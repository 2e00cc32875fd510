"""`optimize`: from a network or tables to a verified plan."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.compute.cluster import cluster_threads
from scsim.compute.parallel import worker_count
from scsim.compute.progress import Progress
from scsim.errors import InputError, UnsupportedError
from scsim.files.disk import FilePath
from scsim.files.journal import Journal
from scsim.model import Network, checks
from scsim.model.scope import dates, has_users_rules, require_fixed_orders
from scsim.planning.current_levels import reasons_for_changes, with_current_levels_kept
from scsim.planning.dated_plan import with_dates
from scsim.planning.goal import check_aim, overall_aim, plan_portfolio, with_bounds_of
from scsim.planning.locking import Bound, attainable, tuning_of, with_bounds, with_given_targets
from scsim.planning.plausibility import data_checks
from scsim.planning.tasks import Workplace
from scsim.tables import Tables
from scsim_analytic.optimization.finite_horizon import plan_finite_horizon
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.settings import Settings


def optimize(
    network: Network | Tables,
    *,
    method: str = "auto",
    bounds: Mapping[str, Bound] | None = None,
    choose_batches: bool = False,
    time_limit: float | None = None,
    effort: float = 1,
    adjust: bool = True,
    seed: int = 0,
    frozen_times: bool = False,
    workers: int | None = None,
    progress: bool = False,
    scheduler: str | None = None,
    resume: FilePath | None = None,
    keep_resume: bool = False,
    replan_every: str | float | None = None,
    ahead: int = 0,
    overall_fill_rate: float | None = None,
    budget: float | None = None,
    weigh_by: str = "units",
    min_safety_stock: float | None = None,
    projection: str | float | None = None,
    tie: str | Iterable[str | Iterable[str]] = (),
) -> Plan:
    """The whole levels of least total cost that meet every fill-rate target.

    Each stage keeps its lots and reviews, and its rule is moved up or down as a whole. The total
    cost is that of holding, backorders and ordering. The plan is verified, exactly or by sampling,
    and repaired where it falls short. It is never dearer than current levels that meet the targets.

    Subnetworks that no arc joins are planned apart, each as if it were alone. One that cannot be
    planned is listed in `Plan.failures`, and the others go on.

    Given tables, it also finds the levels by date, and today's orders from them. Given a single
    stage with a list of demands by period, it finds the best (s, S) of each period instead.

    Args:
        network: Any network, with a `fill_rate` on its streams, a `backorder_cost` or
            `lost_sale_cost` on its stages, or both. Given what `load_tables` read, the plan also
            has the `data_checks`.
        method: "auto" searches on exact samples under base stock, lots and reviews, and else by
            simulation, where it also chooses what a rule lists as `tunable`. "dp" is the paper's
            dynamic program on the two-moment approximation, for trees under base stock.
            "guaranteed-service" is the plan of Graves and Willems's model, which is evaluated but
            not repaired.
        bounds: By stage, a fixed level or a (least, most) pair with None for no limit. They
            replace the stage's own `min_stock` and `max_stock`. A stage's level is its base
            stock, its order-up-to level, or r + Q. In place of a stage, a key may be the path of
            what a rule lists as `tunable`: "Shop.policy.cap", "Shop.policy.levels[2]" or
            "*.policy.cap".
        choose_batches: Also choose Q, or S - s, at each stage that has an `ordering_cost`.
        time_limit: About how many seconds to take at most; the best plan so far is verified. A
            limit that cannot be kept is refused at once.
        effort: Do this many times the usual work. Unlike a time limit, it is repeatable.
        adjust: For "dp": move the input targets until the real ones are met (section 4.2).
        seed: Fixes the plan, unless the time limit cuts in.
        frozen_times: Plan for random times that each keep one value, as section 5 of the paper
            does. By default they move as in `simulate`.
        workers: How many cores to use; all by default. The plan does not depend on it.
        progress: Show progress on standard error.
        scheduler: The address of a Dask scheduler, to plan the subnetworks there.
        resume: A folder in which each piece of work is saved as soon as it is done. After an
            interruption or a failure, the same call goes on from there. It is removed at the end.
        keep_resume: Leave that folder, for a caller who has yet to save the plan.
        replan_every: For tables with a history: how long the plan stands, such as "4 weeks". By
            default that is a month, or one period of the history if that is longer.
        ahead: For those too: also give the levels of this many later plans.
        overall_fill_rate: One target for all streams together. Their own targets are then floors.
        budget: In place of that: the stock value for which the overall fill rate is to be highest.
        weigh_by: What the overall fill rate counts: "units", their "value", or "orders".
        min_safety_stock: A floor for every stage, in its own unit. The plan says what it costs.
        projection: For tables: project each stage's stock over this time, such as "26 weeks".
        tie: Groups of parameters that must each have one value. A group is a list of paths or of
            stages, or one path that names several, as "*.policy.cap" does.
    """
    tables, has_aim = None, overall_fill_rate is not None or budget is not None
    if isinstance(network, Tables):
        tables = network.for_horizon(replan_every, ahead, projection)
        tables = tables.with_floors() if has_aim else tables
    network = tables.network if tables else checks.instance(Network)(network, "network")
    _check_tables(tables, ahead, projection)
    settings = Settings(
        method=method,
        choose_batches=choose_batches,
        effort=effort,
        adjust=adjust,
        seed=seed,
        frozen_times=frozen_times,
        time_limit=time_limit,
        workers=worker_count(workers),
        tuning=tuning_of(network, bounds or {}, tie),
    )
    bounded = with_bounds(network, bounds or {})
    _check_method(bounded, settings, has_aim, bool(tables and tables.forecast))
    if any(dates(bounded)):
        return plan_finite_horizon(bounded, settings)
    aim = overall_aim(tables.dataset if tables else None, overall_fill_rate, budget, weigh_by)
    floor = checks.optional(checks.real)(min_safety_stock, "min_safety_stock")
    if aim.is_set and method != "auto":
        raise UnsupportedError(f"method {method!r} has no overall target; use method 'auto'")
    check_aim(bounded, aim)
    if scheduler and not has_users_rules(bounded):
        settings = evolve(settings, workers=cluster_threads(scheduler, settings.time_limit))
    can_resume = not (resume is None or has_users_rules(bounded))
    journal = Journal(Path(resume)) if resume and can_resume else None
    place = Workplace(None if has_users_rules(bounded) else scheduler, journal)
    with Progress("Optimizing", progress) as bar:
        plan = plan_portfolio(attainable(bounded), aim, floor, settings, bar, place)
    plan = with_given_targets(plan, bounded, waives_ended=bool(tables and tables.items))
    if tables:
        if tables.items and settings.may_be_direct and not aim.is_set and floor is None:
            plan = with_current_levels_kept(plan, bounded, tables)
        plan = evolve(plan, data_checks=data_checks(plan, tables))
        plan = with_dates(
            plan, tables, evolve(settings, workers=worker_count(workers)), floor, place
        )
        plan = evolve(plan, changed_for=reasons_for_changes(plan, tables) if tables.items else {})
    if journal and not (plan.failures or keep_resume):
        journal.discard(journal.keys())
    return with_bounds_of(network, plan) if bounds else plan


def _check_tables(tables: Tables | None, ahead: int, projection: str | float | None) -> None:
    if ahead and not (tables and tables.forecast):
        raise InputError("later plans need a history of sales to forecast from; add one")
    if projection and not tables:
        raise InputError(
            "a projection needs planning tables; simulate a scenario by period instead"
        )


def _check_method(network: Network, settings: Settings, has_aim: bool, has_forecast: bool) -> None:
    """Refuse the options that do not suit the network, or each other."""
    method, is_dated = settings.method, any(dates(network))
    if settings.tuning and (has_aim or is_dated or has_forecast):
        raise UnsupportedError(
            "parameters can only be tied, or bounded by path, in a steady plan without an overall "
            "target; bound the stages' levels instead"
        )
    if is_dated and (method != "auto" or has_aim):
        require_fixed_orders(network, "a steady plan")
    if method != "auto":
        require_fixed_orders(network, f"method {method!r}")
    if method == "dp" and len(network.graph.subnetworks) == 1:
        from scsim_analytic.dp.adjusting import check_tree

        check_tree(network)


def service_curve(
    network: Network | Tables,
    targets: Iterable[float] = (0.8, 0.9, 0.95, 0.98, 0.99),
    **options: Any,
) -> dict[float, Plan]:
    """Cost against service: a plan for each target, set on every stream.

    `options` go to `optimize`.
    """
    with_target = network.with_target if isinstance(network, Tables) else network.with_targets
    return {
        target: optimize(with_target(target), **options)
        for target in sorted(checks.each(checks.share)(targets, "targets"))
    }
