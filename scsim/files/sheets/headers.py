"""Which row is a header, and which column each of its titles names."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

from attrs import field, frozen

from scsim.files.sheets.cells import cell_name
from scsim.files.sheets.dates import is_date
from scsim.files.sheets.numerals import is_number
from scsim.files.sheets.periods import parse_period
from scsim.files.sheets.units import bracketed, without_units

IGNORED = "ignore"
LONGEST_TITLE, FIRST_TITLES = 200, 5
FEWEST_PERIODS = 3
_YEAR = re.compile(r"(19|20)\d\d")


@lru_cache(maxsize=4096)
def header_keys(title: str) -> tuple[str, str]:
    """Its letters outside brackets, and those that are no unit: "leadtimedays" and "leadtime"."""
    title = title[:LONGEST_TITLE].casefold()
    outside = re.sub(r"\(.*?\)|\[.*?\]", "", title)
    return re.sub(r"[\W_]", "", outside), re.sub(r"[\W_]", "", without_units(title))


def is_period_label(cell: Any) -> bool:
    """A title such as "Forecast Jan 2026" is more than a date."""
    if not isinstance(cell, str):
        return isinstance(cell, date) or bool(parse_period(cell))
    words = re.findall(r"[^\W\d_]{2,}", cell)
    dated = is_date(cell) and (not words or (len(words) == 1 and bool(parse_period(words[0]))))
    return dated or bool(parse_period(cell))


def _is_figure(cell: Any) -> bool:
    """A number that is neither a period nor a year, and so stands in no header."""
    return is_number(cell) and not (is_period_label(cell) or _YEAR.fullmatch(cell_name(cell)))


@frozen(slots=False, eq=False)
class Columns:
    """The columns of one kind of table.

    Attributes:
        kind: What a user would call the table.
        texts, numbers: The names of the columns.
        required: A header has one column of each of these groups. The first names the rows.
        aliases: By column, other titles that are taken for it, the likeliest first.
        has_periods: Whether it may have a column for each period.
        renames: By a title of the user's own, the column that it is, perhaps with a unit.
    """

    kind: str
    texts: tuple[str, ...]
    numbers: tuple[str, ...]
    required: tuple[tuple[str, ...], ...]
    aliases: Mapping[str, tuple[str, ...]] = field(factory=dict)
    has_periods: bool = False
    renames: Mapping[str, str] = field(factory=dict)

    @cached_property
    def _known(self) -> dict[str, tuple[int, str]]:
        """By key: how far down the list of its column's titles it is, and that column."""
        return {
            header_keys(title)[0]: (rank, name)
            for name in self.texts + self.numbers
            for rank, title in enumerate((name, *self.aliases.get(name, ())))
        }

    def renamed(self, title: str) -> str | None:
        """What the user has said that this title is."""
        for theirs, ours in self.renames.items():
            # A title may be given without what it has in brackets.
            alike = header_keys(title)[0] == header_keys(theirs)[0] != "" and not bracketed(theirs)
            if alike or title.casefold() == theirs.casefold():
                return ours
        return None

    def claim(self, title: str) -> tuple[int, str] | None:
        """The column that a title may be, after how many others that have a better claim."""
        if ours := self.renamed(title):
            found = self._lookup(ours)
            return (-1, IGNORED) if ours == IGNORED else found and (-1, found[1])
        return self._lookup(title)

    def _lookup(self, title: str) -> tuple[int, str] | None:
        whole, bare = header_keys(title)
        return self._known.get(whole) or self._known.get(bare)

    def match(self, row: Sequence[Any]) -> list[str | None]:
        claims = [self.claim(cell_name(cell)) for cell in row]
        best: dict[str, int] = {}
        for rank, name in filter(None, claims):
            best[name] = min(best.get(name, rank), rank)
        return [claim[1] if claim and claim[0] == best[claim[1]] else None for claim in claims]

    def score(self, row: Sequence[Any]) -> int:
        """How many columns the row names, if it names all the required ones and at least two."""
        words = [cell for cell in row if isinstance(cell, str) and cell and not cell[0].isdigit()]
        found = set(self.match(words)) - {None, IGNORED}
        if not all(found.intersection(group) for group in self.required):
            return 0
        if any(map(_is_figure, row[:FIRST_TITLES])) or sum(map(_is_figure, row)) > len(found):
            return 0
        periods = self.has_periods and sum(map(is_period_label, row)) >= FEWEST_PERIODS
        return len(found) + periods if len(found) + periods > 1 else 0
