"""Who supplies whom: from the items' own columns, and from arcs, bills of materials and lanes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from scsim.errors import InputError, listing
from scsim.files.planning.columns import ARCS, BILL, LANES
from scsim.files.planning.items import Item, Items
from scsim.files.planning.units import Units
from scsim.files.sheets.cells import cell_name
from scsim.files.sheets.tables import Faults, Row, Table
from scsim.model import Constant, Law, checks, fit_time


class Link(NamedTuple):
    """An arc whose quantity is in the user's own units, and so may be a fraction."""

    supplier: str
    customer: str
    transit_time: Law = Constant(0)
    quantity: float = 1


def read_time(
    value: Callable[[str], Any], at: Callable[[str], Any], faults: Faults, column: str
) -> Law:
    """From a column of means and one of deviations."""
    before = len(faults.messages)
    mean, sd = value(column), value(f"{column}_sd")
    if len(faults.messages) == before:
        with at(f"{column}_sd"):
            return fit_time(mean or 0, sd or 0)
    return Constant(0)


class Links:
    """Every link, in the order in which suppliers serve them."""

    def __init__(self, items: Items, tables: Sequence[Table], units: Units, faults: Faults) -> None:
        self._items, self._units, self._faults = items, units, faults
        self._implied: dict[tuple[str, str], Link] = {}
        self._listed: dict[tuple[str, str], Link] = {}
        self._sources: dict[str, str] = {}  # by stage, where the same item comes from
        self._outside: dict[str, None] = {}
        for item in items:
            self._read_own(item)
        readers = {
            ARCS.kind: self._read_arc,
            LANES.kind: self._read_lane,
            BILL.kind: self._read_part,
        }
        for kind, read in readers.items():  # a bill holds where no lane brings the parent
            for table in tables:
                for row in table.rows if table.columns.kind == kind else ():
                    read(row)
        if self._outside:
            faults.cautions.append(
                f"{listing(self._outside)} is no location in the tables, so it is taken for an "
                "outside supplier that is never short"
            )

    @property
    def all(self) -> list[Link]:
        unlisted = (link for ends, link in self._implied.items() if ends not in self._listed)
        return [*self._listed.values(), *unlisted]

    def _read_own(self, item: Item) -> None:
        for cell in filter(None, map(cell_name, item.text("suppliers").split("|"))):
            with item.at("suppliers"):
                # In an export, "Supplier" is mostly a vendor or a location, and not a stage.
                if not (item.names_itself or self._items.at(cell)):
                    self._add_source(item, cell)
                    continue
                supplier = (self._items.at(cell, item.location) or [self._items.one(cell)])[0].name
                if (supplier, item.name) in self._implied:
                    raise InputError(
                        f"{supplier!r} is listed twice; give a quantity in an arcs table"
                    )
                self._implied[supplier, item.name] = Link(supplier, item.name)
        if item.has("source"):
            with item.at("source"):
                self._add_source(item, item.text("source"))

    def _add_source(self, item: Item, place: str) -> None:
        if supplier := self._supplier_at(item, place):
            self._set_source(supplier, item)
            self._implied[supplier.name, item.name] = Link(supplier.name, item.name)

    def _supplier_at(self, item: Item, place: str) -> Item | None:
        """The same item at another location, or a stage of that name; None for an outside one."""
        if place in self._items.locations:
            return None if place == item.location else self._items.one(item.item, place)
        if place in self._items.by_name:
            return self._items.by_name[place]
        self._outside[place] = None
        return None

    def _set_source(self, supplier: Item, item: Item) -> None:
        if self._sources.setdefault(item.name, supplier.name) != supplier.name:
            raise InputError(
                f"{item.name!r} already comes from {self._sources[item.name]!r}. Several sources "
                "of one item, each with a share, are not modelled; keep the main one"
            )

    def _transit_time(self, row: Row) -> Law:
        def value(column: str) -> Any:
            number = row.value(column)
            return number and number * self._units.factor(row.table, column)

        with row.at("share"):
            share = row.value("share")
            if share is not None and share not in (1, 100):
                raise InputError(
                    "a share of less than 100% means several sources of one item, which is not "
                    "modelled; keep the main one, at 100%"
                )
        return read_time(value, row.at, self._faults, "transit_time")

    def _list(self, link: Link) -> None:
        if link[:2] in self._listed:
            raise InputError("this arc is already listed; keep one row")
        self._listed[link.supplier, link.customer] = link

    def _read_arc(self, row: Row) -> None:
        time, quantity = self._transit_time(row), row.value("quantity", checks.positive, True)
        ends = []
        for column in ARCS.texts:
            with row.at(column):
                ends.append(self._items.one(row.text(column)).name)
        if len(ends) == 2:
            with row.at("customer"):
                self._list(Link(ends[0], ends[1], time, quantity or 1))

    def _read_lane(self, row: Row) -> None:
        time, origin, end = self._transit_time(row), row.text("from"), row.text("to")
        with row.at("to"):
            if end not in self._items.locations:
                self._list(Link(self._items.one(origin).name, self._items.one(end).name, time))
                return
            for item in self._on_lane(row, origin, end):
                if supplier := self._supplier_at(item, origin):
                    self._set_source(supplier, item)
                    self._list(Link(supplier.name, item.name, time))
                elif time.mean:
                    raise InputError(
                        f"{origin!r} is no other location of the tables; add the transit time to "
                        f"the lead time of {item.name!r}, and remove the lane"
                    )

    def _on_lane(self, row: Row, origin: str, end: str) -> list[Item]:
        """A lane without an item carries all that is at both ends and has no other source."""
        if row.has("item"):
            return [self._items.one(row.text("item"), end)]
        return [
            item
            for item in self._items.locations[end]
            if origin not in self._items.locations or self._items.at(item.item, origin)
            if not item.has("source") or item.text("source") == origin
        ]

    def _read_part(self, row: Row) -> None:
        quantity, location = row.value("quantity", checks.positive), row.text("location")
        with row.at("parent"):
            parents = self._items.at(row.text("parent"), location)
            parents = parents or [self._items.one(row.text("parent"), location)]
            if not location and len(parents) > 1:
                parents = [parent for parent in parents if parent.name not in self._sources]
            for parent in parents:
                with row.at("component"):
                    name = row.text("component")
                    part = (self._items.at(name, parent.location) or [self._items.one(name)])[0]
                    # A bill may list one component at several positions.
                    link = self._listed.get(
                        (part.name, parent.name), Link(part.name, parent.name, quantity=0)
                    )
                    self._listed[part.name, parent.name] = link._replace(
                        quantity=link.quantity + (quantity or 1)
                    )
