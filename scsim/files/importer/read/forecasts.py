"""The user's forecasts, on the clock of the history."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial

import numpy as np
from attrs import evolve

from scsim.errors import InputError
from scsim.files.importer.detect.periods import FEWEST_ALIGNED, Calendar
from scsim.files.importer.read.calendar import TimedSales, calendar_of
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.sales import lines_of, timed
from scsim.files.importer.read.units_of_measure import UnitsOfMeasure
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import Column
from scsim.model.arrays import Floats
from scsim.model.dataset import Dataset, GivenForecast
from scsim.model.history import History
from scsim.model.time_units import DAYS

LONGEST_FORECAST = 100 * 365  # in days
FEW_ROWS = 0.6  # for each period with sales, under which a forecast lists only exceptions


def with_forecasts(
    dataset: Dataset,
    items: Items,
    measures: UnitsOfMeasure,
    tables: Sequence[Records],
    successors: Mapping[str, str],
) -> Dataset:
    forecasts: dict[str, GivenForecast] = {}
    for records in filter(len, tables):
        if dataset.history is None:
            raise InputError(
                f"{records.name}: a forecast needs a history of sales, which shows how far demand "
                "strays from it; add one, or give each item a demand_mean and a demand_sd"
            )
        forecasts |= _read_forecasts(records, dataset, dataset.history, items, measures, successors)
    end = dataset.history.span + dataset.history.step / 2 if dataset.history else 0
    items.diagnostics.caution(
        "the forecast of {} does not cover the first period after the history, so scsim's own is "
        "used for that",
        [name for name, given in forecasts.items() if not given.edges[0] < end < given.edges[-1]],
    )
    items.diagnostics.caution(
        "the forecast of {} has rows for few of its periods, so scsim's own is used between them; "
        "write a zero where nothing is to sell",
        [name for name, given in forecasts.items() if np.isnan(given.units).any()],
    )
    return evolve(dataset, forecasts=forecasts)


def _read_forecasts(
    records: Records,
    dataset: Dataset,
    history: History,
    items: Items,
    measures: UnitsOfMeasure,
    successors: Mapping[str, str],
) -> dict[str, GivenForecast]:
    """A period without a row, between an item's first and last, has no demand.

    But where far more lack a row than have lacked sales, the rows are only the exceptions.
    """

    def convert(table: Records, column: Column) -> Floats:
        return measures.of_rows(table, column, partial(items.of_rows, table))

    part = timed(records, convert, None)
    calendar = _calendar(part, history)
    lines = lines_of(part, calendar)
    records.diagnostics.raise_problems()
    heirs = [items.index[successors.get(name, name)] for name in items.names]
    owners = np.array([*heirs, -1])[items.owners(records)[lines.rows]]
    given = np.flatnonzero((owners >= 0) & ~np.isnan(lines.quantities))
    if calendar is None or not len(given):
        return {}
    edges, numbers = _edges(part, calendar, history), calendar.numbers(lines.timing.times)
    given, forecasts = given[np.argsort(owners[given], kind="stable")], {}
    for rows in np.split(given, np.flatnonzero(np.diff(owners[given])) + 1):
        stage, first = dataset.stages[owners[rows[0]]], numbers[rows].min()
        units = np.bincount(numbers[rows] - first, lines.quantities[rows].clip(0) / stage.unit_size)
        is_listed = np.bincount(numbers[rows] - first) > 0
        spanned = edges[first : first + len(units) + 1]
        if not is_listed.all() and is_listed.mean() < FEW_ROWS * _selling_share(
            history, stage.name, spanned
        ):
            units[~is_listed] = np.nan
        forecasts[stage.name] = GivenForecast(spanned, units)
    return forecasts


def _selling_share(history: History, stage: str, edges: Floats) -> float:
    """The share of periods as long as these in which the stage has had a sale."""
    sales, length = history.sales.get(stage), max(np.diff(edges).mean(), history.step)
    if sales is None or not len(sales.times):
        return 0.0
    periods = max(history.observed_time(stage) / length, 1)
    return float(min(len(np.unique(sales.times // length)) / periods, 1))


def _calendar(part: TimedSales, history: History) -> Calendar | None:
    """The forecast's periods. Where its own dates do not show them, they are the history's."""
    timing, times = part.timing, part.by_time()[0]
    if not len(times):
        return None
    days = np.unique(np.floor(times))
    if timing.is_dated and np.ptp(days) > LONGEST_FORECAST:
        first, last = (date.fromordinal(int(day)) for day in days[[0, -1]])
        raise InputError(
            f"{part.records.name}: its dates run from {first} to {last}; mend the stray"
        )
    step = history.step * DAYS[history.time_unit or "day"] / DAYS[timing.time_unit or "day"]
    is_on_months = timing.is_dated and all(date.fromordinal(int(day)).day == 1 for day in days)
    # A few rows may be those of a few promotions, however far apart.
    if timing.period or len(days) >= FEWEST_ALIGNED or (is_on_months and len(days) > 1):
        part = part._replace(timing=timing._replace(rows="totals" if is_on_months else timing.rows))
        if calendar := calendar_of([part], None, has_body=False)[0]:
            return calendar
    if timing.is_dated and history.counts_in_months:
        return Calendar.of_length(days, step)
    first = (days if timing.is_dated else times).min() - (step - 1) * (timing.dated_by == "end")
    return Calendar.even(np.array([first, times.max()]), step)


def _edges(part: TimedSales, calendar: Calendar, history: History) -> Floats:
    """The calendar's edges on the history's clock."""
    if part.timing.is_dated and history.first_day:
        days = calendar.edges.clip(1, date.max.toordinal()).tolist()
        return np.array([history.time_of(date.fromordinal(int(day))) for day in days])
    if not part.timing.is_dated:
        part.records.tell("its periods have no dates, and are taken to follow those of the history")
    unit = DAYS[part.timing.time_unit or "day"] / DAYS[history.time_unit or "day"]
    return history.span + unit * calendar.times
