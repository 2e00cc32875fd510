"""Several sources of one item, against Palm's theorem and a Markov chain."""

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim import Arc, DemandStream, InputError, Network, PolicyError, Stage
from scsim_analytic import evaluate
from tests.helpers import (
    assert_close,
    check_conservation,
    poisson_stock,
    random_network,
    seeds,
    stationary,
    with_random_rules,
    with_random_sources,
)


def two_sources(slow=6, quick=1, rate=2, **shop):
    arcs = [
        Arc("sea", "shop", slow, share=0.7, unit_cost=1),
        Arc("air", "shop", quick, share=0.3, unit_cost=4, ordering_cost=2),
    ]
    stages = [Stage("sea"), Stage("air"), Stage("shop", 1, **shop)]
    return Network(stages, arcs, [DemandStream("shop", rate)])


@pytest.mark.parametrize("engine", ["simpy", "fast"])
def test_fixed_shares_follow_palms_theorem(engine):
    network = two_sources(base_stock=12, processing_time=0.5)
    result = scsim.simulate(network, engine=engine, horizon=600, replications=20)
    on_hand, backorders, fill_rate = poisson_stock([12], 2 * (0.7 * 6 + 0.3 * 1 + 0.5))
    assert_close(result.stages["shop"].on_hand, on_hand)
    assert_close(result.stages["shop"].backorders, backorders)
    assert_close(result.demands[0].fill_rate, fill_rate)
    assert_close(result.stages["air"].order_rate, 2 * 0.3)
    assert_close(result.total_cost, on_hand + 2 * (0.7 * 1 + 0.3 * (4 + 2)))
    assert network.derived_demand("sea").mean == pytest.approx(1.4)


def test_the_dual_index_rule_against_its_markov_chain():
    regular, expedited, demand = 9, 5, stats.poisson.pmf(range(30), 2)
    rule = scsim.DualIndex("sea", "air", regular, expedited, review_period=1)
    network = evolve(two_sources(slow=2, quick=0, policy=rule), cost_period=1)
    result = scsim.simulate(network, horizon=600, replications=20)
    # The state is the last regular order, which the expedited position does not count yet.
    moves = {}
    for last in range(regular - expedited + 1):
        for units, chance in enumerate(demand):
            move = last, min(units, regular - expedited - last)
            moves[move] = moves.get(move, 0) + chance
    law = stationary(moves)
    pairs = [(law[last] * chance, last, new) for (last, new), chance in moves.items()]
    on_hand = sum(p * demand @ (regular - a - b - np.arange(30)).clip(0) for p, a, b in pairs)
    assert_close(result.stages["shop"].on_hand, on_hand)
    assert_close(result.stages["air"].pipeline, 0)
    assert_close(result.stages["sea"].order_rate, sum(p for p, _, new in pairs if new))
    by_sea = sum(p * new for p, _, new in pairs)
    by_air = sum(
        law[last] * demand[regular - expedited - last + 1 :].sum() for last in law
    )  # orders
    assert_close(result.total_cost, on_hand + by_sea + 4 * (2 - by_sea) + 2 * by_air)


def test_a_policy_sees_what_is_on_order_from_each_source():
    control = scsim.Control(two_sources(), ["shop"], period=1)
    control.step({"shop": {"sea": 5}})
    control.step({"shop": {"sea": 2, "air": 3}})
    assert control.view("shop").open_orders == [("sea", 0, 5), ("sea", 1, 2)]


def test_an_unknown_source_is_named():
    class Lost(scsim.Policy):
        def order(self, view):
            return {"rail": 1}

    with pytest.raises(PolicyError, match=r"'rail', but its sources are 'sea', 'air'"):
        scsim.simulate(two_sources(policy=Lost()), horizon=5)
    with pytest.raises(InputError, match="unknown source 'rail'"):
        two_sources(policy=scsim.DualIndex("sea", "rail", 5, 2))


def test_shares_must_add_up_and_the_evaluators_refuse_them():
    network = two_sources()
    with pytest.raises(InputError, match=r"add up to 70\.0%"):
        evolve(network, arcs=network.arcs[:1])
    with pytest.raises(scsim.UnsupportedError, match="several sources"):
        evaluate(network)


def test_the_prices_of_an_only_source_count_in_every_method():
    arc = Arc("plant", "shop", 1, quantity=2, unit_cost=3, ordering_cost=5)
    network = Network([Stage("plant"), Stage("shop", 1, 2)], [arc], [DemandStream("shop", 2)])
    truth = poisson_stock([2], 2)[0] + 2 * (2 * 3 + 5)
    assert_close(evaluate(network, samples=5000).total_cost, truth)
    for engine in ("simpy", "fast"):
        assert_close(scsim.simulate(network, engine=engine, horizon=200).total_cost, truth)


@pytest.mark.parametrize("name", ["a.yaml", "a.json", "a.csv", "a.xlsx"])
def test_files_hold_sources_and_shelf_lives(name, tmp_path):
    network = two_sources(shelf_life=9, waste_cost=2, unmet="lost", lost_sale_cost=7)
    if name in ("a.yaml", "a.json"):
        network = network.with_stage("shop", policy=scsim.DualIndex("sea", "air", 5, 2))
        network = evolve(network, cost_period=0.5)
    scsim.save(network, tmp_path / name)
    copy = scsim.load(tmp_path / name)
    assert (copy.stages, copy.arcs) == (network.stages, network.arcs)
    assert copy.cost_period == network.cost_period


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_units_are_conserved_with_sources_assembly_and_waste(seed):
    network = with_random_sources(with_random_rules(random_network(seed), seed), seed, True)
    lives = {name: {"shelf_life": 1.5} for name in network.graph.names[:: 1 + seed % 3]}
    assert len(check_conservation(network.with_stages(lives), seed)) > 20


@pytest.mark.parametrize("seed", seeds(4, 10))
def test_an_echelon_position_is_the_sum_of_the_positions_downstream(seed):
    network = with_random_sources(random_network(seed), seed, True)
    network = network.with_stages({name: {"shelf_life": 2} for name in network.graph.names})
    run = scsim.Simulation(network, seed=seed)

    def echelon(name):
        arcs = (arc for arc in network.arcs if arc.supplier == name)
        return run.view(name).position + sum(a.quantity * echelon(a.customer) for a in arcs)

    for time in range(1, 30):
        run.env.run(until=time)
        assert all(run.view(n).echelon_position == echelon(n) for n in network.graph.names)
