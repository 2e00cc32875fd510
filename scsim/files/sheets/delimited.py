"""Reading CSV, TSV and their like."""

import csv
import io
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from scsim.errors import InputError
from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.encodings import read_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
DELIMITERS = ",;\t|"
# The header stands within this many characters and rows of the start.
HEAD_LENGTH, HEAD_ROWS = 40_000, 200
# A spreadsheet would run such a cell as a formula; an apostrophe in front keeps it text.
FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")
CODE_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)  # around a table copied from a web page

HeaderScore = Callable[[Sequence[Any]], int]


def read_delimited(path: Path, score: HeaderScore, encoding: str | None) -> Sheet:
    """The delimiter is that under which some row is the best header, or else the commonest."""
    text = read_text(path, encoding)

    def best_score(delimiter: str) -> int:
        head = io.StringIO(text[:HEAD_LENGTH], newline="")
        return max(map(score, islice(_reader(head, delimiter), HEAD_ROWS)), default=0)

    def use(delimiter: str) -> tuple[int, int]:
        lines = text[:HEAD_LENGTH].splitlines()
        return best_score(delimiter), min(
            lines[0].count(delimiter), lines[len(lines) // 2].count(delimiter)
        )

    present = [mark for mark in DELIMITERS if mark in text[:HEAD_LENGTH]] or [","]
    delimiter = max(present, key=use) if present[1:] else present[0]
    return Sheet("", dict(enumerate(_rows(text, delimiter), 1)), delimiter)


def _reader(lines: Any, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(text: str, delimiter: str) -> Iterator[tuple[str, ...]]:
    # An open quote in the last line shows by swallowing the line that is added here.
    lines = [*io.StringIO(CODE_FENCE.sub("", text) if "```" in text else text, newline=""), ""]
    may_be_escaped = "'" in text or "=" in text
    reader, first, width = _reader(lines, delimiter), 0, 0
    try:
        # A long log repeats few texts, which then take memory only once.
        if '"' not in text and not may_be_escaped:
            yield from map(tuple, map(partial(map, sys.intern), reader))
        for row in reader:
            if len(row) > width:
                width = len(row)
            if reader.line_num > first + 1:
                _check_quotes(lines[first : reader.line_num], first + 1, delimiter, width)
            first = reader.line_num
            yield tuple(map(sys.intern, map(_unescape, row) if may_be_escaped else row))
    except csv.Error as error:
        raise InputError(
            f"line {first + 1}: it cannot be read as a table ({error}); look for a stray quote"
        ) from None


def _check_quotes(lines: list[str], number: int, delimiter: str, width: int) -> None:
    """A quoted cell may hold line breaks, but not the rest of the file, nor whole rows."""
    never_closed = lines[-1] == ""
    like_rows = sum(line.count(delimiter) >= max(width - 1, 1) for line in lines)
    if never_closed or like_rows > 1:
        raise InputError(
            f"line {number}: a quote opens here and is not closed in its row, so it would swallow "
            "the rows below; close it, or remove it"
        )


def _unescape(cell: str) -> str:
    if not cell.startswith(("=", "'")):
        return cell
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    if kept := re.fullmatch(r'="([^"]*)"', cell):
        return kept[1]
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
