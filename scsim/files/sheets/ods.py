"""Reading OpenDocument spreadsheets (.ods), with their errors, merged cells and hidden sheets."""

from datetime import datetime
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from scsim.files.sheets.cells import (
    LAST_COLUMN,
    Block,
    Broken,
    Cells,
    Sheet,
    SheetLayout,
    Tab,
    as_date,
    as_shown,
    check_cell_count,
    sheet_of,
    uncomputed,
)

OFFICE, STYLE, TABLE, TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SPACES = {f"{TEXT}s": " ", f"{TEXT}tab": "\t", f"{TEXT}line-break": "\n"}
MOST_SPACES = 1000


def tabs(archive: ZipFile) -> list[Tab]:
    content = fromstring(archive.read("content.xml"))
    hiding_styles = {
        style.get(f"{STYLE}name")
        for style in content.iter(f"{STYLE}style")
        if style.find(f"{STYLE}table-properties[@{TABLE}display='false']") is not None
    }
    return [
        Tab(
            table.get(f"{TABLE}name", ""),
            table.get(f"{TABLE}style-name") in hiding_styles,
            partial(_sheet, table),
        )
        for table in content.iterfind(f"{OFFICE}body/{OFFICE}spreadsheet/{TABLE}table")
    ]


def _count(element: Element, attribute: str) -> int:
    return int(element.get(f"{TABLE}number-{attribute}", 1))


def _sheet(table: Element) -> Sheet:
    """Equal neighbours are stored once, with a count. Empty ones often number a million."""
    cells: Cells = {}
    merges: list[Block] = []
    number, held, hidden_rows = 1, 0, list[int]()
    for row in table.iter(f"{TABLE}table-row"):
        values, repeats = _row(row, number, merges), _count(row, "rows-repeated")
        if values:
            held += repeats * len(values)
            check_cell_count(held)
            cells |= {number + repeat: dict(values) for repeat in range(repeats)}
            hidden_rows += range(number, number + repeats) if _is_hidden(row) else ()
        number += repeats
    layout = SheetLayout(merges=merges, hidden_rows=hidden_rows, hidden_columns=_hidden(table))
    return sheet_of(table.get(f"{TABLE}name", ""), cells, layout)


def _is_hidden(element: Element) -> bool:
    return element.get(f"{TABLE}visibility", "visible") != "visible"


def _hidden(table: Element) -> set[int]:
    """The numbers of the columns that are hidden."""
    number, hidden = 1, set[int]()
    for column in table.iter(f"{TABLE}table-column"):
        end = min(number + _count(column, "columns-repeated"), LAST_COLUMN + 1)
        hidden.update(range(number, end) if _is_hidden(column) else ())
        number = end
    return hidden


def _row(row: Element, number: int, merges: list[Block]) -> dict[int, Any]:
    """The row's values by column. Its merged cells are added to `merges`."""
    values: dict[int, Any] = {}
    column = 1
    for cell in row:
        repeats = _count(cell, "columns-repeated")
        # What lies under a merged cell is kept in the file, but nobody sees it.
        if cell.tag == f"{TABLE}table-cell" and (value := _value(cell)) != "":
            check_cell_count(len(values) + repeats)
            values |= dict.fromkeys(range(column, column + repeats), value)
            height = _count(cell, "rows-spanned")
            width = _count(cell, "columns-spanned")
            if height * width > 1:
                merges.append(Block(number, column, number + height - 1, column + width - 1))
        column += repeats
    return values


def _value(cell: Element) -> Any:
    shown = "\n".join(map(_text, cell.iterfind(f"{TEXT}p")))
    if "error" in (cell.get(f"{LIBREOFFICE}value-type"), cell.get(f"{OFFICE}value-type")):
        return Broken(shown or "an error")
    match cell.get(f"{OFFICE}value-type"):
        case "float" | "percentage" | "currency":
            number = float(cell.attrib[f"{OFFICE}value"])
            # The text shows the zeros and the percent sign of the number's format.
            return as_shown(number, "".join("0" if c.isdigit() else c for c in shown))
        case "date":
            return as_date(datetime.fromisoformat(cell.attrib[f"{OFFICE}date-value"]))
        case "boolean":
            return cell.get(f"{OFFICE}boolean-value") == "true"
        case None if cell.get(f"{TABLE}formula") and cell.find(f"{TEXT}p") is None:
            return uncomputed(cell.attrib[f"{TABLE}formula"].removeprefix("of:"))
    return shown or cell.get(f"{OFFICE}string-value", "")


def _text(element: Element) -> str:
    if element.tag in _SPACES:
        return _SPACES[element.tag] * min(int(element.get(f"{TEXT}c", 1)), MOST_SPACES)
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
