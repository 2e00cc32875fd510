"""Dates as people write them, as days on one scale."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any

from dateutil import parser

from scsim.errors import InputError

_SHORT = re.compile(r"\s*(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})(?!\d)")
MONTHS_TO_TELL = 6
_YEAR_FIRST = re.compile(r"\s*(\d{4}[./-]\d{1,2}[./-]\d{1,2}|(19|20)\d\d[01]\d[0-3]\d(?!\d))")


def is_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, date)
    named_month = re.search(r"[A-Za-z]{3}", cell) and re.search(r"\d", cell)
    return bool(_SHORT.match(cell) or _YEAR_FIRST.match(cell) or named_month)


def day_comes_first(cells: Iterable[Any]) -> bool | None:
    """What a column's own dates show about 03/04/2026, if they show anything."""
    found = [match for cell in cells if isinstance(cell, str) and (match := _SHORT.match(cell))]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found)
    month_first = any(int(match[3]) > 12 for match in found)
    if not (day_first or month_first) and len(found) >= MONTHS_TO_TELL:
        # The first of one month after another is likelier than the first days of a January.
        day_first, month_first = ({int(match[n]) for match in found} == {1} for n in (1, 3))
    return None if day_first == month_first else day_first


def parse_day(cell: Any, day_first: bool | None) -> float:
    """Days since the year 1, with the time of day as the fraction."""
    moment = _parse(cell, day_first) if isinstance(cell, str) else cell
    if not isinstance(moment, date):
        raise InputError(f"{cell!r} is not a date; write it as 2026-03-31")
    if not isinstance(moment, datetime):
        return float(moment.toordinal())
    if moment.tzinfo:
        moment = moment.astimezone(UTC)
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    return moment.toordinal() + seconds / 86400


def _parse(text: str, day_first: bool | None) -> datetime | None:
    if not is_date(text):
        return None
    short = _SHORT.match(text)
    if short and day_first is None and short[1].lstrip("0") != short[3].lstrip("0"):
        raise InputError(
            f"{text!r} could be day/month or month/day, and the other dates do not settle it; "
            "write dates as 2026-03-31"
        )
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        pass
    try:
        # Two different defaults expose a date that lacks its day, month or year.
        first, second = (
            parser.parse(text, dayfirst=bool(short and day_first), default=default)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return None
    return first if first == second else None
