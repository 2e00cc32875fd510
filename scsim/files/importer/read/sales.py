"""Sales as they are exported, with a row for each order or period or a column for each period."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from scsim.files.importer.detect.body import Body
from scsim.files.importer.detect.periods import Calendar
from scsim.files.importer.read.calendar import TimedSales, calendar_of, period_in_words
from scsim.files.importer.read.sales_times import Timing, timing_of_columns, timing_of_rows
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import Column, first_alike
from scsim.model import checks
from scsim.model.arrays import Floats, Ints

# Negative quantities are returns, unless they are this share of the positive ones in units, or
# most of the rows. Among the rows of chosen movement types, the greater side is the demand.
MOST_RETURNS = 0.5
# With this share of its lines there twice, a file may be two exports in one.
MANY_REPEATS = 0.05

Converter = Callable[[Records, Column], Floats]
"""Per row, what the column's quantities are multiplied by."""


class Lines(NamedTuple):
    """One table's sales.

    A quantity of NaN is an empty cell, and `missing` is time without stock.
    """

    records: Records
    rows: Ints
    timing: Timing
    quantities: Floats
    missing: Floats

    def where(self, chosen: np.ndarray) -> "Lines":
        timing = self.timing._replace(times=self.timing.times[chosen])
        return Lines(
            self.records, self.rows[chosen], timing, self.quantities[chosen], self.missing[chosen]
        )


class SalesTables(NamedTuple):
    """The lines of each table; their periods, or None for single orders; and their dates' body."""

    parts: list[Lines]
    calendar: Calendar | None
    body: Body


def read_sales(
    tables: Sequence[Records], convert: Converter, settings: ReadingSettings
) -> SalesTables:
    parts = [timed(records, convert, settings.repeats) for records in tables]
    calendar, body = calendar_of(parts, settings.as_of)
    return SalesTables([lines_of(part, calendar) for part in parts], calendar, body)


def timed(records: Records, convert: Converter, repeats: str | None) -> TimedSales:
    """The table's times and quantities, before it is known what the times stand for."""
    if not records.periods:
        _drop_repeats(records, records.reading.repeats or repeats)
        return TimedSales(records, timing_of_rows(records), _quantities(records, convert))
    timing = timing_of_columns(records)
    totals = [records.read(column, checks.real, whole=True) for column in records.periods]
    factors = convert(records, records.periods[0])
    return TimedSales(records, timing, np.column_stack(totals) * factors[:, None])


def lines_of(part: TimedSales, calendar: Calendar | None) -> Lines:
    """The lines that can be read, with demand positive."""
    records, timing, quantities = part
    if calendar and calendar.dated_by:
        records.remarks.append(
            f"each date is taken for the {calendar.dated_by} of its period; 'dated_by' in a "
            "reading file says otherwise"
        )
    if records.periods:
        return _signed(_by_columns(part))
    needed = records.all("date") + list(filter(None, [records.naming]))
    for column in needed + records.all("quantity") * (not calendar):
        records.refuse_empty(~column.filled & ~records.unreadable, column)
    missing = _time_without_stock(records)
    readable = records.without_unreadable()
    if calendar and timing.rows is None:
        records.remarks.append(
            f"each row is taken for the total of {period_in_words(calendar.period)}; "
            "'rows: orders' in a reading file says otherwise"
        )
    lines = Lines(records, np.cumsum(readable) - 1, timing, quantities, missing)
    return _signed(lines.where(readable))


def _by_columns(part: TimedSales) -> Lines:
    records, timing, totals = part
    totals = totals[records.without_unreadable()][:, np.argsort(timing.times)]
    # Of the cells without a sale, few tell anything: the ends, a row's first zero, and its first
    # and last value.
    wanted, every, is_empty = np.nan_to_num(totals) != 0, np.arange(len(totals)), np.isnan(totals)
    wanted[:, [0, -1]] = wanted[every, (totals == 0).argmax(axis=1)] = True
    wanted[every, is_empty.argmin(axis=1)] = True
    wanted[every, -1 - is_empty[:, ::-1].argmin(axis=1)] = True
    rows, columns = np.nonzero(wanted)
    timing = timing._replace(times=np.sort(timing.times)[columns])
    return Lines(records, rows, timing, totals[rows, columns], np.zeros(len(rows)))


def _quantities(records: Records, convert: Converter) -> Floats:
    if column := records.get("quantity"):
        return np.asarray(records.read(column, checks.real, whole=True) * convert(records, column))
    revenue, price = records.all("revenue")[0], records.all("price")[0]
    records.remarks.append(f"the quantity is {revenue.title!r} over {price.title!r}")
    quantities = records.read(revenue, checks.real) / records.read(price, checks.positive)
    return np.asarray(quantities.round(2))


def _time_without_stock(records: Records) -> Floats:
    """Per row, its days without stock; infinite for all of its period."""
    if column := records.get("days_out_of_stock"):
        return np.asarray(np.nan_to_num(records.read(column)))
    return np.where(records.filled("in_stock") & ~records.flags("in_stock"), math.inf, 0)


def _drop_repeats(records: Records, repeats: str | None) -> None:
    """Drop repeated lines, which only an order's number tells from lines that are just alike."""
    if not records.get("order") or repeats == "add up":
        return
    first = first_alike(records.columns)
    again = first != np.arange(len(records))
    if again.mean() >= MANY_REPEATS and not (repeats or records.get("line")):
        row = int(again.argmax())
        records.diagnostics.ask_about_repeats(
            f"{records.name}: {again.sum():,} rows are the same as an earlier one, as row "
            f"{records.numbers[row]} is the same as row {records.numbers[first[row]]}."
        )
    elif repeats or records.get("line"):
        records.keep(~again, "it repeats an earlier row")


def _signed(lines: Lines) -> Lines:
    """The lines, with demand positive, and returns negative."""
    records, quantities = lines.records, lines.quantities
    is_return = records.flags("returned")[lines.rows]
    sign = records.reading.demand or _sign_of(records, np.nan_to_num(quantities[~is_return]))
    quantities = np.where(
        is_return, -abs(quantities), -quantities if "negative" in sign else quantities
    )
    lines = lines._replace(quantities=quantities)
    if "only" not in sign:
        return lines
    other = (quantities < 0) & ~is_return
    if not records.periods:
        records.left_out["its quantity has the other sign"] += int(other.sum())
    return lines.where(~other)


def _sign_of(records: Records, quantities: Floats) -> str:
    positive, negative = quantities.clip(0).sum(), -quantities.clip(max=0).sum()
    ups, downs = (quantities > 0).sum(), (quantities < 0).sum()
    is_by_type = any(column.is_explained for column in records.all(""))
    if negative and (not positive or (is_by_type and positive < MOST_RETURNS * negative)):
        records.tell(
            "its quantities are negative, as issues from stock are, and are taken as demand"
        )
        return "negative"
    if (negative < MOST_RETURNS * positive and downs <= ups) or downs < 2:
        return "positive"
    answers = [
        records.answer(
            "the negative rows are issues, and the others receipts", demand="negative only"
        ),
        records.answer(
            "the positive rows are issues, and the others receipts", demand="positive only"
        ),
    ]
    records.ask(
        f"{ups:,} rows add up to {positive:,g} units, and {downs:,} rows to {-negative:,g}. Which "
        "are the demand?",
        *answers[:: 1 if downs > ups else -1],
        records.answer("the negative rows are returns", demand="positive"),
        records.answer("the positive rows are returns", demand="negative"),
    )
    records.diagnostics.raise_questions()
    return "positive"
