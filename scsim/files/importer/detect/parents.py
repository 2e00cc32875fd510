"""Each line's parent and quantity in a bill that is indented, or names a parent only once."""

import re
from collections.abc import Iterator

import numpy as np

from scsim.files.importer.guesses import FilledDown, Guess, ImpliedColumn
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import Column


def detect_parents(records: Records) -> Iterator[Guess]:
    """An indented bill has its parents in the rows above, so none may have been left out yet."""
    parent, level = records.get("parent"), records.get("level")
    if level and not parent:
        yield from _parents_by_level(records, level)
    elif parent and parent.each(bool)[:1].all() and not _blanks_are_tops(records, parent):
        columns = records.all("parent", "base_quantity", "location", "alternative")
        yield FilledDown(columns, ~parent.each(bool))
    if not records.get("quantity") and (total := records.get("total_quantity")):
        yield _quantities_from_totals(records, total)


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


def _parents_by_level(records: Records, level: Column) -> Iterator[Guess]:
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
            yield ImpliedColumn(level.title, role, cells)
    records.remarks.append("each line's parent is the last line above it of a lower level")


def _quantities_from_totals(records: Records, total: Column) -> Guess:
    """An explosion may give what the end item takes, and not what the parent does."""
    latest: dict[str, float] = {}
    quantities: list[float | str] = []
    rows = zip(
        records.texts("parent"),
        records.texts("component"),
        records.read(total).tolist(),
        strict=True,
    )
    for parent, component, quantity in rows:
        quantities.append(quantity / (latest.get(parent) or 1) if quantity > 0 else "")
        latest[component] = quantity if quantity > 0 else 1
    return ImpliedColumn(total.title, "quantity", quantities)
