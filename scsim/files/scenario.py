"""Networks from and to files of every kind."""

import gc
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.errors import InputError, UnknownUnitError, located, require_choice
from scsim.files.disk import FilePath, check_output, is_file, write_text
from scsim.files.documents import json_text, parse_json, parse_yaml, yaml_text
from scsim.files.importer.history_checks import history_checks
from scsim.files.importer.reading import OpenQuestionsError, Reading, ReadingSettings
from scsim.files.importer.sources import DOCUMENT_SUFFIXES, holds_tables, sheets_of
from scsim.files.importer.steps import read_export, read_sales
from scsim.files.importer.tables import Tables, horizon_of
from scsim.files.importer.writing import stage_tables
from scsim.files.order_log import load_orders
from scsim.files.schema import from_data, to_data
from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.encodings import read_text
from scsim.files.sheets.frames import is_frame
from scsim.files.sheets.workbooks import is_workbook
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, write_tables
from scsim.forecasting.draft import Draft, for_stages
from scsim.forecasting.means import Forecaster
from scsim.model import DataCheck, Network, OrderHistory, time_units
from scsim.model.data_checks import worst_first
from scsim.model.findings import Rows
from scsim.model.history import History

SAVED_SUFFIXES = DOCUMENT_SUFFIXES + WRITTEN_SUFFIXES
# Such doubts change nothing about an item that no demand reaches.
_OF_ITEMS_IN_DEMAND = ("discontinued", "no_lead_time", "no_cost", "lead_time")


def load(path: FilePath, *more: FilePath, encoding: str | None = None, **options: Any) -> Network:
    """Read a scenario (JSON, YAML) or a planner's tables (CSV, TSV, .xlsx, .xls, .ods, Parquet).

    The arguments are those of `load_tables`, of whose result this is the `network`.
    """
    return load_tables(path, *more, encoding=encoding, **options).network


def load_tables(
    path: FilePath | Any,
    *more: FilePath | Any,
    history: FilePath | Any = None,
    holding_rate: float | None = None,
    fill_rate: float | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    predictive: bool = True,
    encoding: str | None = None,
    reading: FilePath | Mapping[str, Any] | None = None,
    replan_every: str | float | None = None,
    forecaster: Forecaster | None = None,
) -> Tables:
    """Read a network, and keep its tables, its history and the doubts about them.

    Args:
        path: A scenario, or a file of tables: items, a bill of materials, lanes, purchases and a
            history. A data frame will do for a file, and so will a mapping of names to frames.
        more: Further files of tables, or frames.
        history: A file or frame of sales, in place of any history in the others.
        holding_rate: The yearly share of `unit_cost` that it costs to hold a unit, for the rows
            that have no holding cost.
        fill_rate: The target of the rows with demand that have none.
        time_unit: That of the columns that state none: "hour", "day", "week", "month" or "year".
        columns: What your own titles stand for, such as {"PLT": "lead_time (weeks)"}. The name
            "ignore" leaves a column out.
        predictive: Whether demand from a history allows for what the history leaves uncertain.
        encoding: Only needed for a text file in a code page that is misread.
        reading: A reading file, or its content as a mapping. The other arguments go before it.
        replan_every: The time that demand is forecast for, such as "4 weeks". By default it is a
            month, or one period of the history if that is longer.
        forecaster: Your own, in place of the built-in one. It is given the sales as an array
            [item, period], with NaN where demand is unknown, and a number of periods. It returns
            their mean demand [item, period]. scsim finds the spread from its past errors.

    Raises:
        OpenQuestionsError: If the tables can be read in several ways that give different plans.
    """
    options = {"holding_rate": holding_rate, "fill_rate": fill_rate, "time_unit": time_unit}
    said = Reading.load(reading).with_options(columns=dict(columns or {}), **options)
    sources = _named([path, *more], "table")
    sales = _named([] if history is None else [history], "history")
    files = [
        own
        for own in (*sources.values(), *sales.values(), reading)
        if isinstance(own, str | PathLike)
    ]
    first = next(iter(sources))

    def prepared(draft: Draft) -> Draft:
        horizon = horizon_of(replan_every, 0, draft.labels["time_unit"])
        return evolve(draft, predictive=predictive, horizon=horizon, forecaster=forecaster)

    with _kept_warnings() as told, _without_collecting():
        sold = [
            sheet for name, own in sales.items() for sheet in sheets_of(own, name, said, encoding)
        ]
        if more or not isinstance(path, str | PathLike) or holds_tables(Path(path)):
            sheets = [
                s for name, own in sources.items() for s in sheets_of(own, name, said, encoding)
            ]
            tables = _of_export(sheets, sold, first, said, prepared)
        else:
            with located(first):
                scenario = _scenario(Path(path), encoding)
            tables = _of_scenario(scenario, sold, first, said, prepared)
    return evolve(
        tables, warnings=tuple(str(own.message) for own in told), paths=tuple(map(Path, files))
    )


def _named(sources: list[Any], word: str) -> dict[str, Any]:
    """A frame without a name is "table 1", by its place among the arguments."""
    named: dict[str, Any] = {}
    for number, source in enumerate(sources, 1):
        if isinstance(source, Mapping):
            named |= source
        elif is_frame(source):
            named[f"{word} {number}" if word == "table" else word] = source
        elif isinstance(source, str | PathLike):
            named[str(source)] = source
        else:
            raise InputError(
                f"a table must be a file's name or a data frame, not {type(source).__name__}"
            )
    return named


def _of_export(
    sheets: list[Sheet],
    sold: list[Sheet],
    file: str,
    reading: Reading,
    prepared: Callable[[Draft], Draft],
) -> Tables:
    export = read_export(sheets, sold, reading)
    draft = prepared(export.draft)
    with located(file):
        network = draft.network()

    def matters(check: DataCheck) -> bool:
        return (
            check.kind not in _OF_ITEMS_IN_DEMAND
            or network.demand_means[network.graph.index[check.stage]] > 0
        )

    understood = tuple(
        {
            "sheet": account.sheet,
            "table": account.kind,
            "rows": account.rows,
            "column": title,
            "read_as": read_as,
        }
        for account in export.accounts
        for title, read_as in account.columns
    )
    return Tables(
        network,
        understood,
        (),
        (),
        draft,
        export.items,
        sheets,
        data_checks=worst_first(filter(matters, export.data_checks)),
        history=export.history,
        reading=export.reading,
        accounts=export.accounts,
    )


def _of_scenario(
    scenario: Network,
    sold: list[Sheet],
    file: str,
    reading: Reading,
    prepared: Callable[[Draft], Draft],
) -> Tables:
    history, found = read_sales(sold, reading) if sold else (None, [])
    with located(file):
        draft = prepared(_draft(scenario, history, reading.settings))
        network = draft.network() if sold or reading.settings.changes_a_scenario else scenario
    found += history_checks(history) if history else []
    found = [check for check in found if check.stage in network.graph.index]
    return Tables(network, (), (), (), draft, data_checks=worst_first(found), history=history)


@contextmanager
def _kept_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """They are given as usual in the end, even if it is an error."""
    told: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as told:
            yield told
    finally:
        for warning in told:
            warnings.warn(warning.message, stacklevel=4)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The garbage collector would go through millions of cells again and again, to find nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # these two make the new objects old, or the next collection would visit them
        gc.unfreeze()
        if was_on:
            gc.enable()


def _scenario(path: Path, encoding: str | None) -> Network:
    orders = cache(lambda name: load_orders(path.parent / name, encoding=encoding))

    def history(name: str, stage: str) -> OrderHistory:
        histories: dict[str, OrderHistory] = orders(name)
        if "" not in histories:
            require_choice(f"stage in {name}:", stage, histories)
        return histories.get(stage) or histories[""]

    return from_data(_parse(read_text(path, encoding), path), history)


def _draft(network: Network, history: History | None, options: ReadingSettings) -> Draft:
    """A scenario, with what the options add to it."""
    unit = network.time_unit or options.time_unit
    draft = Draft.of(network, options.fill_rate)
    draft = evolve(draft, labels={**draft.labels, "time_unit": unit})
    if unit is None and (options.holding_rate or (history and history.time_unit)):
        raise UnknownUnitError(
            "its time unit cannot be told; give it with --time-unit, or as 'time_unit'"
        )
    if options.holding_rate and unit:
        rate = options.holding_rate * time_units.DAYS[unit] / time_units.DAYS["year"]
        stages = (
            evolve(s, holding_cost=s.holding_cost or rate * (s.unit_cost or 0))
            for s in draft.stages
        )
        draft = evolve(draft, stages=tuple(stages))
    return evolve(draft, history=history and for_stages(history.in_unit(unit), draft.stages))


def named_files(path: Path, encoding: str | None = None) -> list[Path]:
    """The order logs that a scenario refers to. They are inputs as much as it is."""
    if path.suffix.lower() not in DOCUMENT_SUFFIXES or not is_file(path) or is_workbook(path):
        return []
    with located(str(path)), warnings.catch_warnings(action="ignore"):  # `load` gives them
        text = read_text(path, encoding)
        data = _parse(text, path) if "history" in text else None
    demands = data.get("demands") if isinstance(data, dict) else None
    if not isinstance(demands, list):
        return []
    names = [demand.get("history") for demand in demands if isinstance(demand, dict)]
    return [path.parent / name for name in names if isinstance(name, str)]


def _parse(text: str, path: Path) -> Any:
    return parse_json(text) if path.suffix.lower() == ".json" else parse_yaml(text)


def save(network: Network, path: FilePath) -> None:
    """Write a scenario (.json, .yaml) or a stage table (.csv, .tsv, .xlsx), atomically.

    It reads back as the same network. If a table cannot hold the network, nothing is written and
    the error says what would be lost.
    """
    path = check_output(path, SAVED_SUFFIXES)
    content = saved_form(network, path)
    if isinstance(content, str):
        write_text(path, content)
    else:
        write_tables(path, content)


def save_reading(read: Tables | OpenQuestionsError, path: FilePath) -> None:
    """Draft a reading file, from what `load_tables` gave or raised. It replaces no other file."""
    text = read.reading if isinstance(read, Tables) else read.draft
    if not text:
        raise InputError("a scenario needs no reading file; only tables do")
    if is_file(Path(path)):
        raise InputError(
            f"{path}: it already exists, and may hold your answers; choose another name"
        )
    write_text(check_output(path, (".yaml", ".yml")), text)


def saved_form(network: Network, path: Path) -> str | dict[str, Rows]:
    with located(str(path)):
        if path.suffix.lower() in WRITTEN_SUFFIXES:
            return stage_tables(network)
        return (json_text if path.suffix.lower() == ".json" else yaml_text)(to_data(network))


def example_files() -> dict[str, Path]:
    # A wheel carries a copy of the folder that a checkout has at its top.
    here = Path(__file__).parent
    folder = (
        here / "networks"
        if (here / "networks").is_dir()
        else here.parents[1] / "scenarios" / "networks"
    )
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in SAVED_SUFFIXES}


def examples() -> list[str]:
    """The names of the bundled scenarios."""
    return list(example_files())


def example(name: str) -> Network:
    """A bundled scenario, such as "six-stage"."""
    require_choice("example", name, examples())
    return load(example_files()[name])
