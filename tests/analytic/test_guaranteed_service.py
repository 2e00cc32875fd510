"""Graves and Willems's model, against enumeration, closed forms and Stockpyl."""

import itertools
import os

import numpy as np
import pytest
import scipy.optimize
from attrs import evolve
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim_analytic import evaluate, optimize
from scsim_analytic.baselines.guaranteed_service import solve
from scsim_analytic.integer_programs import milp
from tests.helpers import one_stage, random_network, seeds

Z = stats.norm.ppf(0.95)


def whole_days(seed, shape, count):
    """With constant processing times, no transit, and one target."""
    network, rng = random_network(seed, shape, count), np.random.default_rng(seed)
    stages = [
        evolve(s, processing_time=int(rng.integers(1, 4)), holding_cost=rng.uniform(0.5, 5))
        for s in network.stages
    ]
    demands = [
        DemandStream(name, rng.uniform(2, 9), service_time=int(rng.integers(3)), fill_rate=0.95)
        for name in dict.fromkeys(demand.stage for demand in network.demands)
    ]
    return Network(stages, [Arc(a.supplier, a.customer) for a in network.arcs], demands)


def by_enumeration(network):
    graph, times = network.graph, np.array([s.processing_time.mean for s in network.stages])
    highest = graph.longest_path(times, np.zeros(len(network.arcs)))
    for demand, k in zip(network.demands, graph.stream_stage, strict=True):
        highest[k] = min(highest[k], demand.service_time)
    promises = np.array(list(itertools.product(*(range(int(top) + 1) for top in highest))))
    cost = 0
    for k, stage in enumerate(network.stages):
        net = promises[:, graph.suppliers(k)].max(axis=1, initial=0) + times[k] - promises[:, k]
        cost += stage.holding_cost * Z * np.sqrt(network.demand_variances[k] * net.clip(0))
    return cost.min()


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_any_acyclic_network_gets_the_optimum_by_enumeration(seed):
    network = whole_days(seed, "general", 6)
    solution = solve(network, 60)
    assert solution.promise.holding_cost == pytest.approx(by_enumeration(network), rel=1e-3)
    assert solution.gap <= 1e-3


@pytest.mark.parametrize("seed", seeds(4, 8))
def test_a_tree_gets_stockpyls_optimum(seed):
    trees = pytest.importorskip("stockpyl.gsm_tree")
    from stockpyl.supply_chain_network import network_from_edges

    network = whole_days(seed, "tree", 14)
    graph, sold = network.graph, dict(zip(network.graph.stream_stage, network.demands, strict=True))
    tree = network_from_edges(
        list(zip(graph.supplier, graph.customer, strict=True)),
        processing_time={k: int(s.processing_time.mean) for k, s in enumerate(network.stages)},
        holding_cost={k: s.holding_cost for k, s in enumerate(network.stages)},
        demand_bound_constant=Z,
        external_inbound_cst=0,
        external_outbound_cst={k: int(d.service_time) for k, d in sold.items()},
        demand_type=dict.fromkeys(sold, "N"),
        mean={k: d.mean for k, d in sold.items()},
        standard_deviation={k: d.variance**0.5 for k, d in sold.items()},
    )
    least = trees.optimize_committed_service_times(tree)[1]
    assert solve(network, 60).promise.holding_cost == pytest.approx(least, rel=1e-3)


def test_a_random_lead_time_gets_the_textbook_safety_stock():
    network = one_stage(time=scsim.Gamma(10, 25), rate=30).with_targets(0.95)
    level = 300 + Z * (30 * 10 + 30**2 * 4) ** 0.5
    assert solve(network, 60).network.levels == {"shop": round(level)}


def test_a_promise_within_a_random_lead_time_leaves_stock_for_its_tail_and_for_what_is_early():
    time = scsim.Uniform(0, 10)
    network = one_stage(time=time, rate=4, service_time=8).with_targets(0.95)

    def stock(promise):  # Humair and others (2013), for a uniform time
        late, square = (10 - promise) ** 2 / 20, (10 - promise) ** 3 / 30
        return Z * np.sqrt(4 * late + 16 * (square - late**2)) + 4 * promise**2 / 20

    least = stock(np.linspace(0, 8, 801)).min()
    assert solve(network, 60).promise.holding_cost == pytest.approx(least, rel=0.01)


def test_the_promise_stands_beside_what_is_delivered():
    stages = [Stage("plant", 1, 0, 10), Stage("shop", 10, 0, 2)]
    demand = DemandStream("shop", 1, scsim.Geometric(4), fill_rate=0.95)
    plan = optimize(Network(stages, [Arc("plant", "shop")], [demand]), method="guaranteed-service")
    truth = evaluate(plan.network, method="exact").demands[0].fill_rate
    assert plan.predicted.demands[0].fill_rate == 0.95
    assert truth < 0.9
    assert not plan.confirmed
    assert abs(plan.demands[0].fill_rate - truth) < 2 * plan.demands[0].fill_rate.ci
    assert "model promises" in " ".join(plan.summary())
    assert plan.to_dict()["settings"]["gap"] < 1e-3


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_times_that_lie_on_no_grid_cost_about_what_their_neighbours_do(seed):
    network = whole_days(seed, "general", 6)
    shrunk = {s.name: {"processing_time": s.processing_time.mean - 1e-4 * 2**0.5 * k}
              for k, s in enumerate(network.stages)}  # fmt: skip
    cost = solve(network.with_stages(shrunk), 60).promise.holding_cost
    assert cost == pytest.approx(by_enumeration(network), rel=3e-3)


def test_a_shared_stage_pools_safety_stocks_that_each_have_their_own_factor():
    stages = [Stage("plant", 1, 0, 9), Stage("a", 100), Stage("b", 100)]
    demands = [DemandStream("a", 400, fill_rate=0.99), DemandStream("b", 900, fill_rate=0.7)]
    network = Network(stages, [Arc("plant", "a"), Arc("plant", "b")], demands)
    pooled = 3 * np.hypot(20 * stats.norm.ppf(0.99), 30 * stats.norm.ppf(0.7))
    assert solve(network, 60).promise.holding_cost == pytest.approx(pooled)


# At mean times and a holding rate of one, by the open-source solver of the project snc.
@pytest.mark.parametrize(
    ("chain", "least"), [(17, 3108718.36), pytest.param(22, 2314763.27, marks=pytest.mark.slow)]
)
def test_real_chains_get_their_known_optima(chain, least):
    if "SCSIM_WILLEMS" not in os.environ:
        pytest.skip("SCSIM_WILLEMS is not set")
    network = scsim.convert_willems(os.environ["SCSIM_WILLEMS"], chain).network
    plain = [
        evolve(s, holding_cost=s.unit_cost, processing_time=s.processing_time.mean)
        for s in network.stages
    ]
    cost = solve(evolve(network, stages=plain), 60).promise.holding_cost
    assert cost == pytest.approx(least, rel=2e-3)


def test_what_an_integer_program_prints_does_not_reach_standard_output(monkeypatch, capfd):
    real = scipy.optimize.milp

    def talkative(*arguments, **options):
        os.write(1, b"HighsMipSolverData::transform tmpSolver.run();\n")
        return real(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "milp", talkative)
    assert milp([1], bounds=scipy.optimize.Bounds(2, 3)).x == [2]
    os.write(1, b"the result")
    assert capfd.readouterr().out == "the result"
