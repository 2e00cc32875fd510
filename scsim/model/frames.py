"""Rows of results as DataFrames and as notebook tables."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from scsim.errors import UnsupportedError

if TYPE_CHECKING:
    import pandas

Rows = Sequence[Mapping[str, Any]]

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


def html_table(summary: Sequence[str], tables: Sequence[Rows], notes: Sequence[str]) -> str:
    parts = [f"<p><b>{escape(line)}</b></p>" for line in summary]
    for rows in tables:
        keys = columns(rows)
        head = "".join(f"<th>{escape(key)}</th>" for key in keys)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell_text(row.get(k)))}</td>" for k in keys) + "</tr>"
            for row in rows
        )
        parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
    return "".join(parts + [f"<p>{escape(note)}</p>" for note in notes])
