"""From the sheets of a planner's files to the draft of a network."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from scsim.demand.draft import Draft
from scsim.demand.history import History
from scsim.errors import InputError, listing, suggestion, warn
from scsim.files.planning import columns
from scsim.files.planning.history import read_history
from scsim.files.planning.items import Items, is_only_history, names_stages, row_name
from scsim.files.planning.links import Links
from scsim.files.planning.stages import Defaults, draft_of
from scsim.files.planning.units import Units
from scsim.files.sheets.cells import Sheet, cell_name, is_blank
from scsim.files.sheets.delimited import read_delimited
from scsim.files.sheets.headers import IGNORED
from scsim.files.sheets.tables import Faults, Row, Table, find_tables
from scsim.files.sheets.workbooks import is_workbook, open_workbook, visible_sheets
from scsim.files.willems import chains_of
from scsim.model.time_units import DAYS

# A table's own demand tells its time unit if it is within this factor of the history's.
SAME_DEMAND = 2


class Options(NamedTuple):
    """What the user says beside the files; see `load_tables`."""

    holding_rate: float | None = None
    fill_rate: float | None = None
    time_unit: str | None = None
    renames: Mapping[str, str] = {}
    encoding: str | None = None


class Reading(NamedTuple):
    draft: Draft
    items: Items
    understood: list[dict[str, Any]]


def read_sheets(path: Path, options: Options) -> list[Sheet]:
    if not is_workbook(path):
        kinds = columns.kinds_with(options.renames)
        return [
            read_delimited(path, lambda row: max(k.score(row) for k in kinds), options.encoding)
        ]
    tabs = open_workbook(path)
    if chains_of(tabs):
        raise InputError("it holds the Willems chains; take one out with 'scsim convert'")
    return visible_sheets(tabs)


def is_history(table: Table) -> bool:
    return bool(table.periods) or table.columns.kind == columns.SALES.kind


def tables_in(sheets: Sequence[Sheet], options: Options, faults: Faults) -> list[Table]:
    kinds = columns.kinds_with(options.renames)
    return [table for sheet in sheets for table in find_tables(sheet, kinds, faults)]


def read(
    sheets: Sequence[Sheet], history_sheets: Sequence[Sheet], name: str, options: Options
) -> Reading:
    """Of `history_sheets`, only the history is read, and it takes the place of any other."""
    faults = Faults()
    found = tables_in(sheets, options, faults)
    item_tables = _item_tables(found)
    link_tables = [t for t in found if t.columns.kind != columns.ITEMS.kind and not is_history(t)]
    sold = (
        history_tables(history_sheets, options, faults)
        if history_sheets
        else list(filter(is_history, found))
    )
    used = list(dict.fromkeys([*item_tables, *link_tables, *sold]))
    _check_renames(options.renames, used)
    units = Units([*item_tables, *link_tables], options.time_unit)
    items = Items(item_tables, units)
    history = read_history(sold, partial(_stage_of, items)) if sold else None
    if units.time_unit is None:
        _settle_time_unit(units, items, history, options)
    links = Links(items, link_tables, units, faults).all
    history = history and history.in_unit(units.time_unit)
    understood = list(_understood([*sheets, *history_sheets], used, units, history, faults))
    labels = {"name": name.strip(), "time_unit": units.time_unit, "currency": units.currency}
    defaults = Defaults(options.holding_rate, options.fill_rate, labels)
    return Reading(draft_of(items, links, history, defaults, faults), items, understood)


def history_tables(sheets: Sequence[Sheet], options: Options, faults: Faults) -> list[Table]:
    if tables := list(filter(is_history, tables_in(sheets, options, faults))):
        return tables
    file = next((f"{sheet.file}: " for sheet in sheets if sheet.file), "")
    raise InputError(
        f"{file}no row is a header with the columns 'date', 'stage' and 'quantity', or with 'item' "
        "and a column for each period"
    )


def _item_tables(found: list[Table]) -> list[Table]:
    tables = [t for t in found if t.columns.kind == columns.ITEMS.kind and not is_only_history(t)]
    if not tables:
        raise InputError(
            "no row is a header with the column 'stage' or 'item' and others such as 'lead_time'. "
            'Name your own titles with --column "THEIRS=item", or start from the table that '
            "'scsim example --output template.csv' writes"
        )
    best = max(tables, key=lambda table: len(table.titles))
    if len(tables) > 1 and names_stages(best):
        warn(f"several sheets have such a table; only {best.sheet.name!r} is read")
        return [best]
    return tables


def _check_renames(renames: Mapping[str, str], tables: list[Table]) -> None:
    titles = {cell_name(cell) for table in tables for cell in table.sheet.rows[table.numbers[0]]}
    for theirs, ours in renames.items():
        own = evolve(columns.ITEMS, renames={theirs: ours})
        if not any(map(own.renamed, titles)):
            warn(f"--column: no table has the title {theirs!r}; {suggestion(theirs, titles)}")


def _stage_of(items: Items, row: Row) -> str:
    """The stage that a row of the history is about, or else the name that the row gives."""
    found = items.at(
        row.text("stage") or row.text("item") or row.text("name"), row.text("location")
    )
    if not row_name(row) and len(items.by_name) == 1:
        found = list(items)
    if len(found) > 1:
        found = [item for item in found if item.has("fill_rate")] or found
    if len(found) > 1:
        raise InputError(
            f"{found[0].item!r} is at several locations; give the history a column 'location'"
        )
    return found[0].name if found else row_name(row)


def _settle_time_unit(
    units: Units, items: Items, history: History | None, options: Options
) -> None:
    """Dates and yearly rates cannot be used without one."""
    if history and history.time_unit:
        daily = history.in_unit("day")
        days = [
            mean / (sales.quantities.sum() / (daily.span - daily.launch(item.name)))
            for item in items
            if (sales := daily.sales.get(item.name)) and len(sales.times)
            if (mean := item.value("demand_mean"))
        ]
        for unit, length in DAYS.items():
            if days and 1 / SAME_DEMAND < np.median(days) / length < SAME_DEMAND:
                warn(
                    f"the times are taken to be in {unit}s, as the demand then matches the history"
                )
                return units.settle(unit)
        raise units.unknown()
    if any(
        item.has("unit_cost") and (options.holding_rate or item.has("holding_rate"))
        for item in items
    ):
        raise units.unknown()
    return None


def _understood(
    sheets: Sequence[Sheet],
    tables: list[Table],
    units: Units,
    history: History | None,
    faults: Faults,
) -> Iterator[dict[str, Any]]:
    """A record for each column, and for each sheet that holds no table that is used."""
    for sheet in sheets:
        own = [table for table in tables if table.sheet is sheet]
        label = ", ".join(filter(None, (sheet.file, sheet.name)))
        if not own and not all(is_blank(cell) for line in sheet.rows.values() for cell in line):
            faults.cautions.append(f"{label!r} holds no table that is used, and is left out")
            yield {
                "sheet": label,
                "table": None,
                "rows": len(sheet.rows),
                "column": None,
                "read_as": "not used",
            }
        for table in own:
            kind = "history" if is_only_history(table) else table.columns.kind
            start = {"sheet": label, "table": kind, "rows": len(table.rows)}
            for column, title in table.titles.items():
                unit = units.of(table, column)
                remark = (
                    ""
                    if not unit
                    else f", in {unit}s"
                    if column in columns.DURATIONS
                    else f", per {unit}"
                )
                yield start | {"column": title, "read_as": column + remark}
            if table.periods and history:
                first, *_, last = map(cell_name, table.periods.values())
                yield start | {
                    "column": f"{first} to {last}",
                    "read_as": f"sales in {len(table.periods):,} periods",
                }
            unused = columns.unused_columns(table)
            if unused:
                faults.cautions.append(
                    f"{table.where}these columns are not used: {listing(unused, 40)}"
                )
            head = table.sheet.rows[table.numbers[0]]
            ignored = [
                cell_name(cell)
                for cell, name in zip(head, table.names, strict=True)
                if name == IGNORED
            ]
            yield from (
                start | {"column": title, "read_as": "not used"} for title in unused + ignored
            )
