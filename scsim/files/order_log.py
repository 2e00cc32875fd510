"""Order logs: a row for each order, with its date or time, its stage and its quantity."""

import math
from collections import defaultdict
from pathlib import Path

from scsim.errors import InputError, located
from scsim.files.disk import FilePath
from scsim.files.sheets.dates import day_comes_first, is_date, parse_day
from scsim.files.sheets.reading import read_sheets
from scsim.files.sheets.tables import Columns, Faults, find_table
from scsim.model import OrderHistory, checks

# A spreadsheet's own numbers for the dates from 1954 to 2119.
SERIAL_DAYS = range(20_000, 80_000)
ORDERS = Columns(
    texts=("stage",),
    numbers=("date", "quantity"),
    required=("date", "quantity"),
    aliases={
        "time": "date",
        "day": "date",
        "order date": "date",
        "timestamp": "date",
        "qty": "quantity",
        "units": "quantity",
        "size": "quantity",
    },
)


def load_orders(path: FilePath, *, encoding: str | None = None) -> dict[str, OrderHistory]:
    """Each stage's orders from a CSV file or workbook with the columns date, stage and quantity.

    Dates become days since the midnight before the first order; plain numbers are times as they
    stand. Without a column of stages, the one history has the name "".
    """
    with located(str(path)):
        faults = Faults()
        table = find_table(read_sheets(Path(path), ORDERS.score, encoding), ORDERS, faults)
        if table is None:
            raise InputError("no row is a header with the columns 'date', 'stage' and 'quantity'")
        cells = [row.cells.get("date") for row in table.rows]
        dated, day_first = any(map(is_date, cells)), day_comes_first(cells)
        orders = defaultdict(list)
        for row in table.rows:
            before, time = len(faults.messages), None
            if dated:
                with row.at("date"):
                    time = parse_day(row.cells.get("date"), day_first)
            else:
                time = row.number("date")
            values = {"date": time, "quantity": row.number("quantity", checks.count)}
            if "stage" in table.titles:
                values["stage"] = row.text("stage") or None
            for column in (column for column, value in values.items() if value is None):
                with row.at(column):
                    if len(faults.messages) == before:
                        raise InputError("it is empty; fill it in, or remove the row")
            if values["quantity"] and len(faults.messages) == before:
                orders[row.text("stage")].append((values["date"], values["quantity"]))
        faults.report()
        if not orders:
            raise InputError("it holds no orders")
    first = min(time for rows in orders.values() for time, _ in rows)
    serials = int(first) in SERIAL_DAYS and "date" in table.titles["date"].casefold()
    origin = math.floor(first) if dated or serials else 0
    ordered = {stage: sorted(rows, key=lambda order: order[0]) for stage, rows in orders.items()}
    return {
        stage: OrderHistory([time - origin for time, _ in rows], [units for _, units in rows])
        for stage, rows in ordered.items()
    }
