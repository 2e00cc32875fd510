"""What the commands print: results on standard output, and the rest on standard error."""

import codecs
import io
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scsim.errors import ScsimError, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from scsim.model.findings import Finding

LONG_JSON = 500  # entries

_told: set[str] = set()
_one_line = json.JSONEncoder(allow_nan=False).encode


def prepare_streams() -> None:
    """Nothing that the terminal's encoding lacks may cost a finished result."""
    codecs.register_error("scsim", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="scsim")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end].replace("±", "+/-")
    return lacking.encode("ascii", "backslashreplace").decode(), error.end


def abandon_output() -> None:
    """Send what is still buffered nowhere, or Python would fail on it again as it exits."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def saving_first(output: Path | None, save: Callable[[Path], None]) -> Iterator[None]:
    """Save before what is printed inside, and print even if saving fails: one is enough."""
    try:
        if output:
            save(output)
    except ScsimError:
        with suppress(OSError):
            yield
        raise
    yield
    if output:
        tell(f"Wrote {output}")


def tell(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _told.add(str(message))
    tell(f"warning: {message}")


def print_json(data: Any) -> None:
    print(_json_text(data, "\n"))


def _json_text(data: Any, new_line: str) -> str:
    """Indented, but with a line for each entry of a long table: that is several times as quick."""
    if not isinstance(data, dict | list) or not data:
        return _one_line(data)
    inner = new_line + "  "
    write = _one_line if len(data) > LONG_JSON else partial(_json_text, new_line=inner)
    if isinstance(data, list):
        return f"[{inner}{f',{inner}'.join(map(write, data))}{new_line}]"
    entries = (f"{_one_line(str(key))}: {write(value)}" for key, value in data.items())
    return f"{{{inner}{f',{inner}'.join(entries)}{new_line}}}"


def _print_tables(result: "Finding") -> None:
    from scsim.report.text_tables import print_table

    for heading, rows in result.brief_tables():
        if heading:
            print(heading, end="\n" if rows else "\n\n")
        if rows:
            print_table(rows)


def show(result: "Finding", as_json: bool, tables: bool = True, lines: Sequence[str] = ()) -> None:
    """Print a result. Any `lines` take the place of its own text."""
    if as_json:
        print_json(result.to_dict())
    elif lines:
        print("\n".join(lines))
    else:
        summary = "\n".join(map(printable, result.summary()))
        if result.summary_leads:
            print(summary, end="\n\n")
        if tables:
            _print_tables(result)
        if not result.summary_leads:
            print(summary)
    print(end="", flush=True)
    for note in result.notes:
        if note not in _told:
            tell(f"note: {note}")
    _told.clear()


def save_and_show(result: "Finding", as_json: bool, output: Path | None) -> None:
    from scsim.files import save_result

    with saving_first(output, partial(save_result, result)):
        show(result, as_json)


def save_or_draw(
    result: "Finding", draw: "Callable[[], Axes]", as_json: bool, output: Path | None
) -> None:
    """Save and show a result as `save_and_show`. A picture's file gets what `draw` gives."""
    from scsim.files.disk import PICTURE_SUFFIXES

    if not (output and output.suffix.lower() in PICTURE_SUFFIXES):
        save_and_show(result, as_json, output)
        return
    from scsim.report.images import save_picture

    with saving_first(output, partial(save_picture, draw())):
        show(result, as_json)
