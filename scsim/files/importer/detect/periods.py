"""The periods that the dates of a history stand for, if any. Their lengths follow from the gaps."""

from datetime import date
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.time_units import DAYS, day_of_month_number, month_number

# So many dates tell that rows are totals: if their gaps are equal, and if they are only aligned.
FEWEST_EVEN, FEWEST_ALIGNED = 3, 4
HOLIDAY_DAYS = 3  # by which the first or last working day may lie within its month
# A gap is regular if it is within this share of a whole number of usual ones, as five weeks are of
# four. Nearly all must be so, and most must be a single period.
UNEVEN, REGULAR_SHARE, SINGLE_SHARE = 0.26, 0.9, 0.75
SHORTEST_PERIOD = 5  # in days, of those that are longer than one
LONGEST_CYCLE = 4  # of the periods' lengths, as three in a 4-4-5 calendar
WHOLE_CYCLES = 6  # periods, in which cycles of one, two and three come round
SUNDAY = 0  # as days since the year 1, modulo seven


class Dates(NamedTuple):
    """What a history shows of its dates.

    Attributes:
        days: The distinct ones, rising, as days since the year 1.
        units: What was sold on each.
        are_totals: Whether the rows are known to be totals.
        are_shared: Whether several items have their rows on the same days.
        dated_by: "start" or "end", if it is known which day of its period a date is.
        today: The user's `as_of`, if any.
    """

    days: Floats
    units: Floats
    are_totals: bool = False
    are_shared: bool = False
    dated_by: str | None = None
    today: date | None = None


class Calendar(NamedTuple):
    """A row of periods, each of which holds the days from its edge until the next.

    Attributes:
        edges: As days since the year 1, or as plain times.
        period: The usual length.
        in_months: Whether the periods are whole months, and then count as equally long.
        dated_by: Which day of its period each date was taken for, where that was a guess.
    """

    edges: Floats
    period: float
    in_months: bool = False
    dated_by: str | None = None

    @classmethod
    def even(cls, times: Floats, period: float) -> "Calendar":
        """Periods of one length, from the first of these times until after the last."""
        count = int(np.ptp(times) / period + 1e-6) + 1
        return cls(times.min() + period * np.arange(count + 1), period)

    @classmethod
    def of_months(cls, months: Ints, length: int) -> "Calendar":
        """Periods of `length` months, among which are those that begin with these months."""
        firsts = range(months.min(), months.max() + 2 * length, length)
        return cls(np.array(list(map(day_of_month_number, firsts))), length * DAYS["month"], True)

    @classmethod
    def of_length(cls, days: Floats, period: float) -> "Calendar":
        """Periods whose length is known, and that begin on these days."""
        months = period / DAYS["month"]
        if abs(months - round(months)) < ROUND_OFF:
            return cls.of_months(_months(days), round(months))
        return cls.even(days, period)

    def numbers(self, times: Floats) -> Ints:
        """The numbers of the periods in which these times lie."""
        return self.edges.searchsorted(times + ROUND_OFF, "right") - 1

    @property
    def times(self) -> Floats:
        """The edges as times since the first."""
        if self.in_months:
            return self.period * np.arange(len(self.edges))
        return np.asarray(self.edges - self.edges[0])


def detect_calendar(dates: Dates) -> Calendar | None:
    """The periods of more than a day that these dates stand for; None if they are single days."""
    gaps = np.diff(dates.days).astype(int)
    if not len(gaps):
        return None
    is_even = bool((gaps == gaps[0]).all())
    are_enough = dates.are_totals or len(gaps) + 1 >= (FEWEST_EVEN if is_even else FEWEST_ALIGNED)
    if months := _in_months(dates, 0, are_enough):
        return months
    if not are_enough:
        return None
    if not (gaps % 7).any():
        weeks = float(np.gcd.reduce(gaps))
        uneven = None if is_even or gaps.min() == weeks else _nearly_even(dates)
        return uneven or _in_weeks(dates, weeks)
    if dates.are_totals or dates.are_shared:
        return _in_months(dates, HOLIDAY_DAYS, are_enough) or _nearly_even(dates)
    return None


def _months(days: Floats) -> Ints:
    return np.array([int(month_number(date.fromordinal(int(day)))) for day in days.tolist()])


def _in_months(dates: Dates, slack: int, are_enough: bool) -> Calendar | None:
    """Each date may be the first or last of its month, give or take some days, or one same day."""
    months = _months(dates.days)
    since = dates.days - list(map(day_of_month_number, months.tolist()))
    until = list(map(day_of_month_number, (months + 1).tolist())) - dates.days - 1
    are_firsts, are_lasts = since.max() <= slack, until.max() <= slack
    if not (are_firsts or are_lasts or (are_enough and not np.ptp(since))):
        return None
    if not np.diff(months).all() or not (
        are_enough or dates.are_shared or len(months) >= FEWEST_EVEN
    ):
        return None
    length = int(np.gcd.reduce(np.diff(months)))
    are_ends = dates.dated_by == "end" or are_lasts
    return Calendar.of_months(months - (length - 1) * are_ends, length)


def _in_weeks(dates: Dates, period: float) -> Calendar:
    """A Sunday ends its week, as in ISO 8601, unless today is in the week that it would begin."""
    last = dates.days[-1]
    is_current = dates.today is not None and 1 < dates.today.toordinal() - last <= period
    is_sunday = period == 7 and last % 7 == SUNDAY
    dated_by = dates.dated_by or ("end" if is_sunday and not is_current else "start")
    calendar = Calendar.even(dates.days - (period - 1) * (dated_by == "end"), period)
    return calendar._replace(dated_by=None if dates.dated_by else dated_by)


def _nearly_even(dates: Dates) -> Calendar | None:
    """Such as a 4-4-5 calendar, or halves of months. A long gap holds periods without a row."""
    gaps = np.diff(dates.days)
    usual = np.median(gaps)
    counts = (gaps / usual).round()
    is_regular = np.abs(gaps / (counts.clip(1) * usual) - 1) <= UNEVEN
    if usual < SHORTEST_PERIOD or is_regular.mean() < REGULAR_SHARE:
        return None
    if (counts == 1).mean() < SINGLE_SHARE:
        return None
    numbers = np.append(0, counts.clip(1).cumsum())
    days = np.interp(np.arange(numbers[-1] + 1), numbers, dates.days).round()
    dated_by, lengths = dates.dated_by or _likelier_side(dates), np.diff(days)
    if dated_by == "start":
        edges = np.append(days, days[-1] + _next_length(lengths))
    else:
        edges = np.append(days[0] - _next_length(lengths[::-1]), days) + 1
    regular = lengths[np.abs(lengths / usual - 1) <= UNEVEN]
    period = regular[: len(regular) // WHOLE_CYCLES * WHOLE_CYCLES or None].mean()
    return Calendar(edges, float(period), dated_by=None if dates.dated_by else dated_by)


def _next_length(lengths: Floats) -> float:
    """The length that the shortest cycle of these lengths goes on with, or else the usual one."""
    for cycle in range(1, min(LONGEST_CYCLE, len(lengths) - 1) + 1):
        if (lengths[cycle:] == lengths[:-cycle]).mean() >= SINGLE_SHARE:
            return float(np.median(lengths[::-1][cycle - 1 :: cycle]).round())
    return float(np.median(lengths).round())


def _likelier_side(dates: Dates) -> str:
    """The dates are ends if sales are far steadier over the gaps before them than those after."""
    gaps, units = np.diff(dates.days), dates.units + 1
    after, before = (np.abs(np.diff(np.log(sold / gaps))).sum() for sold in (units[:-1], units[1:]))
    return "end" if before < SINGLE_SHARE * after else "start"
