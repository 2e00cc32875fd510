"""The cheapest plan on every shape of chain. tests/benchmarks/shapes.py tries 200 of them."""

import numpy as np
import pytest
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, PeriodicReview, Stage
from scsim.model.calendar import Schedule
from scsim.model.sizing import cover_time
from scsim_analytic import numerical, optimize
from scsim_analytic.optimization.stock_points import best_figures, cost_of
from tests.helpers import STANDARD_ERRORS, first, one_stage, seeds
from tests.random_chains import random_chain


def shops_below(top, arcs, streams, holding, **options):
    shops = [Stage(s.stage, holding, policy=PeriodicReview(1, 0), **options) for s in streams]
    return Network([*top, *shops], arcs, streams, cost_period=1)


def assert_no_dearer(network, levels, other_levels, allowed):
    plans = {"best": other_levels, "found": levels}
    networks = {name: network.with_level_array(np.array(each)) for name, each in plans.items()}
    comparison = scsim.compare(networks, horizon=1200, replications=32)
    excess = comparison.difference("found")
    assert excess <= allowed * comparison.results["best"].cost + STANDARD_ERRORS * excess.ci / 2


def test_busy_and_steady_demand_is_stocked_at_every_level():
    review = PeriodicReview(1, 0)
    streams = [DemandStream(n, size=scsim.Poisson(50), period=1, fill_rate=0.98) for n in range(3)]
    top = [Stage("plant", 1, 0, 2, policy=review), Stage("warehouse", 2, policy=review)]
    arcs = [Arc("plant", "warehouse", 1), *(Arc("warehouse", n, 1) for n in range(3))]
    network = shops_below(top, arcs, streams, 5)
    plan = optimize(network, effort=0.3)
    assert plan.confirmed
    assert_no_dearer(network, plan.network.level_array, [311, 163, 111, 111, 111], 0.02)


# The best of 32 starts. Each lies in a valley that no start near sizing alone leads to.
BEST_KNOWN = {
    103: [3240, 3, 1344, 1339, 760, 1008, 1274],
    139: [2, 113, 44, 10, 53, 62, 32, 126, 36],
    159: [0, 0, 1, 0, 0, 13, 15, 14, 13],
}


@pytest.mark.parametrize("number", first(1, BEST_KNOWN))
def test_random_chains_end_within_two_percent_of_the_best_known(number):
    network = random_chain(number)
    plan = optimize(network)
    assert plan.confirmed
    assert_no_dearer(network, plan.network.level_array, BEST_KNOWN[number], 0.02)


@pytest.mark.parametrize(("lead_time", "lot"), [(28, 24), (45, 1), (10, 24), (21, 1100)])
def test_a_warehouse_finds_the_best_of_its_narrow_valleys(lead_time, lot):
    stages = [Stage("w", 1, 0, lead_time, policy=PeriodicReview(7, 0, multiple=lot))]
    stages += [Stage(n, 1, 0, 2, policy=PeriodicReview(7, 0)) for n in range(3)]
    streams = [DemandStream(n, rate, fill_rate=0.95) for n, rate in enumerate((12, 20, 35))]
    network = Network(stages, [Arc("w", n) for n in range(3)], streams)
    warehouse = numerical.warehouse_of(network, network.graph.subnetworks[0])

    def cost_at(level):
        figures = [best_figures(shop, [0.95]) for shop in warehouse.shops_at(level)]
        return sum(map(cost_of, stages, [warehouse.stock_point.at(level), *figures]))

    least = min(map(cost_at, range(0, 67 * (lead_time + 14), 20)))
    assert optimize(network).cost <= 1.005 * least


@pytest.mark.parametrize("seed", seeds(20, 20))
def test_a_cover_time_is_the_longest_time_whose_orders_are_not_yet_replaced(seed):
    rng = np.random.default_rng(seed)
    asked, reviews = (Schedule(rng.choice([1, 2, 3, 6]), rng.choice([0, 0.5, 1])) for _ in "ab")
    lead_time = rng.choice([0, 0.3, 1, 2.5, 6])
    orders = asked.offset + asked.period * np.arange(-30, 30)
    looks = reviews.offset + reviews.period * np.arange(-40, 40)
    open_orders = [
        np.count_nonzero((orders > looks[looks + lead_time <= now].max()) & (orders <= now))
        for now in orders[30:36]
    ]
    assert cover_time(asked, reviews, lead_time) == pytest.approx(asked.period * max(open_orders))


def test_the_cost_of_a_plan_with_backorder_costs_is_measured_closely():
    top = [Stage("w", 0.5, 0, 2, policy=PeriodicReview(1, 0))]
    streams = [DemandStream(n, size=scsim.Poisson(3), period=1) for n in (1, 2, 3)]
    network = shops_below(top, [Arc("w", n, n) for n in (1, 2, 3)], streams, 1, backorder_cost=9)
    plan = optimize(network)
    assert plan.cost.ci < 0.0025 * plan.cost
    assert plan.lower_bound < plan.cost < 1.1 * plan.lower_bound


@pytest.mark.parametrize("factor", [3.5, 4, 5])
def test_guaranteed_service_takes_any_safety_factor(factor):
    demand = scsim.fit_demand("shop", 20, 10, fill_rate=stats.norm.cdf(factor))
    network = Network([Stage("shop", 1, 0, 4)], demands=[demand])
    plan = optimize(network, method="guaranteed-service")
    assert plan.predicted.cost == pytest.approx(factor * 10 * 4**0.5)


def test_a_very_high_backorder_cost_gets_its_own_quantile():
    plan = optimize(one_stage(time=4, rate=20, backorder_cost=1e6))
    assert plan.levels["shop"] == stats.poisson.ppf(1e6 / (1e6 + 1), 80)


def test_a_plan_says_that_a_backorder_cost_ignores_the_service_time():
    at_once, later = (
        optimize(one_stage(time=3, rate=2, service_time=time, backorder_cost=9)) for time in (0, 2)
    )
    assert later.levels == at_once.levels == {"shop": stats.poisson.ppf(0.9, 6)}
    assert not at_once.notes
    assert "charged from the moment of the order" in later.notes[0]
