"""A dataset from the files of one command: a planner's tables, or a scenario and its sales."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.compute.garbage import without_collecting
from scsim.errors import InputError, UnknownUnitError, located, warn
from scsim.files.importer.provenance import Provenance
from scsim.files.importer.read.history_checks import history_checks
from scsim.files.importer.reading import Reading, ReadingSettings
from scsim.files.importer.sources import holds_tables, sheets_of
from scsim.files.importer.steps import import_history, import_tables
from scsim.files.scenario import read_scenario
from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.frames import is_frame
from scsim.model import History, Network
from scsim.model.data_checks import worst_first
from scsim.model.dataset import Dataset
from scsim.model.time_units import DAYS


def read_dataset(
    sources: list[Any], history: Any, reading: Reading, encoding: str | None
) -> tuple[Dataset, Provenance]:
    """Each source is a file, a data frame, or a mapping of names to frames."""
    tables, sales = (
        _named(sources, "table"),
        _named([] if history is None else [history], "history"),
    )

    def sheets(named: dict[str, Any]) -> list[Sheet]:
        each = (sheets_of(source, name, reading, encoding) for name, source in named.items())
        return [sheet for found in each for sheet in found]

    with _kept_warnings() as told, without_collecting():
        history_sheets, first = sheets(sales), sources[0]
        if sources[1:] or not isinstance(first, str | PathLike) or holds_tables(Path(first)):
            dataset, provenance = import_tables(sheets(tables), history_sheets, reading)
        else:
            dataset, provenance = _of_scenario(str(first), history_sheets, reading, encoding)
    given = (*tables.values(), *sales.values(), reading.path)
    return dataset, provenance._replace(
        paths=tuple(Path(source) for source in given if isinstance(source, str | PathLike)),
        warnings=tuple(str(warning.message) for warning in told),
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


def _of_scenario(
    file: str, history_sheets: list[Sheet], reading: Reading, encoding: str | None
) -> tuple[Dataset, Provenance]:
    if reading.settings.drivers or reading.settings.holidays:
        raise InputError(f"{file}: drivers and holidays need the items as a table, not a scenario")
    with located(file):
        scenario = read_scenario(Path(file), encoding)
    history, found = import_history(history_sheets, reading) if history_sheets else (None, [])
    with located(file):
        scenario = _with_options(scenario, history, reading.settings)
        dataset = Dataset.of(scenario, history, reading.settings.fill_rate)
    found += history_checks(history, dataset) if history else []
    found = [check for check in found if check.stage in scenario.graph.index]
    return dataset, Provenance(data_checks=worst_first(found), history=history)


def _with_options(scenario: Network, history: History | None, options: ReadingSettings) -> Network:
    unit, stages = scenario.time_unit or options.time_unit, scenario.stages
    if unit is None and (options.holding_rate or (history and history.time_unit)):
        raise UnknownUnitError(
            "its time unit cannot be told; give it with --time-unit, or as 'time_unit'"
        )
    if options.holding_rate and unit:
        rate = options.holding_rate * DAYS[unit] / DAYS["year"]
        stages = tuple(
            evolve(stage, holding_cost=stage.holding_cost or rate * (stage.unit_cost or 0))
            for stage in stages
        )
    is_same = stages is scenario.stages and unit == scenario.time_unit
    return scenario if is_same else evolve(scenario, stages=stages, time_unit=unit)


@contextmanager
def _kept_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Keep the warnings that are raised.

    They are given as usual in the end, even if it is an error.
    """
    told: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as told:
            yield told
    finally:
        for warning in told:
            warn(warning.message)
