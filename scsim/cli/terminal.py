"""What the commands print: results on standard output, and the rest on standard error."""

import json
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scsim.model.frames import Finding

_told: set[str] = set()


def tell(message: str) -> None:
    from scsim.model.frames import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _told.add(str(message))
    tell(f"warning: {message}")


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_table(rows: Sequence[dict[str, Any]]) -> None:
    """Plain aligned text: nothing in a name is read as markup, and no figure is ever cut short."""
    from rich.cells import cell_len

    from scsim.model.frames import cell_text, columns, printable

    blocks = []
    for key in columns(rows):
        values = [row.get(key) for row in rows]
        # The ± signs line up, so that the figures do.
        parts = [
            cell_text(value).partition(" ± ")
            if isinstance(value, float)
            else (cell_text(value), "", "")
            for value in values
        ]
        tail = max(len(sign + width) for _, sign, width in parts)
        cells = [
            printable(key),
            *(head + (sign + width).ljust(tail) for head, sign, width in parts),
        ]
        size = max(map(cell_len, cells))
        numeric = any(
            type(value) is not bool and isinstance(value, int | float) for value in values
        )
        padded = [(" " * (size - cell_len(cell)), cell) for cell in cells]
        lines = [gap + cell if numeric else cell + gap for gap, cell in padded]
        blocks.append([lines[0], "-" * size, *lines[1:]])
    print("\n".join("  ".join(line).rstrip() for line in zip(*blocks, strict=True)), end="\n\n")


def show(result: "Finding", as_json: bool, tables: bool = True) -> None:
    from scsim.model.frames import printable

    if as_json:
        print_json(result.to_dict())
    else:
        for rows in filter(None, result.tables() if tables else ()):
            print_table(rows)
        print("\n".join(map(printable, result.summary())))
    sys.stdout.flush()
    for note in result.notes:
        if note not in _told:
            tell(f"note: {note}")
    _told.clear()
