"""The user's forecasts, on the clock of the history."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
from attrs import evolve

from scsim.errors import InputError
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.sales import read_lines
from scsim.files.importer.read.stock import owners_of
from scsim.files.importer.read.units_of_measure import UnitsOfMeasure
from scsim.files.importer.records import Records
from scsim.model.arrays import Floats
from scsim.model.dataset import Dataset, GivenForecast
from scsim.model.history import History
from scsim.model.time_units import DAYS


def with_forecasts(
    dataset: Dataset, items: Items, measures: UnitsOfMeasure, tables: Sequence[Records]
) -> Dataset:
    forecasts = {}
    for records in filter(len, tables):
        if dataset.history is None:
            raise InputError(
                f"{records.name}: a forecast needs a history of sales, which shows how far demand "
                "strays from it; add one, or give each item a demand_mean and a demand_sd"
            )
        lines = read_lines(
            records,
            lambda table, c: measures.of_rows(table, c, partial(items.of_rows, table)),
            None,
        )
        records.diagnostics.raise_problems()
        owners = owners_of(records, items)[lines.rows]
        unit = DAYS[lines.timing.time_unit or "day"] / DAYS[dataset.history.time_unit or "day"]
        length = unit * lines.timing.period if lines.timing.period else dataset.history.step
        times = unit * (lines.timing.times - lines.timing.times.min())
        times += _first_time(lines.timing.date_of(lines.timing.times.min()), dataset.history)
        if not lines.timing.calendar:
            records.tell("its periods have no dates, and are taken to follow those of the history")
        given = np.flatnonzero((owners >= 0) & ~np.isnan(lines.quantities))
        given = given[np.argsort(owners[given], kind="stable")]
        if len(given):
            for rows in np.split(given, np.flatnonzero(np.diff(owners[given])) + 1):
                stage = dataset.stages[owners[rows[0]]]
                units = lines.quantities[rows].clip(0) / stage.unit_size
                forecasts[stage.name] = _by_period(times[rows], units, length)
    end = dataset.history.span + dataset.history.step / 2 if dataset.history else 0
    items.diagnostics.caution(
        "the forecast of {} does not cover the first period after the history, so scsim's own is "
        "used for that",
        [name for name, given in forecasts.items() if not given.edges[0] < end < given.edges[-1]],
    )
    return evolve(dataset, forecasts=forecasts)


def _first_time(first: date | None, history: History) -> float:
    """On the history's clock."""
    end = history.day_of(history.span)
    if first is None or end is None:
        return history.span
    time = (first - end).days / DAYS[history.time_unit or "day"]
    if history.period and history.counts_in_months and first.day == 1:
        time = history.period * round(time / history.period)
    return history.span + time


def _by_period(times: Floats, units: Floats, length: float) -> GivenForecast:
    """A period without a row, between the item's first and last, has no demand."""
    sums = np.bincount(((times - times.min()) / length + 1e-6).astype(int), units)
    return GivenForecast(times.min() + length * np.arange(len(sums) + 1), sums)
