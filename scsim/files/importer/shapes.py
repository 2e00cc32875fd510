"""What tables show of one another: which column holds the items, and which belong together."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
from attrs import evolve

from scsim.errors import InputError, listing, suggestion
from scsim.files.importer import kinds
from scsim.files.importer.kinds import MOST, has_sales, holds_dates, holds_numbers, of_kind
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    BILL,
    CONVERSIONS,
    FORECASTS,
    HEADERS,
    HISTORY,
    IGNORED,
    ITEMS,
    LANES,
    NAMING,
    PURCHASES,
    same_title,
    title_has,
    value_is,
)
from scsim.files.sheets.cells import cell_name, plainly
from scsim.files.sheets.tables import Column, factorized, grouped, has_value
from scsim.model.arrays import Floats, Ints

# A column holds the items if more than this share of its values are items. One that has the title
# for it gives way only if hardly any of its values are.
MOSTLY, HARDLY = 0.5, 0.1

Keys = list[tuple[Column, Column]]  # the columns of two tables by which they are joined


def overlap(column: Column, names: Collection[str]) -> float:
    """The share of its distinct values that are among these."""
    texts = [text for text in column.texts if has_value(text)]
    return sum(text in names for text in texts) / max(len(texts), 1)


def master_of(tables: Sequence[Records]) -> Records | None:
    """The table that lists the most items."""
    lists = [records for records in tables if kinds.lists_items(records) and records.naming]
    return max(lists, key=lambda records: len(records.naming.values), default=None)  # type: ignore[union-attr]


# Columns by their values


def recognize_by_values(tables: Sequence[Records]) -> None:
    master = master_of(tables)
    names = set(master.texts(master.naming.role)) if master and master.naming else set()
    for records in tables:
        if records.said.kind == IGNORED or records is master:
            continue
        if records.kind in (None, HEADERS) and records.columns and not records.periods:
            _turn_items_across(records, names)
        if records.kind is None and records.periods:
            _name_periods_rows(records, names)
        if records.kind is HISTORY and not records.get("date"):
            _find_date(records)
        if master:
            _find_items(records, master, names)


def _find_date(records: Records) -> None:
    dated = [column for column in records.unused if holds_dates(column)]
    if len(dated) == 1:
        dated[0].role = "date"


def _name_periods_rows(records: Records, names: set[str]) -> None:
    for column in records.all(""):
        if overlap(column, names) > MOSTLY or (not column.title and column.place == 0):
            kinds.set_kind(records, ITEMS)
            column.role = "item"
            return


def _turn_items_across(records: Records, names: set[str]) -> None:
    """A row for each date and a column for each item become a row for each pair of them."""
    date, *others = records.columns
    claim = HISTORY.claim(date.title)
    if not (holds_dates(date) or (claim and claim.role == "date")):
        return
    others = [c for c in others if c.title and not value_is(c.title, "total")]
    items = [c for c in others if not c.sample() or holds_numbers(c)]
    known = sum(column.title in names for column in items)
    if not items or (known <= MOSTLY * len(items) if names else len(items) < len(others)):
        return
    rows = np.flatnonzero(date.each(lambda text: text and not value_is(text, "total")))
    cells = [column.values[code] for column in items for code in column.codes[rows].tolist()]
    records.columns = [date]
    records.take(np.tile(rows, len(items)))
    item = Column(
        "its columns", [c.title for c in items], np.repeat(np.arange(len(items)), len(rows))
    )
    records.columns += [item, Column("its cells", *factorized(cells))]
    for column, role in zip(records.columns, ("date", "item", "quantity"), strict=True):
        column.role, column.settled = role, True
    records.kind, records.total, records.holds_totals = HISTORY, len(records), True
    records.remarks.append("each column is an item, and each cell counts as a row")


def _find_items(records: Records, master: Records, names: set[str]) -> None:
    """Another of its columns may hold the items, or it may know them by another of their keys."""
    if records.kind not in (HISTORY, BILL, PURCHASES, ITEMS, CONVERSIONS, LANES):
        return
    naming = records.all("parent", "component") or list(filter(None, [records.naming]))
    if any(overlap(column, names) > HARDLY for column in naming) or (
        records.names_stages and records.kind is ITEMS
    ):
        return
    if records.kind is not BILL and not (naming and naming[0].settled):
        # Where items are numbered, any column of small numbers would seem to hold them.
        others = [c for c in records.unused if not holds_numbers(c) or _is_key(c)]
        if (best := max(others, key=lambda c: overlap(c, names), default=None)) and overlap(
            best, names
        ) > MOSTLY:
            for column in naming:
                column.role = ""
            best.role = "item"
            return
    keys = [c for c in master.all("", "name") if _is_key(c) or not holds_numbers(c)]
    if not (naming and master.naming):
        return
    for key in keys:
        pairs = set(zip(key.row_texts(), master.texts(master.naming.role), strict=True))
        item_of = dict(pairs)
        if len(item_of) == len(pairs) and overlap(naming[-1], item_of) > MOSTLY:
            for column in naming:
                column.replace([item_of.get(text, text) for text in column.texts], column.codes)
            records.remarks.append(f"its items are those of {key.title!r} in {master.name}")
            return


def _is_key(column: Column) -> bool:
    claim = HISTORY.claim(column.title)
    return claim.role == "item" if claim else same_title(column.title, "id")


# Joins


def join_tables(tables: Sequence[Records]) -> None:
    """Headers go to their lines first, so that receipts then find whole orders."""
    for records in tables:
        if records.said.join:
            _join(records, *_said_join(records, tables))
    for lines in list(of_kind(tables, HISTORY, PURCHASES)):
        for header in tables:
            is_header = header.kind in (HEADERS, PURCHASES, None) and not header.get("item")
            if is_header and not header.get("receipt_date") and not lines.said.join:
                _join_if_it_fits(lines, header)
    for receipts in list(of_kind(tables, PURCHASES)):
        for orders in tables:
            lacking = {"order_date", "item"} - receipts.roles
            if (
                lacking
                and receipts.get("receipt_date")
                and orders.kind in (HISTORY, PURCHASES, HEADERS)
            ):
                _join_if_it_fits(receipts, orders)


def _said_join(records: Records, tables: Sequence[Records]) -> tuple[Records, Keys]:
    join = records.said.join or {}
    for other in tables:
        if join["table"].casefold() in map(str.casefold, other.names):
            return other, [
                (records.titled(own), other.titled(to)) for own, to in join["on"].items()
            ]
    mend = suggestion(join["table"], [other.name for other in tables])
    raise InputError(
        f"{records.name} is to be joined to {join['table']!r}, which is not given; {mend}"
    )


def _join_if_it_fits(lines: Records, other: Records) -> None:
    order = lines.get("order")
    if not order or other is lines or other.said.kind == IGNORED or lines.joined_to:
        return
    is_undated = not lines.get("date", "order_date")
    for column in other.columns:
        alike = same_title(column.title, order.title)
        may_be = is_undated and (column.role == "order" or same_title(column.title, "id"))
        if (alike or may_be) and _share_in(order, column) > MOSTLY:
            keys = [(order, column), *_shared(lines, other, "line", "item")]
            if _is_unique([theirs for _, theirs in keys]):
                _join(lines, other, keys)
            return


def _share_in(own: Column, theirs: Column) -> float:
    keys = set(map(plainly, theirs.texts))
    return own.share(lambda cell: plainly(cell_name(cell)) in keys)


def _plain_keys(
    columns: list[Column], rows: Ints | slice = slice(None)
) -> Iterator[tuple[str, ...]]:
    return zip(*(map(plainly, column.row_texts(rows)) for column in columns), strict=True)


def _shared(first: Records, second: Records, *roles: str) -> Iterator[tuple[Column, Column]]:
    for role in roles:
        if (own := first.get(role)) and (theirs := second.get(role)):
            yield own, theirs


def _is_unique(columns: list[Column]) -> bool:
    return len(grouped(columns)[1]) == len(columns[0].codes)


def _join(lines: Records, other: Records, keys: Keys) -> None:
    own, theirs = ([pair[side] for pair in keys] for side in (0, 1))
    if not _is_unique(theirs):
        titles = listing(column.title for column in theirs)
        raise InputError(f"{other.name} has several rows for one {titles}, so it cannot be joined")
    row_of = {key: row for row, key in enumerate(_plain_keys(theirs))}
    groups, first = grouped(own)
    wanted = _plain_keys(own, first)
    rows = np.array([row_of.get(key, -1) for key in wanted], dtype=int)[groups]
    lines.refuse(rows < 0, own[0], lambda row: f"{own[0].text(row)!r} is not in {other.name}")
    lines.refuse(
        other.unreadable[rows] & (rows >= 0),
        None,
        lambda _: f"its row in {other.name} cannot be read",
    )
    taken = {column.title for column in lines.columns}
    for column in other.columns:
        if column not in theirs and not (column.role and column.title in taken):
            title = f"{column.title} ({other.name})" if column.title in taken else column.title
            codes = np.where(rows < 0, len(column.values), column.codes[rows])
            lines.columns.append(Column(title, [*column.values, ""], codes))
            lines.columns[-1].take(np.arange(len(rows)))
    said = {
        key: getattr(other.said, key) | getattr(lines.said, key)
        for key in ("keep", "drop", "returns")
    }
    lines.said = evolve(lines.said, dates=lines.said.dates or other.said.dates, **said)
    lines.said_columns = other.said_columns | lines.said_columns
    lines.remarks.append(f"joined to {other.name} on {listing(column.title for column in own)}")
    other.joined_to = lines
    if lines.kind is HISTORY and not lines.said.kind and len(kinds.purchasing_signs(lines)) > 1:
        kinds.set_kind(lines, PURCHASES)
    elif lines.kind:
        kinds.set_kind(lines, lines.kind)
    else:
        kinds.recognize(lines)


# Questions on what a table is


def ask_about_kinds(tables: Sequence[Records]) -> None:
    master = master_of(tables)
    names = set(master.naming.texts) if master and master.naming else set()
    sold = list(filter(has_sales, tables))
    has_other_demand = len(sold) > 1 or any(records.get("demand_mean") for records in tables)
    for records in sold:
        if not records.said.kind and not kinds.lists_items(records):
            _ask_if_it_is_sales(records, has_other_demand)
    for records in of_kind(tables, None):
        if not records.said.kind:
            _ask_about_unknown(records, names, is_needed=not (master or sold))


def _ask_if_it_is_sales(records: Records, has_other_demand: bool) -> None:
    name = Path(records.name).stem
    is_sales = records.answer("they are sales", kind=records.kind and records.kind.name)
    if records.kind is HISTORY and (signs := kinds.purchasing_signs(records)):
        records.ask(
            f"it has the shape of sales, but {signs[0]} suggests purchases. Which does it hold?",
            records.answer("they are purchases", kind=PURCHASES.name),
            is_sales,
        )
    elif has_other_demand and title_has(name, "no_history") and not title_has(name, "usage"):
        records.ask(
            "it has the shape of sales, but its name suggests something else. Is it demand?",
            *(
                [records.answer("it is a forecast", kind=FORECASTS.name)]
                if "forecast" in name.casefold()
                else []
            ),
            records.answer("it is not", kind=IGNORED),
            is_sales,
        )


def _ask_about_unknown(records: Records, names: set[str], is_needed: bool) -> None:
    """About a table that may be a history or a bill under unknown titles, or the only one."""
    columns = [column for column in records.columns if column.sample()]
    dates = [column for column in columns if holds_dates(column)]
    items = [c for c in columns if overlap(c, names) > MOSTLY and not holds_numbers(c)]
    numbers = [c for c in columns if holds_numbers(c) and c not in dates]
    texts = [c for c in columns if c not in dates and c not in numbers]
    guesses = []
    if dates and numbers and (items or (is_needed and texts)):
        guesses = [
            ("history", {(items or texts)[0]: "item", dates[0]: "date", number: "quantity"})
            for number in numbers[:3]
        ]
    elif len(items) == 2:
        guesses = [
            ("bill", {first: "parent", second: "component"})
            for first, second in (items, items[::-1])
        ]
    elif is_needed and (records.periods or any(ITEMS.claim(c.title) for c in columns)):
        unclaimed = [c for c in columns if not ITEMS.claim(c.title) and c not in dates]
        unique = [c for c in unclaimed if len(c.values) >= MOST * len(records)]
        guesses = [("items", {column: "item"}) for column in (unique or unclaimed)[:3]]
    # A whole file that names the items was surely given for a reason.
    is_whole_file = (
        sum(own.table.sheet.file == records.table.sheet.file for own in records.diagnostics.records)
        == 1
    )
    if not guesses and not (items and is_whole_file and len(columns) > 1):
        return
    answers = [
        records.answer(
            " and ".join(f"{column.title!r} is the {role}" for column, role in roles.items()),
            kind=kind,
            columns={column.title: role for column, role in roles.items()},
        )
        for kind, roles in guesses
    ]
    lacking = (
        "no column is known as 'item' or 'stage'"
        if is_needed
        else "its titles are not known (give them with --column)"
    )
    records.ask(
        f"{lacking}. {kinds.in_words(columns[:6])}. What does it hold?",
        *answers,
        *([records.answer("it does not matter", kind=IGNORED)] if not is_needed else []),
    )


# Items that no table lists


def items_of_sales(records: Records) -> Records:
    """A row for each item of a history, with what its further columns say of the item."""
    groups, _ = records.stages()
    every = records.derived(ITEMS, np.arange(len(records)))
    for column in every.columns:
        if column.role not in (*NAMING, "location", IGNORED):
            column.role = IGNORED if column.role and column.role != "price" else ""
    kinds.assign_roles(every, ITEMS)
    first = np.unique(groups, return_index=True)[1]
    for column, original in zip(every.columns, records.columns, strict=True):
        is_constant = (column.keys == column.keys[first][groups]).all()
        if column.role in ("unit_cost", "lead_time") and not is_constant and holds_numbers(column):
            means = _means(every.lenient_numbers(column), groups)
            column.replace([float(f"{mean:.6g}") if mean > 0 else "" for mean in means], groups)
            records.remarks.append(f"each item takes its mean {column.title!r}")
        elif not is_constant and not column.settled:
            column.role = IGNORED
        if column.role not in ("", IGNORED):
            original.settled = True
    every.take(first)
    every.total = len(first)
    return every


def _means(values: Floats, groups: Ints) -> Floats:
    known = values > 0
    with np.errstate(invalid="ignore"):
        return np.bincount(groups, np.where(known, values, 0)) / np.bincount(groups, known)
