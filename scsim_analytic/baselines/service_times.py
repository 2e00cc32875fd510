"""The choices in Graves and Willems's model: the delay that each stage promises its customers.

A stage's *net time* is the time from ordering until the goods are finished, less its promise. It
holds stock for that time. Safety stock is concave in it, so the best promises lie at a corner of
the linear constraints below.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from scsim.model import Network
from scsim.model.arrays import Floats
from scsim_analytic.bounds import Bounds

LINEARISATIONS = 8
# Net times below this share of the longest lead time are none, and walks start from this share.
NO_TIME, SHORT_TIME = 1e-6, 0.02
# A stage that may hold nothing is priced at FORBIDDEN times the dearest other.
FORBIDDEN = 1e3


class ServiceTimes:
    """The variables are each stage's promise, and then the time by which its components are in.

    The solver's tolerances are absolute, so they are counted in `unit`, the longest lead time.

    Attributes:
        processing: Per stage, its mean processing time.
        longest: Per stage, its net time if nothing upstream holds stock.
        net: The net times are `net @ variables + processing`.
        waits: Per arc, `waits @ variables` is at least `transit`. What is over, components wait.
        highest: Per variable; none is negative.
    """

    def __init__(self, network: Network, processing: Floats, slack: Floats) -> None:
        """A stage may promise up to its `slack` more than it takes on average."""
        graph, count, arcs = network.graph, len(processing), np.arange(len(network.arcs))
        transit = np.array([arc.transit_time.mean for arc in network.arcs])
        slowest = graph.longest_path(processing + slack, transit)
        self.unit = float(slowest.max()) or 1.0
        self.processing, self.transit, slowest = (
            processing / self.unit,
            transit / self.unit,
            slowest / self.unit,
        )
        self.slack = slack / self.unit
        self.longest = slowest - self.slack
        self.net = sparse.hstack([-sparse.eye_array(count), sparse.eye_array(count)]).tocsr()
        ends = np.array([*graph.supplier, *(count + k for k in graph.customer)], dtype=int)
        self.waits = sparse.csr_array(
            (np.repeat([-1.0, 1.0], len(arcs)), (np.tile(arcs, 2), ends)), (len(arcs), 2 * count)
        )
        promised = np.where([stage.backorder_cost for stage in network.stages], 0, slowest)
        for demand, k in zip(network.demands, graph.stream_stage, strict=True):
            if demand.fill_rate:
                promised[k] = min(promised[k], demand.service_time / self.unit)
        self.highest = np.concatenate([promised, self.longest - self.processing + NO_TIME])
        self.empty = Bounds.of(network).high == 0

    def net_times(self, variables: Floats) -> Floats:
        """The net times, in the network's own time unit."""
        net = self.net @ variables + self.processing
        return np.asarray(self.unit * net * (np.abs(net) > NO_TIME))

    def good_corner(
        self, cost: Callable[[Floats], Floats], prices: Floats, out_of_time: Callable[[], bool]
    ) -> Floats:
        """Variables at which the stages' `cost` of their net times, plus their `prices`, is low.

        Linear programs, each with the slopes at the last one's solution, walk there. Unlike a
        gradient, they can move a whole lead time's stock from one stage to another.
        """
        best, least, at_none = np.zeros(len(self.highest)), np.inf, cost(0 * self.processing)
        for time in (np.maximum(self.processing, SHORT_TIME * self.longest), self.longest):
            time = np.maximum(time, NO_TIME)
            for _ in range(LINEARISATIONS):
                if least < np.inf and out_of_time():
                    break
                slopes = np.maximum(cost(self.unit * time) - at_none, 0) / time
                slopes += FORBIDDEN * slopes.max() * self.empty
                if (variables := self._cheapest(prices + slopes @ self.net)) is None:
                    break
                found = self.net_times(variables)
                if (total := prices @ variables + cost(found).sum()) < least:
                    best, least = variables, total
                previous, time = time, np.where(found > 0, found / self.unit, time)
                if np.allclose(previous, time):
                    break
        return best

    def nearest(self, nets: Floats, rise: Floats, fall: Floats) -> Floats:
        """The variables whose net times depart least from these, at a price for each direction."""
        one = sparse.eye_array(len(nets))
        prices = np.concatenate([0 * self.highest, rise, fall])
        most = np.concatenate(
            [self.highest, np.full(len(nets), np.inf), (nets + self.slack).clip(0)]
        )
        solution = linprog(
            prices / (prices.max() or 1),
            A_ub=-sparse.hstack([self.waits, sparse.csr_array((len(self.transit), 2 * len(nets)))]),
            b_ub=-self.transit,
            A_eq=sparse.hstack([self.net, -one, one]),
            b_eq=nets - self.processing,
            bounds=np.column_stack([np.zeros(len(most)), most]),
        )
        return np.asarray(solution.x[: len(self.highest)])

    def _cheapest(self, prices: Floats) -> Floats | None:
        solution = linprog(
            prices / (np.abs(prices).max() or 1),
            A_ub=-sparse.vstack([self.net, self.waits]),
            b_ub=np.concatenate([self.processing, -self.transit]),
            bounds=np.column_stack([0 * self.highest, self.highest]),
        )
        return solution.x if solution.success else None
