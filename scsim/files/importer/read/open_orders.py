"""What is still open of the orders to suppliers, or of those from customers."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np

from scsim.errors import counted
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.units_of_measure import UnitsOfMeasure
from scsim.files.importer.records import Records
from scsim.files.importer.titles import OPEN_ORDERS
from scsim.files.sheets.tables import first_alike
from scsim.files.sheets.units import measure
from scsim.model import checks
from scsim.model.arrays import Flags, Floats, Ints

# In a record of all purchases or sales, a line that is this many days overdue was never closed.
# Without a due date, its age may be that of a long lead time.
LONGEST_OVERDUE, OLDEST_ORDER = 60, 180

OpenLines = dict[int, list[tuple[float, float]]]
"""By item, each line's days from today, NaN if that is not known, and its units."""


def open_lines(
    tables: Sequence[Records], items: Items, measures: UnitsOfMeasure, today: date, has_total: Flags
) -> OpenLines:
    """An item that `has_total` in a column needs no lines that another table only implies."""
    lines: OpenLines = defaultdict(list)
    for records in filter(len, tables):
        _drop_repeats(records)
        owners = items.owners(records)
        units = _open_units(records, owners, measures)
        _tell_of_order_units(records, owners, items)
        days = _days_from(today, records, "due_date")
        counts = (owners >= 0) & (units > 0)
        if records.is_derived:
            counts &= ~has_total[owners] & ~_are_stale(records, days, today)
            _tell_of_implied(records, int(counts.sum()))
        for k, due, quantity in zip(
            *(a[counts].tolist() for a in (owners, days.clip(0), units)), strict=True
        ):
            lines[k].append((due, quantity))
    return lines


def _drop_repeats(records: Records) -> None:
    """Drop repeated lines, which only an order's number tells from lines that are just alike."""
    if records.is_derived or not records.get("order"):
        return
    first = first_alike(records.columns)
    again = first != np.arange(len(records))
    if not again.any():
        return
    repeats = records.reading.repeats
    if repeats is None and not records.get("line"):
        records.ask(
            f"{again.sum():,} of its rows stand twice, as row {records.numbers[again][0]} does.",
            records.answer("each is one line, exported twice", repeats="count once"),
            records.answer("they are different lines", repeats="add up"),
        )
    elif repeats != "add up":
        records.keep(~again, "it repeats an earlier row")


def _open_units(records: Records, owners: Ints, measures: UnitsOfMeasure) -> Floats:
    """Per row, its open quantity, or else what was ordered less what was delivered or cancelled."""
    column = records.get("open_quantity") or records.all("quantity")[0]
    units = records.read(column, checks.real, whole=True)
    if not records.is_derived:
        records.refuse_empty(np.isnan(units) & ~records.unreadable, column)
    for gone in records.all("received_quantity", "cancelled_quantity") * (
        column.role == "quantity"
    ):
        units = units - np.nan_to_num(records.read(gone, checks.real, whole=True))
    if (units < 0).all() and column.role == "open_quantity" and records.kind is not OPEN_ORDERS:
        units = -units  # as a ledger writes what goes out
    if (excess := units < 0).any() and not records.is_derived:
        records.tell(
            f"more than was ordered has been delivered in {counted(int(excess.sum()), 'row')}, "
            f"such as row {records.numbers[excess][0]}, so nothing of it is open"
        )
    size, unit = records.get("units_per_case"), records.get("unit")
    sizes = records.read(size, whole=True) if size else np.full(len(records), math.nan)
    is_pack = (sizes > 0) & (unit.each(lambda text: measure(text).size is None) if unit else True)
    others = np.where(is_pack, -1, owners)
    factors = measures.of_rows(records, column, lambda: others, is_use=False)
    return np.asarray(units * np.where(is_pack, sizes, factors))


def _tell_of_order_units(records: Records, owners: Ints, items: Items) -> None:
    if records.kind is OPEN_ORDERS and not records.get("unit"):
        is_packed = [
            bool(unit) and measure(unit).size is None for unit in items.texts("order_unit")
        ]
        records.diagnostics.caution(
            f"{records.name} has no column 'unit', so the orders of {{}} are taken to be in the "
            "unit of stock, and not in that of purchase",
            items.named(np.isin(np.arange(len(items)), owners) & is_packed),
        )


def _days_from(today: date, records: Records, role: str) -> Floats:
    column = records.get(role)
    days = np.floor(records.days(column)) if column else np.full(len(records), math.nan)
    return days - today.toordinal()


def _are_stale(records: Records, due: Floats, today: date) -> Flags:
    if records.get("open_quantity"):
        return np.zeros(len(records), dtype=bool)
    # Where nothing tells of receipts, whatever was due is taken to have come.
    tells_receipts = records.get("received_quantity", "receipt_date")
    age = -_days_from(today, records, "order_date")
    return np.asarray(
        np.where(np.isnan(due), age > OLDEST_ORDER, due < -LONGEST_OVERDUE * bool(tells_receipts))
    )


def _tell_of_implied(records: Records, count: int) -> None:
    if count:
        way = "coming" if records.kind is OPEN_ORDERS else "owed"
        records.tell(f"what is not yet delivered of {counted(count, 'line')} counts as {way}")
