"""One stage's running statistics."""

import math

from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES


class Tally:
    """The sums of `Totals` for one stage, as plain numbers, which are quicker to update."""

    def __init__(self, delay_step: float) -> None:
        self._step = delay_step
        self.on_hand = self.backorders = self.pipeline = 0.0
        self.delay = self.lead_time = self.transshipping_cost = 0.0
        self.units = self.ordered = self.orders = self.lost = self.opening_stock = 0
        self.waste = self.transshipped = 0
        self.delayed = [0] * (DELAY_BINS + 2)
        self.order_sizes = [0] * (UNIT_INDICES + 1)
        self.index_delay = [0.0] * (UNIT_INDICES + 1)

    def restart_areas(self, net_stock: int) -> None:
        """Forget the warm-up."""
        self.on_hand = self.backorders = self.pipeline = 0.0
        self.opening_stock = net_stock

    def add_delay(self, first_index: int, units: int, delay: float, slack: float) -> None:
        """Count late units, which stand from `first_index` on within their demand."""
        self.delay += units * delay
        # Conditions, since min() is a call, and this runs for every late lot.
        step, end = math.ceil((delay - slack) / self._step), first_index + units
        self.delayed[step if step <= DELAY_BINS else DELAY_BINS + 1] += units
        if first_index < UNIT_INDICES:
            self.index_delay[first_index] += delay
            self.index_delay[end if end < UNIT_INDICES else UNIT_INDICES] -= delay
