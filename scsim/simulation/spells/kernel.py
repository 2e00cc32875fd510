"""The draws and the runs of a warehouse with its shops, compiled. The warehouse is stage 0."""

import math
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel, unsigned
from scsim.model import demand_curves
from scsim.model.arrays import Floats, Ints
from scsim.policies import rationing
from scsim.policies.rationing import GIVEN, OWED
from scsim.simulation.draws import reviews
from scsim.simulation.spells.records import NO_SPELL, Rules, Sums, Terms, Timeline

WAREHOUSE = 0
FEW_LIMITS = 64  # are quicker to compare with many scores at once than to search for each
_read_off, _turn_draw = inlined(demand_curves.read_off), inlined(reviews.turn_draw)
_set_claim, _share_out = inlined(rationing.set_claim), inlined(rationing.share_out)


class State(NamedTuple):
    """One run's state, by stage.

    Attributes:
        owed: What the warehouse owes it; for the warehouse, the sum of that.
        coming: The units that arrive in each slot.
        queue: [request, (shop, units)], of which the `ends` tell the first and the next.
    """

    net_stock: Ints
    on_order: Ints
    owed: Ints
    coming: Ints
    queue: Ints
    ends: Ints
    claims: Floats


@inlined
def _draw(seed: int, number: int, count: int) -> int:
    """The draw of this number among a seed's, from zero to under `count`."""
    bits = _turn_draw(np.uint64(seed), np.uint64(number)) >> np.uint64(32)
    return int(np.int64(bits) * count >> 32)


@kernel
def draw_orders(
    terms: Terms, normal: Floats, seeds: Ints, factor: Floats, scores: Floats, sizes: Ints
) -> None:
    """Add the terms to `sizes` [slot, run], from these quantiles of the `normal` law.

    `seeds` are [stage, run], and the common `factor` is [period, run]. `scores` is to work in.
    """
    for k in range(1, len(terms.starts) - 1):
        shared, apart = terms.correlations[k] ** 0.5, (1 - terms.correlations[k]) ** 0.5
        for number, term in enumerate(range(terms.starts[k], terms.starts[k + 1])):
            limits, slot = (
                terms.limits[terms.firsts[term] :][: terms.counts[term]],
                terms.slots[term],
            )
            for run in range(len(scores)):
                scores[run] = apart * normal[_draw(seeds[k, run], number, len(normal))]
            for run in range(len(scores) if shared else 0):
                scores[run] += shared * factor[number, run]
            _add_units(limits, scores, sizes[slot])


@inlined
def _add_units(limits: Floats, scores: Floats, sizes: Ints) -> None:
    """Add the number of limits under each score."""
    if len(limits) <= FEW_LIMITS:
        for limit in limits:
            for run in range(len(scores)):
                sizes[run] += limit < scores[run]
        return
    for run in range(len(scores)):
        units, count = 0, len(limits)
        while count > 1:  # a bisection without a branch, which could not be foreseen
            half = count >> 1
            units += half * (limits[units + half - 1] < scores[run])
            count -= half
        sizes[run] += units


@kernel
def follow(
    timeline: Timeline, rules: Rules, stocks: Ints, seeds: Ints, sizes: Ints, state: State,
    sums: Sums,
) -> None:  # fmt: skip
    """Fill in the `sums` of runs that start from these net `stocks` [run, stage]."""
    for run in range(len(sizes)):
        _start(timeline, stocks[run], state)
        for n in range(len(timeline.times)):
            for k in range(1, len(state.net_stock)):
                _sell(timeline, rules, sizes[run], state, sums, run, n, k)
            state.net_stock[WAREHOUSE] += state.coming[n]
            state.on_order[WAREHOUSE] -= state.coming[n]
            _serve(timeline, rules, state, n)
            if rules.is_continuous and not n:
                _buy(timeline, rules, state, sums, run, n)
            _take_turns(timeline, rules, state, sums, run, n, seeds[run])
            _buy(timeline, rules, state, sums, run, n)
            _serve(timeline, rules, state, n)
            stock, time = state.net_stock[WAREHOUSE], timeline.measured[n]
            sums.on_hand[run, WAREHOUSE] += max(stock, 0) * time
            sums.backorders[run, WAREHOUSE] += max(-stock, 0) * time
            for k in range(1, len(state.owed)):
                sums.waiting[run, k] += state.owed[k] * time


@inlined
def _start(timeline: Timeline, stocks: Ints, state: State) -> None:
    for k in range(len(stocks)):
        state.net_stock[k], state.on_order[k], state.owed[k] = stocks[k], timeline.on_order[k], 0
    for slot in range(len(state.coming)):
        state.coming[slot] = timeline.coming[slot]
    state.ends[0] = state.ends[1] = 0


@inlined
def _sell(
    timeline: Timeline, rules: Rules, sizes: Ints, state: State, sums: Sums, run: int, n: int,
    k: int,
) -> None:  # fmt: skip
    """Take a shop from the instant before to this one."""
    stock, come, loses = state.net_stock[k], 0, rules.loses[k]
    for slot in range(timeline.slots[max(n - 1, 0), k], timeline.slots[n, k]):
        stock, come = stock + state.coming[slot], come + state.coming[slot]
        first, on_hand = timeline.spell_firsts[slot], max(stock, 0)
        if first != NO_SPELL:
            row = unsigned(first + min(on_hand, timeline.spell_tops[slot]))
            lacking, time = timeline.losses[row, 1], timeline.spells[slot]
            sums.missed[run, k] += timeline.losses[row, 0]
            sums.on_hand[run, k] += (on_hand - timeline.losses[first, 1] + lacking) * time
            sums.backorders[run, k] += (on_hand - stock + lacking * (not loses)) * time
        stock -= min(sizes[slot], on_hand) if loses else sizes[slot]
    state.net_stock[k] = stock
    state.on_order[k] -= come


@inlined
def _take_turns(
    timeline: Timeline, rules: Rules, state: State, sums: Sums, run: int, n: int, seed: int
) -> None:
    """The shops review, and the warehouse gets their orders in a random order."""
    first = last = state.ends[1]
    total = 0
    for k in range(1, len(state.owed)):
        units = _order(timeline, rules, state, sums, run, n, k)
        state.owed[k] += units
        state.queue[last, 0], state.queue[last, 1] = k, units
        last, total = last + (units > 0), total + units  # no branch, which could not be foreseen
    state.ends[1] = last
    state.owed[WAREHOUSE] += total
    requests = state.queue[first:last]
    if rules.is_continuous or (total > state.net_stock[WAREHOUSE] and not rules.rations):
        _shuffle(requests, seed, n * len(state.owed))
    if not rules.is_continuous:
        state.net_stock[WAREHOUSE] -= total
        return
    for request in range(len(requests)):
        state.net_stock[WAREHOUSE] -= requests[request, 1]
        _buy(timeline, rules, state, sums, run, n)


@inlined
def _shuffle(requests: Ints, seed: int, first_draw: int) -> None:
    for place in range(len(requests)):
        other = unsigned(place + _draw(seed, first_draw + place, len(requests) - place))
        for field in range(2):
            requests[place, field], requests[other, field] = (
                requests[other, field],
                requests[place, field],
            )


@inlined
def _buy(timeline: Timeline, rules: Rules, state: State, sums: Sums, run: int, n: int) -> None:
    units = _order(timeline, rules, state, sums, run, n, WAREHOUSE)
    state.coming[timeline.arrivals[n, WAREHOUSE]] += units


@inlined
def _order(
    timeline: Timeline, rules: Rules, state: State, sums: Sums, run: int, n: int, k: int
) -> int:
    """Order what the stage's `LotRule` asks for."""
    headroom = state.net_stock[k] + state.on_order[k] - rules.points[n, k]
    lots = math.ceil(max(rules.gaps[n, k] - headroom, rules.min_orders[k]) / rules.multiples[k])
    units: int = lots * rules.multiples[k] * (headroom <= 0)
    state.on_order[k] += units
    if timeline.measured[n]:
        sums.orders[run, k] += units > 0
        sums.ordered[run, k] += units
    return units


@inlined
def _ship(timeline: Timeline, state: State, n: int, k: int, units: int) -> None:
    state.coming[timeline.arrivals[n, k]] += units
    state.owed[k] -= units
    state.owed[WAREHOUSE] -= units


@inlined
def _on_hand(state: State) -> int:
    """The warehouse's stock before it ships, less any backlog that it began with."""
    return int(state.net_stock[WAREHOUSE] + state.owed[WAREHOUSE])


@inlined
def _serve(timeline: Timeline, rules: Rules, state: State, n: int) -> None:
    if not state.owed[WAREHOUSE] or _on_hand(state) <= 0:
        return
    if state.net_stock[WAREHOUSE] >= 0:
        _serve_all(timeline, state, n)
    elif rules.rations:
        _ration(timeline, rules, state, n)
    else:
        _serve_by_age(timeline, state, n)


@inlined
def _serve_all(timeline: Timeline, state: State, n: int) -> None:
    for k in range(1, len(state.owed)):
        state.coming[timeline.arrivals[n, k]] += state.owed[k]
        state.owed[k] = 0
    state.owed[WAREHOUSE] = state.ends[0] = state.ends[1] = 0


@inlined
def _serve_by_age(timeline: Timeline, state: State, n: int) -> None:
    while state.owed[WAREHOUSE] and _on_hand(state) > 0:
        request = state.queue[state.ends[0]]
        units = min(request[1], _on_hand(state))
        _ship(timeline, state, n, request[0], units)
        request[1] -= units
        state.ends[0] += not request[1]


@inlined
def _ration(timeline: Timeline, rules: Rules, state: State, n: int) -> None:
    """Share out the warehouse's stock by `LeastShortage`."""
    curves, claims = rules.curves, state.claims
    stock, start = _on_hand(state), timeline.times[n] / curves.step
    for k in range(1, len(claims)):
        claims[k, OWED] = state.owed[k]
        end = start + curves.cover_times[k] / curves.step
        mean = _read_off(curves.means, k, end, curves.cycle)
        mean -= _read_off(curves.means, k, start, curves.cycle)
        variance = _read_off(curves.variances, k, end, curves.cycle)
        variance -= _read_off(curves.variances, k, start, curves.cycle)
        _set_claim(claims[k], state.net_stock[k] + state.on_order[k], 1, mean, variance)
    _share_out(claims[1:], len(claims) - 1, stock)
    for k in range(1, len(claims)):
        _ship(timeline, state, n, k, int(claims[k, GIVEN]))
