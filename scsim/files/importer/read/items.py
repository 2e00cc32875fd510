"""The items: each is one stage, and its cells may stand in several tables."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scsim.errors import InputError, listing, suggestion
from scsim.files.importer.detect.roles import as_kind
from scsim.files.importer.diagnostics import Diagnostics
from scsim.files.importer.guesses import apply
from scsim.files.importer.reading import TableReading, names_title
from scsim.files.importer.records import Records, stage_name
from scsim.files.importer.selecting import matching
from scsim.files.importer.titles import IGNORED, ITEMS, LOTS, NAMING, NUMBERS, title_has
from scsim.files.sheets.cells import Sheet, normalized
from scsim.files.sheets.tables import Column, table_at
from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.graph import check_limits

_TERMS_OF_PURCHASE = ("lead_time", "lead_time_sd", "ordering_cost", *LOTS)


class Source(NamedTuple):
    """A table, and each item's row in it; -1 where it has none."""

    records: Records
    rows: Ints


class Cells(NamedTuple):
    """The cells of one column: for these `items`, those in these `rows`."""

    records: Records
    column: Column
    items: Ints
    rows: Ints


class Items:
    """All items, numbered in the order of their rows.

    Attributes:
        names: Those of their stages.
        items, locations: What each name is made of.
        first_rows: For each table in which some items first stand: those items, and their rows.
        names_itself: Per item, whether it comes from a stage table.
        unlisted_depots: Those that supply others, and that only a table of suppliers lists.
        dropped: The items whose rows the reading leaves out.
    """

    def __init__(
        self, tables: Sequence[Records], lanes: Sequence[Records], diagnostics: Diagnostics
    ) -> None:
        self.diagnostics = diagnostics
        self.has_locations = any(t.get("location") for t in tables)
        self.names: list[str] = []
        self.items: list[str] = []
        self.locations: list[str] = []
        self.index: dict[str, int] = {}
        self.first_rows: list[tuple[Records, Ints, Ints]] = []
        self.by_item: dict[str, list[int]] = {}
        self.unlisted_depots: list[int] = []
        self._origins = {
            text
            for t in (*tables, *lanes)
            for c in t.all("source", "suppliers", "from")
            for text in c.texts
        }
        # A table without locations, such as an item master, holds for an item wherever it is.
        ordered = sorted(tables, key=lambda t: (t.lists_suppliers, not t.get("location")))
        found = [
            self._add(records, may_add=not (records.lists_suppliers and n))
            for n, records in enumerate(ordered)
        ]
        self.sources = [
            Source(t, self._rows(*pair)) for t, pair in zip(ordered, found, strict=True)
        ]
        self._listing_sources = len(self.sources)
        self.names_itself = np.zeros(len(self), dtype=bool)
        for records, items, _ in self.first_rows:
            self.names_itself[items] = records.names_stages
        self.dropped = {name for t in tables for name in _names_left_out(t)} - self.by_item.keys()
        self._ask_about_disagreements()

    def __len__(self) -> int:
        return len(self.names)

    def _add(self, records: Records, may_add: bool) -> tuple[list[int], list[int]]:
        groups, stages = records.stages()
        firsts, before = np.unique(groups, return_index=True)[1].tolist(), len(self)
        plain_items = records.texts("item") if records.names_stages else None
        numbers, rows, new_rows = list[int](), list[int](), list[int]()
        unknown = list[str]()
        for (item, location), row in zip(stages, firsts, strict=True):
            known = self.at(item, location) if before else []
            known = [
                k
                for k in known
                if k < before and (not location or self.locations[k] or not may_add)
            ]
            is_depot = (
                not may_add
                and item in self.by_item
                and location != ""
                and location in self._origins
            )
            if not known and is_depot:
                self.unlisted_depots.append(len(self))
            elif not known and not may_add:
                unknown.append(stage_name(item, location))
            if not known and (may_add or is_depot) and item:
                known, name = [len(self)], stage_name(item, location)
                plain_item = (plain_items and plain_items[row]) or item
                self.index[name] = known[0]
                self.by_item.setdefault(plain_item, []).append(known[0])
                self.names.append(name)
                self.items.append(plain_item)
                self.locations.append(location or records.text_of("location", row))
                new_rows.append(row)
            numbers += known
            rows += [row] * len(known)
        vars(self).pop("_by_plain_name", None)
        if unknown:
            tell_of_unknown(records, unknown, len(unknown), is_all=not numbers)
        if new_rows:
            check_limits(len(self), 0, 1)
            self.first_rows.append((records, np.arange(before, len(self)), np.array(new_rows)))
        return numbers, rows

    def _rows(self, numbers: list[int], rows: list[int]) -> Ints:
        by_item = np.full(len(self), -1)
        by_item[numbers] = rows
        return by_item

    def add_source(self, source: Source) -> None:
        """Add a table, whose cells hold where the items' own are empty, and go before any
        defaults.
        """
        self.sources.insert(self._listing_sources, source)

    def add_defaults(self, defaults: Sequence[Mapping[str, Any]]) -> None:
        """Each is a table of one row, which holds for the items that meet its conditions."""
        for entry in defaults:
            cells = {title: cell for title, cell in entry.items() if title != "where"}
            sheet = Sheet("", {1: list(cells), 2: list(cells.values())}, ",", "the defaults")
            records = Records(
                ["defaults"], table_at(sheet, [1], [2]), TableReading(), self.diagnostics
            )
            records.is_derived = True
            apply(records, as_kind(records, ITEMS))
            meets = [self._meeting(title, patterns) for title, patterns in entry["where"].items()]
            holds = np.all([np.ones(len(self), dtype=bool), *meets], axis=0)
            self.sources.append(Source(records, np.where(holds, 0, -1)))

    def _meeting(self, title: str, patterns: Sequence[str]) -> Flags:
        titles = []
        for records, rows in self.sources:
            for column in records.columns:
                if names_title(title, column.title) or title == column.role:
                    column.is_explained |= not column.role
                    return np.asarray(matching(records, column, patterns)[rows] & (rows >= 0))
                titles.append(column.title)
        raise InputError(
            f"defaults: no table of items has the column {title!r}; {suggestion(title, titles)}"
        )

    def _ask_about_disagreements(self) -> None:
        """A location's own value may differ from the item's; two tables of one kind may not."""
        masters = [source for source in self.sources if not source.records.lists_suppliers]
        for n, (later, rows) in enumerate(masters):
            for earlier, earlier_rows in masters[:n]:
                both = (rows >= 0) & (earlier_rows >= 0)
                if bool(earlier.get("location")) == bool(later.get("location")):
                    for role in sorted(
                        (earlier.roles & later.roles) - _not_compared(earlier, later)
                    ):
                        self._compare(
                            role, Source(earlier, earlier_rows[both]), Source(later, rows[both])
                        )

    def _compare(self, role: str, *pair: Source) -> None:
        columns = [records.all(role)[0] for records, _ in pair]
        values = [
            records.lenient_numbers(column)[rows]
            if role in NUMBERS
            else np.array(column.row_texts(rows))
            for (records, rows), column in zip(pair, columns, strict=True)
        ]
        filled = columns[0].filled[pair[0].rows] & columns[1].filled[pair[1].rows]
        differing = np.flatnonzero(filled & (values[0] != values[1]) & (values[0] == values[0]))
        if len(differing):
            places = [
                records.place(rows[differing[0]], c)
                for (records, rows), c in zip(pair, columns, strict=True)
            ]
            self.diagnostics.ask(
                f"{places[1]}: {places[0]} gives another value, and {len(differing):,} items "
                "differ so. Which holds?",
                *(
                    pair[1 - side].records.is_role(
                        f"{pair[side].records.name} holds", columns[1 - side], IGNORED
                    )
                    for side in (0, 1)
                ),
            )

    # Finding an item

    @cached_property
    def at_location(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for k, location in enumerate(self.locations):
            if location:
                found.setdefault(location, []).append(k)
        return found

    @cached_property
    def _by_plain_name(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for item in self.by_item:
            found.setdefault(normalized(item), []).append(item)
        return found

    def at(self, item: str, location: str = "") -> list[int]:
        """The item at this location; or with none, wherever it is. A stage's name will do too."""
        if not location and item in self.index:
            return [self.index[item]]
        found = self.by_item.get(item, [])
        if (
            not found
            and item.isdigit()
            and len(alike := self._by_plain_name.get(normalized(item), [])) == 1
        ):
            found = self.by_item[alike[0]]  # one of the tables has lost its leading zeros
        named = self.index.get(f"{item}@{location}")
        if location and self.has_locations:
            if named is not None:
                return [named]
            found = [k for k in found if self.locations[k] == location]
        return found if found or named is None else [named]

    def named_in(
        self, records: Records, item: str, location: str, preferred: Flags | None = None
    ) -> int | None:
        """The one that a row means, if any. Of several, only a `preferred` one will do."""
        found = self.like(item, location) if item or len(self) > 1 else [0]
        if len(found) > 1 and preferred is not None:
            found = [k for k in found if preferred[k]] or found
        if len(found) > 1:
            raise InputError(
                f"{records.name}: {item!r} is at several locations; give the table a column "
                "'location'"
            )
        return found[0] if found else None

    def like(self, item: str, location: str = "") -> list[int]:
        """The rows of an item, as `at`, but a long log may have its name in another case, or with
        a full stop.
        """
        if found := self.at(item, location):
            return found
        alike = self._by_plain_name.get(normalized(item), [])
        places = [known for known in self.at_location if normalized(known) == normalized(location)]
        return (
            self.at(alike[0], places[0] if len(places) == 1 else location)
            if len(alike) == 1
            else []
        )

    def namesakes(self) -> list[list[str]]:
        """The groups of items whose names differ only by such slips."""
        return [alike for alike in self._by_plain_name.values() if alike[1:]]

    def one(self, item: str, location: str = "") -> int:
        found = self.at(item, location)
        name = stage_name(item, location * self.has_locations)
        if not found:
            raise InputError(f"no stage is named {name!r}; {suggestion(name, self.names)}")
        if len(found) > 1:
            raise InputError(f"{item!r} is at several locations; say which one is meant")
        return found[0]

    def all_at(self, item: str, location: str) -> list[int]:
        """The numbers that `at` gives, of which there must be some."""
        return self.at(item, location) or [self.one(item, location)]

    def nearest(self, item: str, location: str) -> int:
        """The item at this location, or else at its only one."""
        return (self.at(item, location) or [self.one(item)])[0]

    def of_rows(self, records: Records) -> Ints:
        """Per row of another table, its item, wherever it is first; -1 if it is unknown."""
        groups, stages = records.stages()
        return np.array([next(iter(self.like(*stage)), -1) for stage in stages], dtype=int)[groups]

    def owners(self, records: Records) -> Ints:
        """Per row of another table, the one item that it means; -1 if none, which is told."""
        groups, stages = records.stages()
        found = [self.named_in(records, *stage) for stage in stages]
        owners = np.array([-1 if k is None else k for k in found], dtype=int)[groups]
        unknown = [
            stage_name(item, location * self.has_locations)
            for (item, location), k in zip(stages, found, strict=True)
            if k is None and item not in self.dropped
        ]
        if unknown and not records.is_derived:
            tell_of_unknown(records, unknown, int((owners < 0).sum()), len(unknown) == len(found))
        return owners

    def named(self, chosen: Flags) -> list[str]:
        return [self.names[k] for k in np.flatnonzero(chosen).tolist()]

    # Their cells

    def cells(self, role: str) -> Iterator[Cells]:
        """The cells of a role: for each item, the first that holds anything."""
        is_term = role in _TERMS_OF_PURCHASE
        lacking = np.ones(len(self), dtype=bool)
        for records, rows in sorted(
            self.sources, key=lambda s: not (is_term and s.records.lists_suppliers)
        ):
            if (column := records.get(role)) and len(records):
                # Exports give a cost of zero for none.
                given = (
                    column.filled & (records.lenient_numbers(column) != 0)
                    if role == "unit_cost" and self._gives_later(records, role)
                    else column.filled
                )
                found = np.flatnonzero(lacking & (rows >= 0) & given[rows])
                lacking[found] = False
                if len(found):
                    yield Cells(records, column, found, rows[found])

    def _gives_later(self, records: Records, role: str) -> bool:
        having = [source.records for source in self.sources if source.records.get(role)]
        return records is not having[-1]

    def has(self, *roles: str) -> Flags:
        """Per item, whether it has any of these."""
        found = np.zeros(len(self), dtype=bool)
        for role in roles:
            for cells in self.cells(role):
                found[cells.items] = True
        return found

    def texts(self, role: str) -> list[str]:
        texts = np.full(len(self), "", dtype=object)
        for cells in self.cells(role):
            texts[cells.items] = cells.column.row_texts(cells.rows)
        return list(texts.tolist())

    def descriptions(self) -> dict[str, str]:
        """By stage, the text of the first column that describes it."""
        found: dict[str, str] = {}
        for records, rows in self.sources:
            for column in records.all("name", ""):
                if column is not records.naming and _describes_items(column):
                    known = np.flatnonzero(rows >= 0)
                    texts = zip(known.tolist(), column.row_texts(rows[known]), strict=True)
                    found = {self.names[k]: text for k, text in texts if text} | found
        return found

    def flags(self, role: str) -> Flags:
        found = [
            records.flags(role)[rows] & (rows >= 0)
            for records, rows in self.sources
            if len(records)
        ]
        return np.asarray(np.any(found, axis=0))

    def numbers(self, role: str, read: Callable[[Cells], Floats]) -> Floats:
        """The numbers of a role, per item; NaN where it has none.

        `read` gives the numbers of some cells.
        """
        values = np.full(len(self), math.nan)
        for cells in self.cells(role):
            values[cells.items] = read(cells)
        return values

    def place(self, k: int, role: str) -> str:
        for cells in self.cells(role):
            if k in cells.items:
                return cells.records.place(cells.rows[cells.items == k][0], cells.column)
        records, row = self._first_row(k)
        return records.place(row, records.get(role))

    def _first_row(self, k: int) -> tuple[Records, int]:
        records, items, rows = next(e for e in self.first_rows if e[1][0] <= k <= e[1][-1])
        return records, int(rows[k - items[0]])

    def at_cell(self, k: int, role: str) -> AbstractContextManager[None]:
        """Collects a fault of this cell."""
        return self._first_row(k)[0].faults.at(lambda: self.place(k, role))


def _describes_items(column: Column) -> bool:
    return title_has(column.title, "description") and not title_has(column.title, "vendor")


def _not_compared(*pair: Records) -> set[str]:
    """The roles in which two tables may differ. A list of stock may count in a unit of its own."""
    return {*NAMING, "location", *(["unit"] if any(t.lists_stock for t in pair) else [])}


def tell_of_unknown(records: Records, names: Sequence[str], rows: int, is_all: bool) -> None:
    """Count and name the rows that match no item. If none of the table's rows does, ask."""
    records.left_out["it matches no item"] += rows
    text = f"no item is named {listing(names)}"
    if is_all and not records.reading.rename:
        records.ask(
            f"{text}, so none of its rows counts. If another of its columns holds the items, say "
            'so with --column "THEIRS=item".',
            records.answer("it is about other items", kind=IGNORED),
        )
    else:
        records.tell(f"{text}, so it is left out")


def _names_left_out(records: Records) -> list[str]:
    naming = records.naming
    if not (records.left_out and naming and naming.place >= 0):
        return []
    return records.table.columns[naming.place].texts
