"""Demand by period and costs at the end of each period, by every method."""

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, PeriodicReview, Stage
from scsim.simulation.length import SPEEDS
from scsim_analytic import evaluate, optimize, validate
from tests.helpers import (
    assert_close,
    assert_same_measures,
    in_periods,
    random_network,
    seeds,
    with_random_rules,
)


def shop(policy, size=None, time=0, **stream):
    stage = Stage("shop", 1, 0, time, policy=policy, backorder_cost=9, ordering_cost=64)
    demand = (
        DemandStream("shop", size=size, period=1, **stream) if size else DemandStream("shop", 10)
    )
    return Network([stage], demands=[demand], cost_period=1)


@pytest.mark.parametrize("size", [None, scsim.Poisson(10)], ids=["orders", "by period"])
def test_every_method_gives_the_cost_of_zheng_and_federgruen(size):
    network = shop(scsim.MinMax(6, 40, review_period=1), size)
    exact, simulated = evaluate(network), scsim.simulate(network, horizon=3000)
    assert (exact.method, simulated.method) == ("exact", "fast")
    assert exact.cost == pytest.approx(35.022, abs=5e-4)
    assert_close(simulated.cost, 35.022)
    assert_close(evaluate(network, method="sample", samples=50_000).cost, 35.022)
    assert "end of each period" in " ".join(exact.notes)


def test_a_normal_demand_gets_the_newsvendor_level():
    network = shop(PeriodicReview(1, 0), scsim.RoundedNormal(500, 160), time=4)
    plan, spread = optimize(network.with_stage("shop", ordering_cost=0)), 160 * 5**0.5
    assert plan.levels["shop"] == pytest.approx(2500 + stats.norm.ppf(0.9) * spread, abs=2)
    assert plan.cost == pytest.approx(10 * spread * stats.norm.pdf(stats.norm.ppf(0.9)), rel=3e-3)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_a_single_stage_is_exact_whatever_its_clocks(seed):
    rng = np.random.default_rng(seed)
    every = rng.choice([1, 2, 3])
    policy = [
        None,
        PeriodicReview(rng.choice([0.7, 1, 2.5]), 14, rng.choice([0, 0.5, 0.3])),
        scsim.MinMax(6, 15, review_period=every),
        scsim.ReorderBatch(4, 5),
        scsim.ReorderBatch(8, 4, review_period=1.5),
    ][seed % 5]
    time = [0, 1, 2, 1.5, 2.3, scsim.Discrete([1, 3], [0.5, 0.5])][rng.integers(6)]
    arrivals = {"rate": 1} if seed % 3 == 0 else {"period": 1}
    demand = DemandStream(
        "shop", size=scsim.Poisson(3), service_time=rng.choice([0, 0, 1]), **arrivals
    )
    stage = Stage("shop", 1, 7, time, policy=policy)
    network = Network([stage], demands=[demand], cost_period=[1, 2, None][rng.integers(3)])
    exact, simulated = (
        evaluate(network, method="exact"),
        scsim.simulate(network, horizon=600, replications=64),
    )
    assert_same_measures(simulated, exact)
    assert_close(simulated.stages["shop"].mean_delay, exact.stages["shop"].mean_delay, extra=1e-4)
    assert_close(simulated.stages["shop"].order_rate, exact.stages["shop"].order_rate, extra=1e-4)


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_samples_agree_with_the_simulation_on_random_networks(seed):
    network = random_network(seed, times="zc" if seed % 2 else "zcue")
    network = in_periods(with_random_rules(network, seed) if seed % 3 else network, seed)
    sampled = evaluate(network, method="sample", samples=30_000)
    assert_same_measures(scsim.simulate(network, horizon=2000, replications=32), sampled)


def two_shops(correlation, level=0):
    """The shops hold nothing and take no time, so the depot sees the sum of their demands."""
    stages = [Stage("depot", 1, 0, 0, policy=PeriodicReview(1, level)), Stage("a"), Stage("b")]
    size = scsim.RoundedNormal(100, 20)
    demands = [DemandStream(name, size=size, period=1, correlation=correlation) for name in "ab"]
    return Network(stages, [Arc("depot", "a"), Arc("depot", "b")], demands, cost_period=1)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_correlated_streams_add_up_as_correlated_normals_do(correlation):
    network, sd = two_shops(correlation, 200), 20 * (2 + 2 * correlation) ** 0.5
    assert network.derived_demand("depot").variance == pytest.approx(sd**2, rel=1e-3)
    for result in (scsim.simulate(network, horizon=2000), evaluate(network, samples=50_000)):
        assert_close(result.stages["depot"].on_hand, sd * stats.norm.pdf(0), extra=0.01)


def test_streams_of_one_instant_take_turns_whatever_their_order():
    for result in (
        scsim.simulate(two_shops(0, 190), horizon=2000),
        evaluate(two_shops(0, 190), samples=50_000),
    ):
        assert_close(*(demand.fill_rate for demand in result.demands))


def test_validation_covers_periods(monkeypatch):
    monkeypatch.setitem(SPEEDS, "simpy", evolve(SPEEDS["simpy"], budget=0.3))
    network = two_shops(0.5, 420).with_stage("depot", processing_time=1, backorder_cost=3)
    found = validate(network, units=20_000, workers=1)
    assert found.ok
    assert any(each.measure == "total_cost" and each.agrees for each in found.comparisons)


def test_a_file_holds_periods(tmp_path):
    scsim.save(network := two_shops(0.5).with_stage("a", issuing="lifo"), tmp_path / "a.yaml")
    assert scsim.load(tmp_path / "a.yaml") == network


@pytest.mark.parametrize(
    ("options", "mend"),
    [({"rate": 2, "period": 1}, "remove rate"), ({"rate": 2, "correlation": 0.5}, "give a period")],
)
def test_a_stream_that_contradicts_itself_is_refused(options, mend):
    with pytest.raises(scsim.InputError, match=mend):
        DemandStream("shop", **options)


def test_correlated_streams_need_one_period():
    first, second = two_shops(0.5).demands
    with pytest.raises(scsim.InputError, match="same period"):
        evolve(two_shops(0.5), demands=[first, evolve(second, period=2)])


@pytest.mark.parametrize("method", ["exact", "two-moment"])
def test_the_other_methods_refuse_a_network_in_periods(method):
    with pytest.raises(scsim.UnsupportedError, match=r"period|PeriodicReview"):
        evaluate(two_shops(0), method=method)
