"""Workbooks: .xlsx, .xls and .ods in, and .xlsx out."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from scsim.errors import InputError
from scsim.files.disk import read_bytes, replacing

MAX_UNPACKED_BYTES = 512 * 2**20
Grid = list[list[Any]]


class Padded(float):
    """A number that its cell shows with extra zeros, as the name 007 or 1.10 would be."""

    shown: str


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


def chains_of(book: Any) -> list[str]:
    """The chains of the Willems (2008) workbook, each of which has two sheets."""
    names = book.sheet_names
    return [name[:-3] for name in names if name.endswith("_SD") and f"{name[:-3]}_LL" in names]


def read_workbook(path: Path) -> dict[str, Grid]:
    with open_workbook(path) as book:
        if chains_of(book):
            raise InputError("it holds the Willems chains; take one out with 'scsim convert'")
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    try:
        with warnings.catch_warnings(action="ignore"):
            details = list(_details(read_bytes(path)))
    except Exception:  # not .xlsx, or a dialect that only the first reader knows
        details = []
    for name, row, column, value in details:
        grid = grids[name]
        grid += [[] for _ in range(row - len(grid))]
        grid[row - 1] += [""] * (column - len(grid[row - 1]))
        grid[row - 1][column - 1] = value
    return grids


def _details(data: bytes) -> Iterator[tuple[str, int, int, Any]]:
    """What calamine hides: it gives errors and uncomputed formulas as empty, and drops formats."""
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    with closing(values), closing(formulas):
        for sheet, source in zip(values.worksheets, formulas.worksheets, strict=True):
            for rows in zip(sheet.iter_rows(), source.iter_rows(), strict=True):
                for cell, typed in zip(*rows, strict=True):
                    if (value := _detail(cell, typed)) is not None:
                        yield sheet.title, typed.row, typed.column, value


def _detail(cell: Any, typed: Any) -> Any:
    if cell.data_type == "e":
        return cell.value
    if cell.value is None:
        return (
            f"the uncomputed formula {typed.value}"
            if typed.data_type == "f" and cell.data_type == "n"
            else None
        )
    if cell.data_type == "n" and re.fullmatch(r"00+|0+\.0+", cell.number_format):
        padded, pattern = Padded(cell.value), cell.number_format
        padded.shown = f"{cell.value:0{len(pattern)}.{len(pattern.partition('.')[2])}f}"
        return padded
    return None


def write_workbook(path: Path, tables: Mapping[str, Grid]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate(rows, 1):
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
