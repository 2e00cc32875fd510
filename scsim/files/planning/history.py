"""Sales as they are exported: a row for each order or period, or a column for each period."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from scsim.demand.history import History, Sales
from scsim.errors import InputError, listing, located, warn
from scsim.files.sheets.cells import cell_name, is_broken
from scsim.files.sheets.dates import day_comes_first, is_date, parse_day
from scsim.files.sheets.numerals import parse_number
from scsim.files.sheets.periods import Period, aligned, parse_period, period_numbers
from scsim.files.sheets.tables import NO_VALUE, Row, Table
from scsim.files.sheets.units import time_units
from scsim.model import OrderHistory, checks

# A spreadsheet's own numbers for the dates from 1954 to 2119.
SERIAL_DAYS = range(20_000, 80_000)
SERIAL_ORIGIN = 693_594  # the day that it numbers zero


class Scale(NamedTuple):
    """Where cells lie in time. If they are periods, `times` count in days from some origin."""

    times: Sequence[float | None]
    period: float | None
    time_unit: str | None


class _Record(NamedTuple):
    """Some of one stage's sales, and the time from which they are known."""

    name: str
    times: Sequence[float]
    quantities: Sequence[float]
    start: float = -math.inf


def read_history(tables: Sequence[Table], name_of: Callable[[Row], str]) -> History:
    """All tables as one history. Returns are taken off the sales before them."""
    scales = [_scale(table) for table in tables]
    if len({scale[1:] for scale in scales}) > 1:
        raise InputError("the history's tables count time in different ways; make them alike")
    records = defaultdict(list)
    for table, scale in zip(tables, scales, strict=True):
        for record in (_wide if table.periods else _long)(table, scale, name_of):
            records[record.name].append(record)
    tables[0].faults.report(cautions=False)
    times = [time for scale in scales for time in scale.times if time is not None]
    if not any(any(record.quantities) for own in records.values() for record in own):
        raise InputError("it holds no orders")
    _, period, unit = scales[0]
    origin = min(times) if period else math.floor(min(times)) if unit else 0
    ends = np.unique(times)[-2:] - origin
    span = ends[-1] + period if period else OrderHistory(ends.tolist(), [1] * len(ends)).span
    sales = {name: _joined(own, origin, bool(period)) for name, own in records.items()}
    if returned := [name for name, own in sales.items() if (own.quantities < 0).any()]:
        units = -sum(sales[name].quantities.clip(max=0).sum() for name in returned)
        warn(f"returns of {units:,g} units at {listing(returned)} are netted against earlier sales")
    return History(
        {name: own.without_returns() for name, own in sales.items()}, float(span), period, unit
    )


def _joined(records: list[_Record], origin: float, are_totals: bool) -> Sales:
    times = np.concatenate([record.times for record in records]) - origin
    quantities = np.concatenate([record.quantities for record in records])
    if are_totals:
        times, places = np.unique(times, return_inverse=True)
        quantities = np.bincount(places, quantities)
    order = np.argsort(times, kind="stable")
    return Sales(times[order], quantities[order], max(min(r.start for r in records) - origin, 0))


def _scale(table: Table) -> Scale:
    if table.periods:
        with located(f"{table.where}row {table.numbers[0]}"):
            labels = list(table.periods.values())
            if not (scale := _of_periods(list(map(parse_period, labels)), "")):
                day_first = day_comes_first(labels)
                scale = _of_days([parse_day(label, day_first) for label in labels])
            if len(set(scale.times)) < len(labels):
                raise InputError("a period has two columns; keep one, or give them their years")
            return scale._replace(period=scale.period or 1.0)
    title, cells = table.titles["date"], [row.cells.get("date") for row in table.rows]
    distinct = set(cells)
    kind = next(iter(time_units(title, "") & {"week", "month"}), None)
    if kind and "year" in table.titles:
        cells = [
            f"{row.text('year')} {kind} {row.text('date')}"
            if row.text("date").isdigit()
            else f"{row.text('date')} {row.text('year')}"
            for row in table.rows
        ]
    periods = list(map(parse_period, cells))
    if scale := _of_periods_with_years(periods, title):
        return scale
    if kind and all(period and period.kind == kind for period in periods):
        return _of_periods(periods, title) or Scale([], None, None)
    if any(map(is_date, distinct)):
        return _of_days(list(_days(table, day_comes_first(distinct))))
    times = [row.value("date") for row in table.rows]
    known = [time for time in times if time is not None]
    are_whole = len(known) == len(times) and not any(time % 1 for time in known)  # as in 202603.0
    if are_whole and (scale := _of_periods_with_years(list(map(parse_period, known)), title)):
        return scale
    if known and int(min(known)) in SERIAL_DAYS and "date" in title.casefold():
        return (
            Scale(times, None, "day")
            if None in times
            else _of_days([t + SERIAL_ORIGIN for t in known])
        )
    if kind or title.casefold() == "period":  # numbered periods
        return Scale(times, 1.0, kind)
    return Scale(times, None, None)


def _days(table: Table, day_first: bool | None) -> Iterator[float | None]:
    known: dict[Any, float] = {}
    for row in table.rows:
        cell = row.cells.get("date")
        if cell not in known:
            with row.at("date"):
                known[cell] = parse_day(cell, day_first)
        yield known.get(cell)


def _of_periods(periods: Sequence[Period | None], title: str) -> Scale | None:
    if not periods or None in periods:
        return None
    places, length = period_numbers([period for period in periods if period], title)
    return Scale([length * place for place in places], length, "day")


def _of_periods_with_years(periods: Sequence[Period | None], title: str) -> Scale | None:
    have_years = all(period and period.year for period in periods)
    return _of_periods(periods, title) if have_years else None


def _of_days(days: Sequence[float | None]) -> Scale:
    known = [day for day in days if day is not None]
    if len(known) == len(days) and (periods := aligned(known)):
        return Scale([periods[1] * place for place in periods[0]], periods[1], "day")
    return Scale(days, None, "day")


def _long(table: Table, scale: Scale, name_of: Callable[[Row], str]) -> Iterator[_Record]:
    lines: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    naming = [str(column) for column in ("stage", "item") if column in table.titles][:1]
    for row, time in zip(table.rows, scale.times, strict=True):
        quantity = row.value("quantity", checks.real, whole=True)
        for column in (*naming, "date", "quantity"):
            if (
                not row.has(column)
                and not (column == "quantity" and scale.period)
                and not (column == "date" and scale.time_unit)
            ):
                with row.at(column):
                    raise InputError("it is empty; fill it in, or remove the row")
        if time is not None:
            with row.at(*naming or ["date"]):
                times, quantities = lines[name_of(row)]
                times.append(time)
                quantities.append(quantity or 0)
    for name, (times, quantities) in lines.items():
        yield _Record(name, times, quantities)


def _wide(table: Table, scale: Scale, name_of: Callable[[Row], str]) -> Iterator[_Record]:
    """An empty cell is no sale."""
    times, places = np.array(scale.times, dtype=float), list(table.periods)
    known: dict[Any, float] = {}

    def number(cell: Any) -> float:
        if cell not in known:
            if is_broken(cell):
                raise InputError(f"it holds {cell} in place of a value; mend it")
            empty = cell_name(cell).casefold() in NO_VALUE
            known[cell] = (
                math.nan if empty else checks.real(parse_number(cell, table.mark, True), "it")
            )
        return known[cell]

    for row in table.rows:
        cells = [*row.line, *[""] * (places[-1] + 1 - len(row.line))]
        totals = np.array([known.get(cells[place], math.inf) for place in places])
        for n in np.flatnonzero(totals == math.inf):
            with table.faults.at(f"{row.place}, column {cell_name(table.periods[places[n]])!r}"):
                totals[n] = number(cells[places[n]])
        given = np.isfinite(totals)
        # Where zeros are written out, empty cells at the start mean that it was not yet on sale.
        start = times[given].min() if (totals == 0).any() and given.any() else -math.inf
        sold = given & (totals != 0)
        if row.text("stage") or row.text("item") or row.text("name"):
            with row.at(next(iter(table.titles))):
                yield _Record(name_of(row), times[sold].tolist(), totals[sold].tolist(), start)
