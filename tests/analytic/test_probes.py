import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim_analytic import evaluate
from scsim_analytic.optimization.problem import ALL, Problem
from scsim_analytic.sampling.batches import Sampler
from tests.helpers import assert_close, random_network, seeds, with_random_rules


def priced_network(seed, **options):
    """From seed 12 on, with random lots and reviews, and with a backorder cost at every stage."""
    network = random_network(seed, targets=True, **options)
    if seed < 12:
        return network
    network = evolve(network, stages=[evolve(s, backorder_cost=2) for s in network.stages])
    return with_random_rules(network, seed)


def assert_probes_see_what_the_sampler_sees(network):
    problem, levels = Problem(Sampler(network)), network.level_array.astype(float)
    costs, rates = [], []
    for number in range(32):
        batch = problem.sampler.draw(1500, "test", number)
        on_order, upstream, _ = problem.costs(batch, levels, problem.roots, ALL)
        costs.append(upstream.sum() + problem.end_costs(levels[None], on_order).sum())
        orders = problem.shortfalls(batch, levels, problem.targeted)
        rates.append(orders.on_time(levels[problem.target_stage, None]).ravel() / 1500)
    truth = evaluate(network, method="sample", samples=50_000)
    assert_close(truth.cost, np.mean(costs), stats.sem(costs))
    for demand, rate in zip(truth.demands, np.transpose(rates), strict=True):
        assert_close(demand.fill_rate, rate.mean(), stats.sem(rate))


@pytest.mark.parametrize("seed", seeds(4, 26))
def test_probes_see_what_the_sampler_sees(seed):
    assert_probes_see_what_the_sampler_sees(priced_network(seed))


def shops_behind_one_plant(shape=1, service_times=(0, 0, 0)):
    parts = [Stage(f"part {n}", 0.1, 6 + n % 3, scsim.Erlang(2, 4)) for n in range(15)]
    shops = [Stage(f"shop {n}", 3, 3, scsim.Erlang(1 + n / 2, 2)) for n in range(3)]
    arcs = [Arc(part.name, "plant") for part in parts] + [Arc("plant", s.name) for s in shops]
    demands = [
        DemandStream(shop.name, 1, service_time=time, fill_rate=0.9, interarrival_shape=shape)
        for shop, time in zip(shops, service_times, strict=True)
    ]
    return Network([*parts, Stage("plant", 2, 2, 1), *shops], arcs, demands)


@pytest.mark.parametrize(
    ("shape", "service_times"), [(1, (0, 0.5, 3)), (4, (0, 0, 0)), (2.5, (0, 1.5, 3))]
)
def test_streams_that_share_nodes_each_see_their_own_orders(shape, service_times):
    network = shops_behind_one_plant(shape, service_times)
    assert Sampler(network).can_line_up.all()
    assert_probes_see_what_the_sampler_sees(network)


def test_more_streams_behind_a_plant_add_only_their_own_nodes():
    problem = Problem(Sampler(shops_behind_one_plant()))
    one, three = (problem._orders.nodes(np.arange(count)) for count in (1, 3))
    assert three < 1.5 * one


@pytest.mark.parametrize("seed", [0, 1, 2, 12, 13])
def test_what_is_kept_or_shared_between_plans_changes_nothing(seed):
    network = priced_network(seed, count=6)
    problem = Problem(Sampler(network))
    batch, keeper = problem.sampler.draw(300, seed), problem.keeping(300)
    plans = np.random.default_rng(seed).integers(0, 3, (4, 6)) * (network.level_array + 1.0)
    streams, roots, rows = problem.targeted, problem.roots, slice(0, None, problem.cost_every)
    all_orders = problem.shortfalls_of_each(batch, plans, streams)
    all_costs = problem.costs_of_each(batch, plans, roots, rows)
    for plan, orders, costs in zip(plans, all_orders, all_costs, strict=True):
        for prober in (problem, keeper):
            assert prober.shortfalls(batch, plan, streams).lacking == pytest.approx(orders.lacking)
            alone = prober.costs(batch, plan, roots, rows)
            assert alone.on_order == pytest.approx(costs.on_order)
            assert alone.upstream == pytest.approx(costs.upstream)


@pytest.mark.parametrize("seed", seeds(8, 24))
def test_gradients_equal_finite_differences(seed):
    network, rng = priced_network(seed, count=6), np.random.default_rng(seed)
    problem = Problem(Sampler(network))
    batch, levels = problem.sampler.draw(200, seed), network.level_array + rng.uniform(0.1, 0.9, 6)
    problem.softening[:] = 0
    pull = rng.random((len(problem.targeted), 200))

    def values(at):
        on_order, upstream, _ = problem.costs(batch, at, problem.roots, ALL)
        cost = upstream.sum() + problem.end_costs(at[None], on_order).sum()
        return np.array(
            [200 * cost, (pull * problem.shortfalls(batch, at, problem.targeted).lacking).sum()]
        )

    gradients = np.array([np.zeros(6), problem.shortfall_gradient(batch, levels, pull)])
    gradients[0] = 200 * problem.costs(batch, levels, problem.roots, ALL, sloped=True).gradient
    for k in problem.bounds.free:
        step = 1e-6 * np.eye(6)[k]
        assert (values(levels + step) - values(levels)) / 1e-6 == pytest.approx(
            gradients[:, k], abs=0.02
        )
