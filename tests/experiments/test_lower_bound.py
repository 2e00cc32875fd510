"""The cost below which no policy can go, against value iteration and against real policies."""

import numpy as np
import pytest

import scsim
from scsim import Arc, DemandStream, Network, PeriodicReview, Stage
from scsim.experiments.lower_bound import lower_bound
from scsim_analytic import optimize
from tests.analytic.test_serial import small_chain, three_stages
from tests.helpers import STANDARD_ERRORS, one_stage, random_links, seeds

REVIEW = PeriodicReview(1, 0)
CHANCES = (0.3, 0.5, 0.2)  # of a period's demand of 0, 1 and 2
NET = np.arange(-9, 6)  # the net stock of a stage that sells


def selling(name, holding, penalty):
    stage = Stage(name, holding, policy=REVIEW, backorder_cost=penalty)
    return stage, DemandStream(name, size=scsim.Discrete(range(3), CHANCES), period=1)


def period_cost(holding, penalty):
    left = NET[:, None] - np.arange(3)
    return np.maximum(holding * left, -penalty * left) @ CHANCES


def after_demand(values, axis):
    places = np.arange(len(NET))
    return sum(p * values.take((places - d).clip(0), axis) for d, p in enumerate(CHANCES))


def after_an_order(values, axis):
    """The least value over all stocks from each one up."""
    return np.flip(np.minimum.accumulate(np.flip(values, axis), axis), axis)


def after_moving(values, sources, goal):
    """The least value over any number of units that go from all the source axes to the goal's."""
    best = values.copy()
    before = tuple(
        slice(1, None) if axis in sources else slice(-1) if axis == goal else slice(None)
        for axis in range(values.ndim)
    )
    after = tuple(
        slice(-1) if axis in sources else slice(1, None) if axis == goal else slice(None)
        for axis in range(values.ndim)
    )
    for _ in range(values.shape[sources[0]]):
        best[before] = np.minimum(best[before], best[after])
    return best


def average_cost(step, shape):
    """By relative value iteration."""
    values = np.zeros(shape)
    for _ in range(500):
        gain = step(values) - values
        if np.ptp(gain) < 1e-9:
            return gain.mean()
        values += gain / 2
    raise AssertionError("value iteration did not settle")


def best_with_a_warehouse(holding, shops):
    """The state is the warehouse's stock, and each shop's. Its orders take one period."""
    axes = range(1, 1 + len(shops))
    costs = sum(np.ix_(holding * np.arange(10.0), *(period_cost(*shop) for shop in shops)))

    def step(values):
        for axis in axes:
            values = after_demand(values, axis)
        values = costs + after_an_order(values, 0)
        for axis in axes:
            values = after_moving(values, [0], axis)
        return values

    return average_cost(step, costs.shape)


def with_a_warehouse(holding, shops):
    stages, demands = zip(*(selling(n, *shop) for n, shop in enumerate(shops)), strict=True)
    arcs = [Arc("w", stage.name) for stage in stages]
    return Network(
        [Stage("w", holding, 0, 1, policy=REVIEW), *stages], arcs, demands, cost_period=1
    )


@pytest.mark.parametrize("holding", [0.2, 1, 1.5])
def test_in_series_it_is_the_optimum(holding):
    bound = lower_bound(with_a_warehouse(holding, [(1, 9)]))
    assert bound == pytest.approx(best_with_a_warehouse(holding, [(1, 9)]), abs=1e-6)


@pytest.mark.parametrize("shops", [[(1, 9), (1, 9)], [(1, 19), (3, 4)], [(0.5, 2), (0.5, 30)]])
def test_with_two_shops_it_is_just_under_the_optimum(shops):
    best = best_with_a_warehouse(0.5, shops)
    assert 0.95 * best <= lower_bound(with_a_warehouse(0.5, shops)) <= best + 1e-6


@pytest.mark.parametrize(("quick", "slow", "is_tight"), [(0.3, 0.5, 1), (0.1, 0.1, 1), (1, 1, 0)])
def test_in_assembly_it_is_the_optimum_where_value_is_added(quick, slow, is_tight):
    """The state is both components' stock, the slow one's next delivery, and the product's."""
    stock = np.arange(8)
    costs = sum(np.ix_(quick * stock, slow * stock, 0.0 * stock, period_cost(1, 9)))

    def step(values):
        values = after_an_order(after_demand(values, 3), 0).min(axis=2)
        values = costs + values[:, (stock[:, None] + stock).clip(max=7)]
        return after_moving(values, [0, 1], 3)

    product_stage, demand = selling("product", 1, 9)
    parts = [Stage("quick", quick, 0, 1, policy=REVIEW), Stage("slow", slow, 0, 2, policy=REVIEW)]
    arcs = [Arc("quick", "product"), Arc("slow", "product")]
    bound = lower_bound(Network([*parts, product_stage], arcs, [demand], cost_period=1))
    best = average_cost(step, costs.shape)
    assert bound <= best + 1e-6
    assert (bound > best - 1e-6) == is_tight


def test_in_continuous_time_it_is_shang_and_songs_optimum_without_transit():
    stages = [Stage(k, cost, 0, 0.25) for k, cost in enumerate((0.25, 0.5, 0.75, 1))]
    network = Network(stages, [Arc(k, k + 1) for k in range(3)], [DemandStream(3, 16)])
    assert lower_bound(network.with_stage(3, backorder_cost=9)) == pytest.approx(6.688, abs=5e-4)


@pytest.mark.parametrize("seed", seeds(12, 200))
def test_no_exact_serial_plan_is_under_it(seed):
    network = small_chain(seed)
    seller = network.demands[0].stage
    plan = optimize(network.with_targets({seller: None}).with_stage(seller, backorder_cost=9))
    assert (plan.lower_bound or 0) <= plan.cost + 1e-6


@pytest.mark.parametrize("by_period", [False, True])
def test_reviews_that_divide_each_other_keep_it_tight(by_period):
    stages = [
        Stage(k, 1 + k, 0, time, policy=PeriodicReview(period, 0), backorder_cost=20 * (k == 2))
        for k, (time, period) in enumerate([(2, 4), (3, 2), (1.3, 1)])
    ]
    orders = {"period": 1, "size": scsim.Poisson(4)} if by_period else {"rate": 4}
    network = Network(stages, [Arc(0, 1), Arc(1, 2)], [DemandStream(2, **orders)])
    plan = optimize(network)
    assert plan.lower_bound == pytest.approx(plan.cost, rel=1e-6)


def random_tree(seed):
    rng = np.random.default_rng([seed, 5])
    shape, by_period = ("distribution", "assembly")[seed % 2], seed % 4 > 1
    links = random_links(rng, shape, 4)
    sellers = {0, 1, 2, 3} - {i for i, _ in links} | ({0} if rng.random() < 0.3 else set())
    stages = [
        Stage(
            k,
            rng.uniform(0.2, 2),
            processing_time=rng.integers(3) if by_period else rng.choice([0, 0.5, 1.3]),
            policy=PeriodicReview(rng.choice([1, 2]), 0) if rng.random() < 0.7 else None,
            backorder_cost=rng.choice([3, 20]) * (k in sellers),
        )
        for k in range(4)
    ]
    arcs = [Arc(i, k, rng.integers(2), rng.choice([1, 1, 2])) for i, k in links]
    orders = {"period": 1} if by_period else {"rate": 1}
    demands = [DemandStream(k, size=scsim.Poisson(2), **orders) for k in sellers]
    return Network(stages, arcs, demands, cost_period=1 if by_period else None)


@pytest.mark.parametrize("seed", seeds(2, 60))
def test_no_plan_for_a_random_tree_is_under_it(seed):
    plan = optimize(random_tree(seed), effort=0.05)
    assert 0 < plan.lower_bound <= plan.cost + STANDARD_ERRORS * plan.cost.ci / 2 + 1e-6


def test_a_plan_says_how_far_it_can_be_from_the_best():
    plan = optimize(three_stages(backorder_cost=50))
    assert plan.to_dict()["lower_bound"] == pytest.approx(plan.cost)
    held_back = optimize(three_stages(backorder_cost=50), bounds={"a": 105})
    gap = np.ceil(1000 * (held_back.cost / plan.cost - 1)) / 10
    assert gap > 1
    assert f"at most {gap:g}% above the best possible policy" in " ".join(held_back.summary())


@pytest.mark.parametrize(
    "changes",
    [
        {"backorder_cost": 0},
        {"processing_time": scsim.Uniform(1, 2)},
        {"unmet": "lost"},
        {"shelf_life": 3},
    ],
)
def test_it_is_absent_outside_its_class(changes):
    network = one_stage(backorder_cost=9)
    assert lower_bound(network) > 0
    assert lower_bound(network.with_stage("shop", **changes)) is None


def test_a_comparison_shows_it_for_a_rule_of_ones_own():
    class Doubled(scsim.VectorPolicy):
        def decide(self, view):
            return 2 * np.maximum(2 - view.position, 0)

    network = with_a_warehouse(0.2, [(1, 9)]).with_levels({"w": 2, "0": 2})
    scenarios = {"plain": network, "doubled": network.with_stage("0", policy=Doubled())}
    comparison = scsim.compare(scenarios, horizon=100, replications=10)
    best = best_with_a_warehouse(0.2, [(1, 9)])
    assert comparison.to_dict()["scenarios"]["doubled"]["lower_bound"] == pytest.approx(best)
    assert "above the best possible policy" in comparison.summary()[1]
