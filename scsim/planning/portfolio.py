"""`optimize`: each subnetwork is planned as if it were alone, and the plans are joined."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from attrs import evolve

from scsim.compute.cluster import Failure
from scsim.compute.parallel import worker_count
from scsim.compute.progress import Progress, announce_duration, in_words
from scsim.compute.subnetworks import MANY_SUBNETWORKS, solve_each
from scsim.errors import InputError, ScsimError, UnsupportedError
from scsim.estimates.joining import joined
from scsim.experiments.identity import fingerprint
from scsim.files import Tables
from scsim.files.disk import FilePath
from scsim.files.journal import Journal, pack, unpack
from scsim.files.schema import dump, read_value
from scsim.model import DataCheck, Network, checks
from scsim.model.data_checks import worst_first
from scsim.model.lots import at_level, lot_rule
from scsim.model.scope import extensions, has_fixed_orders, has_users_rules, require_fixed_orders
from scsim.model.time_units import DAYS
from scsim_analytic.dp.adjusting import check_tree
from scsim_analytic.optimization.optimizer import plan_network, prices_shortage, seconds_to_simulate
from scsim_analytic.optimization.plan import BASELINES, Plan
from scsim_analytic.optimization.settings import Settings, TimeBudget

SUBNETWORKS_TIMED = 8  # to tell how long a search by simulation of many subnetworks will take
# Stock for over a year is a doubt if it is also more than FEW_ORDERS of the usual size.
LONG_COVER_DAYS, FEW_ORDERS = 365, 5
Bound = int | tuple[int | None, int | None]
LEAST_SECONDS = 0.05  # to search and check a subnetwork of several stages
_RULES = ("policy", "allocation")  # of a stage, whose parameters a search may choose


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
) -> Plan:
    """The whole levels of least total cost that meet every fill-rate target.

    Each stage keeps its lots and reviews, and its rule is moved up or down as a whole. The total
    cost is that of holding, backorders and ordering. The plan is verified on fresh random numbers,
    and repaired where it falls short. It is never dearer than current levels that meet the targets.

    Subnetworks that no arc joins are planned apart, each as if it were alone. One that cannot be
    planned is listed in `Plan.failures`, and the others go on.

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
            stock, its order-up-to level, or r + Q.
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
        resume: A folder in which each subnetwork's plan is saved as soon as it is found. After an
            interruption or a failure, the same call goes on from there. It is removed at the end.
        keep_resume: Leave that folder, for a caller who has yet to save the plan.
    """
    tables, network = (network, network.network) if isinstance(network, Tables) else (None, network)
    settings = Settings(
        method=method,
        choose_batches=choose_batches,
        effort=effort,
        adjust=adjust,
        seed=seed,
        frozen_times=frozen_times,
        time_limit=time_limit,
        workers=worker_count(workers),
    )
    bounded = _bounded(checks.instance(Network)(network, "network"), bounds or {})
    if method != "auto":
        require_fixed_orders(bounded, f"method {method!r}")
    if method == "dp" and len(bounded.graph.subnetworks) == 1:
        check_tree(bounded)
    _check_aim(bounded)
    journal = None if resume is None or has_users_rules(bounded) else Journal(Path(resume))
    with Progress("Optimizing", progress) as bar:
        # A user's rule may look at any stage, or ship to it.
        whole = (len(bounded.graph.subnetworks) == 1 and scheduler is None) or has_users_rules(
            bounded
        )
        _announce((bounded,) if whole else bounded.subnetworks, settings, bar)
        if whole:
            plan = _plan_whole(bounded, settings, bar, journal)
        else:
            plan = _plan_apart(bounded, settings, bar, scheduler, journal)
    if journal and not (plan.failures or keep_resume):
        journal.discard(journal.keys())
    if tables:
        plan = evolve(plan, data_checks=worst_first([*tables.data_checks, *_long_covers(plan)]))
    # The bounds that were given for this call alone do not stay in the network.
    if not bounds:
        return plan
    stages = [
        evolve(stage, min_stock=own.min_stock, max_stock=own.max_stock)
        for stage, own in zip(plan.network.stages, network.stages, strict=True)
    ]
    return evolve(plan, network=evolve(network, stages=stages))


def _long_covers(plan: Plan) -> Iterator[DataCheck]:
    network = plan.network
    for k, stage in enumerate(network.stages if network.time_unit else ()):
        rate, result = network.demand_means[k], plan.stages.get(stage.name)
        if rate and result:
            days = result.on_hand / rate * DAYS[str(network.time_unit)]
            if (
                days > LONG_COVER_DAYS
                and result.on_hand > FEW_ORDERS * rate / network.order_rates[k]
            ):
                message = (
                    f"Its planned stock would last {days / DAYS['year']:.1f} years; look at its "
                    "lots, units and sales."
                )
                yield DataCheck(stage.name, "long_cover", message)


def service_curve(
    network: Network, targets: Iterable[float] = (0.8, 0.9, 0.95, 0.98, 0.99), **options: Any
) -> dict[float, Plan]:
    """Cost against service: a plan for each target, set on every stream.

    `options` go to `optimize`.
    """
    return {
        target: optimize(network.with_targets(target), **options)
        for target in sorted(checks.each(checks.share)(targets, "targets"))
    }


def _announce(subnetworks: tuple[Network, ...], settings: Settings, bar: Progress) -> None:
    """Say how long the subnetworks that must be searched by simulation will take."""
    simulated, times = (
        [subnetwork for subnetwork in subnetworks if not has_fixed_orders(subnetwork)],
        [],
    )
    for subnetwork in simulated[:: math.ceil(len(simulated) / SUBNETWORKS_TIMED) or 1]:
        with suppress(ScsimError):  # planning the subnetwork will tell of it
            times.append(seconds_to_simulate(subnetwork, settings))
    if times:
        seconds = min(
            fmean(times) * len(simulated) / settings.workers, settings.time_limit or math.inf
        )
        feature = next(extensions(simulated[0], with_lots=False))
        bar.say(
            f"Since {feature}, the search is by simulation. It takes about {in_words(seconds)}."
        )
        announce_duration(seconds, "lower the effort, or give a time limit")


def _bounded(network: Network, bounds: Mapping[str, Bound]) -> Network:
    changes = {}
    for name, bound in bounds.items():
        pair = tuple(bound) if isinstance(bound, tuple | list) else (bound, bound)
        if len(pair) != 2:
            raise InputError(f"the bound for {name!r} must be a level or a (least, most) pair")
        changes[name] = {"min_stock": pair[0] or 0, "max_stock": pair[1]}
    return network.with_stages(changes) if changes else network


def _check_aim(network: Network) -> None:
    if all(demand.fill_rate is None for demand in network.demands) and not any(
        map(prices_shortage, network.stages)
    ):
        raise UnsupportedError(
            "no demand has a target, and no stage a backorder_cost, so the best plan is no stock; "
            "give each demand a fill_rate, or all of them one with --fill-rate"
        )
    if not any(s.holding_cost or s.backorder_cost or s.waste_cost for s in network.stages):
        mend = "give the stages a holding_cost, or a unit_cost and a --holding-rate"
        if any(stage.unit_cost for stage in network.stages):
            mend = (
                "say what share of the unit cost a year's holding costs, as in --holding-rate 0.25"
            )
        raise InputError(
            f"no stock costs anything to hold, so no plan is better than another; {mend}"
        )


def _plan_whole(
    network: Network, settings: Settings, bar: Progress, journal: Journal | None
) -> Plan:
    if not journal:
        return plan_network(network, settings, bar)
    key = fingerprint(network, settings.bearing_on_the_plan())
    if plan := _read(journal, key, network):
        return evolve(plan, notes=(f"It was already planned in {journal.folder}.", *plan.notes))
    try:
        plan = plan_network(network, settings, bar)
    except BaseException:
        journal.discard(())
        raise
    journal.write(key, _saved(plan))
    return plan


def _plan_apart(
    network: Network,
    settings: Settings,
    bar: Progress,
    scheduler: str | None,
    journal: Journal | None,
) -> Plan:
    subnetworks = dict(enumerate(network.subnetworks))
    settings = evolve(settings, brief=len(subnetworks) > MANY_SUBNETWORKS)
    options, workers = settings.bearing_on_the_plan(), settings.workers
    keys = (
        {n: fingerprint(subnetwork, options) for n, subnetwork in subnetworks.items()}
        if journal
        else {}
    )
    plans = {
        n: plan
        for n, key in keys.items()
        if journal and (plan := _read(journal, key, subnetworks[n]))
    }
    todo, reused = (
        {n: subnetwork for n, subnetwork in subnetworks.items() if n not in plans},
        len(plans),
    )
    if not scheduler:
        least = (
            LEAST_SECONDS
            * sum(len(subnetwork.stages) > 1 for subnetwork in todo.values())
            / workers
        )
        work = f"even the smallest check of {len(todo):,} subnetworks"
        TimeBudget(settings.time_limit).require(least, work)
    failures: dict[int, Failure] = {}
    plan_one = partial(_plan_subnetwork, settings)
    for number, outcome in solve_each(plan_one, todo, workers, bar, scheduler, settings.time_limit):
        if isinstance(outcome, Failure):
            failures[number] = outcome
            continue
        plans[number] = outcome
        if journal:
            journal.write(keys[number], _saved(outcome))
    if not plans:
        if journal:
            journal.discard(journal.keys())
        raise failures[min(failures)].error
    plan = _joined(network, [plans[number] for number in sorted(plans)])
    reasons = {subnetworks[n].stages[0].name: str(failures[n].error) for n in sorted(failures)}
    resumed = (
        [f"{reused:,} subnetworks were already planned in {journal.folder}."]
        if journal and reused
        else []
    )
    return evolve(plan, failures=reasons, notes=(*resumed, *plan.notes))


def _plan_subnetwork(
    settings: Settings, network: Network, workers: int, limit: float | None
) -> Plan:
    return plan_network(network, evolve(settings, workers=workers, time_limit=limit))


def _joined(network: Network, plans: list[Plan]) -> Plan:
    """A subnetwork that failed keeps its levels. A stage without demand gets its least."""
    stages = {s.name: at_level(s, s.min_stock) for s in network.idle_stages if lot_rule(s)}
    stages |= {stage.name: stage for plan in plans for stage in plan.network.stages}
    planned = evolve(network, stages=[stages.get(stage.name, stage) for stage in network.stages])
    beside = {
        name: joined(network if name == "current" else planned, results)
        for name in BASELINES
        if any(getattr(plan, name) for plan in plans)
        for results in [[getattr(plan, name) or plan for plan in plans]]
    }
    result = joined(planned, plans)
    settings = dict(result.settings)
    if "gap" in settings:
        settings["gap"] = max(plan.settings["gap"] for plan in plans)
    if "input_targets" in plans[0].settings:
        inputs = {
            id(demand): value
            for plan in plans
            for demand, value in zip(plan.demands, plan.settings["input_targets"], strict=True)
        }
        settings["input_targets"] = [inputs[id(demand)] for demand in result.demands]
    return Plan.of(evolve(result, settings=settings), planned, **beside)


def _saved(plan: Plan) -> dict[str, Any]:
    beside = {name: result for name in BASELINES if (result := getattr(plan, name))}
    rules = [
        {key: (rule := getattr(stage, key)) and dump(rule) for key in _RULES}
        | {"level": int(level)}
        for stage, level in zip(plan.network.stages, plan.network.level_array, strict=True)
    ]
    return {"result": pack(plan.as_result()), "beside": pack(beside), "rules": rules}


def _read(journal: Journal, key: str, subnetwork: Network) -> Plan | None:
    if (saved := journal.read(key)) is None:
        return None
    stages = [
        at_level(
            evolve(stage, **{key: read_value(key, rule[key]) for key in _RULES}, base_stock=0),
            rule["level"],
        )
        for stage, rule in zip(subnetwork.stages, saved["rules"], strict=True)
    ]
    return Plan.of(
        unpack(saved["result"]), evolve(subnetwork, stages=stages), **unpack(saved["beside"])
    )
