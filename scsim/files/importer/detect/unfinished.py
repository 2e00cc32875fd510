"""Whether the last periods of a history had ended when it was exported, as their sales show."""

from typing import NamedTuple

import numpy as np

from scsim.model.arrays import Floats, Ints

COMPARED = 3  # periods before one, whose median says what is usual
FEWEST_EARLIER = 3  # periods that have been compared so, to show how much they stray
KEPT = 8  # last periods in which there was a sale, whose sales are kept by item
# A period is short if it sold less than this share of the usual, and that is this many deviations.
# One item alone may well lose custom, so its share must be lower.
SHORT, SHORT_ALONE, DEVIATIONS = 0.8, 0.4, 4
MOST_ITEMS = 0.75  # of those that sell in every period, which must be below their usual too
FEWEST_ITEMS = 3  # that do not all stop selling at once
# A part of a period holds the sales of all of it if it has this share of them, at this many times
# the usual rate.
NEARLY_WHOLE, TOO_FAST = 0.7, 2.5


class RecentSales(NamedTuple):
    """Rates of sale: the `totals` of each period, and `by_item` [item, period] from `first` on."""

    totals: Floats
    by_item: Floats
    first: int
    lengths: Floats

    @classmethod
    def of(cls, owners: Ints, periods: Ints, quantities: Floats, lengths: Floats) -> "RecentSales":
        sold = quantities > 0
        owners, periods = owners[sold], periods[sold]
        rates = quantities[sold] / lengths[periods]
        first = max(int(periods.max(initial=0)) + 1 - KEPT, 0)
        by_item, late = np.zeros((owners.max(initial=0) + 1, KEPT)), periods >= first
        np.add.at(by_item, (owners[late], periods[late] - first), rates[late])
        return cls(np.bincount(periods, rates, len(lengths)), by_item, first, lengths)

    def steady_items(self, period: int) -> Floats:
        """[item, period]: the sales before this period, of the items that sold in each."""
        before = self.by_item[:, : period - self.first + 1]
        return before[(before[:, -COMPARED - 1 : -1] > 0).all(axis=1)]


def _shares_of_usual(totals: Floats) -> Floats:
    """Each period's total over the usual one before it, after the first few."""
    usual = np.median(np.lib.stride_tricks.sliding_window_view(totals[:-1], COMPARED), axis=1)
    return np.asarray(np.divide(totals[COMPARED:], usual, out=np.ones(len(usual)), where=usual > 0))


def is_short(recent: RecentSales, period: int) -> float | None:
    """The period's share of the usual sales, if no earlier period and no chance explains it."""
    if period < COMPARED + FEWEST_EARLIER:
        return None
    *earlier, share = _shares_of_usual(recent.totals[: period + 1]).tolist()
    steady = recent.steady_items(period)
    if not len(steady) or share >= (SHORT if len(steady) >= FEWEST_ITEMS else SHORT_ALONE):
        return None
    usual_units = recent.totals[period] * recent.lengths[period] / share
    # The median's scale for a normal law, and at least the noise of counting single units.
    deviation = max(1.48 * float(np.median(np.abs(np.array(earlier) - 1))), usual_units**-0.5)
    below = steady[:, -1] < np.median(steady[:, -COMPARED - 1 : -1], axis=1)
    is_new = share < SHORT * min(earlier) or (share < SHORT_ALONE and not _recurs(earlier, share))
    is_odd = 1 - share > DEVIATIONS * deviation and below.mean() >= MOST_ITEMS
    return float(share) if is_new and is_odd else None


def _recurs(earlier: list[float], share: float) -> bool:
    """Whether such falls are the business's way, and not only its yearly closing."""
    return bool(np.quantile(earlier, 0.1) * SHORT < share)


def stopped_together(recent: RecentSales, period: int) -> bool:
    """Whether several steady items sold nothing from this period on, and never for so long."""
    if period < COMPARED:
        return False
    silent = np.diff(np.flatnonzero(recent.totals)).max(initial=1) - 1
    before = recent.by_item[:, : period - recent.first][:, -COMPARED:]
    steady = int((before > 0).all(axis=1).sum())
    return steady >= FEWEST_ITEMS and len(recent.totals) - period > silent


def holds_a_whole_period(recent: RecentSales, period: int, share: float) -> bool:
    """Whether a period's total was made up after today, which is this share of the way through."""
    if recent.totals[period + 1 :].any():
        return True
    usual = np.median(recent.totals[max(period - COMPARED, 0) : period]) if period else np.inf
    return bool(recent.totals[period] > usual * max(NEARLY_WHOLE, TOO_FAST * share))
