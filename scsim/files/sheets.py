"""Grids of cells, from and to CSV, TSV and workbooks."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from attrs import frozen

from scsim.errors import InputError
from scsim.files.disk import read_bytes, read_text, replacing, write_text
from scsim.model.frames import Rows, columns

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
WRITTEN_SUFFIXES = (".csv", ".tsv", ".xlsx")
MAX_UNPACKED_BYTES = 512 * 2**20

# A spreadsheet would run such a cell as a formula; an apostrophe in front keeps it text.
_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")


@frozen
class Sheet:
    """`name` is empty and `delimiter` is set for a text file."""

    name: str
    rows: Sequence[Sequence[Any]]
    delimiter: str = ""


def read_sheets(
    path: Path, is_header: Callable[[Sequence[Any]], int], encoding: str | None
) -> list[Sheet]:
    """`is_header` scores a row as a header, which tells the delimiter of a text file."""
    if is_workbook(path):
        with open_workbook(path) as book:
            return [
                Sheet(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False))
                for name in book.sheet_names
            ]
    text = read_text(path, encoding)

    def rows(delimiter: str, part: str) -> list[list[str]]:
        return list(
            csv.reader(io.StringIO(part, newline=""), delimiter=delimiter, skipinitialspace=True)
        )

    try:
        delimiter = max(
            ",;\t|", key=lambda d: max(map(is_header, rows(d, text[:20_000])), default=0)
        )
        cells = [[_unescape(cell) for cell in row] for row in rows(delimiter, text)]
    except csv.Error as error:
        raise InputError(
            f"it cannot be read as a table ({error}); look for a stray quote"
        ) from None
    return [Sheet("", cells, delimiter)]


def is_workbook(path: Path) -> bool:
    """By content, since exports often carry the wrong extension."""
    return read_bytes(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def open_workbook(path: Path) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    data = io.BytesIO(read_bytes(path))
    try:
        if zipfile.is_zipfile(data):
            with zipfile.ZipFile(data) as archive:
                if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES // 2**20} MB")
        data.seek(0)
        yield CalamineWorkbook.from_filelike(data)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"the workbook cannot be read ({error}); save it again as .xlsx") from None


def as_text_cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unescape(cell: str) -> str:
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    if kept := re.fullmatch(r'="([^"]*)"', cell):
        return kept[1]
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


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
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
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
                cell = sheet.cell(r, c, ILLEGAL_CHARACTERS_RE.sub(_xml_escape, value))
                cell.data_type, cell.number_format = "s", "@"
                size = sheet.column_dimensions[cell.column_letter]
                size.width = min(max(size.width, len(value) + 2), 70)
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        sheet.freeze_panes = "B2"
    with replacing(path) as scratch:
        book.save(scratch)


def _xml_escape(match: re.Match[str]) -> str:
    return f"_x{ord(match.group()):04X}_"
