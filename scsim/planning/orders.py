"""What to order today, from a plan and the stock that each stage has."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
from attrs import evolve

from scsim.errors import UnsupportedError
from scsim.forecasting.forecast import Forecast
from scsim.model import DemandStream, Stage
from scsim.model.arrays import Floats
from scsim.model.dataset import StockPosition
from scsim.model.lots import LotRule
from scsim.model.sizing import own_lead_time
from scsim.model.transforms import StageDemand, fast_length
from scsim_analytic.bounds import HIGHEST_QUANTILE
from scsim_analytic.optimization.plan import Plan

LawBetween = Callable[[float, float], Floats]
"""The chances of 0, 1, 2, ... units of demand between two times from now."""


def orders_now(
    plan: Plan, positions: Mapping[str, StockPosition], forecast: Forecast | None
) -> dict[str, int]:
    """By stage whose stock is known, in its counted unit. Today is a day of review for all.

    Customers order first, and their suppliers count those orders as owed.
    """
    network, graph = plan.network, plan.network.graph
    lead_times = own_lead_time(network)[0]
    fill_rates = {demand.stage: float(demand.fill_rate) for demand in plan.demands}
    orders, asked = {}, np.zeros(len(network.stages))
    for k in reversed(graph.order):
        stage = network.stages[k]
        rule = network.lot_rules[k]
        stock = positions.get(graph.names[k])
        if stock is None or rule is None or stage.name not in plan.stages:
            continue
        position = round(stock.position - asked[k])
        units = rule.order(position - rule.reorder_point)
        if not network.demand_means[k]:  # it needs no stock, and only what it owes is ordered
            units = evolve(rule, gap=0).order(position) if position < 0 else 0
        elif stage.unmet == "lost" and len(graph.streams[k]) == 1 and not graph.outbound[k]:
            stream = network.demands[graph.streams[k][0]]
            projection = _Projection(stock, _demand_law(forecast, stream), lead_times[k], rule)
            with suppress(UnsupportedError):  # with millions of units, the position must do
                units = projection.order(stage, stream, fill_rates[stage.name])
        orders[stage.name] = units
        for arc in graph.inbound[k]:
            asked[graph.supplier[arc]] += (
                orders[stage.name] * graph.quantity[arc] * graph.share[arc]
            )
    return orders


def _demand_law(forecast: Forecast | None, stream: DemandStream) -> LawBetween:
    """The stream's, on a clock that runs as fast as the forecast for each period says."""
    path = forecast.path(stream.stage) if forecast else None
    path = path[forecast.delay :] if forecast and path is not None else None
    demand = StageDemand([stream])

    def clock(time: float) -> float:
        if forecast is None or path is None:
            return time
        edges = forecast.history.step * np.arange(len(path) + 1)
        return float(np.interp(time, edges, np.append(0, path.cumsum())) / stream.mean)

    def law(start: float, end: float) -> Floats:
        if (time := clock(end) - clock(start)) <= 0:
            return np.ones(1)
        return demand.law_in(time).clip(0)

    return law


class _Projection:
    """The law of the stock on the day on which today's order arrives, where sales are lost.

    The position would count the sales that are lost until then as if they were owed.
    """

    def __init__(
        self, stock: StockPosition, law: LawBetween, lead_time: float, rule: LotRule
    ) -> None:
        self._stock, self._law, self._lead_time, self._rule = stock, law, lead_time, rule

    def _arrivals(self) -> list[tuple[float, int]]:
        """Orders without a date come evenly, as if one had been placed at each earlier review."""
        lead_time, period = self._lead_time, self._rule.review_period or self._lead_time / 2
        earlier = max(math.ceil(lead_time / period - 1e-9) - 1, 0) if lead_time else 0
        times = [lead_time - n * period for n in range(1, earlier + 1)] or [0.0]
        arrivals: list[tuple[float, float]] = []
        for due, units in self._stock.open_orders:
            shares = np.diff(np.linspace(0, units, len(times) + 1).round())
            arrivals += zip(times, shares, strict=True) if math.isnan(due) else [(due, units)]
        latest = lead_time + (self._rule.review_period or math.inf)
        return sorted((min(due, lead_time), int(units)) for due, units in arrivals if due < latest)

    def on_arrival(self) -> tuple[Floats, float, int]:
        """The chances of 0, 1, 2, ... units in stock; the sales lost until then; what is owed."""
        net_stock = int(self._stock.net_stock)
        chances, now, lost = np.append(np.zeros(max(net_stock, 0)), 1), 0.0, 0.0
        owed = max(-net_stock, 0)
        for time, units in [*self._arrivals(), (self._lead_time, 0)]:
            short, chances = _difference(chances, self._law(now, time))
            lost += float(short @ np.arange(1, len(short) + 1))
            chances[0] += short.sum()
            chances, now = np.append(np.zeros(max(units - owed, 0)), chances), time
            owed = max(owed - units, 0)
        return chances, lost, owed

    def order(self, stage: Stage, stream: DemandStream, planned_rate: float) -> int:
        rule, (chances, lost, owed) = self._rule, self.on_arrival()
        if rule.lot > 1 or not rule.review_period:
            # The plan's level allows for the usual losses, so only further ones count.
            further = max(lost - (1 - planned_rate) * stream.mean * self._lead_time, 0)
            return rule.order(round(self._stock.position + further) - rule.reorder_point)
        demand = self._law(self._lead_time, self._lead_time + rule.review_period)
        # Entry q of these is for an order of q units, in the review period after it has come.
        runs_out = np.append(_difference(chances, demand)[0][::-1].cumsum()[::-1], 0)
        missed = runs_out[::-1].cumsum()[::-1]
        units = 0
        if stream.fill_rate:
            allowed = (
                (1 - min(stream.fill_rate, HIGHEST_QUANTILE)) * demand @ np.arange(len(demand))
            )
            units = int((missed > allowed).sum())
        if stage.lost_sale_cost:  # the myopic rule of Morton (1971)
            holding = stage.holding_cost * rule.review_period
            chance = max(holding / (holding + stage.lost_sale_cost), 1 - HIGHEST_QUANTILE)
            units = max(units, int((runs_out > chance).sum()))
        room = math.inf if stage.max_stock is None else stage.max_stock - self._stock.position
        return int(max(min(units + owed, room), stage.min_stock - self._stock.position, 0))


def _difference(stock: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """The chances of being 1, 2, ... units short, and of having 0, 1, ... left."""
    size = len(stock) + len(demand) - 1
    length = fast_length(size)
    law = np.fft.irfft(np.fft.rfft(stock, length) * np.fft.rfft(demand[::-1], length))[:size].clip(
        0
    )
    return law[: len(demand) - 1][::-1], law[len(demand) - 1 :]
