"""One stage that orders in lots or at reviews, under compound Poisson demand.

What it ordered up to its last review before t - L has come by t, and nothing else has. So its net
stock at t is the position after that review, less the demand since; the two are independent. The
time since is the *window*: the lead time L, and an even share of a review period.
"""

import copy
import math
from functools import cached_property

import numpy as np
from scipy import fft, signal, sparse, special, stats
from scipy.sparse.linalg import spsolve

from scsim.errors import UnsupportedError
from scsim.estimates.measures import Measures
from scsim.model import Constant, DemandStream, Discrete, Law, Network, Result
from scsim.model.arrays import Floats
from scsim.model.lots import LotRule
from scsim.model.scope import require_base_stock
from scsim_analytic.exact.scope import require_poisson_arrivals

TAIL = 1e-12
NEGLIGIBLE = 1e-7
MAX_UNITS = 4_000_000
MAX_OPERATIONS = 2e9
# A continuous time is integrated over PANELS of its quantiles, with POINTS Gauss points in each.
PANELS, POINTS = 160, 4
MAX_TRANSITIONS = 3_000_000
# The chain starts afresh with this chance at each step. That keeps it to the positions that it can
# reach from its start, makes its equations regular, and is far too rare to move their solution.
RESTART = 1e-11


class SingleStage:
    """The laws that do not depend on the stage's reorder point, and its measures at any."""

    def __init__(self, network: Network) -> None:
        if len(network.stages) > 1:
            require_base_stock(network, "method 'exact', beyond a single stage,")
        require_poisson_arrivals(network, "method 'exact'")
        self._network, (self._rule,) = network, network.fixed_rules
        self._time, self._period = network.stages[0].processing_time, self._rule.review_period or 0
        self._rate = sum(demand.order_rate for demand in network.demands)
        largest = int(max(demand.size.quantile(1 - TAIL) for demand in network.demands))
        if largest > MAX_UNITS:
            raise _too_large()
        shares = np.array([demand.order_rate / self._rate for demand in network.demands])
        self._sizes = shares @ np.array([demand.size.pmf(largest) for demand in network.demands])
        # By size law, the share of the units whose place in their order is at most n.
        self._places = {
            law: (np.cumsum(1 - law.cdf(np.arange(-1, largest + 1))) - 1) / law.mean
            for law in (demand.size for demand in network.demands)
        }
        self._between_reviews = self._sizes
        if self._period:
            self._between_reviews = self._demand_in(np.array([self._period]), np.ones(1), 0)
        self._step = math.gcd(*np.flatnonzero(self._sizes > TAIL).tolist())
        self._lead_time_demand = self._demand_in(*_quadrature(self._time, ()), self._period)
        self._exposures = {
            time: self._window(time) for time in {demand.service_time for demand in network.demands}
        }
        self._settle()

    def _settle(self) -> None:
        """Work out all that depends on the sizes of the stage's lots."""
        self._headroom = headroom_law(self._rule, self._step, self._between_reviews)
        self._at_random_times = self._shortfall(self._lead_time_demand)
        self._at_demands = {
            time: self._shortfall(law) for time, (law, _) in self._exposures.items()
        }

    def with_lots_of(self, network: Network) -> "SingleStage":
        """For the same stage with other lots, which spares working out its demand again."""
        other = copy.copy(self)
        other._network, (other._rule,) = network, network.fixed_rules
        other._settle()
        return other

    @property
    def ample_level(self) -> int:
        """A level at which the stage is all but never short."""
        return len(self._lead_time_demand) + len(self._sizes) + self._rule.first_headroom

    def _demand_in(self, times: Floats, weights: Floats, spread: float) -> Floats:
        """The law of the units in a window that is one of `times`, plus up to `spread` evenly."""
        means = self._rate * times
        longest = float(means.max(initial=0)) + self._rate * spread
        orders = np.arange(int(stats.poisson.isf(TAIL, longest + TAIL)) + 2)
        if len(orders) * max(len(self._sizes), len(means)) > MAX_OPERATIONS / 100:
            raise _too_large()
        if spread:
            # The integral of a Poisson probability over its mean is a difference of two tails.
            upper, lower = (
                special.gammainc(orders + 1, np.maximum(ends, 0)[:, None])
                for ends in (means + self._rate * spread, means)
            )
            counts = weights @ (upper - lower) / (self._rate * spread)
        else:
            counts = weights @ stats.poisson.pmf(orders, means[:, None])
        return _compound(counts, self._sizes)

    def _window(self, service_time: float) -> tuple[Floats, float]:
        """The law of the demand that a unit's stock must cover, and the chance that there is none.

        There is none if a review that sees the unit can still bring goods in time.
        """
        if not service_time and (self._period or not self._time.cdf(0)):
            return self._lead_time_demand, 0.0
        times, weights = _quadrature(self._time, (service_time - self._period, service_time))
        times = times - service_time
        exposed = times + self._period > TAIL * service_time
        demand = self._demand_in(times[exposed], weights[exposed], self._period)
        return demand, max(1 - float(demand.sum()), 0)

    def _shortfall(self, demand: Floats) -> Floats:
        """The law of the demand less the headroom. Entry i is that of i - `self._top`."""
        return np.asarray(signal.convolve(demand, self._headroom[::-1]).clip(0))

    @property
    def _top(self) -> int:
        return len(self._headroom) - 1

    def stock(self, reorder_point: int) -> tuple[float, float]:
        """The mean units on hand and backordered."""
        net = reorder_point + self._top - np.arange(len(self._at_random_times))
        return float(net.clip(0) @ self._at_random_times), float(
            (-net).clip(0) @ self._at_random_times
        )

    def fill_rate(self, demand: DemandStream, reorder_point: int) -> float:
        shortfall, unexposed = (
            self._at_demands[demand.service_time],
            self._exposures[demand.service_time][1],
        )
        places = self._places[demand.size]
        net = reorder_point + self._top - np.arange(len(shortfall))
        on_time = float(shortfall @ places[net.clip(0, len(places) - 1)])
        if unexposed > NEGLIGIBLE and reorder_point < -1:
            raise UnsupportedError(
                f"a unit at {demand.stage!r} can be served in time by an order that later demand "
                "sets off, which method 'exact' does not follow; use method 'auto'"
            )
        return on_time + unexposed

    @property
    def order_rate(self) -> float:
        at_least = np.append(np.cumsum(self._between_reviews[::-1])[::-1], 0)
        chance = self._headroom @ at_least[np.minimum(np.arange(self._top + 1), len(at_least) - 1)]
        return float(chance * (1 / self._period if self._period else self._rate))

    @cached_property
    def result(self) -> Result:
        """All the measures but the law of the delay."""
        return self.result_of(self._network)

    def result_of(self, network: Network) -> Result:
        """For the same stage at any level."""
        point = network.fixed_rules[0].reorder_point
        on_hand, backorders = self.stock(point)
        measures = Measures.from_means(
            network,
            on_hand=np.array([[on_hand]]),
            mean_delay=backorders / network.demand_means[None],
            lead_time=np.array([[self._time.mean]]),
            waiting=np.zeros((1, 0)),
            fill_rate=np.array([[self.fill_rate(demand, point) for demand in network.demands]]),
            order_rate=np.array([[self.order_rate]]),
        )
        return measures.to_result(network, "exact")


def _too_large() -> UnsupportedError:
    return UnsupportedError(
        "too many orders or units fall within a lead time for method 'exact'; use method 'auto'"
    )


def _quadrature(law: Law, corners: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Times and weights that stand for the law. No panel lies across a corner of the integrand."""
    if isinstance(law, Constant):
        return np.array([law.value]), np.ones(1)
    if isinstance(law, Discrete):
        return law.atoms
    tail = np.geomspace(1e-10, 1 / PANELS, PANELS // 4)
    edges = np.concatenate([np.linspace(0, 1, PANELS + 1), tail, 1 - tail, law.cdf(corners)])
    edges = np.unique(edges.clip(0, 1 - 1e-10))
    points, weights = special.roots_sh_legendre(POINTS)
    widths = np.diff(edges)[:, None]
    return law.quantile((edges[:-1, None] + widths * points).ravel()), (widths * weights).ravel()


def _compound(counts: Floats, sizes: Floats) -> Floats:
    """The law of the sum of a random count of sizes, by its generating function."""
    units = np.arange(len(sizes))
    mean, most = float(units @ sizes), len(counts) - 1
    spread = math.sqrt(most * float((units - mean) ** 2 @ sizes))
    length = int(min(most * mean + 8 * spread + 2 * len(sizes), most * (len(sizes) - 1))) + 1
    if length > MAX_UNITS or length * len(counts) > MAX_OPERATIONS:
        raise _too_large()
    padded = fft.next_fast_len(max(length, len(sizes)), real=True)
    law = fft.irfft(np.polynomial.polynomial.polyval(fft.rfft(sizes, padded), counts), padded)
    return np.where(law > TAIL / 1e3, law, 0.0)[:length]


def headroom_law(rule: LotRule, step: int, demand: Floats) -> Floats:
    """Entry x is the chance that the position is x above the reorder point.

    `demand` is the law of the units between two reviews, all of which are multiples of `step`.
    """
    if rule.is_modular:
        law, step = np.zeros(rule.multiple + 1), math.gcd(step, rule.multiple)
        law[(rule.first_headroom - 1) % step + 1 :: step] = step / rule.multiple
        return law
    states, units = max(rule.gap, rule.min_order) + rule.multiple, np.flatnonzero(demand[1:]) + 1
    if states * len(units) > MAX_TRANSITIONS:
        raise UnsupportedError(
            "the lots and the demand between reviews are too large for method 'exact'; use method "
            "'auto'"
        )
    # A review that follows no demand changes nothing, so the chain may skip it.
    chances = demand[units] / demand[units].sum()
    lowest = 1 - int(units.max())
    after = np.array([x + rule.order(x) for x in range(lowest, states)])
    now = np.repeat(np.arange(1, states), len(units))
    following = after[now - np.tile(units, states - 1) - lowest]
    moves = sparse.csc_array((np.tile(chances, states - 1), (following, now)), (states, states))
    start = np.zeros(states)
    start[rule.first_headroom] = 1
    law = spsolve(sparse.eye_array(states, format="csc") - (1 - RESTART) * moves, start).clip(0)
    return np.asarray(law / law.sum())
