"""Methods "two-moment" and "one-moment": the stages in turn, from the sources down."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
from attrs import frozen

from scsim.errors import listing
from scsim.estimates.measures import DELAY_BINS, Measures, delay_steps, longest_lead_times
from scsim.model import Law, Network, Result
from scsim.model.arrays import ROUND_OFF, Floats
from scsim.model.scope import beyond_single_path
from scsim_analytic.approximate.stages import Moments, Renewal, Service, clark_maximum


@frozen(eq=False)
class StageMoments:
    lead_time: Moments
    on_hand: Floats
    delay: Moments
    waiting: list[Floats]  # per inbound arc


class Approximation:
    """The approximation of section 3.

    With `moments=1`, a supplier's delay is replaced by its mean, as METRIC does.
    """

    def __init__(self, network: Network, moments: int = 2) -> None:
        self.network, self._moments = network, moments
        self.demand = [Renewal.at(network, k) for k in range(len(network.stages))]
        stages = network.graph.stream_stage
        self.services = [
            Service.of(d, self.demand[k]) for d, k in zip(network.demands, stages, strict=True)
        ]

    def arrival(self, arc: int, delay: Moments) -> Moments:
        return plus_time(
            delay if self._moments == 2 else (delay[0], 0 * delay[0]),
            self.network.arcs[arc].transit_time,
        )

    def supply(self, k: int, delays: Mapping[int, Moments]) -> tuple[Moments, list[Floats]]:
        """A stage's lead time (eq. 38) and its waiting components (eq. 40)."""
        graph = self.network.graph
        arrivals = [self.arrival(a, delays[graph.supplier[a]]) for a in graph.inbound[k]]
        last = reduce(clark_maximum, arrivals) if arrivals else (np.zeros(()), np.zeros(()))
        waiting = [
            graph.quantity[a] * self.demand[k].mean * np.maximum(last[0] - mean, 0)
            for a, (mean, _) in zip(graph.inbound[k], arrivals, strict=True)
        ]
        return plus_time(last, self.network.stages[k].processing_time), waiting

    def stages(self, levels: Floats) -> dict[int, StageMoments]:
        """Each stage's moments. Further axes of `levels` hold plans that are evaluated together."""
        stages = {}
        delays: dict[int, Moments] = {}
        for k in self.network.graph.order:
            lead_time, waiting = self.supply(k, delays)
            on_hand, delays[k] = self.demand[k].stock(lead_time, levels[k])
            stages[k] = StageMoments(lead_time, on_hand, delays[k], waiting)
        return stages

    def result(self, network: Network) -> Result:
        """The result for `network`, which is this one at any levels."""
        graph, levels = network.graph, network.level_array
        by_number = self.stages(levels)
        stages = [by_number[k] for k in range(len(levels))]
        waiting = np.zeros(len(network.arcs))
        for k, stage in enumerate(stages):
            waiting[graph.inbound[k]] = stage.waiting
        pairs = zip(self.services, graph.stream_stage, strict=True)
        steps = delay_steps(longest_lead_times(network))
        measures = Measures.from_means(
            network,
            on_hand=np.array([[stage.on_hand for stage in stages]]),
            mean_delay=np.array([[stage.delay[0] for stage in stages]]),
            lead_time=np.array([[stage.lead_time[0] for stage in stages]]),
            waiting=waiting[None],
            delay_steps=steps,
            delay_cdf=np.array(
                [[self._delay_cdf(k, s, levels[k], steps[k]) for k, s in enumerate(stages)]]
            ),
            fill_rate=np.array([[s.fill_rate(stages[k].lead_time, levels[k]) for s, k in pairs]]),
        )
        method = "two-moment" if self._moments == 2 else "one-moment"
        return measures.to_result(
            network, method, notes=self._cautions(network, stages, measures.fill_rate[0])
        )

    def _delay_cdf(self, k: int, stage: StageMoments, level: int, step: float) -> Floats:
        """Eq. 41 for a row of service times."""
        usage = self.network.graph.usage[:, k]
        if not usage.any():
            return np.ones(DELAY_BINS + 1)
        service = Service.mixed(
            self.demand[k], [(self.services[j], usage[j]) for j in np.flatnonzero(usage)]
        )
        mean, variance = stage.lead_time
        return service.fill_rate((mean - step * np.arange(DELAY_BINS + 1), variance), level)

    def _cautions(
        self, network: Network, stages: list[StageMoments], fill_rates: Floats
    ) -> list[str]:
        graph = network.graph
        notes = ["This is an approximation; method 'sample' gives unbiased figures."]
        if self._moments == 1:
            notes.append(
                "It ignores the variance of suppliers' delays, so it overstates fill rates."
            )
        if reason := beyond_single_path(network):
            notes.append(f"The network is outside the paper's class, since {reason}.")
        pairs = list(zip(network.demands, graph.stream_stage, fill_rates, strict=True))
        processing_times = [stage.processing_time.mean for stage in network.stages]
        uneven = [law.sd >= 0.33 * law.mean > 0 for law in network.time_laws]
        moments = [
            d.lead_time_demand(s.lead_time) for d, s in zip(self.demand, stages, strict=True)
        ]
        findings = {
            "the service time at {} covers the stage's own time, so its fill rate rests on the "
            "tail of the suppliers' delays (sections 4.1, 4.2)": [
                d.stage
                for d, k, _ in pairs
                if graph.inbound[k] and d.service_time >= processing_times[k] and d.service_time
            ],
            "the arrivals at {} are far from Poisson and the fill rate is low (section 4.2)": [
                d.stage for d, _, rate in pairs if not 0.25 < d.gap_variation < 2 and rate < 0.9
            ],
            "{} assembles subassemblies while times vary by a third or more (section 4.3)": [
                name
                for k, name in enumerate(graph.names)
                if len(graph.inbound[k]) > 1
                and graph.depth[k] > 1
                and any(uneven[i] for i in graph.suppliers(k))
            ],
        }
        notes += [
            f"The paper warns of errors of several points here: {text.format(listing(names))}."
            for text, names in findings.items()
            if names
        ]
        steady = [
            n
            for n, (mean, var) in zip(graph.names, moments, strict=True)
            if var < mean * (1 - ROUND_OFF)
        ]
        if steady:
            notes.append(
                f"The lead-time demand at {listing(steady)} varies less than its mean, which no "
                "negative binomial law can; a normal law is used there."
            )
        return notes


def plus_time(moments: Moments, law: Law) -> Moments:
    return moments[0] + law.mean, moments[1] + law.variance
