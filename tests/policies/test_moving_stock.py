"""Transshipment, rationing, waste, and the measures by period, against chains and closed forms."""

import math
from collections import Counter, deque
from itertools import product

import pytest
from attrs import evolve

import scsim
from scenarios.examples.transshipment import Borrowing
from scsim import DemandStream, Network, PolicyError, Stage
from tests.helpers import assert_close, check_conservation, one_stage, seeds, stationary

EXPONENTIAL = {"processing_time": scsim.Erlang(2, 1), "processing_model": scsim.Independent()}


def run(network, horizon=800, **options):
    return scsim.simulate(network, horizon=horizon, replications=20, workers=1, **options)


def test_transshipment_between_two_shops_against_its_markov_chain():
    levels, demand = (2, 3), (1.0, 0.6)
    stages = [
        Stage(name, 1, level, unmet="lost", policy=Borrowing(other, 3), **EXPONENTIAL)
        for name, other, level in zip("ab", "ba", levels, strict=True)
    ]
    result = run(Network(stages, [], [DemandStream("a", 1.0), DemandStream("b", 0.6)]))
    rates = Counter()
    for a, b in product(range(3), range(4)):
        if a or b:
            rates[(a, b), (a - 1, b) if a else (a, b - 1)] += demand[0]
            rates[(a, b), (a, b - 1) if b else (a - 1, b)] += demand[1]
        rates[(a, b), (min(a + 1, 2), b)] += (2 - a) / 2
        rates[(a, b), (a, min(b + 1, 3))] += (3 - b) / 2
    law = stationary(rates)
    to_a = demand[0] * sum(p for (a, b), p in law.items() if b and not a)
    to_b = demand[1] * sum(p for (a, b), p in law.items() if a and not b)
    assert_close(result.demands[0].fill_rate, 1 - law[0, 0])
    assert_close(result.stages["b"].transshipped, to_a)
    assert_close(result.total_cost, sum(p * sum(s) for s, p in law.items()) + 3 * (to_a + to_b))


def test_a_transshipment_takes_its_time_and_counts_as_on_order():
    stages = [Stage("a", 1, 5, 9), Stage("b", 1, 0, 9)]
    history = scsim.OrderHistory([1, 30], [2, 1])
    run = scsim.Simulation(Network(stages, [], [DemandStream("b", history=history)]))
    run.env.run(until=2)
    run.view("a").transship("b", 4, time=3, cost=7)
    run.env.run(until=4.9)
    assert (run.view("b").on_order, run.view("a").on_order, run.view("a").on_hand) == (6, 4, 1)
    run.env.run(until=10)
    result = run.result()
    assert result.stages["b"].backorders == pytest.approx(2 * 4 / 10)
    assert result.total_cost - result.holding_cost == pytest.approx(0.7)


class Reserving(scsim.Allocation):
    """Keeps its last units for the urgent customers."""

    tunable = {"reserve": (0, None)}  # noqa: RUF012

    def __init__(self, reserve):
        self.reserve = reserve

    def allocate(self, view, backlog):
        (order,) = backlog
        kept = 0 if order.customer == "urgent" else self.reserve
        return [(order, int(view.on_hand > kept))]


def rationed(level, reserve):
    stage = Stage("shop", 1, level, unmet="lost", allocation=Reserving(reserve), **EXPONENTIAL)
    demands = [
        DemandStream("shop", 0.5, name="urgent", fill_rate=0.97),
        DemandStream("shop", 1.5, name="routine", fill_rate=0.6),
    ]
    return Network([stage], [], demands)


def rationed_truth(level, reserve):
    """The mean stock, and the two fill rates."""
    rates = {(n, n - 1): 0.5 + 1.5 * (n > reserve) for n in range(1, level + 1)}
    law = stationary(rates | {(n, n + 1): (level - n) / 2 for n in range(level)})
    served = [sum(p for n, p in law.items() if n > kept) for kept in (0, reserve)]
    return sum(n * p for n, p in law.items()), *served


def test_rationing_against_its_markov_chain():
    result, truths = run(rationed(6, 2)), rationed_truth(6, 2)
    found = result.holding_cost, *(demand.fill_rate for demand in result.demands)
    for estimate, truth in zip(found, truths, strict=True):
        assert_close(estimate, truth)


def test_the_shelf_life_of_one_unit_against_its_renewal_formula():
    result = run(one_stage(1, 2, 0.5, unmet="lost", shelf_life=3, waste_cost=10))
    perishes = math.exp(-0.5 * 3)
    on_shelf = (1 - perishes) / 0.5
    cycle = 2 + on_shelf
    assert_close(result.stages["shop"].waste, perishes / cycle)
    assert_close(result.demands[0].fill_rate, on_shelf / cycle)
    assert_close(result.total_cost, (on_shelf + 10 * perishes) / cycle)


def test_the_oldest_units_are_sold_first():
    history = scsim.OrderHistory([1, 3, 7], [2, 2, 0])
    network = Network([Stage("a", 1, 5, 1, shelf_life=4)], [], [DemandStream("a", history=history)])
    events = []
    scsim.simulate(network, replications=1, on_event=events.append)
    waste = [(e.time, e.quantity) for e in events if e.kind == "waste" and e.time < 7]
    assert waste == [(4, 1), (6, 2)]


class Restless(scsim.Policy):
    """Sends stock to a random stage, or throws it away."""

    def order(self, view):
        return max(view.stage.base_stock - view.position, 0)

    def on_demand(self, view, quantity):
        other = str(view.rng.choice(view.network.graph.names))
        units = min(view.on_hand, quantity)
        if other == view.stage.name:
            view.discard(units)
        else:
            view.transship(other, units, time=view.rng.choice([0, 1.5]))
        return self.order(view)


@pytest.mark.parametrize("seed", seeds(2, 5))
def test_units_are_conserved_when_rules_move_them(seed):
    network = scsim.example("six-stage")
    network = network.with_stages({name: {"policy": Restless()} for name in network.graph.names})
    assert {"send", "receive", "waste"} <= {e.kind for e in check_conservation(network, seed)}


def test_a_rule_cannot_move_what_is_not_there():
    class Greedy(scsim.Policy):
        def on_demand(self, view, quantity):
            view.discard(9)

    with pytest.raises(PolicyError, match="has 2 units on hand, not 9"):
        run(one_stage(3, policy=Greedy()), 5)


class MovingAverage(scsim.Policy):
    """Each period, orders up to the mean of the last four periods' demand, times two."""

    review_period = 1

    def __init__(self):
        self.sold, self.recent = 0, deque([30] * 4, maxlen=4)

    def on_start(self, view):
        view.wake_after(1)
        return 0

    def on_demand(self, view, quantity):
        self.sold += quantity
        return 0

    def on_timer(self, view):
        view.wake_after(1)
        self.recent.append(self.sold)
        self.sold = 0
        return max(round(2 * sum(self.recent) / 4) - view.position, 0)


def test_the_bullwhip_of_a_moving_average_against_its_closed_form():
    network = one_stage(60, 1, 30, policy=MovingAverage())
    stage = run(network, 200, warmup=10, period=1).stages["shop"]
    assert_close(stage.demand_variance, 30)
    # Chen, Drezner, Ryan and Simchi-Levi (2000). Rounding the level adds a quarter to the variance.
    assert_close(stage.bullwhip, 1 + 2 * 2 / 4 + 2 * 2**2 / 4**2 + 0.25 / 30)
    assert_close(stage.order_variance, 2.5 * 30 + 0.25)


def test_base_stock_has_no_bullwhip_and_lots_have():
    stages = run(scsim.example("figure-2a"), 100, period=2).stages
    assert all(stage.bullwhip == pytest.approx(1) for stage in stages.values())
    lots = run(one_stage(policy=scsim.ReorderBatch(0, 50)), 2000, period=1).stages["shop"]
    assert_close(lots.order_variance, 50**2 * 0.02 * 0.98)


def test_periodic_s_S_costs_what_veinott_and_wagner_found():
    policy = scsim.MinMax(6, 40, review_period=1)
    network = one_stage(0, 0, 10, policy=policy, backorder_cost=9, ordering_cost=64)
    assert_close(run(evolve(network, cost_period=1), 500).total_cost, 35.02, extra=0.005)


def periodic_lost_sales(level):
    policy = scsim.PeriodicReview(1, level)
    network = one_stage(0, 1, 5, policy=policy, unmet="lost", lost_sale_cost=4)
    return evolve(network, cost_period=1)


def test_periodic_lost_sales_cost_what_zipkin_found():
    assert_close(run(periodic_lost_sales(12), 1000).total_cost, 4.163, extra=0.0005)


def test_a_horizon_must_hold_a_period():
    with pytest.raises(scsim.InputError, match="at least one period"):
        run(one_stage(), 5, period=7)
