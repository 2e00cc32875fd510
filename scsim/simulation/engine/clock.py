"""Time and causality: SimPy events for what takes time, and queues for what takes none."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import simpy
from simpy.events import EventPriority

from scsim.errors import PolicyError

if TYPE_CHECKING:
    from scsim.simulation.engine.stock_point import StockPoint

# At one instant, goods arrive before demand does, and a review sees both.
RECEIPT, DEMAND, REVIEW = map(EventPriority, range(3))
MAX_STEPS_IN_AN_INSTANT = 2_000_000


class _Appointment(simpy.Event):
    """Like `simpy.Timeout`, but with a priority. `Clock.at` fills it in, which saves a call."""

    __init__ = object.__init__
    _ok = True


class Clock:
    """Schedules actions on a SimPy environment, and settles what each sets off at once.

    `now` counts from the start of the simulation. It is the time that was asked for, so the
    rounding of SimPy's delays never accumulates.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.origin = env.now
        self.now = 0.0
        self.instant: deque[tuple[Callable[[int], None], int]] = deque()
        self.asked: list[tuple[int, StockPoint]] = []
        self._steps = 0

    def at(
        self, time: float, priority: EventPriority, action: Callable[[Any], None], value: Any = None
    ) -> None:
        env = self.env
        delay = self.origin + time - env.now
        event = _Appointment()
        event.env, event.callbacks, event._value = env, [self.keep], (time, action, value)
        env.schedule(event, priority, delay if delay > 0 else 0)

    def keep(self, appointment: simpy.Event) -> None:
        time, action, value = appointment._value
        if time > self.now:
            self.now, self._steps = time, 0
        action(value)
        if self.asked or self.instant:
            self.settle()

    def catch_up(self) -> None:
        """Move to the environment's time, for a call from outside the simulation."""
        self.now = max(self.now, self.env.now - self.origin)

    def settle(self) -> None:
        """Pass orders upstream and hand over what takes no time. A loop, as chains can be deep."""
        asked, instant = self.asked, self.instant
        while asked or instant:
            if asked:
                # Downstream first, so that a stage hears along every path before it orders.
                heapq.heappop(asked)[1].take_requests()
            else:
                deliver, units = instant.popleft()
                deliver(units)

    def count_step(self, stage: str) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS_IN_AN_INSTANT:
            raise PolicyError(
                f"stage {stage!r} at time {self.now:g}: its policy keeps acting while no time "
                "passes; make sure that it stops ordering or waking"
            )
