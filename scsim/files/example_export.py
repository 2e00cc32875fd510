"""An invented ERP export, to try the commands on."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from scsim.files.disk import FilePath, check_output
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, write_tables


class _Product(NamedTuple):
    name: str
    cost: float
    lead_days: int
    pack: int
    orders_a_week: float
    order_size: float


_PRODUCTS = (
    _Product("Brake pads", 14.5, 21, 24, 9, 2),
    _Product("Chain", 11, 28, 20, 6, 1.5),
    _Product("Inner tube", 2.4, 14, 100, 18, 3),
    _Product("Saddle", 32, 42, 10, 2.5, 1.2),
    _Product("Rear wheel", 88, 35, 4, 0.8, 1.3),
    _Product("Battery", 310, 56, 2, 0.4, 1),
)
_SHOPS = {"North": 1.0, "South": 0.6}  # and how busy each is
FIRST_WEEK, WEEKS = date(2025, 1, 6), 78
# The current levels are a rule of thumb: some weeks of sales at a shop, and at the depot.
SHOP_WEEKS, DEPOT_WEEKS = 2, 12


def save_example_export(path: FilePath) -> None:
    """Write the items and weekly sales of an invented depot and two shops (.xlsx, .csv, .tsv)."""
    path, rng = check_output(path, WRITTEN_SUFFIXES), np.random.default_rng(0)
    weeks = [f"{FIRST_WEEK + timedelta(weeks=n):%G-W%V}" for n in range(WEEKS)]
    items, sales = list[dict[str, Any]](), []
    for product in _PRODUCTS:
        items += _items(product)
        for shop, busy in _SHOPS.items():
            orders = rng.poisson(busy * product.orders_a_week, WEEKS)
            units = orders + rng.poisson(orders * (product.order_size - 1))
            totals = dict(zip(weeks, units.tolist(), strict=True))
            sales.append({"Item": product.name, "Location": shop} | totals)
    write_tables(path, {"Items": items, "Sales": sales})


def _items(product: _Product) -> Iterator[dict[str, Any]]:
    weekly = product.orders_a_week * product.order_size
    for location in ("Depot", *_SHOPS):
        is_depot = location == "Depot"
        cover = DEPOT_WEEKS * sum(_SHOPS.values()) if is_depot else SHOP_WEEKS * _SHOPS[location]
        yield {
            "Item": product.name,
            "Location": location,
            "Source": None if is_depot else "Depot",
            "Unit cost (EUR)": product.cost,
            "Lead time (days)": product.lead_days if is_depot else 2,
            "Review period (days)": None if is_depot else 7,
            "Pack size": product.pack if is_depot else None,
            "Reorder point": round(cover * weekly),
        }
