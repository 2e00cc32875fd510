"""What is known in advance: drivers, which have a value in each period, and events."""

from collections.abc import Mapping
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from scsim.model.arrays import ROUND_OFF, Floats


class Driver(NamedTuple):
    """A column such as a promotion flag or a price, for the past and for the coming periods.

    Attributes:
        kind: A "share" lies between 0 and 1, like a flag. A "price" is positive.
        edges: Those of its periods, on the history's clock.
        values: [row, period]; NaN where none is given. The last row and period have none.
        rows: By stage, where it has any values.
        usual: What a missing value is taken for, unless it is a price.
    """

    name: str
    kind: Literal["share", "price", "number"]
    edges: Floats
    values: Floats
    rows: Mapping[str, int]
    usual: float

    def filled(self, today: float, recent: int) -> Floats:
        """The driver's values without gaps.

        A past price holds until the next. A coming one is the median of the `recent` periods.
        """
        is_missing = np.isnan(self.values)
        if self.kind != "price":
            return np.where(is_missing, self.usual, self.values)
        periods = np.arange(self.values.shape[1])
        first = is_missing.argmin(axis=1)[:, None]
        latest = np.maximum.accumulate(np.where(is_missing, first, periods), axis=1)
        prices = np.nan_to_num(np.take_along_axis(self.values, latest, axis=1), nan=1)
        past = max(int(self.edges[:-1].searchsorted(today * (1 - ROUND_OFF))), 1)
        usual = np.median(prices[:, max(past - recent, 0) : past], axis=1, keepdims=True)
        return np.asarray(np.where(is_missing & (periods >= past), usual, prices))

    def between(self, edges: Floats, values: Floats) -> Floats:
        """The means between other edges of some values for its periods. The last one goes on."""
        lengths = np.diff(self.edges)
        periods = self.edges.searchsorted(edges + ROUND_OFF * lengths[0]) - 1
        periods = periods.clip(0, len(lengths) - 1)
        later = edges - self.edges[periods]
        is_aligned = (abs(later) < 1e-6 * lengths[0]) | (periods == len(lengths) - 1)
        if is_aligned.all() and np.diff(periods).max() <= 1:
            return np.asarray(values[:, periods[:-1]])
        sums = (values * lengths).cumsum(axis=1)[:, periods]
        sums += values[:, periods] * (later - lengths[periods])
        return np.asarray((np.diff(sums) / np.diff(edges)).round(9))


class SalesEvent(NamedTuple):
    """A promotion, a closure or a holiday, from its `first` day to its `last`.

    Attributes:
        stages: Those whose sales it bears on; None for all.
        lift: The factor on the sales; None if it is to be learnt.
    """

    name: str
    first: date
    last: date
    stages: frozenset[str] | None = None
    lift: float | None = None
