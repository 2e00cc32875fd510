"""Rules and costs over arrays on the next-event kernel, which halts its runs for them."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from scsim.errors import PolicyError, listing
from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.costs import CHARGES
from scsim.model.lots import vector_rule
from scsim.simulation.draws.processes import DemandStates
from scsim.simulation.draws.reviews import ONE_INSTANT
from scsim.simulation.draws.seeds import Seeds
from scsim.simulation.next_event import kernel
from scsim.simulation.next_event.state import JOINT_REVIEW, USERS_COST, Records
from scsim.simulation.vector.calls import CostCaller, JointCaller, VectorCaller
from scsim.simulation.vector.mixing import Watched
from scsim.simulation.vector.views import State

if TYPE_CHECKING:  # it holds its decisions
    from scsim.simulation.next_event.engine import NextEventEngine

MOST_DECISIONS_IN_AN_INSTANT = 10_000


class Decisions:
    """The plug-ins of some runs that go in step."""

    def __init__(
        self, engine: "NextEventEngine", seeds: Sequence[Seeds], turns: Ints, checks: bool
    ) -> None:
        """`turns` are the edges of each joint rule's range of `Model.numbers`."""
        network, first = engine.network, seeds[0]
        self._engine, self._turns, self._runs = engine, turns.tolist(), len(seeds)
        self._demand_states = DemandStates(network, seeds)
        self._vector_rules = {
            k: Watched(VectorCaller(network, k, rule, first), checks)
            for k, stage in enumerate(network.stages)
            if (rule := vector_rule(stage))
        }
        self._joint_callers = [JointCaller(network, rule, first) for rule in network.joint_policies]
        self._joint_rules = [Watched(caller, checks) for caller in self._joint_callers]
        self._costs = [Watched(CostCaller(network, cost, first), checks) for cost in network.costs]
        self._is_continuous = not all(rule.review_period for rule in network.joint_policies)
        # The engine replaces only its pool of lots, so these stay its own.
        model = engine.model
        self._clock, self._stages, self._arcs = model.clock[:, 0], model.stages, model.arcs

    def run_through(self, marks: Records, run_to: Callable[[int], None]) -> None:
        """`run_to` takes all runs as far as a mark, or until they wait for a joint rule."""
        for place, kind, time, numbers in self._halts(marks):
            self._run_to(run_to, place)
            state = self._state(time)
            if kind == USERS_COST:
                self._charge(numbers[0], state)
            elif kind == JOINT_REVIEW:
                self._clock["now"] = np.maximum(self._clock["now"], time)
                self._decide_jointly(numbers[0], state, slice(None))
            else:
                self._decide(numbers, state)
            if kind < 0:
                self._clock["mark"] = place + 1
        self._run_to(run_to, len(marks))

    def check(self) -> None:
        """Raise `PolicyError` if a plug-in has mixed its runs."""
        plug_ins: list[Watched[Any]] = [
            *self._vector_rules.values(),
            *self._joint_rules,
            *self._costs,
        ]
        for watched in plug_ins:
            watched.check()

    def _halts(self, marks: Records) -> Iterator[tuple[int, int, float, list[int]]]:
        """Each halt's place, its mark's kind and time, and the numbers of all that are called then.

        Stages of one depth decide together, before the first of them has its turn.
        """
        kinds, keys = marks["stage"], marks["key"]
        begins = np.diff(keys, prepend=-np.inf) > ONE_INSTANT / 2 * keys.clip(0)
        begins |= (np.diff(marks["depth"], prepend=-1) != 0) | (kinds < 0) | np.roll(kinds < 0, 1)
        firsts = np.flatnonzero(begins).tolist()
        stages, numbers, times = (marks[name].tolist() for name in ("stage", "number", "time"))
        for first, after in zip(firsts, [*firsts[1:], len(marks)], strict=False):
            if stages[first] in (JOINT_REVIEW, USERS_COST):
                yield first, stages[first], times[first], [numbers[first]]
            elif deciding := [k for k in stages[first:after] if k in self._vector_rules]:
                yield first, stages[first], times[first], deciding

    def _run_to(self, run_to: Callable[[int], None], place: int) -> None:
        """Run to a mark, and let joint rules under continuous review decide for waiting runs."""
        run_to(place)
        clock, due = self._clock, self._engine.model.due
        times, repeats = np.full(self._runs, -1.0), np.zeros(self._runs, np.int64)
        while self._is_continuous and (waiting := clock["is_waiting"] > 0).any():
            repeats = (repeats + 1) * (waiting & (clock["now"] == times))
            times, first_due = clock["now"].copy(), due.argmax(axis=1)
            for number in np.flatnonzero(np.bincount(first_due[waiting])).tolist():
                if repeats.max() > MOST_DECISIONS_IN_AN_INSTANT:
                    raise self._endless(number, times[repeats.argmax()])
                runs = waiting & (first_due == number)
                self._decide_jointly(number, self._state(times), runs)
                due[runs, number] = 0
            clock["due"] -= waiting
            clock["is_waiting"] = 0
            run_to(place)

    def _endless(self, number: int, time: float) -> PolicyError:
        return PolicyError(
            f"stages {listing(self._engine.network.joint_policies[number].stages)} at time "
            f"{time:g}: their policy keeps acting while no time passes; make sure that it stops "
            "ordering"
        )

    def _state(self, time: float | Floats) -> State:
        readers = self._stock_by_age, self._demand_states.at
        return State(self._runs, time, self._stages, self._arcs, *readers)

    def _stock_by_age(self, k: int, time: float, period: float, ages: int) -> Ints:
        by_age, lots = np.zeros((self._runs, ages), np.int64), self._engine.model.lots
        kernel.stock_by_age(self._stages, lots, k, float(time), float(period), by_age)
        return by_age

    def _decide(self, stages: list[int], state: State) -> None:
        for k in stages:
            units, by_source = self._vector_rules[k](state)
            self._stages["decided"][:, k] = units
            if self._engine.network.graph.sources[k]:
                self._stages["names_sources"][:, k] = bool(by_source)
            for arc, from_source in by_source.items():
                self._arcs["decided"][:, arc] = from_source

    def _decide_jointly(self, number: int, state: State, runs: Flags | slice) -> None:
        caller, (orders, allowances) = self._joint_callers[number], self._joint_rules[number](state)
        # What is decided for the other runs is never read, but an allowance would be.
        self._stages["decided"][:, caller.stages] = orders
        if caller.arcs:
            chosen = np.arange(self._runs)[runs, None]
            self._arcs["allowance"][chosen, caller.arcs] = allowances[runs]
        self._clock["turn"][runs], self._clock["last_turn"][runs] = self._turns[number : number + 2]

    def _charge(self, number: int, state: State) -> None:
        charges = self._engine.sums.charges[..., len(CHARGES) + number]
        places = np.arange(self._runs) % len(charges), self._clock["period"]
        np.add.at(charges, places, self._costs[number](state))
