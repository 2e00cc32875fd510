"""One calendar for all the tables of a history."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from scsim.errors import InputError
from scsim.files.importer.detect.body import STRAY_DAYS, Body, last_busy_day, without_strays
from scsim.files.importer.detect.periods import (
    FEWEST_ALIGNED,
    UNEVEN,
    Calendar,
    Dates,
    detect_calendar,
)
from scsim.files.importer.read.sales_times import Timing
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import groups_of
from scsim.model.arrays import Floats
from scsim.model.time_units import DAYS

# Rows are daily totals if no item has two on a day, apart from a few, though most rows are those
# of items that have one on most days. Rows that say zero show it too.
FEWEST_DAYS, MOST_DOUBLES, BUSY_SHARE, ZERO_SHARE = 7, 0.02, 0.5, 0.05
SHARED = 1.5  # items on a date, on average, for the dates to be the table's and not the items'


class TimedSales(NamedTuple):
    """A table's quantities, of which NaN is an empty cell: one for each time, or [row, time]."""

    records: Records
    timing: Timing
    quantities: Floats

    def by_time(self) -> tuple[Floats, Floats, Floats]:
        """The times that can be read, the lines of each that hold a number, and their units."""
        cells, known = np.atleast_2d(self.quantities), ~np.isnan(self.timing.times)
        counts, units = (~np.isnan(cells)).sum(axis=0), np.nansum(np.abs(cells), axis=0)
        return self.timing.times[known], counts[known].astype(float), units[known]


def calendar_of(
    parts: Sequence[TimedSales], as_of: date | None, has_body: bool = True
) -> tuple[Calendar | None, Body]:
    """The periods, or None if the rows are single orders; and the body of the dates."""
    timings = [part.timing for part in parts]
    if len(parts) > 1:
        _require_alike(parts, as_of)
    times, counts, units = map(
        np.concatenate, zip(*(part.by_time() for part in parts), strict=True)
    )
    period = next(filter(None, (timing.period for timing in timings)), None)
    if not len(times) or not timings[0].is_dated:
        return Calendar.even(times, period) if period and len(times) else None, Body()
    days, which = np.unique(np.floor(times), return_inverse=True)
    counts, units = np.bincount(which, counts), np.bincount(which, units)
    body = _body(days, counts, as_of) if has_body else Body()
    within = (days >= body.first) & (days <= body.last)
    days, rows = days[within], {timing.rows for timing in timings}
    if period:
        return Calendar.of_length(days, period), body
    if "orders" in rows:
        return None, body
    dated_by = next(filter(None, (timing.dated_by for timing in timings)), None)
    are_shared = any(map(_shares_dates, parts))
    dates = Dates(days, units[within], "totals" in rows, are_shared, dated_by, as_of)
    if calendar := detect_calendar(dates):
        return calendar, body
    is_daily = "totals" in rows or all(_is_daily(part, days) for part in parts)
    return Calendar.even(days, 1.0) if is_daily else None, body


def _body(days: Floats, counts: Floats, as_of: date | None) -> Body:
    """Lines up to `as_of` are sales however thinly they come, unless they are far from the rest."""
    body = without_strays(days, np.maximum(counts, 1))
    within = (days >= body.first) & (days <= body.last) & (counts > 0)
    last = last_busy_day(days[within], counts[within])
    if as_of and last < as_of.toordinal() <= last + STRAY_DAYS:
        last = as_of.toordinal()
    return Body(body.first, min(body.last, last))


def _require_alike(parts: Sequence[TimedSales], as_of: date | None) -> None:
    """Refuse tables that count time in different ways, as far as each shows its own."""
    periods = {}
    for part in parts:
        timing, calendar = part.timing, calendar_of([part], as_of)[0]
        is_open = timing.rows is None and (
            (calendar and calendar.period == 1) or len(np.unique(timing.times)) < FEWEST_ALIGNED
        )
        if not is_open:
            periods[part.records.name] = calendar.period if calendar else 0.0
    lengths = list(periods.values())
    scales = {(part.timing.is_dated, part.timing.time_unit) for part in parts}
    if len(scales) > 1 or (lengths and max(lengths) > (1 + UNEVEN) * min(lengths)):
        ways = "; ".join(
            f"{name} has " + (f"periods of {period:.3g}" if period else "single orders")
            for name, period in periods.items()
        )
        raise InputError(
            f"the history's tables count time in different ways: {ways}. Make them alike, or say "
            "'rows: orders' of each in a reading file"
        )


def _shares_dates(part: TimedSales) -> bool:
    if part.timing.rows == "totals":
        return False  # it is not needed
    days = _day_numbers(part)
    pairs = groups_of([part.records.stages()[0], days])[1]
    return len(pairs) >= SHARED * len(np.unique(days))


def _day_numbers(part: TimedSales) -> np.ndarray:
    return np.nan_to_num(part.timing.times).astype(np.int64)


def _is_daily(part: TimedSales, days: Floats) -> bool:
    """Whether its rows are the totals of days. Returns and rows that stand twice do not tell."""
    is_negative = (part.quantities < 0).mean() > 0.5  # as issues from stock are
    sold = ~(part.quantities > 0 if is_negative else part.quantities < 0)
    stages, numbers = part.records.stages()[0][sold], _day_numbers(part)[sold]
    sizes = np.unique(part.quantities[sold], return_inverse=True)[1]
    pairs = groups_of([stages, numbers])[1]
    distinct = len(groups_of([stages, numbers, sizes])[1])
    if len(days) < FEWEST_DAYS or distinct > (1 + MOST_DOUBLES) * len(pairs):
        return False
    counts = np.bincount(stages[pairs])
    is_busy = counts >= BUSY_SHARE * (np.ptp(days) + 1)
    has_zeros = (part.quantities == 0).mean() >= ZERO_SHARE
    return bool(has_zeros or counts[is_busy].sum() >= BUSY_SHARE * len(pairs))


def period_in_words(days: float) -> str:
    """A length of time, such as "4 weeks"."""
    for unit in ("month", "week", "day"):
        count = days / DAYS[unit]
        if math.isclose(count, round(count)):
            return f"a {unit}" if round(count) == 1 else f"{round(count)} {unit}s"
    return f"about {days:.0f} days"
