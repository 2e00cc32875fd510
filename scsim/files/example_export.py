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
    season: float = 0.45  # by which its sales swing between winter and summer, as a logarithm
    weeks_on_sale: int | None = None  # if it is new
    promoted_weeks: tuple[int, ...] = ()  # counted from the first


_PRODUCTS = (
    _Product("Brake pads", 14.5, 21, 24, 9, 2),
    _Product("Chain", 11, 28, 20, 6, 1.5),
    _Product("Inner tube", 2.4, 14, 100, 18, 3, promoted_weeks=(20, 47, 71, 98, 125, 146, 160)),
    _Product("Saddle", 32, 42, 10, 2.5, 1.2),
    _Product("Rear wheel", 88, 35, 4, 0.8, 1.3),
    _Product("Battery", 310, 56, 2, 0.4, 1),
    _Product("Mudguards", 9.5, 28, 10, 7, 1.2, season=-0.7),
    _Product("Phone mount", 6.8, 21, 25, 5, 1.1, weeks_on_sale=14),
)
_SHOPS = {"North": 1.0, "South": 0.6}  # and how busy each is
FIRST_WEEK, WEEKS = date(2023, 3, 6), 156
PROMOTION, LIFT = "Two for one", 2.5
PEAK_WEEK = 27  # of the year
# The current levels are a rule of thumb: some weeks of sales at a shop, and at the depot.
SHOP_WEEKS, DEPOT_WEEKS = 2, 12


def save_example_export(path: FilePath) -> None:
    """Write the items and weekly sales of an invented depot and two shops (.xlsx, .csv, .tsv).

    The sales have seasons, one item is new, and another has promotions, past and coming. Each
    location has stock on hand and on order.
    """
    path = check_output(path, WRITTEN_SUFFIXES)
    rng, extra_rng = map(np.random.default_rng, (0, 1))
    mondays = [FIRST_WEEK + timedelta(weeks=n) for n in range(WEEKS)]
    summer = np.cos([2 * np.pi * (day.isocalendar().week - PEAK_WEEK) / 52 for day in mondays])
    items, sales, events = list[dict[str, Any]](), [], []
    for product in _PRODUCTS:
        items += _items(product, rng)
        for week in product.promoted_weeks:
            start = FIRST_WEEK + timedelta(weeks=week)
            days = {"Start": start.isoformat(), "End": (start + timedelta(days=6)).isoformat()}
            events.append({"Event": PROMOTION, "Item": product.name} | days)
        is_promoted = np.isin(np.arange(WEEKS), product.promoted_weeks)
        for shop, busy in _SHOPS.items():
            rates = busy * product.orders_a_week * np.exp(product.season * summer)
            orders = rng.poisson(rates)
            usual = orders + rng.poisson(orders * (product.order_size - 1))
            units = (
                usual + extra_rng.poisson(is_promoted * (LIFT - 1) * rates * product.order_size)
            ).tolist()
            before = WEEKS - (product.weeks_on_sale or WEEKS)
            cells = zip(mondays, [None] * before + units[before:], strict=True)
            totals = {f"{monday:%G-W%V}": cell for monday, cell in cells}
            sales.append({"Item": product.name, "Location": shop} | totals)
    write_tables(path, {"Items": items, "Sales": sales, "Events": events})


def _items(product: _Product, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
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
            "On hand": round(rng.uniform(0.2, 0.5 if is_depot else 0.9) * cover * weekly),
            "On order": product.pack * is_depot,
        }
