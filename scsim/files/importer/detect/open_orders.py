"""Tables of orders that are not yet delivered: which way they go, and which lines are open."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scsim.errors import listing
from scsim.files.importer.columns import (
    MOST,
    holds_dates,
    holds_numbers,
    in_words,
    is_flag,
    is_true,
    may_be_a_quantity,
)
from scsim.files.importer.detect.headers import claim
from scsim.files.importer.detect.roles import proposed_roles
from scsim.files.importer.guesses import Guess, Selection
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    CUSTOMER_ORDERS,
    HISTORY,
    IGNORED,
    OPEN_ORDERS,
    PURCHASES,
    Kind,
    title_has,
    value_has,
)
from scsim.files.sheets.tables import Column, has_value
from scsim.files.sheets.units import measure_in

# How systems number orders that go out, and those that bring goods in.
_OUTBOUND_NUMBER = re.compile(r"(?i)(so|co|sal\w*)[\W_]*(ord\W*)?\d")
_INBOUND_NUMBER = re.compile(r"(?i)(po?|pur\w*|wo|mo|to)[\W_]*(ord\W*)?\d")


def holds_open_orders(records: Records) -> bool:
    """Sales may have an open quantity too, and so may purchases that have long been received."""
    roles, name = proposed_roles(records, OPEN_ORDERS), Path(records.name).stem
    if records.periods or not roles & {"item", "stage"}:
        return False
    if title_has(name, "open") and roles & {"quantity", "open_quantity"}:
        return not _has_receipts(records)
    if not OPEN_ORDERS.is_met_by(roles) or _has_receipts(records):
        return False
    is_only_due = (
        any(title_has(c.title, "due") for c in records.columns) and "order_date" not in roles
    )
    has_sales = "quantity" in proposed_roles(records, HISTORY)
    has_sales &= not (is_only_due and sum(map(holds_dates, records.columns)) == 1)
    return not has_sales or _ways(records) == {OPEN_ORDERS} or _are_all_open(records)


def _has_receipts(records: Records) -> bool:
    """Whether a table has a column of dates that can only be those of receipts."""
    for column in records.columns:
        role = OPEN_ORDERS.role_of(column.title)
        may_be_open = role == "due_date" or (role and holds_numbers(column))
        if PURCHASES.role_of(column.title) == "receipt_date" and not may_be_open:
            return True
    return False


def _column(records: Records, role: str) -> Column | None:
    """The column that would have this role in a table of open orders."""
    claims = ((c, claim(OPEN_ORDERS, c.title, records.given_roles)) for c in records.columns)
    return next((column for column, found in claims if found and found.role == role), None)


def _are_all_open(records: Records) -> bool:
    """Whether nearly every line has something left, and its name or titles say whose they are."""
    left, ordered, sent = (
        records.lenient_numbers(column) if (column := _column(records, role)) else None
        for role in ("open_quantity", "quantity", "received_quantity")
    )
    if left is None and ordered is not None and sent is not None:
        left = ordered - np.nan_to_num(sent)
    return bool(left is not None and len(left) and (left > 0).mean() > MOST and _ways(records))


def _ways(records: Records) -> set[Kind]:
    """The kinds that the table's name suggests; or else its order numbers, or else its titles."""
    order = _column(records, "order")
    titles = [column.title for column in records.columns if column.sample()]
    by_name, by_numbers, by_titles = set[Kind](), set[Kind](), set[Kind]()
    for kind, way, numbers in (
        (CUSTOMER_ORDERS, "outbound", _OUTBOUND_NUMBER),
        (OPEN_ORDERS, "inbound", _INBOUND_NUMBER),
    ):
        if title_has(Path(records.name).stem, way):
            by_name.add(kind)
        if order and any(numbers.match(str(cell)) for cell in order.sample()):
            by_numbers.add(kind)
        if any(title_has(title, way) for title in titles):
            by_titles.add(kind)
    return by_name | by_numbers or by_titles


def way_of_orders(records: Records) -> Kind:
    """A table with scsim's own columns, and no sign either way, holds what is coming."""
    ways = _ways(records)
    if len(ways) == 1:
        return ways.pop()
    if ways or _column(records, "order"):
        records.ask(
            f"it holds open orders, but not which way they go. {in_words(records.columns[:4])}.",
            records.answer("they are on their way to you", kind=OPEN_ORDERS.name),
            records.answer("these are customers' orders", kind=CUSTOMER_ORDERS.name),
        )
    return OPEN_ORDERS


def detect_closed_lines(records: Records) -> Iterator[Guess]:
    """A flag or a status may say that a line will bring no more, whatever is left of it."""
    # A state in which a line counts as a sale or a purchase may yet mean that it is closed.
    for column in records.all("") if records.is_derived else records.unused:
        if title_has(column.title, "closed") and is_flag(column):
            yield Selection(column, is_true(column))
        elif title_has(column.title, "state") and not holds_dates(column):
            states = {text: _is_closed(text, records) for text in column.counts()}
            if None not in states.values() or records.is_derived:
                yield Selection(column, column.each(states.get))
            elif len(states) > 1:
                _ask_which_are_open(records, column, states)
                yield Selection(column)


def _is_closed(state: str, records: Records) -> bool | None:
    """Whether a line in this state is closed; None for a state that is not known."""
    if value_has(state, "void"):
        return True
    if not has_value(state) or value_has(state, "partly"):
        return False
    if value_has(state, "closed") or value_has(state, "shipped"):
        return bool(value_has(state, "closed")) or records.kind is CUSTOMER_ORDERS
    return False if value_has(state, "counted") or value_has(state, "still_open") else None


def _ask_which_are_open(records: Records, column: Column, states: dict[str, bool | None]) -> None:
    unknown = [text for text, is_closed in states.items() if is_closed is None]
    closed = [text for text, is_closed in states.items() if is_closed]
    # A code for "closed" nearly always begins with its first letter.
    likeliest = [text for text in unknown if text.casefold().startswith(("c", "x"))]
    choices = [likeliest, [], *([text] for text in unknown[:3]), unknown]
    answers = []
    for dropped in dict.fromkeys((*closed, *choice) for choice in choices):
        if kept := [text for text in states if text not in dropped]:
            meaning = f"only {listing(kept, 8)} are still open (move values as needed)"
            lists = {"keep": {column.title: kept}, "drop": {column.title: list(dropped)}}
            answers.append(records.answer(meaning, **lists))
    records.ask(
        f"{column.title!r} may say which lines are closed. It holds {listing(states, 12)}.",
        *answers,
    )


def ask_about_order_columns(records: Records) -> None:
    """Ask about each column of quantities, units or dates that has no role, and may matter."""
    _ask_about_quantities(records)
    for column in records.unused:
        is_dated = holds_dates(column) and not title_has(column.title, "past_date")
        if is_dated and not records.get("due_date"):
            _ask_if(records, column, "due_date", "Is that when the orders are due?")
        elif column.share(_is_measure) >= MOST and not records.get("unit"):
            _ask_if(records, column, "unit", "Is that the unit of the quantities?")
    size = records.get("units_per_case")
    is_in_doubt = size and not (size.is_explained or records.get("unit"))
    if size and is_in_doubt and (records.lenient_numbers(size) > 1).any():
        records.ask(
            f"{in_words([size])}. Are the quantities in such packs?",
            records.is_role("they are in each item's own unit", size, IGNORED),
            records.is_role("they are packs", size, "units_per_case"),
        )


def _is_measure(cell: object) -> bool:
    return measure_in(str(cell)) == str(cell).casefold()


def _ask_if(records: Records, column: Column, role: str, text: str) -> None:
    answers = records.is_role("it is", column, role), records.is_role("it is not", column, IGNORED)
    records.ask(f"{in_words([column])}. {text}", *answers)


def _ask_about_quantities(records: Records) -> None:
    """Beside an open quantity, no other matters."""
    if records.get("open_quantity"):
        return
    figures = [column for column in records.unused if may_be_a_quantity(column)]
    if not records.get("quantity"):
        records.require("open_quantity", figures)
        return
    for column in figures:
        records.ask(
            f"{in_words([column])}. Is it a part of the open orders?",
            *(records.is_role(text, column, role) for text, role in _likely_roles(records, column)),
            records.is_role("it does not bear on them", column, IGNORED),
        )


def _likely_roles(records: Records, column: Column) -> list[tuple[str, str]]:
    roles = [("it is what is still open", "open_quantity")]
    if not records.get("received_quantity"):
        roles.insert(0, ("it is what has been delivered", "received_quantity"))
    ordered = records.lenient_numbers(records.all("quantity")[0])
    return [] if (records.lenient_numbers(column) > ordered).mean() > 0.5 else roles
