"""The time units that a network can be written in."""

import math
from calendar import monthrange
from datetime import date
from typing import Any

from scsim.errors import require_choice
from scsim.model.arrays import ROUND_OFF

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}


def time_unit(value: Any, name: str) -> str:
    unit = str(value).strip().lower().removesuffix("s")
    require_choice(name, unit, DAYS)
    return unit


def month_number(day: date) -> float:
    """The months since the year 0, with the share of its month that lies before the day."""
    return 12 * day.year + day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]


def day_of_month_number(months: float) -> float:
    """The inverse of `month_number`, as days since the year 1. It stays within the calendar."""
    whole = min(max(math.floor(months + ROUND_OFF), 12), 12 * date.max.year + 11)
    first = date(whole // 12, whole % 12 + 1, 1)
    return first.toordinal() + (months - whole) * monthrange(first.year, first.month)[1]
