"""Rows of results as DataFrames and as notebook tables."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from scsim.errors import UnsupportedError

if TYPE_CHECKING:
    import pandas

Rows = Sequence[Mapping[str, Any]]

# A terminal shows a table of more rows than the first figure as an excerpt of up to the second.
LONG_TABLE, MOST_ROWS = 60, 15
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def columns(rows: Rows) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that none can steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if type(value) is float:
        return f"{value:.6g}"
    return f"{value:,}" if type(value) is int else printable(str(value))


def data_frame(rows: Rows) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise UnsupportedError("to_frame() needs pandas; run: pip install pandas") from None
    return pandas.DataFrame(list(rows))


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
        """For each of the tables, unless it is always shown whole."""
        return []

    def brief_tables(self) -> Iterator[tuple[str, Rows]]:
        """For a terminal: each table, or a line that says what of a long one follows."""
        for rows, excerpt in zip(self.tables(), chain(self.excerpts(), repeat(None)), strict=False):
            if excerpt and len(rows) > LONG_TABLE:
                yield excerpt.heading(len(rows)), [rows[n] for n in excerpt.rows[:MOST_ROWS]]
            else:
                yield "", rows

    def to_frame(self) -> "pandas.DataFrame":
        """The main table as a pandas DataFrame."""
        return data_frame(self.rows())

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{escape(line)}</b></p>" for line in self.summary()]
        for rows in self.tables():
            keys = columns(rows)
            head = "".join(f"<th>{escape(key)}</th>" for key in keys)
            cells = (
                [f"<td>{escape(cell_text(row.get(key)))}</td>" for key in keys] for row in rows
            )
            body = "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
            parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
