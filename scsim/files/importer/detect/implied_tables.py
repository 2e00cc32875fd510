"""The tables that a history implies: its items, where no table lists them, and its forecasts."""

from collections.abc import Iterator

import numpy as np

from scsim.files.importer.columns import holds_numbers
from scsim.files.importer.detect.roles import roles_by_title
from scsim.files.importer.guesses import Cells, Guess, LeftOut, Roles
from scsim.files.importer.records import Records
from scsim.files.importer.titles import FORECASTS, HISTORY, IGNORED, ITEMS, NAMING
from scsim.files.sheets.tables import Column
from scsim.model.arrays import Floats, Ints


def sales_as_items(sales: Records) -> Records:
    """The history as a table of items, in which each item still has all its rows."""
    roles = {c: IGNORED for c in sales.columns if c.role not in ("", "price")}
    roles |= {column: column.role for column in sales.all(*NAMING, "location")}
    return sales.derived(ITEMS, np.arange(len(sales)), roles)


def detect_item_columns(items: Records, sales: Records) -> Iterator[Guess]:
    """A column is about the item if all the item's rows agree. Of a cost, the mean will do."""
    groups, _ = sales.stages()
    first = np.unique(groups, return_index=True)[1]
    yield from roles_by_title(items, ITEMS)
    for column in items.columns:
        if (column.keys == column.keys[first][groups]).all():
            continue
        if column.role in ("unit_cost", "lead_time") and holds_numbers(column):
            means = _means(items.lenient_numbers(column), groups)
            yield Cells(
                column, [float(f"{mean:.6g}") if mean > 0 else "" for mean in means], groups
            )
            sales.remarks.append(f"each item takes its mean {column.title!r}")
        elif not column.is_explained:
            yield Roles({column: IGNORED})
    yield LeftOut(first[groups] != np.arange(len(groups)), None)


def _means(values: Floats, groups: Ints) -> Floats:
    known = values > 0
    with np.errstate(invalid="ignore"):
        return np.bincount(groups, np.where(known, values, 0)) / np.bincount(groups, known)


def forecast_column(sales: Records) -> Column | None:
    """The column of forecasts that stands beside a history's quantities, if there is one."""
    if sales.kind is not HISTORY or not sales.get("quantity"):
        return None
    claims = ((column, FORECASTS.claim(column.title)) for column in sales.unused)
    return next((column for column, claim in claims if claim and claim.role == "quantity"), None)


def sales_as_forecasts(sales: Records, forecasts: Column) -> Records:
    roles = {c: c.role for c in sales.all(*FORECASTS.titles) if c.role != "quantity"}
    return sales.derived(
        FORECASTS, np.flatnonzero(forecasts.filled), roles | {forecasts: "quantity"}
    )


def without_forecasts(sales: Records, forecasts: Column) -> Iterator[Guess]:
    """A row that has only a forecast is no sale."""
    yield Roles({forecasts: "forecast"})
    yield LeftOut(forecasts.filled & ~sales.filled("quantity"), "it has only a forecast")
