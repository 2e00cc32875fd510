"""The words of each verdict, for the terminal, the page and a notebook alike."""

from typing import TYPE_CHECKING

from scsim.errors import counted
from scsim.model import DemandResult, Network, Result
from scsim.model.data_checks import doubt_in_words
from scsim_analytic.optimization.overall import OverallAim, Unstocked
from scsim_analytic.optimization.verdicts import TOLERANCE, is_confirmed

if TYPE_CHECKING:  # it hands its words on
    from scsim_analytic.optimization.plan import Plan

AT_CURRENT_LEVELS = "expected at the current levels"
NOT_CHECKED = "This plan was worked out beforehand, and is NOT confirmed."
NO_CURRENT_LEVELS = "The input gives no current levels to compare the plan with."


def has_levels(result: Result) -> bool:
    """Whether any stage is set to hold stock. If none is, the input most likely gave no levels."""
    return any(stage.level for stage in result.stages.values() if (stage.reorder_point or 0) > -1)


def target_count(result: Result) -> int:
    return sum(bool(demand.target) for demand in result.demands)


def missed_targets(result: Result) -> int:
    return sum(demand.verdict == "missed" for demand in result.demands)


def current_levels_in_words(plan: "Plan") -> list[str]:
    """A sentence, if there are no current levels or they miss targets."""
    if not has_levels(plan.current):
        return [NO_CURRENT_LEVELS]
    if missed := missed_targets(plan.current):
        return [f"The current levels miss {missed:,} of {target_count(plan):,} targets."]
    return []


def unconfirmed(result: Result) -> list[DemandResult]:
    """A plan's streams that are not confirmed, or a result's that miss; the furthest first."""
    if type(result) is Result:
        short = [demand for demand in result.demands if demand.verdict == "missed"]
    else:
        short = [demand for demand in result.demands if not is_confirmed(demand)]
    return sorted(short, key=lambda demand: demand.fill_rate - (demand.target or 0))


def unstocked_in_words(network: Network, unstocked: Unstocked) -> str:
    if not unstocked.items:
        return "It leaves no item that sells without stock."
    selling = len({demand.stage for demand in network.demands})
    measure = "sales value" if any(stage.unit_cost for stage in network.stages) else "units sold"
    return (
        f"It leaves {unstocked.items:,} of {selling:,} items without stock, which are "
        f"{unstocked.share_of_sales:.1%} of the {measure}."
    )


def against_current(plan: "Plan", fill_rates: tuple[float | None, float | None]) -> str:
    """A sentence on its cost, and on the overall fill rates before and after, if they differ."""
    saving, cost = plan.saving(plan.current), plan.current.cost
    if saving.low <= 0 <= saving.high:
        change = "about as much as"
    elif not cost:
        change = "more than"
    elif -saving > cost:
        change = f"{plan.cost / cost:.1f} times as much as"
    else:
        change = f"{abs(saving) / cost:.0%} {'less' if saving > 0 else 'more'} than"
    words, (before, after) = f"The plan costs {change} is {AT_CURRENT_LEVELS}", fill_rates
    if before is not None and after is not None and abs(after - before) >= TOLERANCE:
        way = "rises" if after > before else "falls"
        words += f", and the fill rate {way} from {before:.1%} to {after:.1%}"
    return f"{words}."


def conclusion(plan: "Plan", brief: bool = False) -> str:
    aim = plan.overall.aim if plan.overall and plan.overall.aim.is_set else None
    is_exact = not (plan.cost.ci or any(demand.fill_rate.ci for demand in plan.demands))
    source = "by sampling" if plan.settings.get("samples", 1) else "by approximation"
    if not aim and all(demand.target is None for demand in plan.demands):
        words = "There are no fill-rate targets. The costs are "
        words += "exact" if is_exact else f"found {source}"
    elif brief:
        words = _verdict(plan, aim)
    elif is_exact:
        words = f"{_verdict(plan, aim)} by exact figures"
    elif aim and aim.budget is not None and not any(demand.target for demand in plan.demands):
        words = f"{_verdict(plan, aim)} {source}"
    else:
        words = f"{_verdict(plan, aim)} to within {TOLERANCE:g} {source}"
    if running_out := sum(action.kind == "runs_out" for action in plan.actions):
        items = f"{counted(running_out, 'item')} {'is' if running_out == 1 else 'are'}"
        words += f" once new orders can come; before that, {items} expected to run out"
    if plan.data_checks:
        doubt = doubt_in_words(plan.data_checks, brief)
        words += f". Besides, {doubt}" if running_out else f", but {doubt}"
    return f"{words}."


def _verdict(plan: "Plan", aim: OverallAim | None) -> str:
    """Nothing is called confirmed while any data is in doubt."""
    is_kept = "is met" if plan.data_checks else "is confirmed"
    if aim and not plan.meets_aim:
        return f"The {'overall target' if aim.budget is None else 'budget'} could NOT be confirmed"
    if doubtful := len(unconfirmed(plan)):
        return f"{doubtful} of the targets could NOT be confirmed"
    if aim and not any(demand.target for demand in plan.demands):
        return f"The overall target {is_kept}" if aim.budget is None else "The budget is kept"
    return f"Every other target {is_kept}" if plan.failures else f"Every target {is_kept}"
