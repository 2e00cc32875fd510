"""A `VectorPolicy` at work, on either engine: what it sees, and what it may answer."""

import copy
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from scsim.errors import PolicyError, listing
from scsim.model import Network, VectorPolicy, VectorView, checks
from scsim.model.arrays import Ints

MOST_AGES = 1000  # reviews whose orders are remembered


class State(NamedTuple):
    """Arrays of [run, stage], which an engine shows at a review.

    Attributes:
        from_source: [run, arc]: the units on order from an alternative source.
        stock_by_age: Gives [run, age] for a stage's number, a period, and a count of ages.
    """

    time: float
    on_hand: Ints
    on_order: Ints
    position: Ints
    total_demand: Ints
    from_source: Ints
    stock_by_age: Callable[[int, float, int], Ints]


class Decided(NamedTuple):
    """Per run, all units; and by the arc's number those from each source, if sources were named."""

    units: Ints
    by_source: dict[int, Ints]


class Decider:
    """One stage's own copy of its rule, for a set of runs."""

    def __init__(self, network: Network, k: int, rule: VectorPolicy) -> None:
        self.network, self.number, self.rule = network, k, copy.deepcopy(rule)
        self.sources = {network.arcs[a].supplier: a for a in network.graph.sources[k]}
        self.past: deque[Decided] = deque(maxlen=MOST_AGES)

    def decide(self, state: State) -> Decided:
        try:
            orders = self.rule.decide(_View(self, state, self.number))
            runs = len(state.on_hand)
            if isinstance(orders, Mapping):
                decided = self._by_source(orders, runs)
            else:
                decided = Decided(_whole_units(orders, runs), {})
        except Exception as error:
            place = f"stage {self.network.stages[self.number].name!r}"
            raise failure(place, state.time, self.rule, error) from error
        self.past.appendleft(decided)
        return decided

    def _by_source(self, orders: Mapping[str, object], runs: int) -> Decided:
        for name in orders:
            check_source(name, self.sources)
        units = {a: _whole_units(orders.get(name, 0), runs) for name, a in self.sources.items()}
        return Decided(sum(units.values(), np.zeros(runs, np.int64)), units)


def _whole_units(value: object, runs: int) -> Ints:
    if value is None:
        raise ValueError("it ordered None; return the units for each run, or 0")
    given, units = np.asarray(value), np.empty(runs, np.int64)
    if given.shape not in ((), (runs,)):
        raise ValueError(f"it must give one order for each of {runs} runs, not {given.shape}")
    if given.dtype.kind not in "iub":
        is_whole = (np.floor(given) == given) & (abs(given) <= checks.MAX_NUMBER)
        if not is_whole.all():
            raise ValueError(f"it ordered {given[~is_whole][0]}, which is not a whole number")
    units[:] = given
    if units.min() < 0:
        raise ValueError(f"it ordered a negative amount, {units.min()}")
    return units


def age_count(shelf_life: float, period: float) -> int:
    """The ages, in whole periods, that a unit in stock can have."""
    return int(np.ceil(shelf_life / period - 1e-9))


def check_source(name: object, sources: Mapping[str, object]) -> None:
    if name not in sources:
        known = f"its sources are {listing(sources)}" if sources else "no arc to it has a share"
        raise ValueError(f"it ordered from {name!r}, but {known}")


def failure(place: str, time: float, rule: object, error: Exception) -> PolicyError:
    return PolicyError(
        f"{place} at time {time:g}: {type(rule).__name__} failed: {type(error).__name__}: {error}"
    )


class _View:
    """`VectorView` documents it. Every array is a copy, which the rule may keep or change."""

    __slots__ = ("_decider", "_number", "_state", "network", "stage", "time")

    def __init__(self, decider: Decider, state: State, number: int) -> None:
        self._decider, self._state, self._number = decider, state, number
        self.network, self.time = decider.network, state.time
        self.stage = decider.network.stages[number]

    @property
    def on_hand(self) -> Ints:
        return self._state.on_hand[:, self._number].copy()

    @property
    def on_order(self) -> Ints:
        return self._state.on_order[:, self._number].copy()

    @property
    def position(self) -> Ints:
        return self._state.position[:, self._number].copy()

    @property
    def total_demand(self) -> Ints:
        return self._state.total_demand[:, self._number].copy()

    @property
    def backorders(self) -> Ints:
        return np.asarray(self.on_hand + self.on_order - self.position)

    @property
    def echelon_position(self) -> Ints:
        graph, units = self.network.graph, np.zeros(len(self.network.stages), np.int64)
        units[self._number] = 1
        for k in graph.order:
            for arc in graph.inbound[k]:
                units[k] += graph.quantity[arc] * units[graph.supplier[arc]]
        return np.asarray(self._state.position @ units)

    def on_order_by_age(self, ages: int, source: str | None = None) -> Ints:
        decider, open_units = self._decider, self.on_order
        if self._number != decider.number:
            raise ValueError("only the rule's own stage shows its orders by age")
        if not 1 <= ages <= MOST_AGES:
            raise ValueError(f"ages must be from 1 to {MOST_AGES}, not {ages}")
        if source is not None:
            check_source(source, decider.sources)
            open_units = self._state.from_source[:, decider.sources[source]].copy()
        elif len(decider.sources) > 1 and decider.past and decider.past[0].by_source:
            return np.asarray(sum(self.on_order_by_age(ages, name) for name in decider.sources))
        # Orders are finished oldest first, so the open units are those of the latest.
        by_age = np.zeros((ages, len(open_units)), np.int64)
        for row, decided in zip(by_age[:-1], decider.past, strict=False):
            if source is not None and not decided.by_source:
                raise ValueError("to see the orders from one source, give each order by source")
            ordered = (
                decided.units if source is None else decided.by_source[decider.sources[source]]
            )
            open_units -= np.minimum(ordered, open_units, out=row)
        by_age[-1] = open_units
        return by_age.T

    def on_hand_by_age(self) -> Ints:
        life, period = self.stage.shelf_life, self._decider.rule.review_period
        if life is None:
            raise ValueError(f"{self.stage.name!r} has no shelf_life, so its stock has no ages")
        return self._state.stock_by_age(self._number, period, age_count(life, period))

    def other(self, name: str) -> VectorView:
        return _View(self._decider, self._state, self.network.graph.find(str(name)))
