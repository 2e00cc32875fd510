"""Scenario files, planners' tables, histories and results: in and out."""

from scsim.files.example_export import save_example_export
from scsim.files.importer.reading import OpenQuestionsError
from scsim.files.importer.tables import Tables
from scsim.files.order_log import load_history, load_orders
from scsim.files.results import save_result
from scsim.files.scenario import example, examples, load, load_tables, save, save_reading
from scsim.files.willems import Conversion, convert_willems

__all__ = [
    "Conversion",
    "OpenQuestionsError",
    "Tables",
    "convert_willems",
    "example",
    "examples",
    "load",
    "load_history",
    "load_orders",
    "load_tables",
    "save",
    "save_example_export",
    "save_reading",
    "save_result",
]
