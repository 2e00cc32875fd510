"""What a table with unknown titles may be, by the sorts of values that it holds."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scsim.files.importer.columns import MOST, holds_dates, holds_numbers
from scsim.files.importer.detect.keys import MOSTLY, is_key, overlap
from scsim.files.importer.questions import Answer
from scsim.files.importer.reading import STOCK
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    BILL,
    CUSTOMER_ORDERS,
    FORECASTS,
    HISTORY,
    IGNORED,
    ITEMS,
    KINDS,
    OPEN_ORDERS,
    title_has,
)
from scsim.files.sheets.tables import Column

MOST_CHOICES = 3  # of a column for one role, among the answers
FEWEST_SALES = 4  # rows of an item, on average, for a dated table to look like a history
_MEANINGS = {
    HISTORY.name: "these are sales",
    STOCK: "this table is stock",
    CUSTOMER_ORDERS.name: "these are customers' orders",
    OPEN_ORDERS.name: "these orders are on their way to you",
    FORECASTS.name: "it is a forecast",
    BILL.name: "it is a bill of materials",
    ITEMS.name: "it lists the items",
}
# By kind, the words in a table's name that make it the likeliest.
_NAMED_BY = {
    FORECASTS.name: "forecast", STOCK: "stock", BILL.name: "bill", HISTORY.name: "usage",
    CUSTOMER_ORDERS.name: "outbound", OPEN_ORDERS.name: "inbound",
}  # fmt: skip


class Shape(NamedTuple):
    """A table's columns by what they hold, the likeliest first.

    Attributes:
        items_across: Those whose title is an item.
        keys: Those that may name items of which nothing else is known.
    """

    items: list[Column]
    dates: list[Column]
    quantities: list[Column]
    items_across: list[Column]
    keys: list[Column]

    @classmethod
    def of(cls, records: Records, names: Collection[str], is_alone: bool = False) -> "Shape":
        columns = [column for column in records.columns if column.sample()]
        dates = records.all("date") or [column for column in columns if holds_dates(column)]
        others = [column for column in columns if column not in dates]
        # Where items are numbered, any column of small numbers would seem to hold them.
        items = [c for c in others if not holds_numbers(c) or is_key(c) or c.role == "item"]
        items = [c for c in items if overlap(c, names) > MOSTLY or (is_alone and dates)]
        items.sort(key=lambda column: (-overlap(column, names), not is_key(column)))
        numbers = [c for c in others if holds_numbers(c) and c not in items]
        numbers.sort(key=lambda column: _unlikeness_to_a_quantity(records, column))
        is_a_master = is_alone and (records.periods or any(ITEMS.claim(c.title) for c in columns))
        keys = [c for c in others if is_a_master and not ITEMS.claim(c.title)]
        keys.sort(key=lambda c: len(c.values) < MOST * len(records))
        across = [column for column in records.columns if column.title in names]
        return cls(items, dates, numbers, across if len(across) > 1 else [], keys)


def _unlikeness_to_a_quantity(records: Records, column: Column) -> tuple[bool, ...]:
    """Money has cents, and a row's number is different in each."""
    values = records.lenient_numbers(column)
    values = values[~np.isnan(values)]
    return (
        column.role != "quantity" and not title_has(column.title, "amount"),
        title_has(column.title, "identifier") or title_has(column.title, "no_stock"),
        len(values) > 2 and bool((np.diff(values) == 1).all() or len(set(values.tolist())) == 1),
        bool((values % 1).any()),
    )


def answers_for(records: Records, shape: Shape, without: str = "") -> list[Answer]:
    """An answer for each way in which the table can be read, the likeliest first."""
    name = Path(records.name).stem
    ways = [(kind, roles, keys) for kind, roles, keys in _ways(records, shape) if kind != without]
    named = [kind for kind, words in _NAMED_BY.items() if title_has(name, words)]
    if title_has(name, "open"):
        named = [k for k in named if k != HISTORY.name] or [OPEN_ORDERS.name]
    ways.sort(key=lambda way: named.index(way[0]) if way[0] in named else len(named))
    return [_answer(records, *way) for way in ways]


def _ways(
    records: Records, shape: Shape
) -> Iterator[tuple[str, dict[Column, str], dict[str, Any]]]:
    """Each kind, with the roles of the columns, and any further keys of its entry."""
    if records.periods and records.naming:
        yield FORECASTS.name, {}, {}
    for key in shape.keys[: MOST_CHOICES * (not shape.dates or not shape.items)]:
        yield ITEMS.name, {key: "item"}, {}
    if not shape.items:
        return
    if shape.items_across or len(shape.items) > 1:
        yield from _bills(shape)
    item = {shape.items[0]: "item"}
    if shape.quantities and not shape.items_across:
        yield from _dated(records, shape) if shape.dates else ()
        for quantity in shape.quantities[: 1 if shape.dates else MOST_CHOICES]:
            yield STOCK, item | {quantity: "on_hand"}, {}
        for kind in () if shape.dates else (OPEN_ORDERS, CUSTOMER_ORDERS):
            yield kind.name, item | {shape.quantities[0]: "open_quantity"}, {}


def _bills(shape: Shape) -> Iterator[tuple[str, dict[Column, str], dict[str, Any]]]:
    if shape.items_across:
        ends = ("parent", "component")
        are_parents_across = len(shape.items_across) < len(shape.items[0].values)
        for rows, across in (ends[::-1], ends) if are_parents_across else (ends, ends[::-1]):
            yield BILL.name, {shape.items[0]: rows}, {"across": across}
        return
    # A parent has several components, or is left blank below its first.
    pair = sorted(shape.items[:2], key=lambda column: len(set(filter(None, column.texts))))
    for parent, component in (pair, pair[::-1]):
        quantities = sorted(shape.quantities, key=lambda c: (c.filled != component.filled).any())
        roles = {parent: "parent", component: "component"}
        yield BILL.name, roles | dict.fromkeys(quantities[:1], "quantity"), {}


def _dated(
    records: Records, shape: Shape
) -> Iterator[tuple[str, dict[Column, str], dict[str, Any]]]:
    item, date, quantity = shape.items[0], shape.dates[0], shape.quantities[0]
    sales = [
        (HISTORY.name, {item: "item", date: "date", column: "quantity"})
        for column in shape.quantities[:MOST_CHOICES]
    ]
    roles = {item: "item", shape.dates[-1]: "due_date", quantity: "open_quantity"}
    orders = [(kind.name, roles) for kind in (OPEN_ORDERS, CUSTOMER_ORDERS)]
    is_long = len(records) >= FEWEST_SALES * len(item.values)
    forecast = (FORECASTS.name, sales[0][1])
    for kind, roles in (*sales, *orders, forecast) if is_long else (*orders, *sales, forecast):
        yield kind, roles, {}


def _answer(
    records: Records, kind: str, roles: Mapping[Column, str], keys: dict[str, Any]
) -> Answer:
    """Other columns that would claim one of these roles, or stand in its way, are ignored."""
    of_kind, taken = KINDS.get(kind, ITEMS), {*roles.values(), *["item"] * (kind == BILL.name)}
    columns = {column.title: role for column, role in roles.items()}
    for column in records.columns:
        if column not in roles and of_kind.role_of(column.title) in taken:
            columns[column.title] = IGNORED
    parts = [f"{column.title!r} is the {role}" for column, role in roles.items()]
    parts += [f"each other title is a {role}" for role in keys.values()]
    meaning = _MEANINGS[kind] + (f" ({', '.join(parts)})" if parts else "")
    return records.answer(meaning, kind=kind, **({"columns": columns} if columns else {}), **keys)
