"""What each stage has sold: single orders, or a total for each period."""

import math
from collections.abc import Collection, Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen
from numpy.random import Generator

from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.demand import OrderHistory
from scsim.model.time_units import DAYS, day_of_month_number, month_number

# An item was launched late if the wait for its first sale is less likely than LAUNCH_CHANCE.
LAUNCH_CHANCE, SALES_FOR_A_LAUNCH = 0.001, 4
# Totals are steady if this share of the periods has a sale.
STEADY_SHARE = 0.75
# Dated orders are added up by the week if that gives FEWEST_WEEKS, and else by the day. Orders
# with plain times are added up into PLAIN_PERIODS.
FEWEST_WEEKS, PLAIN_PERIODS = 12, 50
# A period tells nothing of demand if more than this share of it was without stock.
MOST_UNOBSERVED = 0.5
MOST_PARTS = 28  # that a steady total is replayed in
# Fractions are counted in the largest of these units that either fits all of an item's
# quantities, or gives its mean sale ENOUGH_STEPS, so that the rest does not matter.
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

    def count_before(self, time: float) -> int:
        """A sale at that very time is not counted, however it was rounded."""
        return int(self.times.searchsorted(time * (1 - 1e-12)))

    def counted(self, unit_size: float) -> "Sales":
        """The sales in whole numbers of this unit. No sale is lost to rounding."""
        return self._replace(quantities=np.maximum((self.quantities / unit_size).round(), 1))


class Unobserved(NamedTuple):
    """The times at which a stage's sales say nothing of its demand, and how long each lasts."""

    times: Floats
    lengths: Floats


class AllSales(NamedTuple):
    """The sales of one stage after another.

    Those of stage n are from `ends[n]` to `ends[n + 1]`.
    """

    owners: Ints
    times: Floats
    quantities: Floats
    ends: Ints

    def sums(self, values: Floats | None = None) -> Floats:
        """Per stage, the sum of a value for each sale; or their count."""
        return np.bincount(self.owners, values, len(self.ends) - 1).astype(float)

    def first_and_last(self) -> tuple[Floats, Floats]:
        """Per stage, the times of those sales. They mean nothing if it has none."""
        times = np.append(self.times, 0)
        return times[self.ends[:-1]], times[self.ends[1:] - 1]

    def distinct_times(self) -> Floats:
        is_new = (np.diff(self.times, prepend=-1) != 0) | (np.diff(self.owners, prepend=-1) != 0)
        return self.sums(is_new)


@frozen(eq=False)
class History:
    """Recorded sales, as `load_history` reads them.

    Attributes:
        sales: By stage. Times count from the start of the history.
        span: How long it is.
        period: If each quantity is the total of a period that begins at its time, that length.
        time_unit: That of the times; None if they are plain numbers, in the network's own unit.
        first_day: The date of time zero, if it is known.
        unobserved: By stage, when it had no stock, or sold what is not to be counted.
        items: By stage that is an item at a location, that item.
        today: The day of the export, if that is known to lie in a period that was left out.
        uneven_edges: Its `edges`, if its periods differ in length. `period` is then the usual one.
    """

    sales: Mapping[str, Sales]
    span: float
    period: float | None = None
    time_unit: str | None = None
    first_day: date | None = field(default=None, kw_only=True)
    unobserved: Mapping[str, Unobserved] = field(factory=dict, kw_only=True)
    items: Mapping[str, str] = field(factory=dict, kw_only=True)
    today: date | None = field(default=None, kw_only=True)
    uneven_edges: Floats | None = field(default=None, kw_only=True)

    @classmethod
    def of_orders(cls, histories: Mapping[str, OrderHistory]) -> "History":
        """The history of recorded orders, from the start of the time unit of the first order, to
        the end of that of the last.
        """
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
            stage: Sales(scale * sold.times, sold.quantities, scale * sold.start)
            for stage, sold in self.sales.items()
        }
        unobserved = {
            stage: Unobserved(scale * gaps.times, scale * gaps.lengths)
            for stage, gaps in self.unobserved.items()
        }
        return evolve(
            self,
            sales=sales,
            span=scale * self.span,
            period=self.period and scale * self.period,
            time_unit=unit,
            unobserved=unobserved,
            uneven_edges=None if self.uneven_edges is None else scale * self.uneven_edges,
        )

    def until(self, end: float) -> "History":
        sales = {}
        for stage, sold in self.sales.items():
            count = sold.count_before(end)
            sales[stage] = Sales(sold.times[:count], sold.quantities[:count], sold.start)
        unobserved = {}
        for stage, (times, lengths) in self.unobserved.items():
            early = times < end * (1 - 1e-12)
            unobserved[stage] = Unobserved(times[early], lengths[early])
        edges = self.uneven_edges
        edges = None if edges is None else np.append(edges[edges < end * (1 - 1e-12)], end)
        return evolve(self, sales=sales, span=end, unobserved=unobserved, uneven_edges=edges)

    def of(self, stages: Collection[str]) -> "History":
        """The sales of those of these stages that it has."""
        return evolve(
            self,
            sales={s: self.sales[s] for s in stages if s in self.sales},
            unobserved={s: self.unobserved[s] for s in stages if s in self.unobserved},
            items={s: self.items[s] for s in stages if s in self.items},
        )

    @property
    def counts_in_months(self) -> bool:
        """Whether its periods are whole months, each of which lasts a twelfth of a year here."""
        months = (self.period or 0) * DAYS[self.time_unit or "day"] / DAYS["month"]
        return months > 0.5 and abs(months - round(months)) < 1e-6

    def day_of(self, time: float) -> date | None:
        if self.first_day is None:
            return None
        days = time * DAYS[self.time_unit or "day"]
        day = self.first_day.toordinal() + days
        if self.counts_in_months:
            day = day_of_month_number(month_number(self.first_day) + days / DAYS["month"])
        return date.fromordinal(math.floor(min(max(day + 1e-6, 1), date.max.toordinal())))

    def time_of(self, day: date) -> float:
        """The time at which a day begins. The history must have a `first_day`."""
        assert self.first_day is not None
        days = float((day - self.first_day).days)
        if self.counts_in_months:
            days = (month_number(day) - month_number(self.first_day)) * DAYS["month"]
        return days / DAYS[self.time_unit or "day"]

    def when(self, time: float) -> str:
        """A time as a user would name it: by its date, or else by its period's number."""
        if day := self.day_of(time):
            return day.isoformat()
        return f"period {round(time / self.period) + 1}" if self.period else f"time {time:g}"

    @cached_property
    def all_sales(self) -> AllSales:
        each = self.sales.values()
        counts = [len(sales.times) for sales in each]
        return AllSales(
            np.repeat(np.arange(len(counts)), counts),
            np.concatenate([[], *(sales.times for sales in each)]),
            np.concatenate([[], *(sales.quantities for sales in each)]),
            np.cumsum([0, *counts]),
        )

    @cached_property
    def unit_sizes(self) -> dict[str, float]:
        """By stage, the unit in which its quantities are whole, or nearly."""
        fractions = self.all_sales.sums(self.all_sales.quantities % 1 != 0).tolist()
        pairs = zip(self.sales.items(), fractions, strict=True)
        return {stage: sold.unit_size if count else 1 for (stage, sold), count in pairs}

    @property
    def step(self) -> float:
        """The period by which sales are added up."""
        if self.period:
            return self.period
        if self.time_unit is None:
            whole = not (self.all_sales.times % 1).any()
            return math.ceil(self.span / PLAIN_PERIODS) if whole else self.span / PLAIN_PERIODS
        day = 1 / DAYS[self.time_unit]
        return 7 * day if self.span >= 7 * day * FEWEST_WEEKS else day

    @cached_property
    def edges(self) -> Floats:
        """The times at which its periods begin, and its end. Some orders may lie before them."""
        if self.uneven_edges is not None:
            return self.uneven_edges
        count = max(int(self.span / self.step + ROUND_OFF), 1)
        return self.span - self.step * np.arange(count, -1, -1)

    def edges_ahead(self, periods: int) -> Floats:
        """The history's `edges`, and those of so many coming periods."""
        return np.append(self.edges, self.span + self.step * np.arange(1, periods + 1))

    def period_at(self, times: Floats) -> Ints:
        """The numbers of the periods in which these times lie; -1 before the first."""
        return self.edges.searchsorted(times + ROUND_OFF * self.step, "right") - 1

    @cached_property
    def launches(self) -> dict[str, float]:
        """By stage, when it began to sell: at its first sale, if the wait for it is unlikely."""
        starts = np.array([sold.start for sold in self.sales.values()], dtype=float)
        counts = self.all_sales.distinct_times()
        first = self.all_sales.first_and_last()[0]
        judged = np.flatnonzero(counts >= SALES_FOR_A_LAUNCH)
        rate = (counts[judged] - 1) / (self.span - first[judged])
        if self.period:
            rate = -np.log1p(-np.minimum(rate * self.period, 1 - 1e-9)) / self.period
        late = judged[rate * (first - starts)[judged] > -math.log(LAUNCH_CHANCE)]
        starts[late] = first[late]
        return dict(zip(self.sales, starts.tolist(), strict=True))

    def launch(self, stage: str) -> float:
        return self.launches[stage]

    def observed_time(self, stage: str) -> float:
        """The time from a stage's launch to the end, without that in which its demand could not
        show.
        """
        start, missing = self.launch(stage), self.unobserved.get(stage)
        lost = float(missing.lengths[missing.times >= start].sum()) if missing else 0
        return self.span - start - lost if lost < self.span - start else self.span - start

    def totals(self) -> Floats:
        """[stage, period], and NaN where demand is unknown. The last period ends with the history.

        Each total is for a period of the usual length, with stock throughout.
        """
        sold, lengths, period_of = self.all_sales, np.diff(self.edges), self.period_at
        count = len(lengths)
        # What comes before the first whole period is left out, unless there is nothing else.
        periods, last = period_of(sold.times), period_of(sold.first_and_last()[1])
        kept = periods >= np.minimum(last, 0)[sold.owners]
        cells = (sold.owners * count + periods.clip(0, count - 1))[kept]
        totals = np.bincount(cells, sold.quantities[kept], len(self.sales) * count)
        totals = totals.astype(float, copy=False).reshape(len(self.sales), count)
        launches = period_of(np.array(list(self.launches.values())))
        totals[np.arange(count) < launches[:, None]] = np.nan
        for row, stage in zip(totals, self.sales if self.unobserved else (), strict=False):
            if missing := self.unobserved.get(stage):
                periods = period_of(missing.times)
                within = (periods >= 0) & (periods < count)
                shares = np.bincount(periods[within], missing.lengths[within], count) / lengths
                known = shares <= MOST_UNOBSERVED
                if np.nansum(row[known]):
                    row[known] = row[known] / (1 - shares[known])
                    row[~known] = np.nan
        return totals if self.uneven_edges is None else totals * (self.step / lengths)

    def is_steady(self, stage: str) -> bool:
        """Whether a stage has totals, and one in most of its periods."""
        periods = self.observed_time(stage) / (self.period or math.inf)
        return bool(self.period) and len(self.sales[stage].times) >= STEADY_SHARE * periods

    def orders(self, stage: str, rng: Generator) -> tuple[Floats, Floats]:
        """Times and sizes to replay. A steady total is spread evenly, and a rare one is a lump."""
        times, quantities, _ = self.sales[stage]
        if not self.period:
            return times, quantities
        lengths = np.full(len(times), float(self.period))
        if self.uneven_edges is not None:
            lengths = np.diff(self.edges)[self.period_at(times)]
        if self.is_steady(stage):
            shares = np.arange(MOST_PARTS + 1) / MOST_PARTS
            so_far = np.floor(np.outer(quantities, shares) + rng.random((len(times), 1)))
            times = (times[:, None] + np.outer(lengths, shares[1:] + shares[:-1]) / 2).ravel()
            quantities = np.diff(so_far, axis=1).ravel()
            return times[quantities > 0], quantities[quantities > 0]
        return times + lengths * rng.random(len(times)), quantities
