"""A bill of materials of any form, as lines that say how much of a component one parent takes."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from scsim.errors import listing
from scsim.files.importer.items import Items
from scsim.files.importer.records import Records, UnsettledError
from scsim.files.importer.selecting import choose_as_said, is_best, ranks
from scsim.files.importer.tidying import fill_down
from scsim.files.importer.titles import IGNORED
from scsim.files.importer.units_of_measure import UnitsOfMeasure
from scsim.files.sheets.tables import Column, factorized, grouped, groups_of
from scsim.model import DataCheck, checks
from scsim.model.arrays import Floats


class Line(NamedTuple):
    """`row` is in `records`, for a message about it."""

    parent: str
    component: str
    location: str
    quantity: float
    records: Records
    row: int


def find_parents(records: Records) -> None:
    """Before any row is left out, since an indented bill has its parents in the rows above."""
    parent, level = records.get("parent"), records.get("level")
    if level and not parent:
        _parents_by_level(records, level)
    elif parent and parent.each(bool)[:1].all() and not _blanks_are_tops(records, parent):
        blank = ~parent.each(bool)
        for column in records.all("parent", "base_quantity", "location", "alternative"):
            fill_down(column, blank)
    if not records.get("quantity") and (total := records.get("total_quantity")):
        _quantities_from_totals(records, total)


def _blanks_are_tops(records: Records, parent: Column) -> bool:
    """A row of its own may bring in each end item, at level 0."""
    level, blank = records.get("level"), ~parent.each(bool)
    return bool(level and level.each(lambda text: text.strip(". ") == "0")[blank].all())


def _depths(level: Column) -> list[int]:
    is_outline = any(re.search(r"\d\.\d", text) for text in level.texts)  # 1, 1.1, 1.2, 2

    def depth(text: str) -> int:
        numbers = re.findall(r"\d+", text)
        if is_outline and numbers != ["0"]:
            return len(numbers)
        return int(numbers[0]) if numbers else 0

    depths = list(map(depth, level.texts))
    return [depths[code] for code in level.codes.tolist()]


def _parents_by_level(records: Records, level: Column) -> None:
    parents, tops, above = [], [], list[tuple[int, str]]()
    given_tops = records.texts("top_item")
    for depth, name, top in zip(
        _depths(level), records.texts("component"), given_tops, strict=True
    ):
        while above and above[-1][0] >= depth:
            above.pop()
        parents.append(above[-1][1] if above else top * (top != name))
        above.append((depth, name))
        tops.append(top or above[0][1])
    quantity = records.get("quantity", "total_quantity")
    orphans = np.array([not parent for parent in parents], dtype=bool) & (
        np.array(_depths(level)) > 0
    )
    if orphans.sum() > 1 and quantity and (records.lenient_numbers(quantity)[orphans] > 1).any():
        records.faults.append(
            f"{records.name}: its first level has no parent. Add a row of level 0 for the end "
            "item, or name it in a reading file, as in values: {top_item: NAME}"
        )
    for role, cells in (("parent", parents), ("top_item", tops)):
        if not records.get(role):
            records.columns.append(Column(level.title, *factorized(cells)))
            records.columns[-1].role = role
    records.remarks.append("each line's parent is the last line above it of a lower level")


def _quantities_from_totals(records: Records, total: Column) -> None:
    """An explosion may give what the end item takes, and not what the parent does."""
    latest: dict[str, float] = {}
    quantities = []
    rows = zip(
        records.texts("parent"),
        records.texts("component"),
        records.read(total).tolist(),
        strict=True,
    )
    for parent, component, quantity in rows:
        quantities.append(quantity / (latest.get(parent) or 1) if quantity > 0 else 1.0)
        latest[component] = quantity
    records.columns.append(Column(total.title, *factorized(quantities)))
    records.columns[-1].role = "quantity"


def read_bill(records: Records, items: Items, measures: UnitsOfMeasure) -> list[Line]:
    appearances = Counter(zip(records.texts("top_item"), records.texts("component"), strict=True))
    parent, component = records.all("parent")[0], records.all("component")[0]
    records.keep(parent.filled & component.filled, "it names an end item alone")
    records.keep(~parent.each(items.dropped.__contains__), "its parent is left out")
    if not len(records):
        records.faults.append(
            f"{records.name}: none of its lines has a parent and a component, and counts"
        )
        return []
    _choose_alternatives(records)
    quantities = _quantities(records, items, measures).tolist()
    parents, components, locations = map(records.texts, ("parent", "component", "location"))
    lines = [
        Line(parents[row], components[row], locations[row], quantity, records, row)
        for row, quantity in enumerate(quantities)
    ]
    if records.get("level", "top_item"):
        return _once_each(records, lines, appearances)
    _check_repeats(records, items)
    return lines


def _choose_alternatives(records: Records) -> None:
    parents = records.all("parent", "location")
    if group := records.get("substitute_group"):
        _choose_substitutes(records, group, parents)
    else:
        choose_as_said(records, parents)
    for column in records.all("alternative"):
        count = len(grouped(parents)[1])
        is_said = column.title in (*records.said.keep, *records.said.drop, *records.said.choose)
        if len(grouped([*parents, column])[1]) > count and not is_said:
            records.ask(
                f"some parents have several bills, by {column.title!r}, which holds "
                f"{listing(column.counts())}. Which is to be used?",
                *(
                    records.answer(f"it is each parent's {end}", choose={column.title: end})
                    for end in ("lowest", "highest")
                ),
                records.is_role("all lines are needed together", column, IGNORED),
            )
            raise UnsettledError


def _choose_substitutes(records: Records, group: Column, parents: list[Column]) -> None:
    """Of the lines that stand in for one another, by their shares or else by priority."""
    alone = np.where(group.filled, 0, np.arange(1, len(records) + 1))
    groups = groups_of([*(column.keys for column in (*parents, group)), alone])[0]
    if records.get("share") or len(set(groups.tolist())) == len(records):
        return
    said = [(records.titled(title), end) for title, end in records.said.choose.items()]
    column, end = said[0] if said else (records.get("priority"), "lowest")
    if column is None:
        first = records.all("component")[0]
        records.ask(
            f"the lines with one {group.title!r} stand in for one another, and no 'priority' or "
            "'share' says which is used.",
            records.answer("it is the first by name", choose={first.title: "lowest"}),
            records.is_role("all lines are needed together", group, IGNORED),
        )
        raise UnsettledError
    best = is_best(ranks(records, column) * (1 if end == "lowest" else -1), groups)
    records.keep(best, "a substitute has priority")


def _quantities(records: Records, items: Items, measures: UnitsOfMeasure) -> Floats:
    if share := records.get("share"):
        records.keep(records.lenient_numbers(share) != 0, "its share is zero")
    quantities = np.ones(len(records))
    if column := records.get("quantity"):
        quantities = np.nan_to_num(records.read(column, checks.positive), nan=1)
        component = records.all("component")[0]
        known = np.array([next(iter(items.at(name)), -1) for name in component.texts], dtype=int)
        quantities *= measures.of_rows(records, column, lambda: known[component.codes])
    if column := records.get("base_quantity"):
        quantities /= np.nan_to_num(records.read(column, checks.positive, whole=True), nan=1)
    for column in records.all("scrap", "yield", "share"):
        shares = records.shares(
            column, in_percent=np.nanmax(records.lenient_numbers(column), initial=0) > 1
        )
        if column.role == "scrap":
            quantities *= 1 + np.nan_to_num(shares)
        else:
            quantities *= np.where(shares > 0, shares, 1) ** (-1 if column.role == "yield" else 1)
    return quantities


def _once_each(
    records: Records, lines: list[Line], appearances: Counter[tuple[str, str]]
) -> list[Line]:
    """An explosion lists a subassembly's own bill wherever that is used."""
    blocks: dict[tuple[str, str], dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for line, top in zip(lines, records.texts("top_item"), strict=True):
        blocks[line.parent, line.location][top].append(line)
    kept = []
    for (parent, _), by_top in blocks.items():
        bills = [_one_copy(own, appearances[top, parent]) for top, own in by_top.items()]
        contents = {
            tuple(sorted((line.component, round(line.quantity, 9)) for line in own))
            for own in bills
        }
        if len(contents) > 1 or not bills[0]:
            _ask_about_totals(records, parent)
        kept += bills[0]
    if len(kept) < len(lines):
        records.left_out["a subassembly's bill is listed again"] += len(lines) - len(kept)
    return sorted(kept, key=lambda line: line.row)


def _one_copy(lines: list[Line], copies: int) -> list[Line]:
    """Nothing if the copies differ in their quantities."""
    if copies < 2 or any(
        count % copies for count in Counter(line.component for line in lines).values()
    ):
        return lines
    ordered = sorted(lines, key=lambda line: (line.component, line.quantity))
    alike = all(
        math.isclose(line.quantity, ordered[n - n % copies].quantity)
        for n, line in enumerate(ordered)
    )
    return ordered[::copies] if alike else []


def _ask_about_totals(records: Records, parent: str) -> None:
    quantity = records.get("quantity")
    text = f"the bill of {parent!r} is listed several times, and not alike"
    if quantity and quantity.place >= 0:
        records.ask(
            f"{text}. Mend the lines, unless this explains it:",
            records.is_role(
                f"{quantity.title!r} is what the end item takes", quantity, "total_quantity"
            ),
        )
        raise UnsettledError
    records.faults.append(f"{records.name}: {text}; mend its lines")


def _check_repeats(records: Records, items: Items) -> None:
    groups, first = grouped(records.columns)
    for row in np.flatnonzero(first[groups] != np.arange(len(records))).tolist():
        message = (
            f"{records.place(row)} repeats row {records.numbers[first[groups[row]]]} of the bill, "
            "and their quantities are added up. Remove one if it is the same need."
        )
        for k in items.at(records.text_of("component", row))[:1]:
            records.diagnostics.data_checks.append(
                DataCheck(items.names[k], "repeated_line", message)
            )


def without_phantoms(
    lines: Sequence[Line], phantoms: Collection[str], sold: Collection[str]
) -> list[Line]:
    """A phantom is never stocked: its parents take its components."""
    of_parent: dict[str, list[Line]] = defaultdict(list)
    for line in lines:
        of_parent[line.parent].append(line)
    phantoms = {name for name in phantoms if name in of_parent}
    try:
        TopologicalSorter(
            {name: [line.component for line in of_parent[name]] for name in phantoms}
        ).prepare()
    except CycleError:
        return list(lines)  # the network will name it

    def blown_through(line: Line) -> Iterator[Line]:
        if line.component not in phantoms:
            yield line
            return
        for own in of_parent[line.component]:
            if not (own.location and line.location) or own.location == line.location:
                quantity = line.quantity * own.quantity
                yield from blown_through(
                    own._replace(parent=line.parent, location=line.location, quantity=quantity)
                )

    kept = (line for line in lines if line.parent not in phantoms or line.parent in sold)
    return [own for line in kept for own in blown_through(line)]
