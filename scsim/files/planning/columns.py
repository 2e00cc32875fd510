"""The kinds of table, their columns, and the titles that each is known by."""

import difflib
import re
from collections.abc import Mapping

from attrs import evolve

from scsim.errors import InputError, suggestion
from scsim.files.sheets.headers import IGNORED, Columns, header_keys
from scsim.files.sheets.tables import Table


def _titles(text: str) -> tuple[str, ...]:
    return tuple(title.strip() for title in text.split(","))


_ITEM = tuple(
    f"{word} {suffix}"
    for suffix in ("number", "no", "nr", "#", "code", "id", "ref", "ref no", "")
    for word in ("item", "sku", "material", "part", "article", "product")
    if (word, suffix) not in (("item", ""), ("item", "#"))
)
_NAMING = {
    "stage": ("stage name",),
    "item": ("sku", "material", *_ITEM),
    "location": _titles(
        "site, plant, warehouse, store, depot, branch, loc, location id, location code, site id,"
        "site code, plant code, warehouse id, warehouse code"
    ),
}
DURATIONS = (
    "lead_time", "lead_time_sd", "review_period", "service_time", "transit_time", "transit_time_sd",
    "shelf_life",
)  # fmt: skip
DEMAND_RATES, COST_RATES = ("demand_mean", "demand_sd"), ("holding_cost", "backorder_cost")
MONEY = ("unit_cost", "ordering_cost", "waste_cost", "lost_sale_cost", *COST_RATES)
# What `save_plan` adds. The first two are read back as the levels, and the next two stand in for
# the options that it was planned with.
PLANNED = {
    "planned_reorder_point": "Planned reorder point",
    "planned_order_up_to": "Planned order-up-to level",
    "planned_target": "Planned for fill rate",
    "planned_holding_cost": "Planned at holding cost",
}
EXPECTED = (
    "Planned safety stock", "Expected stock", "Expected stock value", "Days of cover",
    "Time units of cover", "Expected fill rate", "Expected fill rate interval", "Verdict",
)  # fmt: skip

ITEMS = Columns(
    "items",
    texts=("stage", "item", "location", "name", "suppliers", "source", "unmet"),
    numbers=(
        "lead_time", "lead_time_sd", "review_period", "service_time", *DEMAND_RATES, *MONEY,
        "holding_rate", "fill_rate", "demand_grain", "base_stock", "min_stock", "max_stock",
        "reorder_point", "order_up_to", "safety_stock", "min_order", "order_multiple", "shelf_life",
        *PLANNED,
    ),
    required=(("stage", "item", "name"),),
    aliases=_NAMING | {key: (title,) for key, title in PLANNED.items()} | {
        "suppliers": ("supplier",),
        "source": _titles("source location, supplied from, supplied by, supplying plant"),
        "lead_time": _titles(
            "processing time, replenishment lead time, supplier lead time, purchase lead time,"
            "planned delivery time, delivery time, lt"
        ),
        "lead_time_sd": _titles("lead time std, lead time std dev, lead time deviation"),
        "review_period": _titles("review, review interval, review cycle, order cycle"),
        "demand_mean": _titles("mean demand, average demand, avg demand, demand"),
        "demand_sd": _titles("demand std, demand std dev, demand stdev, demand deviation"),
        "unit_cost": _titles(
            "standard cost, std cost, cost price, cost per unit, item cost, purchase price,"
            "standard price, unit value, unit price, cost, price"
        ),
        "holding_cost": _titles("inventory cost, carrying cost"),
        "holding_rate": _titles("carrying rate, holding cost rate"),
        "ordering_cost": _titles("order cost, setup cost, cost per order, fixed cost"),
        "fill_rate": _titles(
            "target fill rate, fill rate target, target, service level, target service level,"
            "service level target, service target"
        ),
        "reorder_point": _titles("rop, reorder level, order point, min, min level"),
        "order_up_to": _titles("order up to level, max, max level, maximum, maximum stock level"),
        "safety_stock": ("ss", "safety stock qty"),
        "min_order": _titles(
            "moq, minimum order, minimum order quantity, min order quantity, min order qty,"
            "minimum order qty, minimum lot size"
        ),
        "order_multiple": _titles(
            "pack size, multiple, case pack, rounding value, lot size, batch size, order quantity,"
            "order qty, reorder quantity, reorder qty"
        ),
    },
    has_periods=True,
)  # fmt: skip
_TRANSIT = {
    "transit_time": _titles("transport time, transit, transit lead time, lead time"),
    "transit_time_sd": _titles("transport time sd, transit sd, lead time sd"),
    "share": _titles("split, quota, sourcing share"),
    "unit_cost": _titles("cost per unit, unit price, purchase price, freight per unit, price"),
    "ordering_cost": _titles("cost per order, order cost, freight per order, fixed cost"),
}
_PER = _titles("qty per, quantity per, qty, usage, component quantity, component qty")
ARCS = Columns(
    "arcs",
    texts=("supplier", "customer"),
    numbers=("quantity", *_TRANSIT),
    required=(("supplier",), ("customer",)),
    aliases=_TRANSIT | {"quantity": _PER},
)
BILL = Columns(
    "bill of materials",
    texts=("parent", "component", "location"),
    numbers=("quantity",),
    required=(("parent",), ("component",)),
    aliases={
        "parent": _titles("parent item, parent sku, parent part, parent material, assembly"),
        "component": _titles(
            "component item, component sku, component part, child, child item, child sku"
        ),
        "location": _NAMING["location"],
        "quantity": _PER,
    },
)
LANES = Columns(
    "lanes",
    texts=("from", "to", "item"),
    numbers=tuple(_TRANSIT),
    required=(("from",), ("to",)),
    aliases=_TRANSIT
    | {
        "item": _NAMING["item"],
        "from": _titles("from location, from site, ship from, origin, source, source location"),
        "to": _titles("to location, to site, ship to, destination, destination location"),
    },
)
SALES = Columns(
    "history",
    texts=("stage", "item", "location", "year"),
    numbers=("date", "quantity"),
    required=(("date",), ("quantity",)),
    aliases=_NAMING
    | {
        "date": _titles(
            "order date, sales date, invoice date, posting date, ship date, timestamp, time,"
            "period, year week, year month, calendar week, week ending, week starting, day, week,"
            "month"
        ),
        "quantity": _titles(
            "qty, order quantity, order qty, quantity sold, qty sold, sales quantity, sales qty,"
            "units sold, units, size, demand, sales, usage, consumption"
        ),
    },
)
KINDS = (SALES, LANES, BILL, ARCS, ITEMS)

# A column with such a word in its title would change a plan, if it means what it says.
_BEARING = re.compile(
    r"lead ?time|transit|moq|\b(min|max)(imum)?\b|\b(lot|batch|pack) ?(size|qty|quantity)|multiple|"
    r"review|reorder|safety|capacit|shelf ?life|expir|yield|scrap|holding|carrying|fill ?rate|"
    r"service ?(level|time)|demand|forecast|\bshare\b|lost ?sales|backorder ?cost|penalty|eoq"
)
CLOSE = 0.85  # how alike a title must be to a column's name, to be taken for a slip of the hand


def kinds_with(renames: Mapping[str, str]) -> list[Columns]:
    """All kinds of table, knowing the user's own titles."""
    names = {name for kind in KINDS for name in kind.texts + kind.numbers} | {IGNORED}
    for theirs, ours in renames.items():
        if ours != IGNORED and not any(kind.claim(ours) for kind in KINDS):
            mend = suggestion(ours, sorted(names))
            raise InputError(f"--column {theirs!r}: no column is named {ours!r}; {mend}")
    return [evolve(kind, renames=renames) for kind in KINDS]


def unused_columns(table: Table) -> list[str]:
    """Their titles. One that looks as if it bears on the answer is a fault instead."""
    added = {header_keys(title)[0] for title in EXPECTED}
    missing = [n for n in table.columns.texts + table.columns.numbers if n not in table.titles]
    unused = []
    for place, title in table.extras.items():
        if header_keys(title)[0] in added:
            continue
        words = title.casefold().replace("_", " ")
        close = difflib.get_close_matches(title.casefold().replace(" ", "_"), missing, 1, CLOSE)
        filled = any(row.line[place : place + 1] not in ([], [""]) for row in table.rows)
        if filled and table.columns.kind != SALES.kind and (close or _BEARING.search(words)):
            table.faults.messages.append(
                f"{table.where}row {table.numbers[0]}: the column {title!r} looks as if it bears "
                "on the answer, but scsim does not know it. Say what it is with --column "
                f'"{title}={close[0] if close else "NAME"}", or leave it out with --column '
                f'"{title}={IGNORED}"'
            )
        else:
            unused.append(title)
    return unused
