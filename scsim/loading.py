"""`load` and `load_tables`: from files or data frames to a network."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from scsim.errors import InputError, require_choice
from scsim.files.datasets import read_dataset
from scsim.files.disk import FilePath, check_output, is_file, write_text
from scsim.files.importer.questions import OpenQuestionsError
from scsim.files.importer.reading import Reading
from scsim.files.scenario import example_files, examples
from scsim.forecasting.forecast import ForecastSettings
from scsim.forecasting.means import Forecaster
from scsim.model import Network
from scsim.tables import Tables

__all__ = ["Tables", "example", "load", "load_tables", "save_reading"]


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
    drivers: Iterable[str] | str | None = None,
    holidays: str | None = None,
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
            their mean demand [item, period]. scsim finds the spread from its past errors. If it has
            a parameter `drivers`, that gets each driver and event [item, period] by its name.
        drivers: The titles of the history's columns that are known in advance, such as a
            promotion flag or a price. Rows after today give their coming values.
        holidays: A country whose public holidays bear on the sales, such as "DE" or "DE-BY".

    Raises:
        OpenQuestionsError: If the tables can be read in several ways that give different plans.
    """
    options = {"holding_rate": holding_rate, "fill_rate": fill_rate, "time_unit": time_unit}
    titles = [drivers] if isinstance(drivers, str) else list(drivers or ())
    given = Reading.load(reading).with_options(
        columns=dict(columns or {}), drivers=titles, holidays=holidays, **options
    )
    dataset, provenance = read_dataset([path, *more], history, given, encoding)
    settings = ForecastSettings(forecaster=forecaster, predictive=predictive)
    return Tables.of(dataset, provenance, settings).for_horizon(replan_every)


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


def example(name: str) -> Network:
    """A bundled scenario, such as "six-stage"."""
    require_choice("example", name, examples())
    return load(example_files()[name])
