"""The sheets of a file, whether it is a workbook or text."""

from pathlib import Path

from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.delimited import HeaderScore, read_delimited
from scsim.files.sheets.workbooks import is_workbook, open_workbook, visible_sheets


def read_sheets(path: Path, score: HeaderScore, encoding: str | None) -> list[Sheet]:
    """`score` rates a row as a header, which tells the delimiter of a text file."""
    if is_workbook(path):
        return visible_sheets(open_workbook(path))
    return [read_delimited(path, score, encoding)]
