"""Who supplies whom: from the items' own columns, and from arcs, lanes and bills of materials."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scsim.errors import InputError, listing
from scsim.files.importer.read.bills import Line
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.time_unit import Times
from scsim.files.importer.records import Records, of_kind
from scsim.files.importer.titles import ARCS, LANES
from scsim.files.sheets.cells import cell_name, normalized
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


def _share(value: float, name: str) -> float:
    """A fraction or a percentage; which of them shows once a stage's shares are added up."""
    checks.share(value / 100 if value > 1 else value, name)
    return value


def _with_fraction(link: Link, total: float) -> Link:
    """Shares that add up to much more than one are percentages."""
    share = link.share and link.share / (100 if total > 2 else 1)
    return link._replace(share=share)


class Links:
    """Every link, in the order in which suppliers serve them.

    A supplier that is no item is an outside vendor with a share, which is never short.

    Attributes:
        made: The stages that have a bill of materials.
        outside_sources: By stage, the vendor that its source or a lane names.
    """

    def __init__(
        self, items: Items, tables: Sequence[Records], bill: Sequence[Line], times: Times
    ) -> None:
        self._items, self._times, self._diagnostics = items, times, items.diagnostics
        self._implied: dict[tuple[str, str], Link] = {}
        self._listed: dict[tuple[str, str], Link] = {}
        self._sources: dict[str, set[str]] = {}  # by stage, where the same item comes from
        self._outside: dict[str, None] = {}
        self._listed_sources = items.texts("source")
        self.made: set[str] = set()
        self.outside_sources: dict[str, str] = {}
        self._read_item_columns()
        for records in of_kind(tables, ARCS):
            self._read_arcs(records)
        for records in of_kind(tables, LANES):
            for row, terms in enumerate(self._terms(records)):
                with records.at(row, "to"):
                    self._read_lane(records, row, terms)
        for line in bill:  # it holds where no lane brings the parent
            self._read_line(line)
        self._check_sources()
        self._diagnostics.caution(
            "{} is no location in the tables, so it is taken for an outside supplier that is never "
            "short",
            list(self._outside),
        )

    @property
    def all(self) -> list[Link]:
        unlisted = (link for ends, link in self._implied.items() if ends not in self._listed)
        links = [*self._listed.values(), *unlisted]
        totals = defaultdict[str, float](float)
        for link in links:
            totals[link.customer] += link.share or 0
        return [
            _with_fraction(link, totals[link.customer]) if link.share else link for link in links
        ]

    def _read_item_columns(self) -> None:
        items, suppliers = self._items, self._items.texts("suppliers")
        for k in np.flatnonzero(items.has("suppliers", "source")).tolist():
            for name in filter(None, map(cell_name, suppliers[k].split("|"))):
                with items.at_cell(k, "suppliers"):
                    self._add_supplier(k, name)
            if self._listed_sources[k]:
                with items.at_cell(k, "source"):
                    self._add_source(k, self._listed_sources[k])

    def _add_supplier(self, k: int, name: str) -> None:
        items = self._items
        # In an export, "Supplier" is mostly a vendor or a location, and not a stage.
        if not (items.names_itself[k] or name in items.index or name in items.by_item):
            self._add_source(k, name)
            return
        ends = items.names[items.nearest(name, items.locations[k])], items.names[k]
        if ends in self._implied:
            raise InputError(f"{ends[0]!r} is listed twice; give a quantity in an arcs table")
        self._implied[ends] = Link(*ends)

    def _add_source(self, k: int, place: str) -> None:
        if supplier := self._supplier_at(k, place):
            name = self._items.names[k]
            self._sources.setdefault(name, set()).add(supplier)
            self._implied[supplier, name] = Link(supplier, name)

    def _supplier_at(self, k: int, place: str) -> str | None:
        """The same item at another location, or a stage of that name; None for an outside one."""
        items = self._items
        if place in items.at_location:
            is_here = place == items.locations[k]
            return None if is_here else items.names[items.one(items.items[k], place)]
        if place in items.index and not (place.isdigit() and not items.names_itself[k]):
            return place
        if place not in self._outside:
            for known in items.at_location:
                if normalized(known) == normalized(place):
                    raise InputError(f"no location is named {place!r}; did you mean {known!r}?")
            self._outside[place] = None
        self.outside_sources[items.names[k]] = place
        return None

    def _check_sources(self) -> None:
        for name, sources in self._sources.items():
            links = [self._listed.get((source, name)) for source in sources]
            if len(sources) > 1 and not all(link and link.share is not None for link in links):
                self._diagnostics.faults.append(
                    f"{self._items.place(self._items.index[name], '')}: {name!r} comes from "
                    f"{listing(sorted(sources))}; give each source a lane with its share"
                )

    def _terms(self, records: Records) -> Iterator[Link]:
        """What each row of arcs or lanes says, apart from its ends."""

        def read(role: str, check: checks.Check[float] = checks.non_negative) -> list[float]:
            column = records.get(role)
            if column and role.startswith("transit"):
                return list(self._times.durations(records, column).tolist())
            return (
                list(records.read(column, check, role == "quantity").tolist())
                if column
                else [math.nan] * len(records)
            )

        columns = (
            read("transit_time"), read("transit_time_sd"), read("quantity", checks.positive),
            read("unit_cost"), read("ordering_cost"), read("share", _share),
        )  # fmt: skip
        for row, (*cells, share) in enumerate(zip(*columns, strict=True)):
            mean, sd, quantity, *costs = (0 if math.isnan(cell) else cell for cell in cells)
            time: Law = Constant(0)
            with records.at(row, "transit_time_sd"):
                time = time if records.unreadable[row] else fit_time(mean, sd)
            yield Link("", "", time, quantity or 1, None if math.isnan(share) else share, *costs)

    def _list(self, supplier: str, customer: str, terms: Link) -> None:
        if (supplier, customer) in self._listed:
            raise InputError("this arc is already listed; keep one row")
        self._listed[supplier, customer] = terms._replace(supplier=supplier, customer=customer)

    def _name_of(self, item: str) -> str:
        return self._items.names[self._items.one(item)]

    def _read_arcs(self, records: Records) -> None:
        for row, terms in enumerate(self._terms(records)):
            ends = []
            for role in ("supplier", "customer"):
                with records.at(row, role):
                    ends.append(self._name_of(records.text_of(role, row)))
            if len(ends) == 2:
                with records.at(row, "customer"):
                    self._list(ends[0], ends[1], terms)

    def _read_lane(self, records: Records, row: int, terms: Link) -> None:
        items = self._items
        origin, end, item = (records.text_of(role, row) for role in ("from", "to", "item"))
        if end not in items.at_location and not records.is_derived:
            self._list(self._name_of(origin), self._name_of(end), terms)
            return
        if item in items.dropped:
            return
        carried = items.all_at(item, end) if item else self._on_lane(origin, end, terms)
        for k in carried:
            name, supplier = items.names[k], self._supplier_at(k, origin)
            if supplier or (terms.share is not None and origin != items.locations[k]):
                if not supplier:
                    supplier = f"{items.items[k]}@{origin}"
                    self.outside_sources[supplier] = origin
                self._sources.setdefault(name, set()).add(supplier)
                self._list(supplier, name, terms)
            elif terms.transit_time.mean or terms.unit_cost or terms.ordering_cost:
                raise InputError(
                    f"{origin!r} is no other location of the tables; give the lane a share, or "
                    f"add its transit time to the lead time of {name!r} and remove it"
                )

    def _on_lane(self, origin: str, end: str, terms: Link) -> list[int]:
        """A lane without an item carries all that is at both ends and has no other source."""
        items = self._items
        return [
            k
            for k in items.at_location[end]
            if origin not in items.at_location or items.at(items.items[k], origin)
            if self._listed_sources[k] in ("", origin) or terms.share is not None
        ]

    def _read_line(self, line: Line) -> None:
        items, parents = self._items, []
        with line.records.at(line.row, "parent"):
            parents = items.all_at(line.parent, line.location)
        if not line.location and len(parents) > 1:
            parents = [k for k in parents if items.names[k] not in self._sources]
        for k in parents:
            with line.records.at(line.row, "component"):
                part = items.nearest(line.component, items.locations[k])
                ends = items.names[part], items.names[k]
                # A bill may list one component at several positions.
                link = self._listed.get(ends, Link(*ends, quantity=0))
                self._listed[ends] = link._replace(quantity=link.quantity + line.quantity)
                self.made.add(ends[1])
