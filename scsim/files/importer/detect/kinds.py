"""What kind each table is, as far as the table itself shows."""

from collections.abc import Iterator
from pathlib import Path

from scsim.files.importer.columns import MOST, holds_dates
from scsim.files.importer.detect.headers import claim
from scsim.files.importer.detect.roles import as_kind, proposed_roles
from scsim.files.importer.guesses import Guess
from scsim.files.importer.reading import SUPPLIERS
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    FORECASTS,
    HEADERS,
    HISTORY,
    IGNORED,
    ITEMS,
    KINDS,
    NAMING,
    OPEN_ORDERS,
    PURCHASES,
    Kind,
    title_has,
)
from scsim.files.sheets.tables import grouped


def detect_kind(records: Records) -> Iterator[Guess]:
    given = records.reading.kind
    if given != IGNORED:
        kind = ITEMS if given == SUPPLIERS else KINDS.get(given or "")
        yield from as_kind(records, kind or _kind_of(records))


def _kind_of(records: Records) -> Kind | None:
    roles = {kind: proposed_roles(records, kind) for kind in KINDS.values()}
    if records.periods:
        return ITEMS if ITEMS.is_met_by(roles[ITEMS]) else None
    met = [k for k in KINDS.values() if k.is_met_by(roles[k]) and len(roles[k]) > 1]
    if OPEN_ORDERS in met and _holds_open_orders(records, "quantity" in roles[HISTORY]):
        return OPEN_ORDERS
    if FORECASTS in met and "quantity" not in roles[HISTORY]:
        return FORECASTS
    met = [k for k in met if k not in (OPEN_ORDERS, FORECASTS)]
    if roles[HISTORY] & set(NAMING) and HEADERS in met:
        met.remove(HEADERS)
    best = max((k for k in met if k is not PURCHASES), key=lambda k: len(roles[k]), default=None)
    if best is ITEMS and "name" in roles[ITEMS] and PURCHASES not in met and HEADERS in met:
        best = HEADERS if not roles[ITEMS] & {"lead_time", "demand_mean", "suppliers"} else best
    if best in (ITEMS, None) and _is_log(records, roles[HISTORY]):
        best = HISTORY
    if best in (HISTORY, HEADERS, None) and (PURCHASES in met or best is not None):
        return PURCHASES if len(purchasing_signs(records)) > 1 else best
    return best


def _holds_open_orders(records: Records, has_quantity: bool) -> bool:
    """Sales may have an open quantity too, and so may purchases that have long been received."""
    titles = [column.title for column in records.columns]
    receipts = (t for t in titles if (found := PURCHASES.claim(t)) and found.role == "receipt_date")
    if any(title_has(title, "selling") for title in titles):
        return False
    return all(map(OPEN_ORDERS.claim, receipts)) and bool(
        purchasing_signs(records) or not has_quantity
    )


def _is_log(records: Records, roles: set[str]) -> bool:
    """Whether its items come again and again, with quantities and dates or order numbers."""
    naming = [
        column
        for column in records.columns
        if (found := claim(HISTORY, column.title, records.given_roles))
        and found.role in ("stage", "item", "location")
    ]
    if not roles & {"stage", "item"}:
        return False
    first = grouped(naming)[1]
    repeats = len(first) < len(records) * MOST
    if "quantity" in roles and ("date" in roles or "order" in roles):
        return repeats or "order" in roles
    dated = any(
        holds_dates(c) and c.values[1:] and not ITEMS.claim(c.title) for c in records.columns
    )
    # A list of suppliers or of prices has dates too.
    of_items = proposed_roles(records, ITEMS)
    is_list = of_items & {"vendor", "suppliers", "valid_from", "valid_to"} or (
        "lead_time" in of_items and "quantity" not in roles
    )
    is_stock = "on_hand" in of_items and all(
        ITEMS.claim(column.title) or holds_dates(column) for column in records.columns
    )
    return repeats and (dated or "date" in roles) and not (is_list or is_stock)


def purchasing_signs(records: Records) -> list[str]:
    """What suggests that a log holds purchases, unless something says that it holds sales."""
    titles = [column.title for column in records.columns]
    name = Path(records.name).stem
    if title_has(name, "selling") or any(
        title_has(title, "selling") and not title_has(title, "purchasing") and "nvoice" not in title
        for title in titles
    ):
        return []
    claims = {title: found.role for title in titles if (found := PURCHASES.claim(title))}
    named = [
        title
        for title, role in claims.items()
        if role in ("order", "order_date", "receipt_date") and title_has(title, "purchasing")
    ]
    two_dates = {"order_date", "receipt_date"} <= set(claims.values())
    if named or two_dates:  # by itself a vendor is no sign, as sales may name the item's
        named += [title for title, role in claims.items() if role == "vendor"]
    signs = [f"its column {title!r}" for title in named]
    signs += ["its name"] * title_has(name, "purchasing")
    is_receipt = any(claims[title] == "receipt_date" for title in named)
    return [*signs, "its two dates"] if two_dates and is_receipt else signs
