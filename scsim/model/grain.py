"""How coarse a fitted stream may be, judged by the network's own times.

Gathering a stream's orders into orders of u units replaces its fill rate, as a function of the
level, by straight lines between the multiples of u. That errs by u^2 / 8 times the curvature,
which for a demand of deviation s in the time that stock must cover is 0.03 (u / s)^2.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.errors import listing
from scsim.model.arrays import ROUND_OFF
from scsim.model.demand import DemandStream, terms_of
from scsim.model.laws import Discrete, Law
from scsim.model.moments import dispersion, fit_demand, moments_of
from scsim.model.network import Network

# u / s for an error of 0.003, which leaves room for demand that is not normal.
GRAIN_IN_DEVIATIONS = 0.32
# At this many times that grain, the error reaches 0.005.
TOO_COARSE = 1.25
# A random time smooths the fill rate too, but its density can have corners; count this much of it.
SMOOTH_SHARE = 1 / 6
# It can exceed its mean by four deviations.
REACH = 4 / SMOOTH_SHARE
# Limits on the work. Only nearly constant demand, or a time that is nearly zero, meets them.
MOST_ORDERS_IN_WINDOW, MOST_ORDERS_IN_LEAD_TIME = 1_000, 100_000
MOST_PATHS = 10_000


class BlurredWindow(NamedTuple):
    """A time that stock must cover, and the variance by which random times blur it."""

    time: float
    blur: float

    def after(self, law: Law) -> Iterator["BlurredWindow"]:
        if isinstance(law, Discrete):
            yield from (
                BlurredWindow(self.time + value, self.blur) for value in law.atoms[0].tolist()
            )
        else:
            scale = min(law.sd, float(law.quantile(0.5))) if law.variance else 0
            yield BlurredWindow(self.time + law.mean, self.blur + (SMOOTH_SHARE * scale) ** 2)

    def deviation(self, demand: DemandStream) -> float:
        """The deviation of the stream's units in this window."""
        return math.sqrt(demand.variance * max(self.time, 0) + demand.mean**2 * self.blur)


def coarsened(network: Network, streams: Collection[int]) -> tuple[Network, list[str]]:
    """A copy with these streams of `fit_demand` at their coarsest safe grain; and cautions."""
    lead_times = network.longest_path(network.mean_times)
    windows, demands, rough = _Windows(network, streams), list(network.demands), {}
    for j in streams:
        demand, lead_time = demands[j], float(lead_times[network.graph.stream_stage[j]])
        mean, sd, _ = moments_of(demand)
        ratio = dispersion(mean, sd**2)
        safe, needed = math.inf, mean * lead_time / MOST_ORDERS_IN_LEAD_TIME
        for window in windows.of(j):
            safe = min(safe, GRAIN_IN_DEVIATIONS * window.deviation(demand))
        if safe == math.inf:  # its units are always on time, and only cost stock
            safe = GRAIN_IN_DEVIATIONS * BlurredWindow(lead_time, 0).deviation(demand)
        if ratio != 1:  # Poisson demand stays Poisson, unless that is too much work
            shortest = min((window.time for window in windows.of(j)), default=lead_time)
            needed = max(needed, safe, mean * shortest / MOST_ORDERS_IN_WINDOW)
        grain = math.floor(needed * (1 + ROUND_OFF))
        if grain >= 2 * max(ratio, 1):
            demands[j] = fit_demand(demand.stage, mean, sd, grain=grain, **terms_of(demand))
            if grain > TOO_COARSE * safe:
                rough[demand.stage] = grain
    is_same = all(map(operator.is_, demands, network.demands))
    return network if is_same else evolve(network, demands=demands), _cautions(rough)


def _cautions(rough: dict[str, int]) -> list[str]:
    if not rough:
        return []
    return [
        f"The demand at {listing(rough)} is so steady or so busy that a few units decide its fill "
        f"rate. It comes in orders of up to {max(rough.values()):,} units, so its levels are right "
        "to within one order, and its fill rates may be off by more than 0.005."
    ]


def _sharpest(windows: Iterable[BlurredWindow]) -> list[BlurredWindow]:
    """The windows, without those that are both longer and more blurred than another."""
    kept: list[BlurredWindow] = []
    for window in sorted(windows):
        if not kept or window.blur < kept[-1].blur:
            kept.append(window)
    return kept


class _Windows:
    """The shortest times over which each stream's demand bears on some fill rate."""

    def __init__(self, network: Network, streams: Collection[int]) -> None:
        self._network, graph = network, network.graph
        # Where streams share a stage, the lumps of one delay the others.
        shared = graph.summed(np.ones(len(network.demands)), power=0) > 1
        sharing = [j for each in graph.subnetworks if each.streams[1:] for j in each.streams]
        at_stage: dict[int, list[BlurredWindow]] = defaultdict(list)
        self._by_stream = {}
        for j in {*streams, *sharing}:
            exposures = list(self._first_exposures(j))
            self._by_stream[j] = _sharpest(window for window, _ in exposures)
            for window, k in exposures:
                at_stage[k].append(window)
        for leg in np.flatnonzero(shared[network.leg_stages]).tolist():
            after = BlurredWindow(0, 0).after(network.time_laws[leg])
            at_stage[network.leg_stages[leg]] += [window for window in after if window.time]
        self._shared: dict[int, list[BlurredWindow]] = defaultdict(list)
        if sharing:
            for k in graph.order:
                above = [window for i in graph.suppliers(k) for window in self._shared[i]]
                self._shared[k] = _sharpest(above + (at_stage[k] if shared[k] else []))

    def of(self, stream: int) -> list[BlurredWindow]:
        return self._by_stream[stream] + self._shared[self._network.graph.stream_stage[stream]]

    def _first_exposures(self, stream: int) -> Iterator[tuple[BlurredWindow, int]]:
        """Up each path, the first stage at which the time may exceed the service time."""
        network, graph = self._network, self._network.graph
        allowed = network.demands[stream].service_time
        pending = [(BlurredWindow(-allowed, 0.0), graph.stream_stage[stream])]
        seen: set[tuple[BlurredWindow, int]] = set()

        def exposed(window: BlurredWindow) -> bool:
            return window.time + REACH * math.sqrt(window.blur) > ROUND_OFF * allowed

        while pending:
            start, k = state = pending.pop()
            if len(seen) > MOST_PATHS:
                yield BlurredWindow(0, 0), k
                return
            if state in seen:
                continue
            seen.add(state)
            for window in start.after(network.stages[k].processing_time):
                if exposed(window) and not graph.inbound[k]:
                    yield window, k
                for arc in graph.inbound[k]:
                    for whole in window.after(network.arcs[arc].transit_time):
                        if exposed(whole):
                            yield whole, k
                        else:
                            pending.append((whole, graph.supplier[arc]))
