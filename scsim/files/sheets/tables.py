"""A header and the rows below it, held by column. Each distinct cell is only ever parsed once."""

import copy
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from scsim.files.sheets.cells import Sheet, cell_name, is_blank
from scsim.files.sheets.units import bracketed
from scsim.model.arrays import Flags, Ints

_NO_VALUE = {"", "-", "\u2013", "\u2014", "n/a", "na", "none", "null", "nan", "\\n"}
SAMPLE = 200  # distinct cells, from which a column's type is judged


def has_value(text: str) -> bool:
    return len(text) > 4 or text.casefold() not in _NO_VALUE


def factorized(cells: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct cells in the order in which they come, and each cell's number among them."""
    if len(set(map(type, cells)) - {str}) > 1:  # to a dict, True is 1.0, and 007 is 7
        keys = [(type(cell), cell, getattr(cell, "shown", "")) for cell in cells]
        distinct, codes = _numbered(keys)
        return [cell for _, cell, _ in distinct], codes
    return _numbered(cells)


def _numbered(keys: Sequence[Any]) -> tuple[list[Any], Ints]:
    numbers: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, keys), np.int32, len(keys))
    return list(numbers), codes


class Column:
    """The cell of row n is `values[codes[n]]`.

    Attributes:
        title: What the user calls it.
        remark: What may be its unit: the text in its brackets, or below its title.
        place: Its place in a line of the sheet; -1 if it does not stand there.
        label: The period whose sales it holds, if it is such a column.
        role: What it is taken for.
        is_explained: Whether the user has given its role, or it says which rows count.
    """

    def __init__(self, title: str, values: list[Any], codes: Ints, place: int = -1) -> None:
        self.title, self.values, self.codes, self.place = title, values, codes, place
        self.remark = bracketed(title) + (" %" if "%" in title else "")
        self.label: Any = None
        self.role, self.is_explained = "", False

    @classmethod
    def constant(cls, title: str, cell: Any, rows: int) -> "Column":
        return cls(title, [cell], np.zeros(rows, dtype=np.int32))

    def copy(self) -> "Column":
        return copy.copy(self)

    def replace(self, values: list[Any], codes: Ints) -> None:
        self.values, self.codes = values, codes
        for derived in ("texts", "keys", "filled"):
            vars(self).pop(derived, None)

    def take(self, rows: Ints) -> None:
        """Keep these rows, in this order, and only the values that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = (
            self.values if used.all() else [self.values[n] for n in np.flatnonzero(used).tolist()]
        )
        self.replace(values, (np.cumsum(used, dtype=np.int32) - 1)[codes])

    @cached_property
    def texts(self) -> list[str]:
        """The text of each of the `values`."""
        return list(map(cell_name, self.values))

    @cached_property
    def keys(self) -> Ints:
        """Per row, a number that is the same for cells that read the same."""
        return factorized(self.texts)[1][self.codes]

    @cached_property
    def filled(self) -> Flags:
        return self.each(has_value)

    def each(self, test: Callable[[str], object]) -> Flags:
        """Per row, whether its text passes."""
        return np.fromiter(map(test, self.texts), bool, len(self.texts))[self.codes]

    def row_texts(self, rows: Ints | slice = slice(None)) -> list[str]:
        return list(map(self.texts.__getitem__, self.codes[rows].tolist()))

    def text(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def sample(self) -> list[Any]:
        """A sample of the distinct cells that hold a value."""
        cells = self.values[:: len(self.values) // SAMPLE + 1]
        return [cell for cell in cells if has_value(cell_name(cell))]

    def share(self, test: Callable[[Any], object]) -> float:
        """The share of the distinct values that pass; zero if the column is empty."""
        cells = self.sample()
        return sum(bool(test(cell)) for cell in cells) / max(len(cells), 1)

    def counts(self) -> dict[str, int]:
        """The rows of each text, the commonest first."""
        counts: dict[str, int] = {}
        for text, rows in zip(self.texts, np.bincount(self.codes).tolist(), strict=False):
            counts[text] = counts.get(text, 0) + rows
        return dict(sorted(counts.items(), key=lambda entry: (-entry[1], entry[0])))

    def examples(self, most: int = 3) -> str:
        texts = dict.fromkeys(cell_name(cell)[:24] for cell in self.values[: 4 * most])
        return ", ".join(list(filter(None, texts))[:most])


def grouped(columns: Sequence[Column]) -> tuple[Ints, Ints]:
    """Rows that read the same in all these columns: each row's group, and each group's first row.

    Groups are numbered in the order in which they come.
    """
    return groups_of([column.keys for column in columns])


def first_alike(columns: Sequence[Column]) -> Ints:
    """Per row, the first row that reads the same in all these columns."""
    groups, first = grouped(columns)
    return first[groups]


def groups_of(keys: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The same, for arrays of whole numbers from zero."""
    combined = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        if combined.max(initial=0) > 2**30:
            combined = np.unique(combined, return_inverse=True)[1]
        combined = combined * (int(key.max(initial=0)) + 1) + key
    _, first, groups = np.unique(combined, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[groups], first[order]


class Table(NamedTuple):
    """A table in a sheet. `header` and `numbers` are the numbers of its rows there.

    The `overlong` rows have more cells than the header.
    """

    sheet: Sheet
    header: list[int]
    numbers: Ints
    columns: list[Column]
    overlong: Ints


def table_at(sheet: Sheet, header: list[int], body: list[int]) -> Table:
    """A header that is repeated among the rows is left out."""
    heads = [sheet.rows[number] for number in header]
    width = max(map(len, heads))
    body = [number for number in body if sheet.rows[number] != heads[0]]
    lines = [sheet.rows[number] for number in body]
    overlong = []
    for row in [row for row, line in enumerate(lines) if len(line) != width]:
        if not all(map(is_blank, lines[row][width:])):
            overlong.append(body[row])
        lines[row] = [*lines[row], *[""] * (width - len(lines[row]))]
    columns = []
    for place in range(width):
        title, *below = [cell_name(cell) for cell in header_cells(heads, place)] or [""]
        column = Column(title, *factorized(list(map(itemgetter(place), lines))), place)
        words = [text for text in below if text != title and not re.search(r"\d", text)]
        column.remark = " ".join([column.remark, *words]).strip()
        columns.append(column)
    return Table(sheet, header, np.array(body, dtype=int), columns, np.array(overlong, dtype=int))


def header_cells(heads: Sequence[Sequence[Any]], place: int) -> list[Any]:
    """The header cells of one column that hold anything, from the top."""
    return [line[place] for line in heads if place < len(line) and not is_blank(line[place])]
