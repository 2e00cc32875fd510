"""What a column's values show it to hold: numbers, dates or flags."""

import re
from collections.abc import Sequence
from typing import Any

from scsim.files.importer.titles import title_has, value_is
from scsim.files.sheets.dates import is_date, serial_day
from scsim.files.sheets.numerals import is_number
from scsim.files.sheets.periods import is_period_label
from scsim.files.sheets.tables import Column, has_value
from scsim.files.sheets.units import duration
from scsim.model.arrays import Flags

MOST = 0.8  # of a column's values, to show what it holds


def holds_numbers(column: Column) -> bool:
    return column.share(lambda cell: is_number(cell) or duration(cell)) >= MOST


def holds_only_zeros(column: Column) -> bool:
    return all(re.fullmatch(r"[0.,]*", text) for text in column.texts)


def holds_dates(column: Column) -> bool:
    def is_time(cell: Any) -> bool:
        return is_date(cell) or (is_period_label(cell) and not is_number(cell))

    return column.share(is_time) >= MOST


def may_hold_dates(column: Column) -> bool:
    """Whether a column holds dates, or a spreadsheet's serial numbers for them."""
    return holds_dates(column) or column.share(serial_day) > 0.5


def is_true(column: Column) -> Flags:
    """Per row, whether a flag is set. Any text but a no sets it, as a date of deletion does."""
    return column.each(lambda text: has_value(text) and not value_is(text, "false"))


def is_flag(column: Column) -> bool:
    def is_yes_or_no(cell: Any) -> bool:
        text = str(cell).removesuffix(".0")
        return value_is(text, "true") or value_is(text, "false")

    return column.share(is_yes_or_no) == 1


def in_words(columns: Sequence[Column]) -> str:
    """The columns' titles, with some of their values."""
    return "; ".join(
        f"{column.title!r} holds {column.examples() or 'nothing'}" for column in columns
    )


def may_be_a_quantity(column: Column) -> bool:
    """Whether a column holds numbers, not all zero, that are no money, measures or identifiers."""
    if not holds_numbers(column) or holds_dates(column):
        return False
    if holds_only_zeros(column):
        return False
    is_named = title_has(column.title, "amount") or title_has(column.title, "position")
    if title_has(column.title, "no_stock") or "%" in column.remark:
        return is_named and not (
            title_has(column.title, "money") or title_has(column.title, "usage")
        )
    is_number = title_has(column.title, "identifier")
    return title_has(column.title, "amount") or not is_number
