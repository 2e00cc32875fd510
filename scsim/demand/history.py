"""What each stage has sold: single orders, or a total for each period."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from numpy.random import Generator

from scsim.model import OrderHistory
from scsim.model.arrays import Floats
from scsim.model.time_units import DAYS

# An item was launched late if so long a wait for its first sale has less than this chance.
LAUNCH_CHANCE, SALES_FOR_A_LAUNCH = 0.001, 4
# Totals are steady if this share of the periods has a sale.
STEADY_SHARE = 0.75
# Dated orders are added up by the week if that gives so many periods, and else by the day. Orders
# with plain times are added up into so many periods.
FEWEST_WEEKS, PLAIN_PERIODS = 12, 50
MOST_PIECES = 28  # that a steady total is replayed in
# Fractions are counted in the largest of these units that either fits all of an item's
# quantities, or gives its mean sale so many steps that the rest does not matter.
UNIT_SIZES, ENOUGH_STEPS = (1, 0.5, 0.25, 0.1, 0.05, 0.01, 0.001, 0.0001), 20


class Sales(NamedTuple):
    """One stage's sales, in order of time. `start` is when it is known to have been on sale."""

    times: Floats
    quantities: Floats
    start: float = 0.0

    @property
    def unit_size(self) -> float:
        """The unit in which its quantities are whole, or nearly."""
        for size in UNIT_SIZES:
            steps = self.quantities / size
            if np.abs(steps - steps.round()).max(initial=0) < 1e-6 or steps.mean() >= ENOUGH_STEPS:
                break
        return size

    def counted(self, unit_size: float) -> "Sales":
        """In whole numbers of this unit. No sale is lost to rounding."""
        return self._replace(quantities=np.maximum((self.quantities / unit_size).round(), 1))

    def without_returns(self) -> "Sales":
        """Each negative quantity is taken off the latest sales before it."""
        quantities, returned = self.quantities.copy(), 0.0
        for n in range(len(quantities) - 1, -1, -1) if (quantities < 0).any() else ():
            net = round(quantities[n] - returned, 9)
            quantities[n], returned = max(net, 0), max(-net, 0)
        return self._replace(
            times=self.times[quantities > 0], quantities=quantities[quantities > 0]
        )


@frozen(eq=False)
class History:
    """Recorded sales, as `load_history` reads them.

    Attributes:
        sales: By stage. Times count from the start of the history.
        span: How long it is.
        period: If each quantity is the total of a period that begins at its time, that length.
        time_unit: That of the times; None if they are plain numbers, in the network's own unit.
    """

    sales: Mapping[str, Sales]
    span: float
    period: float | None = None
    time_unit: str | None = None

    @classmethod
    def of_orders(cls, histories: Mapping[str, OrderHistory]) -> "History":
        """From the start of the time unit of the first order, to the end of that of the last."""
        start = math.floor(min(history.times[0] for history in histories.values()))
        sales = {
            stage: Sales(np.array(history.times) - start, np.array(history.quantities, dtype=float))
            for stage, history in histories.items()
        }
        return cls(sales, max(history.span for history in histories.values()) - start)

    def in_unit(self, unit: str | None) -> "History":
        if unit is None or self.time_unit in (None, unit):
            return self
        scale = DAYS[str(self.time_unit)] / DAYS[unit]
        sales = {
            stage: Sales(scale * own.times, own.quantities, scale * own.start)
            for stage, own in self.sales.items()
        }
        return History(sales, scale * self.span, self.period and scale * self.period, unit)

    def until(self, end: float) -> "History":
        sales = {}
        for stage, own in self.sales.items():
            count = own.times.searchsorted(end * (1 - 1e-12))
            sales[stage] = Sales(own.times[:count], own.quantities[:count], own.start)
        return evolve(self, sales=sales, span=end)

    @property
    def step(self) -> float:
        """The period by which sales are added up."""
        if self.period:
            return self.period
        if self.time_unit is None:
            whole = all((own.times % 1 == 0).all() for own in self.sales.values())
            return math.ceil(self.span / PLAIN_PERIODS) if whole else self.span / PLAIN_PERIODS
        day = 1 / DAYS[self.time_unit]
        return 7 * day if self.span >= 7 * day * FEWEST_WEEKS else day

    def launch(self, stage: str) -> float:
        """When a stage began to sell: at its first sale, if that came too late to be chance."""
        own = self.sales[stage]
        times = np.unique(own.times)
        if len(times) < SALES_FOR_A_LAUNCH:
            return own.start
        rate = (len(times) - 1) / (self.span - times[0])
        if self.period:
            rate = -math.log1p(-rate * self.period) / self.period
        late = math.exp(-rate * (times[0] - own.start)) < LAUNCH_CHANCE
        return float(times[0]) if late else own.start

    def totals(self) -> Floats:
        """[stage, period], and NaN before a launch. The last period ends with the history."""
        step = self.step
        count = max(int(self.span / step + 1e-9), 1)
        origin, totals = self.span - count * step, np.zeros((len(self.sales), count))
        for row, (stage, own) in zip(totals, self.sales.items(), strict=True):
            # What comes before the first whole period is left out, unless there is nothing else.
            periods = np.floor((own.times - origin) / step + 1e-9).astype(int)
            kept = periods >= periods[-1:].min(initial=0)
            row += np.bincount(periods[kept].clip(0, count - 1), own.quantities[kept], count)
            row[: max(int((self.launch(stage) - origin) / step + 1e-9), 0)] = np.nan
        return totals

    def is_steady(self, stage: str) -> bool:
        """Whether it has totals, and one in most of its periods."""
        periods = (self.span - self.launch(stage)) / (self.period or math.inf)
        return bool(self.period) and len(self.sales[stage].times) >= STEADY_SHARE * periods

    def orders(self, stage: str, rng: Generator) -> tuple[Floats, Floats]:
        """Times and sizes to replay. A steady total is spread evenly, and a rare one is a lump."""
        times, quantities, _ = self.sales[stage]
        if not self.period:
            return times, quantities
        if self.is_steady(stage):
            shares = np.arange(MOST_PIECES + 1) / MOST_PIECES
            so_far = np.floor(np.outer(quantities, shares) + rng.random((len(times), 1)))
            times = (times[:, None] + self.period * (shares[1:] + shares[:-1]) / 2).ravel()
            quantities = np.diff(so_far, axis=1).ravel()
            return times[quantities > 0], quantities[quantities > 0]
        return times + self.period * rng.random(len(times)), quantities
