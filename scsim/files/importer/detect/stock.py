"""Which stock can be used, and what each further column beside the stock is."""

from collections.abc import Iterator

import numpy as np

from scsim.errors import listing
from scsim.files.importer.columns import (
    holds_dates,
    holds_numbers,
    in_words,
    is_flag,
    is_true,
    may_be_a_quantity,
)
from scsim.files.importer.guesses import Guess, LeftOut, Marks, Roles, Selection
from scsim.files.importer.records import Records
from scsim.files.importer.selecting import is_best
from scsim.files.importer.titles import (
    ADDED,
    IGNORED,
    letters,
    title_has,
    value_has,
    value_is,
    words,
)
from scsim.files.sheets.tables import Column, has_value
from scsim.model.arrays import Floats

MOST_STATES = 30  # of a column that says in what state stock is
_COUNTED_ON = ("date", "asof", "asofdate", "stockdate", "snapshotdate", "day", "week", "month")
_STATES = ("unusable", "committed", "in_transit")
_TITLE_WORDS = {"committed": "outbound", "in_transit": "inbound", "unusable": "unusable"}
_MEANINGS = {
    "committed": "it is owed to customers",
    "in_transit": "it is on its way to you, beside any on_order",
    "unusable": "it is on hand, but cannot be used",
}


def detect_stock(records: Records) -> Iterator[Guess]:
    """The guesses for a table of items that gives their stock."""
    if not records.get("on_hand", "available"):
        return
    if records.lists_stock:
        yield from _latest_count(records)
    lists_stock = records.lists_stock  # of the rows that are left
    for column in records.unused:
        # An item's own status says nothing of its stock.
        is_of_stock = title_has(column.title, "stock") and title_has(column.title, "state")
        if lists_stock or (is_of_stock and "unusable" in map(_state, column.texts)):
            yield from _states(records, column)
    yield from _unusable_within_on_hand(records)
    _ask_about_overlaps(records)
    _ask_about_available(records)
    for column in records.unused:
        if letters(column.title) not in ADDED:
            yield from _ask_about_column(records, column)


def _latest_count(records: Records) -> Iterator[Guess]:
    """A list of stock may have a row for each day on which it was counted."""
    for column in records.unused:
        if holds_dates(column) and letters(column.title) in _COUNTED_ON:
            if len(records.stages()[1]) < len(records):
                is_latest = is_best(-records.days(column), records.stages()[0])
                yield LeftOut(~is_latest, "a later row replaces it")
            yield Roles({column: ""}, are_final=True)


def _states(records: Records, column: Column) -> Iterator[Guess]:
    """A flag, a status or the name of a bin may say that a row's stock is not there to be sold."""
    title = column.title
    if is_flag(column) and (title_has(title, "unusable") or title_has(title, "usable")):
        is_set = is_true(column)
        yield Marks("unusable", is_set if title_has(title, "unusable") else column.filled & ~is_set)
        yield Selection(column)
        return
    is_status = title_has(title, "state") and len(column.values) <= MOST_STATES
    if title_has(title, "description") or holds_dates(column):
        return
    if holds_numbers(column) and not is_status:
        return
    states = {text: _state(text) for text in column.counts()}
    if is_status and None in states.values() and len(states) > 1:
        _ask_which_are_usable(records, column, states)
        yield Selection(column)
    elif found := [state for state in _STATES if state in states.values()]:
        for state in found:
            texts = [text for text in states if states[text] == state]
            yield Marks(state, column.each(set(texts).__contains__))
            records.remarks.append(f"where {title!r} is {listing(texts)}, {_MEANINGS[state]}")
        yield Selection(column)


def _state(text: str) -> str | None:
    """One of `_STATES`; or else "usable", or None for a word that is not known."""
    if not has_value(text) or value_is(text, "usable"):
        return "usable"
    is_denied = bool({"not", "non", "no"} & set(words(text)))
    if is_denied:
        return "unusable" if value_has(text, "usable") else None
    if state := next((state for state in _STATES if value_has(text, state)), None):
        return state
    return "usable" if value_has(text, "usable") or value_has(text, "ended") else None


def _ask_which_are_usable(records: Records, column: Column, states: dict[str, str | None]) -> None:
    unknown = [text for text, state in states.items() if state is None]
    known = [text for text, state in states.items() if state in _STATES]
    # Where no value says usable, the commonest one is likely to be.
    likeliest = unknown if "usable" in states.values() else unknown[1:]
    choices = [likeliest, *([t for t in unknown if t != text] for text in unknown[:3]), []]
    records.ask(
        f"{column.title!r} may say which stock can be used. It holds {listing(states, 12)}.",
        *(
            records.answer(
                f"{listing(texts, 8)} cannot be used (change the list as needed)"
                if texts
                else "all of it can be used",
                unusable={column.title: list(texts)},
            )
            for texts in dict.fromkeys((*known, *choice) for choice in choices)
        ),
    )


def _sum(records: Records, *roles: str) -> Floats:
    parts = [np.nan_to_num(records.lenient_numbers(column)) for column in records.all(*roles)]
    return sum(parts, np.zeros(len(records)))


def _unusable_within_on_hand(records: Records) -> Iterator[Guess]:
    """Blocked stock may stand beside what is on hand, and not be a part of it."""
    on_hand, columns = records.get("on_hand"), records.all("unusable")
    if not on_hand or not (columns := [column for column in columns if not column.is_explained]):
        return
    is_beside = title_has(on_hand.title, "usable")
    is_beside |= bool((_sum(records, "unusable") > _sum(records, "on_hand").clip(0)).any())
    if records.get("available") and _sum(records, "unusable").any():
        free = _sum(records, "on_hand") - _sum(records, "committed")
        is_beside |= np.allclose(free, _sum(records, "available"))
    if is_beside:
        yield Roles(dict.fromkeys(columns, IGNORED))
        titles = listing(column.title for column in columns)
        records.remarks.append(f"{titles} is taken to be no part of {on_hand.title!r}")


def _given(records: Records, role: str) -> list[Column]:
    """The columns with this role that hold more than zeros."""
    return [c for c in records.all(role) if np.nan_to_num(records.lenient_numbers(c)).any()]


def _ask_about_overlaps(records: Records) -> None:
    """What is in transit may be on order too, and what is reserved may be on a sales order too."""
    pairs = [
        (part, whole)
        for part in _given(records, "in_transit")
        for whole in _given(records, "on_order")
    ]
    owed = _given(records, "committed")
    pairs += [
        (part, whole)
        for whole in owed
        for part in owed
        if part is not whole and title_has(whole.title, "selling")
    ]
    for part, whole in pairs:
        is_within = not (records.lenient_numbers(part) > records.lenient_numbers(whole)).any()
        if is_within and not part.is_explained:
            records.ask(
                f"is {part.title!r} counted in {whole.title!r} too? {in_words([part, whole])}.",
                records.is_role("it is not, and the two are added", part, part.role),
                records.is_role("it is", part, IGNORED),
            )


def _ask_about_available(records: Records) -> None:
    """What is available must follow from the other columns, or show what they leave out."""
    on_hand, available = records.get("on_hand"), records.get("available")
    if not (on_hand and available) or available.is_explained:
        return
    known = ~np.isnan(records.lenient_numbers(available) + records.lenient_numbers(on_hand))
    free, stock = _sum(records, "available")[known], _sum(records, "on_hand")[known]
    owed, unusable, coming = (
        _sum(records, *roles)[known]
        for roles in (["committed"], ["unusable"], ["on_order", "in_transit"])
    )
    # Some systems add what is coming, leave out the backorders, or show nothing below zero.
    sums = [
        stock - owed - unusable,
        stock - unusable,
        stock - owed,
        stock - owed - unusable + coming,
    ]
    if any(np.allclose(free, total) or np.allclose(free, total.clip(0)) for total in sums):
        return
    if (free <= stock).all() and not (coming.any() and (free > stock - owed - unusable).any()):
        return
    records.ask(
        f"{available.title!r} does not follow from {on_hand.title!r} and the other columns. "
        f"{in_words([on_hand, available])}. Which gives the stock?",
        records.is_role(f"it is {on_hand.title!r}", available, IGNORED),
        records.is_role(f"it is {available.title!r}", on_hand, IGNORED),
    )


def _ask_about_column(records: Records, column: Column) -> Iterator[Guess]:
    """Beside an item's other figures, only a title that speaks of stock is asked about."""
    title = column.title
    if holds_dates(column):
        if records.lists_stock and not title_has(title, "past_date"):
            records.ask(
                f"{in_words([column])}. What are these dates?",
                records.is_role("the stock cannot be used after them", column, "expiry_date"),
                records.is_role("they do not bear on the stock", column, IGNORED),
            )
        return
    if not may_be_a_quantity(column) or not (records.lists_stock or title_has(title, "position")):
        return
    roles = sorted(
        _MEANINGS,
        key=lambda role: not (value_has(title, role) or title_has(title, _TITLE_WORDS[role])),
    )
    answers = [records.is_role(_MEANINGS[role], column, role) for role in roles]
    no_part = records.is_role("it is no part of it", column, IGNORED)
    records.ask(
        f"{in_words([column])}. Is that a part of the stock position?",
        *([*answers, no_part] if title_has(title, "position") else [no_part, *answers]),
    )
    yield Roles({column: ""}, are_final=True)  # so that it is not asked about twice
