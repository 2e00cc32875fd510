"""Each stage's stock position today."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
from attrs import evolve

from scsim.files.importer.read.figures import ItemFigures
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.units_of_measure import UnitsOfMeasure
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.records import Records
from scsim.model import checks
from scsim.model.arrays import Ints
from scsim.model.dataset import Dataset, StockPosition
from scsim.model.time_units import DAYS


def with_stock(
    dataset: Dataset,
    items: Items,
    figures: ItemFigures,
    measures: UnitsOfMeasure,
    open_orders: Sequence[Records],
    settings: ReadingSettings,
) -> Dataset:
    """An item that has open orders in a table does not use its `on_order`."""
    history, on_hand, on_order = dataset.history, figures["on_hand"], figures["on_order"]
    today = settings.as_of or (history and history.day_of(history.span)) or date.today()
    day, listed = 1 / DAYS[dataset.time_unit or "day"], defaultdict(list)
    for records in open_orders:
        for k, due, units in zip(*_open_orders(records, items, measures), strict=True):
            listed[k].append((max(due - today.toordinal(), 0) * day, units))
    stock = {}
    for k in np.flatnonzero(~np.isnan(on_hand)).tolist():
        orders = listed.get(k) or ([(math.nan, on_order[k])] if on_order[k] > 0 else [])
        size = dataset.stages[k].unit_size
        counted = [(due, round(units / size)) for due, units in orders]
        stock[items.names[k]] = StockPosition(round(on_hand[k] / size), counted)
    items.diagnostics.caution(
        "{} has goods on order but no on_hand, so the plan cannot say what to order now",
        [
            items.names[k]
            for k in np.flatnonzero(np.isnan(on_hand)).tolist()
            if k in listed or on_order[k] > 0
        ],
    )
    items.diagnostics.raise_problems()
    return evolve(dataset, stock=stock, today=today)


def _open_orders(
    records: Records, items: Items, measures: UnitsOfMeasure
) -> tuple[list[int], list[float], list[float]]:
    """Each one's item, its day, and its quantity."""
    quantity, due = records.all("open_quantity")[0], records.get("due_date")
    units = records.read(quantity, checks.non_negative, whole=True)
    records.refuse_empty(np.isnan(units) & ~records.unreadable, quantity)
    units *= measures.of_rows(records, quantity, partial(items.of_rows, records))
    days = np.floor(records.days(due)) if due else np.full(len(records), math.nan)
    owners = owners_of(records, items)
    counts = (owners >= 0) & (units > 0)
    return owners[counts].tolist(), days[counts].tolist(), units[counts].tolist()


def owners_of(records: Records, items: Items) -> Ints:
    """Per row, its item; -1 if that is unknown."""
    groups, stages = records.stages()
    found = [items.named_in(records, *stage) for stage in stages]
    unknown = [item for (item, _), known in zip(stages, found, strict=True) if known is None]
    records.diagnostics.caution(
        f"{records.name}: no item is named {{}}, so it is left out", unknown
    )
    return np.array([-1 if known is None else known for known in found], dtype=int)[groups]
