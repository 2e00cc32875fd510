"""Tables as people save them: finding the header, reading cells, and collecting every fault."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from attrs import field, frozen

from scsim.errors import InputError, warn
from scsim.files.sheets.cells import Sheet, cell_name, is_blank, is_broken
from scsim.files.sheets.numerals import decimal_mark, parse_number
from scsim.model import checks

MAX_FAULTS_SHOWN = 200
_TOTALS = {"total", "totals", "total:", "grand total", "sum"}
_NO_VALUE = {"", "-", "\u2013", "\u2014", "n/a", "na", "none", "null"}


def _header_key(cell: Any) -> str:
    """Letters only, and without a unit in brackets: "Lead time (days)" is "leadtime"."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", cell_name(cell)[:200].casefold())


@frozen
class Columns:
    """The columns of one kind of table, with other names that are taken for them."""

    texts: tuple[str, ...]
    numbers: tuple[str, ...]
    required: tuple[str, ...]
    aliases: Mapping[str, str] = field(factory=dict)

    def match(self, row: Sequence[Any]) -> list[str | None]:
        own = {_header_key(name): name for name in self.texts + self.numbers}
        keys = [_header_key(cell) for cell in row]
        present = {own[key] for key in keys if key in own}
        other = {
            _header_key(alias): name for alias, name in self.aliases.items() if name not in present
        }
        return [(own | other).get(key) for key in keys]

    def score(self, row: Sequence[Any]) -> int:
        """How many columns the row names, if it names all the required ones and at least two."""
        if sum(isinstance(cell, str) and cell[:1].isdigit() for cell in row[:3]) > 1:
            return 0
        found = set(self.match(row)) - {None}
        return len(found) if found >= set(self.required) and len(found) > 1 else 0


class Faults:
    """Collects a file's faults, so that they can be mended in one go."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.cautions: list[str] = []  # only worth telling if there is no fault

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.messages.append(f"{place}: {error}")

    def report(self) -> None:
        if len(self.messages) == 1:
            raise InputError(self.messages[0])
        if self.messages:
            lines = self.messages[:MAX_FAULTS_SHOWN]
            if hidden := len(self.messages) - len(lines):
                lines.append(f"and {hidden:,} more")
            raise InputError(f"{len(self.messages):,} faults:\n  " + "\n  ".join(lines))
        for caution in self.cautions:
            warn(caution)


@frozen
class Row:
    place: str
    cells: Mapping[str, Any]
    table: "Table"

    def _place_of(self, column: str) -> str:
        return f"{self.place}, column {self.table.titles.get(column, column)!r}"

    def at(self, column: str) -> Any:
        """Collect a fault of this cell. A broken one has had its say in `check_values`."""
        if is_broken(self.cells.get(column)):
            return suppress(InputError)
        return self.table.faults.at(self._place_of(column))

    def check_values(self) -> None:
        """An error must not pass for a name, nor for an empty cell."""
        self.table.faults.messages += [
            f"{self._place_of(column)}: it holds {cell} in place of a value; mend it in a "
            "spreadsheet program, and save the file there"
            for column, cell in self.cells.items()
            if is_broken(cell)
        ]

    def text(self, column: str) -> str:
        return cell_name(self.cells.get(column))

    def number(self, column: str, check: Callable[[Any, str], Any] = checks.non_negative) -> Any:
        """The checked number, or None for an empty or faulty cell."""
        if self.text(column).casefold() in _NO_VALUE:
            return None
        with self.at(column):
            whole = check in (checks.count, checks.positive_count, checks.integer)
            number = parse_number(self.cells[column], self.table.mark, whole)
            if check is checks.share and "%" in self.table.titles[column] and number > 1:
                number /= 100
            return check(number, "it")
        return None


class Table:
    """The rows below a header, up to the end of the sheet or the header of another table."""

    def __init__(
        self, sheet: Sheet, header: int, columns: Columns, faults: Faults, others: Sequence[Columns]
    ) -> None:
        self.faults = faults
        self._where = f"sheet {sheet.name!r}, " if sheet.name else ""
        self._head = sheet.rows[header]
        self._names = columns.match(self._head)
        self.titles = {
            name: cell_name(cell)
            for name, cell in zip(self._names, self._head, strict=True)
            if name
        }
        self._check_header(header, columns)
        self.rows = list(self._read_rows(sheet, header, others))
        self._drop_trimmings(columns)
        for row in self.rows:
            row.check_values()
        numbers = (row.cells.get(name) for row in self.rows for name in columns.numbers)
        self.mark = decimal_mark(numbers, sheet.delimiter)

    def _check_header(self, number: int, columns: Columns) -> None:
        place = f"{self._where}row {number}"
        for name in self.titles:
            if self._names.count(name) > 1:
                self.faults.messages.append(f"{place}: two columns give {name!r}; keep one")
        for cell in filter(is_broken, self._head):
            self.faults.messages.append(f"{place}: a header is {cell}; type the column's name")
        self._warn_of_extras(columns)

    def _read_rows(self, sheet: Sheet, header: int, others: Sequence[Columns]) -> Iterator[Row]:
        untitled = [index for index, title in enumerate(self._head) if is_blank(title)]
        strays = []
        for number, cells in sheet.rows.items():
            if number <= header or list(cells) == list(self._head):
                continue
            if any(other.score(cells) for other in others):
                break
            if not all(is_blank(cells[index]) for index in untitled if index < len(cells)):
                strays.append(number)
            values = {name: cell for name, cell in zip(self._names, cells, strict=False) if name}
            if number == header + 1 and not sheet.delimiter:
                values = self._without_merged_titles(values)
            if all(map(is_blank, values.values())):
                continue
            if all(map(is_blank, cells[len(self._head) :])):
                yield Row(f"{self._where}row {number}", values, self)
            else:
                self.faults.messages.append(
                    f"{self._where}row {number}: it has more cells than the header; put quotes "
                    f"around any value that holds a {sheet.delimiter!r}"
                )
        if strays:
            more = f" and {len(strays) - 1:,} more rows" if len(strays) > 1 else ""
            warn(f"{self._where}row {strays[0]}{more}: a cell under no header is left out")

    def _without_merged_titles(self, values: dict[str, Any]) -> dict[str, Any]:
        """Titles are often merged down into a row of units, which has no figures."""
        if re.search(r"\d", "".join(map(cell_name, values.values()))):
            return values
        return {name: cell for name, cell in values.items() if cell_name(cell) != self.titles[name]}

    def _drop_trimmings(self, columns: Columns) -> None:
        """A row of units under the header, and a row of totals at the foot."""
        for row in self.rows[:1]:
            figures = re.search(r"\d", "".join(map(cell_name, row.cells.values())))
            broken = any(map(is_broken, row.cells.values()))
            if not (figures or broken or row.text(columns.required[0])):
                del self.rows[0]
        if self.rows:
            words = [
                self.rows[-1].text(column).casefold()
                for column in (*columns.texts, columns.required[0])
            ]
            if len(labels := set(words) - {""}) == 1 and labels <= _TOTALS:
                warn(f"{self.rows.pop().place} is taken for totals, and left out")

    def _warn_of_extras(self, columns: Columns) -> None:
        missing = [name for name in columns.texts + columns.numbers if name not in self.titles]
        extras = []
        for name, title in zip(self._names, map(cell_name, self._head), strict=True):
            if title and not name and not is_broken(title):
                close = difflib.get_close_matches(title.casefold(), missing, n=1, cutoff=0.75)
                extras.append(repr(title) + (f" (did you mean {close[0]!r}?)" if close else ""))
        if extras:
            warn(f"these columns are not used: {', '.join(extras)}")


def find_table(
    sheets: Sequence[Sheet], columns: Columns, faults: Faults, others: Sequence[Columns] = ()
) -> Table | None:
    """The table with these columns. A text file may hold a second table below the first."""
    found = []
    for sheet in sheets:
        scores = ((columns.score(row), number) for number, row in sheet.rows.items())
        if header := next((pair for pair in scores if pair[0]), None):
            found.append((header[0], sheet, header[1]))
    if not found:
        return None
    _, sheet, row = max(found, key=lambda candidate: candidate[0])
    if len(found) > 1:
        warn(f"several sheets have such a table; only {sheet.name!r} is read")
    return Table(sheet, row, columns, faults, others)
