"""Who supplies whom: from the items' own columns, and from arcs, bills of materials and lanes."""

import unicodedata
from collections import defaultdict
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
    share: float | None = None
    unit_cost: float = 0
    ordering_cost: float = 0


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


def _share(value: Any, name: str) -> float:
    """A fraction or a percentage; which of them shows once a stage's shares are added up."""
    checks.share(value / 100 if value > 1 else value, name)
    return float(value)


def _with_fraction(link: Link, total: float) -> Link:
    """Shares that add up to much more than one are percentages."""
    share = link.share and link.share / (100 if total > 2 else 1)
    return link._replace(share=share)


def _plainly(name: str) -> str:
    """A name without the differences that are only slips of typing."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


class Links:
    """Every link, in the order in which suppliers serve them.

    A supplier that is no item is an outside vendor with a share, which is never short.
    """

    def __init__(self, items: Items, tables: Sequence[Table], units: Units, faults: Faults) -> None:
        self._items, self._units, self._faults = items, units, faults
        self._implied: dict[tuple[str, str], Link] = {}
        self._listed: dict[tuple[str, str], Link] = {}
        self._sources: dict[str, set[str]] = {}  # by stage, where the same item comes from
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
        self._check_sources()
        if self._outside:
            faults.cautions.append(
                f"{listing(self._outside)} is no location in the tables, so it is taken for an "
                "outside supplier that is never short"
            )

    @property
    def all(self) -> list[Link]:
        unlisted = (link for ends, link in self._implied.items() if ends not in self._listed)
        links, totals = [*self._listed.values(), *unlisted], defaultdict[str, float](float)
        for link in links:
            totals[link.customer] += link.share or 0
        return [_with_fraction(link, totals[link.customer]) for link in links]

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
            self._sources.setdefault(item.name, set()).add(supplier.name)
            self._implied[supplier.name, item.name] = Link(supplier.name, item.name)

    def _supplier_at(self, item: Item, place: str) -> Item | None:
        """The same item at another location, or a stage of that name; None for an outside one."""
        if place in self._items.locations:
            return None if place == item.location else self._items.one(item.item, place)
        if place in self._items.by_name:
            return self._items.by_name[place]
        if place not in self._outside:
            self._refuse_a_mistyped_location(place)
            self._outside[place] = None
        return None

    def _refuse_a_mistyped_location(self, place: str) -> None:
        plain = _plainly(place)
        for known in self._items.locations:
            if _plainly(known) == plain:
                raise InputError(f"no location is named {place!r}; did you mean {known!r}?")

    def _check_sources(self) -> None:
        for name, sources in self._sources.items():
            links = [self._listed.get((source, name)) for source in sources]
            if len(sources) > 1 and any(link is None or link.share is None for link in links):
                self._faults.messages.append(
                    f"{self._items.by_name[name].rows[0].place}: {name!r} comes from "
                    f"{listing(sorted(sources))}; give each source a lane with its share"
                )

    def _terms(self, row: Row) -> Link:
        """What an arc's or a lane's row says, apart from its ends and its quantity."""

        def time(column: str) -> Any:
            number = row.value(column)
            return number and number * self._units.factor(row.table, column)

        return Link(
            "",
            "",
            read_time(time, row.at, self._faults, "transit_time"),
            share=row.value("share", _share),
            unit_cost=row.value("unit_cost") or 0,
            ordering_cost=row.value("ordering_cost") or 0,
        )

    def _list(self, supplier: str, customer: str, terms: Link) -> None:
        if (supplier, customer) in self._listed:
            raise InputError("this arc is already listed; keep one row")
        self._listed[supplier, customer] = terms._replace(supplier=supplier, customer=customer)

    def _read_arc(self, row: Row) -> None:
        terms, quantity = self._terms(row), row.value("quantity", checks.positive, True)
        ends = []
        for column in ARCS.texts:
            with row.at(column):
                ends.append(self._items.one(row.text(column)).name)
        if len(ends) == 2:
            with row.at("customer"):
                self._list(ends[0], ends[1], terms._replace(quantity=quantity or 1))

    def _read_lane(self, row: Row) -> None:
        terms, origin, end = self._terms(row), row.text("from"), row.text("to")
        with row.at("to"):
            if end not in self._items.locations:
                self._list(self._items.one(origin).name, self._items.one(end).name, terms)
                return
            for item in self._on_lane(row, origin, end):
                supplier = self._supplier_at(item, origin)
                if supplier or (terms.share is not None and origin != item.location):
                    name = supplier.name if supplier else f"{item.item}@{origin}"
                    self._sources.setdefault(item.name, set()).add(name)
                    self._list(name, item.name, terms)
                elif terms.transit_time.mean or terms.unit_cost or terms.ordering_cost:
                    raise InputError(
                        f"{origin!r} is no other location of the tables; give the lane a share, or "
                        f"add its transit time to the lead time of {item.name!r} and remove it"
                    )

    def _on_lane(self, row: Row, origin: str, end: str) -> list[Item]:
        """A lane without an item carries all that is at both ends and has no other source."""
        if row.has("item"):
            return [self._items.one(row.text("item"), end)]
        return [
            item
            for item in self._items.locations[end]
            if origin not in self._items.locations or self._items.at(item.item, origin)
            if not item.has("source") or item.text("source") == origin or row.has("share")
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
