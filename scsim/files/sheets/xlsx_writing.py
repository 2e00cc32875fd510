"""Sheets as an .xlsx workbook (ECMA-376).

A plan hands the user's whole history back, and openpyxl takes twenty times as long to write it.
"""

import io
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial
from html import escape
from itertools import zip_longest
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from scsim.files.sheets.cells import UNCOMPUTED, Broken, Sheet, covered_cells, shown_format

NARROWEST_COLUMN, WIDEST_COLUMN, LONGEST_TITLE, LONGEST_TEXT = 11, 70, 31, 32_767
FIRST_OWN_FORMAT = 164  # lower numbers are the built-in ones
_BUILT_IN_FORMATS = {"General": 0, "@": 49}
_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A")
_TIME_FORMATS = {
    datetime: "yyyy-mm-dd h:mm:ss",
    date: "yyyy-mm-dd",
    time: "h:mm:ss",
    timedelta: "[hh]:mm:ss",
}
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f]|^'|'$")
# What XML cannot hold, and an underscore that would be read as the start of an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats-officedocument.spreadsheetml"


class _Styles:
    """Each is a number format, in bold or not. They are numbered as they are first used."""

    def __init__(self) -> None:
        self._numbers = {("General", False): 0}

    def number_of(self, number_format: str, bold: bool) -> int:
        return self._numbers.setdefault((number_format, bold), len(self._numbers))

    def xml(self) -> str:
        codes = dict.fromkeys(code for code, _ in self._numbers if code not in _BUILT_IN_FORMATS)
        own = {code: n for n, code in enumerate(codes, FIRST_OWN_FORMAT)}
        formats = "".join(
            f'<numFmt numFmtId="{n}" formatCode="{escape(c)}"/>' for c, n in own.items()
        )
        styles = "".join(
            f'<xf numFmtId="{(own | _BUILT_IN_FORMATS)[code]}" fontId="{bold:d}" fillId="0" '
            'borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/>'
            for code, bold in self._numbers
        )
        font = '<sz val="11"/><name val="Calibri"/>'
        return (
            f'<styleSheet {_MAIN}><numFmts count="{len(own)}">{formats}</numFmts>'
            f'<fonts count="2"><font>{font}</font><font><b/>{font}</font></fonts>'
            '<fills count="2"><fill><patternFill patternType="none"/></fill>'
            '<fill><patternFill patternType="gray125"/></fill></fills>'
            '<borders count="1"><border><left/><right/><top/><bottom/></border></borders>'
            '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
            f'</cellStyleXfs><cellXfs count="{len(self._numbers)}">{styles}</cellXfs>'
            '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
            "</styleSheet>"
        )


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    styles, content = _Styles(), io.BytesIO()
    pages = {f"worksheets/sheet{n}.xml": sheet for n, sheet in enumerate(sheets, 1)}
    kinds = dict.fromkeys(pages, "worksheet") | {"styles.xml": "styles"}
    with ZipFile(content, "w") as archive:

        def add(name: str, xml: str) -> None:
            text = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n' + xml
            archive.writestr(ZipInfo(name), text, ZIP_DEFLATED, compresslevel=2)

        add("[Content_Types].xml", _content_types(kinds | {"workbook.xml": "sheet.main"}))
        add("_rels/.rels", _relationships({"xl/workbook.xml": "officeDocument"}))
        add("xl/workbook.xml", _workbook(sheets))
        add("xl/_rels/workbook.xml.rels", _relationships(kinds))
        for path, sheet in pages.items():
            add(f"xl/{path}", _worksheet(sheet, styles))
        add("xl/styles.xml", styles.xml())
    return content.getvalue()


def _content_types(kinds: dict[str, str]) -> str:
    listed = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_TYPES}.{kind}+xml"/>'
        for path, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{listed}</Types>'
    )


def _relationships(kinds: dict[str, str]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{n}" Type="{_LINKS}/{kind}" Target="{path}"/>'
        for n, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'


def _workbook(sheets: Sequence[Sheet]) -> str:
    titles, listed = set[str](), ""
    for n, sheet in enumerate(sheets, 1):
        title = _NOT_IN_TITLE.sub("_", sheet.name[:LONGEST_TITLE]) or "Sheet"
        if title.casefold() in titles:
            title = f"{title[: LONGEST_TITLE - 5]} {n}"
        titles.add(title.casefold())
        state = "hidden" if sheet.hidden else "visible"
        listed += f'<sheet name="{escape(title)}" sheetId="{n}" state="{state}" r:id="rId{n}"/>'
    active = next(n for n, sheet in enumerate(sheets) if not sheet.hidden)
    return (
        f'<workbook {_MAIN} xmlns:r="{_LINKS}"><bookViews><workbookView activeTab="{active}"/>'
        f'</bookViews><sheets>{listed}</sheets><calcPr fullCalcOnLoad="1"/></workbook>'
    )


def _worksheet(sheet: Sheet, styles: _Styles) -> str:
    layout = sheet.layout
    columns = layout.columns or range(1, max(map(len, sheet.rows.values()), default=0) + 1)
    widths = dict(zip(columns, map(_width, zip_longest(*sheet.rows.values())), strict=False))
    sized = "".join(
        f'<col min="{column}" max="{column}" width="{width}" customWidth="1"/>'
        for column, width in sorted((widths | dict(layout.widths)).items())
    )
    merged = "".join(
        f'<mergeCell ref="{_letters(left)}{top}:{_letters(right)}{bottom}"/>'
        for top, left, bottom, right in layout.merges
    )
    return (
        f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0"><pane xSplit="1" ySplit="1" '
        'topLeftCell="B2" activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
        + (sized and f"<cols>{sized}</cols>")
        + f"<sheetData>{''.join(_rows(sheet, columns, styles))}</sheetData>"
        + (merged and f"<mergeCells>{merged}</mergeCells>")
        + "</worksheet>"
    )


def _rows(sheet: Sheet, columns: Sequence[int], styles: _Styles) -> Iterator[str]:
    covered, letters = covered_cells(sheet), list(map(_letters, columns))
    # A history repeats a few values very often. Their subclasses are equal, but are shown apart.
    usual = lru_cache(maxsize=None)(
        partial(_cell, number_format=None, is_title=False, styles=styles)
    )
    for number in sorted(sheet.rows):
        formats = sheet.layout.formats.get(number, {})
        cells = [
            f'<c r="{letter}{number}"'
            + (
                usual(value)
                if type(value) in (float, str) and number > 1 and column not in formats
                else _cell(value, formats.get(column), number == 1, styles)
            )
            for column, letter, value in zip(columns, letters, sheet.rows[number], strict=False)
            if value is not None and value != "" and not (covered and (number, column) in covered)
        ]
        yield f'<row r="{number}">{"".join(cells)}</row>'


def _cell(value: Any, number_format: str | None, is_title: bool, styles: _Styles) -> str:
    """All of a cell's XML after its address."""
    kind, content, usual_format = _content(value)
    style = styles.number_of(number_format or usual_format, is_title and isinstance(value, str))
    return (f' s="{style}"' if style else "") + (kind and f' t="{kind}"') + f">{content}</c>"


def _content(value: Any) -> tuple[str, str, str]:
    """A value's type in the file, its XML, and the number format that suits it."""
    if isinstance(value, bool):
        return "b", f"<v>{value:d}</v>", "General"
    if isinstance(value, float) and math.isfinite(value):
        return "", f"<v>{repr(float(value)).removesuffix('.0')}</v>", shown_format(value)
    if isinstance(value, numbers.Number) and math.isfinite(value):  # type: ignore[arg-type]
        return "", f"<v>{value}</v>", "General"
    time_format = next((f for kind, f in _TIME_FORMATS.items() if isinstance(value, kind)), None)
    if time_format and not getattr(value, "tzinfo", None):
        from openpyxl.utils.datetime import to_excel

        return "", f"<v>{to_excel(value)}</v>", time_format
    if isinstance(value, Broken):
        value = value.removeprefix(UNCOMPUTED)
        if value in _ERRORS:
            return "e", f"<v>{value}</v>", "General"
        if value.startswith("=") and "[." not in value:  # which marks a formula of an .ods file
            return "", f"<f>{_text(value[1:])}</f><v/>", "General"
    return "inlineStr", f'<is><t xml:space="preserve">{_text(str(value))}</t></is>', "@"


def _text(text: str) -> str:
    safe = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match.group()):04X}_", text[:LONGEST_TEXT])
    return escape(safe, quote=False)


def _letters(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return (_letters(before) if before else "") + chr(ord("A") + last)


def _width(cells: Iterable[Any]) -> float:
    longest = max((len(cell) for cell in set(cells) if isinstance(cell, str)), default=0)
    return min(max(longest + 2, NARROWEST_COLUMN), WIDEST_COLUMN)
