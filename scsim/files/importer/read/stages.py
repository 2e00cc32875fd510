"""From the items' figures, links and a history to a dataset."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from scsim.errors import InputError
from scsim.files.importer.read.figures import ItemFigures
from scsim.files.importer.read.items import Items
from scsim.files.importer.read.links import Link
from scsim.files.importer.read.purchases import LeadTimes
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.titles import LEVELS, LOTS, PLANNED_FOR
from scsim.files.stage_rows import stage_of
from scsim.model import Arc, DemandStream, Stage, fit_time
from scsim.model.arrays import Flags, Floats
from scsim.model.dataset import Dataset, PlanBasis, RowInTime, in_counted_units
from scsim.model.history import History
from scsim.model.moments import fit_demand
from scsim.model.time_units import DAYS
from scsim.model.vendors import Purchasing

FINEST = 10_000  # a quantity is taken as a fraction with no larger denominator
# The columns whose fractions say in what steps an item is counted. Levels are rounded to those.
_SIZING = (*LOTS, "demand_grain")
_REFUSED_BY_A_STAGE = ("order_up_to", "reorder_point", "max_stock", "unmet")  # the likeliest first
_COUNTED = (*LEVELS, *LOTS, "planned_reorder_point", "planned_order_up_to")
_PER_UNIT = ("unit_cost", "holding_cost", "backorder_cost", "lost_sale_cost", "waste_cost")
_HAS_LEVEL = ("base_stock", "reorder_point", "order_up_to", "planned_order_up_to")

Row = dict[str, Any]


def unit_sizes(
    quantities: Mapping[str, Iterable[float]], links: Sequence[Link]
) -> dict[str, float]:
    """By stage, one over a whole number that divides its quantities and its customers' needs."""
    parts = {
        stage: math.lcm(*(_denominator(quantity) for quantity in sizes if quantity % 1))
        for stage, sizes in quantities.items()
    }
    if max(parts.values(), default=1) > 1 or any(link.quantity % 1 for link in links):
        supplying: dict[str, list[Link]] = {stage: [] for stage in parts}
        for link in links:
            supplying[link.supplier].append(link)
        customers = {stage: [link.customer for link in arcs] for stage, arcs in supplying.items()}
        with suppress(CycleError):  # the network will name it
            for stage in TopologicalSorter(customers).static_order():
                needs = (
                    _fraction(link.quantity) / parts[link.customer] for link in supplying[stage]
                )
                parts[stage] = math.lcm(parts[stage], *(need.denominator for need in needs))
    return {stage: 1 / count for stage, count in parts.items()}


def _fraction(quantity: float) -> Fraction:
    """A quantity that is too small for the finest fraction keeps its first digits."""
    return Fraction(quantity).limit_denominator(max(FINEST, round(1000 / abs(quantity))))


def _denominator(quantity: float) -> int:
    return _fraction(quantity).denominator


def first_of(*choices: Floats | float | None) -> Floats:
    """Per item, the first that is not NaN."""
    found = np.array(math.nan)
    for choice in choices:
        found = np.where(np.isnan(found), math.nan if choice is None else choice, found)
    return found


def holding_costs(figures: ItemFigures, settings: ReadingSettings, time_unit: str | None) -> Floats:
    rates = first_of(figures["holding_rate"], settings.holding_rate)
    by_rate = rates * figures["unit_cost"] * DAYS[time_unit or "day"] / DAYS["year"]
    return first_of(figures["holding_cost"], by_rate, figures["planned_holding_cost"])


def dataset_of(
    items: Items,
    figures: ItemFigures,
    lead_times: LeadTimes,
    links: list[Link],
    history: History | None,
    settings: ReadingSettings,
    labels: Mapping[str, Any],
    replaced: Collection[str],
    purchasing: Mapping[str, Purchasing],
) -> Dataset:
    vendors = {
        link.supplier: items.items[items.index[link.customer]]
        for link in links
        if link.supplier not in items.index
    }
    sizes = _unit_sizes(items, figures, links, history, vendors)
    size = np.array([sizes[name] for name in items.names])
    columns = _columns(
        figures, lead_times, size, holding_costs(figures, settings, labels["time_unit"])
    )
    columns["fill_rate"] = first_of(
        figures["fill_rate"],
        figures["safety_factor"],
        settings.fill_rate,
        figures["planned_target"],
    )
    for name, buying in purchasing.items():
        if (days := buying.days_between_orders) != buying.review_days:
            columns["review_period"][items.index[name]] = days / DAYS[labels["time_unit"] or "day"]
    is_ended = items.flags("discontinued") | [name in replaced for name in items.names]
    for bound in ("min_stock", "max_stock"):
        columns[bound] = np.where(is_ended, 0, columns[bound])
    is_locked = (items.flags("locked") | items.flags("planned_locked")) & ~is_ended
    for k in np.flatnonzero(is_locked & ~items.has(*_HAS_LEVEL, "safety_stock")).tolist():
        fault = "it is locked, but has no reorder point or level to keep; give one, or unlock it"
        items.diagnostics.faults.append(f"{items.place(k, 'locked')}: {fault}")
    bases = np.transpose([figures[role] for role in PLANNED_FOR])
    has_basis = ~np.isnan(bases).any(axis=1)
    in_time = {role: figures.in_time(role) for role in (*LEVELS, *LOTS)}
    rows = _read_rows(items, figures, columns, in_time, sold=history.sales if history else ())
    stages = rows.stages + [Stage(name, max_stock=0, unit_size=sizes[name]) for name in vendors]
    safety, is_time = figures["safety_stock"], in_time["safety_stock"]
    by_safety = ~items.has(*_HAS_LEVEL) & ~np.isnan(safety)

    def by_name(values: Floats, chosen: Flags) -> dict[str, float]:
        return dict(zip(items.named(chosen), values[chosen].tolist(), strict=True))

    return Dataset(
        stages=tuple(stages),
        items=[*items.items, *vendors.values()],
        locations=[*items.locations, *[""] * len(vendors)],
        arcs=tuple(_arc(link, sizes) for link in links),
        labels=labels,
        demands=tuple(rows.demands),
        terms=rows.terms,
        history=history and in_counted_units(history, stages),
        free_grain=frozenset(items.named(~items.has("demand_grain"))),
        safety_stocks=by_name(safety / size, by_safety & ~is_time),
        safety_times=by_name(safety, by_safety & is_time),
        rows_in_time=rows.rows_in_time,
        locked=frozenset(items.named(is_locked)),
        purchasing=purchasing,
        descriptions=items.descriptions(),
        planned_for=dict(
            zip(
                items.named(has_basis), map(PlanBasis._make, bases[has_basis].tolist()), strict=True
            )
        ),
    )


class _ItemRows(NamedTuple):
    """What the items' rows give. The fields are those of a `Dataset`."""

    stages: list[Stage]
    demands: list[DemandStream]
    terms: dict[str, dict[str, Any]]
    rows_in_time: dict[str, RowInTime]


def _read_rows(
    items: Items,
    figures: ItemFigures,
    columns: dict[str, Any],
    in_time: dict[str, Flags],
    sold: Collection[str],
) -> _ItemRows:
    """All faults are raised together, each at the cell that most likely caused it."""
    has_times = np.any([flags for role, flags in in_time.items() if role != "safety_stock"], axis=0)
    items.diagnostics.raise_problems()
    found = _ItemRows([], [], {}, {})
    for k, (name, row) in enumerate(zip(items.names, _rows(items, columns), strict=True)):
        terms = {"service_time": row.get("service_time", 0), "fill_rate": row.get("fill_rate")}
        found.terms[name] = terms
        suspect = "demand_mean"
        try:
            states_demand = row.keys() & {"demand_mean", "demand_sd"} and name not in sold
            if states_demand and (demand := _demand(name, row, terms)):
                found.demands.append(demand)
            suspect = "lead_time_sd"
            row["processing_time"] = _time(row.get("lead_time", 0), row.get("lead_time_sd", 0))
            suspect = next((role for role in _REFUSED_BY_A_STAGE if role in row), "")
            times = {}
            if has_times[k]:
                times = {role: figures[role][k] for role in in_time if in_time[role][k]}
                found.rows_in_time[name] = RowInTime(row, times)
            found.stages.append(stage_of(name, row, times, 1.0))
        except InputError as error:
            items.diagnostics.faults.append(f"{items.place(k, suspect)}: {error}")
    items.diagnostics.raise_problems()
    return found


def _unit_sizes(
    items: Items,
    figures: ItemFigures,
    links: list[Link],
    history: History | None,
    vendors: Collection[str],
) -> dict[str, float]:
    fractions: dict[str, list[float]] = {name: [] for name in (*items.names, *vendors)}
    for role in _SIZING:
        values = np.where(figures.in_time(role), 0, np.nan_to_num(figures[role])).round(9)
        for k in np.flatnonzero(values % 1).tolist():
            fractions[items.names[k]].append(float(values[k]))
    if history:
        for name, size in history.unit_sizes.items():
            if size != 1 and name in fractions:
                fractions[name].append(size)
    return unit_sizes(fractions, links)


def _columns(
    figures: ItemFigures, lead_times: LeadTimes, size: Floats, holding: Floats
) -> dict[str, Floats]:
    """The stages' figures, in each item's counted unit."""
    columns = {
        "lead_time": lead_times.mean,
        "lead_time_sd": lead_times.sd,
        "unit_size": np.where(size == 1, math.nan, size),
    }
    columns |= {role: figures[role] for role in ("ordering_cost", "service_time")}
    columns["review_period"] = figures["review_period"].copy()
    columns |= {role: figures[role] * size for role in _PER_UNIT} | {"holding_cost": holding * size}
    columns |= {role: (figures[role] / size).round() for role in (*_COUNTED, "demand_grain")}
    # Demand with no deviation is Poisson in the user's own unit.
    sd = first_of(figures["demand_sd"], np.sqrt(figures["demand_mean"]))
    columns |= {"demand_mean": figures["demand_mean"] / size, "demand_sd": sd / size}
    return columns | {
        "shelf_life": np.where(figures["shelf_life"] > 0, figures["shelf_life"], math.nan)
    }


def _rows(items: Items, columns: Mapping[str, Floats]) -> Iterator[Row]:
    """Each item's cells that hold anything."""
    given = {
        role: values.tolist() for role, values in columns.items() if not np.isnan(values).all()
    }
    for unmet, is_stage, *cells in zip(
        items.texts("unmet"), items.names_itself.tolist(), *given.values(), strict=True
    ):
        row = {role: cell for role, cell in zip(given, cells, strict=True) if not math.isnan(cell)}
        yield row | {"is_export": not is_stage} | ({"unmet": unmet.casefold()} if unmet else {})


_time = cache(fit_time)


def _demand(name: str, row: Row, terms: Mapping[str, Any]) -> DemandStream | None:
    mean, sd = row.get("demand_mean"), row.get("demand_sd", 0)
    if mean:
        return fit_demand(name, mean, sd, grain=row.get("demand_grain") or 1, **terms)
    if sd:
        raise InputError("there is a deviation of demand but no mean; give both or neither")
    return None


def _arc(link: Link, sizes: Mapping[str, float]) -> Arc:
    return Arc(
        link.supplier,
        link.customer,
        link.transit_time,
        round(link.quantity * sizes[link.customer] / sizes[link.supplier]),
        share=link.share,
        unit_cost=link.unit_cost * sizes[link.supplier],
        ordering_cost=link.ordering_cost,
    )
