"""Where a history's rows or columns lie in time."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from scsim.errors import InputError, located
from scsim.files.importer.records import Records
from scsim.files.importer.titles import spaced
from scsim.files.sheets import periods
from scsim.files.sheets.dates import day_comes_first, is_date, parse_day, serial_day
from scsim.files.sheets.periods import Period, parse_period, period_numbers
from scsim.files.sheets.tables import Column, factorized, grouped
from scsim.files.sheets.units import time_units
from scsim.model.arrays import Floats


class Timing(NamedTuple):
    """The time of each row or column, in days unless `time_unit` says otherwise.

    Attributes:
        period: If each stands for the total of a period, its length.
        calendar: How a time gives a date: "day", "week", "month" or "quarter"; None if it does not.
    """

    times: Floats
    period: float | None = None
    time_unit: str | None = "day"
    calendar: str | None = None

    def date_of(self, time: float) -> date | None:
        if self.calendar in periods.LENGTHS:
            return periods.first_day(self.calendar, round(time / periods.LENGTHS[self.calendar]))
        return date.fromordinal(int(time)) if self.calendar else None


def timing_of_columns(records: Records) -> Timing:
    labels = [column.label for column in records.periods]
    with located(f"{records.table.sheet.place}row {records.table.header[0]}"):
        named = [period for label in labels if (period := parse_period(label))]
        if len(named) == len(labels):
            timing = _of_periods(named, "")
        else:
            said = records.reading.dates
            day_first = said == "day first" if said else day_comes_first(labels)
            timing = _of_days(np.array([parse_day(label, day_first) for label in labels]), "totals")
        if len(set(timing.times.tolist())) < len(labels):
            raise InputError("a period has two columns; keep one, or give them their years")
    return timing


def timing_of_rows(records: Records) -> Timing:
    """NaN where a date cannot be read."""
    column = records.all("date")[0]
    title = spaced(column.title)
    kind = min(time_units(title, "") & {"week", "month", "quarter"}, default=None)
    if kind and (year := records.get("year")):
        column = _with_years(column, year, kind)
    if timing := _of_labels(records, column, title, kind):
        return timing
    serials = "date" in title.casefold() and column.share(serial_day) > 0.5
    if serials or any(map(is_date, column.sample())):
        return _of_days(records.days(column), _what_rows_are(records))
    times = records.read(column)
    if kind or title.casefold() == "period" or records.reading.rows == "totals":  # numbered periods
        return Timing(times * 3, 3.0, "month") if kind == "quarter" else Timing(times, 1.0, kind)
    return Timing(times, None, None)


def _what_rows_are(records: Records) -> str | None:
    if records.reading.rows:
        return records.reading.rows
    if records.holds_totals:
        return "totals"
    # Numbered lines are orders, on whatever days they fall.
    return "orders" if records.get("order") else None


def _with_years(column: Column, year: Column, kind: str) -> Column:
    groups, first = grouped([column, year])
    labels = [
        f"{own_year} {kind} {text}" if text.isdigit() else f"{text} {own_year}"
        for text, own_year in zip(column.row_texts(first), year.row_texts(first), strict=True)
    ]
    values, codes = factorized(labels)
    return Column(column.title, values, codes[groups], column.place)


def _of_labels(records: Records, column: Column, title: str, kind: str | None) -> Timing | None:
    """If its cells are periods, such as 2026-W03, or 202603 saved as a number."""

    def period_of(cell: object) -> Period | None:
        try:
            return parse_period(cell) or parse_period(records.number(cell, whole=True))
        except InputError:
            return None

    if column.share(period_of) <= 0.5:
        return None
    named = list(map(period_of, column.values))
    found = [period for period in named if period]
    have_years = all(period.year for period in found)
    if not have_years and not all(period.kind and kind in (None, period.kind) for period in found):
        return None
    errors = {
        n: f"{column.texts[n]!r} is no period; write it like the others"
        for n, period in enumerate(named)
        if not period and column.texts[n]
    }
    records.refuse_values(column, errors)
    with located(f"{records.name}, column {column.title!r}"):
        timing = _of_periods(found, title)
    times = np.full(len(named), math.nan)
    times[[period is not None for period in named]] = timing.times
    if have_years:
        return timing._replace(times=times[column.codes])
    return timing._replace(
        times=_in_sequence(records, [named[code] for code in column.codes.tolist()]) * timing.period
    )


def _in_sequence(records: Records, named: list[Period | None]) -> Floats:
    """Periods without a year follow one another within each item's rows."""
    by_stage: dict[int, list[int]] = {}
    for row, stage in enumerate(records.stages()[0].tolist()):
        if named[row]:
            by_stage.setdefault(stage, []).append(row)
    start = named[max(by_stage.values(), key=len)[0]]
    places = np.full(len(named), math.nan)
    for rows in by_stage.values():
        in_order = [period for period in (start, *(named[row] for row in rows)) if period]
        places[rows] = period_numbers(in_order)[0][1:]
    return places


def _of_periods(named: Sequence[Period], title: str) -> Timing:
    places, kind = period_numbers(named, title)
    length = periods.LENGTHS[kind]
    have_years = all(period.year for period in named)
    return Timing(length * np.array(places), length, "day", kind if have_years else None)


def _of_days(days: Floats, rows: str | None) -> Timing:
    """`rows` says whether they are "orders" or "totals", if that is known."""
    known = ~np.isnan(days)
    if rows != "orders" and (found := periods.aligned(days[known], rows == "totals")):
        times, length = np.full(len(days), math.nan), periods.LENGTHS[found[1]]
        times[known] = length * found[0]
        return Timing(times, length, "day", found[1])
    return (
        Timing(np.floor(days), 1.0, "day", "day")
        if rows == "totals"
        else Timing(days, None, "day", "day")
    )
