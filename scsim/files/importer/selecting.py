"""Which rows count, by the reading's lists and by their dates of validity."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from datetime import date
from fnmatch import fnmatchcase

import numpy as np

from scsim.errors import listing
from scsim.files.importer.columns import holds_dates, holds_numbers, in_words
from scsim.files.importer.records import Records
from scsim.files.importer.titles import IGNORED, value_is
from scsim.files.sheets.dates import is_date, serial_day
from scsim.files.sheets.tables import Column, grouped, has_value
from scsim.model.arrays import Flags, Floats, Ints

_COMPARISONS: dict[str, Callable[[Floats, float], Flags]] = {
    "<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt,
}  # fmt: skip
_COMPARISON = re.compile(r"(<=|>=|<|>) *(\d{4}-\d\d-\d\d|-?\d+(?:\.\d+)?)")


def matching(records: Records, column: Column, patterns: Sequence[str]) -> Flags:
    """Per row, whether its cell is one of these: a value, "" for none, "C*", or "> 0"."""
    found = np.zeros(len(records), dtype=bool)
    for pattern in patterns:
        if comparison := _COMPARISON.fullmatch(pattern):
            sign, bound = comparison.groups()
            if is_date(bound):
                found |= _COMPARISONS[sign](
                    np.floor(records.days(column)), date.fromisoformat(bound).toordinal()
                )
            else:
                found |= _COMPARISONS[sign](records.lenient_numbers(column), float(bound))
        else:
            found |= column.each(_test_of(pattern.casefold()))
    return found


def _test_of(pattern: str) -> Callable[[str], bool]:
    if not pattern:
        return lambda text: not has_value(text)
    if "*" in pattern:
        return lambda text: fnmatchcase(text.casefold(), pattern)
    if pattern in ("true", "false"):  # which is what YAML makes of yes and no
        return lambda text: value_is(text, pattern)
    if re.fullmatch(r"\d+", pattern):
        return lambda text: bool(re.fullmatch(rf"0*{int(pattern)}([.,]0*)?", text))
    return lambda text: " ".join(text.casefold().split()) == pattern


def select_as_given(records: Records) -> None:
    """Leave the rows that the reading's `keep` and `drop` let count."""
    reading = records.reading
    for title, patterns in reading.unusable.items():
        column = records.titled(title)
        column.is_explained |= not column.role
        records.mark("unusable", matching(records, column, patterns))
    for title in dict.fromkeys([*reading.keep, *reading.drop, *reading.returns]):
        column = records.titled(title)
        column.is_explained |= not column.role
        kept, dropped, returned = (
            matching(records, column, patterns.get(title, ()))
            for patterns in (reading.keep, reading.drop, reading.returns)
        )
        # If both lists are given, they are meant to hold all values, and a new one is a doubt.
        if (
            title in reading.keep
            and title in reading.drop
            and (new := ~(kept | dropped | returned)).any()
        ):
            values = sorted(set(column.row_texts(np.flatnonzero(new))))
            records.ask(
                f"{column.title!r} holds {listing(values)}, of which the reading says nothing.",
                records.answer("those rows count", keep={title: values}),
                records.answer("they do not", drop={title: values}),
            )
        records.mark("returned", returned)
        leave_out(records, column, dropped | (~(kept | returned) & (title in reading.keep)))


def leave_out(records: Records, column: Column, rows: Flags) -> None:
    if rows.any():
        values = sorted({column.texts[code] for code in np.unique(column.codes[rows]).tolist()})
        records.keep(~rows, f"{column.title!r} is {listing(values, 3)}")


def in_force(records: Records, today: date) -> Flags:
    """Per row, whether today is within its dates."""
    valid = np.ones(len(records), dtype=bool)
    for column in records.all("valid_from", "valid_to"):
        column.replace(
            [
                "" if _is_open(text) else cell
                for cell, text in zip(column.values, column.texts, strict=True)
            ],
            column.codes,
        )
        if column.share(lambda cell: is_date(cell) or serial_day(cell)) > 0.5:
            days = np.floor(records.days(column))
            valid &= ~(
                days > today.toordinal()
                if column.role == "valid_from"
                else days < today.toordinal()
            )
        elif (
            column.filled.any()
            and column.keys.any()
            and (column.role == "valid_to" or column.filled.all())
        ):
            only_empty = records.answer(
                "only the rows without one count", keep={column.title: [""]}
            )
            records.ask(
                f"{in_words([column])}, which are no dates. Which rows count?",
                *([only_empty] if not column.filled.all() else []),
                records.is_role("all of them count", column, IGNORED),
            )
    return valid


def _is_open(text: str) -> bool:
    """A date of zeros, or the last one that a spreadsheet can number."""
    return bool(re.fullmatch(r"[0./ -]*|2958465(\.0)?", text))


def choose_as_given(records: Records, groups_by: Sequence[Column]) -> None:
    for title, end in records.reading.choose.items():
        column = records.titled(title)
        column.is_explained |= not column.role
        best = is_best(
            ranks(records, column) * (1 if end == "lowest" else -1), grouped(groups_by)[0]
        )
        records.keep(best, f"another row has the {end} {column.title!r}")


def ranks(records: Records, column: Column) -> Floats:
    """Per row, a number that sorts as its cell does; NaN if that is empty."""
    if holds_dates(column):
        return records.days(column)
    if holds_numbers(column):
        return records.lenient_numbers(column)
    order = np.unique(column.texts, return_inverse=True)[1]
    return np.where(column.filled, order[column.codes], math.nan)


def is_best(scores: Floats, groups: Ints) -> Flags:
    """Per row, whether it has its group's lowest score. NaN comes last."""
    scores = np.nan_to_num(scores, nan=math.inf, posinf=math.inf)
    lowest = np.full(groups.max(initial=0) + 1, math.inf)
    np.minimum.at(lowest, groups, scores)
    return np.asarray(scores == lowest[groups])
