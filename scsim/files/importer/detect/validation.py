"""Faults in the form of a table: broken headers and cells, and rows that have slipped."""

import numpy as np

from scsim.files.importer.columns import holds_dates
from scsim.files.importer.records import Records
from scsim.files.sheets.cells import is_broken


def check_header(records: Records) -> None:
    sheet, header = records.table.sheet, records.table.header[0]
    for cell in filter(is_broken, sheet.rows[header]):
        records.faults.append(
            f"{sheet.place}row {header}: a header is {cell}; type the column's name"
        )
    untitled = [column.each(bool) for column in records.all("") if not column.title]
    if untitled and (rows := np.flatnonzero(np.any(untitled, axis=0))).size:
        more = f" and {len(rows) - 1:,} more rows" if len(rows) > 1 else ""
        records.diagnostics.cautions.append(
            f"{records.place(rows[0])}{more}: a cell under no header is left out"
        )


def check_overlong_rows(records: Records) -> None:
    """A stray delimiter does no harm if the last column that is used still holds its date."""
    rows = np.isin(records.numbers, records.table.overlong)
    if not rows.any():
        return
    used = (*records.all(*records.roles), *records.periods)
    last = max(used, key=lambda column: column.place).copy()
    last.take(np.flatnonzero(rows))
    if not (last.role.endswith("date") and holds_dates(last)):
        mend = f"put quotes around any value that holds a {records.table.sheet.delimiter!r}"
        records.refuse(rows, None, lambda _: f"it has more cells than the header; {mend}")
        records.misaligned = records.numbers[rows]


def refuse_broken_cells(records: Records) -> None:
    """An error must not pass for a name, nor for an empty cell."""
    for column in (*records.all(*records.roles), *records.periods):
        errors = {
            code: f"it holds {cell} in place of a value; mend it in a spreadsheet program, and "
            "save the file there"
            for code, cell in enumerate(column.values)
            if is_broken(cell)
        }
        records.refuse_values(column, errors)
