"""Tables written as CSV, TSV or .xlsx, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from scsim.files.disk import replacing, write_text
from scsim.files.sheets.delimited import FORMULA
from scsim.model.frames import Rows, columns

WRITTEN_SUFFIXES = (".csv", ".tsv", ".xlsx")
NARROWEST_COLUMN, WIDEST_COLUMN, LONGEST_TITLE = 11, 70, 31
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
    write_grids(path, {title: grid(rows) for title, rows in tables.items()})


def write_grids(path: Path, grids: Mapping[str, Grid], delimiter: str = ",") -> None:
    """A sheet for each grid, or in a text file one below the other with an empty row between."""
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, grids)
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if path.suffix.lower() == ".tsv" else delimiter)
    for number, lines in enumerate(grids.values()):
        writer.writerows([[]] * bool(number) + [list(map(as_text_cell, line)) for line in lines])
    # Excel reads UTF-8 only if the file is marked.
    write_text(path, ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue())


def _write_workbook(path: Path, grids: Mapping[str, Grid]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)

    def text_cell(sheet: Any, text: str, is_title: bool) -> Any:
        cell = WriteOnlyCell(sheet, _NEEDS_ESCAPE.sub(_xml_escape, text))
        cell.data_type, cell.number_format = "s", "@"
        if is_title:
            cell.font = bold
        return cell

    for title, lines in grids.items():
        sheet = book.create_sheet(_NOT_IN_TITLE.sub("_", title)[:LONGEST_TITLE])
        sheet.freeze_panes = "B2"
        for place, cells in enumerate(zip_longest(*lines), 1):
            longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
            width = min(max(longest + 2, NARROWEST_COLUMN), WIDEST_COLUMN)
            sheet.column_dimensions[get_column_letter(place)].width = width
        for number, line in enumerate(lines):
            sheet.append(
                [
                    (text_cell(sheet, cell, number == 0) if cell else None)
                    if isinstance(cell, str)
                    else cell
                    for cell in line
                ]
            )
    # In memory first, since an archive on a full disk fails again when it is cleared away.
    content = io.BytesIO()
    with replacing(path) as scratch:
        book.save(content)
        scratch.write_bytes(content.getvalue())


def _xml_escape(match: re.Match[str]) -> str:
    return f"_x{ord(match.group()):04X}_"
