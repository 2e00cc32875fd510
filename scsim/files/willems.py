"""The 38 real supply chains of Willems (2008), M&SOM 10(1), 19-23, from their workbook."""

from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from scsim.errors import InputError, located
from scsim.files.disk import FilePath, is_file
from scsim.files.sheets.cells import Tab, cell_name
from scsim.files.sheets.workbooks import is_workbook, open_workbook
from scsim.model import Arc, Discrete, Law, Network, Stage, checks, fit_time, size_alone
from scsim.model.grain import coarsened
from scsim.model.moments import MAX_SHAPE, fit_demand

DAYS_IN_YEAR = 365
Record = dict[str, Any]


@frozen
class Conversion:
    """A converted `network`, and the `assumptions` that were needed to get it."""

    network: Network
    assumptions: tuple[str, ...]


def chains_of(tabs: list[Tab]) -> list[str]:
    """The chains of a workbook, each of which has two sheets."""
    names = [tab.name for tab in tabs]
    return [name[:-3] for name in names if name.endswith("_SD") and f"{name[:-3]}_LL" in names]


def has_chains(path: Path) -> bool:
    with located(str(path)):
        return is_file(path) and is_workbook(path) and bool(chains_of(open_workbook(path)))


def convert_willems(
    path: FilePath, chain: int | str | None, *, holding_rate: float = 0.25
) -> Conversion:
    """One chain of the workbook, in days, with each stage sized alone.

    Args:
        path: The workbook.
        chain: Its number, 1 to 38.
        holding_rate: The yearly cost of holding stock, as a share of its cumulative cost.
    """
    rate = checks.non_negative(holding_rate, "holding_rate")
    name = str(chain).strip().zfill(2)
    with located(str(path)):
        tabs = open_workbook(Path(path))
        chains = chains_of(tabs)
        if not chains:
            raise InputError("it has no sheets such as 01_SD and 01_LL, so it holds no chains")
        if name not in chains:
            fault = "it holds several chains" if chain is None else f"it has no chain {chain}"
            raise InputError(f"{fault}; give a chain (--chain) from {chains[0]} to {chains[-1]}")
        stages, links = (_records(tabs, f"{name}_{part}") for part in ("SD", "LL"))
        try:
            network = _network(stages, links, rate, f"Willems chain {name}")
        except KeyError as error:
            raise InputError(f"the sheets of chain {name} lack the column {error}") from None
    network, cautions = coarsened(network, range(len(network.demands)))
    return Conversion(size_alone(network), (*_assumptions(network, stages, rate), *cautions))


def _records(tabs: list[Tab], name: str) -> list[Record]:
    sheet = next(tab for tab in tabs if tab.name == name).read()
    header, *rows = sheet.rows.values() or [[]]
    return [dict(zip(map(cell_name, header), row, strict=True)) for row in rows if any(row)]


def _number(record: Record, column: str) -> float:
    return checks.non_negative(record.get(column) or 0, column)


def _stage_time(record: Record) -> Law:
    outcomes = [k for k in range(1, 7) if _number(record, f"stageTime_%_{k}")]
    if not outcomes:
        return fit_time(record["stageTime"] or 0, _number(record, "stdDev stageTime"))
    values = [_number(record, f"stageTime_{k}") for k in outcomes]
    return Discrete(values, [record[f"stageTime_%_{k}"] for k in outcomes])


def _network(records: list[Record], links: list[Record], rate: float, title: str) -> Network:
    stages, demands, value = [], [], []
    for record in records:
        name = cell_name(record["Stage Name"])
        with located(f"stage {name!r}"):
            stages.append(Stage(name, processing_time=_stage_time(record)))
            value.append(_number(record, "stageCost"))
            if mean := _number(record, "avgDemand"):
                service = _number(record, "maxServiceTime"), record["serviceLevel"] or None
                sd = _number(record, "stdDevDemand")
                demands.append(
                    fit_demand(name, mean, sd, service_time=service[0], fill_rate=service[1])
                )
    arcs = [
        Arc(cell_name(link["sourceStage"]), cell_name(link["destinationStage"])) for link in links
    ]
    network = Network(stages, arcs, demands, name=title)
    for k in network.graph.order:
        value[k] += sum(value[i] for i in network.graph.suppliers(k))
    costed = [
        evolve(stage, unit_cost=cumulative, holding_cost=rate / DAYS_IN_YEAR * cumulative)
        for stage, cumulative in zip(stages, value, strict=True)
    ]
    return evolve(network, stages=costed)


def _assumptions(network: Network, records: list[Record], rate: float) -> tuple[str, ...]:
    shapes = [demand.interarrival_shape for demand in network.demands]
    renewal, steady = len(shapes) - shapes.count(1), shapes.count(MAX_SHAPE)
    idle = sum(record["avgDemand"] == 0 for record in records)
    lines = [
        f"Time is in days. Holding cost is {100 * rate:g}% a year of each stage's cumulative cost.",
        "Each arc needs one unit and takes no time. A stage time is its discrete law if it has "
        "one, else constant, gamma, or lognormal where the deviation exceeds the mean.",
        f"Demand keeps its daily mean and variance in the long run: {shapes.count(1)} streams are "
        "compound Poisson with the fewest orders that allow it.",
        renewal and f"{renewal} streams, too steady for that or very busy, have equal orders.",
        steady and f"{steady} demands with next to no deviation get gaps that vary by 0.1%.",
        idle and f"{idle} demands of zero are left out.",
        "The service level is read as a fill-rate target within the maximum service time.",
        "Stock levels size each stage alone for its own lead time; they are only a start.",
    ]
    return tuple(line for line in lines if line)
