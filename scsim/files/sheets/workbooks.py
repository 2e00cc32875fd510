"""Workbooks of every kind, told apart by their content: exports often carry the wrong extension."""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from attrs import evolve

from scsim.errors import InputError, listing, warn
from scsim.files.disk import read_bytes
from scsim.files.sheets import binary, ods
from scsim.files.sheets.cells import Sheet, Tab

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
MAX_UNPACKED_BYTES = 512 * 2**20
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    return read_bytes(path, first=len(_ZIP)) in (_ZIP, _OLD_EXCEL)


def open_workbook(path: Path) -> list[Tab]:
    data = read_bytes(path)
    with _reporting_damage():
        tabs = binary.xls_tabs(data) if data.startswith(_OLD_EXCEL) else _zipped_tabs(data)
    if not tabs:
        raise InputError("the workbook has no sheet of cells")
    return [evolve(tab, read=_reporting_damage()(tab.read)) for tab in tabs]


def read_tabs(tabs: list[Tab]) -> list[Sheet]:
    """A hidden sheet is often an old copy. It is only read to be written again with a plan."""
    if hidden := [tab.name for tab in tabs if tab.hidden]:
        warn(f"these sheets are hidden, and are left out: {listing(hidden, len(hidden))}")
    return [evolve(tab.read(), hidden=tab.hidden) for tab in tabs]


def _zipped_tabs(data: bytes) -> list[Tab]:
    archive = ZipFile(io.BytesIO(data))
    if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES // 2**20} MB")
    if "content.xml" in archive.namelist():
        return ods.tabs(archive)
    if "xl/workbook.bin" in archive.namelist():
        return binary.xlsb_tabs(data)
    from scsim.files.sheets.xlsx import Workbook  # openpyxl is slow to load

    return Workbook(archive).tabs()


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Turn what a damaged archive, XML text or value raises into one message."""
    try:
        yield
    except InputError:
        raise
    except (
        BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ParseError,
        LookupError, OverflowError, TypeError, ValueError,
    ) as error:  # fmt: skip
        raise binary.unreadable(error) from error
