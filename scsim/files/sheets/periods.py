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
from scsim.files.sheets.dates import is_date
from scsim.model.arrays import Floats, Ints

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
        f"{_YEAR}(?:[-_/. ]|(?=\\d\\d$)){_NUMBER}",
        f"{_NUMBER}[-_/.]{_YEAR}",
    )
]
_KINDS = {"m": "month", "q": "quarter"}
IN_YEAR = {"week": 53, "month": 12, "quarter": 4}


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
    return Period(kind, year or None, number) if 1 <= number <= IN_YEAR[kind or "week"] else None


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


def period_numbers(periods: Sequence[Period], hint: str = "") -> tuple[list[int], str]:
    """Their places on one scale, and their kind. `hint` is their column's title.

    Those without a year are taken in the order given.
    """
    kind = _kind(periods, hint.casefold())
    if all(period.year for period in periods):
        return [_place(kind, period) for period in periods], kind
    places = [periods[0].number]
    for earlier, later in pairwise(period.number for period in periods):
        in_year = max(earlier, 52) if kind == "week" else IN_YEAR[kind]
        places.append(places[-1] + (later - earlier) % in_year)
    return places, kind


def first_day(kind: str, place: int) -> date:
    """Of the period at this place, if the periods have years."""
    if kind == "week":
        return date.fromordinal(7 * place - 6)
    year, number = divmod(place - 1, IN_YEAR[kind])
    return date(year, 1 + number * 12 // IN_YEAR[kind], 1)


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
        return period.year * IN_YEAR[kind] + period.number
    return date.fromisocalendar(period.year, 1, 1).toordinal() // 7 + period.number


def aligned(days: Floats, are_totals: bool = False) -> tuple[Ints, str] | None:
    """If these dates all stand for months or for weeks: their places, and which it is."""
    distinct, which = np.unique(days, return_inverse=True)
    if len(distinct) < (2 if are_totals else FEWEST_ALIGNED) or (distinct % 1).any():
        return None
    for shift in (0, 1):  # the day after the end of a month is the first of the next
        dates = [date.fromordinal(int(day) + shift) for day in distinct.tolist()]
        if len({moment.day for moment in dates}) == 1:
            return np.array([12 * d.year + d.month - shift for d in dates])[which], "month"
    if not (np.diff(distinct) % 7).any():
        return (days.astype(int) + 6) // 7, "week"
    return None
