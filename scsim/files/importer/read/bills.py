"""A bill of materials of any form, as lines that say how much of a component one parent takes."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from scsim.errors import listing
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.units_of_measure import UnitsOfMeasure
from scsim.files.importer.records import Records
from scsim.files.importer.selecting import choose_as_given, is_best, ranks
from scsim.files.importer.titles import IGNORED
from scsim.files.sheets.tables import Column, first_alike, grouped, groups_of
from scsim.model import DataCheck, checks
from scsim.model.arrays import Floats


class Line(NamedTuple):
    """One line of a bill. Its `row` in `records` is kept for messages."""

    parent: str
    component: str
    location: str
    quantity: float
    records: Records
    row: int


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
        choose_as_given(records, parents)
    for column in records.all("alternative"):
        count = len(grouped(parents)[1])
        is_given = column.title in (
            *records.reading.keep,
            *records.reading.drop,
            *records.reading.choose,
        )
        if len(grouped([*parents, column])[1]) > count and not is_given:
            records.ask(
                f"some parents have several bills, by {column.title!r}, which holds "
                f"{listing(column.counts())}. Which is to be used?",
                *(
                    records.answer(f"it is each parent's {end}", choose={column.title: end})
                    for end in ("lowest", "highest")
                ),
                records.is_role("all lines are needed together", column, IGNORED),
            )
            records.diagnostics.raise_questions()


def _choose_substitutes(records: Records, group: Column, parents: list[Column]) -> None:
    """Choose among the lines that stand in for one another, by their shares or else by priority."""
    alone = np.where(group.filled, 0, np.arange(1, len(records) + 1))
    groups = groups_of([*(column.keys for column in (*parents, group)), alone])[0]
    if records.get("share") or len(set(groups.tolist())) == len(records):
        return
    given = [(records.titled(title), end) for title, end in records.reading.choose.items()]
    column, end = given[0] if given else (records.get("priority"), "lowest")
    if column is None:
        first = records.all("component")[0]
        records.ask(
            f"the lines with one {group.title!r} stand in for one another, and no 'priority' or "
            "'share' says which is used.",
            records.answer("it is the first by name", choose={first.title: "lowest"}),
            records.is_role("all lines are needed together", group, IGNORED),
        )
        records.diagnostics.raise_questions()
        return
    best = is_best(ranks(records, column) * (1 if end == "lowest" else -1), groups)
    records.keep(best, "a substitute has priority")


def _ask_about_signs(records: Records) -> None:
    """Ask about negative quantities, by which some systems show what is used up."""
    column = records.get("quantity")
    if column and records.scale(column) > 0 and (records.lenient_numbers(column) < 0).mean() >= 0.5:
        records.ask(
            f"most of {column.title!r} is negative. Are those the lines of the components?",
            records.answer("they are", keep={column.title: ["< 0"]}, scale={column.title: -1}),
            records.answer("the positive ones are", keep={column.title: ["> 0"]}),
        )
        records.diagnostics.raise_questions()


def _quantities(records: Records, items: Items, measures: UnitsOfMeasure) -> Floats:
    _ask_about_signs(records)
    if share := records.get("share"):
        records.keep(records.lenient_numbers(share) != 0, "its share is zero")
    quantities = np.ones(len(records))
    if column := records.get("quantity"):
        quantities = np.nan_to_num(records.read(column, checks.positive), nan=1)
        records.refuse_empty(~column.filled & ~records.unreadable, column)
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
        bills = [_one_copy(block, appearances[top, parent]) for top, block in by_top.items()]
        contents = {
            tuple(sorted((line.component, round(line.quantity, 9)) for line in bill))
            for bill in bills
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
        records.diagnostics.raise_questions()
    records.faults.append(f"{records.name}: {text}; mend its lines")


def _check_repeats(records: Records, items: Items) -> None:
    first = first_alike(records.columns)
    for row in np.flatnonzero(first != np.arange(len(records))).tolist():
        message = (
            f"{records.place(row)} repeats row {records.numbers[first[row]]} of the bill, "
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
        for part in of_parent[line.component]:
            if not (part.location and line.location) or part.location == line.location:
                quantity = line.quantity * part.quantity
                yield from blown_through(
                    part._replace(parent=line.parent, location=line.location, quantity=quantity)
                )

    kept = (line for line in lines if line.parent not in phantoms or line.parent in sold)
    return [part for line in kept for part in blown_through(line)]
