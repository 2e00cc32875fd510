"""Scenario files, planners' tables, histories and results: in and out."""

from scsim.files.example_export import save_example_export
from scsim.files.importer.questions import OpenQuestionsError
from scsim.files.order_log import load_history, load_orders
from scsim.files.results import save_result
from scsim.files.scenario import examples, save
from scsim.files.willems import Conversion, convert_willems

__all__ = [
    "Conversion",
    "OpenQuestionsError",
    "convert_willems",
    "examples",
    "load_history",
    "load_orders",
    "save",
    "save_example_export",
    "save_result",
]
