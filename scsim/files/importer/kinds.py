"""What kind each table is, and what each of its columns is, as far as the table itself shows."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scsim.errors import InputError, suggestion
from scsim.files.importer.headers import claim, roles_of
from scsim.files.importer.reading import SUPPLIERS, Reading, names_title, said_of
from scsim.files.importer.records import Diagnostics, Records, is_flag
from scsim.files.importer.titles import (
    BILL,
    FORECASTS,
    HEADERS,
    HISTORY,
    IGNORED,
    ITEMS,
    KINDS,
    NAMING,
    NUMBERS,
    OPEN_ORDERS,
    PURCHASES,
    Kind,
    title_has,
)
from scsim.files.sheets.cells import cell_name
from scsim.files.sheets.dates import is_date
from scsim.files.sheets.numerals import is_number
from scsim.files.sheets.periods import is_period_label
from scsim.files.sheets.tables import Column, Table, grouped
from scsim.files.sheets.units import bracketed, duration

MOST = 0.8  # of a column's values, to show what it holds
_LEVEL = re.compile(r"[.\s*_>+-]*\d{1,2}(\.\d{1,3})*\.?")


def holds_numbers(column: Column) -> bool:
    return column.share(lambda cell: is_number(cell) or duration(cell)) >= MOST


def holds_dates(column: Column) -> bool:
    def is_time(cell: Any) -> bool:
        return is_date(cell) or (is_period_label(cell) and not is_number(cell))

    return column.share(is_time) >= MOST


def _holds_levels(column: Column) -> bool:
    return column.share(lambda cell: _LEVEL.fullmatch(cell_name(cell))) > 0.5


# A title alone is not enough for these columns: the values must be of the right sort.
_TESTS: dict[str, Callable[[Column], bool]] = {
    **dict.fromkeys(("preferred", "phantom", "in_stock"), is_flag),
    **dict.fromkeys(("unit", "order_unit", "lead_time_unit"), lambda c: not holds_numbers(c)),
    **dict.fromkeys(("price", "revenue", "units_per_case", "priority"), holds_numbers),
    **dict.fromkeys(("safety_factor", "factor", "production_time"), holds_numbers),
    "level": _holds_levels,
    "price_unit": lambda column: (
        column.share(lambda cell: re.fullmatch("1[0,. ]*", cell_name(cell))) > 0
    ),
}
_REPEATABLE = ("lead_time_part", IGNORED)
_INTERCHANGEABLE = ("item", "order", "line", "vendor", "customer", "price", "revenue", "unit")


def recognized(
    tables: Sequence[Table], reading: Reading, diagnostics: Diagnostics
) -> list[Records]:
    """All tables, each with the kind and the roles that its titles and its own values give."""
    names = _names(tables)
    entries = [reading.entries_named(own) for own in names]
    _match_by_titles(tables, entries, reading)
    found = [
        Records(own, table, reading.of_table(keys), diagnostics)
        for table, own, keys in zip(tables, names, entries, strict=True)
    ]
    for records in found:
        records.said_columns = reading.settings.columns | records.said.columns
        _add_given_values(records)
        recognize(records)
    return found


def recognize(records: Records) -> None:
    said = records.said.kind
    if said != IGNORED:
        kind = ITEMS if said == SUPPLIERS else KINDS.get(said or "")
        set_kind(records, kind or _kind_of(records))


def _names(tables: Sequence[Table]) -> list[list[str]]:
    """For each table, all that a reading file may call it. The first is no other table's name."""
    names, seen = [], Counter[object]()
    for table in tables:
        file, sheet = table.sheet.file, table.sheet.name
        seen[table.sheet] += 1
        count = f" #{seen[table.sheet]}" if seen[table.sheet] > 1 else ""
        own = [Path(file).name, file]
        own = [sheet, *(f"{name}/{sheet}" for name in own)] if sheet else own
        names.append([name + count for name in own])
    uses = Counter(name for own in names for name in set(own))
    for own, table in zip(names, tables, strict=True):
        own.sort(key=lambda name: uses[name] > 1)
        if seen[table.sheet] == 1 and sum(t.sheet.file == table.sheet.file for t in tables) == 1:
            own.append(Path(table.sheet.file).name)
    return names


def _match_by_titles(tables: Sequence[Table], entries: list[list[str]], reading: Reading) -> None:
    """Next month's file may have another name. An entry then means the tables with its titles."""
    free = [n for n, keys in enumerate(entries) if not keys]
    for key in [key for key in reading.tables if not any(key in keys for keys in entries)]:
        wanted = reading.of_table([key]).titles
        found = [
            sum(any(names_title(title, c.title) for c in table.columns) for title in wanted)
            for table in tables
        ]
        matches = [n for n in free if found[n] == max(found) > len(wanted) / 2]
        matches = matches or [n for n, count in enumerate(found) if count == len(wanted) > 0]
        for n in matches:
            entries[n].append(key)
        if not matches and not reading.is_partial and reading.tables[key] != {"kind": IGNORED}:
            mend = suggestion(key, [own[0] for own in _names(tables)])
            raise InputError(f"the reading names the table {key!r}, which is not given; {mend}")


def _add_given_values(records: Records) -> None:
    for title, value in records.said.values.items():
        records.columns.append(Column.constant(title, value, len(records)))
        records.columns[-1].settled = True
    ignored = [c for c in records.periods if said_of(c.title, records.said_columns) == IGNORED]
    records.periods = [column for column in records.periods if column not in ignored]
    records.columns += ignored


def _roles(records: Records, kind: Kind) -> set[str]:
    titles = [column.title for column in records.columns if _suits(column, kind, records)]
    return roles_of(kind, titles, records.said_columns)


def _suits(column: Column, kind: Kind, records: Records) -> bool:
    found = claim(kind, column.title, records.said_columns)
    return bool(found and (found.rank < 0 or _TESTS.get(found.role, bool)(column)))


def _kind_of(records: Records) -> Kind | None:
    roles = {kind: _roles(records, kind) for kind in KINDS.values()}
    if records.periods:
        return ITEMS if ITEMS.is_met_by(roles[ITEMS]) else None
    met = [k for k in KINDS.values() if k.is_met_by(roles[k]) and len(roles[k]) > 1]
    if OPEN_ORDERS in met and _holds_open_orders(records, "quantity" in roles[HISTORY]):
        return OPEN_ORDERS
    if FORECASTS in met and "quantity" not in roles[HISTORY]:
        return FORECASTS
    met = [k for k in met if k not in (OPEN_ORDERS, FORECASTS)]
    if roles[HISTORY] & set(NAMING) and HEADERS in met:
        met.remove(HEADERS)
    best = max((k for k in met if k is not PURCHASES), key=lambda k: len(roles[k]), default=None)
    if best is ITEMS and "name" in roles[ITEMS] and PURCHASES not in met and HEADERS in met:
        best = HEADERS if not roles[ITEMS] & {"lead_time", "demand_mean", "suppliers"} else best
    if best in (ITEMS, None) and _is_log(records, roles[HISTORY]):
        best = HISTORY
    if best in (HISTORY, HEADERS, None) and (PURCHASES in met or best is not None):
        return PURCHASES if len(purchasing_signs(records)) > 1 else best
    return best


def _holds_open_orders(records: Records, has_quantity: bool) -> bool:
    """Sales may have an open quantity too, and so may purchases that have long been received."""
    titles = [column.title for column in records.columns]
    receipts = (t for t in titles if (found := PURCHASES.claim(t)) and found.role == "receipt_date")
    if any(title_has(title, "selling") for title in titles):
        return False
    return all(map(OPEN_ORDERS.claim, receipts)) and bool(
        purchasing_signs(records) or not has_quantity
    )


def _is_log(records: Records, roles: set[str]) -> bool:
    """Whether its items come again and again, with quantities and dates or order numbers."""
    naming = [
        column
        for column in records.columns
        if (found := claim(HISTORY, column.title, records.said_columns))
        and found.role in ("stage", "item", "location")
    ]
    if not roles & {"stage", "item"}:
        return False
    first = grouped(naming)[1]
    repeats = len(first) < len(records) * MOST
    if "quantity" in roles and ("date" in roles or "order" in roles):
        return repeats or "order" in roles
    dated = any(
        holds_dates(c) and c.values[1:] and not ITEMS.claim(c.title) for c in records.columns
    )
    # A list of suppliers or of prices has dates too.
    of_items = _roles(records, ITEMS)
    is_list = of_items & {"vendor", "suppliers", "valid_from", "valid_to"} or (
        "lead_time" in of_items and "quantity" not in roles
    )
    is_stock = "on_hand" in of_items and all(
        ITEMS.claim(column.title) or holds_dates(column) for column in records.columns
    )
    return repeats and (dated or "date" in roles) and not (is_list or is_stock)


def purchasing_signs(records: Records) -> list[str]:
    """What suggests that a log holds purchases, unless something says that it holds sales."""
    titles = [column.title for column in records.columns]
    name = Path(records.name).stem
    if title_has(name, "selling") or any(
        title_has(title, "selling") and not title_has(title, "purchasing") and "nvoice" not in title
        for title in titles
    ):
        return []
    claims = {title: found.role for title in titles if (found := PURCHASES.claim(title))}
    named = [
        title
        for title, role in claims.items()
        if role in ("order", "order_date", "receipt_date") and title_has(title, "purchasing")
    ]
    two_dates = {"order_date", "receipt_date"} <= set(claims.values())
    if named or two_dates:  # by itself a vendor is no sign, as sales may name the item's
        named += [title for title, role in claims.items() if role == "vendor"]
    signs = [f"its column {title!r}" for title in named]
    signs += ["its name"] * title_has(name, "purchasing")
    is_receipt = any(claims[title] == "receipt_date" for title in named)
    return [*signs, "its two dates"] if two_dates and is_receipt else signs


def set_kind(records: Records, kind: Kind | None) -> None:
    records.kind = kind
    for column in records.columns:
        column.role = ""
    if kind is None:
        return
    assign_roles(records, kind)
    if kind is BILL and (item := records.get("item")) and not records.get("level"):
        missing = [role for role in ("component", "parent") if not records.get(role)]
        item.role = missing[0] if missing else ""
    elif kind is BILL and item:
        item.role = "" if records.get("component") else "component"


def check_said_columns(records: Records) -> None:
    kind = records.kind
    for title, role in records.said.columns.items():
        if not any(names_title(title, column.title) for column in records.table.columns):
            records.titled(title)
        if kind is None or role == IGNORED or records.joined_to:
            continue
        if not (kind.claim(role) or (kind is HISTORY and ITEMS.claim(role))):
            mend = suggestion(role, kind.titles)
            raise InputError(
                f"{records.name} is read as {kind.name}, which has no {role!r}; {mend}"
            )


def assign_roles(records: Records, kind: Kind) -> None:
    """To the columns that have none yet. Of several claims to one role, the best is taken."""
    claims: dict[str, list[tuple[bool, float, Column]]] = defaultdict(list)
    taken = records.roles
    for column in records.all(""):
        found = claim(kind, column.title, records.said_columns)
        if found and found.role not in taken and _suits(column, kind, records):
            misfit = found.rank >= 0 and found.role in NUMBERS and not holds_numbers(column)
            claims[found.role].append((misfit, found.rank, column))
    for role, rivals in claims.items():
        best = min(rival[:2] for rival in rivals)
        chosen = [c for misfit, rank, c in rivals if role in _REPEATABLE or (misfit, rank) == best]
        if role not in _REPEATABLE and chosen[1:]:
            _ask_which(records, role, chosen)
            del chosen[1:]
        for column in chosen:
            column.role = role
            if said := said_of(column.title, records.said_columns):
                column.settled, column.remark = True, bracketed(said) or column.remark


def _ask_which(records: Records, role: str, rivals: list[Column]) -> None:
    if role in _INTERCHANGEABLE or _all_alike(rivals):
        return
    if len({column.title for column in rivals}) < len(rivals):
        place = f"{records.table.sheet.place}row {records.table.header[0]}"
        records.faults.append(f"{place}: two columns have the title {rivals[0].title!r}; keep one")
        return
    records.ask(
        f"two columns give {role!r}: {in_words(rivals)}. Which is to be used?",
        *(
            records.answer(
                f"it is {column.title!r}",
                columns={c.title: role if c is column else IGNORED for c in rivals},
            )
            for column in rivals
        ),
    )


def _all_alike(columns: list[Column]) -> bool:
    return all(np.array_equal(c.row_texts(), columns[0].row_texts()) for c in columns[1:])


def in_words(columns: Sequence[Column]) -> str:
    """Their titles, with some of their values."""
    return "; ".join(
        f"{column.title!r} holds {column.examples() or 'nothing'}" for column in columns
    )


def of_kind(tables: Sequence[Records], *kinds: Kind | None) -> Iterator[Records]:
    return (records for records in tables if records.kind in kinds and not records.joined_to)


def has_sales(records: Records) -> bool:
    return not records.joined_to and (
        records.kind is HISTORY or (records.kind is ITEMS and bool(records.periods))
    )


def lists_items(records: Records) -> bool:
    """Whether it says more of its items than what they sold."""
    only_sales = records.periods and records.roles <= {*NAMING, "location", "unit"}
    return records.kind is ITEMS and not only_sales
