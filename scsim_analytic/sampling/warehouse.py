"""A history of one warehouse and its shops, as it stands at random moments.

No order depends on a level. So at any level of the warehouse, what it owes at a moment is just
the last units that it was asked for, as many as its shortfall exceeds its reorder point by.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scsim.compute.compile import inlined, kernel, unsigned
from scsim.compute.layout import indices
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.transforms import StageDemand
from scsim.simulation.draws.reviews import ReviewSchedule
from scsim.simulation.draws.seeds import NamedDraws
from scsim.simulation.draws.starts import starting_headroom
from scsim_analytic.sampling.sources import OrderList, OrderSources

# More moments would see much the same, and fewer waste the history. Under a random lead time, each
# also sees another draw of that.
MOMENTS_IN_A_CYCLE, MOMENTS_UNDER_RANDOM_TIMES = 8, 24
BLOCK, LATTICE_STEP = 89, 55  # Fibonacci numbers, which give the most even lattice
EVENTS_AT_ONCE = 60_000  # of one stretch of history, which then stays in the cache
JUST_BEFORE = 1 - 1e-12  # a review, when the demand since the last one is put


class Moments(NamedTuple):
    """A sample.

    Attributes:
        headrooms: [moment, shop]: the position less the reorder point after its last look.
        panels: [moment, shop]: in which part of the shop's review period the moment lies.
        shortfalls: Per moment, the warehouse's reorder point less its net stock.
        asked: Per moment, the number of the requests so far.
        shops, sizes: Of each request that the warehouse gets.
        order_rate: The warehouse's own orders per time unit.
    """

    headrooms: Ints
    panels: Ints
    shortfalls: Ints
    asked: Ints
    shops: Ints
    sizes: Ints
    order_rate: float

    def changes(self, point: int, panels: int, first: int, width: int) -> Floats:
        """[shop, panel, units]: what the backorders change in the law of a shop's shortfall.

        It is for a reorder `point` of the warehouse, and for `width` numbers of units from the
        `first` on, before any demand.
        """
        while True:
            counts = np.zeros((self.headrooms.shape[1], panels, width), np.int32)
            if _count(self, point, first, np.zeros(len(counts), np.int64), counts):
                return np.asarray(counts / len(self.asked))
            width *= 2

    def losses(self, point: int, points: Ints, tables: Floats, batches: int) -> Floats:
        """[batch, shop, figure]: what the backorders take from some figures of the shops.

        The shops have these reorder `points`. `tables` [shop, panel, figure, units] give the
        figures by a shop's position less what it is owed.
        """
        sums = np.zeros((batches, len(points), tables.shape[2]))
        _add_up(self, point, points, tables, np.zeros(len(points), np.int64), sums)
        return np.asarray(sums * batches / len(self.asked))


class WarehouseSampler:
    """The sampler of a warehouse, which is `top`, and of `shops` with Poisson streams.

    Attributes:
        cycle: The time in which the warehouse forgets its state.
        events, moments_in_a_cycle: In such a time.
    """

    def __init__(self, network: Network, top: int, shops: list[int], panels: int) -> None:
        self._network, self._top, self._shops, self._panels = network, top, shops, panels
        self._sources = sources = OrderSources(network)
        # By source: the shop that it asks, the shop that places it, and whether the warehouse does.
        # The number after the last shop's stands for none.
        self._asks, self._places = (
            indices(np.where(usage.any(axis=1), usage.argmax(axis=1), len(shops)))
            for usage in (sources.usage[:, shops], sources.usage[:, sources.placed[shops]])
        )
        self._is_bought = sources.usage[:, sources.placed[top]] > 0
        self._lead_time, periods = network.stages[top].processing_time, network.review_periods
        lot_time = network.fixed_rules[top].lot / network.demand_means[top]
        self.cycle = float(self._lead_time.mean + periods.max() + lot_time / 2)
        self._warm_up = float(self._lead_time.quantile(1 - 1e-9)) + 2 * self.cycle
        self.moments_in_a_cycle = (
            MOMENTS_UNDER_RANDOM_TIMES if self._lead_time.variance else MOMENTS_IN_A_CYCLE
        )
        self._shops_by_reviews: dict[tuple[float, float], list[int]] = {}
        for n, k in enumerate(shops):
            if period := periods[k]:
                reviews = period, network.fixed_rules[k].offset
                self._shops_by_reviews.setdefault(reviews, []).append(n)
        # Where a review sees several orders, their sum is drawn at once.
        self._laws: dict[int, Floats] = {}
        rate = float((1 / periods[periods > 0]).sum())
        for j, (demand, k) in enumerate(
            zip(network.demands, network.graph.stream_stage, strict=True)
        ):
            if demand.order_rate * periods[k] > 1:
                self._laws[j] = StageDemand([demand]).law_in(periods[k]).clip(0).cumsum()
            rate += 1 / periods[k] if j in self._laws else demand.order_rate
        self.events = rate * self.cycle

    def draw(self, cycles: float, *key: object) -> Moments:
        count = math.ceil(
            cycles / max(EVENTS_AT_ONCE / self.events, 20 * self._warm_up / self.cycle)
        )
        parts = [self._stretch(cycles / count, NamedDraws(*key, n)) for n in range(count)]
        earlier = np.cumsum([0, *(len(part.sizes) for part in parts)])
        parts = [
            part._replace(asked=part.asked + n) for part, n in zip(parts, earlier, strict=False)
        ]
        *arrays, rates = zip(*parts, strict=True)
        return Moments._make([*map(np.concatenate, arrays), float(np.mean(rates))])

    def _stretch(self, cycles: float, draws: NamedDraws) -> Moments:
        network, end = self._network, self._warm_up + cycles * self.cycle
        headroom = np.array([rule.first_headroom for rule in network.fixed_rules])
        for k, drawn in starting_headroom(network, draws.of).items():
            headroom[k] = drawn
        times, quantities = zip(
            *(self._demand(j, end, draws) for j in range(len(network.demands))), strict=True
        )
        reviews = ReviewSchedule(network, draws.of).between(0, end)
        orders = self._sources.orders(end, list(times), list(quantities), reviews, headroom)[0]

        count = BLOCK * math.ceil(self.moments_in_a_cycle * cycles / BLOCK)
        rng, spacing = draws.of("moments"), (end - self._warm_up) / count
        moments = self._warm_up + spacing * (np.arange(count) + rng.random(count))
        return self._seen_at(moments, self._lead_times(rng, count), orders, headroom, end)

    def _lead_times(self, rng: Generator, count: int) -> Floats:
        """The warehouse's lead time at each moment.

        Within a block their ranks form a lattice, so that each stretch of the history meets short
        ones and long ones alike.
        """
        blocks = np.sort(self._lead_time.sample(rng, count).reshape(-1, BLOCK))
        shifts = rng.integers(BLOCK, size=(len(blocks), 1))
        ranks = (shifts + LATTICE_STEP * np.arange(BLOCK)) % BLOCK
        return np.take_along_axis(blocks, ranks, axis=1).ravel()

    def _seen_at(
        self, moments: Floats, lead_times: Floats, orders: OrderList, headroom: Ints, end: float
    ) -> Moments:
        """The sample of a history that began with this `headroom` at each stage."""
        bought = np.flatnonzero(self._is_bought.take(orders.sources))
        come = orders.times[bought].searchsorted(moments - lead_times)
        supply = headroom[self._top] + np.append(0, orders.sizes[bought].cumsum())[come]
        sample = Moments(
            headrooms=np.empty((len(moments), len(self._shops)), np.int32),
            panels=self._panels_at(moments),
            shortfalls=-supply,
            asked=np.empty(len(moments), np.int64),
            shops=np.empty(len(orders.times), np.uint32),
            sizes=np.empty(len(orders.times), np.int64),
            order_rate=len(bought) / end,
        )
        shop_headroom = np.append(headroom[self._shops], 0)
        _follow_shops(orders, self._asks, self._places, moments, shop_headroom, sample)
        requests = sample.asked[-1]
        return sample._replace(shops=sample.shops[:requests], sizes=sample.sizes[:requests])

    def _panels_at(self, moments: Floats) -> Ints:
        panels = np.zeros((len(moments), len(self._shops)), np.int8)
        for (period, offset), shops in self._shops_by_reviews.items():
            ages = (moments - offset) / period
            panels[:, shops] = ((ages - np.floor(ages)) * self._panels)[:, None]
        return panels

    def _demand(self, j: int, end: float, draws: NamedDraws) -> tuple[Floats, Ints]:
        """A shop sees its demand at its next review, so that is when it is taken to come."""
        network = self._network
        demand, rule = network.demands[j], network.fixed_rules[network.graph.stream_stage[j]]
        period, rng = rule.review_period, draws.of("demand", demand.stage, j)
        if period and j in self._laws:
            reviews = rule.offset + period * np.arange(1, (end - rule.offset) // period)
            law = self._laws[j]
            return reviews * JUST_BEFORE, law.searchsorted(law[-1] * rng.random(len(reviews)))
        gaps = rng.standard_exponential(rng.poisson(demand.order_rate * end) + 1).cumsum()
        times = gaps[:-1] * (end / gaps[-1])
        if period:
            times = (rule.offset + period * np.ceil((times - rule.offset) / period)) * JUST_BEFORE
        return times, demand.size.sample(rng, len(times)).astype(np.int64)


@kernel
def _follow_shops(
    orders: OrderList, asks: Ints, places: Ints, moments: Floats, headroom: Ints, sample: Moments
) -> None:
    """Fill in the shops' headrooms and requests, and add the units asked to the shortfalls."""
    n, requests, units, shops = 0, 0, 0, len(headroom) - 1
    for m in range(len(moments)):
        while n < len(orders.times) and orders.times[unsigned(n)] < moments[m]:
            source, size = unsigned(orders.sources[unsigned(n)]), orders.sizes[unsigned(n)]
            # There is no branch on the order's source, which could not be foreseen.
            headroom[asks[source]] -= size
            headroom[places[source]] += size
            request, is_request = unsigned(requests), places[source] < shops
            sample.shops[request], sample.sizes[request] = places[source], size
            n, requests, units = n + 1, requests + is_request, units + size * is_request
        sample.asked[m] = requests
        sample.shortfalls[m] += units
        for shop in range(shops):
            sample.headrooms[m, shop] = headroom[shop]


@inlined
def _share_out(moments: Moments, m: int, point: int, owed: Ints) -> bool:
    """Add what each shop is `owed` at a moment. Returns whether that is anything."""
    left, n = moments.shortfalls[m] - point, moments.asked[m]
    while left > 0 and n > 0:
        n -= 1
        request = unsigned(n)
        owed[moments.shops[request]] += min(moments.sizes[request], left)
        left -= moments.sizes[request]
    return bool(n < moments.asked[m])


@kernel
def _count(moments: Moments, point: int, first: int, owed: Ints, counts: Ints) -> bool:
    """Count what each shop is owed. Returns False if the counts have too little room."""
    for m in range(len(moments.asked)):
        if not _share_out(moments, m, point, owed):
            continue
        for shop in range(len(owed)):
            if owed[shop]:
                panel, free = moments.panels[m, shop], -moments.headrooms[m, shop] - first
                if free + owed[shop] >= counts.shape[2]:
                    return False
                counts[shop, panel, free] -= 1
                counts[shop, panel, free + owed[shop]] += 1
                owed[shop] = 0
    return True


@kernel
def _add_up(
    moments: Moments, point: int, points: Ints, tables: Floats, owed: Ints, sums: Floats
) -> None:
    last = tables.shape[3] - 1
    for m in range(len(moments.asked)):
        batch = m * len(sums) // len(moments.asked)
        if not _share_out(moments, m, point, owed):
            continue
        for shop in range(len(owed)):
            if owed[shop]:
                panel, free = moments.panels[m, shop], points[shop] + moments.headrooms[m, shop]
                high, low = min(max(free, 0), last), min(max(free - owed[shop], 0), last)
                for figure in range(tables.shape[2]):
                    loss = tables[shop, panel, figure, high] - tables[shop, panel, figure, low]
                    sums[batch, shop, figure] += loss
                owed[shop] = 0
