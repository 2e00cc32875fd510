"""Marginal analysis (Sherbrooke 1968): one option for each subnetwork, at one price for service."""

from collections.abc import Sequence

import numpy as np

from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim_analytic.optimization.frontiers.options import Options, convex_hull, efficient_rows

# Where the last step overshoots by more than this share of the cost, other combinations are tried.
CLOSE_ENOUGH = 1e-3
MOST_RECOMBINED = 40  # subnetworks
COMBINATIONS_KEPT = 20_000  # at a time, divided by the number of those subnetworks


class MarginalAnalysis:
    """The steps along all the frontiers' hulls, cheapest for its service first.

    A *choice* is the number of one option of each frontier.

    Attributes:
        cost, served: The totals before each step, and after the last.
    """

    def __init__(self, frontiers: Sequence[Options]) -> None:
        sizes = np.array([len(frontier.cost) for frontier in frontiers])
        self._firsts = np.cumsum(sizes) - sizes
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        self._costs, self._values, self._served = (
            np.concatenate([frontier[n] for frontier in frontiers]) for n in range(3)
        )
        hulls = [convex_hull(frontier.cost, frontier.served) for frontier in frontiers]
        corners = np.concatenate(hulls) + np.repeat(self._firsts, list(map(len, hulls)))
        is_step = np.diff(self._owners[corners]) == 0
        costs, gains = (np.diff(each[corners])[is_step] for each in (self._costs, self._served))
        order = np.argsort(costs / gains, kind="stable")
        self._ends, self._prices = corners[1:][is_step][order], (costs / gains)[order]
        self.cost = self._costs[self._firsts].sum() + np.append(0, costs[order].cumsum())
        self.served = self._served[self._firsts].sum() + np.append(0, gains[order].cumsum())

    def totals(self, choice: Ints) -> tuple[float, float, float]:
        """A choice's cost, its value and what it serves."""
        rows = self._firsts + choice
        return self._costs[rows].sum(), self._values[rows].sum(), self._served[rows].sum()

    def cheapest_for(self, served: float) -> Ints:
        """The choice that serves this much, or else the most."""
        steps = int(self.served.searchsorted(served))
        if not 0 < steps < len(self.served):
            return self._after(min(steps, len(self._ends)))
        overshoot = (self.served[steps] - served) * self._prices[steps - 1]
        choices, costs, sums = self._combinations(steps - 1, overshoot)
        enough = np.flatnonzero((sums >= served) & (costs < self.cost[steps]))
        return choices[enough[0]] if len(enough) else self._after(steps)

    def best_within(self, cost: float) -> Ints:
        """The choice that serves most for this cost, or else the cheapest."""
        steps = int(self.cost.searchsorted(cost, side="right")) - 1
        if not 0 <= steps < len(self._ends):
            return self._after(max(steps, 0))
        choices, costs, sums = self._combinations(steps, cost - self.cost[steps])
        better = np.flatnonzero((costs <= cost) & (sums > self.served[steps]))
        return choices[better[-1]] if len(better) else self._after(steps)

    def _after(self, steps: int) -> Ints:
        rows = self._firsts.copy()
        np.maximum.at(rows, self._owners[self._ends[:steps]], self._ends[:steps])
        return np.asarray(rows - self._firsts)

    def _combinations(self, steps: int, gap: float) -> tuple["_Traced", Floats, Floats]:
        """Efficient choices that may beat marginal analysis, cheapest first, with their totals.

        At the price of the next step, an option wastes what it costs beyond the worth of what it
        serves, against the one that is taken. A choice that wastes more than the `gap` cannot win.
        """
        taken = self._after(steps)
        base, price = (self._firsts + taken)[self._owners], self._prices[steps]
        costs, gains = self._costs - self._costs[base], self._served - self._served[base]
        waste, traced = costs - price * gains, _Traced(taken)
        others = np.flatnonzero((waste <= gap) & (np.arange(len(base)) != base))
        owners = self._owners[others[np.argsort(waste[others], kind="stable")]]
        cost, served = np.zeros(1), np.zeros(1)
        is_close = gap <= CLOSE_ENOUGH * self.cost[steps]
        recombined = [] if is_close else list(dict.fromkeys(owners.tolist()))[:MOST_RECOMBINED]
        # The one whose step is too long comes last, when the others have filled in its gap.
        for owner in reversed(recombined):
            options = np.append(base[self._firsts[owner]], others[self._owners[others] == owner])
            cost = np.add.outer(cost, costs[options]).ravel()
            served = np.add.outer(served, gains[options]).ravel()
            rows = np.flatnonzero(cost - price * served <= gap * (1 + ROUND_OFF))
            most = COMBINATIONS_KEPT // max(len(recombined), 10)
            rows = rows[efficient_rows(self.cost[steps] + cost[rows], served[rows], most)]
            cost, served = cost[rows], served[rows]
            traced.add(
                owner, rows // len(options), options[rows % len(options)] - self._firsts[owner]
            )
        return traced, self.cost[steps] + cost, self.served[steps] + served


class _Traced:
    """Choices that were built a subnetwork at a time, each written out only when it is wanted."""

    def __init__(self, start: Ints) -> None:
        self._start, self._steps = start, list[tuple[int, Ints, Ints]]()

    def add(self, owner: int, earlier: Ints, options: Ints) -> None:
        self._steps.append((owner, earlier, options))

    def __getitem__(self, row: int) -> Ints:
        choice = self._start.copy()
        for owner, earlier, options in reversed(self._steps):
            choice[owner], row = options[row], earlier[row]
        return choice
