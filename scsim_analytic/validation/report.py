"""What a validation found."""

import math
from typing import Any

from attrs import asdict, frozen

from scsim.model import Estimate, Result
from scsim.model.estimate import plain_fields
from scsim.model.findings import Finding
from scsim_analytic.validation.formulas import Prediction, Review


@frozen
class UnitStory:
    """How one demanded unit was served. The first four are None if starting stock served it.

    Attributes:
        orders_back: How many demands earlier the unit came that its item replaces (J).
            Under base stock, that is when the item was ordered.
        index_in_order: Which unit of that order the item was (M).
        order_age: How long before the demand that order was placed (T).
        lead_time: How long the item took.
        stockout_delay: How long the unit waited (X).
        holding_time: How long the item lay in stock (W).
    """

    orders_back: float | None
    index_in_order: float | None
    order_age: float | None
    lead_time: float | None
    stockout_delay: float | None
    holding_time: float | None

    def __str__(self) -> str:
        if self.stockout_delay is None:
            return "it was never served"
        source = "starting stock serves it"
        if self.orders_back is not None and None not in (self.order_age, self.lead_time):
            source = (
                f"it gets unit M={self.index_in_order:.0f} of the order placed "
                f"J={self.orders_back:.0f} "
                f"demands and T={self.order_age:.10g} earlier, whose lead time is "
                f"{self.lead_time:.10g}"
            )
        delay, held = self.stockout_delay, self.holding_time or 0
        return f"{source}; it waits X={delay:.10g}, and the item lay in stock for W={held:.10g}"

    @classmethod
    def of(cls, values: list[float]) -> "UnitStory":
        return cls(*(value if math.isfinite(value) else None for value in values))


@frozen
class Mismatch:
    """The first unit whose two stories differ: unit `index` of the demand at `time`."""

    replication: int
    stage: str
    time: float
    index: int
    derived: UnitStory
    observed: UnitStory

    def lines(self) -> list[str]:
        return [
            f"First mismatch: stage {self.stage!r}, replication {self.replication}, unit "
            f"n={self.index} of the demand at time {self.time:.10g}.",
            f"By the equations, {self.derived}.",
            f"In the engine, {self.observed}.",
        ]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@frozen
class FormulaMismatch(Prediction):
    """The first prediction of a user's formula that is wrong."""

    @property
    def stage(self) -> str:
        return self.event.stage

    @property
    def time(self) -> float:
        """The time of the demand or the review."""
        return self.subject.time

    def lines(self) -> list[str]:
        subject, event = self.subject, self.event
        if isinstance(subject, Review):
            where = f"the review at time {subject.time:.10g}, at a position of {subject.position}"
            predicted, observed = (f"it orders {n:g}" for n in (self.predicted, self.observed))
        else:
            where = f"unit n={subject.index} of the demand at time {subject.time:.10g}"
            predicted, observed = (
                "it is lost" if math.isinf(delay) else f"it waits {delay:.10g}"
                for delay in (self.predicted, self.observed)
            )
        units = " ".join(map(str, event.units)) or "none"
        return [
            f"First mismatch: stage {event.stage!r}, replication {event.replication}, {where}.",
            f"By the formula, {predicted}. In the engine, {observed}.",
            f"See the event {event.kind.value!r} at time {event.time:.10g}, of the units {units}.",
        ]

    def to_dict(self) -> dict[str, Any]:
        figures = {"predicted": self.predicted, "observed": self.observed}
        finite = {key: value if math.isfinite(value) else None for key, value in figures.items()}
        return {
            "stage": self.stage,
            "time": self.time,
            **finite,
            "event": asdict(self.event, recurse=False),
        }


@frozen
class Agreement:
    """One measure by simulation and by another `method`. `agrees` is None for approximations."""

    measure: str
    method: str
    simulated: Estimate
    value: Estimate
    agrees: bool | None

    def to_dict(self) -> dict[str, Any]:
        return plain_fields(self, keep=("agrees",))


@frozen
class Validation(Finding):
    """The outcome of `validate`.

    Attributes:
        units_checked: Demanded units, summed over the stages; or the answers of your formulas.
        largest_difference: Between any derived and observed J, M, T, lead time, X or W.
        mismatch: The first unit that differs by more than 1e-9, if any does.
        simulated: The SimPy result, unless only units were checked.
        comparisons: Its holding cost and fill rates beside each method that applies.
        notes: Why other methods were left out.
    """

    units_checked: int
    largest_difference: float
    mismatch: Mismatch | FormulaMismatch | None
    simulated: Result | None = None
    comparisons: tuple[Agreement, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every unit matches and every unbiased method agrees with the simulation."""
        return self.mismatch is None and all(c.agrees is not False for c in self.comparisons)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the simulated result's keys, and the findings."""
        difference = self.largest_difference
        return (self.simulated.to_dict() if self.simulated else {}) | {
            "ok": self.ok,
            "units_checked": self.units_checked,
            "largest_difference": difference if math.isfinite(difference) else None,
            "mismatch": self.mismatch and self.mismatch.to_dict(),
            "comparisons": self.rows(),
            "notes": list(self.notes),
        }

    def rows(self) -> list[dict[str, Any]]:
        return [comparison.to_dict() for comparison in self.comparisons]

    def summary(self) -> list[str]:
        return [
            "The engine and the analysis agree."
            if self.ok
            else "The engine and the analysis DISAGREE.",
            f"Units checked: {self.units_checked:,}. Largest difference: "
            f"{self.largest_difference:.2g}.",
            *(self.mismatch.lines() if self.mismatch else []),
        ]

    def tables(self) -> list[list[dict[str, Any]]]:
        rows: dict[str, dict[str, Any]] = {}
        for c in self.comparisons:
            row = rows.setdefault(c.measure, {"measure": c.measure, "simpy": c.simulated})
            row[c.method] = f"{c.value} (disagrees)" if c.agrees is False else c.value
        return [list(rows.values())] if rows else []
