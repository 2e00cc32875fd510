"""Which engine can run a network."""

from collections.abc import Iterator

from scsim.errors import UnsupportedError, require_choice
from scsim.model import Network, checks
from scsim.model.scope import needs_events
from scsim.simulation.draws.motion import Motion, leg_key, leg_motions

ENGINES = ("auto", "simpy", "fast")


def needs_simpy(network: Network, frozen_times: bool = False) -> Iterator[str]:
    """Each reason why the fast engine cannot run it, as a clause."""
    yield from needs_events(network)
    graph = network.graph
    for name, sources, arcs in zip(graph.names, graph.sources, graph.inbound, strict=True):
        if sources and (len(arcs) > len(sources) or any(graph.quantity[a] > 1 for a in arcs)):
            yield f"stage {name!r} has several sources, and also assembles"
    if any(stage.unmet == "lost" for stage in network.stages):
        for leg, motion in enumerate(leg_motions(network, frozen_times)):
            if motion is Motion.PER_LOT:
                place = " -> ".join(leg_key(network, leg)[1:])
                yield f"with lost sales, the time at {place!r} is drawn afresh for each lot"


def choose_engine(
    networks: list[Network], engine: str, frozen_times: bool = False, wanted: str | None = None
) -> str:
    """`wanted` names anything asked of the run that only the SimPy engine gives."""
    require_choice("engine", engine, ENGINES)
    for network in networks:
        checks.instance(Network)(network, "network")
    if engine == "simpy":
        return engine
    reason = next((why for network in networks for why in needs_simpy(network, frozen_times)), None)
    if engine == "fast" and reason:
        raise UnsupportedError(f"{reason}, which engine 'fast' does not model; use engine 'simpy'")
    if engine == "fast" and wanted:
        raise UnsupportedError(f"engine 'fast' has no {wanted}; use engine 'simpy'")
    return "simpy" if reason or wanted else "fast"
