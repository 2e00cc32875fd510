"""Reading .xlsx, in one pass over each sheet.

No library gives all that matters at once. openpyxl shows either a formula or its value, and sees
merged cells only after filling memory with them; calamine reads errors as empty cells, and sets
room aside for every cell up to the farthest.
"""

import posixpath
import re
from functools import cache, cached_property, partial
from typing import Any
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from attrs import evolve
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from scsim.files.sheets.cells import (
    Broken,
    Cells,
    Merge,
    Sheet,
    Tab,
    as_date,
    as_shown,
    sheet_of,
    uncomputed,
)

# How the format spells a character that XML cannot hold.
ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")

# ECMA-376 leaves these built-in formats to East Asian and Thai locales. All are dates or times.
_LOCAL_FORMATS = dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 82)], "yyyy/m/d")
_LOCAL_FORMATS |= dict.fromkeys([32, 33, 75, 76, 78, 79, 80], "h:mm:ss")
LAST_COLUMN = 16_384

_is_date_format = cache(is_date_format)


class Workbook:
    """An open .xlsx file."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.casefold().replace("\\", "/"): name for name in archive.namelist()}
        parts = dict(self._links("").values())
        path = parts.get("officeDocument", "xl/workbook.xml")
        self._book, self._parts = self._read(path), self._links(path)
        settings = self._book.find("{*}workbookPr")
        from_1904 = settings is not None and settings.get("date1904") in ("1", "true")
        self._epoch = MAC_EPOCH if from_1904 else WINDOWS_EPOCH

    def tabs(self) -> list[Tab]:
        tabs = []
        for entry in self._book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in entry.items() if key.endswith("}id")), "")
            if link in self._parts and self._parts[link][0] == "worksheet":
                name, hidden = entry.attrib["name"], entry.get("state", "visible") != "visible"
                tabs.append(Tab(name, hidden, partial(self._sheet, name, self._parts[link][1])))
        return tabs

    def _read(self, path: str) -> Element:
        return fromstring(self._archive.read(self._names[path.casefold()]))

    def _links(self, path: str) -> dict[str, tuple[str, str]]:
        """The parts that one part refers to: by their id, their kind and their path."""
        folder, name = posixpath.split(path)
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._read(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def _part(self, kind: str) -> Element:
        """An optional part, which is empty if the file lacks it."""
        path = dict(self._parts.values()).get(kind, f"xl/{kind}.xml")
        return self._read(path) if path.casefold() in self._names else Element(kind)

    @cached_property
    def _strings(self) -> list[str]:
        return [_text(item) for item in self._part("sharedStrings").iterfind("{*}si")]

    @cached_property
    def _number_formats(self) -> dict[str, str]:
        """By the number of a cell's style."""
        styles = self._part("styles")
        formats = BUILTIN_FORMATS | _LOCAL_FORMATS
        formats |= {
            int(entry.attrib["numFmtId"]): entry.get("formatCode", "")
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        return {
            str(number): formats.get(int(style.get("numFmtId", 0)), "")
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        }

    def _sheet(self, name: str, path: str) -> Sheet:
        """The size that a sheet claims for itself is often wrong, and is not looked at."""
        cells: Cells = {}
        formats: dict[int, dict[int, str]] = {}
        merges, widths, row = [], dict[int, float](), 0
        with self._archive.open(self._names[path.casefold()]) as file:
            for _, element in iterparse(file):
                if element.tag.endswith("}row") and len(element) + len(element.attrib):
                    row = int(element.get("r", row + 1))
                    self._read_row(element, cells.setdefault(row, {}), formats.setdefault(row, {}))
                    element.clear()
                elif element.tag.endswith("}mergeCell"):
                    left, top, right, bottom = range_boundaries(element.attrib["ref"])
                    merges.append(Merge(top, left, bottom, right))
                elif element.tag.endswith("}col") and element.get("width"):
                    first, last = int(element.attrib["min"]), int(element.attrib["max"])
                    columns = range(first, min(last, LAST_COLUMN) + 1)
                    widths |= dict.fromkeys(columns, float(element.attrib["width"]))
        sheet = sheet_of(name, cells, merges)
        return evolve(sheet, layout=evolve(sheet.layout, formats=formats, widths=widths))

    def _read_row(self, row: Element, values: dict[int, Any], formats: dict[int, str]) -> None:
        column = 0
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            number_format = self._number_formats.get(cell.get("s", "0"), "")
            if len(cell) and (value := self._value(cell, number_format)) != "":
                values[column] = value
                if number_format not in ("", "General"):
                    formats[column] = number_format

    def _value(self, cell: Element, number_format: str) -> Any:
        kind, namespace = cell.get("t", "n"), cell.tag.removesuffix("c")
        if (inline := cell.find(f"{namespace}is")) is not None:
            return _text(inline)
        text = cell.findtext(f"{namespace}v")
        if not text:
            formula = cell.findtext(f"{namespace}f")
            gave_no_text = kind == "str" and text is not None
            return "" if formula is None or gave_no_text else uncomputed(f"={formula}")
        match kind:
            case "n":
                return self._number(float(text), number_format)
            case "s":
                return self._strings[int(text)]
            case "e":
                return Broken(text)
            case "b":
                return text in ("1", "true")
            case "d":
                return as_date(from_ISO8601(text))
        return _unescaped(text)

    def _number(self, number: float, number_format: str) -> Any:
        if not _is_date_format(number_format):
            return as_shown(number, number_format)
        try:
            return as_date(from_excel(number, self._epoch))
        except OverflowError:
            return Broken(f"{number:g} in the format of a date")


def _text(item: Element) -> str:
    """Plain text, or runs in several fonts. A guide to pronunciation is no part of it."""
    runs = [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
    return _unescaped("".join(run.text or "" for run in runs))


def _unescaped(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        # No program escapes a letter or a digit, so there the text only looks like an escape.
        meant = chr(int(escape[1], 16))
        return escape[0] if meant.isalnum() else meant

    return ESCAPE.sub(character, text) if "_x" in text else text
