"""Which column holds the items or the dates, by its values and by those of the item master."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from scsim.files.importer.columns import holds_dates, holds_numbers
from scsim.files.importer.detect.names import code_in, detect_codes
from scsim.files.importer.detect.roles import as_kind
from scsim.files.importer.guesses import Cells, Guess, LeftOut, Roles, TableKind, Unpivoted
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    BILL,
    CONVERSIONS,
    CUSTOMER_ORDERS,
    HEADERS,
    HISTORY,
    IGNORED,
    ITEMS,
    LANES,
    NUMBERS,
    OPEN_ORDERS,
    PURCHASES,
    same_title,
    value_is,
)
from scsim.files.sheets.periods import is_period_label
from scsim.files.sheets.tables import Column, has_value

# A column holds the items if more than this share of its values are items. One that has the title
# for it gives way only if hardly any of its values are.
MOSTLY, HARDLY = 0.5, 0.1


def overlap(column: Column, names: Collection[str]) -> float:
    """The share of its distinct values that are among these, or hold the code of one."""
    texts = [text for text in column.texts if has_value(text)]
    return sum(text in names or bool(code_in(text, names)) for text in texts) / max(len(texts), 1)


def master_of(tables: Sequence[Records]) -> Records | None:
    """The table that lists the most items. Lists of suppliers, of stock or of names come last."""

    def rank(records: Records) -> tuple[bool, bool, int]:
        has_figures = any(map(holds_numbers, records.all(*NUMBERS)))
        count = len(records.naming.values) if records.naming else 0
        is_partial = records.lists_suppliers or (
            records.lists_stock and not records.get("unit_cost")
        )
        return has_figures or records.roles >= {"item", "name"}, not is_partial, count

    lists = [records for records in tables if records.lists_items and records.naming]
    return max(lists, key=rank, default=None)


def detect_keys(records: Records, master: Records | None) -> Iterator[Guess]:
    if records.reading.kind == IGNORED or records is master:
        return
    names = set(master.naming.texts) if master and master.naming else set()
    if records.kind in (None, HEADERS) and records.columns and not records.periods:
        yield from _items_across(records, names)
    if records.kind is BILL and records.reading.across:
        yield from _bill_as_matrix(records, records.reading.across, names)
    if records.kind is None and records.periods:
        yield from _items_beside_periods(records, names)
    if records.kind is HISTORY and not records.get("date"):
        dated = [column for column in records.unused if holds_dates(column)]
        yield Roles({dated[0]: "date"} if len(dated) == 1 else {})
    if master:
        yield from detect_codes(records, names)
        yield from _items_by_values(records, master, names)


def _items_beside_periods(records: Records, names: set[str]) -> Iterator[Guess]:
    for column in records.all(""):
        if overlap(column, names) > MOSTLY or (not column.title and column.place == 0):
            yield from as_kind(records, ITEMS)
            yield Roles({column: "item"})
            return


def _items_across(records: Records, names: set[str]) -> Iterator[Guess]:
    """The table may have a row for each date, and a column for each item."""
    date, *others = records.columns
    if not (holds_dates(date) or HISTORY.role_of(date.title) == "date"):
        return
    others = [c for c in others if c.title and not value_is(c.title, "total")]
    items = [c for c in others if not c.sample() or holds_numbers(c)]
    known = sum(column.title in names for column in items)
    if not items or (known <= MOSTLY * len(items) if names else len(items) < len(others)):
        return
    has_cells = np.any([column.filled for column in items], axis=0)
    is_dated = has_cells | date.each(is_period_label)  # and so no note
    rows = np.flatnonzero(is_dated & date.each(lambda text: text and not value_is(text, "total")))
    yield TableKind(HISTORY)
    yield Unpivoted(date, items, rows, ("date", "item", "quantity"))


def _bill_as_matrix(records: Records, across: str, names: set[str]) -> Iterator[Guess]:
    """A cell holds what its column's item takes of its row's, or the other way round."""
    role = "component" if across == "parent" else "parent"
    key = records.get(role, "item") or records.columns[0]
    items = [column for column in records.columns if column.title in names and column is not key]
    yield Unpivoted(key, items, np.flatnonzero(key.filled), (role, across, "quantity"))
    cells = records.all("quantity")[0]
    yield LeftOut(~cells.filled | (records.lenient_numbers(cells) == 0), None)


def _items_by_values(records: Records, master: Records, names: set[str]) -> Iterator[Guess]:
    """Another of its columns may hold the items, or it may know them by another of their keys."""
    if records.kind not in (
        HISTORY,
        BILL,
        PURCHASES,
        ITEMS,
        CONVERSIONS,
        LANES,
        OPEN_ORDERS,
        CUSTOMER_ORDERS,
    ):
        return
    naming = records.all("parent", "component") or list(filter(None, [records.naming]))
    if any(overlap(column, names) > HARDLY for column in naming) or (
        records.names_stages and records.kind is ITEMS
    ):
        return
    if records.kind is not BILL and not (naming and naming[0].is_explained):
        # Where items are numbered, any column of small numbers would seem to hold them.
        others = [c for c in records.unused if not holds_numbers(c) or is_key(c)]
        best = max(others, key=lambda c: overlap(c, names), default=None)
        if best and overlap(best, names) > MOSTLY:
            yield Roles(dict.fromkeys(naming, "") | {best: "item"})
            return
    keys = [c for c in master.all("", "name") if is_key(c) or not holds_numbers(c)]
    if not (naming and master.naming):
        return
    for key in keys:
        pairs = set(zip(key.row_texts(), master.texts(master.naming.role), strict=True))
        item_of = dict(pairs)
        if len(item_of) == len(pairs) and overlap(naming[-1], item_of) > MOSTLY:
            for column in naming:
                yield Cells(
                    column, [item_of.get(text, text) for text in column.texts], column.codes
                )
            records.remarks.append(f"its items are those of {key.title!r} in {master.name}")
            return


def is_key(column: Column) -> bool:
    role = HISTORY.role_of(column.title)
    return role == "item" if role else same_title(column.title, "id")
