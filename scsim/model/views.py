"""What plug-ins can see of a simulation while it runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from numpy.random import Generator
from numpy.typing import NDArray

from scsim.model.arrays import Floats, Ints

if TYPE_CHECKING:  # both hold rules
    from scsim.model.elements import Stage
    from scsim.model.network import Network


class OpenOrder(NamedTuple):
    """An order that is not yet finished.

    Attributes:
        source: The supplier that it went to, if the stage has several sources; else None.
        time: When it was placed.
        units: How many of its units are still to come.
    """

    source: str | None
    time: float
    units: int


class StockLot(NamedTuple):
    """Units on hand that came into stock together.

    Attributes:
        time: When they came.
        units: How many of them are left.
    """

    time: float
    units: int


class StageView(Protocol):
    """What a rule can see and do at a stage while a simulation runs. Nothing can be assigned."""

    @property
    def time(self) -> float:
        """The time since the simulation started, warm-up included."""

    @property
    def stage(self) -> "Stage":
        """The `Stage` as it was defined."""

    @property
    def network(self) -> "Network":
        """The `Network` as it was defined."""

    @property
    def on_hand(self) -> int:
        """Finished units in stock."""

    @property
    def backorders(self) -> int:
        """Units asked for and not yet shipped."""

    @property
    def on_order(self) -> int:
        """Units ordered and not yet finished, and any on their way here from another stage."""

    @property
    def open_orders(self) -> Sequence[OpenOrder]:
        """The orders that are not yet finished, oldest first."""

    @property
    def stock_lots(self) -> Sequence[StockLot]:
        """The units on hand, oldest first."""

    @property
    def position(self) -> int:
        """The inventory position: on hand plus on order, less backorders."""

    @property
    def echelon_position(self) -> int:
        """The position plus all positions downstream, counted in this stage's units.

        An order that has yet to reach its supplier within the echelon does not count.
        """

    @property
    def rng(self) -> Generator:
        """Random numbers of this stage's own, which follow the run's seed."""

    def demand_state(self, name: str | None = None) -> Any:
        """The latest state of its `DemandProcess`. With several, give the stream's name."""

    def other(self, name: str) -> "StageView":
        """The view of another stage."""

    def wake_after(self, delay: float) -> None:
        """Have the policy's `on_timer` called once, this long from now."""

    def transship(self, to: str, units: int, *, time: float = 0, cost: float = 0) -> None:
        """Send units from this stage's stock to that of another. `cost` is for the whole shipment.

        They count as on order there until they arrive. The sender's policy is then woken, as by an
        order for no units, so that it can replace them.
        """

    def discard(self, units: int) -> None:
        """Throw away the oldest units in stock, at the `waste_cost`. It wakes the policy."""


class VectorView(Protocol):
    """What a `VectorPolicy` can see of a stage. Each array has one entry for each run."""

    @property
    def time(self) -> float:
        """The time since the simulation started, which is the same in all runs."""

    @property
    def stage(self) -> "Stage":
        """The `Stage` as it was defined."""

    @property
    def network(self) -> "Network":
        """The `Network` as it was defined."""

    @property
    def on_hand(self) -> Ints:
        """Finished units in stock."""

    @property
    def backorders(self) -> Ints:
        """Units asked for and not yet shipped."""

    @property
    def on_order(self) -> Ints:
        """Units ordered and not yet finished."""

    @property
    def position(self) -> Ints:
        """The inventory position: on hand plus on order, less backorders."""

    @property
    def echelon_position(self) -> Ints:
        """The echelon position, as in `StageView`."""

    @property
    def total_demand(self) -> Ints:
        """All units that it has been asked for since the start, lost ones included."""

    @property
    def rng(self) -> Generator:
        """Random numbers that follow the seed. Draw one for each run.

        The runs in hand share it, so a rule that uses it has other paths on the other engine.
        """

    def demand_state(self, name: str | None = None) -> NDArray[Any]:
        """Each run's latest state of the `DemandProcess`. With several, name the stream."""

    def on_order_by_age(self, ages: int, source: str | None = None) -> Ints:
        """[run, age]: what is still to come of the last review's order, the one before, and so on.

        The last column takes all older orders too. It is for the rule's own stage alone.
        """

    def on_hand_by_age(self) -> Ints:
        """[run, age]: perishable stock, by the whole review periods since it came."""

    def other(self, name: str) -> "VectorView":
        """The view of another stage."""


class JointView(Protocol):
    """What a `JointPolicy` or a `Cost` can see. Arrays are [run, stage], for its own stages."""

    @property
    def time(self) -> Floats:
        """Each run's time since the simulation started."""

    @property
    def stages(self) -> Sequence["Stage"]:
        """The `Stage` of each column."""

    @property
    def network(self) -> "Network":
        """The `Network` as it was defined."""

    @property
    def on_hand(self) -> Ints:
        """Finished units in stock."""

    @property
    def backorders(self) -> Ints:
        """Units asked for and not yet shipped."""

    @property
    def on_order(self) -> Ints:
        """Units ordered and not yet finished."""

    @property
    def unshipped(self) -> Ints:
        """The units that its suppliers owe it, counted in their own units."""

    @property
    def position(self) -> Ints:
        """The inventory position: on hand plus on order, less backorders."""

    @property
    def echelon_position(self) -> Ints:
        """The echelon positions, as in `StageView`."""

    @property
    def total_demand(self) -> Ints:
        """All units that it has been asked for since the start, lost ones included."""

    @property
    def total_ordered(self) -> Ints:
        """All units that it has ordered since the start."""

    @property
    def rng(self) -> Generator:
        """Random numbers that follow the seed, as in `VectorView`."""

    def other(self, name: str) -> VectorView:
        """The view of any one stage, which also shows the state of its demand."""
