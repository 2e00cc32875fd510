"""From items, links and a history to the draft of a network."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from attrs import evolve

from scsim.demand.draft import Draft, for_stages
from scsim.demand.history import History, Sales
from scsim.demand.moments import fit_demand
from scsim.errors import InputError, listing
from scsim.files.planning import rules
from scsim.files.planning.counting import unit_sizes
from scsim.files.planning.items import Item, Items
from scsim.files.planning.links import Link, read_time
from scsim.files.sheets.tables import Faults
from scsim.model import Arc, DemandStream, Stage, checks
from scsim.model.time_units import DAYS

# The columns whose fractions say in what steps an item is counted. Levels are rounded to those.
_SIZING = ("min_order", "order_multiple", "demand_grain")
_LEVELS = ("base_stock", "reorder_point", "order_up_to", "safety_stock", "min_stock", "max_stock")


class Defaults(NamedTuple):
    """What the user gives for the rows that lack it, and the network's labels."""

    holding_rate: float | None
    fill_rate: float | None
    labels: dict[str, Any]


def draft_of(
    items: Items, links: list[Link], history: History | None, defaults: Defaults, faults: Faults
) -> Draft:
    sales = history.sales if history else {}
    vendors = dict.fromkeys(link.supplier for link in links if link.supplier not in items.by_name)
    quantities = {item.name: _quantities(item, sales.get(item.name)) for item in items}
    sizes = unit_sizes({**quantities, **dict.fromkeys(vendors, ())}, links)
    stages = [_stage(item, sizes[item.name], defaults, faults) for item in items]
    terms = {item.name: _terms(item, defaults) for item in items}
    demands = [
        _demand(item, sizes[item.name], terms[item.name], item.name in sales, faults)
        for item in items
    ]
    if unused := [
        i.name for i in items if i.has("fill_rate") and not (i.has("demand_mean") or history)
    ]:
        faults.cautions.append(
            f"{listing(unused)} has a fill rate but no demand, so the target is not used"
        )
    faults.cautions += _cautions(items, stages, links, defaults)
    if history:
        faults.cautions += _history_cautions(items, links, history)
    safety_stocks = {
        item.name: stock / sizes[item.name]
        for item in items
        if not rules.has_level(item)
        and (stock := item.quantity("safety_stock", checks.real)) is not None
    }
    faults.report()
    stages += [Stage(name, max_stock=0, unit_size=sizes[name]) for name in vendors]
    return Draft(
        tuple(stages),
        tuple(_arc(link, sizes) for link in links),
        tuple(filter(None, demands)),
        terms,
        defaults.labels,
        history and for_stages(history, stages),
        gathered=frozenset(item.name for item in items if not item.has("demand_grain")),
        safety_stocks=safety_stocks,
    )


def _arc(link: Link, sizes: dict[str, float]) -> Arc:
    return Arc(
        link.supplier,
        link.customer,
        link.transit_time,
        round(link.quantity * sizes[link.customer] / sizes[link.supplier]),
        share=link.share,
        unit_cost=link.unit_cost * sizes[link.supplier],
        ordering_cost=link.ordering_cost,
    )


def _quantities(item: Item, sales: Sales | None) -> list[float]:
    """They are checked where they are used."""
    with item.rows[0].table.faults.muted():
        own = [item.quantity(column) for column in _SIZING]
    return [*filter(None, own), *([sales.unit_size] if sales and len(sales.times) else [])]


def _stage(item: Item, size: float, defaults: Defaults, faults: Faults) -> Stage:
    time = read_time(item.value, item.at, faults, "lead_time")
    stage = Stage(item.name, processing_time=time, unit_size=size)
    unit_cost, holding = item.value("unit_cost"), item.value("holding_cost")
    rate = item.value("holding_rate", checks.share)
    rate = defaults.holding_rate if rate is None else rate
    if holding is None and None not in (rate, unit_cost):
        holding = rate * unit_cost * DAYS[defaults.labels["time_unit"]] / DAYS["year"]
    if holding is None:
        holding = item.value("planned_holding_cost")
    per_unit = {
        "unit_cost": unit_cost,
        "holding_cost": holding,
    }
    per_unit |= {key: item.value(key) for key in ("backorder_cost", "lost_sale_cost", "waste_cost")}
    numbers = {key: value and value * size for key, value in per_unit.items()}
    numbers |= {
        key: rules.counted(item, key, stage) for key in ("base_stock", "min_stock", "max_stock")
    }
    numbers["ordering_cost"] = item.value("ordering_cost")
    numbers["shelf_life"] = item.value("shelf_life") or None
    if item.has("unmet"):
        with item.at("unmet"):
            stage = evolve(stage, unmet=item.text("unmet").casefold())
    with item.at("max_stock"):
        stage = evolve(stage, **{key: value for key, value in numbers.items() if value is not None})
    return rules.at_planned_level(rules.with_rule(stage, item), item)


def _terms(item: Item, defaults: Defaults) -> dict[str, Any]:
    row = item.row("fill_rate")
    # A service level is nearly always a percentage, with its sign or without.
    in_percent = "service" in row.table.titles.get("fill_rate", "").casefold()
    target = row.value("fill_rate", _percentage if in_percent else checks.share)
    fallbacks = (target, defaults.fill_rate, item.value("planned_target", checks.share))
    return {
        "service_time": item.value("service_time") or 0,
        "fill_rate": next((rate for rate in fallbacks if rate is not None), None),
    }


def _percentage(value: Any, name: str) -> float:
    return checks.share(value / 100 if 1 < value <= 100 else value, name)


def _demand(
    item: Item, size: float, terms: dict[str, Any], has_history: bool, faults: Faults
) -> DemandStream | None:
    before = len(faults.messages)
    mean, sd = item.value("demand_mean"), item.value("demand_sd")
    grain = round((item.quantity("demand_grain", checks.positive) or size) / size)
    if len(faults.messages) > before or has_history:
        return None
    with item.at("demand_mean"):
        if mean:
            # Demand with no deviation is Poisson in the user's own unit.
            sd = mean**0.5 if sd is None else sd
            return fit_demand(item.name, mean / size, sd / size, grain=grain, **terms)
        if sd:
            raise InputError("there is a deviation of demand but no mean; give both or neither")
    return None


def _cautions(
    items: Items, stages: list[Stage], links: list[Link], defaults: Defaults
) -> Iterator[str]:
    def lacks(item: Item, column: str) -> bool:
        return not any(map(str.isdigit, item.text(column)))

    def is_fraction(item: Item, stage: Stage) -> bool:
        with item.rows[0].table.faults.muted():
            levels = [item.quantity(column, checks.real) or 0 for column in _LEVELS]
        return any(abs(math.remainder(level / stage.unit_size, 1)) > 1e-6 for level in levels)

    pairs = list(zip(items, stages, strict=True))
    transit = {link.customer: link.transit_time.mean for link in links if link.transit_time.mean}
    findings = {
        "{} has a lost_sale_cost, but its unmet demand waits; write 'lost' in a column 'unmet' if "
        "it does not": [item for item, s in pairs if s.lost_sale_cost and s.unmet != "lost"],
        "there is no lead_time for {}, so it is taken as 0": [
            item for item in items if lacks(item, "lead_time") and item.name not in transit
        ],
        "the lead time of {} is 0, so goods are taken to come at once": [
            item for item, stage in pairs
            if not (item.names_itself or stage.processing_time.mean)
            if not (lacks(item, "lead_time") or item.name in transit)
        ],
        "there is no holding_cost for {}, so it is taken as 0": [
            item for item, stage in pairs if not stage.holding_cost and lacks(item, "holding_cost")
        ],
        "{} keeps its own holding cost, in place of the holding rate": [
            item for item in items if defaults.holding_rate and item.has("holding_cost")
        ],
        "{} has a lead time that equals the transit time of its lane; the two are added, so "
        "remove one if they are the same days": [
            item for item, stage in pairs
            if item.location and transit.get(item.name) == stage.processing_time.mean
        ],
        "{} has no demand_sd, so its demand is taken as Poisson": [
            item for item in items
            if re.search("[1-9]", item.text("demand_mean")) and not item.has("demand_sd")
        ],
        "the levels of {} are rounded to whole units; an order_multiple such as 0.5 counts an item "
        "in smaller steps": [item for item, stage in pairs if is_fraction(item, stage)],
        "the levels of {} are read from the planned columns": [
            item for item in items
            if item.has("planned_order_up_to")
            if not (item.names_itself and item.has("base_stock"))
        ],
    }  # fmt: skip
    for text, found in findings.items():
        if found:
            yield text.format(listing(item.name for item in found))
    titles = {
        table.titles.get("fill_rate", "")
        for table in {item.row("fill_rate").table for item in items}
    }
    for title in sorted(title for title in titles if "service" in title.casefold()):
        yield (
            f"{title!r} is read as a fill rate, the share of units that are served on time, and "
            "not as the chance of no shortage in a cycle"
        )


def _history_cautions(items: Items, links: list[Link], history: History) -> Iterator[str]:
    suppliers = {link.supplier for link in links}
    absent = [item for item in items if item.name not in history.sales]
    present = [item for item in items if item.name in history.sales]
    findings = {
        "{} is not in the history, and supplies nothing, so it is taken to have no demand": [
            item for item in absent if item.name not in suppliers and not item.has("demand_mean")
        ],
        "{} is not in the history, and keeps the demand of its row": [
            item for item in absent if item.has("demand_mean")
        ],
        "the history of {} takes the place of the demand in its row": [
            item for item in present if item.has("demand_mean")
        ],
        "{} sold nothing in the history, so it is taken to have no demand": [
            item for item in present if not len(history.sales[item.name].times)
        ],
    }
    for text, found in findings.items():
        if found:
            yield text.format(listing(item.name for item in found))
