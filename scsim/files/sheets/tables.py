"""Tables as people save them: finding the header, reading cells, and collecting every fault."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple

from scsim.errors import InputError, warn
from scsim.files.sheets.cells import Sheet, cell_name, is_blank, is_broken
from scsim.files.sheets.headers import FEWEST_PERIODS, IGNORED, Columns, is_period_label
from scsim.files.sheets.numerals import decimal_mark, is_number, parse_number
from scsim.files.sheets.units import bracketed
from scsim.model import checks

MAX_FAULTS_SHOWN = 200
MOST_HEADER_ROWS = 8
_TOTALS = {"total", "totals", "total:", "grand total", "sum"}
NO_VALUE = {"", "-", "\u2013", "\u2014", "n/a", "na", "none", "null"}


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

    @contextmanager
    def muted(self) -> Iterator[None]:
        """For a first look at cells whose faults are collected later."""
        count = len(self.messages)
        yield
        del self.messages[count:]

    def report(self, cautions: bool = True) -> None:
        if len(self.messages) == 1:
            raise InputError(self.messages[0])
        if self.messages:
            lines = self.messages[:MAX_FAULTS_SHOWN]
            if hidden := len(self.messages) - len(lines):
                lines.append(f"and {hidden:,} more")
            raise InputError(f"{len(self.messages):,} faults:\n  " + "\n  ".join(lines))
        for caution in self.cautions if cautions else ():
            warn(caution)


class Row(NamedTuple):
    """`cells` are by column, and `line` is all of them in their order."""

    number: int
    cells: Mapping[str, Any]
    line: Sequence[Any]
    table: "Table"

    @property
    def place(self) -> str:
        return f"{self.table.where}row {self.number}"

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
        return cell_name(self.cells[column]) if column in self.cells else ""

    def has(self, column: str) -> bool:
        return self.text(column).casefold() not in NO_VALUE

    def value(
        self, column: str, check: checks.Check[Any] = checks.non_negative, whole: bool = False
    ) -> Any:
        """The checked number, or None for an empty or faulty cell.

        A quantity is usually `whole`, which settles whether 1.200 is more than a thousand.
        """
        if not self.has(column):
            return None
        with self.at(column):
            number = parse_number(self.cells[column], self.table.mark, whole)
            if check is checks.share and "%" in self.table.remarks[column] and number > 1:
                number /= 100
            return check(number, "it")
        return None


class Table:
    """A header, which may take several rows, and the rows below it.

    Attributes:
        names: For each cell of a line, its column or None.
        titles: By column, what the user calls it.
        remarks: By column, what may be its unit: in its brackets, or below its title.
        periods: The label of each column that is a period, by its place in a line.
        extras: The title of each other column that holds anything, by its place.
        mark: The decimal mark, if the table shows one.
    """

    def __init__(self, sheet: Sheet, numbers: list[int], columns: Columns, faults: Faults) -> None:
        self.sheet, self.columns, self.faults = sheet, columns, faults
        self.numbers, self.where = numbers, sheet.place
        self._head = sheet.rows[numbers[0]]
        self.names = columns.match(self._head)
        lines = [(number, sheet.rows[number]) for number in numbers[1:]]
        self.depth = 1 + self._further_header_rows([line for _, line in lines[:MOST_HEADER_ROWS]])
        stacks = self._stacks([self._head, *(line for _, line in lines[: self.depth - 1])])
        self.titles, self.remarks = dict[str, str](), dict[str, str]()
        for name, stack in zip(self.names, stacks, strict=False):
            if name and name != IGNORED:
                self.titles[name], self.remarks[name] = cell_name(stack[0]), self._remark(stack)
        self.periods = self._periods(stacks)
        self._check_header(numbers[0])
        self.rows = list(self._read_rows(lines[self.depth - 1 :], stacks))
        self._drop_totals()
        self.extras = {
            place: cell_name(stack[0])
            for place, stack in enumerate(stacks)
            if stack and place not in self.periods and not is_broken(stack[0])
            if place >= len(self.names) or self.names[place] is None
        }
        for row in self.rows:
            row.check_values()
        cells = {row.cells.get(name) for row in self.rows for name in columns.numbers}
        if self.periods:
            first, last = min(self.periods), max(self.periods)
            cells.update(*(row.line[first : last + 1] for row in self.rows))
        self.mark = decimal_mark(cells, sheet.delimiter)

    def _further_header_rows(self, lines: list[Sequence[Any]]) -> int:
        """They name nothing, and the last of them has no figures. Titles may be merged down."""
        naming = [
            place for place, name in enumerate(self.names) if name in self.columns.required[0]
        ]
        count = 0
        for depth, line in enumerate(lines, 1):
            own = [
                "" if place < len(self._head) and cell == self._head[place] else cell
                for place, cell in enumerate(line)
            ]
            if not all(is_blank(own[place]) for place in naming if place < len(own)):
                break
            known = [cell for name, cell in zip(self.names, own, strict=False) if name]
            if not any(is_number(cell) or is_broken(cell) for cell in known):
                count = depth
        return count

    @staticmethod
    def _stacks(lines: list[Sequence[Any]]) -> list[list[Any]]:
        """For each place, the header's cells that hold anything, from the top."""
        return [
            [line[place] for line in lines if place < len(line) and not is_blank(line[place])]
            for place in range(max(map(len, lines)))
        ]

    def _remark(self, stack: list[Any]) -> str:
        title, *below = map(cell_name, stack)
        said = self.columns.renamed(title) or ""
        words = [text for text in below if text != title and not re.search(r"\d", text)]
        remark = bracketed(said) or " ".join([bracketed(title), *words])
        return (remark + " %" * ("%" in title)).strip()

    def _periods(self, stacks: list[list[Any]]) -> dict[int, Any]:
        labels = {
            place: label
            for place, stack in enumerate(stacks if self.columns.has_periods else ())
            for label in [next(filter(is_period_label, stack), None)]
            if label and not (place < len(self.names) and self.names[place] == IGNORED)
        }
        if len(labels) < FEWEST_PERIODS:
            return {}
        # A title such as "Demand" over the first period is that of them all.
        for place in labels.keys() & range(len(self.names)):
            self.titles.pop(self.names[place] or "", None)
            self.names[place] = None
        return labels

    def _check_header(self, number: int) -> None:
        place = f"{self.where}row {number}"
        for name in self.titles:
            if self.names.count(name) > 1:
                self.faults.messages.append(f"{place}: two columns give {name!r}; keep one")
        for cell in filter(is_broken, self._head):
            self.faults.messages.append(f"{place}: a header is {cell}; type the column's name")

    def _read_rows(
        self, lines: list[tuple[int, Sequence[Any]]], stacks: list[list[Any]]
    ) -> Iterator[Row]:
        untitled = [place for place, stack in enumerate(stacks) if not stack]
        named = [(place, name) for place, name in enumerate(self.names) if name in self.titles]
        strays = []
        for number, line in lines:
            if not all(is_blank(line[place]) for place in untitled if place < len(line)):
                strays.append(number)
            values = {str(name): line[place] for place, name in named if place < len(line)}
            sold = (line[place] for place in self.periods if place < len(line))
            if list(line) == list(self._head) or all(map(is_blank, chain(values.values(), sold))):
                continue
            if all(map(is_blank, line[len(stacks) :])):
                yield Row(number, values, line, self)
            else:
                self.faults.messages.append(
                    f"{self.where}row {number}: it has more cells than the header; put quotes "
                    f"around any value that holds a {self.sheet.delimiter!r}"
                )
        if strays:
            more = f" and {len(strays) - 1:,} more rows" if len(strays) > 1 else ""
            warn(f"{self.where}row {strays[0]}{more}: a cell under no header is left out")

    def _drop_totals(self) -> None:
        if self.rows:
            naming = (*self.columns.texts, *self.columns.required[0])
            labels = {self.rows[-1].text(column).casefold() for column in naming} - {""}
            if len(labels) == 1 and labels <= _TOTALS:
                warn(f"{self.rows.pop().place} is taken for totals, and left out")


def find_tables(sheet: Sheet, kinds: Sequence[Columns], faults: Faults) -> list[Table]:
    """The tables on a sheet, one below the other. A header that is repeated begins no new one."""
    blocks: list[tuple[Columns, list[int]]] = []
    for number, line in sheet.rows.items():
        if _may_be_header(line, kinds) and not (blocks and line == sheet.rows[blocks[-1][1][0]]):
            best = max(kinds, key=lambda kind: kind.score(line))
            # Within a table, a row such as "Part, Plant" is more likely two names than two titles.
            apart = not blocks or all(map(is_blank, sheet.rows.get(number - 1, ())))
            own = {cell_name(cell).casefold() for cell in line} >= {g[0] for g in best.required}
            merged_down = bool(blocks) and blocks[-1][1] == [number - 1]
            if best.score(line) and (apart or own) and not merged_down:
                blocks.append((best, []))
        if blocks:
            blocks[-1][1].append(number)
    return [Table(sheet, numbers, kind, faults) for kind, numbers in blocks]


def _may_be_header(line: Sequence[Any], kinds: Sequence[Columns]) -> bool:
    """A quick test, since it is made of every row."""
    words = (cell for cell in line if type(cell) is str and cell and not cell[0].isdigit())
    return any(kind.claim(word.strip()) for word in words for kind in kinds)
