"""The state that an engine shows to a plug-in over arrays, and the views on it."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scsim.errors import listing
from scsim.model import Network, Stage, VectorView
from scsim.model.arrays import Floats, Ints, ceiling
from scsim.simulation.draws.processes import process_stream
from scsim.simulation.draws.seeds import Seeds

MOST_AGES = 1000  # reviews whose orders are remembered


class Columns(Protocol):
    """Arrays of [run, stage] or [run, arc], by name."""

    def __getitem__(self, name: str, /) -> Any: ...


class State(NamedTuple):
    """The state of some runs at a decision.

    Attributes:
        time: One for all runs, or one for each.
        stages: Has `on_hand`, `backorders`, `on_order`, and all units `asked` and `ordered`.
        arcs: Has the units that are `owed`, those of `delayed` orders, and, if the arc is one of
            several sources, all that are `on_order`.
        stock_by_age: Gives [run, age] for a stage's number, a time, a period and a count of ages.
        demand_state: Gives that of each run, for a stream's number and the time.
    """

    runs: int
    time: float | Floats
    stages: Columns
    arcs: Columns
    stock_by_age: Callable[[int, float, float, int], Ints]
    demand_state: Callable[[int, float | Floats], NDArray[Any]]


class Orders(NamedTuple):
    """Per run, all units; and by the arc's number those from each source, if sources were named."""

    units: Ints
    by_source: dict[int, Ints]


class Context:
    """What the views of one plug-in share from call to call.

    Attributes:
        stages: The numbers of its own stages.
        past: A `VectorPolicy`'s latest orders, newest first.
        sources: The arcs from that one's alternative sources, by their names.
        is_replayable: Whether all that it has looked at can be shown to it again.
    """

    def __init__(
        self, network: Network, stages: Sequence[int], period: float | None, seeds: Seeds, name: str
    ) -> None:
        self.network, self.stages, self.period, self.seeds = network, list(stages), period, seeds
        self.past: deque[Orders] = deque(maxlen=MOST_AGES)
        self.sources = {network.arcs[a].supplier: a for a in network.graph.sources[stages[0]]}
        self.is_replayable, self._name = True, name
        self._echelon_units: dict[tuple[int, ...], Ints] = {}

    @cached_property
    def rng(self) -> Generator:
        self.is_replayable = False
        return self.seeds.generator("policy", self._name)

    def echelon_positions(self, state: State, stages: Sequence[int]) -> Ints:
        """[run, n], for the nth of these stages."""
        graph = self.network.graph
        if (key := tuple(stages)) not in self._echelon_units:
            self._echelon_units[key] = graph.echelon_units(list(stages))
        units = self._echelon_units[key]
        positions = _positions(state, slice(None)) @ units
        if self.network.order_delays.any():
            positions -= state.arcs["delayed"] @ units[graph.supplier]
        return np.asarray(positions)


def age_count(shelf_life: float, period: float) -> int:
    """The ages, in whole periods, that a unit in stock can have."""
    return ceiling(shelf_life / period)


def check_source(name: object, sources: Mapping[str, object]) -> None:
    if name not in sources:
        known = f"its sources are {listing(sources)}" if sources else "no arc to it has a share"
        raise ValueError(f"it ordered from {name!r}, but {known}")


def _positions(state: State, columns: int | slice | list[int]) -> Ints:
    stages = state.stages
    net_stock = stages["on_hand"][:, columns] - stages["backorders"][:, columns]
    return np.asarray(net_stock + stages["on_order"][:, columns])


class _View:
    """A view of some columns of the state. Every array is a copy, which a rule may change."""

    __slots__ = ("_columns", "_context", "_state", "network")

    def __init__(self, context: Context, state: State, columns: Any) -> None:
        self._context, self._state, self._columns = context, state, columns
        self.network = context.network

    def _read(self, name: str) -> Ints:
        return np.array(self._state.stages[name][:, self._columns])

    @property
    def on_hand(self) -> Ints:
        return self._read("on_hand")

    @property
    def backorders(self) -> Ints:
        return self._read("backorders")

    @property
    def on_order(self) -> Ints:
        return self._read("on_order")

    @property
    def total_demand(self) -> Ints:
        return self._read("asked")

    @property
    def position(self) -> Ints:
        return _positions(self._state, self._columns)

    @property
    def rng(self) -> Generator:
        return self._context.rng

    def other(self, name: str) -> VectorView:
        return OneStage(self._context, self._state, self.network.graph.find(str(name)))


class OneStage(_View):
    """`VectorView` documents it."""

    __slots__ = ()

    @property
    def time(self) -> float:
        if isinstance(self._state.time, np.ndarray):
            raise ValueError(
                "under continuous review each run has its own time; see the joint view"
            )
        return self._state.time

    @property
    def stage(self) -> Stage:
        stage: Stage = self.network.stages[self._columns]
        return stage

    @property
    def echelon_position(self) -> Ints:
        return self._context.echelon_positions(self._state, [self._columns])[:, 0]

    def demand_state(self, name: str | None = None) -> NDArray[Any]:
        self._context.is_replayable = False
        stream = process_stream(self.network, self._columns, name)
        return self._state.demand_state(stream, self._state.time)

    def on_order_by_age(self, ages: int, source: str | None = None) -> Ints:
        context, open_units = self._context, self.on_order
        if context.stages != [self._columns]:
            raise ValueError("only a VectorPolicy's own stage shows its orders by age")
        if not 1 <= ages <= MOST_AGES:
            raise ValueError(f"ages must be from 1 to {MOST_AGES}, not {ages}")
        if source is not None:
            check_source(source, context.sources)
            open_units = self._state.arcs["on_order"][:, context.sources[source]].copy()
        elif len(context.sources) > 1 and context.past and context.past[0].by_source:
            return np.asarray(sum(self.on_order_by_age(ages, name) for name in context.sources))
        # Orders are finished oldest first, so the open units are those of the latest.
        by_age = np.zeros((ages, len(open_units)), np.int64)
        for row, orders in zip(by_age[:-1], context.past, strict=False):
            if source is not None and not orders.by_source:
                raise ValueError("to see the orders from one source, give each order by source")
            ordered = orders.units if source is None else orders.by_source[context.sources[source]]
            open_units -= np.minimum(ordered, open_units, out=row)
        by_age[-1] = open_units
        return by_age.T

    def on_hand_by_age(self) -> Ints:
        life, period = self.stage.shelf_life, self._context.period
        if life is None:
            raise ValueError(f"{self.stage.name!r} has no shelf_life, so its stock has no ages")
        if period is None:
            raise ValueError("ages are counted in review periods; give the rule one")
        return self._state.stock_by_age(self._columns, self.time, period, age_count(life, period))


class SeveralStages(_View):
    """`JointView` documents it."""

    __slots__ = ()

    @property
    def time(self) -> Floats:
        return np.full(self._state.runs, self._state.time)

    @property
    def stages(self) -> Sequence[Stage]:
        return [self.network.stages[k] for k in self._columns]

    @property
    def total_ordered(self) -> Ints:
        return self._read("ordered")

    @property
    def echelon_position(self) -> Ints:
        return self._context.echelon_positions(self._state, self._columns)

    @property
    def unshipped(self) -> Ints:
        by_arc, graph = self._state.arcs["owed"] + self._state.arcs["delayed"], self.network.graph
        return np.asarray(by_arc @ np.equal.outer(graph.customer, self._columns))
