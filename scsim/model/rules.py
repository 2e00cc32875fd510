"""The plug-in interfaces: when to order, whom to serve, and how long things take.

Each stage gets its own copy of a rule in each replication, so a rule may keep state on itself.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar, Protocol

from numpy.random import Generator

from scsim.model.laws import Law

if TYPE_CHECKING:
    from scsim.model.elements import Stage
    from scsim.model.network import Network


class StageView(Protocol):
    """What a rule can see of a stage while a simulation runs. Nothing here can be assigned."""

    @property
    def time(self) -> float:
        """The time since the simulation started, warm-up included."""

    @property
    def stage(self) -> Stage:
        """The stage as it was defined."""

    @property
    def network(self) -> Network:
        """The network as it was defined."""

    @property
    def on_hand(self) -> int:
        """Finished units in stock."""

    @property
    def backorders(self) -> int:
        """Units asked for and not yet shipped."""

    @property
    def on_order(self) -> int:
        """Units ordered and not yet finished."""

    @property
    def position(self) -> int:
        """The inventory position: on hand plus on order, less backorders."""

    @property
    def echelon_position(self) -> int:
        """The position plus all positions downstream, counted in this stage's units."""

    @property
    def rng(self) -> Generator:
        """Random numbers of this stage's own, which follow the run's seed."""

    def other(self, name: str) -> StageView:
        """The view of another stage."""

    def wake_after(self, delay: float) -> None:
        """Have the policy's `on_timer` called once, this long from now."""


class Policy:
    """An ordering rule. Each hook returns the number of units to order now.

    Most rules only override `order`, which every other hook calls unless it is overridden.
    """

    __slots__ = ()

    watches_echelon: ClassVar[bool] = False
    """If true, outside demand anywhere downstream wakes the rule, even if no order arrives."""

    watches_receipts: ClassVar[bool] = True
    """If false, receipts do not call `order`, which saves time. They leave positions alone."""

    def initial_stock(self, view: StageView) -> int:
        """The stock at time zero, unless the stage sets one. Customers are stocked first."""
        return view.stage.base_stock

    def order(self, view: StageView) -> int:
        """How many units to order, given the state."""
        return 0

    def on_start(self, view: StageView) -> int:
        """Called once, at time zero."""
        return self.order(view)

    def on_demand(self, view: StageView, quantity: int) -> int:
        """Called after the stage has taken in an order for `quantity` units."""
        return self.order(view)

    def on_receipt(self, view: StageView, quantity: int) -> int:
        """Called after `quantity` finished units have come in and backorders were served."""
        return self.order(view)

    def on_timer(self, view: StageView) -> int:
        """Called when a timer set by `view.wake_after` runs out."""
        return self.order(view)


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
