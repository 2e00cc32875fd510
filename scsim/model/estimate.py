"""A number with its confidence interval, and how such numbers go into JSON."""

import math
from collections.abc import Mapping
from typing import Any, Self

from attrs import fields


class Estimate(float):
    """A number that knows how precise it is. It works as a float.

    Attributes:
        ci: The half-width of its 95% confidence interval. None for a computed value, and
            infinite where the run was too small to tell.
    """

    __slots__ = ("ci",)
    ci: float | None

    def __new__(cls, value: float, ci: float | None = None) -> Self:
        estimate = super().__new__(cls, value)
        object.__setattr__(estimate, "ci", None if ci is None else float(ci))
        return estimate

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an Estimate cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (float(self), self.ci)

    @property
    def low(self) -> float:
        """The lower end of the interval."""
        return float(self) - (self.ci or 0)

    @property
    def high(self) -> float:
        """The upper end of the interval."""
        return float(self) + (self.ci or 0)

    def times(self, factor: float) -> "Estimate":
        """The estimate of the value times a factor."""
        return Estimate(self * factor, self.ci and factor and self.ci * abs(factor))

    def plus(self, amount: float) -> "Estimate":
        """The estimate of the value plus a known amount."""
        return Estimate(self + amount, self.ci)

    def __repr__(self) -> str:
        return f"Estimate({float(self)!r}, ci={self.ci!r})"

    def __str__(self) -> str:
        if math.isnan(self):
            return "n/a"
        value = float(self)
        digits = max(0, 4 - math.floor(math.log10(abs(value)))) if value else 0
        if self.ci is None or self.ci <= 1e-9 * abs(value) + 1e-12:
            text = f"{value:,.{min(digits, 6)}f}"
            return text.rstrip("0").rstrip(".") if "." in text else text
        if math.isinf(self.ci):
            return f"{value:,.{min(digits, 4)}f} ± ?"
        digits = min(max(0, 1 - math.floor(math.log10(self.ci))), 5)
        return f"{value:,.{digits}f} ± {self.ci:,.{digits}f}"


class Share(Estimate):
    """An estimate that cannot pass one. `ci` stops there, so `low` may lie further off."""

    __slots__ = ("_uncut",)
    _uncut: float

    def __new__(cls, value: float, ci: float) -> Self:
        share = super().__new__(cls, min(value, 1), min(ci, max(1 - value, 0)))
        object.__setattr__(share, "_uncut", ci)
        return share

    def __reduce__(self) -> tuple[Any, ...]:
        return Share, (float(self), self._uncut)

    @property
    def low(self) -> float:
        return max(float(self) - self._uncut, 0)

    def __str__(self) -> str:
        return "n/a" if math.isnan(self) else f"{self:.1%} ({self.low:.1%} to {self.high:.1%})"


def plain(name: str, value: Any) -> dict[str, Any]:
    """A value as JSON entries, with `_ci` beside an estimate and null for what is unknown."""
    if isinstance(value, Estimate):
        entries = {name: float(value)}
        if value.ci is not None:
            entries[f"{name}_ci"] = value.ci
        if isinstance(value, Share):
            entries[f"{name}_low"] = value.low
        return {key: number if math.isfinite(number) else None for key, number in entries.items()}
    if isinstance(value, tuple) and value and isinstance(value[0], Estimate):
        items = [plain(name, item) for item in value]
        return {key: [item[key] for item in items] for key in items[0]}
    if hasattr(value, "to_dict"):
        return {name: value.to_dict()}
    return {name: list(value) if isinstance(value, tuple) else value}


def plain_entries(values: Mapping[str, Any]) -> dict[str, Any]:
    """`plain` of each."""
    return {key: entry for name in values for key, entry in plain(name, values[name]).items()}


def plain_fields(record: Any, keep: tuple[str, ...] = ()) -> dict[str, Any]:
    """The JSON entries of an attrs value, without those that are None or empty."""
    entries: dict[str, Any] = {}
    for attribute in fields(type(record)):
        value = getattr(record, attribute.name)
        if attribute.name in keep or (value is not None and value != ()):
            entries |= plain(attribute.name, value)
    return entries
