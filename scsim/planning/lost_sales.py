"""Today's order where sales are lost, from the law of the stock on the day on which it arrives.

The position would count the sales that are lost until then as if they were owed.
"""

import math

import numpy as np

from scsim.errors import UnsupportedError
from scsim.forecasting.steady import NO_DEMAND
from scsim.model.arrays import ROUND_OFF, Floats
from scsim.model.dataset import StockPosition
from scsim.model.transforms import StageDemand, fast_length
from scsim.planning.outlook import Outlook
from scsim.planning.requirements import arrivals
from scsim_analytic.bounds import HIGHEST_QUANTILE


def order_for_lost_sales(outlook: Outlook, k: int, stock: StockPosition, point: int) -> int | None:
    """The reorder point that gives that order at the first review, in place of this one.

    None leaves it to the position: under continuous review, where each sale is replaced at once,
    for a stage that is held at one level, and for millions of units.
    """
    network = outlook.network
    stage, rule, j = network.stages[k], network.fixed_rules[k], network.graph.streams[k][0]
    if not rule.review_period or outlook.first_reviews[k] or stage.min_stock == stage.max_stock:
        return None
    lead_time, aim = outlook.lead_times[k], np.nan_to_num(outlook.aims[j])
    period = float(outlook.gaps_after(k, np.zeros(1))[0])
    coming = arrivals(stock, lead_time, rule.review_period)
    coming = [(min(due, lead_time), n) for due, n in coming if due < lead_time + period - ROUND_OFF]
    edges, receipts = np.array([0, *(due for due, _ in coming), lead_time]), [n for _, n in coming]
    try:
        before = _demand_laws(outlook, j, edges)
        chances, lost, owed = _on_arrival(round(stock.net_stock), before, receipts)
        if rule.lot > 1:
            # The level allows for the usual losses, so only further ones count.
            usual = (1 - (aim or 1)) * float(outlook.until(j, lead_time)[0])
            return point - round(max(lost - usual, 0))
        (after,) = _demand_laws(outlook, j, np.array([lead_time, lead_time + period]))
    except UnsupportedError:
        return None
    # Entry q of these is for an order of q units, in the review period after it has come.
    runs_out = np.append(_difference(chances, after)[0][::-1].cumsum()[::-1], 0)
    missed = runs_out[::-1].cumsum()[::-1]
    allowed = (1 - min(aim, HIGHEST_QUANTILE)) * after @ np.arange(len(after))
    units = int((missed > allowed + ROUND_OFF).sum()) if aim else 0
    if stage.lost_sale_cost:  # the myopic rule of Morton (1971)
        holding = stage.holding_cost * period
        chance = max(holding / (holding + stage.lost_sale_cost), 1 - HIGHEST_QUANTILE)
        units = max(units, int((runs_out > chance).sum()))
    room = math.inf if stage.max_stock is None else stage.max_stock - stock.position
    units = int(max(min(units + owed, room), stage.min_stock - stock.position, 0))
    found = round(stock.position_today) + units - 1
    return found if units else min(found, point)  # whose headroom shows how ample the stock is


def _demand_laws(outlook: Outlook, j: int, edges: Floats) -> list[Floats]:
    """The chances of 0, 1, 2, ... units between each two edges."""
    means, variances = outlook.between(j, edges[:-1], edges[1:])
    lengths, laws = np.diff(edges), [np.ones(1)] * len(means)
    places = np.flatnonzero(means > NO_DEMAND)
    moments = (values[places] / lengths[places] for values in (means, variances))
    streams = outlook.streams(np.full(len(places), j), *moments)
    for n, stream in zip(places.tolist(), streams, strict=True):
        laws[n] = StageDemand([stream]).law_in(lengths[n]).clip(0)
    return laws


def _on_arrival(
    net_stock: int, demands: list[Floats], receipts: list[int]
) -> tuple[Floats, float, int]:
    """The chances of 0, 1, 2, ... units in stock; the sales lost until then; what is owed.

    Each receipt comes after one of the demands, and the order after the last.
    """
    chances, lost, owed = np.append(np.zeros(max(net_stock, 0)), 1), 0.0, max(-net_stock, 0)
    for demand, units in zip(demands, [*receipts, 0], strict=True):
        short, chances = _difference(chances, demand)
        lost += float(short @ np.arange(1, len(short) + 1))
        chances[0] += short.sum()
        chances = np.append(np.zeros(max(units - owed, 0)), chances)
        owed = max(owed - units, 0)
    return chances, lost, owed


def _difference(stock: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """The chances of being 1, 2, ... units short, and of having 0, 1, ... left."""
    size = len(stock) + len(demand) - 1
    length = fast_length(size)
    transform = np.fft.rfft(stock, length) * np.fft.rfft(demand[::-1], length)
    law = np.fft.irfft(transform)[:size].clip(0)
    return law[: len(demand) - 1][::-1], law[len(demand) - 1 :]
