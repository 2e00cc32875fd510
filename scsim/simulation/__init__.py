"""Simulation: whole replications, a run inside a user's SimPy model, and control from outside."""

from scsim.simulation.control import Control, Decision
from scsim.simulation.embedding import Simulation
from scsim.simulation.learning import gym_environment
from scsim.simulation.replications import simulate

__all__ = ["Control", "Decision", "Simulation", "gym_environment", "simulate"]
