"""Scenario files, stage tables, order logs and results: in and out."""

from scsim.files.order_log import load_orders
from scsim.files.results import save_result
from scsim.files.scenario import example, examples, load, save
from scsim.files.willems import Conversion, convert_willems

__all__ = [
    "Conversion",
    "convert_willems",
    "example",
    "examples",
    "load",
    "load_orders",
    "save",
    "save_result",
]
