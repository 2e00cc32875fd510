"""Which rows count: as the reading says, or by their status, type and validity."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from datetime import date
from fnmatch import fnmatchcase

import numpy as np

from scsim.errors import counted, listing
from scsim.files.importer.kinds import has_sales, holds_dates, holds_numbers, in_words
from scsim.files.importer.records import Records, is_flag, is_true
from scsim.files.importer.titles import (
    ADDED,
    HISTORY,
    IGNORED,
    ITEMS,
    PURCHASES,
    letters,
    title_has,
    value_has,
    value_is,
)
from scsim.files.sheets.dates import is_date, serial_day
from scsim.files.sheets.tables import Column, grouped, has_value
from scsim.model.arrays import Flags, Floats, Ints

MOST_VALUES = 30  # of a column that sorts rows into classes
_COMPARISONS: dict[str, Callable[[Floats, float], Flags]] = {
    "<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt,
}  # fmt: skip
_COMPARISON = re.compile(r"(<=|>=|<|>) *(\d{4}-\d\d-\d\d|-?\d+(?:\.\d+)?)")
COUNTED, RETURNED, LEFT_OUT, UNKNOWN = "keep", "returns", "drop", "unknown"


def select(records: Records, today: date) -> None:
    _as_said(records)
    for column in records.unused:
        if letters(column.title) not in ADDED and len(records):
            _by_meaning(records, column)
    if records.kind is not ITEMS:  # whose dates only settle which of an item's rows holds
        records.keep(in_force(records, today), f"not valid on {today}")
    if records.kind is HISTORY:
        _ask_about_corrections(records)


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


def _as_said(records: Records) -> None:
    said = records.said
    for title in dict.fromkeys([*said.keep, *said.drop, *said.returns]):
        column = records.titled(title)
        column.settled |= not column.role
        kept, dropped, returned = (
            matching(records, column, patterns.get(title, ()))
            for patterns in (said.keep, said.drop, said.returns)
        )
        # If both lists are given, they are meant to hold all values, and a new one is a doubt.
        if (
            title in said.keep
            and title in said.drop
            and (new := ~(kept | dropped | returned)).any()
        ):
            values = sorted(set(column.row_texts(np.flatnonzero(new))))
            records.ask(
                f"{column.title!r} holds {listing(values)}, of which the reading says nothing.",
                records.answer("those rows count", keep={title: values}),
                records.answer("they do not", drop={title: values}),
            )
        records.mark("returned", returned)
        _leave_out(records, column, dropped | (~(kept | returned) & (title in said.keep)))


def _leave_out(records: Records, column: Column, rows: Flags) -> None:
    if rows.any():
        values = sorted({column.texts[code] for code in np.unique(column.codes[rows]).tolist()})
        records.keep(~rows, f"{column.title!r} is {listing(values, 3)}")


def _by_meaning(records: Records, column: Column) -> None:
    title = column.title
    if len(column.values) > MOST_VALUES and not title_has(title, "void"):
        return
    is_about_items = records.kind is ITEMS and not (records.periods and _repeats_items(records))
    if _is_flag_that_selects(column):
        _by_flag(records, column, is_about_items)
    elif is_about_items:
        _by_item_status(records, column)
    elif len(column.values) <= MOST_VALUES and not holds_dates(column):
        meanings = {text: _meaning(text, records) for text in column.counts()}
        is_titled = title_has(title, "selecting") and not title_has(title, "unselecting")
        says_so = any(value_is(text, name) for text in meanings for name in ("void", "returned"))
        if has_sales(records) and not title_has(title, "unselecting"):
            says_so |= {COUNTED, LEFT_OUT} <= {m for text, m in meanings.items() if text}
        if is_titled or says_so:
            _by_class(records, column, meanings)
        _mark_phantoms(records, column)


def _repeats_items(records: Records) -> bool:
    return len(records.stages()[1]) < len(records)


def _is_flag_that_selects(column: Column) -> bool:
    """A date of cancellation is a flag too, and a cancelled quantity is not."""
    if title_has(column.title, "amount") or title_has(column.title, "money"):
        return False
    if title_has(column.title, "void") and holds_dates(column) and not column.filled.all():
        return True
    return is_flag(column) and any(
        title_has(column.title, name) for name in ("void", "in_force", "returned")
    )


def _by_flag(records: Records, column: Column, is_about_items: bool) -> None:
    is_set, title = is_true(column), column.title
    column.settled = True
    if title_has(title, "returned") and not title_has(title, "void"):
        records.mark("returned", is_set)
        return
    void = is_set if title_has(title, "void") else ~is_set
    if is_about_items:
        records.mark("discontinued", void)
    elif not void.all():
        _leave_out(records, column, void)


def _mark_phantoms(records: Records, column: Column) -> None:
    records.mark("phantom", column.each(lambda text: value_is(text, "phantom")))


def _by_item_status(records: Records, column: Column) -> None:
    _mark_phantoms(records, column)
    if not title_has(column.title, "status") or title_has(column.title, "unselecting"):
        return
    ended = column.each(lambda text: value_has(text, "ended"))
    records.mark("discontinued", ended)
    counts = column.counts()
    unknown = [
        text
        for text in counts
        if has_value(text) and not (value_has(text, "ended") or value_has(text, "counted"))
    ]
    if unknown and len(counts) > 1:
        records.ask(
            f"{column.title!r} holds {_with_counts(counts)}. Are all these items to be planned?",
            records.is_role("they are", column, IGNORED),
            records.answer(
                "only those listed are (change the list as needed)",
                keep={column.title: list(counts)[:1]},
            ),
        )


def _meaning(text: str, records: Records) -> str:
    if not has_value(text) or value_is(text, "counted"):
        return COUNTED
    if value_has(text, "void"):
        return LEFT_OUT
    is_sale = value_has(text, "counted") or value_has(text, "documents")
    if value_has(text, "not_demand"):
        if records.kind is PURCHASES:
            return COUNTED
        return UNKNOWN if is_sale or not has_sales(records) else LEFT_OUT
    if value_has(text, "returned"):
        return RETURNED if has_sales(records) else LEFT_OUT
    return COUNTED if is_sale and not re.search(r"(?i)\b(not|non|no)\b", text) else UNKNOWN


def _by_class(records: Records, column: Column, meanings: dict[str, str]) -> None:
    """By a status, a movement type or a key figure."""
    counted = [text for text, meaning in meanings.items() if meaning == COUNTED and text]
    documents = {word for text in counted for word in value_has(text, "documents")}
    is_twice = len(counted) > 1 and (title_has(column.title, "key_figure") or len(documents) > 1)
    if len(meanings) == 1 and LEFT_OUT not in meanings.values():
        return
    if UNKNOWN in meanings.values() or is_twice or set(meanings.values()) == {LEFT_OUT}:
        _ask_which_count(records, column, meanings, counted if is_twice else [])
        return
    column.settled = True
    records.mark("returned", column.each(lambda text: meanings[text] == RETURNED))
    _leave_out(records, column, column.each(lambda text: meanings[text] == LEFT_OUT))


def _ask_which_count(
    records: Records, column: Column, meanings: dict[str, str], rivals: list[str]
) -> None:
    unknown = [text for text, meaning in meanings.items() if meaning == UNKNOWN]
    likely = _likely_demand(records, column, unknown) if has_sales(records) else unknown
    choices = [[rival] for rival in rivals] or [
        [text for text, meaning in meanings.items() if meaning == COUNTED] + own
        for own in (likely, [], *([text] for text in unknown[:3]))
    ]
    returns = [text for text, meaning in meanings.items() if meaning == RETURNED]
    answers = []
    for kept in {tuple(own): own for own in choices if own}.values():
        lists = {
            "keep": kept,
            "drop": [t for t in meanings if t not in kept + returns],
            "returns": returns,
        }
        said = {key: {column.title: values} for key, values in lists.items() if values}
        answers.append(
            records.answer(
                f"only {listing(kept, 8)} count (move values between the lists as needed)", **said
            )
        )
    every = records.is_role("all rows count", column, IGNORED)
    is_all = bool(choices) and set(choices[0]) == set(meanings)
    records.ask(
        f"{column.title!r} may say which rows count. It holds {_with_counts(column.counts())}.",
        *([every, *answers[1:]] if is_all else [*answers, every]),
    )


def _likely_demand(records: Records, column: Column, unknown: list[str]) -> list[str]:
    """Goods issues by SAP's codes; or in a ledger, the kinds of movement that take stock away."""
    if issues := [text for text in unknown if value_is(text, "issue_codes")]:
        return issues
    if quantity := records.get("quantity"):
        negative = records.lenient_numbers(quantity) < 0
        if negative.mean() > 0.5:
            return [text for text in unknown if negative[column.each(text.__eq__)].mean() > 0.5]
    return [text for text in unknown if not value_has(text, "not_demand")]


def _with_counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{text!r} ({counted(count, 'row')})" for text, count in counts.items())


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


def _ask_about_corrections(records: Records) -> None:
    """A stock count is booked like a sale or a return, but has no price."""
    prices = (
        c for c in records.columns if (claim := HISTORY.claim(c.title)) and claim.role == "price"
    )
    price, quantity = next(prices, None), records.get("quantity")
    if not price or not quantity or price.role == IGNORED or not holds_numbers(price):
        return
    if price.title in (*records.said.keep, *records.said.drop):
        return
    free = records.lenient_numbers(price) == 0
    quantities = records.lenient_numbers(quantity)
    if (quantities[free] < 0).any() and free.mean() < 0.5:
        records.ask(
            f"{free.sum():,} rows have a {price.title!r} of 0. They add "
            f"{quantities[free].clip(0).sum():,g} "
            f"units and take back {-quantities[free].clip(max=0).sum():,g}, as corrections of "
            "stock would.",
            records.answer("they are no demand", drop={price.title: [0]}),
            records.answer("they are sales and returns", drop={price.title: []}),
        )


def ask_about_charges(records: Records) -> None:
    """Where no table lists the items, postage and fees would be planned like goods."""
    item = records.naming
    if not item or item.title in (*records.said.keep, *records.said.drop):
        return

    def is_charge(text: str) -> bool:
        return len(text.split()) <= 2 and bool(value_has(text, "services"))

    rows = item.each(is_charge)
    for column in records.columns:
        if title_has(column.title, "description") and not title_has(column.title, "selling"):
            # A code that is unlike the numbered ones bears out the description.
            rows |= column.each(is_charge) & ~item.each(lambda text: re.search(r"\d\d", text))
    if 0 < rows.mean() < 1:
        names = sorted(set(item.row_texts(np.flatnonzero(rows))))
        records.ask(
            f"the items {listing(names, MOST_VALUES)} look like charges, not goods.",
            records.answer("they are not stocked", drop={item.title: names}),
            records.answer("they are", drop={item.title: []}),
        )


def choose_as_said(records: Records, groups_by: Sequence[Column]) -> None:
    for title, end in records.said.choose.items():
        column = records.titled(title)
        column.settled |= not column.role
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
