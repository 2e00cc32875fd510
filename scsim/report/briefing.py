"""A plan as a planner reads it in a terminal: money and service first, then what to do."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from scsim.errors import printable
from scsim.report.figures import ReportFigures, amount
from scsim.report.frames import TitledTable
from scsim.report.plan_text import (
    currency_suffix,
    current_levels_in_words,
    unconfirmed,
)
from scsim.report.text_tables import text_table
from scsim.tables import Tables
from scsim_analytic.optimization.plan import Plan

WIDTH = 100
MOST_ROWS, MOST_LATER_PLANS = 10, 4


def briefing(plan: Plan, tables: Tables) -> list[str]:
    """Its lines. The last says what is confirmed."""
    figures = ReportFigures(tables.network, plan.current, plan, tables)
    changes = figures.largest_changes()
    parts = [
        _totals(figures),
        _orders(plan),
        _actions(plan),
        _changes(figures, changes),
        _later_levels(plan, changes),
        _projection(plan),
        _unconfirmed(plan),
        _data_checks(plan),
        [line for text in _remarks(plan) for line in _wrapped(text)],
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
    if plan.ship_now != plan.order_now:
        head.append("can be sent")
        rows = [[*row, plan.ship_now[name]] for row, name in zip(rows, names, strict=True)]
    title = f"Order today: {len(names):,} of {len(prices):,} items{worth}{_largest(rows)}"
    return [title, *_table(head, rows[:MOST_ROWS])]


def _actions(plan: Plan) -> list[str]:
    if not plan.actions:
        return []
    texts = (f"- {action.stage}: {action.message}" for action in plan.actions[:MOST_ROWS])
    title = f"What no new order can prevent: {len(plan.actions):,}{_largest(plan.actions)}"
    return [title, *(line for text in texts for line in _wrapped(text, "  "))]


def _projection(plan: Plan) -> list[str]:
    """That of the item with the most holding cost."""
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
        [row["stage"], *(row[f"{measure} {when}"] for measure in measures for when in whens)]
        for row in rows
    ]
    groups = [measure * (when == whens[0]) for measure in measures for when in whens]
    lines = _table(["item", *whens * len(measures)], cells, groups)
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


def _remarks(plan: Plan) -> Iterator[str]:
    yield from current_levels_in_words(plan)
    yield from plan.remarks()
    yield plan.conclusion(brief=True)


def _largest(rows: Sequence[object]) -> str:
    return f"; the largest {MOST_ROWS} are" if rows[MOST_ROWS:] else ""


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _table(head: Sequence[str], rows: list[list[Any]], groups: Sequence[str] = ()) -> list[str]:
    return text_table(head, rows, groups=groups, width=WIDTH)
