"""`describe`: what a network is, before anything is run."""

from typing import Any

import numpy as np
from attrs import asdict, frozen

from scsim.errors import listing
from scsim.model import Network
from scsim.model.frames import Excerpt, Finding
from scsim.model.scope import extensions
from scsim.simulation.stability import overloads


@frozen
class Description(Finding):
    """A network's size and class, each stage's derived demand, and `notes` on what looks odd."""

    network: Network
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        network = self.network
        return {
            "name": network.name,
            "kind": network.kind,
            "classes": list(network.classes),
            "counts": {key: len(getattr(network, key)) for key in ("stages", "arcs", "demands")}
            | {"parts": len(network.graph.parts)},
            "derived_demand": {
                s.name: asdict(network.derived_demand(s.name)) for s in network.stages
            },
            "notes": list(self.notes),
        }

    def summary(self) -> list[str]:
        network, parts = self.network, len(self.network.graph.parts)
        return [
            f"{network.name or 'The network'} is valid. Stages: {len(network.stages):,}. "
            f"Arcs: {len(network.arcs):,}. Demand streams: {len(network.demands):,}."
            + (f" Parts that no arc joins: {parts:,}." if parts > 1 else ""),
            f"Classes: {', '.join(network.classes)}.",
        ]

    def tables(self) -> list[list[dict[str, Any]]]:
        return [self.rows()]

    def excerpts(self) -> list[Excerpt]:
        return [Excerpt.largest("stages with the most demand", self.network.demand_means.tolist())]

    def rows(self) -> list[dict[str, Any]]:
        network = self.network
        longest = network.longest_path(np.array([law.mean for law in network.time_laws]))
        return [
            {
                "stage": stage.name,
                "base_stock": stage.base_stock,
                "processing_time": stage.processing_time.mean,
                "time_from_source": float(longest[k]),
                "orders": float(network.order_rates[k]),
                "demand_mean": float(network.demand_means[k]),
                "demand_sd": float(network.demand_variances[k] ** 0.5),
            }
            for k, stage in enumerate(network.stages)
        ]


def describe(network: Network) -> Description:
    """Sum up a network, and point out what is probably a slip."""
    notes = overloads(network)
    if idle := [
        s.name for s, rate in zip(network.stages, network.demand_means, strict=True) if not rate
    ]:
        notes.append(f"No demand reaches {listing(idle)}; is an arc or a demand missing?")
    if not any(stage.holding_cost for stage in network.stages):
        notes.append("No stage has a holding cost.")
    if free := [demand.stage for demand in network.demands if demand.fill_rate is None]:
        notes.append(f"The demand at {listing(free)} has no fill-rate target to optimize for.")
    if feature := next(extensions(network, with_lots=False), None):
        notes.append(f"Only the SimPy engine can run it, since {feature}.")
    return Description(network, tuple(notes))
