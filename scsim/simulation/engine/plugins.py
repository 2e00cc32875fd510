"""The boundary to users' rules: what they may return, and how their failures are told."""

import numbers
from typing import Any

from scsim.errors import PolicyError


def whole_units(value: Any, verb: str) -> int:
    if value is None:
        raise ValueError(f"it {verb} None; return a number of units, such as 0")
    if not isinstance(value, numbers.Real) or not float(value).is_integer():
        raise ValueError(f"it {verb} {value!r}, which is not a whole number of units")
    if float(value) < 0:
        raise ValueError(f"it {verb} a negative amount, {value!r}")
    return int(float(value))


def failure(place: str, time: float, rule: object, error: Exception) -> PolicyError:
    return PolicyError(
        f"{place} at time {time:g}: {type(rule).__name__} failed: {type(error).__name__}: {error}"
    )
