"""What the tables say of today and after: the stock, the open orders, and the user's forecast."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
from attrs import evolve

from scsim.errors import InputError
from scsim.files.importer.figures import ItemFigures
from scsim.files.importer.items import Items
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.records import Records
from scsim.files.importer.sales import read_lines
from scsim.files.importer.titles import FORECASTS, HISTORY
from scsim.files.importer.units_of_measure import UnitsOfMeasure
from scsim.model import checks
from scsim.model.arrays import Floats, Ints
from scsim.model.dataset import Dataset, GivenForecast, StockPosition
from scsim.model.history import History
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
    today = (history and history.day_of(history.span)) or settings.as_of or date.today()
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
    items.diagnostics.settle()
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
    owners = _owners(records, items)
    counts = (owners >= 0) & (units > 0)
    return owners[counts].tolist(), days[counts].tolist(), units[counts].tolist()


def _owners(records: Records, items: Items) -> Ints:
    """Per row, its item; -1 if that is unknown."""
    groups, stages = records.stages()
    found = [items.named_in(records, *stage) for stage in stages]
    unknown = [item for (item, _), known in zip(stages, found, strict=True) if known is None]
    records.diagnostics.caution(
        f"{records.name}: no item is named {{}}, so it is left out", unknown
    )
    return np.array([-1 if known is None else known for known in found], dtype=int)[groups]


def forecasts_beside(sales: Records) -> Records | None:
    """A history's column of forecasts, as a table. A row that has only a forecast is no sale."""
    claims = {column: FORECASTS.claim(column.title) for column in sales.unused}
    found = [column for column, claim in claims.items() if claim and claim.role == "quantity"]
    if not (found and sales.kind is HISTORY and sales.get("quantity")):
        return None
    own = sales.derived(FORECASTS, np.flatnonzero(found[0].filled))
    for column, original in zip(own.columns, sales.columns, strict=True):
        is_kept = original.role in FORECASTS.titles and original.role != "quantity"
        column.role = "quantity" if original is found[0] else original.role * is_kept
    found[0].role = "forecast"
    sales.keep(sales.filled("quantity") | ~found[0].filled, "it has only a forecast")
    return own


def with_forecasts(
    dataset: Dataset, items: Items, measures: UnitsOfMeasure, tables: Sequence[Records]
) -> Dataset:
    forecasts = {}
    for records in filter(len, tables):
        if dataset.history is None:
            raise InputError(
                f"{records.name}: a forecast needs a history of sales, which shows how far demand "
                "strays from it; add one, or give each item a demand_mean and a demand_sd"
            )
        lines = read_lines(
            records, lambda own, c: measures.of_rows(own, c, partial(items.of_rows, own)), None
        )
        records.diagnostics.settle()
        owners = _owners(records, items)[lines.rows]
        unit = DAYS[lines.timing.time_unit or "day"] / DAYS[dataset.history.time_unit or "day"]
        length = unit * lines.timing.period if lines.timing.period else dataset.history.step
        times = unit * (lines.timing.times - lines.timing.times.min())
        times += _first_time(lines.timing.date_of(lines.timing.times.min()), dataset.history)
        if not lines.timing.calendar:
            records.tell("its periods have no dates, and are taken to follow those of the history")
        given = np.flatnonzero((owners >= 0) & ~np.isnan(lines.quantities))
        given = given[np.argsort(owners[given], kind="stable")]
        if len(given):
            for rows in np.split(given, np.flatnonzero(np.diff(owners[given])) + 1):
                stage = dataset.stages[owners[rows[0]]]
                units = lines.quantities[rows].clip(0) / stage.unit_size
                forecasts[stage.name] = _by_period(times[rows], units, length)
    end = dataset.history.span + dataset.history.step / 2 if dataset.history else 0
    items.diagnostics.caution(
        "the forecast of {} does not cover the first period after the history, so scsim's own is "
        "used for that",
        [name for name, own in forecasts.items() if not own.edges[0] < end < own.edges[-1]],
    )
    return evolve(dataset, forecasts=forecasts)


def _first_time(first: date | None, history: History) -> float:
    """On the history's clock."""
    end = history.day_of(history.span)
    if first is None or end is None:
        return history.span
    time = (first - end).days / DAYS[history.time_unit or "day"]
    if history.period and history.counts_in_months and first.day == 1:
        time = history.period * round(time / history.period)
    return history.span + time


def _by_period(times: Floats, units: Floats, length: float) -> GivenForecast:
    """A period without a row, between the item's first and last, has no demand."""
    sums = np.bincount(((times - times.min()) / length + 1e-6).astype(int), units)
    return GivenForecast(times.min() + length * np.arange(len(sums) + 1), sums)
