"""Tables written as CSV, TSV or .xlsx, in which users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from scsim.errors import InputError
from scsim.files.disk import replacing, write_text
from scsim.files.sheets.cells import UNCOMPUTED, Broken, Sheet, covered_cells, shown_format
from scsim.files.sheets.delimited import FORMULA
from scsim.model.findings import Rows, columns

WRITTEN_SUFFIXES = (".csv", ".tsv", ".xlsx")
NARROWEST_COLUMN, WIDEST_COLUMN, LONGEST_TITLE = 11, 70, 31
LAST_ROW = 1_048_576
Grid = list[list[Any]]
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f]")

# What XML cannot hold, and an underscore that would be read as the start of an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class Numeral(str):
    """A number as it is to stand in a text file. Its minus sign makes it no formula."""

    __slots__ = ()


def as_text_cell(value: Any) -> Any:
    risky = isinstance(value, str) and FORMULA.match(value) and not isinstance(value, Numeral)
    return f"'{value}" if risky else value


def grid(rows: Rows) -> Grid:
    keys = columns(rows)
    return [list(keys), *([row.get(key) for key in keys] for row in rows)]


def write_tables(path: Path, tables: Mapping[str, Rows]) -> None:
    write_sheets(
        path, [Sheet(title, dict(enumerate(grid(rows), 1))) for title, rows in tables.items()]
    )


def write_sheets(path: Path, sheets: Sequence[Sheet], delimiter: str = ",") -> None:
    """In a text file they stand one below the other, with an empty row between."""
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, sheets)
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if path.suffix.lower() == ".tsv" else delimiter)
    for count, sheet in enumerate(sheet for sheet in sheets if not sheet.hidden):
        writer.writerows([[]] * bool(count))
        for number, line in sheet.rows.items():
            after_gap = number > 1 and number - 1 not in sheet.rows
            writer.writerows([[]] * after_gap + [list(map(as_text_cell, line))])
    # Excel reads UTF-8 only if the file is marked.
    write_text(path, ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue())


def _write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    from openpyxl import Workbook

    if any(max(sheet.rows, default=0) > LAST_ROW for sheet in sheets):
        raise InputError(f"{path}: a sheet holds at most {LAST_ROW:,} rows; write .csv instead")
    book = Workbook(write_only=True)
    for sheet in sheets:
        _write_sheet(book.create_sheet(_NOT_IN_TITLE.sub("_", sheet.name)[:LONGEST_TITLE]), sheet)
    book.active = next(n for n, sheet in enumerate(sheets) if not sheet.hidden)
    # In memory first, since an archive on a full disk fails again when it is cleared away.
    content = io.BytesIO()
    with replacing(path) as scratch:
        book.save(content)
        scratch.write_bytes(content.getvalue())


def _write_sheet(page: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.cell_range import CellRange

    layout, bold = sheet.layout, Font(bold=True)
    columns = layout.columns or range(1, max(map(len, sheet.rows.values()), default=0) + 1)
    page.freeze_panes, page.sheet_state = "B2", "hidden" if sheet.hidden else "visible"
    widths = dict(zip(columns, map(_width, zip_longest(*sheet.rows.values())), strict=False))
    for column, width in (widths | dict(layout.widths)).items():
        page.column_dimensions[get_column_letter(column)].width = width
    for merge in layout.merges:
        page.merged_cells.add(
            CellRange(None, merge.first_column, merge.first_row, merge.last_column, merge.last_row)
        )
    covered = covered_cells(sheet)
    for number in range(1, max(sheet.rows, default=0) + 1):
        formats, cells = layout.formats.get(number, {}), {}
        for column, value in zip(columns, sheet.rows.get(number, ()), strict=False):
            if value not in ("", None) and (number, column) not in covered:
                cells[column] = _cell(page, value, formats.get(column))
                if number == 1 and isinstance(value, str):
                    cells[column].font = bold
        page.append([cells.get(column) for column in range(1, max(cells, default=0) + 1)])


def _width(cells: Iterable[Any]) -> float:
    longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    return min(max(longest + 2, NARROWEST_COLUMN), WIDEST_COLUMN)


def _cell(page: Any, value: Any, number_format: str | None) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ERROR_CODES

    if getattr(value, "tzinfo", None) or (isinstance(value, float) and not math.isfinite(value)):
        value = str(value)  # a workbook has no such value
    if isinstance(value, Broken) and value in ERROR_CODES:
        cell = WriteOnlyCell(page, str(value))
    elif isinstance(value, str):
        cell = WriteOnlyCell(
            page,
            _NEEDS_ESCAPE.sub(
                _xml_escape, value.removeprefix(UNCOMPUTED) if isinstance(value, Broken) else value
            ),
        )
        if not (isinstance(value, Broken) and cell.data_type == "f" and "[." not in value):
            cell.data_type, cell.number_format = "s", "@"
    elif isinstance(value, float):
        cell = WriteOnlyCell(page, repr(float(value)).removesuffix(".0"))  # openpyxl drops a digit
        cell.data_type, cell.number_format = "n", shown_format(value)
    else:
        cell = WriteOnlyCell(page, value)
    cell.number_format = number_format or cell.number_format
    return cell


def _xml_escape(match: re.Match[str]) -> str:
    return f"_x{ord(match.group()):04X}_"
