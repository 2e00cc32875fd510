"""A portfolio's sales by period, and the stretches of time that its forecasts are judged on.

An *origin* is a time at which a plan is made. A plan must cover the demand in several *windows*,
each as long as the item's lead time and review period, which begin while the plan stands.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import Floats, Ints

ITEMS_AT_ONCE = 2000  # which bounds the memory; more also teach nothing more
FEWEST_SALES = 3  # of an item that anything is learnt from
FEWEST_ITEMS = 20  # of that kind, for a portfolio to teach anything
MOST_ORIGINS, FEWEST_ORIGINS = 104, 8
MOST_WINDOWS = 4  # of a plan, which stand for all
LEAST_KNOWN = 0.75  # of a window's periods, for its demand to count
LEAST_HALF_LIFE = 20  # periods, of an origin's weight; else it is a year, or half of the history
POWER = 0.75  # of the mean, with which a deviation grows (Taylor's law)
TINY = 1e-9


class Series(NamedTuple):
    """Times are in periods.

    Attributes:
        totals: [item, period], and NaN where demand is unknown.
        groups: Per item, a number that it shares with the same product at other locations.
        cover: Per item, its lead time and review period together. It is whole, and at least one.
        review: The same of its review period alone.
        year: Its length, if the periods have one.
        week: The periods that are added up to follow the level: seven days, or else one period.
        replan_periods: For how long a plan stands.
        lift: [item, period], for the history and ahead: that of all that is known in advance.
        foreseen_lift: The same, with each past one as it could have been forecast.
        season_rows: Per item, the one whose season it has, if any borrows another's.
    """

    totals: Floats
    groups: Ints
    cover: Ints
    review: Ints
    year: float | None
    week: int
    replan_periods: int
    most_origins: int = MOST_ORIGINS
    lift: Floats | None = None
    foreseen_lift: Floats | None = None
    season_rows: Ints | None = None

    def of(self, rows: Ints) -> "Series":
        return self._replace(
            totals=self.totals[rows],
            groups=np.unique(self.groups[rows], return_inverse=True)[1],
            cover=self.cover[rows],
            review=self.review[rows],
            lift=None if self.lift is None else self.lift[rows],
            foreseen_lift=None if self.foreseen_lift is None else self.foreseen_lift[rows],
            season_rows=None if self.season_rows is None else _among(rows, self.season_rows[rows]),
        )

    @property
    def blocks(self) -> list[Ints]:
        """The items, some at a time. The first block is a sample of all, and is learnt from."""
        count = -(-len(self.totals) // ITEMS_AT_ONCE)
        return [np.arange(n, len(self.totals), count) for n in range(count)]

    @property
    def periods(self) -> int:
        return int(self.totals.shape[1])

    @property
    def weekly(self) -> Floats:
        return self.at_weeks(self.totals)

    def at_weeks(self, values: Floats) -> Floats:
        """[item, week]: the mean of each week's known values. The last ends with the history."""
        values = values[:, : self.periods]
        if self.week == 1:
            return values
        padded = np.pad(values, ((0, 0), (-self.periods % self.week, 0)), constant_values=np.nan)
        return known_mean(padded.reshape(len(padded), -1, self.week), axis=2)

    def week_of(self, periods: Ints) -> Ints:
        return np.asarray((periods + -self.periods % self.week) // self.week)

    @property
    def gap(self) -> int:
        """The periods between two origins."""
        return self.week * math.ceil(
            min(self.replan_periods, self.periods / FEWEST_ORIGINS) / self.week
        )

    @property
    def origins(self) -> Ints:
        """The last is the end of the history."""
        return np.arange(self.periods, 0, -self.gap)[: self.most_origins][::-1]

    @property
    def origin_weights(self) -> Floats:
        """[item, origin]: old ones count for less, and so do those whose windows overlap."""
        half_life = max(min(self.year or math.inf, self.periods / 2), LEAST_HALF_LIFE)
        recency = np.exp2((self.origins - self.periods) / half_life)
        return np.outer(np.minimum(self.gap / self.cover, 1), recency)

    def judged(self, outcomes: Floats) -> Floats:
        """The `origin_weights` where an item had sold a few times and a window has an outcome."""
        sales = (self.totals > 0).cumsum(axis=1)[:, self.origins - 1]
        counts = (sales >= FEWEST_SALES) & ~np.isnan(outcomes).all(axis=2)
        return np.asarray(counts * self.origin_weights)

    @property
    def starts(self) -> Ints:
        """[item, window]: how long after its origin each begins."""
        shares = np.linspace(0, 1, min(self.replan_periods, MOST_WINDOWS))
        return (
            np.outer(np.maximum(self.replan_periods - self.review, 0), shares).round().astype(int)
        )

    @property
    def middles(self) -> Floats:
        """[item, window]: the weeks from the first after its origin to the middle of each."""
        return np.asarray((self.starts + (self.cover[:, None] - 1) / 2) / self.week)

    @property
    def beginnings(self) -> Ints:
        """[item, origin, window]."""
        return self.origins[:, None] + self.starts[:, None, :]

    def demand(self, length: Ints) -> Floats:
        """The demand in the first `length` periods of each window; NaN where too little of that is
        known.
        """
        begin, length = self.beginnings, length[:, None, None]
        known = sums_within(~np.isnan(self.totals) * 1.0, begin, length)
        units = sums_within(np.nan_to_num(self.totals), begin, length)
        counts = (known >= LEAST_KNOWN * length) & (begin + length <= self.periods)
        return np.where(counts, units * length / np.maximum(known, 1), np.nan)


def _among(rows: Ints, others: Ints) -> Ints:
    """The place of each ascending row's other one among the rows, or else its own place."""
    places = rows.searchsorted(others).clip(max=len(rows) - 1)
    return np.where(rows[places] == others, places, np.arange(len(rows)))


def sums_within(values: Floats, begin: Ints, length: Ints | int) -> Floats:
    """The sums of `values` [item, period], from each of an item's times `begin`."""
    last = values.shape[1]
    sums = np.zeros((len(values), last + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    rows = np.arange(len(values)).reshape(-1, *[1] * (begin.ndim - 1))
    until, since = np.minimum(begin + length, last), np.minimum(begin, last)
    return np.asarray((sums[rows, until] - sums[rows, since]).clip(0))


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean without the NaNs; NaN where there is nothing else."""
    counts = (~np.isnan(values)).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(counts, counts, np.nan))


def discounted(values: Floats, half_life: float) -> Floats:
    """[..., t]: the sum of the values before t, each halved for every `half_life` of its age."""
    return np.asarray(values @ _discounts(values.shape[-1], half_life))


@lru_cache(maxsize=16)
def _discounts(count: int, half_life: float) -> Floats:
    ages = np.arange(count + 1) - np.arange(1, count + 1)[:, None]
    return np.asarray(np.triu(np.exp2(-np.arange(count + 1) / half_life)[ages], 1))


def ratio(values: Floats, weights: Floats, half_life: float) -> Floats:
    """[..., t]: the exponential smoothing of values that each have a weight; zero before any."""
    return np.asarray(discounted(values, half_life) / (discounted(weights, half_life) + 1e-300))


def by_group(values: Floats, groups: Ints, count: int = 0) -> Floats:
    """[group, period]: the sums of its items' values. Groups are numbered from zero."""
    sums = np.zeros((count or groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums
