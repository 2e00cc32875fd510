"""Tables written as CSV, TSV or .xlsx, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scsim.files.disk import replacing, write_text
from scsim.files.sheets.delimited import FORMULA
from scsim.model.frames import Rows, columns

WRITTEN_SUFFIXES = (".csv", ".tsv", ".xlsx")
WIDEST_COLUMN = 70

# What XML cannot hold, and an underscore that would be read as the start of an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def as_text_cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value


def grid(rows: Rows) -> list[list[Any]]:
    keys = columns(rows)
    return [list(keys), *([row.get(key) for key in keys] for row in rows)]


def write_tables(path: Path, tables: Mapping[str, Rows]) -> None:
    """A sheet for each table, or in a text file one below the other with an empty row between."""
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, tables)
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if path.suffix.lower() == ".tsv" else ",")
    for number, rows in enumerate(tables.values()):
        writer.writerows([[]] * bool(number) + [list(map(as_text_cell, row)) for row in grid(rows)])
    # Excel reads UTF-8 only if the file is marked.
    write_text(path, ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue())


def _write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate(grid(rows), 1):
            for c, value in enumerate(row, 1):
                if not isinstance(value, str):
                    sheet.cell(r, c, value)
                    continue
                cell = sheet.cell(r, c, _NEEDS_ESCAPE.sub(_xml_escape, value))
                cell.data_type, cell.number_format = "s", "@"
                size = sheet.column_dimensions[cell.column_letter]
                size.width = min(max(size.width, len(value) + 2), WIDEST_COLUMN)
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        sheet.freeze_panes = "B2"
    # In memory first, since an archive on a full disk fails again when it is cleared away.
    content = io.BytesIO()
    with replacing(path) as scratch:
        book.save(content)
        scratch.write_bytes(content.getvalue())


def _xml_escape(match: re.Match[str]) -> str:
    return f"_x{ord(match.group()):04X}_"
