"""Numbers as people type them: decimal commas, thousands separators, currency and percent signs."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from scsim.errors import InputError
from scsim.files.sheets.cells import Percent

_CURRENCY = re.compile(r"^[A-Z]{0,2}[$€£¥₹]|[$€£¥₹]$|^(?:USD|EUR|GBP|CHF)|(?:USD|EUR|GBP|CHF)$")
_ACCOUNTANTS_MINUS = re.compile(r"^\((\d.*)\)$|^(\d.*)-$")  # (20) or 20-
_PLAIN = re.compile(
    r"-?[0-9]+(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?"
)  # most numbers, which need no more thought
_SPACED_GROUP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_SHAPES = {
    # The mark is the decimal one; the other may group thousands, or lakhs.
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|[1-9]\d?(?:\{group}\d\d)+\{group}\d{{3}})"
        rf"(?:\{mark}\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def _readings(text: str) -> dict[str, float]:
    """The number under each decimal mark for which the text is one."""
    if _PLAIN.fullmatch(text):
        return dict.fromkeys("." if "." in text else ".,", float(text))
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    text = _ACCOUNTANTS_MINUS.sub(lambda match: f"-{match[1] or match[2]}", text)
    percent = text.endswith("%")
    text = _CURRENCY.sub("", text.removesuffix("%").strip()).strip()
    text = _SPACED_GROUP.sub("", text)
    readings = {}
    for mark, group in (".,", ",."):
        if _SHAPES[mark].fullmatch(text) and re.match(r"[+-]?[.,]?\d", text):
            number = float(text.replace(group, "").replace(mark, "."))
            readings[mark] = float(f"{number / 100:.15g}") if percent else number
    return readings


def is_percentage(cell: Any) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and cell.rstrip().endswith("%"))


def is_number(cell: Any) -> bool:
    return bool(_readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def decimal_mark(cells: Iterable[Any], delimiter: str) -> str | None:
    """The mark that a table's own numbers show, or else the one that its delimiter implies."""
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
    marks = {next(iter(found)) for found in map(_readings, texts) if len(found) == 1}
    if not marks and delimiter == ",":
        return "."
    return marks.pop() if len(marks) == 1 else None


def parse_number(cell: Any, mark: str | None, whole: bool = False) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if not isinstance(cell, str):
        raise InputError(f"{cell} is not a number; format the cell as a number and retype it")
    readings = _readings(cell)
    if not readings:
        raise InputError(f"{cell!r} is not a number; mend it, or empty the cell")
    if mark in readings:
        return readings[mark]
    values = set(readings.values())
    if whole and len(values) > 1:
        values = {value for value in values if value.is_integer()}
    if len(values) > 1:
        low, high = sorted(values)
        raise InputError(
            f"{cell!r} could be {low:g} or {high:g}; remove the thousands separator, or give the "
            "table's decimal_mark in a reading file"
        )
    return values.pop()
