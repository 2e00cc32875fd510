"""The planner's stage table: a row for each stage, and optionally a table of arcs."""

from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.demand.grain import coarsened
from scsim.demand.moments import fit_demand
from scsim.errors import InputError, listing, suggestion, warn
from scsim.files.rule_columns import RULE_NUMBERS, with_rule
from scsim.files.sheets.cells import Sheet, cell_name
from scsim.files.sheets.delimited import read_delimited
from scsim.files.sheets.tables import Columns, Faults, Row, find_table
from scsim.files.sheets.workbooks import is_workbook, open_workbook, visible_sheets
from scsim.files.willems import chains_of
from scsim.model import Arc, DemandStream, Law, Network, Stage, checks, fit_time

STAGE_NUMBERS: dict[str, checks.Check[Any]] = {
    "holding_cost": checks.non_negative,
    "base_stock": checks.count,
    "min_stock": checks.count,
    "max_stock": checks.count,
    "backorder_cost": checks.non_negative,
    "ordering_cost": checks.non_negative,
}
DEMAND_COLUMNS = ("demand_mean", "demand_sd", "service_time", "fill_rate")
STAGES = Columns(
    texts=("stage", "suppliers"),
    numbers=(
        *STAGE_NUMBERS,
        "lead_time",
        "lead_time_sd",
        *DEMAND_COLUMNS,
        "demand_grain",
        *RULE_NUMBERS,
    ),
    required=("stage",),
    aliases={
        "name": "stage",
        "stage name": "stage",
        "supplier": "suppliers",
        "processing time": "lead_time",
        "moq": "min_order",
        "minimum order": "min_order",
        "pack size": "order_multiple",
        "target": "fill_rate",
        "target fill rate": "fill_rate",
        "fill rate target": "fill_rate",
    },
)
ARCS = Columns(
    texts=("supplier", "customer"),
    numbers=("quantity", "transit_time", "transit_time_sd"),
    required=("supplier", "customer"),
    aliases={"transport time": "transit_time", "transport time sd": "transit_time_sd"},
)


def read_stage_table(path: Path, encoding: str | None = None) -> Network:
    if not is_workbook(path):
        return network_from_sheets([read_delimited(path, STAGES.score, encoding)], path.stem)
    tabs = open_workbook(path)
    if chains_of(tabs):
        raise InputError("it holds the Willems chains; take one out with 'scsim convert'")
    return network_from_sheets(visible_sheets(tabs), path.stem)


def network_from_sheets(sheets: list[Sheet], name: str) -> Network:
    faults = Faults()
    table = find_table(sheets, STAGES, faults, others=[ARCS])
    if table is None:
        raise InputError(
            "no row is a header with the column 'stage' and others such as 'lead_time'; "
            "'scsim example --output template.csv' writes a table to start from"
        )
    rows = _named_rows(table.rows)
    for column in ("lead_time", "holding_cost"):
        if blank := [
            name for name, row in rows.items() if not any(map(str.isdigit, row.text(column)))
        ]:
            faults.cautions.append(
                f"there is no {column} for {listing(blank)}, so it is taken as 0"
            )
    stages = [_stage(name, row) for name, row in rows.items()]
    demands = [_demand(name, row) for name, row in rows.items()]
    arcs: dict[tuple[str, str], Arc] = {}
    for customer, row in rows.items():
        for cell in filter(None, map(cell_name, row.text("suppliers").split("|"))):
            with row.at("suppliers"):
                supplier = _known(cell, rows)
                if (supplier, customer) in arcs:
                    raise InputError(
                        f"{supplier!r} is listed twice; give a quantity in an arcs table"
                    )
                arcs[supplier, customer] = Arc(supplier, customer)
    if details := find_table(sheets, ARCS, faults, others=[STAGES]):
        # The listed order decides who is served first, so the arcs table's own order is kept.
        listed = _arcs(details.rows, rows)
        arcs = listed | {ends: arc for ends, arc in arcs.items() if ends not in listed}
    faults.report()
    network = Network(stages, arcs.values(), filter(None, demands), name=name.strip())
    free = [j for j, d in enumerate(network.demands) if not rows[d.stage].number("demand_grain")]
    network, cautions = coarsened(network, free)
    for caution in cautions:
        warn(caution)
    return network


def _named_rows(rows: list[Row]) -> dict[str, Row]:
    named: dict[str, Row] = {}
    for row in rows:
        name = row.text("stage")
        if name.startswith("#") and not any(map(row.text, set(row.cells) - {"stage"})):
            continue
        with row.at("stage"):
            if not name:
                raise InputError("the stage has no name; name it, or empty the row")
            if named.setdefault(name, row) is not row:
                raise InputError(f"{name!r} is already in {named[name].place}; rename one")
    used = {cell_name(name) for row in rows for name in row.text("suppliers").split("|")}
    for name, row in list(named.items()):
        if name not in used and not any(map(row.text, set(row.cells) - {"stage"})):
            warn(f"{row.place} holds only {name!r}, and is taken for a note and left out")
            del named[name]
    return named


def _known(name: str, rows: dict[str, Row]) -> str:
    if name not in rows:
        raise InputError(f"no stage is named {name!r}; {suggestion(name, rows)}")
    return name


def _time(row: Row, column: str) -> Law:
    faults = len(row.table.faults.messages)
    mean, sd = row.number(column), row.number(f"{column}_sd")
    if len(row.table.faults.messages) == faults:
        with row.at(f"{column}_sd"):
            return fit_time(mean or 0, sd or 0)
    return fit_time(0)


def _stage(name: str, row: Row) -> Stage:
    stage = Stage(name, processing_time=_time(row, "lead_time"))
    numbers = {column: row.number(column, check) for column, check in STAGE_NUMBERS.items()}
    with row.at("max_stock"):
        stage = evolve(stage, **{key: value for key, value in numbers.items() if value is not None})
    return with_rule(stage, row)


def _demand(name: str, row: Row) -> DemandStream | None:
    faults = len(row.table.faults.messages)
    mean, sd, service_time = map(row.number, DEMAND_COLUMNS[:3])
    target = row.number("fill_rate", checks.share)
    grain = row.number("demand_grain", checks.positive_count) or 1
    if len(row.table.faults.messages) > faults:
        return None
    if not mean:
        with row.at("demand_mean"):
            if sd:
                raise InputError("there is a deviation of demand but no mean; give both or neither")
        if target and mean is None:
            caution = f"{row.place} has a fill rate but no demand, so the target is not used"
            row.table.faults.cautions.append(caution)
        return None
    if sd is None:
        warn(f"{row.place} has no demand_sd, so its demand is taken as Poisson")
        sd = mean**0.5
    with row.at("demand_mean"):
        return fit_demand(
            name, mean, sd, grain=grain, service_time=service_time or 0, fill_rate=target
        )
    return None


def _arcs(rows: list[Row], stages: dict[str, Row]) -> dict[tuple[str, str], Arc]:
    arcs: dict[tuple[str, str], Arc] = {}
    for row in rows:
        time, quantity = _time(row, "transit_time"), row.number("quantity", checks.positive_count)
        ends = []
        for column in ARCS.texts:
            with row.at(column):
                ends.append(_known(row.text(column), stages))
        if len(ends) == 2:
            supplier, customer = ends
            with row.at("customer"):
                if (supplier, customer) in arcs:
                    raise InputError("this arc is already listed; keep one row")
                arcs[supplier, customer] = Arc(supplier, customer, time, quantity or 1)
    return arcs
