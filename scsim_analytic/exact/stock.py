"""From a stage's lead time to its stockout delay (eq. 7) and holding time (eq. 8).

Let H(x, r) be the probability that a unit with r units of stock to spare is served by time x. It
is G(x, -r), the lead time's curve for unit -r, once r is negative. Looking further back finds one
more order at the demand's rate, so -dH/dx = λ (Σ_d Pr{D = d} H(x, r - d) - H(x, r)). Then
Pr{X(n) <= x} = H(x, s - n), and Pr{W(n) > w} = H(-w, s - n).
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp

from scsim.model.arrays import Floats
from scsim_analytic.exact.curves import Curve, distinct, fit, trimmed
from scsim_analytic.exact.orders import CompoundPoisson, likely_count, poisson_weights


class StageDelays:
    def __init__(self, orders: CompoundPoisson, level: int, lead_time: Curve) -> None:
        self._orders, self._lead_time = orders, lead_time
        top = float(lead_time.edges[-1])
        self._level = level
        # With more units to spare than this, no lead time's demand can make a unit wait.
        reach = orders.largest * likely_count(orders.rate * top) if top else 0
        self._tracked = min(level, reach + orders.largest)
        if level == 0:
            self.delay = lead_time
        elif top == 0 or self._tracked < level:
            self.delay = Curve.zero(orders.largest)
        else:
            corners = distinct(np.append(lead_time.corners, 0))
            guides = np.append(lead_time.edges[::4], [0, top])
            self.delay = trimmed(fit(self._by_index, guides, corners))

    @cached_property
    def _served(self) -> OdeSolution:
        """H(x, r) for r = 0, 1, ..."""
        rate, sizes = self._orders.rate, self._orders.sizes[1:]

        def slope(x: float, served: Floats, low: float, high: float) -> Floats:
            late = self._lead_time.polynomials(min(max(x, low), high))[::-1]
            earlier = np.convolve(np.concatenate([late, served[:-1]]), sizes, "valid")
            return np.asarray(rate * (served - earlier))

        edges = self._lead_time.edges
        stops = distinct(
            np.concatenate([[0], edges[[0, -1]], self._lead_time.corners.clip(0, edges[-1])])
        )
        served, times, pieces = np.ones(self._tracked), [stops[-1]], []
        for high, low in pairwise(stops[::-1]):
            inside = (low + 1e-12 * high, high * (1 - 1e-12))
            run = solve_ivp(
                slope,
                (high, low),
                served,
                "DOP853",
                args=inside,
                dense_output=True,
                rtol=1e-9,
                atol=1e-10,
            )
            served = run.y[:, -1]
            times += list(run.sol.ts[1:])
            pieces += run.sol.interpolants
        return OdeSolution(times, pieces)

    def _by_index(self, times: Floats) -> Floats:
        spare = self._served(times).T[:, ::-1][:, : self._orders.largest]
        return np.hstack(
            [spare, self._lead_time(times)[:, : self._orders.largest - spare.shape[1]]]
        )

    def holding_time_cdf(self, time: float) -> Floats:
        """Pr{W(n) <= time} for n = 1..U."""
        orders, level = self._orders, self._level
        if level == 0:
            return np.ones(orders.largest)
        count = likely_count(orders.rate * time)
        sums = orders.sums(min(level - 1, count * orders.largest), count)
        demand = poisson_weights(orders.rate * time, len(sums)) @ sums
        spare = level - np.arange(1, orders.largest + 1)[:, None] - np.arange(len(demand))
        ready = self._served(0.0) if self._lead_time.edges[-1] else np.ones(0)
        ready = np.concatenate([[0], ready, [1]])
        return np.asarray(1 - ready[(spare + 1).clip(0, len(ready) - 1)] @ demand)
