"""The sheets of a file of any kind, or of a data frame."""

from pathlib import Path
from typing import Any

from attrs import evolve

from scsim.errors import InputError, located
from scsim.files.importer.detect.headers import Headers
from scsim.files.importer.reading import Reading
from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.delimited import TEXT_SUFFIXES, read_delimited
from scsim.files.sheets.frames import (
    PARQUET_SUFFIXES,
    frame_sheet,
    is_frame,
    is_parquet,
    read_parquet,
)
from scsim.files.sheets.workbooks import WORKBOOK_SUFFIXES, is_workbook, open_workbook, read_tabs
from scsim.files.willems import chains_of

DOCUMENT_SUFFIXES = (".json", ".yaml", ".yml")


def holds_tables(path: Path) -> bool:
    with located(str(path)):
        suffixes = TEXT_SUFFIXES + WORKBOOK_SUFFIXES + PARQUET_SUFFIXES
        return path.suffix.lower() in suffixes or is_workbook(path) or is_parquet(path)


def sheets_of(source: Any, name: str, reading: Reading, encoding: str | None) -> list[Sheet]:
    """Each says that it comes from a file of this name."""
    with located(name):
        sheets = (
            [frame_sheet(source)] if is_frame(source) else _read(Path(source), reading, encoding)
        )
    return [evolve(sheet, file=name) for sheet in sheets]


def _read(path: Path, reading: Reading, encoding: str | None) -> list[Sheet]:
    if is_parquet(path):
        return [read_parquet(path)]
    if not is_workbook(path):
        if path.suffix.lower() in DOCUMENT_SUFFIXES:
            raise InputError(
                "it is no table. Only tables can be given as several files, and a reading file "
                "goes after --reading"
            )
        return [read_delimited(path, Headers(reading).score, encoding)]
    tabs = open_workbook(path)
    if chains_of(tabs):
        raise InputError("it holds the Willems chains; take one out with 'scsim convert'")
    return read_tabs(tabs)
