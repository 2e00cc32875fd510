"""A network whose demand may still have to come from a history."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from scsim.errors import InputError, listing, suggestion, warn
from scsim.forecasting.means import Forecaster
from scsim.forecasting.outlook import USUAL_TARGET, Horizon, Outlook, OwnForecast
from scsim.forecasting.streams import recorded_stream
from scsim.model import Arc, DemandStream, Network, Stage
from scsim.model.demand import terms_of
from scsim.model.grain import coarsened
from scsim.model.history import History, Sales
from scsim.model.lots import at_level, names_reorder_point
from scsim.model.moments import is_from_moments
from scsim.model.sizing import own_lead_time


def for_stages(history: History, stages: Iterable[Stage]) -> History:
    """The sales of these stages alone, each in its counted unit."""
    sizes = {stage.name: stage.unit_size for stage in stages}
    known = {stage: own for stage, own in history.sales.items() if stage in sizes}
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
        known = {stage: own.counted(sizes[stage]) for stage, own in known.items()}
    return evolve(history, sales=known)


class StockToday(NamedTuple):
    """A stage's state today. Open orders are each a time from now, NaN if unknown, and units."""

    on_hand: float
    open_orders: Sequence[tuple[float, float]] = ()

    @property
    def position(self) -> float:
        return self.on_hand + sum(units for _, units in self.open_orders)


@frozen(eq=False, slots=False)
class Draft:
    """All that a network is made from. Quantities are in each stage's counted unit.

    Attributes:
        demands: Those that were given outright. A stage's history takes the place of its own.
        terms: By stage, the `service_time` and `fill_rate` of a stream from its history.
        labels: The network's name, time unit, currency and cost period.
        history: By stage, in the network's time unit.
        predictive: Whether streams allow for what the history leaves uncertain.
        gathered: The stages whose given demand may come in larger orders, to save work.
        safety_stocks: By stage, where that is all that is known of its level.
        safety_times: The same, in time units of its mean demand.
        by_demand: For a stage whose levels are given in time, the stage at a mean demand.
        horizon: The time that it is for.
        forecasts: By stage, the user's own, on the history's clock.
        forecaster: The user's own, in place of the built-in smoothing.
        stock: By stage, what it has today, where that is known.
        targets_are_floors: Whether they are, under an overall aim. Most streams then get more
            service, so no forecast is calibrated for a low one.
        drops_targets: Whether the streams lose their targets once they are forecast for them.
    """

    stages: tuple[Stage, ...]
    arcs: tuple[Arc, ...]
    demands: tuple[DemandStream, ...]
    terms: Mapping[str, Mapping[str, Any]]
    labels: Mapping[str, Any]
    history: History | None = None
    predictive: bool = True
    gathered: frozenset[str] = frozenset()
    safety_stocks: Mapping[str, float] = field(factory=dict)
    safety_times: Mapping[str, float] = field(factory=dict)
    by_demand: Mapping[str, Callable[[float], Stage]] = field(factory=dict)
    horizon: Horizon = field(factory=Horizon)
    forecasts: Mapping[str, OwnForecast] = field(factory=dict)
    forecaster: Forecaster | None = None
    stock: Mapping[str, StockToday] = field(factory=dict)
    targets_are_floors: bool = False
    drops_targets: bool = False

    @classmethod
    def of(cls, network: Network, fill_rate: float | None = None) -> "Draft":
        """`fill_rate` is the target of any stream that has none."""
        demands = [
            d if d.fill_rate is not None else evolve(d, fill_rate=fill_rate)
            for d in network.demands
        ]
        terms: dict[str, Any] = {stage.name: {"fill_rate": fill_rate} for stage in network.stages}
        terms |= {demand.stage: terms_of(demand) for demand in demands}
        labels = {
            key: getattr(network, key) for key in ("name", "time_unit", "currency", "cost_period")
        }
        return cls(network.stages, network.arcs, tuple(demands), terms, labels)

    def with_floors(self) -> "Draft":
        """Itself, if the forecast would be the same."""
        targets = (own["fill_rate"] or USUAL_TARGET for own in self.terms.values())
        if self.history is None or self.drops_targets or min(targets, default=1) >= USUAL_TARGET:
            return self
        return evolve(self, targets_are_floors=True)

    def until(self, end: float) -> "Draft":
        """As it would have been at this time of its history."""
        return evolve(self, history=self.history and self.history.until(end))

    @cached_property
    def outlook(self) -> Outlook | None:
        """The forecast, unless demand is given outright or is to be taken as it was recorded."""
        if not (self.predictive and (history := self.selling)):
            return None
        stages = Network(self.stages, self.arcs, [DemandStream(next(iter(history.sales)), 1)])
        least = USUAL_TARGET * self.targets_are_floors
        return Outlook(
            stages, history, self.terms, self.horizon, self.forecasts, self.forecaster, least
        )

    def for_solver(self, network: Network, plan: int = 0) -> Network:
        """The network with its inner lead times measured by the demand that they will bring."""
        return self.outlook.stretched(network, plan) if self.outlook and self.arcs else network

    def network(self, plan: int = 0) -> Network:
        """The network for the time of the first plan, or of a later one."""
        fitted = self._fitted(plan)
        demands = []
        places = {stage.name: k for k, stage in enumerate(self.stages)}
        for demand in self.demands:
            if demand.stage not in self.forecasts and not (
                self.history and demand.stage in self.history.sales
            ):
                demands.append(demand)
        if fitted:
            demands = sorted([*demands, *fitted], key=lambda demand: places[demand.stage])
        if self.drops_targets:
            demands = [evolve(demand, fill_rate=0) for demand in demands]
        network = Network(self.stages, self.arcs, demands, **self.labels)
        free = self.gathered | {demand.stage for demand in fitted}
        streams = [j for j, d in enumerate(demands) if d.stage in free and is_from_moments(d)]
        if streams:
            network, cautions = coarsened(network, streams)
            for caution in cautions:
                warn(caution)
        if self.by_demand:
            pairs = zip(network.stages, network.demand_means.tolist(), strict=True)
            stages = [
                self.by_demand[s.name](mean) if s.name in self.by_demand else s for s, mean in pairs
            ]
            network = evolve(network, stages=stages)
        return (
            self._with_safety_stocks(network)
            if self.safety_stocks or self.safety_times
            else network
        )

    def _fitted(self, plan: int) -> list[DemandStream]:
        if self.history is None:
            return []
        given = [demand.stage for demand in self.demands if demand.stage in self.history.sales]
        if len(set(given)) < len(given):
            twice = max(given, key=given.count)
            raise InputError(f"stage {twice!r} has several streams, which a log cannot tell apart")
        if (history := self.selling) is None:
            return []
        if late := [stage for stage in history.sales if history.launch(stage) > 0]:
            warn(f"{listing(late)} began to sell late, so the time before that is not counted")
        if self.outlook:
            return self.outlook.streams(plan)
        sold = (stage for stage, own in history.sales.items() if len(own.times))
        return [recorded_stream(history, stage, **self.terms[stage]) for stage in sold]

    @cached_property
    def selling(self) -> History | None:
        """Of the stages that have sold, or are forecast to."""
        if self.history is None:
            return None
        sales = {stage: own for stage, own in self.history.sales.items() if len(own.times)}
        none = Sales(np.zeros(0), np.zeros(0))
        sales |= {stage: sales.get(stage, none) for stage in self.forecasts}
        return evolve(self.history, sales=sales) if sales else None

    def _with_safety_stocks(self, network: Network) -> Network:
        """A reorder point or level is the safety stock and the demand of a lead time and review."""
        stages = list(network.stages)
        lead_times = own_lead_time(network)[0]
        for name in (*self.safety_stocks, *self.safety_times):
            k = network.graph.index[name]
            safety_stock = self.safety_stocks.get(name, 0)
            safety_stock += self.safety_times.get(name, 0) * network.demand_means[k]
            rule = network.fixed_rules[k]
            exposed = network.demand_means[k] * (lead_times[k] + (rule.review_period or 0))
            level = round(safety_stock + exposed)
            if names_reorder_point(stages[k]):
                level += rule.first_headroom
            stages[k] = at_level(stages[k], max(level, 0))
        return evolve(network, stages=stages)
