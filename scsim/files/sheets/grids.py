"""Grids of cells, from and to CSV, TSV and workbooks."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import frozen

from scsim.errors import InputError
from scsim.files.disk import read_text, write_text
from scsim.files.sheets.workbooks import is_workbook, read_workbook, write_workbook
from scsim.model.frames import Rows, columns

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
WRITTEN_SUFFIXES = (".csv", ".tsv", ".xlsx")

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
        return [Sheet(name, rows) for name, rows in read_workbook(path).items()]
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
        write_workbook(path, {title: grid(rows) for title, rows in tables.items()})
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if path.suffix.lower() == ".tsv" else ",")
    for number, rows in enumerate(tables.values()):
        writer.writerows([[]] * bool(number) + [list(map(as_text_cell, row)) for row in grid(rows)])
    # Excel reads UTF-8 only if the file is marked.
    write_text(path, ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue())
