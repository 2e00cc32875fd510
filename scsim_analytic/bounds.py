"""What an optimizer may choose at each stage."""

import numpy as np
from attrs import frozen

from scsim.model import Network
from scsim.model.arrays import Floats

UNLIMITED = 1e15
# Stock that costs nothing to hold is still only held up to this quantile of its need.
HIGHEST_QUANTILE = 0.9999


@frozen(eq=False)
class Bounds:
    """Per stage. An end stage passes nothing on, so its level only has to meet its targets."""

    low: Floats
    high: Floats
    is_end: Floats

    @classmethod
    def of(cls, network: Network) -> "Bounds":
        graph, rates = network.graph, network.demand_means
        low = np.array([float(stage.min_stock) for stage in network.stages])
        high = np.array([UNLIMITED if s.max_stock is None else s.max_stock for s in network.stages])
        is_end = np.array([not rates[graph.customers(k)].any() for k in range(len(low))])
        return cls(low, np.where(rates > 0, high, low), is_end)

    @property
    def free(self) -> Floats:
        """The stages whose level is a real choice."""
        return np.flatnonzero(~self.is_end & (self.low < self.high))
