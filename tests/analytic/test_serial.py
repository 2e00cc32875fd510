"""Serial chains with constant times: exact figures, and the exact optimum."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, PeriodicReview, Stage
from scsim_analytic import evaluate, numerical, optimize
from tests.helpers import assert_close, assert_same_measures, seeds


def three_stages(fill_rate=None, backorder_cost=0):
    """Case 4 of Pirhooshyaran and Snyder (2021), in whole units."""
    review = PeriodicReview(1, 0)
    stages = [
        Stage("a", 5, 0, 2, policy=review),
        Stage("b", 10, policy=review),
        Stage("c", 25, policy=review, backorder_cost=backorder_cost),
    ]
    demand = DemandStream("c", size=scsim.RoundedNormal(50, 3), period=1, fill_rate=fill_rate)
    return Network(stages, [Arc("a", "b", 1), Arc("b", "c")], [demand], cost_period=1)


def cost_by_convolution(levels, backorder_cost):
    units = np.arange(700)
    demand = np.diff(stats.norm.cdf(np.append(-np.inf, units + 0.5), 50, 3))
    owed, cost = np.eye(1, 700)[0], 0
    for level, holding, periods in zip(levels, (5, 10, 25), (2, 1, 1), strict=True):
        for _ in range(periods):
            owed = np.convolve(owed, demand)[:700]
        cost += holding * np.maximum(level - units, 0) @ owed
        owed = np.bincount(np.maximum(units - level, 0), owed, 700)
    return cost + backorder_cost * units @ owed


def small_chain(seed, count=None):
    """With any mix of reviews, offsets, service times and kinds of demand."""
    rng = np.random.default_rng([seed, 3])
    count, by_period = count or int(rng.integers(2, 5)), seed % 2
    has_cost_period, has_target = rng.random(2) < (0.5, 0.7)
    stages = []
    for k in range(count):
        policy = PeriodicReview(rng.choice([1, 1, 2, 3]), 0, rng.choice([0, 0, 0.5, 0.7]))
        time = rng.integers(3) if has_cost_period else rng.choice([0, 0.4, 1, 1.5, 2])
        holding = (k + 1) * rng.uniform(0.7, 1.3)
        stages.append(Stage(k, holding, 0, time, policy=policy if rng.random() < 0.75 else None))
    size = [scsim.Poisson(1.2), scsim.Discrete([1, 2], [0.8, 0.2])][rng.integers(2)]
    demand = DemandStream(
        count - 1,
        size=size,
        service_time=rng.choice([0, 0, 0.5, 2]),
        fill_rate=rng.choice([0.7, 0.9, 0.97]) if has_target else None,
        **({"period": 1} if by_period else {"rate": 0.6}),
    )
    arcs = [Arc(k, k + 1, rng.integers(2)) for k in range(count - 1)]
    network = Network(stages, arcs, [demand], cost_period=1 if has_cost_period else None)
    return network.with_stage(count - 1, backorder_cost=rng.choice([2, 30]) * (not has_target))


def test_the_cheapest_plan_of_a_published_chain():
    plan = optimize(three_stages(backorder_cost=50))
    assert plan.levels == {"a": 101, "b": 51, "c": 53}
    assert plan.cost == pytest.approx(cost_by_convolution((101, 51, 53), 50), abs=1e-5)
    assert not plan.cost.ci


def test_the_same_chain_with_a_target():
    plan = optimize(three_stages(fill_rate=0.99))
    assert plan.levels == {"a": 102, "b": 53, "c": 53}
    assert plan.cost == pytest.approx(cost_by_convolution((102, 53, 53), 0), abs=1e-5)
    assert plan.demands[0].fill_rate >= 0.99
    # The demand of two periods and of one, each with 1.645 deviations.
    assert [stage.level for stage in plan.sized_alone.stages.values()][:2] == [108, 55]


@pytest.mark.parametrize("seed", seeds(8, 80))
def test_figures_agree_with_the_engine(seed):
    network = small_chain(seed)
    levels = np.random.default_rng(seed).integers(0, 5, len(network.stages))
    network = network.with_level_array(levels)
    exact = evaluate(network, method="exact")
    simulated = scsim.simulate(network, horizon=3000, replications=32)
    assert_same_measures(simulated, exact)
    for name, stage in simulated.stages.items():
        for key in ("order_rate", "lead_time", "mean_delay"):
            assert_close(getattr(stage, key), getattr(exact.stages[name], key), extra=2e-3)


def cheapest_by_enumeration(network, most):
    model = numerical.exact_model_of(network, network.graph.subnetworks[0])
    seller, *above = model.stages
    target, costs = network.demands[0].fill_rate or 0, []
    ranges = [
        range(stage.min_stock, 1 + (most if stage.max_stock is None else stage.max_stock))
        for stage in model.stages
    ]
    for levels in product(*ranges[1:]):
        first, *points = model.points_at([0, *levels])
        inner = sum(
            stage.holding_cost * point.at(level).on_hand
            for stage, point, level in zip(above, points, levels, strict=True)
        )
        costs += [
            inner + seller.holding_cost * at.on_hand + seller.backorder_cost * at.backorders
            for at in map(first.at, ranges[0])
            if at.fill_rates[0] >= target
        ]
    return min(costs)


@pytest.mark.parametrize("seed", seeds(4, 150))
def test_plans_are_those_of_enumeration(seed):
    network = small_chain(seed, count=3)
    if seed % 3 == 0:
        network = network.with_stages({"1": {"max_stock": 2}, "0": {"min_stock": 3}})
    plan = optimize(network)
    assert plan.settings["samples"] == 0
    assert plan.cost == pytest.approx(cheapest_by_enumeration(network, 24), rel=1e-5, abs=1e-7)


def test_exact_names_what_it_does_not_cover():
    network = three_stages().with_stage("b", processing_time=scsim.Uniform(0, 2))
    with pytest.raises(scsim.UnsupportedError, match="a time is random"):
        evaluate(network, method="exact")


def test_a_busy_chain_keeps_the_law_of_its_delays():
    review = PeriodicReview(7, 0)
    stages = [Stage(k, 1 + k, 0, 14, policy=review) for k in range(3)]
    network = Network(stages, [Arc(0, 1), Arc(1, 2)], [DemandStream(2, 100, fill_rate=0.9)])
    plan = optimize(network)
    assert_close(plan.stages["2"].delay_distribution.cdf(0), plan.demands[0].fill_rate)
