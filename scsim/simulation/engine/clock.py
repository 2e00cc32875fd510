"""Time and causality: SimPy events for what takes time, and queues for what takes none."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import simpy
from simpy.events import EventPriority

from scsim.errors import PolicyError
from scsim.simulation.draws.reviews import ONE_INSTANT

# At one instant, a period ends first, and is closed. Then goods arrive, then demand does, and a
# review sees both. All come before a user's own SimPy events, whose priorities begin at zero.
PERIOD_END, PERIOD_CLOSED, RECEIPT, DEMAND, REVIEW = map(EventPriority, range(-5, 0))
# So that rounding cannot change that order, an appointment is kept a little early, by its priority.
_EARLINESS = {p: 1 + p * ONE_INSTANT for p in range(PERIOD_END, 0)}
# Among the timers of stages of one depth, these come before every random turn.
# A joint rule adds its number to the second.
RATIONING_TURN, JOINT_TURN, DECISION_TURN = -(2**40), -(2**32), -1
LAST_TURN = 1  # in place of a depth: after all reviews of the instant
MAX_STEPS_IN_AN_INSTANT = 2_000_000


class _Appointment(simpy.Event):
    """An event like `simpy.Timeout`, but with a priority.

    SimPy has no public way to make one, so its version is capped for the private fields here.
    """

    def __init__(
        self, env: simpy.Environment, delay: float, priority: EventPriority, value: Any
    ) -> None:
        self.env, self._ok, self._value = env, True, value
        env.schedule(self, priority, delay)


class _Timer(NamedTuple):
    """A timer. Those of one instant run by their stage's turn, and then by age."""

    turn: tuple[int, int]
    number: int
    wake: Callable[[], None]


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
        # By rank, the stages that have new requests, each with the step that takes them in.
        self.asked: list[tuple[int, Callable[[], None]]] = []
        # Shared, since nobody else can wait for an appointment.
        self._callbacks: list[Callable[[Any], None]] = [self._keep]
        self._steps = 0
        self._timer_numbers = itertools.count()
        self._timers: list[tuple[float, _Timer]] = []
        self._due: list[_Timer] = []

    def at(
        self, time: float, priority: EventPriority, action: Callable[[Any], None], value: Any = None
    ) -> None:
        """Have `action(value)` called at this time."""
        delay = (self.origin + time) * _EARLINESS[priority] - self.env.now
        event = _Appointment(self.env, delay if delay > 0 else 0, priority, (time, action, value))
        event.callbacks = self._callbacks

    def _keep(self, appointment: simpy.Event) -> None:
        time, action, value = cast(Any, appointment.value)
        if time > self.now:
            self.now, self._steps = time, 0
        action(value)
        if self.asked or self.instant:
            self.settle()

    def set_timer(self, time: float, turn: tuple[int, int], wake: Callable[[], None]) -> None:
        """Timers of one instant run by turn, so that a supplier's review sees its customers'."""
        heapq.heappush(self._timers, (time, _Timer(turn, next(self._timer_numbers), wake)))
        self.at(time, REVIEW, self._run_next_timer)

    def _run_next_timer(self, _: None) -> None:
        while self._timers and self._timers[0][0] <= self.now * (1 + ONE_INSTANT):
            heapq.heappush(self._due, heapq.heappop(self._timers)[1])
        heapq.heappop(self._due).wake()

    @property
    def time(self) -> float:
        """The time `now`, or the environment's if a call from outside finds that later."""
        elapsed = self.env.now - self.origin
        return elapsed if elapsed > self.now * (1 + ONE_INSTANT) else self.now

    def catch_up(self) -> None:
        """Move to the environment's time, for a call from outside the simulation."""
        self.now = self.time

    def advance_to(self, time: float) -> None:
        self.now = max(self.now, time)

    def settle_soon(self) -> None:
        """Settle an act that may have come from outside, where no appointment would do so."""
        self.at(self.now, RECEIPT, lambda _: None)

    def settle(self) -> None:
        """Pass orders upstream and hand over what takes no time. A loop, as chains can be deep."""
        asked, instant = self.asked, self.instant
        while asked or instant:
            if asked:
                # Downstream first, so that a stage hears along every path before it orders.
                heapq.heappop(asked)[1]()
            else:
                deliver, units = instant.popleft()
                deliver(units)

    def count_step(self, stage: str) -> None:
        """Stop a rule that would otherwise hold time still for ever."""
        self._steps += 1
        if self._steps > MAX_STEPS_IN_AN_INSTANT:
            raise PolicyError(
                f"stage {stage!r} at time {self.now:g}: its policy keeps acting while no time "
                "passes; make sure that it stops ordering or waking"
            )
