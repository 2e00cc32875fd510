"""A sheet of cells, whichever kind of file it came from."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date, datetime, time
from typing import Any, NamedTuple

from attrs import evolve, field, frozen

from scsim.errors import InputError

MAX_CELLS = 20_000_000
LAST_ROW, LAST_COLUMN = 1_048_576, 16_384  # of a sheet in Excel

_INVISIBLE = re.compile("[\u200b\ufeff\u200e\u200f\u2060]")
# How spreadsheets print a failed formula, which is all that is left of it in a text file.
_ERROR_TEXT = re.compile(
    r"#(?:REF!|DIV/0!|VALUE!|NUM!|NULL!|SPILL!|CALC!|NAME\?|N/A|NV|BEZUG!|WERT!|ZAHL!)|Err:\d{3}"
)
_PADDED_FORMAT = re.compile(r"00+|0+\.0+")
_LITERAL = re.compile(r'"[^"]*"|\\.')  # text that a number format only prints
UNCOMPUTED = "the uncomputed formula "

Cells = dict[int, dict[int, Any]]
"""The cells that hold something, by row and then by column, both counted from 1."""


class Padded(float):
    """A number that its cell shows with extra zeros, as the name 007 or 1.10 would be."""

    shown: str


class Percent(float):
    """A number that its cell shows as a percentage: 0.25 for 25%."""


class FirstDay(date):
    """A day that stands for the period that it begins, as a data frame's periods do."""


class Broken(str):
    """A cell without a value: an error such as #REF!, or a formula that was never computed."""

    __slots__ = ()


class Block(NamedTuple):
    """A rectangle of cells. Both ends belong to it."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int

    def overlaps(self, other: "Block") -> bool:
        shares_rows = self.first_row <= other.last_row and other.first_row <= self.last_row
        return shares_rows and (
            self.first_column <= other.last_column and other.first_column <= self.last_column
        )


class NamedTable(NamedTuple):
    """A block that a workbook calls a table, and that its formulas may refer to by `name`."""

    name: str
    block: Block
    titles: Sequence[str]
    has_header: bool
    has_totals: bool
    style: str | None


@frozen
class SheetLayout:
    """How a workbook shows a sheet, so that it can be written again as it was.

    Attributes:
        columns: For each place in a line, the number of its column.
        merges: The blocks that show the value of their first cell.
        formats: The number formats other than the general one, by row and then by column.
        widths: By column.
        names: The formulas that the whole workbook knows by a name.
        is_very_hidden: Whether only a program can show the sheet again, if it is hidden.
        counts_from_1904: Whether the workbook numbers its dates from that year.
    """

    columns: Sequence[int] = ()
    merges: Sequence[Block] = ()
    formats: Mapping[int, Mapping[int, str]] = field(factory=dict)
    widths: Mapping[int, float] = field(factory=dict)
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    tables: Sequence[NamedTable] = ()
    names: Mapping[str, str] = field(factory=dict)
    is_very_hidden: bool = False
    counts_from_1904: bool = False


@frozen(eq=False)
class Sheet:
    """Rows by their number. `name` is empty and `delimiter` is set for a text file."""

    name: str
    rows: Mapping[int, Sequence[Any]]
    delimiter: str = ""
    file: str = ""
    layout: SheetLayout = field(factory=SheetLayout)
    hidden: bool = False

    @property
    def place(self) -> str:
        """How a message about one of its rows begins."""
        return (f"{self.file}, " if self.file else "") + (
            f"sheet {self.name!r}, " if self.name else ""
        )


@frozen
class Tab:
    """A sheet of a workbook, whose cells are only read when they are asked for."""

    name: str
    hidden: bool
    read: Callable[[], Sheet]


def cell_name(cell: Any) -> str:
    """A cell as text. A workbook stores the name 7 as the number 7.0."""
    if type(cell) is str and cell.isascii():
        return cell.strip()
    cell = getattr(cell, "shown", cell)
    text = _numeral(cell) if isinstance(cell, float) else str("" if cell is None else cell)
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text).replace("\xa0", " ").strip())


def _numeral(number: float) -> str:
    """A long item number keeps all the digits that a float can hold."""
    return f"{number:.0f}" if 1e15 <= abs(number) <= 2**53 else f"{number:.15g}"


def normalized(name: str) -> str:
    """A name without the differences that are only slips of typing, or of a spreadsheet."""
    name = unicodedata.normalize("NFKC", name).casefold().removesuffix(".0").rstrip(".")
    return name.lstrip("0") if name.isdigit() else name


def is_blank(cell: Any) -> bool:
    return not cell_name(cell)


def is_broken(cell: Any) -> bool:
    return isinstance(cell, Broken) or (
        isinstance(cell, str)
        and ("#" in cell or ":" in cell)
        and bool(_ERROR_TEXT.fullmatch(cell.strip()))
    )


def uncomputed(formula: str) -> Broken:
    return Broken(UNCOMPUTED + formula)


def as_shown(number: float, number_format: str) -> float:
    """The number, which remembers if its format is a percentage, or pads it with zeros."""
    if "%" in number_format and "%" in _LITERAL.sub("", number_format):
        return Percent(number)
    if not _PADDED_FORMAT.fullmatch(number_format):
        return number
    padded, decimals = Padded(number), len(number_format.partition(".")[2])
    padded.shown = f"{number:0{len(number_format)}.{decimals}f}"
    return padded if float(padded.shown) == number else number


def shown_format(number: float) -> str:
    """A format under which `as_shown` gives the number back as it is."""
    if isinstance(number, Padded):
        return re.sub(r"\d", "0", number.shown.removeprefix("-"))
    return "0.0#%" if isinstance(number, Percent) else "General"


def as_date(moment: Any) -> Any:
    """A date alone, if there is no time of day."""
    return moment.date() if isinstance(moment, datetime) and moment.time() == time() else moment


def check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"a sheet spreads over more than {MAX_CELLS:,} cells; split it")


def sheet_of(name: str, cells: Cells, layout: SheetLayout) -> Sheet:
    """A sheet without empty rows and columns, so that a far cell costs no more than a near one."""
    rows = sorted(number for number, row in cells.items() if row)
    columns = sorted({column for row in cells.values() for column in row})
    place = {column: index for index, column in enumerate(columns)}
    check_cell_count(len(rows) * len(columns))
    for merge in layout.merges:
        _spread(merge, cells, rows, columns)
    lines = {}
    for number in rows:
        lines[number] = line = [""] * len(columns)
        for column, value in cells[number].items():
            line[place[column]] = value
    return Sheet(name, lines, layout=evolve(layout, columns=columns))


def _spread(merge: Block, cells: Cells, rows: list[int], columns: list[int]) -> None:
    """A merged value holds for all of its rows. Text across columns is one label, not several."""
    value = cells.get(merge.first_row, {}).get(merge.first_column)
    if value is None:
        return
    last_column = merge.first_column if type(value) is str else merge.last_column
    for row in _between(rows, merge.first_row, merge.last_row):
        for column in _between(columns, merge.first_column, last_column):
            cells[row][column] = value


def covered_cells(sheet: Sheet) -> set[tuple[int, int]]:
    """The row and column of each cell that only repeats the value of a merged one."""
    rows, columns = list(sheet.rows), list(sheet.layout.columns)
    return {
        (row, column)
        for merge in sheet.layout.merges
        for row in _between(rows, merge.first_row, merge.last_row)
        for column in _between(columns, merge.first_column, merge.last_column)
        if (row, column) != merge[:2]
    }


def _between(numbers: list[int], first: int, last: int) -> list[int]:
    return numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]
