"""A user's own formula for each unit's delay or for each order, set against the engine's events."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from scsim.errors import InputError, PolicyError
from scsim.model import Event, EventKind, Stage
from scsim.model.calendar import Schedule
from scsim.model.costs import SAME_ORDER
from scsim.simulation.engine.trace import Lots

_LOWERS_POSITION = (EventKind.DEMAND, EventKind.WASTE, EventKind.SCRAP, EventKind.SEND)


class NotYetKnownError(Exception):
    """A formula has asked for a time that lies after the end of the run."""


class StageLog:
    """One stage's events in one run."""

    def __init__(self, stage: Stage, events: list[Event]) -> None:
        self.stage, self.events = stage, events

    def of_kind(self, *kinds: EventKind) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def _lots(self, kind: EventKind) -> Lots:
        events = self.of_kind(kind)
        return Lots([event.time for event in events], [event.quantity for event in events])

    @cached_property
    def ordered(self) -> Lots:
        return self._lots(EventKind.ORDER)

    @cached_property
    def finished(self) -> Lots:
        return self._lots(EventKind.FINISH)

    @cached_property
    def outcomes(self) -> dict[int | None, list[Event]]:
        """By request, its shipments and its loss."""
        outcomes: dict[int | None, list[Event]] = {}
        for event in self.of_kind(EventKind.SHIP, EventKind.LOST):
            outcomes.setdefault(event.request, []).append(event)
        return outcomes


@frozen
class DemandedUnit:
    """What a formula for a delay is told of one unit.

    Attributes:
        stage: The `Stage` that is asked for it.
        customer: Who asks.
        time: When.
        index: Its place in that demand, counted from 1 (n).
        number: Its place among all that the stage has been asked for and has not lost, from 1.
    """

    stage: Stage
    customer: str | None
    time: float
    index: int
    number: int
    _log: StageLog = field(repr=False)

    def order_time(self, number: int) -> float:
        """When the stage ordered its unit of this number, counted from 1."""
        return _time_of(self._log.ordered, number)

    def lead_time(self, number: int) -> float:
        """The time from the order of this number until as many good units were finished."""
        return _time_of(self._log.finished, number) - self.order_time(number)


def _time_of(lots: Lots, number: int) -> float:
    if number < 1:
        raise InputError(f"units are counted from 1, so there is no unit {number}")
    if number > lots.total:
        raise NotYetKnownError
    return float(lots.time(number))


class Review(NamedTuple):
    """What a formula for an order is told, just before the stage orders or might have.

    Attributes:
        stage: The `Stage`.
        time: When.
        on_hand, backorders, on_order: Its state.
        demand: The units that it has been asked for since the last review, lost ones included.
        lost: Those of them that it lost.
    """

    stage: Stage
    time: float
    on_hand: int
    backorders: int
    on_order: int
    demand: int
    lost: int

    @property
    def position(self) -> int:
        """The inventory position: on hand plus on order, less backorders."""
        return self.on_hand + self.on_order - self.backorders


DelayFormula = Callable[[DemandedUnit], float | None]
OrderFormula = Callable[[Review], float | None]


@frozen
class Prediction:
    """One answer of a formula, and the event that bears it out or not.

    Attributes:
        subject: What the formula was given.
        predicted, observed: A delay, which is infinite for a lost unit; or the units of an order.
        event: The shipment, the loss or the order. If none was placed, the event before.
    """

    subject: DemandedUnit | Review
    predicted: float
    observed: float
    event: Event

    @property
    def difference(self) -> float:
        return 0.0 if self.predicted == self.observed else abs(self.predicted - self.observed)


def predicted_delays(log: StageLog, formula: DelayFormula) -> Iterator[Prediction]:
    """A prediction for each unit that was shipped or lost. A lost unit's delay is infinite."""
    number = 1
    for demand in log.of_kind(EventKind.DEMAND):
        index, lost = 1, 0
        for event in log.outcomes.get(demand.request, []):
            delay = math.inf if event.kind is EventKind.LOST else event.time - demand.time
            for _ in range(event.quantity):
                unit = DemandedUnit(
                    log.stage, demand.partner, demand.time, index, number + index - 1, log
                )
                if (predicted := _answer(formula, unit)) is not None:
                    yield Prediction(unit, predicted, delay, event)
                index += 1
            lost += event.quantity * (event.kind is EventKind.LOST)
        number += demand.quantity - lost


def predicted_orders(log: StageLog, formula: OrderFormula) -> Iterator[Prediction]:
    for review, units, event in _reviews(log):
        if (predicted := _answer(formula, review)) is not None:
            yield Prediction(review, predicted, units, event)


def _reviews(log: StageLog) -> Iterator[tuple[Review, int, Event]]:
    """A stage's reviews, each with the units ordered, and the order or else the latest event.

    A stage is reviewed whenever it orders. Besides, it is at each of its periodic reviews; or if
    it has none, at the end of each instant in which its position fell.
    """
    schedule, reviews = Schedule.of_reviews(log.stage), 0
    latest, demand, lost, has_fallen = log.events[0], 0, 0, False

    def next_chance() -> float:
        if schedule.period:
            return schedule.offset + reviews * schedule.period
        return latest.time if has_fallen else math.inf

    def reviewed(time: float) -> Review:
        nonlocal reviews, demand, lost, has_fallen
        state = (latest.on_hand, latest.backorders, latest.on_order)
        review = Review(log.stage, time, *state, demand, lost)
        reviews += next_chance() <= time * (1 + SAME_ORDER)
        demand, lost, has_fallen = 0, 0, False
        return review

    # Orders in a row are one that was split among sources.
    for (time, kind), group in groupby(log.events, lambda event: (event.time, event.kind)):
        while next_chance() * (1 + SAME_ORDER) < time:
            yield reviewed(next_chance()), 0, latest
        events = list(group)
        units = sum(event.quantity for event in events)
        if kind is EventKind.ORDER:
            review = reviewed(time)._replace(on_order=events[-1].on_order - units)
            yield review, units, events[0]
        demand += units * (kind is EventKind.DEMAND)
        lost += units * (kind is EventKind.LOST)
        latest, has_fallen = events[-1], has_fallen or kind in _LOWERS_POSITION


def _answer(formula: Callable[[Any], float | None], subject: DemandedUnit | Review) -> float | None:
    try:
        answer = formula(subject)
        if answer is not None and np.isnan(answer):
            raise ValueError("it returned NaN; return None to leave one out")
    except NotYetKnownError:
        return None
    except Exception as error:
        raise PolicyError(
            f"stage {subject.stage.name!r} at time {subject.time:g}: the formula failed: "
            f"{type(error).__name__}: {error}"
        ) from error
    return None if answer is None else float(answer)
