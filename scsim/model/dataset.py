"""`Dataset`: all that a planner's files say, as plain values. It holds no forecast."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from scsim.errors import InputError, listing, suggestion, warn
from scsim.model import checks
from scsim.model.arrays import Floats
from scsim.model.demand import DemandStream, terms_of
from scsim.model.drivers import Driver, SalesEvent
from scsim.model.elements import Arc, Stage
from scsim.model.history import History, Sales
from scsim.model.network import LABELS, SETTINGS, Network
from scsim.model.time_units import DAYS
from scsim.model.vendors import Purchasing

LONG_UNSOLD = 182  # days


class StockPosition(NamedTuple):
    """A stage's state today. Each order is a time from now, NaN if that is unknown, and units.

    Attributes:
        on_hand: What is usable. An export may write what is owed as a negative stock.
        open_orders: What is coming.
        customer_orders: What is owed.
        batches: The parts of the usable stock that expire, each with when.
    """

    on_hand: float
    open_orders: Sequence[tuple[float, float]] = ()
    customer_orders: Sequence[tuple[float, float]] = ()
    batches: Sequence[tuple[float, float]] = ()

    @property
    def coming(self) -> float:
        return sum(units for _, units in self.open_orders)

    @property
    def net_stock(self) -> float:
        """What is usable, less what is owed."""
        return self.on_hand - sum(units for _, units in self.customer_orders)

    @property
    def position(self) -> float:
        return self.net_stock + self.coming

    @property
    def owed_later(self) -> list[tuple[float, float]]:
        """The customers' orders that fall due after today."""
        return [(due, units) for due, units in self.customer_orders if due > 0 and units >= 1]

    @property
    def position_today(self) -> float:
        """The position before those fall due."""
        return self.position + sum(units for _, units in self.owed_later)

    @property
    def has_dates(self) -> bool:
        return any(due > 0 for due, _ in (*self.open_orders, *self.customer_orders))


Stock = Mapping[str, StockPosition]  # by stage


class GivenForecast(NamedTuple):
    """A forecast of the user's: `units[i]` are expected between `edges[i]` and `edges[i + 1]`.

    They are NaN where it says nothing.
    """

    edges: Floats
    units: Floats

    def by_period(self, edges: Floats) -> Floats:
        """The forecast's units between other edges; NaN where it lacks most of a period."""
        known = np.diff(self.edges) * ~np.isnan(self.units)
        units, times = (
            np.diff(np.interp(edges, self.edges, np.append(0, np.nancumsum(values))))
            for values in (self.units, known)
        )
        covered = times / np.diff(edges)
        return np.asarray(units / np.where(covered > 0.5, covered, np.nan))


class PlanBasis(NamedTuple):
    """What a level was planned for: a day's mean demand and its deviation, and days of lead time.

    Quantities are in the user's unit. Times without a unit count as days.
    """

    demand: float
    spread: float
    lead_time: float


class RowInTime(NamedTuple):
    """An item's row in which some levels or lots are `times` of its demand, such as 10 days."""

    cells: Mapping[str, Any]
    times: Mapping[str, float]


@frozen(eq=False, slots=False, kw_only=True)
class Dataset:
    """Items, links, sales and stock. Quantities are in each stage's counted unit.

    Attributes:
        items, locations: Per stage, what it holds and where. A location may be empty.
        labels: The network's `LABELS` and `SETTINGS`.
        demands: The streams that were given outright. A stage's sales take their place.
        terms: By stage, the `service_time` and `fill_rate` of a stream that is forecast.
        history: The sales, in the network's time unit.
        forecasts: By stage, the user's, on the history's clock.
        drivers, events, holidays: What is known in advance. Holidays have their lead-ups.
        likes: By stage, the one whose sales it borrows while it has too few.
        stock: By stage, what it has today, where that is known.
        stock_values: By stage, what its own stock in the files is worth at its unit cost.
        today: The date of that stock, if any is known. The history may end before it.
        free_grain: The stages whose given demand may come in larger orders, to save work.
        safety_stocks: By stage, where that is all that is known of its level.
        safety_times: The same, in time units of its mean demand.
        rows_in_time: By stage, where its levels or lots follow from its mean demand.
        locked: The stages that keep their current level.
        planned_for: By stage, the basis of that level, if an earlier plan has recorded it.
        purchasing: By stage that is bought from a named vendor.
        descriptions: By stage, where its row has one.
    """

    stages: tuple[Stage, ...]
    items: Sequence[str]
    locations: Sequence[str]
    arcs: tuple[Arc, ...]
    labels: Mapping[str, Any]
    demands: tuple[DemandStream, ...]
    terms: Mapping[str, Mapping[str, Any]]
    history: History | None = None
    forecasts: Mapping[str, GivenForecast] = field(factory=dict)
    drivers: tuple[Driver, ...] = ()
    events: tuple[SalesEvent, ...] = ()
    holidays: tuple[SalesEvent, ...] = ()
    likes: Mapping[str, str] = field(factory=dict)
    stock: Mapping[str, StockPosition] = field(factory=dict)
    stock_values: Mapping[str, float] = field(factory=dict)
    today: date | None = None
    free_grain: frozenset[str] = frozenset()
    safety_stocks: Mapping[str, float] = field(factory=dict)
    safety_times: Mapping[str, float] = field(factory=dict)
    rows_in_time: Mapping[str, RowInTime] = field(factory=dict)
    locked: frozenset[str] = frozenset()
    planned_for: Mapping[str, PlanBasis] = field(factory=dict)
    purchasing: Mapping[str, Purchasing] = field(factory=dict)
    descriptions: Mapping[str, str] = field(factory=dict)

    @classmethod
    def of(
        cls, network: Network, history: History | None = None, fill_rate: float | None = None
    ) -> "Dataset":
        """A network and its sales. `fill_rate` is the target of any stream that has none."""
        demands = [
            demand if demand.fill_rate is not None else evolve(demand, fill_rate=fill_rate)
            for demand in network.demands
        ]
        names = network.graph.names
        terms: dict[str, Any] = {name: {"fill_rate": fill_rate} for name in names}
        terms |= {demand.stage: terms_of(demand) for demand in demands}
        items = history.items if history else {}
        for name in history.sales if history else ():
            if name in network.graph.index and network.graph.streams[network.graph.index[name]][1:]:
                raise InputError(
                    f"stage {name!r} has several streams, which a log cannot tell apart"
                )
        return cls(
            stages=network.stages,
            items=[items.get(name, name) for name in names],
            locations=[""] * len(names),
            arcs=network.arcs,
            labels={key: getattr(network, key) for key in (*LABELS, *SETTINGS)},
            demands=tuple(demands),
            terms=terms,
            history=history
            and in_counted_units(history.in_unit(network.time_unit), network.stages),
        )

    @property
    def time_unit(self) -> str | None:
        return self.labels["time_unit"]  # type: ignore[no-any-return]

    @property
    def day(self) -> float:
        """The length of a day. Times without a unit count as days."""
        return 1 / DAYS[self.time_unit or "day"]

    @property
    def current_day(self) -> date:
        """The day `today`, or the history's end. One without dates begins with the calendar."""
        if self.today or not self.history:
            return self.today or date.min
        days = round(self.history.span / self.day)
        return self.history.day_of(self.history.span) or date.min + timedelta(days)

    @cached_property
    def selling(self) -> History | None:
        """The history of the stages that have sold, or are forecast to."""
        if self.history is None:
            return None
        sales = {stage: sold for stage, sold in self.history.sales.items() if len(sold.times)}
        nothing = Sales(np.zeros(0), np.zeros(0))
        borrowers = [stage for stage, like in self.likes.items() if like in sales]
        sales |= {stage: sales.get(stage, nothing) for stage in (*self.forecasts, *borrowers)}
        return evolve(self.history, sales=sales) if sales else None

    @cached_property
    def long_unsold(self) -> frozenset[str]:
        """The stages whose history has no sale in its last half year, and that expect none."""
        if self.history is None or (since := self.history.span - LONG_UNSOLD * self.day) <= 0:
            return frozenset()
        sales = self.history.sales.items()
        unsold = {name for name, sold in sales if sold.count_before(since) == len(sold.times)}
        return frozenset(unsold - {*self.forecasts, *self.likes})

    @cached_property
    def stated_demands(self) -> list[DemandStream]:
        """The given streams whose place no sales or forecasts take."""
        replaced = {*self.forecasts, *(self.history.sales if self.history else ())}
        return [demand for demand in self.demands if demand.stage not in replaced]

    @cached_property
    def structure(self) -> Network:
        """The stages and arcs as a network, which checks them. Its demand may be a stand-in."""
        demands = self.stated_demands
        if self.selling:
            demands = [DemandStream(next(iter(self.selling.sales)), 1)]
        return Network(self.stages, self.arcs, demands, **self.labels)

    def stages_in_demand(self) -> set[str]:
        """The stages that any demand reaches."""
        reached = {demand.stage for demand in self.stated_demands}
        reached.update(self.selling.sales if self.selling else ())
        if reached and not self.arcs:
            return reached
        graph = self.structure.graph
        for k in reversed(graph.order):
            if graph.names[k] in reached:
                arcs = (arc for arc in graph.inbound[k] if graph.share[arc])
                reached.update(graph.names[graph.supplier[arc]] for arc in arcs)
        return reached

    def until(self, end: float) -> "Dataset":
        """The dataset as it stood at this time of its history."""
        return evolve(self, history=self.history and self.history.until(end), today=None)

    def with_target(self, target: float) -> "Dataset":
        """The dataset with this fill-rate target for all demand."""
        target = checks.share(target, "fill_rate")
        return evolve(
            self,
            terms={stage: {**terms, "fill_rate": target} for stage, terms in self.terms.items()},
            demands=tuple(evolve(demand, fill_rate=target) for demand in self.demands),
        )


def in_counted_units(history: History, stages: Iterable[Stage]) -> History:
    """The sales of these stages alone, each in its counted unit."""
    sizes = {stage.name: stage.unit_size for stage in stages}
    known = {stage: sales for stage, sales in history.sales.items() if stage in sizes}
    if not known:
        first = next(iter(history.sales))
        raise InputError(f"the history: no stage is named {first!r}; {suggestion(first, sizes)}")
    if unknown := [stage for stage in history.sales if stage not in sizes]:
        warn(f"the history of {listing(unknown)} is left out, as no stage or item has that name")
    if finer := [stage for stage in known if history.unit_sizes[stage] < sizes[stage]]:
        raise InputError(
            f"{listing(finer)} sold in fractions of a unit; give the stage a smaller unit_size, or "
            "give the network as a table"
        )
    if (history.all_sales.quantities % 1).any() or any(sizes[stage] != 1 for stage in known):
        known = {stage: sales.counted(sizes[stage]) for stage, sales in known.items()}
    history = evolve(history, sales=known)
    launches = history.launches
    if late := [stage for stage, sales in known.items() if launches[stage] and len(sales.times)]:
        warn(f"{listing(late)} began to sell late, so the time before that is not counted")
    return history
