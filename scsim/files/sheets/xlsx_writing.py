"""Sheets as an .xlsx workbook, in which each cell has the value and the place that it had."""

import io
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache
from itertools import zip_longest
from typing import Any

from xlsxwriter import Workbook

from scsim.files.sheets.cells import (
    UNCOMPUTED,
    Block,
    Broken,
    Sheet,
    covered_cells,
    shown_format,
)

NARROWEST_COLUMN, WIDEST_COLUMN, LONGEST_TITLE = 11, 70, 31
MOST_ROWS_HELD = 10_000  # more are written as they come, unless a table must be added to them
MOST_EMPTY_ROWS = 50  # below a sheet's last, that a merged block keeps
PIXELS_IN_A_CHARACTER = 7  # in which a file gives a column's width
_RESERVED_TITLE = "history"  # Excel keeps it for its list of changes
_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A")
_TIME_FORMATS = {
    datetime: "yyyy-mm-dd h:mm:ss",
    date: "yyyy-mm-dd",
    time: "h:mm:ss",
    timedelta: "[hh]:mm:ss",
}
_OVERLAPPING_ESCAPES = re.compile("(?:_x[0-9A-Fa-f]{4}){2}_")
_WITHIN_ESCAPE = re.compile("(?<=_)(?=x[0-9A-Fa-f]{4})")
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f\U00010000-\U0010ffff]|^'|'$")


class _Exact(float):
    """A number that is written with all its digits. XlsxWriter asks for 16, and some need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0")


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    content, layouts = io.BytesIO(), [sheet.layout for sheet in sheets]
    is_long = sum(len(sheet.rows) for sheet in sheets) > MOST_ROWS_HELD
    options = {
        "constant_memory": is_long and not any(layout.tables for layout in layouts),
        "date_1904": any(layout.counts_from_1904 for layout in layouts),
    }
    with Workbook(content, options) as book:
        writer = _Writer(book, options["date_1904"])
        pages = [book.add_worksheet(title) for title in _titles(sheets)]
        next(page for page, sheet in zip(pages, sheets, strict=True) if not sheet.hidden).activate()
        for page, sheet in zip(pages, sheets, strict=True):
            _lay_out(page, sheet)
            writer.write(page, sheet)
        names = {name: text for layout in layouts for name, text in layout.names.items()}
        for name, formula in names.items():
            book.define_name(name, formula)
    return content.getvalue()


def _titles(sheets: Sequence[Sheet]) -> list[str]:
    """The sheets' names, as far as Excel allows them."""
    titles: list[str] = []
    for number, sheet in enumerate(sheets, 1):
        title = _NOT_IN_TITLE.sub("_", sheet.name[:LONGEST_TITLE]) or "Sheet"
        if title.casefold() in (_RESERVED_TITLE, *map(str.casefold, titles)):
            title = f"{title[: LONGEST_TITLE - 5]} {number}"
        titles.append(title)
    return titles


def _column_numbers(sheet: Sheet) -> Sequence[int]:
    return sheet.layout.columns or range(1, max(map(len, sheet.rows.values()), default=0) + 1)


def _lay_out(page: Any, sheet: Sheet) -> None:
    """Set all but the cells. XlsxWriter counts rows and columns from zero."""
    layout = sheet.layout
    page.freeze_panes(1, 1)
    if sheet.hidden:
        (page.very_hidden if layout.is_very_hidden else page.hide)()
    fitting = map(_width, zip_longest(*sheet.rows.values()))
    widths = dict.fromkeys(layout.hidden_columns, float(NARROWEST_COLUMN))
    widths |= dict(zip(_column_numbers(sheet), fitting, strict=False)) | dict(layout.widths)
    for column, width in widths.items():
        options = {"hidden": column in layout.hidden_columns}
        pixels = round(width * PIXELS_IN_A_CHARACTER)
        page.set_column_pixels(column - 1, column - 1, pixels, None, options)
    for row in layout.hidden_rows:
        page.set_row(row - 1, None, None, {"hidden": True})
    for merge in _apart(sheet):
        page.merge_range(*(number - 1 for number in merge), "")
    for table in layout.tables:
        properties = {
            "name": table.name,
            "columns": [{"header": title} for title in table.titles],
            "header_row": table.has_header,
            "total_row": table.has_totals,
            "style": table.style,
        }
        page.add_table(*(number - 1 for number in table.block), properties)


def _apart(sheet: Sheet) -> list[Block]:
    """The merged blocks that Excel would open: those of several cells that overlap no other.

    XlsxWriter visits each cell of a block, so one of whole columns ends with the sheet's rows.
    """
    layout, kept, last_row = sheet.layout, [], max(sheet.rows, default=0) + MOST_EMPTY_ROWS
    merges = (block._replace(last_row=min(block.last_row, last_row)) for block in layout.merges)
    # Blocks that begin higher up can only overlap a later one while they reach down to it.
    reaching = [table.block for table in layout.tables]
    for merge in sorted(block for block in merges if block.first_row <= last_row):
        reaching = [block for block in reaching if block.last_row >= merge.first_row]
        if merge[:2] != merge[2:] and not any(map(merge.overlaps, reaching)):
            kept.append(merge)
            reaching.append(merge)
    return kept


def _width(cells: Iterable[Any]) -> float:
    longest = max((len(cell) for cell in set(cells) if isinstance(cell, str)), default=0)
    return min(max(longest + 2, NARROWEST_COLUMN), WIDEST_COLUMN)


class _Writer:
    """Writes each cell by its type, so that a text is never taken for a formula or a number."""

    def __init__(self, book: Any, counts_from_1904: bool) -> None:
        self._counts_from_1904 = counts_from_1904

        @cache
        def style(number_format: str, is_bold: bool = False) -> Any:
            is_plain = number_format == "General" and not is_bold
            properties = {"num_format": number_format, "bold": is_bold}
            return None if is_plain else book.add_format(properties)

        self._style = style

    def write(self, page: Any, sheet: Sheet) -> None:
        covered, columns = covered_cells(sheet), _column_numbers(sheet)
        for row in sorted(sheet.rows):
            formats = sheet.layout.formats.get(row, {})
            for column, value in zip(columns, sheet.rows[row], strict=False):
                if value is not None and value != "" and (row, column) not in covered:
                    self._write_cell(page, (row - 1, column - 1), value, formats.get(column))

    def _write_cell(self, page: Any, place: tuple[int, int], value: Any, given: str | None) -> None:
        """Write one value. `given` is the number format that the cell had."""
        if isinstance(value, bool):
            page.write_boolean(*place, value, self._style(given or "General"))
        elif isinstance(value, float | numbers.Real) and math.isfinite(value):
            style = self._style(given or shown_format(value))  # type: ignore[arg-type]
            page.write_number(*place, _Exact(value), style)
        elif time_format := _time_format(value):
            page.write_number(*place, self._serial(value), self._style(given or time_format))
        elif formula := _formula(value):
            error = value if value in _ERRORS else ""
            page.write_formula(*place, formula, self._style(given or "General"), str(error))
        else:
            text = value.removeprefix(UNCOMPUTED) if isinstance(value, Broken) else str(value)
            _write_text(page, place, text, self._style(given or "@", place[0] == 0))

    def _serial(self, moment: Any) -> float:
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel  # slow to load

        return _Exact(to_excel(moment, MAC_EPOCH if self._counts_from_1904 else WINDOWS_EPOCH))


def _write_text(page: Any, place: tuple[int, int], text: str, style: Any) -> None:
    """Write a text, parted where two escapes would overlap, since XlsxWriter then misses one."""
    text = text.encode(errors="replace").decode()
    if _OVERLAPPING_ESCAPES.search(text):
        runs = (part for run in _WITHIN_ESCAPE.split(text) for part in (style, run))
        page.write_rich_string(*place, *runs, style)
    else:
        page.write_string(*place, text, style)


def _time_format(value: Any) -> str | None:
    if isinstance(value, str) or getattr(value, "tzinfo", None):
        return None
    return next((code for kind, code in _TIME_FORMATS.items() if isinstance(value, kind)), None)


def _formula(value: Any) -> str | None:
    """The formula of a cell that was never computed, or one that gives a cell's error."""
    if not isinstance(value, Broken):
        return None
    text = value.removeprefix(UNCOMPUTED)
    if text in _ERRORS:
        return f"={text}"
    return text if text.startswith("=") and "[." not in text else None  # which marks one of .ods
