"""Which tables belong together: order lines and their headers, and receipts and their orders."""

from collections.abc import Iterator, Sequence

import numpy as np

from scsim.errors import InputError, listing, suggestion
from scsim.files.importer.detect.keys import MOSTLY
from scsim.files.importer.detect.kinds import detect_kind, purchasing_signs
from scsim.files.importer.detect.roles import as_kind
from scsim.files.importer.guesses import Guess, Join
from scsim.files.importer.records import Records
from scsim.files.importer.titles import HEADERS, HISTORY, IGNORED, PURCHASES, same_title
from scsim.files.sheets.cells import cell_name, normalized
from scsim.files.sheets.tables import Column, grouped
from scsim.model.arrays import Ints

Keys = list[tuple[Column, Column]]  # the columns of two tables by which they are joined


def given_join(records: Records, tables: Sequence[Records]) -> Iterator[Guess]:
    if records.reading.join:
        yield from _join(records, *_keys_of_given_join(records, tables))


def detect_headers(lines: Records, tables: Sequence[Records]) -> Iterator[Guess]:
    if lines.kind not in (HISTORY, PURCHASES) or lines.reading.join:
        return
    for header in tables:
        if header.kind in (HEADERS, PURCHASES, None) and not header.get("item", "receipt_date"):
            yield from _join_if_it_fits(lines, header)


def detect_orders_of_receipts(receipts: Records, tables: Sequence[Records]) -> Iterator[Guess]:
    if receipts.kind is not PURCHASES:
        return
    for orders in tables:
        is_lacking = {"order_date", "item"} - receipts.roles and receipts.get("receipt_date")
        if is_lacking and orders.kind in (HISTORY, PURCHASES, HEADERS):
            yield from _join_if_it_fits(receipts, orders)


def _keys_of_given_join(records: Records, tables: Sequence[Records]) -> tuple[Records, Keys]:
    join = records.reading.join or {}
    for other in tables:
        if join["table"].casefold() in map(str.casefold, other.names):
            return other, [
                (records.titled(ours), other.titled(theirs)) for ours, theirs in join["on"].items()
            ]
    mend = suggestion(join["table"], [other.name for other in tables])
    raise InputError(
        f"{records.name} is to be joined to {join['table']!r}, which is not given; {mend}"
    )


def _join_if_it_fits(lines: Records, other: Records) -> Iterator[Guess]:
    order = lines.get("order")
    if not order or other is lines or other.reading.kind == IGNORED or lines.joined_to:
        return
    is_undated = not lines.get("date", "order_date")
    for column in other.columns:
        alike = same_title(column.title, order.title)
        may_be = is_undated and (column.role == "order" or same_title(column.title, "id"))
        if (alike or may_be) and _share_in(order, column) > MOSTLY:
            keys = [(order, column), *_shared(lines, other, "line", "item")]
            if _is_unique([theirs for _, theirs in keys]):
                yield from _join(lines, other, keys)
            return


def _share_in(ours: Column, theirs: Column) -> float:
    keys = set(map(normalized, theirs.texts))
    return ours.share(lambda cell: normalized(cell_name(cell)) in keys)


def _plain_keys(
    columns: list[Column], rows: Ints | slice = slice(None)
) -> Iterator[tuple[str, ...]]:
    return zip(*(map(normalized, column.row_texts(rows)) for column in columns), strict=True)


def _shared(first: Records, second: Records, *roles: str) -> Iterator[tuple[Column, Column]]:
    for role in roles:
        if (ours := first.get(role)) and (theirs := second.get(role)):
            yield ours, theirs


def _is_unique(columns: list[Column]) -> bool:
    return len(grouped(columns)[1]) == len(columns[0].codes)


def _join(lines: Records, other: Records, keys: Keys) -> Iterator[Guess]:
    ours, theirs = ([pair[side] for pair in keys] for side in (0, 1))
    if not _is_unique(theirs):
        titles = listing(column.title for column in theirs)
        raise InputError(f"{other.name} has several rows for one {titles}, so it cannot be joined")
    row_of = {key: row for row, key in enumerate(_plain_keys(theirs))}
    groups, first = grouped(ours)
    wanted = _plain_keys(ours, first)
    rows = np.array([row_of.get(key, -1) for key in wanted], dtype=int)[groups]
    lines.refuse(rows < 0, ours[0], lambda row: f"{ours[0].text(row)!r} is not in {other.name}")
    lines.refuse(
        other.unreadable[rows] & (rows >= 0),
        None,
        lambda _: f"its row in {other.name} cannot be read",
    )
    yield Join(other, theirs, rows)
    lines.remarks.append(f"joined to {other.name} on {listing(column.title for column in ours)}")
    if lines.kind is HISTORY and not lines.reading.kind and len(purchasing_signs(lines)) > 1:
        yield from as_kind(lines, PURCHASES)
    else:
        yield from as_kind(lines, lines.kind) if lines.kind else detect_kind(lines)
