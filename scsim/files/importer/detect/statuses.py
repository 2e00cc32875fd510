"""Which rows count, by what a status, a type or a flag means."""

import re
from collections.abc import Iterator

import numpy as np

from scsim.errors import counted, listing
from scsim.files.importer.columns import holds_dates, holds_numbers, is_flag, is_true
from scsim.files.importer.guesses import Guess, Marks, Selection
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    ADDED,
    HISTORY,
    IGNORED,
    ITEMS,
    OPEN_ORDERS,
    PURCHASES,
    letters,
    title_has,
    value_has,
    value_is,
)
from scsim.files.sheets.tables import Column, has_value

MOST_VALUES = 30  # of a column that sorts rows into classes
COUNTED, RETURNED, LEFT_OUT, UNKNOWN = "keep", "returns", "drop", "unknown"


def detect_statuses(records: Records) -> Iterator[Guess]:
    for column in records.unused:
        if letters(column.title) not in ADDED and len(records):
            yield from _by_meaning(records, column)


def _by_meaning(records: Records, column: Column) -> Iterator[Guess]:
    title = column.title
    if len(column.values) > MOST_VALUES and not title_has(title, "void"):
        return
    is_about_items = records.kind is ITEMS and not (records.periods and _repeats_items(records))
    if _is_flag_that_selects(column):
        yield from _by_flag(records, column, is_about_items)
    elif is_about_items:
        yield from _by_item_status(records, column)
    elif len(column.values) <= MOST_VALUES and not holds_dates(column):
        meanings = {text: _meaning(text, records) for text in column.counts()}
        is_titled = title_has(title, "selecting") and not title_has(title, "unselecting")
        says_so = any(value_is(text, name) for text in meanings for name in ("void", "returned"))
        if records.has_sales and not title_has(title, "unselecting"):
            says_so |= {COUNTED, LEFT_OUT} <= {m for text, m in meanings.items() if text}
        if is_titled or says_so:
            yield from _by_class(records, column, meanings)
        yield _phantoms(column)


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


def _by_flag(records: Records, column: Column, is_about_items: bool) -> Iterator[Guess]:
    is_set, title = is_true(column), column.title
    void = is_set if title_has(title, "void") else ~is_set
    if title_has(title, "returned") and not title_has(title, "void"):
        yield Marks("returned", is_set)
        yield Selection(column)
    elif is_about_items:
        yield Marks("discontinued", void)
        yield Selection(column)
    else:
        yield Selection(column, None if void.all() else void)


def _phantoms(column: Column) -> Marks:
    return Marks("phantom", column.each(lambda text: value_is(text, "phantom")))


def _by_item_status(records: Records, column: Column) -> Iterator[Guess]:
    yield _phantoms(column)
    if not title_has(column.title, "status") or title_has(column.title, "unselecting"):
        return
    yield Marks("discontinued", column.each(lambda text: value_has(text, "ended")))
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
        if records.kind in (PURCHASES, OPEN_ORDERS):
            return COUNTED
        return UNKNOWN if is_sale or not records.has_sales else LEFT_OUT
    if value_has(text, "returned"):
        return RETURNED if records.has_sales else LEFT_OUT
    return COUNTED if is_sale and not re.search(r"(?i)\b(not|non|no)\b", text) else UNKNOWN


def _by_class(records: Records, column: Column, meanings: dict[str, str]) -> Iterator[Guess]:
    """By a status, a movement type or a key figure."""
    counted = [text for text, meaning in meanings.items() if meaning == COUNTED and text]
    documents = {word for text in counted for word in value_has(text, "documents")}
    is_twice = len(counted) > 1 and (title_has(column.title, "key_figure") or len(documents) > 1)
    if len(meanings) == 1 and LEFT_OUT not in meanings.values():
        return
    if UNKNOWN in meanings.values() or is_twice or set(meanings.values()) == {LEFT_OUT}:
        _ask_which_count(records, column, meanings, counted if is_twice else [])
        return
    yield Marks("returned", column.each(lambda text: meanings[text] == RETURNED))
    yield Selection(column, column.each(lambda text: meanings[text] == LEFT_OUT))


def _ask_which_count(
    records: Records, column: Column, meanings: dict[str, str], rivals: list[str]
) -> None:
    unknown = [text for text, meaning in meanings.items() if meaning == UNKNOWN]
    likely = _likely_demand(records, column, unknown) if records.has_sales else unknown
    choices = [[rival] for rival in rivals] or [
        [text for text, meaning in meanings.items() if meaning == COUNTED] + more
        for more in (likely, [], *([text] for text in unknown[:3]))
    ]
    returns = [text for text, meaning in meanings.items() if meaning == RETURNED]
    answers = []
    for kept in {tuple(choice): choice for choice in choices if choice}.values():
        lists = {
            "keep": kept,
            "drop": [t for t in meanings if t not in kept + returns],
            "returns": returns,
        }
        entry = {key: {column.title: values} for key, values in lists.items() if values}
        answers.append(
            records.answer(
                f"only {listing(kept, 8)} count (move values between the lists as needed)", **entry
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


def ask_about_corrections(records: Records) -> None:
    """A stock count is booked like a sale or a return, but has no price."""
    prices = (c for c in records.columns if HISTORY.role_of(c.title) == "price")
    price, quantity = next(prices, None), records.get("quantity")
    if not price or not quantity or price.role == IGNORED or not holds_numbers(price):
        return
    if price.title in (*records.reading.keep, *records.reading.drop):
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
    """Ask about postage and fees, which are planned like goods where no table lists the items."""
    item = records.naming
    if not item or item.title in (*records.reading.keep, *records.reading.drop):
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
