"""From cells to tables: which rows are headers, and which kind of table each title suits."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from scsim.files.importer.reading import Reading, entry_for
from scsim.files.importer.titles import (
    HISTORY,
    IGNORED,
    ITEMS,
    KINDS,
    Claim,
    Kind,
    title_has,
)
from scsim.files.sheets.cells import Sheet, cell_name, is_blank, is_broken
from scsim.files.sheets.numerals import is_number
from scsim.files.sheets.periods import is_period_label
from scsim.files.sheets.tables import Table, has_value, header_cells, table_at

FEWEST_PERIODS = 3
FIRST_TITLES = 5  # none of which is a figure
MOST_HEADER_ROWS = 8
FIRST_ROWS = 30  # among which a header that has no known title stands
_YEAR = re.compile(r"(19|20)\d\d")
# Within a table, only scsim's own titles begin another without an empty row above them.
_NATIVE_HEADERS = [
    {"date", "quantity"}, {"from", "to"}, {"parent", "component"}, {"supplier", "customer"},
    {"stage"},
]  # fmt: skip
_NATIVE_TITLES = {
    spell(title)
    for header in _NATIVE_HEADERS
    for title in header
    for spell in (str, str.title, str.upper)
}


def claim(kind: Kind, title: str, given: Mapping[str, str]) -> Claim | None:
    """A role that the user has `given` to a title goes before what is known of it."""
    if not (role := entry_for(title, given)):
        return kind.claim(title)
    if role == IGNORED:
        return Claim(-1, IGNORED)
    found = kind.claim(role)
    # One that only has this role in another kind of table, as a "price", comes after.
    return found and Claim(-1 if found.rank == 0 else -0.5, found.role)


def roles_of(kind: Kind, titles: Sequence[str], given: Mapping[str, str]) -> set[str]:
    return {found.role for title in titles if (found := claim(kind, title, given))} - {IGNORED}


class Headers:
    """Finds the tables of a sheet, knowing all titles that the reading gives for any table."""

    def __init__(self, reading: Reading) -> None:
        self._given = dict(reading.settings.columns)
        for name in reading.tables:
            columns = reading.of_table([name]).columns
            self._given |= {title: role for title, role in columns.items() if role != IGNORED}

    def score(self, line: Sequence[Any]) -> int:
        """How many columns it names of the kind that suits it best; zero if it is no header."""
        return self._best(line)[0]

    def _best(self, line: Sequence[Any]) -> tuple[int, Kind]:
        titles = [c.strip() for c in line if isinstance(c, str) and c and not c[0].isdigit()]
        found = {kind: roles_of(kind, titles, self._given) for kind in KINDS.values()}
        scores = {kind: len(roles) for kind, roles in found.items() if kind.is_met_by(roles)}
        if not scores or any(map(_is_figure, line[:FIRST_TITLES])):
            return 0, ITEMS
        figures = sum(map(_is_figure, line))
        scores = {kind: score for kind, score in scores.items() if figures <= score}
        if ITEMS in scores:
            scores[ITEMS] += sum(_period(cell) is not None for cell in line) >= FEWEST_PERIODS
        best = max(scores, key=scores.__getitem__, default=ITEMS)
        return (scores[best], best) if scores.get(best, 0) > 1 else (0, ITEMS)

    def tables(self, sheet: Sheet) -> list[Table]:
        """The tables of a sheet, from the top. A header that is repeated begins no new one."""
        starts = self._starts(sheet)
        numbers = list(sheet.rows)
        places = [numbers.index(start) for start in starts]
        return [
            self._table(sheet, numbers[first:stop])
            for first, stop in zip(places, [*places[1:], None], strict=False)
        ]

    def _starts(self, sheet: Sheet) -> list[int]:
        starts: list[int] = []
        rows, guess = sheet.rows, _first_full_row(sheet)
        below_guess, after_gap = 0, True
        for number, line in rows.items():
            apart = after_gap or number - 1 not in rows
            after_gap = not any(line)
            # A header of unknown titles ends the search, or a long log would be searched whole.
            if not starts and guess is not None and number > guess:
                below_guess += 1
                if below_guess > FIRST_ROWS:
                    starts.append(guess)
            if after_gap or (starts and not apart and _NATIVE_TITLES.isdisjoint(line)):
                continue
            if starts and (line == rows[starts[-1]] or number == starts[-1] + 1):
                continue
            titles = {cell_name(cell).casefold() for cell in line}
            if (
                apart or not starts or any(header <= titles for header in _NATIVE_HEADERS)
            ) and self.score(line):
                starts.append(number)
        return starts or ([] if guess is None else [guess])

    def _table(self, sheet: Sheet, numbers: list[int]) -> Table:
        lines = [sheet.rows[number] for number in numbers[: MOST_HEADER_ROWS + 1]]
        depth = self._depth(lines)
        table = table_at(sheet, numbers[:depth], numbers[depth:])
        labels = {}
        for column in table.columns:
            found = map(_period, header_cells(lines[:depth], column.place))
            if (label := next((label for label in found if label is not None), None)) is not None:
                labels[column] = label
        if len(labels) >= FEWEST_PERIODS:
            for column, label in labels.items():
                column.label = label
        return table

    def _depth(self, lines: list[Sequence[Any]]) -> int:
        """Further header rows name nothing, and the last has no figures.

        Titles may be merged down.
        """
        head, kind = lines[0], self._best(lines[0])[1]
        claims = [claim(kind, cell_name(cell), self._given) for cell in head]
        known = [place for place, found in enumerate(claims) if found]
        naming = kind.needs[0][0] | ({"item"} if kind is HISTORY else set())
        naming_places = [
            place for place, found in enumerate(claims) if found and found.role in naming
        ]
        depth = 1
        for count, line in enumerate(lines[1:] if naming_places else (), 2):
            cells = {p: line[p] for p in known if p < len(line) and line[p] != head[p]}
            if any(has_value(cell_name(cells.get(place, ""))) for place in naming_places):
                break
            if not any(is_number(cell) or is_broken(cell) for cell in cells.values()):
                depth = count
        return depth


def _period(cell: Any) -> Any:
    """The period that a title such as "2026-03" or "Sales 2026-03" stands for; or None."""
    if is_period_label(cell):
        return cell
    word, _, rest = cell_name(cell).replace("_", " ").partition(" ")
    sold = rest and HISTORY.role_of(word) == "quantity"
    return rest if sold and not title_has(word, "money") and is_period_label(rest) else None


def _is_figure(cell: Any) -> bool:
    """A number that is neither a period nor a year, and so stands in no header."""
    return is_number(cell) and not (is_period_label(cell) or _YEAR.fullmatch(cell_name(cell)))


def _first_full_row(sheet: Sheet) -> int | None:
    """The header, if no title is known: the first row that is about as wide as those below it."""
    counts = {}
    for number, line in sheet.rows.items():
        if count := sum(not is_blank(cell) for cell in line):
            counts[number] = count
        if len(counts) == FIRST_ROWS:
            break
    needed = max(0.6 * max(counts.values(), default=0), 2)
    return next((number for number, count in list(counts.items())[:-1] if count >= needed), None)
