"""The network that a plan by date is run on: today's stock, the coming demand, and the rules."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from attrs import evolve

from scsim.forecasting.steady import NO_DEMAND
from scsim.model import (
    DemandStream,
    Discrete,
    Network,
    OrderHistory,
    RateProfile,
    Stage,
    fit_demand,
)
from scsim.model.arrays import Floats, ceiling
from scsim.model.calendar import Schedule
from scsim.model.dataset import Stock, StockPosition
from scsim.model.laws import Constant, SizeLaw
from scsim.model.lots import LotRule
from scsim.model.moments import is_from_moments
from scsim.model.time_units import DAYS
from scsim.model.transforms import StageDemand
from scsim.planning.outlook import Outlook
from scsim.planning.requirements import arrivals
from scsim.policies import LeastShortage, MinMax

OWED = "customer orders"  # the name of the stream of those that fall due after today
MOST_PERIODS = 60  # in the check, for demand to be given by period
MOST_ORDERS = 200  # in a cover time, beyond which they are gathered into larger ones
MOST_VALUES = 2000  # of a period's law; more are gathered likewise
LEAST_CHANCE = 1e-8  # of a period's demand, for it to be listed
JUST_AFTER = 1e-6  # of a step: when an order that is due comes, for it is not yet in stock


def reporting_period(outlook: Outlook) -> float:
    """A week, or a period of the history if that is longer."""
    unit, history = outlook.network.time_unit, outlook.history
    week = DAYS["week"] / DAYS[unit] if unit else 0
    return max(week, history.step if history else 0) or 1.0


def common_period(outlook: Outlook) -> float | None:
    """A time of which all in the network are multiples, if all its stages review periodically.

    Only the demand of each such period then matters, which is far quicker to simulate.
    """
    network = outlook.network
    is_given_so = any(
        demand.period or demand.history or demand.rate_profile for demand in network.demands
    )
    if (
        is_given_so
        or not network.review_periods.all()
        or any(law.variance for law in network.time_laws)
    ):
        return None
    times = {*network.review_periods, *network.mean_times, *outlook.first_reviews}
    times |= {days.day for days in outlook.order_days.values()}
    times |= {demand.service_time for demand in network.demands} | {reporting_period(outlook)}
    period = reduce(Schedule.joined, (Schedule(time) for time in sorted(times) if time)).period
    return float(period) if period * MOST_PERIODS >= outlook.checked_times.max() else None


def dated_demands(outlook: Outlook, horizon: float) -> list[DemandStream]:
    """A subnetwork's streams, with the demand of each period until the horizon."""
    network, period = outlook.network, common_period(outlook)
    step = period or outlook.step
    edges = step * np.arange(ceiling(horizon / step) + 1)
    found = []
    for j, demand in enumerate(network.demands):
        moments = (outlook.between(j, edges[:-1], edges[1:]) / step).T
        firsts, inverse = np.unique(
            moments.astype(np.float32), axis=0, return_index=True, return_inverse=True
        )[1:]
        means, variances = moments[firsts].T
        streams = outlook.streams(np.full(len(firsts), j), means, variances)
        places, is_idle = inverse.ravel().tolist(), means * step <= NO_DEMAND
        if is_idle.all() or (not period and all(stream is demand for stream in streams)):
            found.append(demand)
        elif period:
            laws = [
                Constant(0) if idle else _law_in(each, step)
                for each, idle in zip(streams, is_idle, strict=True)
            ]
            sizes = [laws[n] for n in places]
            terms = {"rate": None, "interarrival_shape": 1, "correlation": outlook.correlations[j]}
            sizes = (
                sizes if any(law.mean for law in laws) else [Discrete([0, 1], [1, LEAST_CHANCE])]
            )
            found.append(evolve(demand, period=step, size=sizes, **terms))
        else:
            cover_time = outlook.cover_times[network.graph.stream_stage[j]] or step
            listed = [_gathered(streams[n], cover_time) for n in places]
            found.append(_with_profile(demand, listed, (means * ~is_idle)[places], step))
    return found


def _law_in(stream: DemandStream, time: float) -> SizeLaw:
    deviation = math.sqrt(stream.variance * time)
    demand = StageDemand([_gathered(stream, time) if deviation > MOST_VALUES else stream])
    chances = demand.law_in(time)
    values = np.flatnonzero(chances > LEAST_CHANCE)
    return Discrete(values.astype(float).tolist(), chances[values].clip(max=1).tolist())


def _gathered(stream: DemandStream, time: float) -> DemandStream:
    if stream.order_rate * time <= MOST_ORDERS or not is_from_moments(stream):
        return stream
    grain = math.ceil(stream.mean * time / MOST_ORDERS)
    return fit_demand(stream.stage, stream.mean, math.sqrt(stream.variance), grain=grain)


def _with_profile(
    demand: DemandStream, streams: Sequence[DemandStream], means: Floats, step: float
) -> DemandStream:
    """One stream for these of each step. Orders are as regular throughout as in a usual step."""
    usual = streams[np.argsort(means)[(len(means) + np.count_nonzero(means == 0)) // 2]]
    sizes = [(each if usual.is_poisson and each.is_poisson else usual).size for each in streams]
    rates = means / [size.mean for size in sizes]
    return evolve(
        demand,
        rate=1,
        size=sizes if len(set(sizes)) > 1 else usual.size,
        interarrival_shape=usual.interarrival_shape,
        rate_profile=RateProfile(step, rates.tolist()),
    )


def dated_network(
    outlook: Outlook,
    demands: Sequence[DemandStream],
    rules: Sequence[LotRule | None],
    stock: Stock,
) -> Network:
    """A stage whose stock is not known begins at its level."""
    network, stages, owed = outlook.network, [], []
    for k, (stage, rule) in enumerate(zip(network.stages, rules, strict=True)):
        stages.append(_dated_stage(outlook, k, rule, stock.get(stage.name)))
        if stage.name in stock and (later := sorted(stock[stage.name].owed_later)):
            history = OrderHistory([due for due, _ in later], [round(n) for _, n in later])
            owed.append(DemandStream(stage.name, history=history, name=OWED))
    return evolve(network, stages=stages, demands=[*demands, *owed])


def rations(network: Network, k: int) -> bool:
    """Whether a stage shares its stock by least shortage, as one with several customers does
    unless it has another rule.
    """
    allocation = network.stages[k].allocation
    if allocation is None:
        return len(network.graph.outbound[k]) > 1
    return isinstance(allocation, LeastShortage)


def rationed(network: Network, k: int) -> Stage:
    """A stage with the allocation that it has in a plan by date."""
    stage = network.stages[k]
    is_unstated = stage.allocation is None and rations(network, k)
    return evolve(stage, allocation=LeastShortage()) if is_unstated else stage


def _dated_stage(
    outlook: Outlook, k: int, rule: LotRule | None, stock: StockPosition | None
) -> Stage:
    stage = rationed(outlook.network, k)
    if rule:
        points, gaps = np.transpose(rule.schedule or [(rule.reorder_point, rule.gap)])
        levels = [
            each.tolist() if rule.schedule else int(each[0]) for each in (points, points + gaps)
        ]
        terms = ("review_period", "offset", "min_order", "multiple", "level_period")
        policy = MinMax(*levels, **{key: getattr(rule, key) for key in terms})
        point, gap = rule.first_open.reorder_point, rule.first_open.gap
        start = max(point + max(gap, rule.first_headroom * (point > -1)), 0)
        stage = evolve(stage, policy=policy, base_stock=0, initial_stock=start)
    if stock is None:
        return stage
    coming = arrivals(stock, outlook.lead_times[k], outlook.network.review_periods[k])
    orders = [(max(due, JUST_AFTER * outlook.step), units) for due, units in coming]
    net_stock = round(stock.position_today) - sum(units for _, units in coming)
    return evolve(stage, initial_stock=net_stock, initial_orders=orders)
