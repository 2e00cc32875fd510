"""The time units that a network can be written in."""

from typing import Any

from scsim.errors import require_choice

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}


def time_unit(value: Any, name: str) -> str:
    unit = str(value).strip().lower().removesuffix("s")
    require_choice(name, unit, DAYS)
    return unit
