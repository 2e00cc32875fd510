"""Which of several prices is what an item costs."""

from collections.abc import Iterator, Sequence

import numpy as np

from scsim.errors import listing
from scsim.files.importer.columns import holds_numbers, in_words
from scsim.files.importer.guesses import Guess, Roles
from scsim.files.importer.questions import Answer
from scsim.files.importer.reading import entry_for
from scsim.files.importer.records import Records
from scsim.files.importer.titles import IGNORED, title_has
from scsim.files.sheets.tables import Column
from scsim.files.sheets.units import measure_in

# A column is the product of two others if AGREEING_SHARE of the rows agree within AGREEMENT.
# Discounts and taxes account for the rest.
ROWS_TRIED, AGREEING_SHARE, AGREEMENT = 2000, 0.6, 0.01
USUAL_COST = 0.6  # of the selling price, as an answer for the user to mend


def _is_price(column: Column) -> bool:
    is_of_a_unit = column.role or not title_has(column.title, "no_unit_price")
    is_money = column.role in ("price", "unit_cost") or (
        not column.role and title_has(column.title, "money")
    )
    return bool(is_money and is_of_a_unit and holds_numbers(column))


def detect_price_of_lines(sales: Records) -> Iterator[Guess]:
    """Choose the price of a line's own unit, which is the one that gives the line's value."""
    quantity, revenue, price = (sales.get(role) for role in ("quantity", "revenue", "price"))
    if not (quantity and revenue) or (price and price.is_explained):
        return
    units, values = (sales.lenient_numbers(c)[:ROWS_TRIED] for c in (quantity, revenue))
    prices = [
        c for c in filter(_is_price, sales.columns) if not entry_for(c.title, sales.given_roles)
    ]
    fitting = [
        column
        for column in prices
        if np.isclose(units * sales.lenient_numbers(column)[:ROWS_TRIED], values, AGREEMENT).mean()
        >= AGREEING_SHARE
    ]
    others = [c for c in prices if c not in fitting and not title_has(c.title, "cost")]
    if fitting and others:
        yield Roles(dict.fromkeys(others, IGNORED) | {fitting[0]: "price"})


def ask_about_selling_price(items: Records) -> None:
    """Ask about a price that comes from a sales history, since that is a selling price."""
    price = items.get("unit_cost")
    if not price or price.is_explained or title_has(price.title, "cost"):
        return
    # The price of a pack is that of the unit that is sold, and needs no converting.
    role = "unit_cost (each)" if measure_in(price.title) else "unit_cost"
    items.ask(
        f"{in_words([price])}. Among sales, that is a selling price. What does an item cost?",
        items.answer(
            f"it costs {USUAL_COST:.0%} of that (put in the share)",
            columns={price.title: role},
            scale={price.title: USUAL_COST},
        ),
        items.is_role("it costs just that", price, role),
    )


def ask_about_prices(tables: Sequence[Records]) -> None:
    """Ask about any likelier price than the one that would be taken for the cost; or else tell."""
    prices = [(records, c) for records in tables for c in filter(_is_price, records.columns)]
    prices = [(records, c) for records, c in prices if c.role or not c.is_explained]
    chosen = [(records, column) for records, column in prices if column.role]
    if not chosen or len(prices) < 2 or any(column.is_explained for _, column in chosen):
        return
    records, cost = min(
        chosen, key=lambda pair: (pair[0].lists_suppliers, not pair[0].get("location"))
    )
    others = [(table, column) for table, column in prices if column is not cost]
    likelier = [(t, c) for t, c in others if title_has(c.title, "cost") or t.lists_suppliers]
    if likelier and not (title_has(cost.title, "cost") or records.lists_suppliers):
        _ask_which_price(records, cost, likelier)
    elif others := [(t, c) for t, c in others if c.title != cost.title]:
        titles = listing(column.title for _, column in others)
        records.remarks.append(f"{cost.title!r} is taken for the cost, and not {titles}")


def _ask_which_price(records: Records, price: Column, others: list[tuple[Records, Column]]) -> None:
    if all(set(column.texts) == set(price.texts) for _, column in others):
        return
    pairs = [*others[:3], (records, price)]
    answers = []
    for table, cost in pairs:
        data: dict[str, dict[str, dict[str, str]]] = {}
        for other, column in pairs:
            roles = data.setdefault(other.name, {"columns": {}})["columns"]
            roles[column.title] = "unit_cost" if column is cost else IGNORED
        answers.append(Answer(f"it is {cost.title!r} in {table.name}", data))
    columns = [column for _, column in pairs]
    records.ask(f"which is what an item costs? {in_words(columns)}.", *answers)
