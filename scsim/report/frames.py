"""Rows of results as text, as DataFrames and as notebook tables."""

import math
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from scsim.errors import UnsupportedError, printable
from scsim.model.findings import Finding, Rows, columns

if TYPE_CHECKING:
    import pandas


class Shown(NamedTuple):
    """A figure as it is to be read, and the number by which it is sorted."""

    text: str
    value: float

    def __str__(self) -> str:
        return self.text


class Headline(NamedTuple):
    """One measure, with a text for each of today, now, planned and the change."""

    label: str
    lines: Mapping[str, str]


class TitledTable(NamedTuple):
    title: str
    rows: Rows


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if type(value) is float:
        return f"{value:.6g}"
    return f"{value:,}" if type(value) is int else printable(str(value))


def in_round_figures(value: float, signed: bool = False) -> str:
    """In whole units from a hundred on, and to three digits below. It has no interval."""
    digits = min(max(2 - math.floor(math.log10(abs(value))), 0), 4) if value else 0
    return f"{float(value):{'+' * signed},.{digits}f}"


def data_frame(rows: Rows) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise UnsupportedError("to_frame() needs pandas; run: pip install pandas") from None
    return pandas.DataFrame(list(rows))


def html_table(rows: Rows) -> str:
    keys = columns(rows)
    head = "".join(f"<th>{escape(key)}</th>" for key in keys)
    cells = ([f"<td>{escape(cell_text(row.get(key)))}</td>" for key in keys] for row in rows)
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def html_block(*parts: str) -> str:
    """The classes keep a notebook from reading dollar signs in names as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def html_of(finding: Finding) -> str:
    return html_block(
        *(f"<p><b>{escape(line)}</b></p>" for line in finding.summary()),
        *map(html_table, finding.tables()),
        *(f"<p>{escape(note)}</p>" for note in finding.notes),
    )
