"""Proof that the SimPy engine and the paper's equations tell the same story."""

from scsim_analytic.validation.report import Agreement, Mismatch, UnitStory, Validation
from scsim_analytic.validation.run import validate

__all__ = ["Agreement", "Mismatch", "UnitStory", "Validation", "validate"]
