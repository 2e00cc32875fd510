"""Networks from and to files of every kind."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.demand.draft import Draft, for_stages
from scsim.errors import InputError, UnknownUnitError, located, require_choice
from scsim.files.disk import FilePath, check_output, is_file, write_text
from scsim.files.documents import json_text, parse_json, parse_yaml, yaml_text
from scsim.files.order_log import load_orders
from scsim.files.planning.history import read_history
from scsim.files.planning.items import row_name
from scsim.files.planning.reading import Options, history_tables, read, read_sheets
from scsim.files.planning.tables import Tables
from scsim.files.planning.writing import stage_tables
from scsim.files.schema import from_data, to_data
from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.delimited import TEXT_SUFFIXES
from scsim.files.sheets.encodings import read_text
from scsim.files.sheets.tables import Faults
from scsim.files.sheets.workbooks import WORKBOOK_SUFFIXES, is_workbook
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, write_tables
from scsim.model import Network, OrderHistory, checks, time_units
from scsim.model.frames import Rows

DOCUMENT_SUFFIXES = (".json", ".yaml", ".yml")
HIGHEST_HOLDING_RATE = 3  # a greater one is surely a percentage
SAVED_SUFFIXES = DOCUMENT_SUFFIXES + WRITTEN_SUFFIXES


def load(path: FilePath, *more: FilePath, encoding: str | None = None, **options: Any) -> Network:
    """Read a scenario (JSON, YAML) or a planner's tables (CSV, TSV, .xlsx, .xls, .ods).

    The arguments are those of `load_tables`, of whose result this is the `network`.
    """
    return load_tables(path, *more, encoding=encoding, **options).network


def load_tables(
    path: FilePath,
    *more: FilePath,
    history: FilePath | None = None,
    holding_rate: float | None = None,
    fill_rate: float | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    predictive: bool = True,
    encoding: str | None = None,
) -> Tables:
    """Read a network, and keep its tables, its history and the warnings about them.

    Args:
        path: A scenario, or a file of tables: items, a bill of materials, lanes and a history.
        more: Further files of tables.
        history: A file of sales, in place of any history in the other files.
        holding_rate: The yearly share of `unit_cost` that it costs to hold a unit, for the rows
            that have no holding cost.
        fill_rate: The target of the rows with demand that have none.
        time_unit: That of the columns that state none: "hour", "day", "week", "month" or "year".
        columns: What your own titles stand for, such as {"PLT": "lead_time (weeks)"}. The name
            "ignore" leaves a column out.
        predictive: Whether demand from a history allows for what the history leaves uncertain.
        encoding: Only needed for a text file in a code page that is misread.
    """
    options = Options(
        checks.optional(checks.non_negative)(holding_rate, "holding_rate"),
        checks.optional(checks.share)(fill_rate, "fill_rate"),
        checks.optional(time_units.time_unit)(time_unit, "time_unit"),
        dict(columns or {}),
        encoding,
    )
    if options.holding_rate and options.holding_rate > HIGHEST_HOLDING_RATE:
        raise InputError("holding_rate is a share of the unit cost; write 0.25 for 25%")
    paths = [Path(path), *map(Path, more)]
    history_paths = [] if history is None else [Path(history)]
    with _kept_warnings() as told:
        sold = [sheet for file in history_paths for sheet in _sheets(file, options, named=True)]
        if more or _holds_tables(paths[0]):
            sheets = [sheet for file in paths for sheet in _sheets(file, options, file != paths[0])]
            with located(str(path)):
                draft, items, understood = read(sheets, sold, paths[0].stem, options)
        else:
            with located(str(path)):
                scenario = _scenario(paths[0], encoding)
                draft, items, understood, sheets = _draft(scenario, sold, options), None, [], []
        with located(str(path)):
            draft = evolve(draft, predictive=predictive)
            as_it_is = items is None and not (sold or holding_rate or fill_rate or time_unit)
            network = scenario if as_it_is else draft.network()
    messages = tuple(str(warning.message) for warning in told)
    return Tables(
        network, tuple(understood), messages, (*paths, *history_paths), draft, items, sheets
    )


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


def _holds_tables(path: Path) -> bool:
    with located(str(path)):
        return path.suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES or is_workbook(path)


def _sheets(path: Path, options: Options, named: bool) -> list[Sheet]:
    with located(str(path)):
        if path.suffix.lower() in DOCUMENT_SUFFIXES and not is_workbook(path):
            raise InputError("it is a scenario, and only tables can be given as several files")
        return [evolve(sheet, file=str(path) * named) for sheet in read_sheets(path, options)]


def _scenario(path: Path, encoding: str | None) -> Network:
    orders = cache(lambda name: load_orders(path.parent / name, encoding=encoding))

    def history(name: str, stage: str) -> OrderHistory:
        histories: dict[str, OrderHistory] = orders(name)
        if "" not in histories:
            require_choice(f"stage in {name}:", stage, histories)
        return histories.get(stage) or histories[""]

    return from_data(_parse(read_text(path, encoding), path), history)


def _draft(network: Network, sold: list[Sheet], options: Options) -> Draft:
    """A scenario, with what the options add to it."""
    unit = network.time_unit or options.time_unit
    draft = Draft.of(network, options.fill_rate)
    draft = evolve(draft, labels={**draft.labels, "time_unit": unit})
    history = read_history(history_tables(sold, options, Faults()), row_name) if sold else None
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
