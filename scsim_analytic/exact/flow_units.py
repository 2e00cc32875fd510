"""Flow units (section 2.1): which earlier order, and which of its units, serves a demanded unit."""

from collections.abc import Mapping

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model import Constant, Network, checks
from scsim.model.arrays import Floats
from scsim.model.scope import beyond_single_path
from scsim_analytic.exact.orders import CompoundPoisson
from scsim_analytic.exact.scope import (
    MAX_SECONDS,
    MAX_STORED_VALUES,
    OPERATIONS_PER_SECOND,
    require_poisson,
)
from scsim_analytic.exact.windows import AssemblySupplier, NestedWindows


def _stage(network: Network, stage: str) -> int:
    require_poisson(network, "the flow-unit analysis")
    k = network.graph.find(str(stage))
    if not network.demand_means[k]:
        raise UnsupportedError(f"no demand reaches stage {stage!r}")
    if network.graph.usage[:, k].max() > 1:
        raise UnsupportedError(
            f"{beyond_single_path(network)}, so orders at {stage!r} are multiplied"
        )
    return k


def unit_index_pmf(network: Network, stage: str) -> Floats:
    """p_{k,n} (eq. 29): element n - 1 is the share of units that are the nth of their order."""
    return CompoundPoisson.at(network, _stage(network, stage)).index_shares


def flow_unit_pmf(network: Network, stage: str, n: int) -> Floats:
    """The joint law of J_k(n) and M_k(n) (eq. 5-6).

    Element [j, m] is the probability that unit `n` of a demand is served by unit m of the order
    that was placed j demands earlier. Orders of size zero are not counted.
    """
    orders = CompoundPoisson.at(network, _stage(network, stage))
    spare = network.stage(stage).base_stock - checks.positive_count(n, "n")
    if spare < 0:
        return np.eye(1, max(orders.largest, -spare) + 1, -spare)
    if spare * (spare + orders.largest) > MAX_STORED_VALUES:
        raise UnsupportedError(f"the table would have {spare:,} rows, which is too large")
    sizes = np.concatenate([orders.sizes, np.zeros(spare)])
    # [total before the last order, m]: that order must be of just this size.
    last = sizes[spare - np.arange(spare + 1)[:, None] + np.arange(1, orders.largest + 1)]
    return np.pad(orders.sums(spare) @ last, ((1, 0), (1, 0)))


def coverage_probability(network: Network, times: Mapping[str, float], n: int = 1) -> float:
    """Pr{T_i(J_i(n)) >= t_i for each named stage i}: eq. 23, extended to compound demand.

    It is the probability that at each of these stages, unit `n` of a demand that they all
    receive is served by an order placed at least t_i earlier.
    """
    n = checks.positive_count(n, "n")
    suppliers = [
        AssemblySupplier(
            network.stage(name).base_stock,
            (Constant(checks.non_negative(time, "each time")),),
            Constant(0),
            frozenset(np.flatnonzero(network.graph.usage[:, _stage(network, name)]).tolist()),
        )
        for name, time in times.items()
    ]
    if not any(times.values()):
        return 1.0
    windows = NestedWindows(suppliers, network.demands)
    if (
        windows.operations(2, CompoundPoisson.of(network.demands).largest)
        > MAX_SECONDS * OPERATIONS_PER_SECOND
    ):
        raise UnsupportedError("these stages share too many streams at too high levels")
    return float(windows.probabilities(np.zeros(1), n)[0, -1])
