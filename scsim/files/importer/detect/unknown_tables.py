"""Questions on what a table is, where neither its titles nor its values show it."""

from collections.abc import Sequence
from pathlib import Path

from scsim.files.importer.columns import MOST, holds_dates, holds_numbers, in_words
from scsim.files.importer.detect.keys import MOSTLY, master_of, overlap
from scsim.files.importer.detect.kinds import purchasing_signs
from scsim.files.importer.records import Records, of_kind
from scsim.files.importer.titles import FORECASTS, HISTORY, IGNORED, ITEMS, PURCHASES, title_has


def ask_about_kinds(tables: Sequence[Records]) -> None:
    master = master_of(tables)
    names = set(master.naming.texts) if master and master.naming else set()
    sold = [records for records in tables if records.has_sales]
    has_other_demand = len(sold) > 1 or any(records.get("demand_mean") for records in tables)
    for records in sold:
        if not records.reading.kind and not records.lists_items:
            _ask_if_it_is_sales(records, has_other_demand)
    for records in of_kind(tables, None):
        if not records.reading.kind:
            _ask_about_unknown(records, tables, names, is_needed=not (master or sold))


def _ask_if_it_is_sales(records: Records, has_other_demand: bool) -> None:
    name = Path(records.name).stem
    is_sales = records.answer("they are sales", kind=records.kind and records.kind.name)
    if records.kind is HISTORY and (signs := purchasing_signs(records)):
        records.ask(
            f"it has the shape of sales, but {signs[0]} suggests purchases. Which does it hold?",
            records.answer("they are purchases", kind=PURCHASES.name),
            is_sales,
        )
    elif has_other_demand and title_has(name, "no_history") and not title_has(name, "usage"):
        records.ask(
            "it has the shape of sales, but its name suggests something else. Is it demand?",
            *(
                [records.answer("it is a forecast", kind=FORECASTS.name)]
                if "forecast" in name.casefold()
                else []
            ),
            records.answer("it is not", kind=IGNORED),
            is_sales,
        )


def _ask_about_unknown(
    records: Records, tables: Sequence[Records], names: set[str], is_needed: bool
) -> None:
    """Ask about a table that may be a history or a bill under unknown titles, or the only one."""
    columns = [column for column in records.columns if column.sample()]
    dates = [column for column in columns if holds_dates(column)]
    items = [c for c in columns if overlap(c, names) > MOSTLY and not holds_numbers(c)]
    numbers = [c for c in columns if holds_numbers(c) and c not in dates]
    texts = [c for c in columns if c not in dates and c not in numbers]
    guesses = []
    if dates and numbers and (items or (is_needed and texts)):
        guesses = [
            ("history", {(items or texts)[0]: "item", dates[0]: "date", number: "quantity"})
            for number in numbers[:3]
        ]
    elif len(items) == 2:
        guesses = [
            ("bill", {first: "parent", second: "component"})
            for first, second in (items, items[::-1])
        ]
    elif is_needed and (records.periods or any(ITEMS.claim(c.title) for c in columns)):
        unclaimed = [c for c in columns if not ITEMS.claim(c.title) and c not in dates]
        unique = [c for c in unclaimed if len(c.values) >= MOST * len(records)]
        guesses = [("items", {column: "item"}) for column in (unique or unclaimed)[:3]]
    # A whole file that names the items was surely given for a reason.
    is_whole_file = sum(other.table.sheet.file == records.table.sheet.file for other in tables) == 1
    if not guesses and not (items and is_whole_file and len(columns) > 1):
        return
    answers = [
        records.answer(
            " and ".join(f"{column.title!r} is the {role}" for column, role in roles.items()),
            kind=kind,
            columns={column.title: role for column, role in roles.items()},
        )
        for kind, roles in guesses
    ]
    lacking = (
        "no column is known as 'item' or 'stage'"
        if is_needed
        else "its titles are not known (give them with --column)"
    )
    records.ask(
        f"{lacking}. {in_words(columns[:6])}. What does it hold?",
        *answers,
        *([records.answer("it does not matter", kind=IGNORED)] if not is_needed else []),
    )
