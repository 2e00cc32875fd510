"""A plan as a planner reads it in a terminal: money and service first, then what to do."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from rich.cells import cell_len

from scsim.errors import printable
from scsim.files import Tables
from scsim.report.figures import ReportFigures, amount
from scsim.report.frames import TitledTable, cell_text
from scsim.report.plan_text import (
    NO_CURRENT_LEVELS,
    currency_suffix,
    missed_targets,
    target_count,
    unconfirmed,
)
from scsim_analytic.optimization.plan import Plan

WIDTH = 100
MOST_ROWS, MOST_LATER_PLANS = 10, 4
GAP = "   "


def briefing(plan: Plan, tables: Tables) -> list[str]:
    """Its lines. The last says what is confirmed."""
    figures = ReportFigures(tables.network, plan.current, plan, tables)
    changes = figures.largest_changes()
    parts = [
        _totals(figures),
        _orders(plan),
        _changes(changes),
        _later_levels(plan, changes),
        _unconfirmed(plan),
        _data_checks(plan),
        [line for text in _remarks(plan, figures) for line in _wrapped(text)],
    ]
    return [line for part in parts if part for line in (*part, "")][:-1]


def _totals(figures: ReportFigures) -> list[str]:
    headlines = figures.headlines()
    rows = [[each.label, *each.lines.values()] for each in headlines]
    return _table(["", *headlines[0].lines], rows)


def _orders(plan: Plan) -> list[str]:
    if not plan.order_now:
        return []
    stages = map(plan.network.stage, plan.order_now)
    prices = {stage.name: (stage.unit_cost or 0) / stage.unit_size for stage in stages}
    values = {name: units * prices[name] for name, units in plan.order_now.items() if units}
    if not values:
        return ["There is nothing to order today."]
    names = sorted(values, key=lambda name: (-values[name], -plan.order_now[name]))
    total = sum(values.values())
    worth = f", worth {amount(total)}{currency_suffix(plan.network)}" if total else ""
    head = ["item", "order", "value"] if worth else ["item", "order"]
    rows = [[name, plan.order_now[name], amount(values[name])][: len(head)] for name in names]
    title = f"Order today: {len(names):,} of {len(prices):,} items{worth}{_largest(rows)}"
    return [title, *_table(head, rows[:MOST_ROWS])]


def _changes(changes: TitledTable) -> list[str]:
    title, rows = changes
    if not rows:
        return []
    keys = [key for key in rows[0] if not key.startswith("change")]
    groups, whens = zip(*(key.rpartition(" ")[::2] for key in keys[1:]), strict=True)
    groups_once = [group * (groups.index(group) == n) for n, group in enumerate(groups)]
    lines = _table(["item", *whens], [[row[key] for key in keys] for row in rows], groups_once)
    return [f"{title}; --details, --output or --report give every item.", *lines]


def _later_levels(plan: Plan, changes: TitledTable) -> list[str]:
    """As many later plans as fit."""
    if not plan.ahead:
        return []
    names = [row["stage"] for row in changes.rows] or list(plan.stages)[:MOST_ROWS]
    shown = plan.ahead[:MOST_LATER_PLANS]
    rows = [
        [name, plan.stages[name].in_users_unit().level, *(later.levels[name] for later in shown)]
        for name in names
    ]
    head = ["item", "planned", *(f"from {later.begins}" for later in shown)]
    return ["Their order-up-to levels in later plans", *_table(head, rows)]


def _unconfirmed(plan: Plan) -> list[str]:
    rows = [
        [d.label, f"{d.target:.1%}", f"{d.fill_rate.low:.1%} to {d.fill_rate.high:.1%}"]
        for d in unconfirmed(plan)
    ]
    if not rows:
        return []
    title = f"Targets that are not confirmed: {len(rows):,}{_largest(rows)}"
    return [title, *_table(["item", "target", "fill rate"], rows[:MOST_ROWS])]


def _data_checks(plan: Plan) -> list[str]:
    found = plan.data_checks
    if not found:
        return []
    title = f"Data checks: {len(found):,}" + (
        f"; the worst {MOST_ROWS} are" if found[MOST_ROWS:] else ""
    )
    texts = (f"- {check.stage}: {check.message}" for check in found[:MOST_ROWS])
    return [title, *(line for text in texts for line in _wrapped(text, "  "))]


def _remarks(plan: Plan, figures: ReportFigures) -> Iterator[str]:
    if not figures.has_current:
        yield NO_CURRENT_LEVELS
    elif missed := missed_targets(plan.current):
        yield f"The current levels miss {missed:,} of {target_count(plan):,} targets."
    yield from plan.remarks()
    yield plan.conclusion(brief=True)


def _largest(rows: Sequence[object]) -> str:
    return f"; the largest {MOST_ROWS} are" if rows[MOST_ROWS:] else ""


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _table(head: Sequence[str], rows: list[list[Any]], groups: Sequence[str] = ()) -> list[str]:
    """A name that is too long gives way, in its middle. Each of `groups` begins over a column."""
    lines = [list(head), *([printable(cell_text(cell)) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    starts = [n for n, group in enumerate(groups, 1) if group]
    for start, stop in pairwise([*starts, len(widths)]):
        widths[start] += max(len(groups[start - 1]) - _span(widths[start:stop]), 0)
    widths[0] = max(min(widths[0], WIDTH - _span(widths[1:]) - len(GAP)), len("item"))
    texts = [
        GAP.join([_fitted(name, widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in lines
    ]
    over = [groups[a - 1].rjust(_span(widths[a:b])) for a, b in pairwise([*starts, len(widths)])]
    if over:
        texts.insert(0, GAP.join([" " * widths[0], *over]))
    return [line.rstrip() for line in texts]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _fitted(name: str, width: int) -> str:
    kept = len(name)
    shown = name
    while cell_len(shown) > width:
        kept -= 1
        shown = f"{name[: (kept + 1) // 2]}~{name[len(name) - kept // 2 :]}"
    return shown + " " * (width - cell_len(shown))
