"""A history by itself: as it is recorded, or as orders to replay."""

from collections.abc import Mapping
from typing import Any

from scsim.errors import InputError, listing, warn
from scsim.files.disk import FilePath
from scsim.files.importer.reading import Reading
from scsim.files.importer.sources import sheets_of
from scsim.files.importer.steps import import_history
from scsim.files.sheets.frames import is_frame
from scsim.model import OrderHistory
from scsim.model.history import History


def load_history(
    path: FilePath | Any,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    reading: FilePath | Mapping[str, Any] | None = None,
) -> History:
    """The sales in a file or a data frame: order lines or period totals, long or wide.

    Dated times become days since the start; plain numbers are times as they stand. Returns are
    taken off the sales before them. `columns` and `reading` are as for `load_tables`.
    """
    given = Reading(Reading.load(reading).data, is_partial=True).with_options(columns=columns)
    name = "history" if is_frame(path) else str(path)
    history, found = import_history(sheets_of(path, name, given, encoding), given)
    for check in found:
        warn(check.message)
    return history


def load_orders(path: FilePath, *, encoding: str | None = None) -> dict[str, OrderHistory]:
    """Each stage's orders from a CSV file or workbook with the columns date, stage and quantity.

    Dates become days since the midnight before the first order; plain numbers are times as they
    stand. Without a column of stages, the one history has the name "".
    """
    history = load_history(path, encoding=encoding)
    if fractions := [
        stage for stage, sales in history.sales.items() if (sales.quantities % 1).any()
    ]:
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
        stage: OrderHistory(sales.times.tolist(), sales.quantities.tolist())
        for stage, sales in history.sales.items()
        if len(sales.times)
    }
