"""`save_plan`: the user's own tables, with the plan in further columns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, product
from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.errors import InputError
from scsim.estimates.overview import stock_values
from scsim.files.disk import FilePath, check_output
from scsim.files.importer.items import Items
from scsim.files.importer.records import Records
from scsim.files.importer.tables import Tables
from scsim.files.importer.titles import ADDED, NUMBERS, PLANNED, letters
from scsim.files.journal import Journal
from scsim.files.scenario import SAVED_SUFFIXES, save, saved_form
from scsim.files.sheets.cells import Padded, Percent, Sheet, cell_name
from scsim.files.sheets.numerals import is_percentage
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, Numeral, grid, write_sheets
from scsim.model import DataCheck, Estimate, Network, Stage
from scsim.model.lots import names_reorder_point
from scsim.model.time_units import DAYS
from scsim_analytic.optimization.plan import Plan

DIGITS = 4  # of an estimate
_POINT, _LEVEL = PLANNED["planned_reorder_point"], PLANNED["planned_order_up_to"]

Cells = dict[str, Any]
Lines = dict[int, list[Any]]


def save_plan(plan: Plan, tables: Tables, path: FilePath) -> None:
    """Write a plan for the network of `tables`, atomically.

    To .xlsx, .csv or .tsv, it writes the tables of the items' own file as they were, and adds the
    plan's columns to the items. Where no table lists the items, the plan is a table of its own.
    To .json or .yaml, or for a scenario, it saves `plan.network`.
    """
    path, items = check_output(path, SAVED_SUFFIXES, tables.paths), tables.items
    if items is None or path.suffix.lower() not in WRITTEN_SUFFIXES:
        save(plan.network, path)
        return
    added = list(_added_cells(plan, items, plan.data_checks or tables.data_checks))
    first, is_text = items.own_rows[0][0], path.suffix.lower() != ".xlsx"
    files = {records.table.sheet.file for records, _, _ in items.own_rows}
    sheets = [_own_sheet(items, plan.network, added)] if first.is_derived else []
    if not (sheets and is_text):
        for sheet in tables.sheets:
            if sheet.file in files:
                sheets.append(_with_plan(sheet, items, plan.network, added, is_text))
    delimiter = first.table.sheet.delimiter
    mark = "," if is_text and delimiter and first.decimal_mark == "," else "."
    sheets = [_as_written(sheet, is_text, mark) for sheet in sheets]
    write_sheets(path, _named(sheets), delimiter if delimiter in (";", "|") else ",")


def _added_cells(plan: Plan, items: Items, data_checks: Iterable[DataCheck]) -> Iterator[Cells]:
    network, result = plan.network, plan.as_result()
    values, unit = stock_values(network, result), network.time_unit
    demands = {demand.stage: demand for demand in result.demands}
    doubts = defaultdict(list)
    for check in data_checks:
        doubts[check.stage].append(check.message)
    cost_title = PLANNED["planned_holding_cost"] + (f" (per {unit})" if unit else "")
    has_target = items.has("fill_rate", "safety_factor")
    has_cost = items.has("holding_cost", "holding_rate")
    # The stages of outside vendors come after those of the items.
    for k, (stage, rate) in enumerate(
        zip(network.stages[: len(items)], network.demand_means, strict=False)
    ):
        doubt = {"Check": " ".join(doubts[stage.name])}
        if stage.name not in result.stages:
            yield {_POINT: None, "Verdict": "NOT planned"} | doubt
            continue
        counted, demand = result.stages[stage.name], demands.get(stage.name)
        own = counted.in_users_unit()
        cover = round(float(counted.on_hand / rate) * DAYS[unit or "day"], 1) if rate else None
        role = "supplies others" if rate else "no demand"
        cells = {
            _POINT: own.reorder_point,
            _LEVEL: own.order_up_to,
            "Planned safety stock": counted.whole_safety_stock,
            "Expected stock": own.on_hand,
            "Expected stock value": values.get(stage.name),
            "Days of cover" if unit else "Time units of cover": cover,
            "Expected fill rate": demand and demand.fill_rate,
            "Expected fill rate interval": demand and round(demand.fill_rate.ci or 0, DIGITS),
            "Verdict": plan.verdict(demand) if demand else role,
        }
        if plan.order_now:
            cells["Order now"] = plan.order_now.get(stage.name)
        cells |= {f"Later level ({own.begins})": own.levels[stage.name] for own in plan.ahead}
        if demand and demand.target is not None and not has_target[k]:
            cells[PLANNED["planned_target"]] = demand.target
        if stage.holding_cost and not has_cost[k]:
            cells[cost_title] = stage.holding_cost / stage.unit_size
        yield {title: _rounded(cell) for title, cell in cells.items()} | doubt


def _rounded(cell: Any) -> Any:
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    return float(round(cell, DIGITS)) if isinstance(cell, Estimate) else cell


def _titles(added: Iterable[Cells]) -> list[str]:
    fullest_first = sorted(dict.fromkeys(map(tuple, added)), key=len, reverse=True)
    titles = dict.fromkeys(title for own in fullest_first for title in own)
    return sorted(titles, key="Check".__eq__)


def _own_sheet(items: Items, network: Network, added: list[Cells]) -> Sheet:
    rows, titles = [], _titles(added)
    lead_time = "Lead time" + (f" ({network.time_unit}s)" if network.time_unit else "")
    for item, location, stage, cells in zip(
        items.items, items.locations, network.stages, added, strict=False
    ):
        row: Cells = {"Item": item} | ({"Location": location} if items.has_locations else {})
        row |= {
            lead_time: stage.processing_time.mean,
            "Unit cost": stage.unit_cost and stage.unit_cost / stage.unit_size,
        }
        rows.append(row | {title: cells.get(title) for title in titles})
    return Sheet("plan", dict(enumerate(grid(rows), 1)))


def _with_plan(
    sheet: Sheet, items: Items, network: Network, added: list[Cells], is_text: bool
) -> Sheet:
    lines = {number: list(line) for number, line in sheet.rows.items()}
    for records in items.diagnostics.records:
        if records.table.sheet is sheet and records.kind and not records.is_derived:
            _read_numbers(lines, records, is_text)
    for records, own, rows in items.own_rows:
        if records.table.sheet is sheet and not records.is_derived:
            stage_at = {int(records.numbers[row]): k for k, row in zip(own, rows, strict=True)}
            cells = {number: dict(added[k]) for number, k in stage_at.items()}
            if records.names_stages:
                stages = {number: network.stages[k] for number, k in stage_at.items()}
                _add_base_stocks(lines, records, cells, stages)
            _add_columns(lines, records, cells)
    columns = list(sheet.layout.columns)
    if columns:
        last = max([columns[-1], *(merge.last_column for merge in sheet.layout.merges)])
        columns += range(last + 1, last + 1 + max(map(len, lines.values())) - len(columns))
    return evolve(sheet, rows=lines, layout=evolve(sheet.layout, columns=columns))


def _read_numbers(lines: Lines, records: Records, is_text: bool) -> None:
    """The figures of a text file, which a workbook is to hold as numbers."""
    if not records.table.sheet.delimiter:
        return
    figures = [c for c in (*records.all(*NUMBERS), *records.periods) if c.place >= 0]
    for column in figures:
        numbers: dict[Any, Any] = {}
        for cell in records.table.columns[column.place].values:
            with suppress(InputError):
                number = records.number(cell, whole=column.role not in ("unit_cost", "price"))
                if is_text:
                    numbers[cell] = Numeral(cell)
                else:
                    numbers[cell] = Percent(number) if is_percentage(cell) else number
        for line in map(lines.__getitem__, records.table.numbers.tolist()):
            if column.place < len(line):
                line[column.place] = numbers.get(line[column.place], line[column.place])


def _add_base_stocks(
    lines: Lines, records: Records, added: Mapping[int, Cells], stages: Mapping[int, Stage]
) -> None:
    """A stage table is a scenario, and its `base_stock` is the plan's."""
    column = records.get("base_stock")
    ruled = records.numbers[records.filled("reorder_point") | records.filled("order_up_to")]
    for number in added.keys() - set(ruled.tolist()):
        level = added[number].get(_LEVEL)
        if level is None:
            continue
        level = "" if names_reorder_point(stages[number]) else level
        if column:
            _put(lines[number], column.place, level)
        else:
            cells = {"base_stock": level} | added[number]
            added[number].clear()
            added[number].update(cells)


def _add_columns(lines: Lines, records: Records, added: Mapping[int, Cells]) -> None:
    """Those of an earlier plan are written over. The user's own are not, whatever their titles."""
    numbers = [*records.table.header, *records.table.numbers.tolist()]
    head = [letters(cell_name(cell)) for cell in lines[numbers[0]]]
    start = head.index(letters(_POINT)) if letters(_POINT) in head else len(head)
    earlier = defaultdict(list)
    for place, key in list(enumerate(head))[start:]:
        if key in ADDED:
            earlier[key].append(place)
    width = max(len(lines[number]) for number in numbers)
    for number, place in product(numbers, chain(*earlier.values())):
        _put(lines[number], place, "")
    for title in _titles(added.values()):
        place = (earlier[letters(title)] or [width]).pop(0)
        width += place == width
        _put(
            lines[numbers[0]],
            place,
            f"{title} (scsim)" if letters(title) in head[:start] else title,
        )
        for number, cells in added.items():
            _put(lines[number], place, cells.get(title))


def _put(line: list[Any], place: int, cell: Any) -> None:
    line += [""] * (place + 1 - len(line))
    line[place] = cell


def _as_written(sheet: Sheet, is_text: bool, mark: str) -> Sheet:
    rows = dict(sheet.rows)
    while rows and not any(cell not in ("", None) for cell in rows[next(reversed(rows))]):
        rows.popitem()
    if is_text:
        rows = {number: [_as_text(cell, mark) for cell in line] for number, line in rows.items()}
    return evolve(sheet, rows=rows)


def _as_text(cell: Any, mark: str) -> Any:
    if isinstance(cell, Padded):
        return Numeral(cell.shown)
    if isinstance(cell, Percent):
        return Numeral(f"{100 * cell:.15g}%".replace(".", mark))
    if isinstance(cell, float):
        return Numeral(repr(float(cell)).removesuffix(".0").replace(".", mark))
    return cell


def _named(sheets: Sequence[Sheet]) -> list[Sheet]:
    """No two alike. A text file's sheet is the plan, or else is named after the file."""
    named: dict[str, Sheet] = {}
    for sheet in sheets:
        name = sheet.name or (Path(sheet.file).stem if named else "plan")
        name = f"{name} {len(named) + 1}" if name.casefold() in named else name
        named[name.casefold()] = evolve(sheet, name=name)
    return list(named.values())


def resume_folder(tables: Tables, output: Path) -> Path:
    """Where to keep the work for a plan file. One that cannot hold the network is refused now."""
    if tables.items is None:
        saved_form(tables.network, output)
    return output.with_name(f"{output.name}.parts")


def save_and_forget(plan: Plan, tables: Tables, output: Path) -> None:
    """Save the plan, and only then remove the work that it could have been resumed from."""
    save_plan(plan, tables, output)
    if not plan.failures:
        journal = Journal(resume_folder(tables, output))
        journal.discard(journal.keys())
