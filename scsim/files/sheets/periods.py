"""Weeks, months and quarters as exports spell them: 2026-W03, 202603, JAN96, week 7."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from scsim.errors import InputError, warn
from scsim.files.sheets.cells import cell_name

LENGTHS = {"week": 7.0, "month": 365 / 12, "quarter": 365 / 4}  # in days
FEWEST_ALIGNED = 4  # dates, to tell that they stand for whole periods
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ENDINGS = "uary|ruary|ch|il|e|y|ust|t|tember|ober|ember"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})(?:{_ENDINGS})?\.?"
_YEAR, _SHORT_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"(?P<year>(?:19|20)?\d\d)", r"[ \-_/.']*"
_NUMBER = r"(?P<number>\d\d?)"
_KIND = r"(?P<kind>week|wk|cw|kw|w|month|m|quarter|q)"
_FORMS = [
    re.compile(form)
    for form in (
        f"{_NAME}(?:{_GAP}{_SHORT_YEAR})?",
        f"{_YEAR}{_GAP}{_NAME}",
        f"{_SHORT_YEAR}{_GAP}{_KIND}{_GAP}{_NUMBER}",
        f"{_KIND}{_GAP}{_NUMBER}(?:[ \\-_/.',]+{_SHORT_YEAR})?",
        f"{_YEAR}(?:[-_/.]|(?=\\d\\d$)){_NUMBER}",
        f"{_NUMBER}[-_/.]{_YEAR}",
    )
]
_KINDS = {"m": "month", "q": "quarter"}
_IN_YEAR = {"week": 53, "month": 12, "quarter": 4}


class Period(NamedTuple):
    kind: str | None  # None for 2026-03, which could be a week or a month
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
    return Period(kind, year or None, number) if 1 <= number <= _IN_YEAR[kind or "week"] else None


def parse_period(cell: Any) -> Period | None:
    text = cell_name(cell)
    return _parse(text.casefold()) if len(text) < 20 else None


def period_numbers(periods: Sequence[Period], hint: str = "") -> tuple[list[int], float]:
    """Their places on one scale, and their length in days. `hint` is their column's title.

    Those without a year are taken in the order given.
    """
    kind = _kind(periods, hint.casefold())
    if all(period.year for period in periods):
        return [_place(kind, period) for period in periods], LENGTHS[kind]
    places = [periods[0].number]
    for earlier, later in pairwise(period.number for period in periods):
        in_year = max(earlier, 52) if kind == "week" else _IN_YEAR[kind]
        places.append(places[-1] + (later - earlier) % in_year)
    return places, LENGTHS[kind]


def _kind(periods: Sequence[Period], hint: str) -> str:
    kinds = {period.kind for period in periods}
    if len(kinds) > 1:
        raise InputError("the periods are of several kinds; write them all alike, as in 2026-W03")
    if kind := kinds.pop():
        return kind
    if "week" in hint or max(period.number for period in periods) > 12:
        return "week"
    if "month" not in hint and len({period.year for period in periods}) == 1:
        warn("periods such as 2026-03 are taken for months; write weeks as 2026-W03")
    return "month"


def _place(kind: str, period: Period) -> int:
    assert period.year is not None
    if kind != "week":
        return period.year * _IN_YEAR[kind] + period.number
    return date.fromisocalendar(period.year, 1, 1).toordinal() // 7 + period.number


def aligned(days: Sequence[float]) -> tuple[list[int], float] | None:
    """If these dates all stand for months or for weeks: their places, and that length in days."""
    distinct = np.unique(days)
    if len(distinct) < FEWEST_ALIGNED or (distinct % 1).any():
        return None
    for shift in (0, 1):  # the day after the end of a month is the first of the next
        dates = {day: date.fromordinal(int(day) + shift) for day in distinct.tolist()}
        if len({moment.day for moment in dates.values()}) == 1:
            return [12 * dates[day].year + dates[day].month for day in days], LENGTHS["month"]
    if not (np.diff(distinct) % 7).any():
        return [int(day) // 7 for day in days], LENGTHS["week"]
    return None
