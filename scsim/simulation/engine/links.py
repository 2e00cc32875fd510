"""An arc at work: it takes orders up to the supplier, and components down to the customer."""

from collections.abc import Callable

from scsim.simulation.engine.clock import RECEIPT
from scsim.simulation.engine.requests import Customer, Request, Supplier
from scsim.simulation.engine.run import Run
from scsim.simulation.engine.transit import Deliver
from scsim.simulation.vector.calls import UNLIMITED


class Link(Customer):
    """An arc at work. To its supplier it is a customer, and goes by that stage's name.

    Attributes:
        waiting: Components that have arrived, and wait for the rest of their set.
        bought, purchases: The measured units and orders, if it is one of several sources.
        on_order: All units that are still to be finished, if it is one of those.
        delayed: The units of the orders that have yet to reach the supplier.
    """

    def __init__(
        self,
        run: Run,
        number: int,
        supplier: Supplier,
        departed: Deliver,
        arrived: Callable[["Link", int], None],
    ) -> None:
        """The customer is told when components have `departed`, and when they have `arrived`."""
        self.arc = arc = run.network.arcs[number]
        super().__init__(arc.customer)
        self.number, self.quantity = number, arc.quantity
        self.waiting = self.bought = self.purchases = self._in_transit = 0
        self.on_order = self.delayed = 0
        self._order_delay = arc.order_delay
        self.waiting_area = self.transit_area = self._since = 0.0
        self._clock, self._supplier = run.clock, supplier
        self._departed, self._arrived = departed, arrived
        self._transit = run.transit(len(run.network.stages) + number, self._arrive)
        self._shortcut: Deliver | None = None

    def hand_straight_to(self, process: Deliver) -> None:
        """Skip the transit, for a sole component that takes no time, and so waits for nothing."""
        self._shortcut = process

    def order(self, sets: int) -> None:
        """Ask the supplier for the components of `sets` units of the customer's."""
        units, now = sets * self.quantity, self._clock.now
        if self._order_delay:
            self.delayed += units
            self._clock.at(now + self._order_delay, RECEIPT, self._reach_supplier, units)
        else:
            self._supplier.ask(self.number, Request(self, now, units))

    def _reach_supplier(self, units: int) -> None:
        self.delayed -= units
        self._supplier.ask(self.number, Request(self, self._clock.now, units))

    @property
    def owed(self) -> int:
        """The units that the supplier has been asked for, and has not shipped."""
        return sum(request.remaining for request in self._supplier.backlog if request.is_from(self))

    def allow(self, units: int) -> None:
        """Set its `allowance`."""
        self.allowance = units
        self._supplier.holds_back |= units < UNLIMITED

    def count_purchase(self, sets: int) -> None:
        self.bought += sets * self.quantity
        self.purchases += 1

    def receive(self, request: Request, units: int, delay: float) -> None:
        if self._shortcut:
            self._shortcut(units)
        else:
            self._departed(units)
            self.add_waiting(0)
            self._in_transit += units
            self._transit.enter(units)

    def _arrive(self, units: int) -> None:
        self.add_waiting(0)
        self._in_transit -= units
        self._arrived(self, units)

    def add_waiting(self, units: int) -> None:
        """Bring both areas up to now, and then add to the components that wait."""
        if elapsed := self._clock.now - self._since:
            self.waiting_area += self.waiting * elapsed
            self.transit_area += self._in_transit * elapsed
            self._since = self._clock.now
        self.waiting += units

    def restart_areas(self) -> None:
        self.add_waiting(0)
        self.waiting_area = self.transit_area = 0.0
