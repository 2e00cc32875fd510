"""What no new order can prevent: stock that is expected to run out before one can come."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from scsim.model.dataset import StockPosition
from scsim.model.graph import Subnetwork
from scsim.planning.locking import has_ended
from scsim.planning.outlook import Outlook
from scsim.planning.requirements import AN_INSTANT, ExpectedOrders, Requirements, arrivals
from scsim_analytic.optimization.plan import Action

TIMES_LOOKED_AT = 64  # in a lead time, besides those at which goods come
When = Callable[[float], str]


class _Shortage(NamedTuple):
    """When a stage's stock first falls short, and the most that it lacks in its lead time."""

    stage: int
    time: float
    units: int


def actions(outlook: Outlook, stock: Mapping[str, StockPosition], when: When) -> list[Action]:
    """The most value first. Demand is taken at its mean, and customers hold no safety stock."""
    graph, found = outlook.network.graph, list[Action]()
    for subnetwork in _at_risk(outlook, stock):
        for shortage in _shortages(outlook, subnetwork, stock):
            found += _in_words(outlook, shortage, stock[graph.names[shortage.stage]], when)
    return sorted(found, key=lambda action: (-(action.value or 0), -action.quantity))


def _at_risk(outlook: Outlook, stock: Mapping[str, StockPosition]) -> Iterator[Subnetwork]:
    """The subnetworks in which some stock on hand would not outlast the highest demand."""
    graph = outlook.network.graph
    most = graph.summed(outlook.means.max(axis=1)) * outlook.lead_times
    for each in graph.subnetworks:
        known = [k for k in each.stages if graph.names[k] in stock]
        if any(graph.outbound[k] or stock[graph.names[k]].net_stock < most[k] for k in known):
            yield each


def _shortages(
    outlook: Outlook, subnetwork: Subnetwork, stock: Mapping[str, StockPosition]
) -> Iterator[_Shortage]:
    network, requirements = outlook.network, Requirements(outlook, stock)
    horizon = outlook.checked_times[0, subnetwork.stages[0]]
    for k in reversed(subnetwork.stages):
        if (position := stock.get(network.graph.names[k])) is None:
            continue
        lead_time, period = outlook.lead_times[k], network.review_periods[k]
        dues, units = np.reshape(arrivals(position, lead_time, period), (-1, 2)).T
        instant = AN_INSTANT * outlook.step
        times = np.union1d(np.linspace(0, lead_time, TIMES_LOOKED_AT + 1), dues[dues < lead_time])
        times = (times - instant).clip(instant)
        received = np.append(0, units.cumsum())[dues.searchsorted(times)]
        lacking = requirements.gross(k, times) - (
            position.position_today - position.coming + received
        )
        is_stocked = lead_time and not has_ended(network.stages[k])
        if is_stocked and (most := round(lacking.max())) >= 1:
            # The look before the first that finds a shortage is the last with stock.
            yield _Shortage(k, times[max(int((lacking > 0).argmax()) - 1, 0)] + instant, most)
        if network.graph.inbound[k]:
            reviews = outlook.review_times(k, period or horizon / TIMES_LOOKED_AT or 1, horizon)
            needs = (
                requirements.gross(k, requirements.window(k, reviews)[1]) - position.position_today
            )
            requirements.orders[k] = ExpectedOrders(reviews, needs, max(needs[0], 0), bool(period))


def _in_words(
    outlook: Outlook, shortage: _Shortage, stock: StockPosition, when: When
) -> Iterator[Action]:
    stage, lead_time = outlook.network.stages[shortage.stage], outlook.lead_times[shortage.stage]
    day = when(shortage.time)

    def action(kind: str, units: float, message: str) -> Action:
        value = None if stage.unit_cost is None else round(units * stage.unit_cost, 2)
        quantity = round(units * stage.unit_size, 9)
        return Action(stage.name, kind, day, quantity, value, message.format(f"{quantity:,g}"))

    yield action(
        "runs_out",
        shortage.units,
        f"It is expected to run out on {day}, and to lack up to {{}} before an order of today can "
        f"come on {when(lead_time)}.",
    )
    later = sorted(
        (due, units) for due, units in stock.open_orders if due > shortage.time and units
    )
    if later:
        due, units = later[0]
        yield action(
            "expedite",
            min(units, shortage.units),
            f"Ask for {{}} of the open order that is due on {when(due)} to come by {day}.",
        )
