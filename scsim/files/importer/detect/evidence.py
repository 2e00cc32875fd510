"""A title proposes, and the values decide. Where they do not, the user is asked."""

import difflib
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from scsim.files.importer.columns import holds_dates, holds_numbers, holds_only_zeros, in_words
from scsim.files.importer.detect.prices import (
    AGREEING_SHARE,
    AGREEMENT,
    ROWS_TRIED,
    detect_price_of_lines,
)
from scsim.files.importer.guesses import Guess, Roles
from scsim.files.importer.records import MOST_OFFERED, Records
from scsim.files.importer.titles import (
    ADDED,
    ARCS,
    BILL,
    HISTORY,
    IGNORED,
    ITEMS,
    LANES,
    VENDORS,
    letters,
    title_has,
    words,
)
from scsim.files.sheets import units
from scsim.files.sheets.numerals import is_percentage
from scsim.files.sheets.tables import Column

CLOSE = 0.85  # how alike a title must be to a column's name, to be taken for a slip of the hand
HIGHEST_Z = 4  # no fill rate in percent is so low, and no safety factor higher


def detect_roles_by_values(records: Records) -> Iterator[Guess]:
    if records.kind is HISTORY:
        yield from _quantity_or_money(records)
        yield from detect_price_of_lines(records)
        _require(records, "date", [c for c in records.unused if holds_dates(c)])
        if not (records.get("revenue") and records.get("price")):
            _require(records, "quantity", _figures(records))
    if records.kind is ITEMS:
        yield from _rate_or_cost(records)
        cost = records.get("unit_cost")
        if cost and not (cost.is_explained or title_has(cost.title, "cost")):
            records.remarks.append(f"{cost.title!r} is taken for the cost; scale a selling price")
        yield from _z_or_fill_rate(records)
        yield from _vendors_or_items(records)
    if records.kind is BILL and not records.get("quantity", "total_quantity"):
        yield from _ask_for_quantity_per_parent(records)


def ask_about_unknown_columns(records: Records) -> None:
    if records.kind in (ITEMS, BILL, LANES, ARCS, VENDORS):
        for column in records.unused:
            _ask_if_it_bears(records, column)


def _figures(records: Records) -> list[Column]:
    """The unused columns that may be quantities, the likeliest first."""
    found = [
        column
        for column in records.unused
        if holds_numbers(column) and not holds_dates(column)
        if not title_has(column.title, "identifier") or title_has(column.title, "amount")
    ]
    return sorted(
        found,
        key=lambda column: (not title_has(column.title, "amount"), _has_cents(records, column)),
    )


def _require(records: Records, role: str, candidates: list[Column]) -> None:
    if records.get(role):
        return
    if candidates:
        records.require(role, candidates)
    else:
        mend = "add it, or give the table of order headers too" if role == "date" else "add one"
        what = (
            "holds money and no quantities"
            if records.get("revenue") and role != "date"
            else f"has no column {role!r}"
        )
        records.faults.append(f"{records.name}: it is read as sales, but {what}; {mend}")


def _has_cents(records: Records, column: Column) -> bool:
    values = records.lenient_numbers(column)[:ROWS_TRIED]
    values = values[values > 0] * 100
    return (
        len(values) > 0
        and np.allclose(values, values.round())
        and (values.round() % 10 > 0).mean() > 0.5
    )


def _is_money(column: Column) -> bool:
    named = units.currency(f"{column.title} {column.remark}")
    return bool(named) or column.share(lambda cell: units.currency(str(cell))) > 0.5


def _quantity_or_money(records: Records) -> Iterator[Guess]:
    """A column titled "Sales" may hold either."""
    chosen = records.get("quantity")
    if not chosen or chosen.is_explained:
        return
    others = _figures(records)
    if _is_money(chosen):
        yield Roles({chosen: "" if records.get("revenue") else "revenue"}, are_final=True)
        claimed = [c for c in others if HISTORY.role_of(c.title) == "quantity"]
        yield Roles(dict.fromkeys(claimed[:1], "quantity"))
    elif title_has(chosen.title, "amount"):
        return
    elif factor := _factor_beside_a_price(records, chosen, [*others, *records.all("price")]):
        yield Roles({chosen: "revenue", factor: "quantity"})
        records.tell(
            f"{chosen.title!r} is {factor.title!r} times a price, so it is taken for money"
        )
    elif words(chosen.title) == ("sales",):
        rivals = [column for column in others if title_has(column.title, "amount")]
        if rivals or _has_cents(records, chosen):
            records.ask(
                f"is {chosen.title!r} a quantity, or money? {in_words([chosen, *rivals])}.",
                *(
                    records.answer(
                        f"the quantity is {c.title!r}",
                        columns={chosen.title: "revenue", c.title: "quantity"},
                    )
                    for c in (rivals or others)[:MOST_OFFERED]
                ),
                records.is_role("it is a quantity", chosen, "quantity"),
                *(
                    [records.is_role("it is money, to be divided by the price", chosen, "revenue")]
                    if "price" in records.roles
                    else []
                ),
            )


def _factor_beside_a_price(
    records: Records, product: Column, others: list[Column]
) -> Column | None:
    def is_price(column: Column) -> bool:
        return title_has(column.title, "money") or _has_cents(records, column)

    values = {column: records.lenient_numbers(column)[:ROWS_TRIED] for column in (product, *others)}
    for first, second in combinations(others, 2):
        agree = np.isclose(values[first] * values[second], values[product], rtol=AGREEMENT)
        if agree.mean() >= AGREEING_SHARE and is_price(first) != is_price(second):
            return second if is_price(first) else first
    return None


def _rate_or_cost(records: Records) -> Iterator[Guess]:
    column = records.get("holding_cost")
    if not column or column.is_explained or records.get("holding_rate"):
        return
    if "%" in column.remark or column.share(is_percentage) > 0.5:
        yield Roles({column: "holding_rate"})


def _z_or_fill_rate(records: Records) -> Iterator[Guess]:
    column = records.get("fill_rate")
    if not column or column.is_explained:
        return
    highest = np.nanmax(records.lenient_numbers(column), initial=0)
    if highest <= HIGHEST_Z and {"z", "factor", "sigma"} & set(
        words(f"{column.title} {column.remark}")
    ):
        yield Roles({column: "safety_factor"})
    elif 1 < highest <= HIGHEST_Z and "service" in words(column.title):
        records.ask(
            f"{in_words([column])}, which is no fill rate. What is it?",
            records.is_role("it is the safety factor z of the normal law", column, "safety_factor"),
            records.is_role("it is no target", column, IGNORED),
        )


def _vendors_or_items(records: Records) -> Iterator[Guess]:
    """A vendor's number may equal an item's by chance."""
    column = records.get("suppliers")
    if not column or records.names_stages or records.given_roles.get(column.title):
        return
    items, places = set(records.texts("item")), set(records.texts("location"))
    alike = [text for text in column.texts if text in items]
    strangers = [text for text in column.texts if text.isdigit() and text not in items | places]
    # If all items were made from others, they would form a cycle.
    if alike and all(map(str.isdigit, alike)) and (strangers or column.filled.all()):
        yield Roles({column: "" if records.get("vendor") else "vendor"})
        records.tell(
            f"the numbers in {column.title!r} are taken for those of vendors, not of items"
        )


def _ask_for_quantity_per_parent(records: Records) -> Iterator[Guess]:
    candidates = [c for c in _figures(records) if not np.all(records.lenient_numbers(c) == 1)]
    if candidates:
        records.ask(
            "no column is known as the 'quantity' of a component in its parent. "
            f"{in_words(candidates)}.",
            *records.offer(candidates, "quantity"),
            records.answer("each parent takes one", columns={c.title: IGNORED for c in candidates}),
        )
        yield Roles(dict.fromkeys(candidates, ""), are_final=True)


def _ask_if_it_bears(records: Records, column: Column) -> None:
    """Ask about a column that would change the plan, if it means what it says."""
    title, kind = column.title, records.kind
    if not kind or letters(title) in ADDED or holds_only_zeros(column):
        return
    missing = [role for role in kind.titles if role not in records.roles and len(role) > 4]
    guesses = difflib.get_close_matches(title.casefold().replace(" ", "_"), missing, 1, CLOSE)
    is_figure = holds_numbers(column) and not holds_dates(column)
    is_time = is_figure and units.time_units(title, column.remark)
    is_process = kind is ITEMS and is_time and title_has(title, "process")
    is_usage = (
        kind is ITEMS
        and is_time
        and title_has(title, "usage")
        and "demand_mean" in missing
        and not records.periods
    )
    if not ((guesses and is_figure) or is_process or is_usage or title_has(title, "bearing")):
        return
    if is_usage or (is_figure and {"demand", "forecast"} & set(words(title))):
        guesses += [role for role in ("demand_mean", "demand_sd") if role in missing][:1]
    elif kind is ITEMS and (is_process or "leadtime" in letters(title)):
        guesses.append("lead_time" if "lead_time" in missing else "lead_time_part")
    elif kind is BILL and is_figure and "base_quantity" in missing and "batch" in words(title):
        guesses.append("base_quantity")
    records.ask(
        f"the column {title!r} looks as if it bears on the answer, but scsim does not know it. It "
        f'holds {column.examples()}. The short form of an answer is --column "{title}={IGNORED}".',
        *(records.is_role(f"it is the {role!r}", column, role) for role in dict.fromkeys(guesses)),
        records.is_role("it is to be left out", column, IGNORED),
    )
