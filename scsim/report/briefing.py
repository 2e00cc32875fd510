"""A plan as a planner reads it in a terminal: what to do first, then money and service."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from scsim.errors import printable
from scsim.report import buying
from scsim.report.cells import TitledTable
from scsim.report.figures import LINES, ReportFigures, amount, title_of
from scsim.report.text_tables import text_table
from scsim.tables import Tables
from scsim_analytic.optimization.conclusions import (
    AT_CURRENT_LEVELS,
    current_levels_in_words,
    unconfirmed,
)
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.plan_text import currency_suffix

WIDTH = 100
MOST_ROWS, MOST_LATER_PLANS = 10, 4


def briefing(plan: Plan, tables: Tables) -> list[str]:
    """The lines of the briefing. The last says what is confirmed."""
    figures = ReportFigures(tables.network, plan.current, plan, tables)
    changes = figures.largest_changes()
    parts = [
        *_orders(plan),
        _actions(plan),
        _totals(figures),
        _changes(figures, changes),
        _later_levels(plan, changes),
        _projection(plan),
        *(_titled(table, None) for table in buying.coming_months(plan)),
        _unconfirmed(plan),
        _data_checks(plan),
        [line for text in _remarks(plan) for line in _wrapped(text)],
    ]
    return [line for part in parts if part for line in (*part, "")][:-1]


def _totals(figures: ReportFigures) -> list[str]:
    headlines = figures.headlines()
    lines = list(headlines[0].lines)
    rows = [[each.label, *(each.lines.get(line) for line in lines)] for each in headlines]
    return text_table(["", *(LINES[line] for line in lines)], rows)  # no label is cut short


def _orders(plan: Plan) -> Iterator[list[str]]:
    if not plan.order_now:
        return
    by_vendor, tables = buying.by_vendor(plan), buying.todays_orders(plan)
    if by_vendor.rows:
        rows = [{k: v for k, v in row.items() if k != buying.REMARK} for row in by_vendor.rows]
        texts = [f"- {each.vendor}: {each.message}" for each in plan.vendor_orders if each.message]
        yield [*_titled(by_vendor._replace(rows=rows), MOST_ROWS), *_bullets(texts[:MOST_ROWS])]
    yield from (_titled(table, MOST_ROWS) for table in tables)
    if not tables:
        yield [buying.NO_ORDERS]


def _actions(plan: Plan) -> list[str]:
    if not plan.actions:
        return []
    money, texts = currency_suffix(plan.network), []
    for action in plan.actions[:MOST_ROWS]:
        stake = f", {amount(action.value)}{money}" if action.value else ""
        texts.append(f"- {action.stage} ({buying.ACTIONS[action.kind]}{stake}): {action.message}")
    return [buying.actions(plan).title + _largest(plan.actions), *_bullets(texts)]


def _projection(plan: Plan) -> list[str]:
    """The projection of the item with the most holding cost."""
    if not plan.projection:
        return []
    name = max(plan.projection, key=lambda stage: plan.stages[stage].holding_cost)
    rows = [
        [row.date, *(amount(x) for x in row[1:-1]), f"{row.stockout_risk:.0%}"]
        for row in plan.projection[name]
    ]
    others = "; --json gives every item's" if len(plan.projection) > 1 else ""
    head = ["from", "demand", "level", "receipts", "closing stock", "risk of a stockout"]
    return [f"The expected course of {printable(name)}{others}", *_table(head, rows)]


def _changes(figures: ReportFigures, changes: TitledTable) -> list[str]:
    title, rows = changes
    if not rows:
        return []
    measures, whens = figures.compared_measures, figures.whens
    cells = [
        [row["stage"], *(row[title_of(measure, when)] for measure in measures for when in whens)]
        for row in rows
    ]
    groups = [measure * (when == whens[0]) for measure in measures for when in whens]
    head = ["current" if when == "now" else when for when in whens]
    lines = _table(["item", *head * len(measures)], cells, groups)
    if len(whens) > 1:
        lines.append(f"The current {measures[1]} and fill rate are those {AT_CURRENT_LEVELS}.")
    return [f"{title}; --details, --output or --report give every item.", *lines]


def _later_levels(plan: Plan, changes: TitledTable) -> list[str]:
    """The levels of as many later plans as fit."""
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
    return [title, *_bullets(texts)]


def _remarks(plan: Plan) -> Iterator[str]:
    yield from current_levels_in_words(plan)
    yield from plan.remarks()
    yield plan.conclusion(brief=True)


def _largest(rows: Sequence[object]) -> str:
    return f"; the largest {MOST_ROWS} are" if rows[MOST_ROWS:] else ""


def _titled(table: TitledTable, most: int | None) -> list[str]:
    head = ["item" if key == "stage" else key for key in table.rows[0]]
    rows = [list(row.values()) for row in table.rows[:most]]
    left = [any(isinstance(cell, str) for cell in column) for column in zip(*rows, strict=True)]
    title = table.title + (_largest(table.rows) if most else "")
    return [title, *text_table(head, rows, left=left, width=WIDTH)]


def _bullets(texts: Iterable[str]) -> list[str]:
    return [line for text in texts for line in _wrapped(text, "  ")]


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _table(head: Sequence[str], rows: list[list[Any]], groups: Sequence[str] = ()) -> list[str]:
    return text_table(head, rows, groups=groups, width=WIDTH)
