"""The plug-in interfaces: when to order, whom to serve, and how long things take.

Each stage gets its own copy of a rule in each replication, so a rule may keep state on itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from numpy.random import Generator

from scsim.model import checks
from scsim.model.arrays import Floats, Ints
from scsim.model.laws import Law

if TYPE_CHECKING:  # both hold rules
    from scsim.model.elements import Stage
    from scsim.model.network import Network

# A number of units; or, at a stage with several sources, the units by the name of each source.
Order = int | Mapping[str, int]
# The same with an entry for each run; one number stands for all of them.
Orders = Ints | int | Mapping[str, Ints | int]
Tunable = Mapping[str, tuple[float | None, float | None]]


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
        """The position plus all positions downstream, counted in this stage's units."""

    @property
    def rng(self) -> Generator:
        """Random numbers of this stage's own, which follow the run's seed."""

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


class Policy:
    """An ordering rule. Each hook returns the number of units to order now.

    Most rules only override `order`, which every other hook calls unless it is overridden. At a
    stage with several sources, a hook may return the units by source, as in `{"air": 2, "sea": 9}`.
    A plain number goes to one source, which is drawn by the shares.
    """

    __slots__ = ()

    watches_echelon: ClassVar[bool] = False
    """If true, outside demand anywhere downstream wakes the rule, even if no order arrives."""

    watches_receipts: ClassVar[bool] = True
    """If false, receipts do not call `order`, which saves time. They leave positions alone."""

    tunable: ClassVar[Tunable] = {}
    """The arguments that `optimize` may choose, each with its (least, most); None is no limit.

    Each must be kept in an attribute of the same name. One that holds an int stays whole.
    """

    def initial_stock(self, view: StageView) -> int:
        """The stock at time zero, unless the stage sets one. Customers are stocked first."""
        return int(view.stage.base_stock)

    def order(self, view: StageView) -> Order:
        """How many units to order, given the state."""
        return 0

    def on_start(self, view: StageView) -> Order:
        """Called once, at time zero."""
        return self.order(view)

    def on_demand(self, view: StageView, quantity: int) -> Order:
        """Called after the stage has taken in an order for `quantity` units."""
        return self.order(view)

    def on_shortage(self, view: StageView, quantity: int) -> None:
        """Called before `on_demand` if `quantity` units are now owed, and before any are lost."""

    def on_receipt(self, view: StageView, quantity: int) -> Order:
        """Called after `quantity` finished units have come in and backorders were served."""
        return self.order(view)

    def on_timer(self, view: StageView) -> Order:
        """Called when a timer set by `view.wake_after` runs out."""
        return self.order(view)

    def check_sources(self, sources: Sequence[str]) -> None:
        """Raise `InputError` if the rule does not suit a stage with these alternative sources."""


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
        """The position plus all positions downstream, counted in this stage's units."""

    @property
    def total_demand(self) -> Ints:
        """All units that it has been asked for since the start, lost ones included."""

    def on_order_by_age(self, ages: int, source: str | None = None) -> Ints:
        """[run, age]: what is still to come of the last review's order, the one before, and so on.

        The last column takes all older orders too. It is for the rule's own stage alone.
        """

    def on_hand_by_age(self) -> Ints:
        """[run, age]: perishable stock, by the whole review periods since it came."""

    def other(self, name: str) -> "VectorView":
        """The view of another stage."""


class VectorPolicy(Policy, ABC):
    """A rule that orders once in each `review_period`, for many runs at once.

    Write `decide` with numpy, so that no run's order depends on another run. The fast engine then
    calls it with hundreds of runs, and the SimPy engine with one. Both give the same paths.

    Customers decide before their suppliers. Stages that are equally far down the network decide
    on the same state, and their orders then reach a shared supplier in a random order.
    """

    __slots__ = ()
    watches_receipts: ClassVar[bool] = False

    if TYPE_CHECKING:  # which lets a frozen subclass make it an argument

        @property
        def review_period(self) -> float: ...

    else:
        review_period = 1.0

    @abstractmethod
    def decide(self, view: VectorView) -> Orders | Floats:
        """Whole units for each run; at a stage with several sources, perhaps by source."""

    def starting_stock(self, stage: "Stage") -> int:
        """The stock at time zero, unless the stage sets one."""
        return stage.base_stock

    def initial_stock(self, view: StageView) -> int:
        return self.starting_stock(view.stage)

    def check_sources(self, sources: Sequence[str]) -> None:
        checks.positive(self.review_period, "review_period")


class Backorder(Protocol):
    """An order that waits at a stage."""

    @property
    def customer(self) -> str:
        """The ordering stage's name; for outside demand the stream's name, or "outside"."""

    @property
    def time(self) -> float:
        """When the order came."""

    @property
    def remaining(self) -> int:
        """The units still owed."""


class Allocation(ABC):
    """A rule that shares a stage's stock among the orders that wait for it."""

    __slots__ = ()

    tunable: ClassVar[Tunable] = {}
    """The arguments that `optimize` may choose, as for a `Policy`."""

    waits_for_reviews: ClassVar[bool] = False
    """If true, the orders that stages place at one instant are all in before any is served."""

    @abstractmethod
    def allocate(
        self, view: StageView, backlog: Sequence[Backorder]
    ) -> Iterable[tuple[Backorder, int]]:
        """The shipments to make now, as (order, units). The backlog is oldest first."""

    def check(self, customers: Sequence[str]) -> None:  # noqa: B027
        """Raise `InputError` if the rule does not suit a stage with these customers."""


Route = Callable[[float, int], Iterable[tuple[float, int]]]


class TransitModel(ABC):
    """How a stage's processing time or an arc's transit time is applied to lots."""

    __slots__ = ()

    @abstractmethod
    def start(self, law: Law, rng: Generator) -> Route:
        """A function from (entry time, units) to the (exit time, units) of the lot's parts."""

    def max_throughput(self, law: Law) -> float:
        """The most units per time unit that can pass in the long run."""
        return float("inf")
