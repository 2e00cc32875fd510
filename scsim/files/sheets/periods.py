"""Periods as exports spell them: 2026-W03, 202603, JAN96, week 7, FY26 P13."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from scsim.errors import InputError, warn
from scsim.files.sheets.cells import cell_name
from scsim.files.sheets.dates import is_date

FOUR_WEEKS = "four weeks"  # thirteen of which make a fiscal year
LENGTHS = {"week": 7.0, FOUR_WEEKS: 28.0, "month": 365 / 12, "quarter": 365 / 4}  # in days
IN_YEAR = {"week": 53, FOUR_WEEKS: 13, "month": 12, "quarter": 4}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ENDINGS = "uary|ruary|ch|il|e|y|ust|t|tember|ober|ember"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})(?:{_ENDINGS})?\.?"
_YEAR, _SHORT_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"(?P<year>(?:19|20)?\d\d)", r"[ \-_/.']*"
_NUMBER = r"(?P<number>\d\d?)"
_KIND = r"(?P<kind>week|wk|cw|kw|w|month|m|quarter|q)"
_FISCAL = r"(?P<kind>period|p)"
_FORMS = [
    re.compile(form)
    for form in (
        f"{_NAME}(?:{_GAP}{_SHORT_YEAR})?",
        f"{_YEAR}{_GAP}{_NAME}",
        f"{_SHORT_YEAR}{_GAP}{_KIND}{_GAP}{_NUMBER}",
        f"{_KIND}{_GAP}{_NUMBER}(?:[ \\-_/.',]+{_SHORT_YEAR})?",
        f"(?:fy ?(?=\\d)|(?=\\d{{4}})){_SHORT_YEAR}{_GAP}{_FISCAL}{_GAP}{_NUMBER}",
        f"{_FISCAL}{_GAP}{_NUMBER}[ \\-_/.',]+(?:fy ?)?{_YEAR}",
        f"{_YEAR}(?:[-_/. ]|(?=\\d\\d$)){_NUMBER}",
        f"{_NUMBER}[-_/.]{_YEAR}",
    )
]
_KINDS = {"m": "month", "q": "quarter", "p": "period"}


class Period(NamedTuple):
    kind: str | None  # None for 2026-03, which could be a week or a month; "period" for P03
    year: int | None
    number: int


@lru_cache(maxsize=4096)
def _parse(text: str) -> Period | None:
    if not (match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)):
        return None
    parts = match.groupdict()
    year = parts["year"] and int(parts["year"])
    if isinstance(year, int) and year < 100:
        year += 1900 if year >= 70 else 2000
    if parts.get("name"):
        return Period("month", year or None, _MONTHS.index(parts["name"]) + 1)
    kind = _KINDS.get(parts["kind"][0], "week") if "kind" in parts else None
    number = int(parts["number"])
    return (
        Period(kind, year or None, number)
        if 1 <= number <= IN_YEAR.get(kind or "week", 13)
        else None
    )


def parse_period(cell: Any) -> Period | None:
    text = cell_name(cell)
    return _parse(text.casefold()) if len(text) < 20 else None


def is_period_label(cell: Any) -> bool:
    """A title such as "Forecast Jan 2026" is more than a date."""
    if not isinstance(cell, str):
        return isinstance(cell, date) or bool(parse_period(cell))
    words = re.findall(r"[^\W\d_]{2,}", cell)
    dated = is_date(cell) and (not words or (len(words) == 1 and bool(parse_period(words[0]))))
    return dated or bool(parse_period(cell))


def kind_of(periods: Sequence[Period], title: str) -> str:
    """The kind that these periods are of, as their spelling, their numbers or their title shows."""
    kinds, highest = {period.kind for period in periods}, max(period.number for period in periods)
    if len(kinds) > 1:
        raise InputError("the periods are of several kinds; write them all alike, as in 2026-W03")
    kind, title, years = kinds.pop(), title.casefold(), {period.year for period in periods}
    if kind in LENGTHS:
        return kind
    if (not kind and "week" in title) or highest > IN_YEAR[FOUR_WEEKS]:
        return "week"
    if highest == IN_YEAR[FOUR_WEEKS]:
        if kind or len(years) > 1:
            return FOUR_WEEKS
        warn("periods from 1 to 13 of one year are taken for weeks; write four weeks as 2026-P03")
        return "week"
    if kind:
        warn(
            "fiscal periods such as P03 are taken for the months from January; if they last four "
            "and five weeks, or the year begins in another month, give their dates"
        )
    elif "month" not in title and len(years) == 1:
        warn("periods such as 2026-03 are taken for months; write weeks as 2026-W03")
    return "month"


def numbers_in_sequence(periods: Sequence[Period], kind: str) -> list[int]:
    """Periods without a year on one scale. They are taken in the order given."""
    numbers = [periods[0].number]
    for earlier, later in pairwise(period.number for period in periods):
        in_year = max(earlier, 52) if kind == "week" else IN_YEAR[kind]
        numbers.append(numbers[-1] + (later - earlier) % in_year)
    return numbers


def first_days(periods: Sequence[Period], kind: str) -> list[int]:
    """The day on which each period begins, as days since the year 1. All must have a year."""
    pairs = [(period.year or 0, period.number) for period in periods]
    if kind == "week":
        mondays = {_monday(*pair) for pair in pairs}
        return [_meant_monday(*pair, mondays) for pair in pairs]
    if kind == FOUR_WEEKS:  # the last year begins with its first week, and none has a 53rd
        last = max(pairs)[0]
        return [_monday(last, 1) + 28 * (13 * (year - last) + n - 1) for year, n in pairs]
    return [date(year, 1 + (n - 1) * 12 // IN_YEAR[kind], 1).toordinal() for year, n in pairs]


def is_no_week(period: Period) -> bool:
    """Whether a period is the 53rd week of a year that has 52."""
    year = period.year
    return bool(year and period.number == 53 and _monday(year, 53) == _monday(year + 1, 1))


def _monday(year: int, week: int) -> int:
    return date.fromisocalendar(year, 1, 1).toordinal() + 7 * (week - 1)


def _meant_monday(year: int, week: int, mondays: set[int]) -> int:
    """A week at the turn of a year may stand with the calendar year of its other days.

    It does if it has no neighbour among the `mondays` as it stands, and has one in that other year.
    """
    monday, other = _monday(year, week), _monday(year + 1 if week == 1 else year - 1, week)
    reaches_the_year = year in (date.fromordinal(day).year for day in (other, other + 6))
    is_apart = mondays.isdisjoint((monday - 7, monday + 7))
    fits = not mondays.isdisjoint((other - 7, other, other + 7))
    return other if week in (1, 52, 53) and reaches_the_year and is_apart and fits else monday
