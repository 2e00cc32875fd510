"""How a vendor takes orders: on which days, and of what value at the least."""

from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import Ints

EVERY_DAY = frozenset(range(7))
LONGEST_CLOSURE = 366  # days
REVIEWS_TRIED = 60  # in which the longest gap between two orders has shown


class VendorTerms(NamedTuple):
    """A vendor's terms.

    Attributes:
        order_days: The weekdays on which it takes orders; Monday is 0.
        closures: The first and the last day of each time in which it takes none.
    """

    min_order_value: float = 0.0
    order_days: frozenset[int] = EVERY_DAY
    closures: tuple[tuple[date, date], ...] = ()

    def days_of_orders(self, today: date, reviews: Ints) -> Ints:
        """The days on which these reviews order: each at once, or on the vendor's next day.

        All count from today, and the reviews rise.
        """
        closed = sum((last - first).days + 7 for first, last in self.closures)
        days = np.arange(reviews[0], reviews[-1] + closed + 8)
        is_open = np.isin((days + today.weekday()) % 7, list(self.order_days))
        for first, last in self.closures:
            is_open &= (days < (first - today).days) | (days > (last - today).days)
        open_days = days[is_open]
        return np.unique(open_days[open_days.searchsorted(reviews).clip(max=len(open_days) - 1)])


class Purchasing(NamedTuple):
    """How a stage buys. `review_days` is the review period that the user gave it, or zero."""

    vendor: str
    terms: VendorTerms = VendorTerms()
    review_days: float = 0.0

    @property
    def days_between_orders(self) -> float:
        """The longest usual time. Orders that must reach a minimum are gathered for a day."""
        if self.terms.order_days != EVERY_DAY:
            return _longest_gap(self.terms.order_days, self.review_days)
        return max(self.review_days, 1) if self.terms.min_order_value else self.review_days


def days_of_reviews(period: float, first: float, count: int) -> Ints:
    """The whole days of reviews with this period in days. Shorter ones are every day."""
    return np.floor(first + max(period, 1) * np.arange(count) + 1e-6).astype(np.int64)


@cache
def _longest_gap(order_days: frozenset[int], period: float) -> int:
    terms = VendorTerms(order_days=order_days)
    phases = (days_of_reviews(period, first, REVIEWS_TRIED) for first in range(7))
    return max(int(np.diff(terms.days_of_orders(date.min, days)).max()) for days in phases)
