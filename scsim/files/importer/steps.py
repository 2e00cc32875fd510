"""From sheets to the dataset of a network: cells, tables, a reading, checked records, a network."""

import warnings
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from scsim.errors import InputError, located, suggestion, warn
from scsim.files.importer import bills, doubts, kinds, selecting, shapes
from scsim.files.importer.accounts import accounts, as_reading, item_rows
from scsim.files.importer.coming import forecasts_beside, with_forecasts, with_stock
from scsim.files.importer.evidence import weigh_evidence
from scsim.files.importer.figures import ItemFigures
from scsim.files.importer.headers import Headers
from scsim.files.importer.history import read_history
from scsim.files.importer.items import Items
from scsim.files.importer.kinds import has_sales, lists_items, of_kind
from scsim.files.importer.links import Links
from scsim.files.importer.provenance import Provenance
from scsim.files.importer.purchases import LeadTimes, has_lead_times, with_learnt
from scsim.files.importer.reading import (
    OpenQuestionsError,
    Question,
    Reading,
    ReadingSettings,
    draft_text,
    names_title,
)
from scsim.files.importer.records import Diagnostics, Records, UnsettledError, stage_name
from scsim.files.importer.repeats import one_row_each
from scsim.files.importer.stages import dataset_of, first_of
from scsim.files.importer.tidying import refuse_broken_cells, tidy
from scsim.files.importer.times import Times
from scsim.files.importer.titles import (
    ARCS,
    BILL,
    CONVERSIONS,
    FORECASTS,
    LANES,
    MONEY,
    OPEN_ORDERS,
    PURCHASES,
)
from scsim.files.importer.units_of_measure import UnitsOfMeasure, currency_of
from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.tables import Column, Table
from scsim.model import DataCheck
from scsim.model.arrays import Floats, Ints
from scsim.model.data_checks import worst_first
from scsim.model.dataset import Dataset
from scsim.model.graph import check_limits
from scsim.model.history import History
from scsim.model.time_units import DAYS

T = TypeVar("T")
MOST_ROUNDS = 12  # of questions, each of which takes the likeliest answers to the earlier ones
# A table's own demand tells its time unit if it is within this factor of the history's.
SAME_DEMAND = 2
# Such doubts change nothing about an item that no demand reaches.
_OF_ITEMS_IN_DEMAND = ("discontinued", "no_lead_time", "no_cost", "lead_time")


def import_tables(
    sheets: Sequence[Sheet], history_sheets: Sequence[Sheet], reading: Reading
) -> tuple[Dataset, Provenance]:
    """Of `history_sheets`, only the history is read, and it takes the place of any other."""
    step = partial(_export, sheets=sheets, history_sheets=history_sheets)
    (dataset, provenance), text = _asking_all_at_once(step, [*sheets, *history_sheets], reading)
    return dataset, provenance._replace(reading=text)


def import_history(sheets: Sequence[Sheet], reading: Reading) -> tuple[History, list[DataCheck]]:
    """A history by itself, in which each row names its stage."""

    def step(tables: list[Records], reading: Reading) -> tuple[History, list[DataCheck]]:
        sold = _sales_in(tables, sheets)
        _check_rows(sold, reading.settings)
        history = read_history(
            sold, _own_names, lambda records, _: np.ones(len(records)), reading.settings
        )
        list(accounts(sheets, sold, None))
        return history, sold[0].diagnostics.data_checks

    return _asking_all_at_once(step, sheets, reading)[0]


def _asking_all_at_once(
    step: Callable[[list[Records], Reading], T], sheets: Sequence[Sheet], reading: Reading
) -> tuple[T, str]:
    """The step's result, and the reading as a file. With open questions, all of them are raised."""
    headers = Headers(reading)
    tables = [table for sheet in sheets if not sheet.hidden for table in headers.tables(sheet)]
    questions: list[Question] = []
    assumed, found = reading, list[Records]()
    for _ in range(MOST_ROUNDS):
        diagnostics, results = Diagnostics(), []
        try:
            with warnings.catch_warnings(record=True, action="always") as told:
                found = _understood(tables, assumed, diagnostics)
                results.append(step(found, assumed))
        except UnsettledError:
            found = [records for records in diagnostics.records if not records.is_derived]
        except InputError:
            if not (questions or diagnostics.questions):  # else it may come of a wrong guess
                raise
        asked = {question.text for question in questions}
        new = list({q.text: q for q in diagnostics.questions if q.text not in asked}.values())
        if not new:
            break
        questions += new
        assumed = assumed.with_data(*(question.answers[0].data for question in new))
    text = draft_text(as_reading(found, questions, reading), questions)
    if questions:
        raise OpenQuestionsError.of(questions, text)
    for message in dict.fromkeys(
        [*(str(warning.message) for warning in told), *diagnostics.cautions]
    ):
        warn(message)
    return results[0], text


def _understood(
    tables: Sequence[Table], reading: Reading, diagnostics: Diagnostics
) -> list[Records]:
    """Each with its kind, and its columns with their roles."""
    found = kinds.recognized(tables, reading, diagnostics)
    for records in found:
        if (
            lists_items(records)
            and records.naming
            and not records.said.keep
            and not records.said.drop
        ):
            check_limits(max(len(records.stages()[1]) - 1, 1), 0, 1)
    shapes.recognize_by_values(found)
    for records in found:
        if records.kind:
            tidy(records)
    shapes.join_tables(found)
    shapes.ask_about_kinds(found)
    diagnostics.settle_questions()
    for records in found:
        kinds.check_said_columns(records)
    titles = [column.title for table in tables for column in table.columns]
    for title in reading.settings.columns:
        if not any(names_title(title, own) for own in titles):
            diagnostics.cautions.append(
                f"--column: no table has the title {title!r}; {suggestion(title, titles)}"
            )
    return found


def _sales_in(tables: Sequence[Records], sheets: Sequence[Sheet]) -> list[Records]:
    if sold := [
        records for records in tables if has_sales(records) and records.table.sheet in sheets
    ]:
        return sold
    raise InputError(
        f"{sheets[0].file}: no row is a header with the columns 'date', 'stage' and 'quantity', "
        "or with 'item' and a column for each period"
    )


def _check_rows(tables: Sequence[Records], settings: ReadingSettings) -> None:
    """Leaves the rows that count."""
    for records in tables:
        weigh_evidence(records)
        if records.kind is BILL:
            bills.find_parents(records)
        selecting.select(records, settings.as_of or date.today())
        refuse_broken_cells(records)
    tables[0].diagnostics.settle_questions()
    if any(records.faults and not records.unreadable.any() for records in tables):
        tables[0].diagnostics.settle()


def _export(
    tables: list[Records],
    reading: Reading,
    sheets: Sequence[Sheet],
    history_sheets: Sequence[Sheet],
) -> tuple[Dataset, Provenance]:
    settings = reading.settings
    own = [records for records in tables if records.table.sheet in sheets]
    sold = _sales_in(tables, history_sheets) if history_sheets else list(filter(has_sales, own))
    listed = _item_tables(own, sold, sheets)
    others = list(of_kind(own, ARCS, LANES, BILL, CONVERSIONS, PURCHASES, OPEN_ORDERS, FORECASTS))
    used = list(dict.fromkeys([*listed, *others, *sold]))
    diagnostics = used[0].diagnostics
    _check_rows(used, settings)
    others += filter(None, map(forecasts_beside, sold))
    if not listed:
        for records in sold:
            selecting.ask_about_charges(records)
    unlisted = [] if listed else [shapes.items_of_sales(records) for records in sold]
    for records in unlisted:
        weigh_evidence(records)
    others += filter(
        None, [one_row_each(records, settings.as_of or date.today()) for records in listed]
    )
    diagnostics.settle_questions()

    items = Items(listed or unlisted, diagnostics)
    if listed and not items.names:
        raise InputError(f"{listed[0].name}: no row names an item")
    items.add_defaults(settings.defaults)
    timed = [*(source.records for source in items.sources), *of_kind(others, ARCS, LANES)]
    times = Times(timed, settings, diagnostics)
    measures = UnitsOfMeasure(items, list(of_kind(others, CONVERSIONS)), settings)
    figures = ItemFigures(items, times, measures, settings)
    history = _history(sold, items, measures, settings) if sold else None
    purchases = list(filter(has_lead_times, of_kind(others, PURCHASES)))
    if times.unit is None:
        _settle_time_unit(times, items, history, settings, bool(purchases))
    figures["demand_mean"]  # its unit is the first that an item may take for its own

    links = Links(items, others, _bill(others, items, measures, history), times)
    doubts.ask_for_what_lacks(items, links.all, bool(purchases), bool(sold), settings)
    made = np.array([own in links.made for own in items.names], dtype=bool)
    lead_times = _lead_times(items, figures, made, purchases, times, settings)
    labels = {
        "name": Path(items.sources[0].records.table.sheet.file).stem.strip(),
        "time_unit": times.unit,
        "currency": currency_of(timed, MONEY, settings, diagnostics),
    }
    sales = history and history.in_unit(times.unit)
    dataset = dataset_of(items, figures, lead_times, links.all, sales, settings, labels)
    open_orders = list(of_kind(others, OPEN_ORDERS))
    dataset = with_stock(dataset, items, figures, measures, open_orders, settings)
    dataset = with_forecasts(dataset, items, measures, list(of_kind(others, FORECASTS)))
    accounted = list(accounts([*sheets, *history_sheets], used, times))
    doubts.tell_assumptions(items, figures, lead_times.mean, dataset, settings)
    found = [
        *diagnostics.data_checks,
        *doubts.data_checks(items, figures, lead_times.mean, dataset, history),
    ]
    with located(sheets[0].file):
        in_demand = dataset.stages_in_demand()
    found = [c for c in found if c.kind not in _OF_ITEMS_IN_DEMAND or c.stage in in_demand]
    return dataset, Provenance(
        accounts=accounted,
        data_checks=worst_first(found),
        history=history,
        item_rows=item_rows(items, sheets),
    )


def _item_tables(
    tables: list[Records], sold: list[Records], sheets: Sequence[Sheet]
) -> list[Records]:
    listed = list(filter(lists_items, tables))
    if not listed and not (sold and all(records.naming for records in sold)):
        raise InputError(
            f"{sheets[0].file}: no row is a header with the column 'stage' or 'item' and others "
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


def _own_names(records: Records) -> tuple[Ints, list[tuple[str, str]]]:
    groups, stages = records.stages()
    return groups, [(stage_name(item, location), item) for item, location in stages]


def _history(
    sold: list[Records], items: Items, measures: UnitsOfMeasure, settings: ReadingSettings
) -> History:
    has_target = items.has("fill_rate")

    def stage_of(records: Records, item: str, location: str) -> tuple[str, str]:
        found = items.named_in(records, item, location, has_target)
        if found is None:
            return stage_name(item, location), item
        return items.names[found], items.items[found]

    def names(records: Records) -> tuple[Ints, list[tuple[str, str]]]:
        groups, stages = records.stages()
        return groups, [stage_of(records, *stage) for stage in stages]

    def convert(records: Records, column: Column) -> Floats:
        return measures.of_rows(records, column, partial(items.of_rows, records))

    for records in sold:
        if not records.naming and len(items) > 1:
            raise InputError(
                f"{records.name}: no column names the item; say which does with --column "
                '"THEIRS=item"'
            )
        if items.dropped and records.naming:
            records.keep(~records.naming.each(items.dropped.__contains__), "its item is left out")
        doubts.drop_transfers(records, items)
    history = read_history(sold, names, convert, settings)
    if items.index.keys().isdisjoint(history.sales):
        first = next(iter(history.sales))
        raise InputError(
            f"{sold[0].name}: no stage is named {first!r}; {suggestion(first, items.names)}"
        )
    return history


def _settle_time_unit(
    times: Times,
    items: Items,
    history: History | None,
    settings: ReadingSettings,
    has_receipts: bool,
) -> None:
    """Dates and yearly rates cannot be used without one."""
    is_dated = has_receipts or bool(history and history.time_unit)
    if not times.is_needed and is_dated:
        return times.settle("day")
    if history and history.time_unit:
        daily = history.in_unit("day")
        stated = items.numbers("demand_mean", lambda c: c.records.lenient_numbers(c.column)[c.rows])
        days = [
            mean / (sales.quantities.sum() / daily.observed_time(name))
            for name, mean in zip(items.names, stated.tolist(), strict=True)
            if mean > 0 and (sales := daily.sales.get(name)) and len(sales.times)
        ]
        for unit, length in DAYS.items():
            if days and 1 / SAME_DEMAND < np.median(days) / length < SAME_DEMAND:
                items.diagnostics.cautions.append(
                    f"the times are taken to be in {unit}s, as the demand then matches the history"
                )
                return times.settle(unit)
    by_rate = items.has("unit_cost") & (items.has("holding_rate") | bool(settings.holding_rate))
    if is_dated or (by_rate.any() and times.is_needed):
        raise times.unknown()
    return None


def _bill(
    tables: Sequence[Records], items: Items, measures: UnitsOfMeasure, history: History | None
) -> list[bills.Line]:
    lines = []
    phantoms = {items.items[k] for k in np.flatnonzero(items.flags("phantom")).tolist()}
    for records in of_kind(tables, BILL):
        phantoms.update(
            records.all("component")[0].row_texts(np.flatnonzero(records.flags("phantom")))
        )
        lines += bills.read_bill(records, items, measures)
    sold = {*items.named(items.has("demand_mean")), *(history.sales if history else ())}
    items.diagnostics.caution(
        "{} is a phantom, so its parents take its components", sorted(phantoms) * bool(lines)
    )
    return bills.without_phantoms(
        lines, phantoms, {items.items[items.index[name]] for name in sold if name in items.index}
    )


def _lead_times(
    items: Items,
    figures: ItemFigures,
    made: np.ndarray,
    purchases: list[Records],
    times: Times,
    settings: ReadingSettings,
) -> LeadTimes:
    """What is made takes its production time, and what is bought its delivery time."""
    making, buying = figures["production_time"], figures["lead_time"]
    mean = np.where(
        (made & (making > 0)) | (~(buying > 0) & (making > 0)), making, first_of(buying, making)
    )
    stated = LeadTimes(mean, figures["lead_time_sd"])
    if purchases:
        stated = with_learnt(stated, purchases, items, times.length("day"), settings)
    parts = figures.lead_time_parts()
    return stated._replace(
        mean=np.where(parts > 0, np.nan_to_num(stated.mean) + parts, stated.mean)
    )
