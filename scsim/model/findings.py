"""What all results have in common: rows of plain values, tables and a summary."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from html import escape
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from scsim.display import Rows, data_frame, html_block, html_table

if TYPE_CHECKING:
    import pandas

# A terminal shows a table of more than LONG_TABLE rows as an excerpt of up to MOST_ROWS.
LONG_TABLE, MOST_ROWS = 60, 15


class Excerpt(NamedTuple):
    """The rows of a long table that matter most, by number and in that order, and what they are."""

    what: str
    rows: Sequence[int]

    @classmethod
    def largest(cls, what: str, values: Sequence[float]) -> "Excerpt":
        return cls(what, sorted(range(len(values)), key=lambda row: -values[row]))

    def heading(self, total: int) -> str:
        if len(self.rows) == total:
            return f"The {min(total, MOST_ROWS)} {self.what}, of {total:,}; --json gives all."
        return f"{self.what.capitalize()}: {len(self.rows):,} of {total:,}."


class Finding(ABC):
    """What a command returns. It shows itself as JSON, text, a DataFrame or a web table."""

    __slots__ = ()

    summary_leads: ClassVar[bool] = False
    """Whether a terminal shows the summary above the tables, as their heading."""

    @property
    @abstractmethod
    def notes(self) -> Sequence[str]:
        """Assumptions made, and reasons for caution."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """The main table, as flat rows of plain values."""

    @abstractmethod
    def summary(self) -> list[str]:
        """The headline, a line each."""

    @abstractmethod
    def tables(self) -> list[list[dict[str, Any]]]:
        """The tables for people to read."""

    def excerpts(self) -> Sequence[Excerpt | None]:
        """An excerpt for each of the tables, unless it is always shown whole."""
        return []

    def brief_tables(self) -> Iterator[tuple[str, Rows]]:
        """The tables for a terminal, each with a line that says what of a long one is shown."""
        for rows, excerpt in zip(self.tables(), chain(self.excerpts(), repeat(None)), strict=False):
            if excerpt and len(rows) > LONG_TABLE:
                yield excerpt.heading(len(rows)), [rows[n] for n in excerpt.rows[:MOST_ROWS]]
            else:
                yield "", rows

    def to_frame(self) -> "pandas.DataFrame":
        """The main table as a pandas DataFrame."""
        return data_frame(self.rows())

    def _repr_html_(self) -> str:
        return html_block(
            *(f"<p><b>{escape(line)}</b></p>" for line in self.summary()),
            *map(html_table, self.tables()),
            *(f"<p>{escape(note)}</p>" for note in self.notes),
        )
