"""`write_report`: what to compute for a network's page, and what the page then says."""

from contextlib import suppress
from functools import partial
from importlib.metadata import version
from statistics import median
from typing import TYPE_CHECKING, Any

from scsim.errors import InfeasibleError, TimeLimitError, UnsupportedError
from scsim.estimates.measures import longest_lead_times
from scsim.files.disk import PAGE_SUFFIXES, FilePath, check_output
from scsim.model import Estimate, Network, Result
from scsim.model.scope import has_fixed_orders, is_base_stock
from scsim.simulation import simulate
from scsim.simulation.length import SPEEDS
from scsim_analytic.evaluation import cheap_exact, evaluate
from scsim_analytic.optimize import Plan, optimize, service_curve
from scsim_analytic.optimize.plan import TOLERANCE, is_confirmed

if TYPE_CHECKING:
    from scsim.report.page import Picture

BIGGEST_CHANGES = 6
CURVE_TARGETS = (0.8, 0.9, 0.95, 0.99)
CURVE_EFFORT = 0.2
# The shares of a time limit.
PLAN_SHARE, CURVE_SHARE, PICTURES_SHARE = 0.6, 0.3, 0.1
Row = dict[str, Any]


def write_report(
    network: Network,
    path: FilePath,
    *,
    time_limit: float | None = None,
    effort: float = 1,
    seed: int = 0,
    frozen_times: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Result:
    """Optimize a network, and write one self-contained HTML page on the finding.

    It returns the `Plan`. A network that cannot be optimized is simulated as it is; the page says
    why, and the simulated `Result` is returned. The options are those of `optimize`.
    """
    from scsim.report.page import Page

    path = check_output(path, PAGE_SUFFIXES)
    common: dict[str, Any] = {"seed": seed, "frozen_times": frozen_times}
    common |= {"workers": workers, "progress": progress}
    curve: dict[float, Plan] = {}
    try:
        plan = optimize(
            network, time_limit=time_limit and PLAN_SHARE * time_limit, effort=effort, **common
        )
    except (UnsupportedError, InfeasibleError) as reason:
        result, shown = simulate(network, **common), network
        finding = f"No plan was made, because {reason}. This is the network as it stands."
        figures, changes = [_figure("Holding cost", result.holding_cost, result)], []
        if result.total_cost is not None:
            figures.append(
                ("Total cost", str(result.total_cost), "with shortage and ordering costs")
            )
        stages, demands = result.tables()
    else:
        result, shown, finding, figures = plan, plan.network, _finding(plan), _figures(plan)
        stages, demands = _tables(plan)
        moved = [row for row in stages if row["level_now"] != row["level_planned"]]
        moved.sort(key=lambda row: -abs(row["cost_planned"] - row["cost_now"]))
        changes = [{key: row[key] for key in list(row)[:5]} for row in moved[:BIGGEST_CHANGES]]
        limit = time_limit and CURVE_SHARE * time_limit / len(CURVE_TARGETS)
        for target in CURVE_TARGETS:
            with suppress(InfeasibleError, TimeLimitError):
                curve |= service_curve(
                    plan.network, [target], effort=effort * CURVE_EFFORT, time_limit=limit, **common
                )
    Page(
        title=f"Stock plan for {network.name}" if network.name else "Stock plan",
        finding=finding,
        figures=figures,
        changes=changes,
        pictures=_pictures(shown, result, curve, common, time_limit),
        tables=[("Service", demands), ("Stages", stages)],
        assumptions=_assumptions(network, result, seed),
    ).write(path)
    return result


def _service(result: Result) -> str:
    targeted = [demand for demand in result.demands if demand.target is not None]
    missed = sum(demand.verdict == "missed" for demand in targeted)
    if missed:
        return f"misses {missed} of {len(targeted)} targets"
    return "misses no target" if targeted else "has no targets"


def _figure(label: str, cost: Estimate, result: Result) -> tuple[str, str, str]:
    return label, str(cost), f"per time unit; {_service(result)}"


def _cost_name(plan: Plan) -> str:
    return "Holding cost" if plan.total_cost is None else "Total cost"


def _finding(plan: Plan) -> str:
    what = _cost_name(plan).lower()
    now, saving = plan.current.cost, plan.saving(plan.current)
    doubtful = sum(not is_confirmed(demand) for demand in plan.demands)
    has_targets = any(demand.target is not None for demand in plan.demands)
    service = "meets every fill-rate target" if has_targets else "weighs stock against backorders"
    if doubtful:
        service = f"leaves {doubtful} of the targets unconfirmed"
    elif any(demand.verdict not in ("met", "") for demand in plan.demands):
        service += f" (to within {TOLERANCE:g})"
    if not any(stage.order_up_to for stage in plan.current.stages.values()):
        return f"The plan {service}, at a {what} of {plan.cost} per time unit."
    if saving.low <= 0 <= saving.high:
        cost = "costs about what the current stock does"
    elif -saving > now:
        cost = f"raises the {what} by {Estimate(-saving, saving.ci)}"
    else:
        cost = f"costs {abs(saving) / now:.0%} {'less' if saving > 0 else 'more'}"
        cost += " to hold" if plan.total_cost is None else " in all"
    return f"The plan {service} and {cost}. The current stock {_service(plan.current)}."


def _figures(plan: Plan) -> list[tuple[str, str, str]]:
    confirmed = sum(is_confirmed(demand) for demand in plan.demands if demand.target is not None)
    targets = sum(demand.target is not None for demand in plan.demands)
    figures = [
        _figure(f"{_cost_name(plan)} now", plan.current.cost, plan.current),
        (
            f"{_cost_name(plan)} under the plan",
            str(plan.cost),
            f"per time unit; {confirmed} of {targets} targets confirmed",
        ),
    ]
    if plan.sized_alone:
        remark = "per time unit, for the same targets"
        figures.append(("Sizing each stage alone", str(plan.sized_alone.cost), remark))
    return figures


def _tables(plan: Plan) -> tuple[list[Row], list[Row]]:
    stages = [
        {
            "stage": name,
            "level_now": plan.current.stages[name].order_up_to,
            "level_planned": stage.order_up_to,
            "cost_now": plan.current.stages[name].holding_cost,
            "cost_planned": stage.holding_cost,
            "reorder_point_planned": stage.reorder_point,
            "safety_stock_planned": stage.safety_stock,
            "on_hand_planned": stage.on_hand,
            "backorders_planned": stage.backorders,
        }
        for name, stage in plan.stages.items()
    ]
    demands = [
        {key: row[key] for key in ("demand", "service_time", "target")}
        | {"fill_rate_now": now.fill_rate, "verdict": now.verdict}
        | {"fill_rate_planned": row["fill_rate"], "planned_verdict": row["verdict"]}
        for row, now in zip(plan.tables()[1], plan.current.demands, strict=True)
    ]
    return stages, demands


def _pictures(
    network: Network,
    result: Result,
    curve: dict[float, Plan],
    common: dict[str, Any],
    time_limit: float | None,
) -> "list[Picture]":
    from scsim import report
    from scsim.report.page import Picture

    # A stage that seldom gets an order makes a slow and empty picture.
    usual = median(demand.order_rate for demand in network.demands)
    busy = (demand.stage for demand in network.demands if demand.order_rate >= usual / 3)
    stage = max(busy, key=lambda name: result.stages[name].holding_cost)
    delays = [result]
    if is_base_stock(network) and not time_limit:
        delays.append(evaluate(network, method="two-moment"))
        with suppress(UnsupportedError):
            delays.append(cheap_exact(network))
    under = " under the plan" if isinstance(result, Plan) else ""
    seed = common["seed"]
    pictures = [
        Picture(
            partial(report.plot_network, network, result),
            f"Each stage with its stock level{under}. Darker stages hold more money, in finished "
            "stock or in waiting components.",
            True,
        ),
        Picture(
            partial(report.plot_stock, network, stage, seed=seed),
            f"One simulated stretch{under}, at a costly stage with outside demand.",
            simulates=True,
        ),
        Picture(
            partial(report.plot_delays, delays, stage),
            f"The share of that stage's units that are served within a delay{under}.",
        ),
        Picture(
            partial(report.plot_unit, network, stage, seed=seed),
            "One unit, traced back through the components that came last.",
            simulates=True,
        ),
    ]
    path_seconds = 2 * longest_lead_times(network).max() * SPEEDS["simpy"].per_time(network)
    if time_limit and path_seconds > PICTURES_SHARE * time_limit:
        pictures = [picture for picture in pictures if not picture.simulates]
    if len(curve) > 1 and isinstance(result, Plan):
        marked = {"now": result.current, "the plan": result}
        caption = (
            "The line comes from a quicker search than the plan's, so it may lie a little high."
        )
        pictures.insert(
            1, Picture(partial(report.plot_service_curve, curve, marked=marked), caption)
        )
    return pictures


def _assumptions(network: Network, result: Result, seed: int) -> list[str]:
    lines = [
        f"The network has {len(network.stages):,} stages and {len(network.arcs):,} arcs. Times and "
        "costs are in the units of its file.",
        "Holding cost is charged on finished stock, and on components that wait for assembly at "
        "their supplier's rate. Stock in transit or in process is not charged.",
        "A fill rate is the share of demanded units that are served within the service time. "
        "Figures after ± are half-widths of 95% confidence intervals.",
    ]
    if is_base_stock(network):
        lines.insert(
            1,
            "Each stage reorders every unit that it is asked for at once, and serves first come, "
            "first served. Unmet demand waits, and nothing overtakes.",
        )
    elif has_fixed_orders(network):
        lines.insert(
            1,
            "Each stage orders in its own lots and at its own reviews, and serves first come, "
            "first served. Its level is its order-up-to level, or its reorder point plus batch.",
        )
    if isinstance(result, Plan):
        lines.append(
            "The plan was checked on random numbers that the search never saw. A target counts as "
            f"met when the fill rate's whole interval is no more than {TOLERANCE:g} under it."
        )
    settings = ", ".join(
        key.replace("_", " ") + ("" if value is True else f" {value:,g}")
        for key, value in result.settings.items()
        if key != "seed" and value
    )
    return [
        *lines,
        *result.notes,
        f"Made by scsim {version('scsim')} with seed {seed} ({settings}).",
    ]
