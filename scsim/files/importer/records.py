"""A table as it is understood: its kind, what each column is, and the rows that still count."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from scsim.errors import InputError, suggestion
from scsim.files.importer.columns import in_words, is_true
from scsim.files.importer.diagnostics import MOST_FAULTS_SHOWN, CellFaults, Diagnostics
from scsim.files.importer.questions import Answer
from scsim.files.importer.reading import STOCK, SUPPLIERS, TableReading, entry_for
from scsim.files.importer.titles import (
    HISTORY,
    IGNORED,
    ITEMS,
    NAMING,
    NUMBERS,
    POSITION,
    VENDORS,
    Kind,
    title_has,
)
from scsim.files.sheets.cells import is_broken
from scsim.files.sheets.dates import day_comes_first, is_ambiguous, parse_day, serial_day
from scsim.files.sheets.numerals import decimal_mark, is_percentage, parse_number
from scsim.files.sheets.tables import Column, Table, grouped, has_value
from scsim.files.sheets.units import bracketed
from scsim.model import checks
from scsim.model.arrays import Flags, Floats, Ints

_OF_STOCK = {*NAMING, *POSITION, "location", "expiry_date", "unit", "unit_cost", "currency"}
MOST_OFFERED = 4  # columns, as answers to one question
MOST_UNREADABLE = 0.1  # of a table's rows, for scsim to offer to leave them out


class Records:
    """The rows of one table that count, by column.

    Attributes:
        names: All that a reading file may call the table. The first is its `name`.
        kind: None if it is not used.
        reading: What the reading file says of it.
        given_roles: By title, the roles that the user has given, here or for all tables.
        drivers: The titles that the user has named as drivers.
        numbers: Each row's number in its sheet.
        columns: All but the periods. Each has its `role`, or none.
        periods: The columns that hold the sales of one period each.
        left_out: How many rows were left out, by the reason.
        unreadable: Per row, whether a cell that was needed could not be read.
        marks: Per row, whether it is "returned", "discontinued", "unusable" and so on, by a status.
        is_unpivoted: Whether its rows were the cells of a column for each item.
        row_faults: How many of its `faults` are those of single rows, which may be left out.
        misaligned: The numbers of the rows that a stray delimiter has shifted; one fault will do.
        joined_to: The table that its columns were added to.
        is_derived: Whether it is made from another table, and stands in no sheet itself.
        as_items: The table of items that was derived from it, if any.
    """

    def __init__(
        self, names: Sequence[str], table: Table, reading: TableReading, diagnostics: Diagnostics
    ) -> None:
        self.names, self.name = names, names[0]
        self.table, self.reading, self.diagnostics = table, reading, diagnostics
        self.kind: Kind | None = None
        self.given_roles = reading.columns
        self.drivers: Sequence[str] = ()
        self.numbers, self.total = table.numbers, len(table.numbers)
        self.columns = [column.copy() for column in table.columns if column.label is None]
        self.periods = [column.copy() for column in table.columns if column.label is not None]
        self.left_out: Counter[str] = Counter()
        self.unreadable = np.zeros(len(self), dtype=bool)
        self.marks: dict[str, Flags] = {}
        self.is_unpivoted = self.is_derived = False
        self.as_items: Records | None = None
        self.joined_to: Records | None = None
        self.faults, self.row_faults = CellFaults(), 0
        self.misaligned = np.zeros(0, dtype=int)
        diagnostics.cell_faults.append(self.faults)
        self.remarks: list[str] = []  # for `check`, on how the table was taken

    def __len__(self) -> int:
        return len(self.numbers)

    def __bool__(self) -> bool:
        return True

    def derived(self, kind: Kind, rows: Ints, roles: Mapping[Column, str]) -> "Records":
        """A table of another kind with these rows, in which only these columns have a role."""
        other = Records(self.names, self.table, self.reading, self.diagnostics)
        other.kind, other.given_roles, other.is_derived = kind, self.given_roles, True
        other.numbers, other.unreadable = self.numbers, np.zeros(len(self), dtype=bool)
        other.columns, other.periods = [column.copy() for column in self.columns], []
        for copy, column in zip(other.columns, self.columns, strict=True):
            copy.role = roles.get(column, "")
        other.marks = dict(self.marks)
        other.take(rows)
        other.total = len(rows)
        if kind is ITEMS and self.has_sales:
            self.as_items = other
        return other

    @property
    def has_sales(self) -> bool:
        is_history = self.kind is HISTORY or (self.kind is ITEMS and bool(self.periods))
        return is_history and not self.joined_to

    @property
    def lists_items(self) -> bool:
        """Whether the table says more of its items than what they sold."""
        only_sales = self.periods and self.roles <= {*NAMING, "location", "unit"}
        return self.kind is ITEMS and not only_sales

    @property
    def lists_stock(self) -> bool:
        """Whether an item's rows are its bins or batches, as nothing but their stock differs."""
        if self.kind is not ITEMS or self.periods or not self.get("on_hand", "available"):
            return False
        if self.reading.kind == STOCK or self.roles <= _OF_STOCK:
            return True
        stages = self.all(*NAMING, "location")
        bins = [c for c in self.columns if c.role == "expiry_date" or title_has(c.title, "bin")]
        if not (stages and bins) or (count := len(grouped(stages)[1])) == len(self):
            return False
        return len(grouped([*stages, *self.all(*self.roles - _OF_STOCK)])[1]) == count

    @property
    def lists_suppliers(self) -> bool:
        """Whether the table holds terms of purchase, which go before those of the item master."""
        if self.reading.kind:
            return self.reading.kind == SUPPLIERS
        return self.kind is not VENDORS and title_has(Path(self.name).stem, "vendor")

    # Columns

    def set_role(self, column: Column, role: str) -> None:
        """The user may have given the column's unit with its role."""
        column.role = role
        if role and (given := entry_for(column.title, self.given_roles)):
            column.is_explained, column.remark = True, bracketed(given) or column.remark

    def drop_untitled_columns(self) -> None:
        self.columns = [column for column in self.columns if column.title or column.role]

    def get(self, *roles: str) -> Column | None:
        """The column of the first of these roles that it has."""
        return next((c for role in roles for c in self.columns if c.role == role), None)

    def all(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    @property
    def roles(self) -> set[str]:
        return {column.role for column in self.columns} - {"", IGNORED}

    @property
    def unused(self) -> list[Column]:
        """The columns that have no role, and of which the reading says nothing."""
        return [column for column in self.all("") if not column.is_explained]

    def titled(self, title: str) -> Column:
        for column in sorted(self.columns, key=lambda column: column.title != title):
            if entry_for(column.title, {title: True}):
                return column
        mend = suggestion(title, [column.title for column in self.columns])
        raise InputError(f"the reading names {title!r}, which is no column of {self.name}; {mend}")

    def texts(self, *roles: str) -> list[str]:
        column = self.get(*roles)
        return column.row_texts() if column else [""] * len(self)

    def text_of(self, role: str, row: int) -> str:
        column = self.get(role)
        return column.text(row) if column else ""

    def filled(self, role: str) -> Flags:
        column = self.get(role)
        return column.filled if column else np.zeros(len(self), dtype=bool)

    def flags(self, role: str) -> Flags:
        """Per row, whether the column of this role is set, or the row has such a mark."""
        column = self.get(role)
        return self.marked(role) | is_true(column) if column else self.marked(role)

    def marked(self, mark: str) -> Flags:
        return self.marks.get(mark, np.zeros(len(self), dtype=bool))

    def mark(self, role: str, rows: Flags) -> None:
        self.marks[role] = self.marks.get(role, False) | rows

    @property
    def names_stages(self) -> bool:
        """Whether its rows have names of their own, rather than an item and a location."""
        roles = self.roles
        return "stage" in roles or (
            "name" in roles and ("item" not in roles or "suppliers" in roles)
        )

    @property
    def naming(self) -> Column | None:
        """The column that says which item or stage a row is about."""
        return self.get("stage", "name") if self.names_stages else self.get(*NAMING)

    def stages(self) -> tuple[Ints, list[tuple[str, str]]]:
        """Each row's number among the table's pairs of an item and a location; and those pairs."""
        location = None if self.names_stages else self.get("location")
        columns = [
            column or Column.constant("", "", len(self)) for column in (self.naming, location)
        ]
        groups, first = grouped(columns)
        return groups, list(zip(*(column.row_texts(first) for column in columns), strict=True))

    # Rows

    def keep(self, wanted: Flags, reason: str | None) -> None:
        """Leave out the other rows, and count them under the reason."""
        if wanted.all():
            return
        if reason:
            self.left_out[reason] += int((~wanted).sum())
        else:
            self.total -= int((~wanted).sum())
        self.take(np.flatnonzero(wanted))

    def take(self, rows: Ints) -> None:
        self.numbers, self.unreadable = self.numbers[rows], self.unreadable[rows]
        self.marks = {role: marked[rows] for role, marked in self.marks.items()}
        for column in (*self.columns, *self.periods):
            column.take(rows)

    # Values

    @cached_property
    def decimal_mark(self) -> str | None:
        columns = (*self.all(*NUMBERS, "date"), *self.periods)
        cells = {cell for column in columns for cell in column.values}
        return self.reading.decimal_mark or decimal_mark(cells, self.table.sheet.delimiter)

    def parsed(self, column: Column, parse: Callable[[Any], float]) -> Floats:
        """Per row; NaN where the cell is empty, or cannot be read, which is a fault."""
        values, errors = np.full(len(column.values), math.nan), {}
        for code, (cell, text) in enumerate(zip(column.values, column.texts, strict=True)):
            if has_value(text) and not is_broken(cell):
                try:
                    values[code] = parse(cell)
                except InputError as error:
                    errors[code] = str(error)
        self.refuse_values(column, errors)
        return values[column.codes]

    def number(self, cell: Any, whole: bool = False) -> float:
        """A quantity is usually `whole`, which settles whether 1.200 is more than a thousand."""
        return parse_number(cell, self.decimal_mark, whole)

    def read(
        self, column: Column, check: checks.Check[Any] = checks.non_negative, whole: bool = False
    ) -> Floats:
        scale = self.scale(column)
        sign = math.copysign(1, scale)
        numbers = self.parsed(column, lambda cell: check(sign * self.number(cell, whole), "it"))
        return numbers * abs(scale)

    def scale(self, column: Column) -> float:
        return float(entry_for(column.title, self.reading.scale) or 1)

    def shares(self, column: Column, in_percent: bool = False) -> Floats:
        """A column's shares, as fractions.

        Under a title with "%", a plain number is `in_percent` too.
        """
        in_percent |= "%" in column.remark or "percent" in column.title.casefold()

        def share(cell: Any) -> float:
            number = checks.non_negative(self.number(cell), "it")
            return number / 100 if in_percent and not is_percentage(cell) else number

        return self.parsed(column, share)

    def days(self, column: Column) -> Floats:
        """A column's dates, as days since the year 1."""
        day_first = day_comes_first(column.values)
        if self.reading.dates:
            day_first = self.reading.dates == "day first"
        if day_first is None and (unclear := next(filter(is_ambiguous, column.values), None)):
            place = self.place(int((column.codes == column.values.index(unclear)).argmax()), column)
            self.diagnostics.ask(
                f"{place}: {unclear!r} could be day/month or month/day, "
                "and the other dates do not settle it.",
                self.answer("the day comes first", dates="day first"),
                self.answer("the month comes first", dates="month first"),
            )
            self.diagnostics.raise_questions()
        return self.parsed(column, lambda cell: serial_day(cell) or parse_day(cell, day_first))

    def lenient_numbers(self, column: Column) -> Floats:
        """A column's numbers, as evidence: what is none is NaN, and no fault."""

        def number(cell: Any) -> float:
            try:
                return self.number(cell, whole=True)
            except InputError:
                return math.nan

        return np.array([number(cell) for cell in column.values])[column.codes]

    # Faults and questions

    def place(self, row: int, column: Column | None = None) -> str:
        title = f", column {column.title!r}" if column else ""
        return f"{self.table.sheet.place}row {self.numbers[row]}{title}"

    def at(self, row: int, role: str) -> AbstractContextManager[None]:
        return self.faults.at(lambda: self.place(row, self.get(role)))

    def refuse(self, rows: Flags, column: Column | None, message: Callable[[int], str]) -> None:
        """A fault for each of these rows."""
        found = np.flatnonzero(rows & ~np.isin(self.numbers, self.misaligned))
        self.unreadable = self.unreadable | rows
        shown = found[:MOST_FAULTS_SHOWN].tolist()
        self.faults.messages += [f"{self.place(row, column)}: {message(row)}" for row in shown]
        self.faults.unlisted += len(found) - len(shown)
        self.row_faults += len(found)

    def refuse_empty(self, rows: Flags, column: Column) -> None:
        self.refuse(rows, column, lambda _: "it is empty; fill it in, or remove the row")

    def refuse_values(self, column: Column, errors: Mapping[int, str]) -> None:
        if errors:
            rows = np.isin(column.codes, list(errors))
            self.refuse(rows, column, lambda row: errors[column.codes[row]])

    def without_unreadable(self) -> Flags:
        """Per row until now, whether it stays. A few that cannot be read may be left out."""
        readable, count = ~self.unreadable, int(self.unreadable.sum())
        if count and self.reading.unreadable:
            example = self.faults.messages[0]
            self.tell(f"{count:,} rows cannot be read and are left out, such as {example}")
            self.faults.clear()
        elif 0 < count <= MOST_UNREADABLE * len(self):
            faults = "".join(f"\n     {fault}" for fault in self.faults.messages[:5])
            self.ask(
                f"{count:,} of its {len(self):,} rows cannot be read. Mend them, or leave them "
                f"out.{faults}",
                self.answer("they can be left out", unreadable="leave out"),
            )
        self.keep(readable, "it cannot be read")
        return readable

    def answer(self, meaning: str, **keys: Any) -> Answer:
        return Answer(meaning, {self.name: keys})

    def is_role(self, meaning: str, column: Column, role: str) -> Answer:
        return self.answer(meaning, columns={column.title: role})

    def offer(self, columns: Sequence[Column], role: str) -> list[Answer]:
        """An answer for each of the first few columns that may have this role."""
        return [self.is_role(f"it is {c.title!r}", c, role) for c in columns[:MOST_OFFERED]]

    def require(self, role: str, candidates: Sequence[Column]) -> None:
        """Ask which of these columns has the role. If none may, that is a fault."""
        if candidates:
            shown = in_words(candidates[:MOST_OFFERED])
            self.ask(f"no column is known as its {role!r}. {shown}.", *self.offer(candidates, role))
        else:
            self.faults.append(f"{self.name}: it has no column {role!r}; add one")

    def ask(self, text: str, *answers: Answer) -> None:
        self.diagnostics.ask(f"{self.name}: {text}", *answers)

    def tell(self, text: str) -> None:
        self.diagnostics.cautions.append(f"{self.name}: {text}")


def of_kind(tables: Sequence[Records], *kinds: Kind | None) -> list[Records]:
    return [records for records in tables if records.kind in kinds and not records.joined_to]


def stage_name(item: str, location: str) -> str:
    return f"{item}@{location}" if item and location else item
