"""`save_plan`: the user's own tables, with the plan in further columns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, product
from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.errors import InputError
from scsim.estimates.overview import stock_values
from scsim.files.disk import FilePath, check_output
from scsim.files.importer.provenance import ItemRows, PlacedTable
from scsim.files.importer.titles import ADDED, PLANNED, PLANNED_FOR, letters
from scsim.files.journal import Journal, folder_beside
from scsim.files.scenario import SAVED_SUFFIXES, save, saved_form
from scsim.files.sheets.cells import LAST_COLUMN, Padded, Percent, Sheet, cell_name
from scsim.files.sheets.numerals import is_percentage, parse_number
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, Numeral, grid, write_sheets
from scsim.model import DataCheck, Estimate, Network
from scsim.model.dataset import Dataset
from scsim.model.lots import names_reorder_point
from scsim.planning.current_levels import bases_of
from scsim.planning.locking import is_locked
from scsim.planning.plan_sheets import plan_sheets
from scsim.tables import Tables
from scsim_analytic.optimization.plan import Plan

DIGITS = 4  # of an estimate
_POINT, _LEVEL = PLANNED["planned_reorder_point"], PLANNED["planned_order_up_to"]

Cells = dict[str, Any]
Lines = dict[int, list[Any]]


def save_plan(plan: Plan, tables: Tables, path: FilePath) -> None:
    """Write a plan for the network of `tables`, atomically.

    To .xlsx, .csv or .tsv, it writes the tables of the items' own file as they were, and adds the
    plan's columns to the items. Where no table lists the items, the plan is a table of its own.
    A workbook also gets sheets for any orders, actions and projection.
    To .json or .yaml, or for a scenario, it saves `plan.network`.
    """
    path, rows = check_output(path, SAVED_SUFFIXES, tables.paths), tables.items
    if rows is None or path.suffix.lower() not in WRITTEN_SUFFIXES:
        levels = plan.levels
        locks = {
            name: dict.fromkeys(("min_stock", "max_stock"), levels[name]) for name in plan.locked
        }
        save(plan.network.with_stages(locks) if locks else plan.network, path)
        return
    added = list(_added_cells(plan, rows, tables.dataset, plan.data_checks or tables.data_checks))
    first, is_text = rows.tables[0], path.suffix.lower() != ".xlsx"
    sheets = [] if first.stages else [_plan_sheet(tables.dataset, added)]
    if not (sheets and is_text):
        sheets += [_with_plan(sheet, rows, plan.network, added, is_text) for sheet in tables.sheets]
    if not is_text:
        sheets += plan_sheets(plan, tables.dataset, [sheet.name for sheet in sheets])
    delimiter = first.sheet.delimiter
    mark = "," if is_text and delimiter and first.decimal_mark == "," else "."
    sheets = [_as_written(sheet, is_text, mark) for sheet in sheets]
    write_sheets(path, _named(sheets), delimiter if delimiter in (";", "|") else ",")


def _added_cells(
    plan: Plan, rows: ItemRows, dataset: Dataset, data_checks: Iterable[DataCheck]
) -> Iterator[Cells]:
    network, result = plan.network, plan.as_result()
    values, unit = stock_values(network, result), network.time_unit
    demands = {demand.stage: demand for demand in result.demands}
    doubts = defaultdict(list)
    for check in data_checks:
        doubts[check.stage].append(check.message)
    optional = _optional_columns(plan, dataset)
    bases = bases_of(network) if dataset.history else {}
    held = rows.locked | {stage.name for stage in dataset.stages if is_locked(stage)}
    cost_title = PLANNED["planned_holding_cost"] + (f" (per {unit})" if unit else "")
    # The stages of outside vendors come after those of the items, and have no row.
    for stage, rate, has_target, has_cost in zip(
        network.stages, network.demand_means, rows.has_target, rows.has_holding_cost, strict=False
    ):
        doubt = {"Check": " ".join(doubts[stage.name])}
        if stage.name not in result.stages:
            yield {_POINT: None, "Verdict": "NOT planned"} | doubt
            continue
        counted, demand = result.stages[stage.name], demands.get(stage.name)
        shown = counted.in_users_unit()
        role = "supplies others" if rate else "no demand"
        cells = {
            _POINT: shown.reorder_point,
            _LEVEL: shown.order_up_to,
            "Planned safety stock": counted.whole_safety_stock,
            "Expected stock": shown.on_hand,
            "Expected stock value": values.get(stage.name),
            **_covers(dataset, stage.name, counted.on_hand, rate),
            "Expected fill rate": demand and demand.fill_rate,
            "Expected fill rate interval": demand and round(demand.fill_rate.ci or 0, DIGITS),
            "Verdict": plan.verdict(demand) if demand else role,
        }
        cells |= {title: column.get(stage.name) for title, column in optional.items()}
        cells |= {f"Later level ({later.begins})": later.levels[stage.name] for later in plan.ahead}
        if demand and demand.target is not None and not has_target:
            cells[PLANNED["planned_target"]] = demand.target
        if stage.holding_cost and not has_cost:
            cells[cost_title] = stage.holding_cost / stage.unit_size
        if stage.name in plan.locked and stage.name not in held:
            cells[PLANNED["planned_locked"]] = "yes"
        for role, value in zip(PLANNED_FOR, bases.get(stage.name, ()), strict=False):
            cells[PLANNED[role]] = float(f"{value:.{DIGITS}g}")
        yield {title: _rounded(cell) for title, cell in cells.items()} | doubt


def _optional_columns(plan: Plan, dataset: Dataset) -> dict[str, Mapping[str, Any]]:
    """By title, the cells by stage of the columns that only some plans have."""
    columns: dict[str, Mapping[str, Any]] = {}
    if plan.order_now:
        columns["Order now"] = plan.order_now
    if any(units != plan.order_now[name] for name, units in plan.ship_now.items()):
        columns["Ship now"] = plan.ship_now
    if plan.actions:
        messages: dict[str, list[str]] = {name: [] for name in plan.network.graph.names}
        for action in plan.actions:
            messages[action.stage].append(action.message)
        columns["Action"] = {name: " ".join(each) for name, each in messages.items()}
    if plan.changed_for or dataset.history:
        columns["Changed for"] = plan.changed_for
    return columns


def _covers(dataset: Dataset, name: str, expected: float, rate: float) -> Cells:
    """The cells of cover. Where any stock is given, today's and the plan's have a column each."""
    title = "Days of cover" if dataset.time_unit else "Time units of cover"

    def cover(units: float) -> float | None:
        return round(float(max(units, 0) / rate / dataset.day), 1) if rate else None

    if not dataset.stock:
        return {title: cover(expected)}
    today = cover(dataset.stock[name].on_hand) if name in dataset.stock else None
    return {f"Expected {title.lower()}": cover(expected), title: today}


def _rounded(cell: Any) -> Any:
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    return float(round(cell, DIGITS)) if isinstance(cell, Estimate) else cell


def _titles(added: Iterable[Cells]) -> list[str]:
    fullest_first = sorted(dict.fromkeys(map(tuple, added)), key=len, reverse=True)
    titles = dict.fromkeys(title for row in fullest_first for title in row)
    return sorted(titles, key="Check".__eq__)


def _plan_sheet(dataset: Dataset, added: list[Cells]) -> Sheet:
    """The plan as a table of its own, where no table lists the items."""
    rows, titles, has_locations = [], _titles(added), any(dataset.locations)
    lead_time = "Lead time" + (f" ({dataset.time_unit}s)" if dataset.time_unit else "")
    for item, location, stage, cells in zip(
        dataset.items, dataset.locations, dataset.stages, added, strict=False
    ):
        row: Cells = {"Item": item} | ({"Location": location} if has_locations else {})
        row |= {
            lead_time: stage.processing_time.mean,
            "Unit cost": stage.unit_cost and stage.unit_cost / stage.unit_size,
        }
        rows.append(row | {title: cells.get(title) for title in titles})
    return Sheet("plan", dict(enumerate(grid(rows), 1)))


def _with_plan(
    sheet: Sheet, rows: ItemRows, network: Network, added: list[Cells], is_text: bool
) -> Sheet:
    lines = {number: list(line) for number, line in sheet.rows.items()}
    for table in (table for table in rows.tables if table.sheet is sheet):
        if sheet.delimiter:
            _read_numbers(lines, table, is_text)
        if table.stages:
            cells = {number: added[k] for number, k in table.stages.items()}
            _add_base_stocks(lines, table, cells, network)
            _add_columns(lines, table, cells)
    columns = list(sheet.layout.columns)
    if columns:
        columns += _free_columns(sheet, max(map(len, lines.values())) - len(columns))
    # A sheet's unused columns are often hidden all together, and the plan's must show.
    hidden = set(sheet.layout.hidden_columns) - set(columns[len(sheet.layout.columns) :])
    layout = evolve(sheet.layout, columns=columns, hidden_columns=hidden)
    return evolve(sheet, rows=lines, layout=layout)


def _free_columns(sheet: Sheet, count: int) -> list[int]:
    """The numbers of so many empty columns: after the last one in use, if Excel has that many."""
    used = set(sheet.layout.columns)
    last = max([*used, *(merge.last_column for merge in sheet.layout.merges)])
    first = last + 1 if last + count <= LAST_COLUMN else min(used)
    free = [column for column in range(first, LAST_COLUMN + 1) if column not in used][:count]
    if len(free) < count:
        raise InputError(f"{sheet.place}it has no room for the plan's columns; write .csv instead")
    return free


def _read_numbers(lines: Lines, table: PlacedTable, is_text: bool) -> None:
    """The figures of a text file, which a workbook is to hold as numbers."""

    @cache
    def as_number(cell: str, is_whole: bool) -> Any:
        try:
            number = parse_number(cell, table.decimal_mark, is_whole)
        except InputError:
            return cell
        if is_text:
            return Numeral(cell)
        return Percent(number) if is_percentage(cell) else number

    for line in map(lines.__getitem__, table.body.tolist()):
        for place, is_whole in table.figures.items():
            if place < len(line):
                line[place] = as_number(line[place], is_whole)


def _add_base_stocks(
    lines: Lines, table: PlacedTable, added: dict[int, Cells], network: Network
) -> None:
    """A stage table is a scenario, and its `base_stock` is the plan's."""
    for number in added.keys() & table.base_stock_rows:
        level = added[number].get(_LEVEL)
        if level is None:
            continue
        level = "" if names_reorder_point(network.stages[table.stages[number]]) else level
        if table.base_stock_place is None:
            added[number] = {"base_stock": level} | added[number]
        else:
            _put(lines[number], table.base_stock_place, level)


def _add_columns(lines: Lines, table: PlacedTable, added: Mapping[int, Cells]) -> None:
    """Add the plan's columns.

    Those of an earlier plan are written over. The user's are not, whatever their titles.
    """
    numbers = [*table.header, *table.body.tolist()]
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
    """The folder for the work toward a plan file. A file that cannot hold it is refused now."""
    if tables.items is None:
        saved_form(tables.network, output)
    return folder_beside(output)


def save_and_forget(plan: Plan, tables: Tables, output: Path) -> None:
    """Save the plan, and only then remove the work that it could have been resumed from."""
    save_plan(plan, tables, output)
    if not plan.failures:
        journal = Journal(resume_folder(tables, output))
        journal.discard(journal.keys())
