"""A network laid out for the kernel, and its runs."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from scsim.model import DemandStream, Network
from scsim.model.arrays import Floats, Ints, ceilings
from scsim.model.demand_curves import DemandCurves
from scsim.model.lots import NO_ORDER, LotRule
from scsim.model.scope import beyond_lot_rules
from scsim.policies import LeastShortage
from scsim.policies.rationing import CLAIM_FIELDS
from scsim.simulation.draws.seeds import NamedDraws
from scsim.simulation.spells.laws import DIGITS, ShopLaws, shop_laws
from scsim.simulation.spells.records import NO_SPELL, Rules, Sums, Terms, Timeline

MOST_UNITS = 2000  # of a shop's mean demand in a review period, as its law is listed unit by unit
SCORES = 2**16  # quantiles that stand for the normal law, and still fit the processor's cache


def has_spells(network: Network) -> bool:
    """Whether a connected network is a warehouse with such shops, each of which has one stream."""
    graph = network.graph
    top, *shops = graph.order
    return (
        bool(shops and network.mean_times[top] and not graph.streams[top])
        and all(graph.suppliers(k) == [top] and len(graph.streams[k]) == 1 for k in shops)
        and all(arc.quantity == 1 for arc in network.arcs)
        and not any(law.variance for law in network.time_laws)
        and not any(beyond_lot_rules(network))
        and all(
            _is_plain(demand) and 0 < demand.mean * network.review_periods[k] <= MOST_UNITS
            for demand, k in zip(network.demands, graph.stream_stage, strict=True)
        )
    )


def _is_plain(demand: DemandStream) -> bool:
    is_steady = demand.is_poisson and not (demand.history or demand.rate_profile)
    return bool(demand.period or is_steady) and not demand.service_time


class SpellDraws(NamedTuple):
    """Each run's seed for the shops' turns, and the `sizes` [run, slot] of their orders."""

    seeds: Ints
    sizes: Ints


class _Slots(NamedTuple):
    """One stage's part of a `Timeline`, with its slots and its losses numbered from zero."""

    slots: Ints
    arrivals: Ints
    coming: Ints
    spells: Floats
    spell_firsts: Ints
    spell_tops: Ints


class SpellRuns:
    """Runs of one network from time zero, which are measured between two `edges`.

    Attributes:
        slots: In one run.
        spells: Per stream, their number in the measured time.
        asked: Per stream, its mean units in that time.
    """

    def __init__(self, network: Network, edges: Floats) -> None:
        graph, self._network = network.graph, network
        top, *shops = graph.order
        # Shops go by name, so that their order in a file changes no draw.
        self._stages = [top, *sorted(shops, key=graph.names.__getitem__)]
        self._times = times = _instants(network, edges)
        parts, laws = [self._slots_of(top, times, times)], []
        for k in self._stages[1:]:
            part, shop = self._shop(k, edges)
            parts.append(part)
            laws.append(shop)
        firsts = np.cumsum([0, *(len(part.coming) for part in parts)])
        self._timeline = _timeline(times, edges, parts, firsts, laws)
        streams = [graph.streams[k][0] for k in self._stages[1:]]
        self._terms = _terms(laws, firsts[1:], [network.demands[j].correlation for j in streams])
        self.slots, by_stream = int(firsts[-1]), np.argsort(streams)
        self.spells = np.array([len(shop.spell_laws) for shop in laws])[by_stream]
        means = [np.take([loss[0, 0] for loss in s.losses], s.spell_laws).sum() for s in laws]
        self.asked = np.array(means)[by_stream]

    def _lead_time(self, k: int) -> float:
        network = self._network
        transit = sum(network.arcs[arc].transit_time.mean for arc in network.graph.inbound[k])
        return float(network.mean_times[k] + transit)

    def _slots_of(self, k: int, cuts: Floats, looks: Floats, period: float = 0) -> _Slots:
        """A stage's slots, which begin at the `cuts`. A last one takes what comes too late."""
        orders, count = self._network.stages[k].initial_orders, len(cuts) + 1
        dues = cuts.searchsorted(_snapped(np.array([order.due for order in orders]), period))
        coming = np.bincount(dues, [order.quantity for order in orders], count).astype(np.int64)
        arrivals = cuts.searchsorted(_snapped(self._times + self._lead_time(k), period))
        spells = np.zeros(count), np.full(count, NO_SPELL), np.zeros(count, np.int64)
        return _Slots(cuts.searchsorted(looks), arrivals, coming, *spells)

    def _shop(self, k: int, measured: Floats) -> tuple[_Slots, ShopLaws]:
        network = self._network
        stream = network.demands[network.graph.streams[k][0]]
        period, dues = stream.period or 0, [order.due for order in network.stages[k].initial_orders]
        receipts = np.append(self._times + self._lead_time(k), dues)
        looks = _snapped(self._times, period)
        cuts = np.union1d(looks, _snapped(receipts.clip(max=measured[1]), period))
        edges = np.unique(_snapped(np.append(receipts.clip(*measured), measured), period))
        part, laws = self._slots_of(k, cuts, looks, period), shop_laws(stream, cuts, edges)
        sizes, begins = np.array(list(map(len, laws.losses))), cuts.searchsorted(edges[:-1])
        part.spells[begins] = np.diff(edges)
        part.spell_firsts[begins] = (sizes.cumsum() - sizes)[laws.spell_laws]
        part.spell_tops[begins] = sizes[laws.spell_laws] - 1
        return part, laws

    def draw(self, runs: int, *key: object) -> SpellDraws:
        """The draws of so many runs. Errors are shared as in `PeriodDraws`."""
        from scsim.simulation.spells.kernel import draw_orders  # numba is slow to load

        named, terms = NamedDraws(*key).of, self._terms
        names = map(self._network.graph.names.__getitem__, self._stages)
        seeds = np.array([named("seeds", name).integers(2**63, size=runs) for name in names])
        periods = np.diff(terms.starts).max() * terms.correlations.any()
        factor = named("common factor").standard_normal((periods, runs))
        scores, sizes = np.zeros(runs, np.float32), np.zeros((self.slots, runs), np.int32)
        draw_orders(terms, _normal_scores(), seeds, factor, scores, sizes)
        return SpellDraws(seeds[0], sizes.T.copy())

    def run(self, rules: Sequence[LotRule], stocks: Ints, draws: SpellDraws) -> Sums:
        """The sums under these rules, from net `stocks` by stage, or by run and stage."""
        from scsim.simulation.spells.kernel import State, follow

        runs, count = len(draws.seeds), len(self._stages)
        state = State(
            net_stock=np.zeros(count, np.int64),
            on_order=np.zeros(count, np.int64),
            owed=np.zeros(count, np.int64),
            coming=np.zeros(self.slots, np.int64),
            queue=np.zeros((len(self._times) * count, 2), np.int64),
            ends=np.zeros(2, np.int64),
            claims=np.zeros((count, CLAIM_FIELDS)),
        )
        stocks = np.ascontiguousarray(np.broadcast_to(stocks, (runs, count))[:, self._stages])
        sums = np.zeros((len(Sums._fields), runs, count))
        follow(self._timeline, self._rules(rules), stocks, *draws, state, Sums(*sums))
        return Sums(*sums[..., np.argsort(self._stages)])

    def _rules(self, by_stage: Sequence[LotRule]) -> Rules:
        network, rules = self._network, [by_stage[k] for k in self._stages]
        points, gaps = np.stack([_levels_at(rule, self._times) for rule in rules], axis=2)
        step, *curves, cycle = network.demand_curves
        means, variances, cover_times = (np.asarray(each)[self._stages] for each in curves)
        return Rules(
            points,
            gaps,
            np.array([rule.min_order for rule in rules]),
            np.array([rule.multiple for rule in rules]),
            np.array([network.stages[k].unmet == "lost" for k in self._stages]),
            not rules[0].review_period,
            isinstance(network.stages[self._stages[0]].allocation, LeastShortage),
            DemandCurves(float(step), means, variances, cover_times, cycle),
        )


def _instants(network: Network, edges: Floats) -> Floats:
    rules, top = network.fixed_rules, network.graph.order[0]
    steps = [np.arange(rule.offset, edges[1], rule.step or edges[1]) for rule in rules]
    reviews = [
        times[_levels_at(rule, times)[0] != NO_ORDER] if rule.schedule else times
        for rule, times in zip(rules, steps, strict=True)
    ]
    orders = reviews[top] if rules[top].review_period else np.concatenate(reviews)
    dues = [order.due for order in network.stages[top].initial_orders]
    times = np.concatenate([[0], edges, dues, orders + network.mean_times[top], *reviews])
    return np.unique(times.clip(max=edges[1]).round(DIGITS))


def _levels_at(rule: LotRule, times: Floats) -> Ints:
    """[2, time]: a rule's reorder point and gap, with NO_ORDER where it does not review."""
    steps = (times - rule.offset) / (rule.step or np.inf) + 1e-6
    schedule = rule.schedule or [(rule.reorder_point, rule.gap)]
    levels = np.take(schedule, steps.astype(int), axis=0, mode="clip").T
    if rule.review_period:
        levels[0, (steps < 0) | (steps % 1 > 2e-6)] = NO_ORDER
    return levels


def _snapped(times: Floats, period: float) -> Floats:
    """The times, moved to between the periods of any demand by period."""
    return (period * ceilings(times / period - 0.5) if period else times).round(DIGITS)


def _timeline(
    times: Floats, edges: Floats, parts: list[_Slots], firsts: Ints, laws: list[ShopLaws]
) -> Timeline:
    losses = [np.concatenate(shop.losses) for shop in laws]
    for part, earlier in zip(parts[1:], np.cumsum([0, *map(len, losses)]), strict=False):
        part.spell_firsts[part.spell_firsts != NO_SPELL] += earlier
    slots, arrivals, *by_slot = zip(*parts, strict=True)
    coming, spells, spell_firsts, spell_tops = map(np.concatenate, by_slot)
    return Timeline(
        times,
        np.append(np.diff(times.clip(*edges.round(DIGITS))), 0),
        (np.column_stack(slots) + firsts[:-1]).astype(np.uint64),
        (np.column_stack(arrivals) + firsts[:-1]).astype(np.uint64),
        np.array([part.coming.sum() for part in parts]),
        coming,
        spells,
        spell_firsts,
        spell_tops,
        np.concatenate(losses),
    )


def _terms(laws: list[ShopLaws], first_slots: Ints, correlations: Iterable[float]) -> Terms:
    limits = [each for shop in laws for each in shop.limits]
    counts, earlier = (
        np.array(list(map(len, limits))),
        np.cumsum([0, *(len(s.limits) for s in laws)]),
    )
    numbers = np.concatenate([n + shop.term_laws for n, shop in zip(earlier, laws, strict=False)])
    return Terms(
        np.cumsum([0, 0, *(len(shop.term_laws) for shop in laws)]),
        np.array([0.0, *correlations]),
        np.concatenate([n + shop.term_orders for n, shop in zip(first_slots, laws, strict=False)]),
        (counts.cumsum() - counts)[numbers],
        counts[numbers],
        np.concatenate(limits).astype(np.float32),
    )


@cache
def _normal_scores() -> Floats:
    return np.asarray(scipy.special.ndtri((np.arange(SCORES) + 0.5) / SCORES), np.float32)
