"""The SimPy simulation: one small class for each moving part."""

from scsim.engine.events import Event, EventKind
from scsim.engine.simulation import Simulation

__all__ = ["Event", "EventKind", "Simulation"]
