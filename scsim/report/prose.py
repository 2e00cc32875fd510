"""What a report says in words: the finding, the exceptions and the assumptions."""

from collections.abc import Sequence

from scsim import __version__
from scsim.model import DataCheck, Network, Result
from scsim.model.data_checks import stages_in_words
from scsim.model.results import ON_TARGET
from scsim.model.scope import has_fixed_orders, is_base_stock
from scsim.report.figures import ReportFigures
from scsim.report.plan_text import current_levels_in_words, target_count, unconfirmed
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.verdicts import TOLERANCE

MOST_EXCEPTIONS = 20


def finding_of(plan: Plan, figures: ReportFigures) -> str:
    sentences = [f"The plan {_service(plan)}."]
    if figures.has_current:
        sentences.append(_against_current(plan, figures))
    sentences += current_levels_in_words(plan)
    if plan.data_checks:
        doubted = stages_in_words(plan.data_checks)
        sentences.append(f"The data of {doubted} is in doubt; see the exceptions.")
    return " ".join(sentences)


def _service(plan: Plan) -> str:
    if doubtful := len(unconfirmed(plan)):
        words = f"leaves {doubtful:,} of {target_count(plan):,} targets unconfirmed"
    elif not plan.meets_aim:
        words = "could not be confirmed to keep to its overall target or budget"
    else:
        words = _confirmed_service(plan)
    if plan.failures:
        words += f", but leaves out {len(plan.failures):,} subnetworks that could not be planned"
    return words


def _confirmed_service(plan: Plan) -> str:
    aim = plan.overall.aim if plan.overall else None
    is_under = any(demand.fill_rate < (demand.target or 0) for demand in plan.demands)
    if aim and aim.budget is not None:
        words = f"gives the best service that was found for a stock value of {aim.budget:,.0f}"
    elif aim and aim.overall_fill_rate is not None:
        words = f"meets an overall fill rate of {100 * aim.overall_fill_rate:g}%"
        is_under |= (plan.overall_fill_rate or 0) < aim.overall_fill_rate - ON_TARGET
    elif target_count(plan):
        words = "meets every fill-rate target"
    else:
        words = "weighs stock against backorders"
    return f"{words} to within half a point" if is_under else words


def _against_current(plan: Plan, figures: ReportFigures) -> str:
    words = f"It costs {_cost(plan)}"
    before, after = figures.now.fill_rate, figures.planned.fill_rate
    if before is not None and after is not None and abs(after - before) >= TOLERANCE:
        way = "rises" if after > before else "falls"
        words += f", and the fill rate {way} from {before:.1%} to {after:.1%}"
    return f"{words}."


def _cost(plan: Plan) -> str:
    saving, now = plan.saving(plan.current), plan.current.cost
    if saving.low <= 0 <= saving.high:
        return "about what the current stock does"
    if not now:
        return "more"
    if -saving > now:
        return f"{plan.cost / now:.1f} times as much"
    return f"{abs(saving) / now:.0%} {'less' if saving > 0 else 'more'}"


def exceptions(result: Result, data_checks: Sequence[DataCheck]) -> list[str]:
    failures = result.failures if isinstance(result, Plan) else {}
    lines = [
        f"The subnetwork with {name} could not be planned: {why}." for name, why in failures.items()
    ]
    lines += [
        f"{d.label} reaches {d.fill_rate:.1%}, which does not confirm its target of {d.target:.1%}."
        for d in unconfirmed(result)
    ]
    if more := len(lines[MOST_EXCEPTIONS:]):
        lines[MOST_EXCEPTIONS:] = [f"There are {more:,} more; filter the table for NOT."]
    lines += [f"{check.stage}: {check.message}" for check in data_checks[:MOST_EXCEPTIONS]]
    if more := len(data_checks[MOST_EXCEPTIONS:]):
        lines.append(
            f'There are {more:,} more data checks; the plan\'s column "Check" has them all.'
        )
    return lines or ["There are none."]


def assumptions(network: Network, result: Result, seed: int) -> list[str]:
    lines = [
        f"The network has {len(network.stages):,} stages and {len(network.arcs):,} arcs. Times are "
        f"in {network.time_unit + 's' if network.time_unit else 'the unit of its file'}.",
        "Holding cost is charged on finished stock, and on components that wait for assembly at "
        "their supplier's rate. Stock in transit or in process is not charged.",
        "A fill rate is the share of demanded units that are served within the service time. "
        "That of several items is weighted by their units. Figures after ± are half-widths of 95% "
        "confidence intervals.",
    ]
    if is_base_stock(network):
        lines.insert(
            1,
            "Each stage reorders every unit that it is asked for at once, and serves first come, "
            "first served. Unmet demand waits, and goods arrive in the order of their shipment.",
        )
    elif has_fixed_orders(network):
        lines.insert(
            1,
            "Each stage orders in its own lots and at its own reviews, and serves first come, "
            "first served. Its level is its order-up-to level, or its reorder point plus batch.",
        )
    if isinstance(result, Plan):
        lines.append(
            "The plan was worked out exactly, or checked on random numbers that the search never "
            "saw. A target counts as "
            f"met when the fill rate's whole interval is no more than {TOLERANCE:g} under it."
        )
    settings = ", ".join(
        key.replace("_", " ") + ("" if value is True else f" {value:,g}")
        for key, value in result.settings.items()
        if key != "seed" and value and isinstance(value, int | float)
    )
    return [
        *lines,
        *result.notes,
        f"Made by scsim {__version__} with seed {seed} ({settings}).",
    ]
