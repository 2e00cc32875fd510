"""Replications of a network on either engine, pooled into one result."""

from scsim.simulation.engine.simulation import Simulation
from scsim.simulation.replications import simulate

__all__ = ["Simulation", "simulate"]
