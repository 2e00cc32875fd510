"""Control from outside, and what a user's own SimPy process sees."""

import copy
import pickle

import pytest
import simpy
from attrs import evolve

import scsim
from scsim import DemandStream, InputError, Network, Stage
from tests.helpers import random_network, seeds, serial_chain, with_random_sources


def priced(network):
    prices = {"backorder_cost": 3, "ordering_cost": 2, "lost_sale_cost": 5, "waste_cost": 1}
    network = network.with_stages(dict.fromkeys(network.graph.names, prices))
    return network.with_stage(network.demands[0].stage, unmet="lost", shelf_life=3)


@pytest.mark.parametrize("seed", seeds(4, 8))
def test_ordering_as_base_stock_would_gives_the_path_of_base_stock(seed):
    network = priced(with_random_sources(random_network(seed, "distribution"), seed))
    control, cost = scsim.Control(network, network.graph.names, seed=seed), 0.0
    cost += control.decision.cost
    while control.decision.time < 40:
        views = map(control.view, control.decision.stages)
        orders = {view.stage.name: view.stage.base_stock - view.position for view in views}
        cost += control.step(orders).cost
    end = control.decision.time
    alone = scsim.Simulation(network, seed=seed)
    alone.env.run(until=end)
    assert control.result().holding_cost == pytest.approx(alone.result().holding_cost)
    assert cost / end == pytest.approx(control.result().total_cost)


@pytest.mark.parametrize("cost_period", [None, 2])
def test_decisions_by_period_give_the_path_of_periodic_review(cost_period):
    network = evolve(priced(with_random_sources(random_network(5), 5)), cost_period=cost_period)
    shop = network.demands[0].stage
    network = network.with_stages(
        {name: {"policy": scsim.PeriodicReview(2, 9)} for name in network.graph.names}
    )
    control, cost = scsim.Control(network, [shop], period=2), 0.0
    for _ in range(50):
        cost += control.step({shop: 9 - control.view(shop).position}).cost
    simulated = scsim.simulate(network, warmup=0, horizon=100, replications=1)
    assert control.result().holding_cost == pytest.approx(simulated.holding_cost)
    assert cost / 100 == pytest.approx(control.result().total_cost)
    assert control.reset() == (0, (shop,), 0, False)


def test_bad_orders_are_refused_before_any_is_placed():
    control = scsim.Control(serial_chain(2), ["0", "1"], period=1)
    for orders, message in (({"0": 3, "1": -1}, "negative"), ({"0": 3, "x": 1}, "not under")):
        with pytest.raises(InputError, match=message):
            control.step(orders)
    assert control.view("0").on_order == 0


def recorded(*times):
    history = scsim.OrderHistory(times, [1] * len(times))
    return Network([Stage("shop", 1, 5, 0.1)], [], [DemandStream("shop", history=history)])


def test_a_history_ends():
    control = scsim.Control(recorded(1, 2.5), "shop")
    assert [control.step().ended for _ in range(3)] == [False, True, True]


@pytest.mark.parametrize("made_first", [True, False])
@pytest.mark.parametrize("origin", [0, 1e6])
@pytest.mark.parametrize("time", [0, 0.3, 7])
def test_a_process_sees_all_that_happens_at_its_instant(made_first, origin, time):
    env, seen = simpy.Environment(origin), []

    def watch(wait):
        yield wait
        seen.append((chain.view("shop").on_hand, chain.view("shop").on_order))

    wait = env.timeout(time) if made_first else None
    chain = scsim.Simulation(recorded(time and (3 * 0.1 if time < 1 else time), 9), env)
    env.process(watch(wait or env.timeout(time)))
    env.run()
    assert seen == [(4, 1)]


def test_the_gymnasium_environment():
    checker = pytest.importorskip("gymnasium.utils.env_checker")
    network = serial_chain(3, level=4, time=1)
    env = scsim.gym_environment(network, ["2", "0"], period=1, most=6, steps=3)
    checker.check_env(env, skip_render_check=True)
    observation, _ = env.reset(seed=1)
    assert observation.tolist() == [[4, 0, 0]] * 3
    steps = [env.step([0, 0]) for _ in range(3)]
    assert [step[3] for step in steps] == [False, False, True]
    assert -sum(step[1] for step in steps) == pytest.approx(3 * env.control.result().cost)


def two_sources():
    stages = [Stage("sea"), Stage("air"), Stage("shop", 1, 20, backorder_cost=9)]
    arcs = [scsim.Arc("sea", "shop", 4, share=0.5), scsim.Arc("air", "shop", 2, share=0.5)]
    return Network(stages, arcs, [DemandStream("shop", size=scsim.Poisson(5), period=1)])


def test_an_observation_can_hold_the_pipeline_by_age():
    pytest.importorskip("gymnasium")
    environment = scsim.gym_environment(two_sources(), ["shop"], period=1, most=9, ages=2)
    environment.reset(seed=0)
    for action in ([1, 2], [3, 4], [5, 6]):
        observation = environment.step(action)[0]
    assert observation in environment.observation_space
    assert observation[2, 2:].tolist() == [15, 5, 3 + 1, 6, 0]
    with pytest.raises(scsim.InputError, match="at most 9 units, not 500"):
        environment.step([1, 500])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_of_an_environment_goes_on_as_the_original_does(clone):
    pytest.importorskip("gymnasium")
    original = scsim.gym_environment(two_sources(), ["shop"], period=1, most=9, ages=3)
    assert clone(original).step([1, 1])[1] < 0
    original.reset(seed=3)
    for _ in range(7):
        original.step([3, 2])
    paths = [
        [each.step([4, 1])[1] for _ in range(9)] + [each.reset()[0].sum(), each.step([0, 0])[1]]
        for each in (clone(original), original)
    ]
    assert paths[0] == paths[1]
    original.control.view("shop").discard(1)
    with pytest.raises(scsim.UnsupportedError, match="cannot be copied"):
        clone(original)
