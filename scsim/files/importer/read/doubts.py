"""What the tables lack or leave in doubt: questions, cautions, and data checks on single items."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from scsim.errors import listing
from scsim.files.importer.columns import (
    MOST,
    holds_dates,
    holds_numbers,
    in_words,
    is_flag,
    is_true,
)
from scsim.files.importer.questions import Answer
from scsim.files.importer.read.figures import ItemFigures
from scsim.files.importer.read.history_checks import history_checks
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.links import Link
from scsim.files.importer.read.time_unit import LONGEST_LEAD_TIME, stated_units
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.records import Records
from scsim.files.importer.titles import LEVELS, title_has
from scsim.files.sheets.tables import Column
from scsim.model import DataCheck
from scsim.model.arrays import Flags, Floats
from scsim.model.dataset import Dataset
from scsim.model.history import History
from scsim.model.time_units import DAYS

# A depot's sales may be its shipments to its shops if they are within this factor of theirs.
SAME_UNITS = 1.25


def ask_for_what_lacks(
    items: Items,
    links: Sequence[Link],
    has_lead_times: bool,
    has_sales: bool,
    settings: ReadingSettings,
) -> None:
    """About what no item has. A stage table may leave out anything."""
    master = items.sources[0].records
    if items.names_itself.any() and not master.is_derived:
        return
    has_times = has_lead_times or any(link.transit_time.mean for link in links)
    if not (has_times or items.has("lead_time", "production_time", "review_period").any()):
        _ask_for(
            items,
            "lead_time",
            "lead time",
            Answer(
                "all items take 14 days (put in the number)",
                {"defaults": [{"lead_time (days)": 14}]},
            ),
        )
    if not (has_sales or items.has("demand_mean").any()):
        _ask_for(
            items,
            "demand_mean",
            "demand, and there is no table of sales",
            _demand_for_all(items, links),
        )
    if (
        master.is_derived
        and not items.has("unit_cost", "holding_cost", "planned_holding_cost").any()
    ):
        _ask_for(
            items,
            "unit_cost",
            "cost",
            Answer("all items cost the same (put in the number)", {"defaults": [{"unit_cost": 1}]}),
        )


def _demand_for_all(items: Items, links: Sequence[Link]) -> Answer:
    entry: dict[str, object] = {"demand_mean (per day)": 1}
    meaning = "each item sells one a day (put in the number)"
    if flag := _flag_of_end_items(items, links):
        entry["where"] = {flag.title: "true"}
        meaning = f"each item with {flag.title!r} sells one a day (put in the number)"
    return Answer(meaning, {"defaults": [entry]})


def _flag_of_end_items(items: Items, links: Sequence[Link]) -> Column | None:
    """A flag that the end items of the bills have, and many components lack.

    Of several, it is the one that most items outside the bills have, as they too can only be sold.
    """
    records, rows = items.sources[0]
    supplies, is_made = (
        np.isin(items.names, [getattr(link, end) for link in links])
        for end in ("supplier", "customer")
    )
    if not (is_made & ~supplies).any():
        return None
    flags = {column: is_true(column)[rows] for column in filter(is_flag, records.all(""))}
    fitting = [
        column
        for column, is_set in flags.items()
        if is_set[is_made & ~supplies].mean() > MOST > is_set[supplies].mean()
    ]
    return max(fitting, key=lambda column: flags[column][~supplies].sum(), default=None)


def _ask_for(items: Items, role: str, what: str, otherwise: Answer) -> None:
    def may_be(column: Column) -> bool:
        if (
            not holds_numbers(column)
            or holds_dates(column)
            or title_has(column.title, "identifier")
        ):
            return False
        return (
            title_has(column.title, "money")
            if role == "unit_cost"
            else bool(stated_units(column)) or column.title.isupper()
        )

    found = [(records, [c for c in records.unused if may_be(c)]) for records, _ in items.sources]
    shown = "".join(f" {in_words(columns[:4])}." for _, columns in found if columns)
    items.sources[0].records.ask(
        f"no column is known as the {role!r}, so no item has a {what}.{shown} If one of your "
        "columns "
        f'gives it, say so with --column "THEIRS={role}".',
        otherwise,
        *(answer for records, columns in found for answer in records.offer(columns, role)),
    )


def tell_assumptions(
    items: Items,
    figures: ItemFigures,
    lead_times: Floats,
    dataset: Dataset,
    settings: ReadingSettings,
) -> None:
    stages, has = dataset.stages[: len(items)], items.has
    transit = np.zeros(len(items))
    for arc in dataset.arcs:
        transit[items.index[arc.customer]] = (
            arc.transit_time.mean or transit[items.index[arc.customer]]
        )
    sizes = np.array([stage.unit_size for stage in stages])
    steps = [
        np.where(figures.in_time(role), 0, np.nan_to_num(figures[role])) / sizes for role in LEVELS
    ]
    is_lost = np.array([stage.unmet == "lost" for stage in stages])
    is_free = np.array([not stage.holding_cost for stage in stages])
    found = {
        "{} has a fill rate but no demand, so the target is not used":
            has("fill_rate") & ~has("demand_mean") & (dataset.history is None),
        "{} has a lost_sale_cost, but its unmet demand waits; write 'lost' in a column 'unmet' if "
        "it does not": (figures["lost_sale_cost"] > 0) & ~is_lost,
        "there is no lead_time for {}, so it is taken as 0": np.isnan(lead_times) & (transit == 0),
        "the lead time of {} is 0, so goods are taken to come at once":
            (lead_times == 0) & (transit == 0) & ~items.names_itself,
        "there is no holding_cost for {}, so it is taken as 0": is_free & ~has("holding_cost"),
        "{} keeps its own holding cost, in place of the holding rate":
            has("holding_cost") & bool(settings.holding_rate),
        "{} has a lead time that equals the transit time of its lane; the two are added, so "
        "remove one if they are the same days":
            (transit > 0) & (transit == lead_times) & np.array(list(map(bool, items.locations))),
        "{} has no demand_sd, so its demand is taken as Poisson":
            (figures["demand_mean"] > 0) & ~has("demand_sd"),
        "the levels of {} are rounded to whole units; an order_multiple such as 0.5 counts an item "
        "in smaller steps": np.any([abs(step - step.round()) > 1e-6 for step in steps], axis=0),
        "the levels of {} are read from the planned columns":
            has("planned_order_up_to") & ~(items.names_itself & has("base_stock")),
    }  # fmt: skip
    if dataset.history:
        found |= _about_history(items, dataset, dataset.history)
    for text, chosen in found.items():
        items.diagnostics.caution(text, items.named(chosen))
    for cells in (*items.cells("fill_rate"), *items.cells("safety_factor")):
        if "service" in cells.column.title.casefold() or cells.column.role == "safety_factor":
            items.diagnostics.cautions.append(
                f"{cells.column.title!r} is read as a fill rate, the share of units that are "
                "served on time, and not as the chance of no shortage in a cycle"
            )


def _about_history(items: Items, dataset: Dataset, history: History) -> dict[str, Flags]:
    suppliers = {arc.supplier for arc in dataset.arcs}
    stated = items.has("demand_mean")
    # What is ended or sells like another needs no history either.
    ended = {stage.name for stage in dataset.stages if stage.max_stock == 0}
    supplies = np.array([name in suppliers for name in items.names])
    is_explained = np.array([name in dataset.likes or name in ended for name in items.names])
    counts = np.array(
        [len(history.sales[name].times) if name in history.sales else -1 for name in items.names]
    )
    return {
        "{} is not in the history, and supplies nothing, so it is taken to have no demand": (
            counts < 0
        )
        & ~supplies
        & ~is_explained
        & ~stated,
        "{} is not in the history, and keeps the demand of its row": (counts < 0) & stated,
        "the history of {} takes the place of the demand in its row": (counts >= 0) & stated,
        "{} sold nothing in the history, so it is taken to have no demand": (counts == 0)
        & ~is_explained,
    }


def data_checks(
    items: Items,
    figures: ItemFigures,
    lead_times: Floats,
    dataset: Dataset,
    history: History | None,
) -> Iterator[DataCheck]:
    """The doubts about single items. `history` is as it was read, in the user's units."""
    days = lead_times * DAYS[dataset.time_unit or "day"] * bool(dataset.time_unit)
    supplied = {arc.customer for arc in dataset.arcs}
    is_bought = np.array([name not in supplied for name in items.names])
    is_free = np.array([not stage.holding_cost for stage in dataset.stages[: len(items)]])
    # Without a holding rate, no item has a holding cost yet, and its unit cost will do.
    is_free &= ~items.has("holding_cost") & ~(figures["unit_cost"] > 0)
    found = {
        ("discontinued", "It is marked as discontinued, so it gets no stock, and only what its "
         "customers are owed is ordered."): items.flags("discontinued"),
        ("no_lead_time", "It has no lead time, so goods are taken to come at once."):
            is_bought & (np.isnan(lead_times) | ((lead_times == 0) & ~items.names_itself)),
        ("no_cost", "It has no cost, so holding it is taken to be free."): is_free,
        ("lead_time", "Its lead time is over four years; look at its unit."):
            days > LONGEST_LEAD_TIME,
    }  # fmt: skip
    for (kind, message), chosen in found.items():
        yield from (DataCheck(name, kind, message) for name in items.named(chosen))
    if not items.names_itself.any():
        for alike in items.namesakes():
            message = (
                f"{listing(alike)} are planned as different items. "
                "Spell them alike if they are one."
            )
            yield from (
                DataCheck(items.names[items.by_item[item][0]], "similar_name", message)
                for item in alike
            )
    if history:
        yield from (
            check for check in history_checks(history, dataset) if check.stage in items.index
        )
        yield from _transfers(items, dataset, history)
        for name, sales in history.sales.items():
            if name not in items.index and len(sales.times):
                message = (
                    f"It sold {sales.quantities.sum():,g} units, but no table lists it, so it is "
                    "not planned."
                )
                yield DataCheck(name, "unknown_item", message)


def _transfers(items: Items, dataset: Dataset, history: History) -> Iterator[DataCheck]:
    downstream: dict[str, float] = defaultdict(float)
    for arc in dataset.arcs:
        ends = [items.index.get(name) for name in (arc.supplier, arc.customer)]
        if (
            None not in ends
            and len({items.items[k] for k in ends if k is not None}) == 1
            and arc.customer in history.sales
        ):
            downstream[arc.supplier] += history.sales[arc.customer].quantities.sum()
    for name, theirs in downstream.items():
        units = history.sales[name].quantities.sum() if name in history.sales else 0
        if theirs / SAME_UNITS < units < theirs * SAME_UNITS:
            yield DataCheck(
                name,
                "transfers",
                f"It sold {units:,g} units, and the locations that it supplies {theirs:,g}. If its "
                "rows are shipments to them, they count twice; drop them in a reading file.",
            )


def drop_transfers(records: Records, items: Items) -> None:
    """What goes to one of our own locations is no demand."""
    customer = records.get("customer")
    if not customer:
        return
    ours = {*items.at_location, *records.texts("location")} - {""}
    if title_has(customer.title, "selling"):  # a customer's number may equal a plant's by chance
        ours = {name for name in ours if not name.isdigit()}
    inside = customer.each(ours.__contains__)
    if inside.any() and not inside.all():
        inside &= np.array(records.texts("customer")) != np.array(records.texts("location"))
        records.keep(~inside, "it goes to one of our own locations")
