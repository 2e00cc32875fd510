"""The tables that another implies: a history's items and forecasts, and orders that are open."""

from collections.abc import Iterator

import numpy as np

from scsim.files.importer.columns import holds_numbers
from scsim.files.importer.detect.roles import roles_by_title
from scsim.files.importer.guesses import Cells, Guess, LeftOut, Roles
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    CUSTOMER_ORDERS,
    FORECASTS,
    HISTORY,
    IGNORED,
    ITEMS,
    NAMING,
    OPEN_ORDERS,
    title_has,
    value_is,
)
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
    price = next(
        (c for c, o in zip(items.columns, sales.columns, strict=True) if o.role == "price"), None
    )
    if price and not price.role and not items.get("unit_cost"):
        yield Roles({price: "unit_cost"})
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
    return next((c for c in sales.unused if FORECASTS.role_of(c.title) == "quantity"), None)


def sales_as_forecasts(sales: Records, forecasts: Column) -> Records:
    roles = {c: c.role for c in sales.all(*FORECASTS.titles) if c.role != "quantity"}
    return sales.derived(
        FORECASTS, np.flatnonzero(forecasts.filled), roles | {forecasts: "quantity"}
    )


def without_forecasts(sales: Records, forecasts: Column) -> Iterator[Guess]:
    """A row that has only a forecast is no sale."""
    yield Roles({forecasts: "forecast"})
    yield LeftOut(forecasts.filled & ~sales.filled("quantity"), "it has only a forecast")


def open_lines(records: Records) -> Records | None:
    """The purchases that are not yet all received, or the sales that are not yet all shipped."""
    claims = {c: role for c in records.unused if (role := OPEN_ORDERS.role_of(c.title))}
    roles = {c: c.role for c in records.all(*NAMING, "location", "order", "order_date", "unit")}
    roles |= {column: role for column, role in claims.items() if role not in roles.values()}
    if records.kind is HISTORY:
        if "open_quantity" not in roles.values():
            return _unshipped_sales(records, roles)
        return records.derived(CUSTOMER_ORDERS, np.arange(len(records)), roles)
    roles |= {
        column: column.role
        for column in records.all("quantity", "received_quantity", "receipt_date")
    }
    receipt = records.get("receipt_date")
    # A "delivery date" is that of the receipt, or else the day on which the line is due.
    may_be_due = receipt and OPEN_ORDERS.role_of(receipt.title) == "due_date"
    if receipt and may_be_due and "due_date" not in roles.values():
        roles[receipt], receipt = "due_date", None
    given = set(roles.values())
    if not (records.naming and given & {"quantity", "open_quantity"}):
        return None
    tells_the_rest = bool(given & {"open_quantity", "received_quantity"})
    rows = np.flatnonzero(
        ~receipt.filled if receipt and not tells_the_rest else np.ones(len(records))
    )
    if not (tells_the_rest or receipt or "due_date" in given) or not len(rows):
        return None
    return records.derived(OPEN_ORDERS, rows, roles)


def _unshipped_sales(sales: Records, roles: dict[Column, str]) -> Records | None:
    """The lines whose status says that they wait, where that of others says that they have gone.

    Beside no such status, "open" may speak of an invoice that is not yet paid.
    """
    for column in sales.all(""):
        if not title_has(column.title, "state") or title_has(column.title, "payment"):
            continue
        waits = column.each(lambda text: value_is(text, "unshipped"))
        if waits.any() and column.each(lambda text: value_is(text, "gone")).any():
            roles = roles | dict.fromkeys(sales.all("quantity"), "quantity")
            if "order_date" not in roles.values():
                roles |= dict.fromkeys(sales.all("date"), "order_date")
            rows = np.flatnonzero(waits & ~sales.flags("returned"))
            return sales.derived(CUSTOMER_ORDERS, rows, roles) if sales.get("quantity") else None
    return None
