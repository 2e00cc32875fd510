"""`save_plan`: the user's own tables, with the plan in further columns."""

import math
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from scsim.estimates.overview import stock_values
from scsim.files.disk import FilePath, check_output
from scsim.files.planning.columns import EXPECTED, PLANNED
from scsim.files.planning.items import Item
from scsim.files.planning.tables import Tables
from scsim.files.scenario import SAVED_SUFFIXES, save
from scsim.files.sheets.cells import Padded
from scsim.files.sheets.headers import header_keys
from scsim.files.sheets.numerals import is_number, parse_number
from scsim.files.sheets.tables import Table
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, Grid, Numeral, write_grids
from scsim.model import DemandResult, Estimate, Network, Result, Stage
from scsim.model.lots import LotPolicy
from scsim.model.time_units import DAYS

DIGITS = 4  # of an estimate
_ADDED = {header_keys(title)[0] for title in (*PLANNED.values(), *EXPECTED)}


class Planned(Protocol):
    """What is needed of an optimizer's plan."""

    @property
    def network(self) -> Network: ...
    @property
    def failures(self) -> Mapping[str, str]: ...
    def as_result(self) -> Result: ...
    def verdict(self, demand: DemandResult) -> str: ...


def save_plan(plan: Planned, tables: Tables, path: FilePath) -> None:
    """Write a plan for the network of `tables`, atomically.

    To .xlsx, .csv or .tsv, it writes the tables of the items' own file as they were, and adds the
    plan's columns to the items. To .json or .yaml, or for a scenario, it saves `plan.network`.
    """
    path = check_output(path, SAVED_SUFFIXES, tables.paths)
    if tables.items is None or path.suffix.lower() not in WRITTEN_SUFFIXES:
        save(plan.network, path)
        return
    added = dict(_added_cells(plan, list(tables.items)))
    owners = {table: list(own) for table, own in groupby(tables.items, lambda i: i.rows[0].table)}
    files, as_text = {table.sheet.file for table in owners}, path.suffix.lower() != ".xlsx"
    first = next(iter(owners))
    delimiter = first.sheet.delimiter if first.sheet.delimiter in (";", "|") else ","
    mark = "," if as_text and first.sheet.delimiter and first.mark == "," else "."
    grids: dict[str, Grid] = {}
    for sheet in (sheet for sheet in tables.sheets if sheet.file in files):
        lines = {number: list(line) for number, line in sheet.rows.items()}
        for table, items in owners.items():
            if table.sheet is sheet:
                _add_columns(lines, table, items, added, plan.network)
        grid = [[_cell(cell, as_text, mark) for cell in line] for line in lines.values()]
        title = sheet.name or "plan"
        grids[f"{title} {len(grids) + 1}" if title in grids else title] = _trimmed(grid)
    write_grids(path, grids, delimiter)


def _added_cells(plan: Planned, items: list[Item]) -> Iterator[tuple[str, dict[str, Any]]]:
    network, result = plan.network, plan.as_result()
    values, unit = stock_values(network, result), network.time_unit
    demands = {demand.stage: demand for demand in result.demands}
    cost_title = PLANNED["planned_holding_cost"] + (f" (per {unit})" if unit else "")
    # The stages of outside vendors come after those of the items.
    for item, stage, rate in zip(items, network.stages, network.demand_means, strict=False):
        if item.name not in result.stages:
            yield item.name, {"Verdict": "NOT planned"}
            continue
        counted, demand = result.stages[item.name], demands.get(item.name)
        own = counted.in_users_unit()
        cells = {
            PLANNED["planned_reorder_point"]: own.reorder_point,
            PLANNED["planned_order_up_to"]: own.order_up_to,
            "Planned safety stock": own.safety_stock,
            "Expected stock": own.on_hand,
            "Expected stock value": values.get(item.name),
            "Days of cover" if unit else "Time units of cover": (
                round(float(counted.on_hand / rate) * DAYS[unit or "day"], 1) if rate else None
            ),
            "Expected fill rate": demand and demand.fill_rate,
            "Expected fill rate interval": demand and round(demand.fill_rate.ci or 0, DIGITS),
            "Verdict": plan.verdict(demand)
            if demand
            else "supplies others"
            if rate
            else "no demand",
        }
        if demand and demand.target is not None and not item.has("fill_rate"):
            cells[PLANNED["planned_target"]] = demand.target
        if stage.holding_cost and not (item.has("holding_cost") or item.has("holding_rate")):
            cells[cost_title] = stage.holding_cost / stage.unit_size
        yield item.name, cells


def _add_columns(
    lines: dict[int, list[Any]],
    table: Table,
    items: list[Item],
    added: dict[str, dict[str, Any]],
    network: Network,
) -> None:
    """Those of an earlier plan are replaced. A stage table also gets its new `base_stock`."""
    head = lines[table.numbers[0]]
    kept = [n for n, cell in enumerate(head) if header_keys(str(cell))[0] not in _ADDED]
    width = max(len(lines[number]) for number in table.numbers)
    kept += range(len(head), width)
    titles = list(
        dict.fromkeys(
            title
            for item in sorted(items, key=lambda i: -len(added[i.name]))
            for title in added[item.name]
        )
    )
    stages = {item.name: network.stage(item.name) for item in items}
    plain = {
        i.name
        for i in items
        if i.names_itself and not any(map(i.has, ("reorder_point", "order_up_to")))
    }
    if plain and "base_stock" not in table.titles:
        titles.insert(0, "base_stock")
    by_number = {item.rows[0].number: item for item in items}
    for number in table.numbers:
        line, item = lines[number] + [""] * (width - len(lines[number])), by_number.get(number)
        cells = dict(zip(titles, titles, strict=True)) if number == table.numbers[0] else {}
        if item:
            line, cells = _with_numbers(line, table), dict(added[item.name])
            if item.name in plain and _keeps_one_level(stages[item.name]):
                cells["base_stock"] = level = added[item.name].get(
                    PLANNED["planned_order_up_to"], item.text("base_stock")
                )
                if "base_stock" in table.titles:
                    line[table.names.index("base_stock")] = level
            elif "base_stock" in table.titles and item.name in plain:
                line[table.names.index("base_stock")] = ""
        if any(cell != "" for cell in line):
            lines[number] = [line[n] for n in kept] + [cells.get(title) for title in titles]


def _keeps_one_level(stage: Stage) -> bool:
    return not (isinstance(stage.policy, LotPolicy) and stage.policy.names_reorder_point)


def _with_numbers(line: list[Any], table: Table) -> list[Any]:
    """The figures of a text file, which a workbook is to hold as numbers."""
    figures = {n for n, name in enumerate(table.names) if name in table.columns.numbers}
    return [
        _Figure(cell, table.mark)
        if type(cell) is str and (n in figures or n in table.periods) and is_number(cell)
        else cell
        for n, cell in enumerate(line)
    ]


class _Figure(NamedTuple):
    text: str
    mark: str | None


def _cell(cell: Any, as_text: bool, mark: str) -> Any:
    if isinstance(cell, _Figure):
        return Numeral(cell.text) if as_text else parse_number(cell.text, cell.mark, whole=True)
    if isinstance(cell, Padded):
        return cell.shown
    if isinstance(cell, Estimate):
        cell = round(cell, DIGITS)
    if isinstance(cell, float):
        if not math.isfinite(cell):
            return None
        cell = int(cell) if cell.is_integer() else float(cell)
        return Numeral(f"{cell:.15g}".replace(".", mark)) if as_text else cell
    return cell


def _trimmed(grid: Grid) -> Grid:
    while grid and not any(cell not in ("", None) for cell in grid[-1]):
        grid.pop()
    return grid
