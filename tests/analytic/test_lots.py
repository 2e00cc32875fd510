"""Lots and reviews: the rule, the exact single stage, and the unit-by-unit check."""

import numpy as np
import pytest
from scipy import integrate

import scsim
from scsim import Arc, DemandStream, Network, Stage, UnsupportedError
from scsim_analytic import evaluate, validate
from tests.helpers import (
    assert_close,
    assert_same_measures,
    case,
    one_stage,
    poisson_stock,
    random_network,
    random_policy,
    seeds,
    with_random_rules,
)


@pytest.mark.parametrize(
    ("policy", "orders"),
    [
        (scsim.BaseStock(multiple=4), [(1, 4), (2, 4), (6, 8)]),
        (scsim.BaseStock(min_order=5, multiple=2), [(1, 6), (6, 10)]),
        (scsim.MinMax(6, 10, min_order=7), [(2, 7), (6, 9)]),
        (scsim.MinMax(6, 10, review_period=2, offset=0.5, multiple=4), [(2.5, 8), (6.5, 8)]),
        (scsim.ReorderBatch(5, 5, review_period=3), [(3, 5), (6, 10)]),
        (scsim.PeriodicReview(4, 10, min_order=8), [(4, 8), (8, 8)]),
    ],
)
def test_each_rule_orders_what_its_words_say(policy, orders):
    history = scsim.OrderHistory([1, 2, 6, 9], [3, 2, 11, 0])
    network = Network(
        [Stage("a", 1, 10, 1, policy=policy)], [], [DemandStream("a", history=history)]
    )
    events = []
    scsim.simulate(network, replications=1, on_event=events.append)
    assert [(e.time, e.quantity) for e in events if e.kind == "order"] == orders


@pytest.mark.parametrize("seed", range(6))
def test_every_rule_comes_back_from_a_file(seed, tmp_path):
    network = with_random_rules(random_network(seed), seed)
    scsim.save(network, tmp_path / "a.yaml")
    assert scsim.load(tmp_path / "a.yaml") == network


def test_an_offset_needs_reviews():
    with pytest.raises(scsim.InputError, match="needs a review_period"):
        scsim.ReorderBatch(1, 2, offset=1)


@pytest.mark.parametrize("run", [scsim.simulate, evaluate])
def test_mixed_lots_against_the_reference(run):
    result = run(case("mixed-lots.yaml"))
    assert_close(result.holding_cost, 30.95, 0.015)
    assert_close(result.total_cost, 34.92, 0.015)
    assert_close(result.demands[0].fill_rate, 0.856, 0.0005)
    assert_close(result.demands[1].fill_rate, 0.9248, 0.00025)


def exact_figures(network):
    result = evaluate(network, method="exact")
    return [
        result.stages["shop"].on_hand,
        result.stages["shop"].backorders,
        result.demands[0].fill_rate,
    ]


@pytest.mark.parametrize("policy", [scsim.ReorderBatch(-2, 6), scsim.MinMax(-2, 4)])
def test_exact_batches_have_a_uniform_position(policy):
    assert exact_figures(one_stage(time=3, policy=policy)) == pytest.approx(
        poisson_stock(range(-1, 5), 3)
    )


def test_exact_periodic_review_and_a_large_batch():
    truth = integrate.quad_vec(lambda age: np.array(poisson_stock([6], 1 + age)), 0, 4)[0] / 4
    assert exact_figures(one_stage(time=1, policy=scsim.PeriodicReview(4, 6))) == pytest.approx(
        truth
    )
    assert evaluate(case("large-batch.yaml")).total_cost == pytest.approx(
        7000.5 + 2e8 / 14_000, abs=0.05
    )


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_exact_against_the_engine_on_a_random_stage(seed):
    network = random_network(seed, "distribution", count=1, times="cuegld")
    policy = random_policy(np.random.default_rng(seed), network.stages[0].base_stock + 3, 2)
    network = network.with_stage("s0", policy=policy, ordering_cost=3, backorder_cost=2)
    exact, simulated = (
        evaluate(network, method="exact"),
        scsim.simulate(network, horizon=400, replications=320, workers=1),
    )
    assert_same_measures(simulated, exact)
    assert_close(simulated.total_cost, exact.total_cost)
    assert_close(simulated.stages["s0"].safety_stock, exact.stages["s0"].safety_stock)


@pytest.mark.parametrize("seed", seeds(2, 24))
def test_the_sampler_against_the_engine_under_random_rules(seed):
    network = with_random_rules(random_network(seed), seed)
    simulated = scsim.simulate(network, horizon=300, replications=320, workers=1)
    sampled = evaluate(network, method="sample", samples=30_000)
    assert_same_measures(sampled, simulated)
    for name, stage in sampled.stages.items():
        assert_close(stage.order_rate, simulated.stages[name].order_rate)
        assert_close(stage.lead_time, simulated.stages[name].lead_time)


def test_exact_says_what_it_does_not_cover():
    with pytest.raises(UnsupportedError, match="a serial chain, or one warehouse"):
        evaluate(case("mixed-lots.yaml"), method="exact")
    with pytest.raises(UnsupportedError, match="later demand"):
        evaluate(
            one_stage(time=1, service_time=2, policy=scsim.ReorderBatch(-3, 5)), method="exact"
        )


@pytest.mark.parametrize("seed", seeds(10, 30))
def test_no_unit_differs_under_random_rules(seed):
    found = validate(with_random_rules(random_network(seed), seed), units=2000, measures=False)
    assert found.ok
    assert found.units_checked >= 2000
    assert found.largest_difference < 1e-9


@pytest.mark.parametrize(
    "policy",
    [scsim.ReorderBatch(4, 8), scsim.ReorderBatch(4, 7, review_period=0.1), scsim.MinMax(4, 11)],
)
def test_a_slightly_different_rule_is_caught(policy):
    network = case("mixed-lots.yaml")
    assert not validate(
        network, actual=network.with_stage("dc", policy=policy), units=2000, measures=False
    ).ok


def test_reorder_points_safety_stock_and_stock_in_transit():
    stages = [
        Stage("plant", 0.5, 1000, 3),
        Stage("dc", 1, 0, 2, policy=scsim.ReorderBatch(900, 50)),
        Stage("shop", 2, 0, 1, policy=scsim.PeriodicReview(7, 30)),
    ]
    network = Network(
        stages, [Arc("plant", "dc", 4, 2), Arc("dc", "shop")], [DemandStream("shop", 5)]
    )
    result = scsim.simulate(network, horizon=700)
    data = result.to_dict()
    assert [stage["reorder_point"] for stage in data["stages"].values()] == [999, 900, 29]
    assert [stage["safety_stock"] for stage in data["stages"].values()] == pytest.approx(
        [1000 - 10 * 3, 900 - 5 * (4 + 2), 30 - 5 * (1 + 7)]
    )
    assert_close(result.in_transit_cost, 0.5 * 10 * (4 + 2) + 1 * 5 * 1)


def test_the_cost_in_transit_gives_shang_and_songs_printed_total():
    network = case("overshoot.yaml").with_stage("s1", backorder_cost=9)
    result = evaluate(network, method="exact")
    assert (result.total_cost, result.total_cost + result.in_transit_cost) == pytest.approx(
        (6.688, 12.688), abs=1e-3
    )
