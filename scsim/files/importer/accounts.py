"""An account of what each table and column was taken for, and the same as a reading file."""

from collections.abc import Iterator, Sequence
from typing import Any

from scsim.errors import listing
from scsim.files.documents import merged
from scsim.files.importer.provenance import Account, ItemRows, PlacedTable
from scsim.files.importer.questions import Question
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.time_unit import Times
from scsim.files.importer.read.units_of_measure import titled_measure
from scsim.files.importer.reading import STOCK, SUPPLIERS, Data, Reading, entry_for
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    ADDED,
    BILL,
    COST_RATES,
    DEMAND_RATES,
    HEADERS,
    IGNORED,
    ITEMS,
    MEASURED,
    NUMBERS,
    letters,
)
from scsim.files.sheets.cells import Sheet, cell_name, is_blank
from scsim.files.sheets.tables import Column

NOT_USED = "not used"


def accounts(
    sheets: Sequence[Sheet], tables: Sequence[Records], used: Sequence[Records], times: Times | None
) -> Iterator[Account]:
    """An account of each of the `tables`, and a caution for all that is not `used`."""
    cautions = used[0].diagnostics.cautions
    for sheet in (sheet for sheet in sheets if not sheet.hidden):
        label = ", ".join(filter(None, (sheet.file * (sheet.file != sheets[0].file), sheet.name)))
        in_sheet = [records for records in tables if records.table.sheet is sheet]
        for records in in_sheet:
            if _is_used(records, used):
                yield _account(records, label, times)
                continue
            if records.reading.kind != IGNORED:
                name = label if label and len(in_sheet) == 1 else records.name
                cautions.append(f"{name!r} holds no table that is used, and is left out")
            yield _unused(records.name, label, sheet)
        if not in_sheet and not all(is_blank(c) for line in sheet.rows.values() for c in line):
            cautions.append(f"{label or sheet.file!r} holds no table that is used, and is left out")
            yield _unused(sheet.name or sheet.file, label, sheet)


def _is_used(records: Records, used: Sequence[Records]) -> bool:
    return records in used or bool(records.joined_to and _is_used(records.joined_to, used))


def _unused(name: str, label: str, sheet: Sheet) -> Account:
    return Account(name, label, None, len(sheet.rows), {}, [], [(None, NOT_USED)])


def _account(records: Records, label: str, times: Times | None) -> Account:
    if records.joined_to:
        remark = f"its columns are listed with those of {records.joined_to.name}"
        return Account(records.name, label, HEADERS.name, records.total, {}, [remark], [])
    columns, unused = list[tuple[str | None, str]](), []
    for column, role in _with_derived_roles(records):
        if role.role not in ("", IGNORED):
            columns.append((column.title, role.role + _unit_in_words(role, times)))
        elif column.is_explained and not column.role:
            columns.append((column.title, "says which rows count"))
        elif letters(column.title) not in ADDED:
            unused.append(column)
    if records.periods:
        first, last = (cell_name(records.periods[n].label) for n in (0, -1))
        columns.append((f"{first} to {last}", f"sales in {len(records.periods):,} periods"))
    if unexplained := [column.title for column in unused if not column.role]:
        records.diagnostics.cautions.append(
            f"{records.table.sheet.place}these columns are not used: {listing(unexplained, 40)}"
        )
    columns += [(column.title, NOT_USED) for column in unused]
    kind = "bill of materials" if records.kind is BILL else _kind(records)
    kind = "history" if records.kind is ITEMS and not records.lists_items else kind
    return Account(
        records.name, label, kind, records.total, dict(+records.left_out), records.remarks, columns
    )


def _with_derived_roles(records: Records) -> Iterator[tuple[Column, Column]]:
    """Each column, and itself or its copy among the items that a history gives."""
    items = records.as_items
    copies = {column.title: column for column in items.all(*items.roles)} if items else {}
    return ((column, copies.get(column.title, column)) for column in records.columns)


def _kind(records: Records) -> str:
    if records.kind is ITEMS and records.lists_suppliers:
        return SUPPLIERS
    if records.reading.kind == STOCK:
        return STOCK
    return records.kind.name if records.kind else IGNORED


def _unit_in_words(column: Column, times: Times | None) -> str:
    words = ""
    if column.role in MEASURED and (measure := titled_measure(column)):
        words += f", in {measure}"
    if times and (unit := times.of(column)):
        is_rate = column.role in (*DEMAND_RATES, *COST_RATES)
        words += f", per {unit}" if is_rate else f", in {unit}s"
    return words


def as_reading(tables: Sequence[Records], questions: Sequence[Question], reading: Reading) -> Data:
    """What was found by itself, apart from all that an open question may change."""
    data: dict[str, Any] = {}
    for records in tables:
        if records.joined_to:
            continue
        answers = [
            answer.data.get(records.name, {})
            for question in questions
            for answer in question.answers
        ]
        if any("kind" in answer for answer in answers) or (records.kind is None and questions):
            continue
        open_titles = {title for answer in answers for title in answer.get("columns", ())}
        open_roles = {
            role.partition(" ")[0]
            for answer in answers
            for role in answer.get("columns", {}).values()
        }
        columns = {
            column.title: entry_for(column.title, records.given_roles) or copy.role
            for column, copy in _with_derived_roles(records)
            if copy.role not in ("", IGNORED, *open_roles) and column.place >= 0
            if column.title not in open_titles and letters(column.title) not in ADDED
        }
        if not records.is_unpivoted:
            data[records.name] = {"kind": _kind(records)} | (
                {"columns": columns} if columns else {}
            )
    return dict(merged(data, reading.data))


def item_rows(items: Items, tables: Sequence[Records]) -> ItemRows:
    """The place of each item in the user's files."""
    first_rows = {
        records: dict(zip(records.numbers[rows].tolist(), numbers.tolist(), strict=True))
        for records, numbers, rows in items.first_rows
    }
    files = {records.table.sheet.file for records in first_rows}
    first = items.first_rows[0][0].table
    tables = [records for records in tables if records.kind and records.table.sheet.file in files]
    tables.sort(key=lambda records: records.table is not first)
    return ItemRows(
        [_placed(records, first_rows.get(records, {})) for records in tables],
        items.has("fill_rate", "safety_factor").tolist(),
        items.has("holding_cost", "holding_rate").tolist(),
        frozenset(items.named(items.flags("locked"))),
    )


def _placed(records: Records, stages: dict[int, int]) -> PlacedTable:
    figures = [column for column in (*records.all(*NUMBERS), *records.periods) if column.place >= 0]
    has_rule = records.filled("reorder_point") | records.filled("order_up_to")
    base_stock = records.get("base_stock")
    return PlacedTable(
        records.table.sheet,
        records.table.header,
        records.table.numbers,
        records.decimal_mark,
        {column.place: column.role not in ("unit_cost", "price") for column in figures},
        stages,
        records.numbers[~has_rule].tolist() if records.names_stages and stages else [],
        base_stock.place if base_stock else None,
    )
