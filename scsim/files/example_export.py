"""An invented ERP export, to try the commands on."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from scsim.files.disk import FilePath, check_output
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, write_tables

PARTS, ACCESSORIES = "Alpine Cycle Parts", "Brightway Accessories"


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
    vendor: str = PARTS
    weeks_unsold: int = 0  # at the end of the history, if it is discontinued


_PRODUCTS = (
    _Product("Brake pads", 14.5, 21, 24, 9, 2),
    _Product("Chain", 11, 28, 20, 6, 1.5),
    _Product("Inner tube", 2.4, 14, 100, 18, 3, promoted_weeks=(20, 47, 71, 98, 125, 146, 160)),
    _Product("Saddle", 32, 42, 10, 2.5, 1.2),
    _Product("Rear wheel", 88, 35, 4, 0.8, 1.3),
    _Product("Battery", 310, 56, 2, 0.4, 1),
    _Product("Mudguards", 9.5, 28, 10, 7, 1.2, season=-0.7, vendor=ACCESSORIES),
    _Product("Phone mount", 6.8, 21, 25, 5, 1.1, weeks_on_sale=14, vendor=ACCESSORIES),
    _Product("Bottle dynamo", 19, 21, 10, 4, 1, vendor=ACCESSORIES, weeks_unsold=60),
)
_VENDORS = (
    {"Vendor": PARTS, "Min order value (EUR)": 1000, "Order days": "Mon, Thu"},
    {"Vendor": ACCESSORIES, "Min order value (EUR)": 2000, "Order days": "Mon-Fri"},
)
LATE_ITEM, DAYS_LATE = "Saddle", 10  # whose open order comes that long after a new one would
_SHOPS = {"North": 1.0, "South": 0.6}  # and how busy each is
FIRST_WEEK, WEEKS = date(2023, 3, 6), 156
PROMOTION, LIFT = "Two for one", 2.5
PEAK_WEEK = 27  # of the year
# The current levels are a rule of thumb: some weeks of sales at a shop, and at the depot.
SHOP_WEEKS, DEPOT_WEEKS = 2, 12


def save_example_export(path: FilePath) -> None:
    """Write the items and weekly sales of an invented depot and two shops (.xlsx, .csv, .tsv).

    The sales have seasons. One item is new, one has promotions, past and coming, and one sells no
    more. Each location has stock, and the depot has open orders with two vendors.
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
            orders = rng.poisson(rates) * (np.arange(WEEKS) < WEEKS - product.weeks_unsold)
            usual = orders + rng.poisson(orders * (product.order_size - 1))
            units = (
                usual + extra_rng.poisson(is_promoted * (LIFT - 1) * rates * product.order_size)
            ).tolist()
            before = WEEKS - (product.weeks_on_sale or WEEKS)
            cells = zip(mondays, [None] * before + units[before:], strict=True)
            totals = {f"{monday:%G-W%V}": cell for monday, cell in cells}
            sales.append({"Item": product.name, "Location": shop} | totals)
    tables = {"Items": items, "Sales": sales, "Events": events, "Vendors": list(_VENDORS)}
    write_tables(path, tables | {"Open orders": list(_open_orders())})


def _open_orders() -> Iterator[dict[str, Any]]:
    """One pack of each item that sells."""
    today = FIRST_WEEK + timedelta(weeks=WEEKS)
    for number, product in enumerate((p for p in _PRODUCTS if not p.weeks_unsold), 4501):
        is_late = product.name == LATE_ITEM
        days = product.lead_days + DAYS_LATE if is_late else product.lead_days // 2
        due = {"Due date": (today + timedelta(days)).isoformat(), "Open quantity": product.pack}
        yield {"PO number": f"PO-{number}", "Item": product.name, "Location": "Depot"} | due


def _items(product: _Product, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    weekly = product.orders_a_week * product.order_size
    for location in ("Depot", *_SHOPS):
        is_depot = location == "Depot"
        cover = DEPOT_WEEKS * sum(_SHOPS.values()) if is_depot else SHOP_WEEKS * _SHOPS[location]
        stock = round(rng.uniform(0.2, 0.5 if is_depot else 0.9) * cover * weekly)
        yield {
            "Item": product.name,
            "Location": location,
            "Source": None if is_depot else "Depot",
            "Vendor": product.vendor if is_depot else None,
            "Unit cost (EUR)": product.cost,
            "Lead time (days)": product.lead_days if is_depot else 2,
            "Review period (days)": None if is_depot else 7,
            "Pack size": product.pack if is_depot else None,
            "Reorder point": round(cover * weekly),
            "On hand": 0 if is_depot and product.name == LATE_ITEM else stock,
            "Discontinued": "yes" if product.weeks_unsold else None,
        }
