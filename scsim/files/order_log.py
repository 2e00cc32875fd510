"""A history by itself: as it is recorded, or as orders to replay."""

from collections.abc import Mapping
from pathlib import Path

from scsim.demand.history import History
from scsim.errors import InputError, listing, located, warn
from scsim.files.disk import FilePath
from scsim.files.planning.history import read_history
from scsim.files.planning.items import row_name
from scsim.files.planning.reading import Options, history_tables, read_sheets
from scsim.files.sheets.tables import Faults
from scsim.model import OrderHistory


def load_history(
    path: FilePath, *, columns: Mapping[str, str] | None = None, encoding: str | None = None
) -> History:
    """The sales in a CSV file or workbook: order lines or period totals, long or wide.

    Dated times become days since the start; plain numbers are times as they stand. Returns are
    taken off the sales before them. `columns` is as for `load_tables`.
    """
    options, faults = Options(renames=columns or {}, encoding=encoding), Faults()
    with located(str(path)):
        tables = history_tables(read_sheets(Path(path), options), options, faults)
        history = read_history(tables, row_name)
    if unused := [title for table in tables for title in table.extras.values()]:
        warn(f"these columns are not used: {listing(unused, len(unused))}")
    return history


def load_orders(path: FilePath, *, encoding: str | None = None) -> dict[str, OrderHistory]:
    """Each stage's orders from a CSV file or workbook with the columns date, stage and quantity.

    Dates become days since the midnight before the first order; plain numbers are times as they
    stand. Without a column of stages, the one history has the name "".
    """
    history = load_history(path, encoding=encoding)
    if fractions := [stage for stage, own in history.sales.items() if (own.quantities % 1).any()]:
        raise InputError(
            f"{path}: the orders at {listing(fractions)} must be whole numbers to be replayed; "
            "load_history takes fractions"
        )
    if history.period:
        warn(
            f"{path} seems to hold period totals, and each is taken as one order; load_history "
            "reads them as totals"
        )
    return {
        stage: OrderHistory(own.times.tolist(), own.quantities.tolist())
        for stage, own in history.sales.items()
        if len(own.times)
    }
