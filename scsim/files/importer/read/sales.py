"""Sales as they are exported, with a row for each order or period or a column for each period."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scsim.files.importer.read.calendar import Timing, timing_of_columns, timing_of_rows
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import Column, grouped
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


def read_lines(records: Records, convert: Converter, repeats: str | None) -> Lines:
    if records.periods:
        return _by_columns(records, convert)
    _drop_repeats(records, repeats)
    timing, quantities = timing_of_rows(records), _quantities(records, convert)
    needed = records.all("date") + list(filter(None, [records.naming]))
    for column in needed + records.all("quantity") * (not timing.period):
        records.refuse_empty(~column.filled & ~records.unreadable, column)
    missing = _time_without_stock(records, timing)
    readable = records.without_unreadable()
    lines = Lines(records, np.cumsum(readable) - 1, timing, quantities, missing).where(readable)
    if timing.period and timing.calendar != "day" and not records.holds_totals:
        records.remarks.append(
            "each row is taken as a period's total; 'rows: orders' in a reading file says otherwise"
        )
    return _signed(lines)


def _by_columns(records: Records, convert: Converter) -> Lines:
    timing = timing_of_columns(records)
    totals = np.column_stack(
        [records.read(column, checks.real, whole=True) for column in records.periods]
    )
    totals *= convert(records, records.periods[0])[:, None]
    totals = totals[records.without_unreadable()][:, np.argsort(timing.times)]
    # Of the cells without a sale, few tell anything: the ends, a row's first value and its first
    # zero.
    wanted, every = np.nan_to_num(totals) != 0, np.arange(len(totals))
    wanted[every, np.isnan(totals).argmin(axis=1)] = wanted[every, (totals == 0).argmax(axis=1)] = (
        True
    )
    wanted[:, [0, -1]] = True
    rows, columns = np.nonzero(wanted)
    timing = timing._replace(times=np.sort(timing.times)[columns])
    return _signed(Lines(records, rows, timing, totals[rows, columns], np.zeros(len(rows))))


def _quantities(records: Records, convert: Converter) -> Floats:
    if column := records.get("quantity"):
        return np.asarray(records.read(column, checks.real, whole=True) * convert(records, column))
    revenue, price = records.all("revenue")[0], records.all("price")[0]
    records.remarks.append(f"the quantity is {revenue.title!r} over {price.title!r}")
    quantities = records.read(revenue, checks.real) / records.read(price, checks.positive)
    return np.asarray(quantities.round(2))


def _time_without_stock(records: Records, timing: Timing) -> Floats:
    """In days."""
    if column := records.get("days_out_of_stock"):
        return np.asarray(np.nan_to_num(records.read(column)).clip(max=timing.period or math.inf))
    return (records.filled("in_stock") & ~records.flags("in_stock")) * (timing.period or 1.0)


def _drop_repeats(records: Records, repeats: str | None) -> None:
    """Only a line with an order's number can be told from another that is just like it."""
    if not records.get("order") or repeats == "add up":
        return
    groups, first = grouped(records.columns)
    again = first[groups] != np.arange(len(records))
    if again.mean() >= MANY_REPEATS and not (repeats or records.get("line")):
        row = int(again.argmax())
        records.diagnostics.ask_about_repeats(
            f"{records.name}: {again.sum():,} rows are the same as an earlier one, as row "
            f"{records.numbers[row]} is the same as row {records.numbers[first[groups[row]]]}."
        )
    elif repeats or records.get("line"):
        records.keep(~again, "it repeats an earlier row")


def _signed(lines: Lines) -> Lines:
    """With demand positive, and returns negative."""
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
