"""An order that is under its vendor's minimum value: it is filled up, or it waits.

Each item is judged by its headroom, which is its position less its reorder point of the day.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from scsim.model import Network, Stage
from scsim.model.arrays import Floats, Ints
from scsim.model.dataset import Dataset
from scsim.model.sizing import lead_time_demand, stage_lead_times
from scsim_analytic.optimization.verdicts import TOLERANCE

# An order may wait until it expects this share of the shortage that its cycle allows. The wait
# ends when demand has been high, so the shortage that follows is more than was expected.
WAITING_SHARE = 0.5
POSITIONS_TRIED = 5  # across a lot, for the shortage of a usual review
TIMES_TRIED, ROUNDS = 32, 5  # in the search for how long a filled order lasts


class Lines(NamedTuple):
    """A vendor's items under their steady plan, as an array for each figure.

    Attributes:
        mean, deviation: Of the demand in a cover time.
        allowed: The shortage that an order may expect, and still wait.
        shortage_cost: Of a unit that is short for a review period.
        most: The highest position to which it may be filled.
    """

    price: Floats
    rate: Floats
    min_order: Floats
    multiple: Floats
    review_period: Floats
    reorder_point: Floats
    mean: Floats
    deviation: Floats
    allowed: Floats
    holding_cost: Floats
    shortage_cost: Floats
    most: Floats

    def orders(self, headrooms: Floats, gaps: Floats) -> Floats:
        """`LotRule.order` of each."""
        lots = np.ceil(np.maximum(gaps - headrooms, self.min_order) / self.multiple)
        return np.asarray(lots * self.multiple * (headrooms <= 0))

    def shortages(self, headrooms: Floats) -> Floats:
        """The shortages that are expected by the time that the next review's order comes."""
        return _loss(self.mean, self.deviation, self.reorder_point + headrooms)


class MinimumOrder(NamedTuple):
    """A vendor's least `value`, and the `lines` of its stages, whose `places` are by name."""

    vendor: str
    value: float
    places: Mapping[str, int]
    lines: Lines

    def decide(
        self, names: Sequence[str], positions: Floats, points: Floats, gaps: Floats
    ) -> tuple[Ints, str]:
        """What the stages that review now order, and the `VendorOrder.decision`."""
        places = [self.places[name] for name in names]
        lines, headrooms = Lines(*(each[places] for each in self.lines)), positions - points
        needed = lines.orders(headrooms, gaps)
        if not needed.any() or needed @ lines.price >= self.value:
            return needed.astype(np.int64), "as_needed"
        room = np.floor((lines.most - positions) / lines.multiple) * lines.multiple
        most = np.maximum(needed, room * (room >= lines.min_order))
        filled, time = _filled(lines, headrooms, gaps, most, self.value)
        is_enough = filled @ lines.price >= self.value
        if_waiting = lines.shortages(headrooms)
        added = if_waiting - lines.shortages(headrooms + needed)
        is_slight = added <= TOLERANCE * lines.rate * lines.review_period
        if (is_slight | (if_waiting <= lines.allowed)).all():
            early_units = filled * lines.review_period + (filled - needed) * time / 2
            if not is_enough or added @ lines.shortage_cost <= early_units @ lines.holding_cost:
                return np.zeros(len(names), np.int64), "waits"
        if is_enough:
            return filled.astype(np.int64), "filled_up"
        return needed.astype(np.int64), "under_minimum"


def _filled(
    lines: Lines, headrooms: Floats, gaps: Floats, most: Floats, value: float
) -> tuple[Floats, float]:
    """The orders that would fall due within the least time in which they reach the value."""
    rates = lines.rate * (lines.price > 0)
    enough = (abs(headrooms) + 1 + value / lines.price.clip(1e-9)) / np.where(rates, rates, np.inf)
    times = np.array([0, enough.max()])
    for _ in range(ROUNDS):
        times = np.linspace(times[0], times[-1], TIMES_TRIED)
        orders = np.minimum(lines.orders(headrooms - np.floor(times[:, None] * rates), gaps), most)
        last = min(int((orders @ lines.price < value).sum()), TIMES_TRIED - 1)
        times, (short, full) = times[last - 1 : last + 1], orders[last - 1 : last + 1]
    # Of the items that fall due together, only as many are added as it takes.
    added_values = (full - short) * lines.price
    before = short @ lines.price + added_values.cumsum() - added_values
    return np.where(before < value, full, short), float(times[-1])


def _loss(means: Floats, deviations: Floats, levels: Floats) -> Floats:
    """The loss function: how much a gamma demand is expected to exceed each level."""
    scales = (deviations**2 / means.clip(1e-12)).clip(1e-9)
    shapes, above = (means / scales).clip(1e-12), levels.clip(0) / scales
    tail = scipy.special.gammaincc
    return np.asarray(means * tail(shapes + 1, above) - levels * tail(shapes, above))


def minimum_orders(network: Network, dataset: Dataset) -> list[MinimumOrder]:
    """The minimum orders of the vendors that have one, for a network with its planned levels."""
    stages, index = defaultdict[tuple[str, float], list[int]](list), network.graph.index
    for name, (vendor, terms, _) in dataset.purchasing.items():
        if terms.min_order_value and name in index:
            stages[vendor, terms.min_order_value].append(index[name])
    lead_times = np.array(stage_lead_times(network)) if stages else np.zeros(0)
    return [
        MinimumOrder(
            vendor,
            value,
            {network.graph.names[k]: place for place, k in enumerate(numbers)},
            _lines(network, numbers, lead_times, value),
        )
        for (vendor, value), numbers in stages.items()
    ]


def _lines(network: Network, numbers: list[int], lead_times: Floats, value: float) -> Lines:
    """The lines of a vendor's order. `lead_times` are the means and variances of all stages."""
    stages, rules = [network.stages[k] for k in numbers], [network.fixed_rules[k] for k in numbers]
    rates, periods = network.demand_means[numbers], network.review_periods[numbers]
    prices = np.array([stage.unit_cost or 0 for stage in stages], float)
    points, lots = np.array([(rule.reorder_point, rule.lot) for rule in rules], float).T
    in_lead_time, in_cover_time = (
        np.array(lead_time_demand(network, lead_times[0] + more, lead_times[1]))[:, numbers]
        for more in (0, network.review_periods)
    )
    positions = points + np.linspace(1, lots, POSITIONS_TRIED)
    late, early = (_loss(mean, sd, positions) for mean, sd in (in_cover_time, in_lead_time))
    usual = (late - early).mean(axis=0)
    # On average an item is not ordered more often than the vendor's minimum is sold.
    cycles = np.maximum(value / max(rates @ prices, 1e-12), lots / rates.clip(1e-12))
    return Lines(
        price=prices,
        rate=rates,
        min_order=np.array([rule.min_order for rule in rules], float),
        multiple=np.array([rule.multiple for rule in rules], float),
        review_period=periods,
        reorder_point=points,
        mean=in_cover_time[0],
        deviation=in_cover_time[1],
        allowed=WAITING_SHARE * usual * cycles / periods * (rates > 0),
        holding_cost=np.array([stage.holding_cost for stage in stages]),
        shortage_cost=np.array([s.backorder_cost for s in stages]) * periods
        + [stage.lost_sale_cost for stage in stages],
        most=np.array(list(map(_highest_position, stages, rates, lead_times[0, numbers]))),
    )


def _highest_position(stage: Stage, rate: float, lead_time: float) -> float:
    bound = math.inf if stage.max_stock is None else stage.max_stock
    return min(bound, rate * (lead_time + stage.shelf_life)) if stage.shelf_life else bound
