"""The best (s, S) of each period, against a search over every order and against simulation."""

from functools import cache

import numpy as np
import pytest
from attrs import evolve

import scsim
from scsim_analytic import optimize
from tests.helpers import assert_close, seeds

PERIODS, MOST = 5, 3


def random_stage(seed, cost_period=1):
    rng = np.random.default_rng(seed)
    is_lost = seed % 3 == 0
    lead_time = 0 if is_lost else int(rng.integers(3))
    chances = rng.dirichlet(np.ones(MOST + 1), PERIODS)
    stage = scsim.Stage(
        "shop",
        holding_cost=1,
        processing_time=lead_time,
        policy=scsim.MinMax(1, 3, review_period=1),
        ordering_cost=float(rng.choice([0, 3, 10])),
        initial_stock=int(rng.integers(-2 * (not is_lost), 5)),
        initial_orders=[] if is_lost else [(int(rng.integers(1, 4)), int(rng.integers(1, 4)))],
        **({"unmet": "lost", "lost_sale_cost": 7} if is_lost else {"backorder_cost": 7}),
    )
    sizes = [scsim.Discrete(range(MOST + 1), row.tolist()) for row in chances]
    demand = scsim.DemandStream("shop", period=1, size=sizes)
    return scsim.Network([stage], demands=[demand], cost_period=cost_period), chances


def least_cost(stage, chances):
    """Over every quantity in every state of the stock and the pipeline."""
    lead_time, is_lost = int(stage.processing_time.mean), stage.unmet == "lost"

    @cache
    def to_go(period, stock, coming):
        if period == PERIODS:
            return 0
        stock += sum(order.quantity for order in stage.initial_orders if order.due == period)
        costs = []
        for order in range(MOST * PERIODS + 3):
            arriving, *later = (*coming, order)
            cost = stage.ordering_cost * (order > 0)
            for units, chance in enumerate(chances[period]):
                left = stock + arriving - units
                rest = to_go(period + 1, max(left, 0) if is_lost else left, tuple(later))
                cost += chance * (max(left, 0) + 7 * max(-left, 0) + rest)
            costs.append(cost)
        return min(costs)

    return to_go(0, stage.initial_stock, (0,) * lead_time)


@pytest.mark.parametrize("seed", seeds(2, 24))
def test_no_other_orders_cost_less(seed):
    network, chances = random_stage(seed)
    plan = optimize(network, effort=0.01)
    assert plan.total_cost * PERIODS == pytest.approx(least_cost(network.stages[0], chances))


@pytest.mark.parametrize("cost_period", [1, None])
@pytest.mark.parametrize("seed", seeds(6, 24))
def test_the_simulated_plan_costs_what_it_says(seed, cost_period):
    plan = optimize(random_stage(seed, cost_period)[0], effort=0.01)
    found = scsim.simulate(plan.network, by_period=1, horizon=PERIODS, replications=20_000, seed=1)
    assert_close(found.total_cost, plan.total_cost)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"processing_time": 0.5}, "whole periods"),
        ({"backorder_cost": 0}, "backorder_cost"),
        ({"policy": scsim.MinMax(1, 3, review_period=2)}, "a review"),
        ({"policy": scsim.MinMax(1, 3, review_period=1, multiple=2)}, "no lots"),
    ],
)
def test_what_the_recursion_does_not_cover_is_refused(changes, words):
    with pytest.raises(scsim.UnsupportedError, match=words):
        optimize(random_stage(1)[0].with_stage("shop", **changes))


def test_a_network_with_dates_is_refused():
    network = random_stage(1)[0]
    stages, arcs = [*network.stages, scsim.Stage("depot", 1, 1, 1)], [scsim.Arc("depot", "shop")]
    with pytest.raises(scsim.UnsupportedError, match="single stage"):
        optimize(evolve(network, stages=stages, arcs=arcs))
