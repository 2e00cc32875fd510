"""The items: each is one stage, and its cells may stand in several tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from scsim.errors import InputError, suggestion, warn
from scsim.files.planning.units import Units
from scsim.files.sheets.cells import cell_name
from scsim.files.sheets.tables import Row, Table
from scsim.model import checks

_NAMING = ("stage", "item", "location", "name")


def names_stages(table: Table) -> bool:
    """Whether its rows have names of their own, rather than an item and a location."""
    titles = table.titles
    return "stage" in titles or (
        "name" in titles and ("item" not in titles or "suppliers" in titles)
    )


def is_only_history(table: Table) -> bool:
    return bool(table.periods) and set(table.titles) <= set(_NAMING)


def row_name(row: Row) -> str:
    if names_stages(row.table):
        return row.text("stage" if "stage" in row.table.titles else "name")
    item, location = row.text("item"), row.text("location")
    return f"{item}@{location}" if item and location else item


class Item:
    """One item at one place. Its numbers come in the network's time unit."""

    def __init__(self, row: Row, units: Units) -> None:
        self.name, self.rows, self._units = row_name(row), [row], units
        self.item, self.location = row.text("item") or self.name, row.text("location")
        self.names_itself = names_stages(row.table)

    def row(self, column: str) -> Row:
        """The first of its rows that has anything in the column, or else its own."""
        if len(self.rows) == 1:
            return self.rows[0]
        return next((row for row in self.rows if row.has(column)), self.rows[0])

    def has(self, column: str) -> bool:
        return self.row(column).has(column)

    def at(self, column: str) -> Any:
        return self.row(column).at(column)

    def text(self, column: str) -> str:
        return self.row(column).text(column)

    def value(self, column: str, check: checks.Check[Any] = checks.non_negative) -> Any:
        row = self.row(column)
        number = row.value(column, check)
        return number and number * self._units.factor(row.table, column)

    def quantity(self, column: str, check: checks.Check[Any] = checks.non_negative) -> Any:
        return self.row(column).value(column, check, whole=True)


class Items:
    """All items, by name, in the order of their rows."""

    def __init__(self, tables: Sequence[Table], units: Units) -> None:
        self.by_name: dict[str, Item] = {}
        self._by_item: dict[str, list[Item]] = {}
        self.has_locations = any("location" in table.titles for table in tables)
        # A table without locations, such as an item master, holds for an item wherever it is.
        for table in sorted(tables, key=lambda table: "location" not in table.titles):
            everywhere = self.has_locations and "location" not in table.titles
            for row in _named_rows(table):
                name = row_name(row)
                known = self._by_item.get(name, []) if everywhere else self.at(name)
                for item in known:
                    _check_agreement(item, row, everywhere)
                    item.rows.append(row)
                if not known:
                    item = self.by_name[name] = Item(row, units)
                    self._by_item.setdefault(item.item, []).append(item)
        self.locations: dict[str, list[Item]] = {}
        for item in self:
            if item.location:
                self.locations.setdefault(item.location, []).append(item)

    def __iter__(self) -> Iterator[Item]:
        return iter(self.by_name.values())

    def at(self, item: str, location: str = "") -> list[Item]:
        """The item at this location; or with none, wherever it is. A stage's name will do too."""
        if not location and item in self.by_name:
            return [self.by_name[item]]
        found = self._by_item.get(item, [])
        if location and self.has_locations:
            found = [own for own in found if own.location == location]
        return found or [own for own in [self.by_name.get(f"{item}@{location}")] if own]

    def one(self, item: str, location: str = "") -> Item:
        found = self.at(item, location)
        name = f"{item}@{location}" if location and self.has_locations else item
        if not found:
            raise InputError(f"no stage is named {name!r}; {suggestion(name, self.by_name)}")
        if len(found) > 1:
            raise InputError(f"{item!r} is at several locations; say which one is meant")
        return found[0]


def _check_agreement(item: Item, row: Row, everywhere: bool) -> None:
    """A location's own value may differ from the item's; two tables of one kind may not."""
    for column in () if everywhere else row.cells.keys() - set(_NAMING):
        if item.has(column) and row.has(column) and item.text(column) != row.text(column):
            with row.at(column):
                raise InputError(f"{item.row(column).place} gives another value; keep one")


def _named_rows(table: Table) -> list[Row]:
    named: dict[str, Row] = {}
    column = next(column for column in ("stage", "item", "name") if column in table.titles)

    def only_a_name(row: Row) -> bool:
        sold = any(
            cell_name(cell) for place in table.periods for cell in row.line[place : place + 1]
        )
        return sum(map(bool, map(row.text, row.cells))) <= 1 and not sold

    for row in table.rows:
        name = row_name(row)
        if name.startswith("#") and only_a_name(row):
            continue
        with row.at(column):
            if not name:
                raise InputError("the stage has no name; name it, or empty the row")
            if named.setdefault(name, row) is not row:
                raise InputError(f"{name!r} is already in {named[name].place}; rename one")
    used = {cell_name(name) for row in table.rows for name in row.text("suppliers").split("|")}
    for name, row in list(named.items()):
        if name not in used and only_a_name(row):
            warn(f"{row.place} holds only {name!r}, and is taken for a note and left out")
            del named[name]
    return list(named.values())
