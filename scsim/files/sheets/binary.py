"""Reading Excel's binary workbooks: the older .xls, and .xlsb."""

import io
import re
from datetime import timedelta
from functools import partial
from typing import Any

from scsim.errors import InputError, warn
from scsim.files.sheets.cells import (
    Block,
    Broken,
    Cells,
    Sheet,
    SheetLayout,
    Tab,
    as_date,
    as_shown,
    sheet_of,
)

_ELAPSED = re.compile(r"(?i)\[(h+|m+|s+)\]")  # in the number format of a duration


def xls_tabs(data: bytes) -> list[Tab]:
    import xlrd

    try:
        # Without the formats, xlrd does not look for merged cells.
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # a damaged file can make it raise nearly anything
        raise unreadable(error) from error
    return [
        Tab(sheet.name, bool(sheet.visibility), partial(_xls_sheet, book, sheet))
        for sheet in book.sheets()
    ]


def unreadable(error: Exception) -> InputError:
    return InputError(
        f"the workbook cannot be read ({type(error).__name__}: {error}); save it again as .xlsx, "
        "without a password"
    )


def _xls_sheet(book: Any, sheet: Any) -> Sheet:
    import xlrd

    keys = {xf.format_key for xf in book.xf_list if not xf.is_style}
    formats = {book.format_map[key].format_str for key in keys & book.format_map.keys()}
    plain = {xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK, xlrd.XL_CELL_TEXT}
    if all(type(as_shown(1.0, code or "")) is float for code in formats):
        plain.add(xlrd.XL_CELL_NUMBER)
    cells: Cells = {}
    for row in range(sheet.nrows):
        values = sheet.row_values(row)
        if not plain.issuperset(sheet.row_types(row)):
            values = [_xls_value(book, cell) for cell in sheet.row(row)]
        cells[row + 1] = {column: value for column, value in enumerate(values, 1) if value != ""}
    merges = [
        Block(top + 1, left + 1, bottom, right) for top, bottom, left, right in sheet.merged_cells
    ]
    layout = SheetLayout(
        merges=merges,
        hidden_rows=[row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden],
        hidden_columns={column + 1 for column, info in sheet.colinfo_map.items() if info.hidden},
        is_very_hidden=sheet.visibility > 1,
    )
    return sheet_of(sheet.name, cells, layout)


def _xls_value(book: Any, cell: Any) -> Any:
    import xlrd

    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    code = getattr(number_format, "format_str", None) or ""
    match cell.ctype:
        case xlrd.XL_CELL_NUMBER:
            return as_shown(cell.value, code)
        case xlrd.XL_CELL_DATE if _ELAPSED.search(code):
            return timedelta(days=cell.value)
        case xlrd.XL_CELL_DATE:
            return as_date(xlrd.xldate_as_datetime(cell.value, book.datemode))
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_ERROR:
            return Broken(xlrd.error_text_from_code.get(cell.value, "an error"))
    return cell.value


def xlsb_tabs(data: bytes) -> list[Tab]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    def read(name: str) -> Sheet:
        try:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise unreadable(error) from error
        return Sheet(name, dict(enumerate(rows, 1)))

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError as error:
        raise unreadable(error) from error
    warn("errors and merged cells cannot be seen in .xlsb, and read as empty; save it as .xlsx")
    return [
        Tab(sheet.name, sheet.visible != SheetVisibleEnum.Visible, partial(read, sheet.name))
        for sheet in book.sheets_metadata
    ]
