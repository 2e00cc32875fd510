"""The columns that are known in advance, on the clock of the history."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from scsim.files.importer.columns import is_flag
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.sales_times import timing_of_rows
from scsim.files.importer.records import Records
from scsim.files.importer.titles import title_has, value_is
from scsim.files.sheets.numerals import is_number
from scsim.files.sheets.tables import Column, has_value
from scsim.model import checks
from scsim.model.arrays import Floats, Ints
from scsim.model.drivers import Driver
from scsim.model.history import History
from scsim.model.time_units import DAYS

MOST_COMING = 1100  # periods after the history, which is three years of days
MOST_CLASSES = 30  # texts of one column that get a lift each; with more, any text is a flag
# A flag gives the sales away if it is never set without a sale, against this many expected.
EXPECTED_ZEROS = 7
# A number does at this correlation with an item's sales, unless it is a few plans' prices or flags.
SAME_AS_SALES, FEW_VALUES = 0.98, 10
ITEMS_TRIED = 2000  # on which that is judged

# By stage, its row of a driver; and the rows, the periods and the values of some cells.
_Part = tuple[dict[str, int], Ints, Ints, Floats]


def read_drivers(
    tables: Sequence[Records], history: History, items: Items, successors: Mapping[str, str]
) -> tuple[Driver, ...]:
    """Columns of one title in several tables are one driver."""
    edges, parts = _edges(history), dict[str, list[_Part]]()
    for records in filter(len, tables):
        periods = edges.searchsorted(_times(records, history) + 1e-6 * history.step) - 1
        rows, stages = _rows(records, items, successors)
        is_within = (periods >= 0) & (periods < len(edges) - 2)
        for column in records.all("driver"):
            for name, values in _figures(records, column):
                given = is_within & ~np.isnan(values)
                parts.setdefault(name, []).append(
                    (stages, rows[given], periods[given], values[given])
                )
    items.diagnostics.raise_problems()
    drivers = []
    for name, its_parts in parts.items():
        driver = _driver(name, its_parts, edges, history)
        if reason := _why_useless(driver, history):
            items.diagnostics.cautions.append(f"the driver {name!r} is left out, as it {reason}")
        else:
            drivers.append(driver)
    return tuple(drivers)


def _edges(history: History) -> Floats:
    """The history's, and more. A last period that today has cut gets its whole length."""
    edges = history.edges_ahead(MOST_COMING)
    if history.period and np.allclose(np.diff(history.edges[:-1]), history.period):
        return history.period * np.arange(len(edges))
    return edges


def _times(records: Records, history: History) -> Floats:
    """Per row, a time within its period; infinite if it has none."""
    timing = timing_of_rows(records)
    times = np.nan_to_num(timing.times, nan=math.inf)
    if timing.is_dated and history.first_day:
        days, numbers = np.unique(
            times.clip(1, date.max.toordinal()).astype(int), return_inverse=True
        )
        return np.array([history.time_of(date.fromordinal(day)) for day in days.tolist()])[numbers]
    unit = DAYS[timing.time_unit] / DAYS[history.time_unit or "day"] if timing.time_unit else 1
    return np.asarray(unit * (times - times.min() * bool(history.period)))


def _rows(
    records: Records, items: Items, successors: Mapping[str, str]
) -> tuple[Ints, dict[str, int]]:
    """Each record's row of the driver, and each stage's."""
    groups, pairs = records.stages()
    stages, rows = dict[str, int](), np.arange(len(pairs))
    for n, pair in enumerate(pairs):
        for name in stages_meant(items, *pair):
            rows[n] = stages.setdefault(successors.get(name, name), n)
    return rows[groups], stages


def stages_meant(items: Items, item: str, location: str) -> list[str]:
    """The stages that a row means. Without an item, all at the location; without either, all."""
    if item:
        found: Sequence[int] = items.like(item, location)
    elif location and items.has_locations:
        found = items.at_location.get(location, [])
    else:
        found = range(len(items))
    return [items.names[k] for k in found]


def _figures(records: Records, column: Column) -> Iterator[tuple[str, Floats]]:
    """The column's numbers. One of texts is a flag for each text, apart from a plain no."""

    def is_set(text: str) -> bool:
        return has_value(text) and not (value_is(text, "false") or value_is(text, "no_promotion"))

    if column.each(is_number).sum() > column.filled.sum() / 2:
        values = records.read(column, checks.real)
        is_none = (values == 0) & (_is_price(column.title) and not is_flag(column))
        yield column.title, np.where(is_none, np.nan, values)
        return
    classes = sorted(filter(is_set, column.counts()))
    if is_flag(column) or not 1 < len(classes) <= MOST_CLASSES:
        yield column.title, column.each(is_set) * 1.0
        return
    for text in classes:
        yield f"{column.title} {text}", column.each(text.__eq__) * 1.0


def _driver(name: str, parts: list[_Part], edges: Floats, history: History) -> Driver:
    """Several values in a period count by their mean."""
    past = len(history.edges) - 1
    count = max(past, *(int(periods.max(initial=0)) + 1 for _, _, periods, _ in parts)) + 1
    patterns, stages = _patterns([part[0] for part in parts])
    sums, counts = np.zeros((2, len(patterns) + 1, count), np.float32)
    for (_, rows, periods, values), used in zip(parts, patterns.T, strict=True):
        height = max(rows.max(initial=0), used.max(initial=0)) + 2
        for total, weights in ((sums, values), (counts, None)):
            cells = np.bincount(rows * count + periods, weights, height * count)
            total[:-1] += cells.reshape(height, count)[used]
    values = sums / np.where(counts, counts, np.nan)
    given, usual, edges = values[counts > 0], _usual(values[:, :past]), edges[: count + 1]
    if given.min(initial=1) > 0 and (usual > 0 or _is_price(name)):
        return Driver(name, "price", edges, values, stages, usual)
    if given.min(initial=0) >= 0 and given.max(initial=0) <= 1:
        return Driver(name, "share", edges, values, stages, float(usual == 1))
    return Driver(name, "number", edges, values, stages, usual)


def _usual(values: Floats) -> float:
    """A driver's usual value. Empty cells count as zeros, as only promotions may be filled in."""
    is_given = ~np.isnan(values)
    if not (is_given.any() and np.ptp(values[is_given])):
        return 0.0
    return float(np.median(np.nan_to_num(values[np.logical_or.accumulate(is_given, axis=1)])))


def _is_price(title: str) -> bool:
    return title_has(title, "money") and not title_has(title, "promotion")


def _patterns(by_table: list[dict[str, int]]) -> tuple[Ints, dict[str, int]]:
    """[pattern, table]: the distinct rows that stages have in the tables; and each stage's."""
    stages = list({stage: None for rows in by_table for stage in rows})
    rows = np.array([[rows.get(stage, -1) for rows in by_table] for stage in stages], dtype=int)
    patterns, numbers = np.unique(rows.reshape(-1, len(by_table)), axis=0, return_inverse=True)
    return patterns, dict(zip(stages, numbers.ravel().tolist(), strict=True))


def _why_useless(driver: Driver, history: History) -> str | None:
    stages = [stage for stage in history.sales if stage in driver.rows]
    if not stages:
        return "has no value for an item that has sold"
    past = driver.values[:, : len(history.edges) - 1]
    past = past if driver.kind == "price" else np.nan_to_num(past, nan=driver.usual)
    if not (np.fmax.reduce(past, axis=1) > np.fmin.reduce(past, axis=1)).any():
        return "has never changed; an event can give a lift for what is new"
    stages = stages[:: len(stages) // ITEMS_TRIED + 1]
    sample = driver._replace(values=driver.values[[driver.rows[stage] for stage in stages]])
    values = sample.between(history.edges, sample.filled(history.span, 1))
    totals = history.of(stages).totals()
    if driver.kind != "price" and _is_set_only_with_sales(values, totals):
        return "is set only in periods with a sale, and so gives the sales away"
    if len(np.unique(values[0])) > FEW_VALUES and _correlation(values, totals) > SAME_AS_SALES:
        return "moves exactly with the sales, and so gives the sales away"
    return None


def _is_set_only_with_sales(values: Floats, totals: Floats) -> bool:
    is_set, sales = (values != 0) & ~np.isnan(totals), np.nan_to_num(totals)
    if (is_set == (sales > 0)).all():
        return bool((totals == 0).sum() > EXPECTED_ZEROS)
    counts = is_set.sum(axis=1)
    expected = counts @ np.exp(-(sales * is_set).sum(axis=1) / counts.clip(1))
    return bool(expected > EXPECTED_ZEROS and not (is_set & (sales == 0)).any())


def _correlation(values: Floats, totals: Floats) -> float:
    """The correlation of a driver with the sales, as that of the median item."""
    is_known = ~np.isnan(totals)
    counts = is_known.sum(axis=1, keepdims=True).clip(1)
    x, y = (each * is_known for each in (values, np.nan_to_num(totals)))
    x, y = ((each - each.sum(axis=1, keepdims=True) / counts) * is_known for each in (x, y))
    scales = np.sqrt((x**2).sum(axis=1) * (y**2).sum(axis=1))
    return float(np.median((x * y).sum(axis=1) / np.where(scales, scales, 1)))
