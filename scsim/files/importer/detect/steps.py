"""`detect`: the detectors in their order, and the tables that come of them, by their use."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from scsim.errors import InputError
from scsim.files.importer.detect import (
    drivers,
    implied_tables,
    joins,
    names,
    open_orders,
    prices,
    statuses,
    stock,
    validation,
)
from scsim.files.importer.detect.evidence import ask_about_unknown_columns, detect_roles_by_values
from scsim.files.importer.detect.keys import detect_keys, master_of
from scsim.files.importer.detect.kinds import detect_kind
from scsim.files.importer.detect.parents import detect_parents
from scsim.files.importer.detect.tidying import detect_layout
from scsim.files.importer.detect.unknown_tables import ask_about_kinds
from scsim.files.importer.entries import check_titles
from scsim.files.importer.guesses import apply
from scsim.files.importer.reading import Reading, ReadingSettings
from scsim.files.importer.records import Records, of_kind
from scsim.files.importer.selecting import in_force, select_as_given
from scsim.files.importer.titles import (
    BILL,
    CUSTOMER_ORDERS,
    FORECASTS,
    HEADERS,
    HISTORY,
    ITEMS,
    KINDS,
    OPEN_ORDERS,
    PURCHASES,
)
from scsim.files.sheets.cells import Sheet
from scsim.model.graph import check_limits

_OTHER_KINDS = [kind for kind in KINDS.values() if kind not in (ITEMS, HISTORY, HEADERS)]


class Export(NamedTuple):
    """The tables that are used, with the rows that count. One table may hold items and sales."""

    items: list[Records]
    sales: list[Records]
    others: list[Records]


def detect(
    tables: Sequence[Records], history_sheets: Sequence[Sheet], reading: Reading, file: str
) -> Export:
    """Guess what the tables hold.

    Of `history_sheets`, only the history is used, and it takes the place of any other.
    """
    _detect_tables(tables, reading)
    main = [records for records in tables if records.table.sheet not in history_sheets]
    sales = [records for records in main if records.has_sales]
    sales = _sales_in(tables, history_sheets) if history_sheets else sales
    items, others = _item_tables(main, sales, file), of_kind(main, *_OTHER_KINDS)
    _detect_rows(list(dict.fromkeys([*items, *others, *sales])), reading.settings)
    for records in sales:
        drivers.tell_of_likely_drivers(records)
        if drivers.drivers_in(records):
            others.append(drivers.sales_as_drivers(records))
        if forecasts := implied_tables.forecast_column(records):
            others.append(implied_tables.sales_as_forecasts(records, forecasts))
            apply(records, implied_tables.without_forecasts(records, forecasts))
        if drivers.drivers_in(records):
            apply(records, drivers.without_plans(records))
    drivers.require_drivers(reading.settings.drivers, [*sales, *others])
    if any(records.get("on_hand", "available") for records in items):
        others += _open_lines([*sales, *of_kind(others, PURCHASES)], others)
    prices.ask_about_prices(items)
    masters = [records for records in items if not (records.lists_stock or records.lists_suppliers)]
    for records in (*items, *sales, *of_kind(others, OPEN_ORDERS, CUSTOMER_ORDERS, FORECASTS)):
        if masters and records not in masters and not records.is_derived:
            names.ask_about_names(records, masters)
    return Export(items or _items_of(sales), sales, others)


def detect_sales(
    tables: Sequence[Records], sheets: Sequence[Sheet], reading: Reading
) -> list[Records]:
    """The tables of a history that is given by itself."""
    _detect_tables(tables, reading)
    sales = _sales_in(tables, sheets)
    _detect_rows(sales, reading.settings)
    return sales


def _detect_tables(tables: Sequence[Records], reading: Reading) -> None:
    """Give each table its kind and each column its role, and join what belongs together."""
    for records in tables:
        apply(records, detect_kind(records))
        apply(records, drivers.detect_drivers(records))
        is_whole = not (records.reading.keep or records.reading.drop)
        if records.lists_items and records.naming and is_whole:
            check_limits(max(len(records.stages()[1]) - 1, 1), 0, 1)
    master = master_of(tables)
    for records in tables:
        apply(records, detect_keys(records, master))
    for records in tables:
        if records.kind:
            validation.check_header(records)
            validation.check_overlong_rows(records)
            records.drop_untitled_columns()
            apply(records, detect_layout(records))
    # Headers go to their lines first, so that receipts then find whole orders.
    for detect_join in (joins.given_join, joins.detect_headers, joins.detect_orders_of_receipts):
        for records in tables:
            apply(records, detect_join(records, tables))
    ask_about_kinds(tables)
    if tables:
        tables[0].diagnostics.raise_questions()
        check_titles(tables, reading)


def _detect_rows(tables: Sequence[Records], settings: ReadingSettings) -> None:
    """Check the roles against the values, and leave the rows that count."""
    today = settings.as_of or date.today()
    for records in tables:
        apply(records, detect_roles_by_values(records))
        if records.kind is BILL:
            apply(records, detect_parents(records))
        select_as_given(records)
        if records.kind in (OPEN_ORDERS, CUSTOMER_ORDERS):
            apply(records, open_orders.detect_closed_lines(records))
            open_orders.ask_about_order_columns(records)
        if records.kind is ITEMS:
            apply(records, stock.detect_stock(records))
        ask_about_unknown_columns(records)
        apply(records, statuses.detect_statuses(records))
        if records.kind is not ITEMS:  # whose dates only say which of an item's rows holds
            records.keep(in_force(records, today), f"not valid on {today}")
        if records.kind is HISTORY:
            statuses.ask_about_corrections(records)
        validation.refuse_broken_cells(records)
    tables[0].diagnostics.raise_questions()
    if any(len(records.faults) > records.row_faults for records in tables):
        tables[0].diagnostics.raise_problems()


def _open_lines(tables: Sequence[Records], others: Sequence[Records]) -> list[Records]:
    """The open lines of sales and purchases, unless `others` have a table of just those."""
    found = [lines for lines in map(implied_tables.open_lines, tables) if lines]
    found = [lines for lines in found if not of_kind(others, lines.kind)]
    for lines in found:
        apply(lines, open_orders.detect_closed_lines(lines))
    return found


def _sales_in(tables: Sequence[Records], sheets: Sequence[Sheet]) -> list[Records]:
    if sales := [r for r in tables if r.has_sales and r.table.sheet in sheets]:
        return sales
    raise InputError(
        f"{sheets[0].file}: no row is a header with the columns 'date', 'stage' and 'quantity', "
        "or with 'item' and a column for each period"
    )


def _item_tables(tables: list[Records], sales: list[Records], file: str) -> list[Records]:
    listed = [records for records in tables if records.lists_items]
    if not listed and not (sales and all(records.naming for records in sales)):
        raise InputError(
            f"{file}: no row is a header with the column 'stage' or 'item' and others "
            "such as 'lead_time'. "
            'Name your own titles with --column "THEIRS=item", or start from the table that '
            "'scsim example --output template.csv' writes"
        )
    best = max(listed, key=lambda records: len(records.roles), default=None)
    if best and len(listed) > 1 and best.names_stages:
        best.diagnostics.cautions.append(
            f"several sheets have such a table; only {best.name!r} is read"
        )
        return [best]
    return listed


def _items_of(histories: Sequence[Records]) -> list[Records]:
    """A table for each history, with a row for each of its items."""
    tables = []
    for sales in histories:
        statuses.ask_about_charges(sales)
        tables.append(items := implied_tables.sales_as_items(sales))
        apply(items, implied_tables.detect_item_columns(items, sales))
        apply(items, detect_roles_by_values(items))
        ask_about_unknown_columns(items)
        prices.ask_about_selling_price(items)
    return tables
