"""One stage's levels by date, and the rule that they become with its open orders."""

from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.model.arrays import ROUND_OFF, Flags, Floats
from scsim.model.dataset import StockPosition
from scsim.model.lots import LotRule, names_reorder_point
from scsim.planning.lost_sales import order_for_lost_sales
from scsim.planning.outlook import Outlook

# An open order is late if it is due this many deviations, and this share, after a lead time.
LATE_DEVIATIONS, LATE_SHARE = 2, 0.1


class DatedLevels(NamedTuple):
    """A stage's level at each review, or for each `step` under continuous review.

    Attributes:
        times: Those of the reviews.
        means: The units that it expects to be asked for in each one's cover time.
        is_idle: Where it needs no stock, and so orders only what it owes.
    """

    step: float
    times: Floats
    levels: Floats
    means: Floats
    is_idle: Flags

    @classmethod
    def of(
        cls,
        outlook: Outlook,
        k: int,
        step: float,
        times: Floats,
        levels: Floats,
        means: Floats,
        is_idle: Flags,
    ) -> "DatedLevels":
        """These levels, within the stage's bounds and above any floor."""
        stage, rule = outlook.network.stages[k], outlook.network.fixed_rules[k]
        if outlook.floor is not None:
            least = means + outlook.floor / stage.unit_size
            levels = np.maximum(
                levels, np.ceil(least + rule.first_headroom * names_reorder_point(stage))
            )
        is_idle = (is_idle | (stage.max_stock == 0)) & (not stage.min_stock)
        levels = np.where(is_idle, 0, levels).clip(stage.min_stock, stage.max_stock)
        return cls(step, times, levels, means, is_idle)

    def first(self, count: int) -> "DatedLevels":
        return DatedLevels(self.step, *(values[:count] for values in self[1:]))

    def highest(self, start: float, end: float) -> float:
        """The highest level of the reviews between two times, or else the nearest before them."""
        limits = np.subtract([start, end], ROUND_OFF * self.step)
        first, last = self.times.searchsorted(limits).tolist()
        return float(self.levels[max(min(first, last - 1), 0) : max(last, 1)].max())

    def at(self, time: float) -> float:
        return self.highest(*[time + 2e-9 * self.step] * 2)


def steady_rule(outlook: Outlook, k: int) -> LotRule:
    """A stage's steady rule from its next review on.

    A stage that needs no stock orders what it owes.
    """
    network = outlook.network
    stage, rule = network.stages[k], network.lot_rules[k]
    assert rule is not None
    if (not network.demand_means[k] or stage.max_stock == 0) and not stage.min_stock:
        rule = evolve(rule, reorder_point=-1, gap=1, first_headroom=1)
    offset = float(outlook.first_reviews[k])
    return rule if rule.offset == offset else evolve(rule, offset=offset)


def rule_from(outlook: Outlook, k: int, dated: DatedLevels, stock: StockPosition | None) -> LotRule:
    """The rule that orders by these levels, from this stock."""
    network, rule = outlook.network, outlook.network.fixed_rules[k]
    points = np.where(dated.is_idle, -1, dated.levels - rule.first_headroom)
    gaps = np.where(dated.is_idle, 1, rule.gap)
    if stock:
        points = points + _for_late_orders(outlook, k, dated, stock)
        is_seller = len(network.graph.streams[k]) == 1 and not network.graph.outbound[k]
        if is_seller and network.stages[k].unmet == "lost" and not dated.is_idle[0]:
            first = order_for_lost_sales(outlook, k, stock, int(points[0]))
            points[0] = points[0] if first is None else first
    schedule = list(zip(points.astype(int).tolist(), gaps.tolist(), strict=True))
    if by_vendor := outlook.order_days_of(k):
        return by_vendor.rule(rule, schedule)
    return evolve(rule, offset=float(outlook.first_reviews[k])).with_schedule(schedule, dated.step)


def late_orders(outlook: Outlook, k: int, stock: StockPosition) -> list[tuple[float, float]]:
    """The open orders that are due after an order of today would be."""
    network = outlook.network
    legs = [k, *(len(network.stages) + arc for arc in network.graph.inbound[k])]
    on_time = (1 + LATE_SHARE) * outlook.lead_times[k] + ROUND_OFF
    if not any(due > on_time for due, _ in stock.open_orders):
        return []
    on_time += LATE_DEVIATIONS * max(network.time_laws[leg].sd for leg in legs)
    return sorted((due, units) for due, units in stock.open_orders if due > on_time)


def _for_late_orders(outlook: Outlook, k: int, dated: DatedLevels, stock: StockPosition) -> Floats:
    """What each level must gain, as the position counts orders that come too late for it."""
    late = late_orders(outlook, k, stock)
    arrives, period = dated.times + outlook.lead_times[k], outlook.gaps_after(k, dated.times)
    rates, gains = dated.means / (outlook.lead_times[k] + period).clip(1e-300), 0 * arrives
    for n, (due, _) in enumerate(late):
        # Until this one is due, the stock must last without it and without all later ones.
        unneeded = rates * (arrives + period - due).clip(0)
        gain = (sum(units for _, units in late[n:]) - unneeded) * (due > arrives + ROUND_OFF)
        gains = np.maximum(gains, gain)
    return np.asarray(gains.round())
