import numpy as np
import pytest
from attrs import evolve

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim.simulation import stability
from scsim.simulation.batches import needs_simpy
from scsim.simulation.fast import engine
from tests.helpers import (
    first,
    in_periods,
    ladder,
    one_stage,
    random_network,
    seeds,
    with_random_rules,
    with_random_sources,
)


def numbers(data):
    if isinstance(data, dict | list):
        return [
            x for item in (data.values() if isinstance(data, dict) else data) for x in numbers(item)
        ]
    return [data] if isinstance(data, int | float) else [np.nan] * (data is None)


@pytest.fixture(autouse=True)
def short_watch_for_growth(monkeypatch):
    """The longer run is the SimPy engine's whichever was asked for, so it compares nothing."""
    monkeypatch.setattr(stability, "LONGER_RUN", 1)


def assert_same_path(network, **options):
    fast, slow = (
        scsim.simulate(network, engine=name, workers=1, **options) for name in ("fast", "simpy")
    )
    assert numbers(fast.to_dict()) == pytest.approx(
        numbers(slow.to_dict()), rel=1e-8, abs=1e-8, nan_ok=True
    )


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_same_seed_same_path_on_random_networks(seed):
    assert_same_path(
        random_network(seed), horizon=150, replications=3, seed=seed, frozen_times=seed % 4 == 0
    )


@pytest.mark.parametrize("seed", seeds(12, 60))
def test_same_seed_same_path_under_random_lots_and_reviews(seed):
    warmup = [None, 0, 4.2][seed % 3]
    network = with_random_rules(random_network(seed), seed)
    assert_same_path(network, horizon=60, warmup=warmup, replications=3, seed=seed)


@pytest.mark.parametrize("seed", seeds(12, 60))
def test_same_seed_same_path_with_lost_sales_and_several_sources(seed, monkeypatch):
    network = random_network(seed, times="zc" if seed % 2 else "zcue")
    network = with_random_sources(with_random_rules(network, seed) if seed % 3 else network, seed)
    losing = {d.stage: {"unmet": "lost", "lost_sale_cost": 2} for d in network.demands[seed % 2 :]}
    network = network.with_stages(losing)
    if seed % 5 == 0:
        monkeypatch.setattr(engine, "DRAWS_PER_STRETCH", 7)
        monkeypatch.setattr(engine, "DRAWS_PER_PROCESS", 1)
    frozen = any(needs_simpy(network))
    assert_same_path(network, horizon=80, replications=3, seed=seed, frozen_times=frozen)


@pytest.mark.parametrize("seed", range(6))
def test_the_path_does_not_depend_on_the_stretches(seed, monkeypatch):
    monkeypatch.setattr(engine, "DRAWS_PER_STRETCH", 7)
    monkeypatch.setattr(engine, "DRAWS_PER_PROCESS", 1)
    monkeypatch.setattr(engine, "ROOM_PER_QUEUE", 1)
    monkeypatch.setattr(engine, "FIRST_ROOM", 0)
    network = with_random_rules(random_network(seed), seed) if seed % 2 else random_network(seed)
    assert_same_path(network, horizon=400, replications=2)


def test_one_order_may_draw_on_thousands_of_lots():
    stages = [Stage("part", 1, 5000, 3000), Stage("kit", 2, 0, 1)]
    demands = [DemandStream("part", 1), DemandStream("kit", 0.002, 4000)]
    assert_same_path(Network(stages, [Arc("part", "kit")], demands), horizon=4000, replications=2)


def test_many_paths():
    assert_same_path(ladder(12, scsim.Erlang(1, 3)), horizon=40, replications=2)


def test_auto_uses_it_wherever_it_applies():
    batched = one_stage(policy=scsim.ReorderBatch(1, 3))
    assert scsim.simulate(one_stage(policy=scsim.BaseStock()), horizon=10).method == "fast"
    assert scsim.simulate(batched, horizon=10).method == "fast"
    losing = batched.with_stage("shop", unmet="lost")
    assert scsim.simulate(losing, horizon=10).method == "fast"
    perishing = batched.with_stage("shop", shelf_life=5)
    assert scsim.simulate(perishing, horizon=10, replications=2).method == "fast"
    failing = batched.with_stage("shop", disruption=scsim.Disruption(9, 1))
    assert scsim.simulate(failing, horizon=10, replications=2).method == "simpy"


@pytest.mark.parametrize("seed", seeds(6, 80))
def test_same_seed_same_path_in_periods(seed):
    network = random_network(seed, times="zc" if seed % 2 else "zcuegd")
    network = in_periods(with_random_rules(network, seed) if seed % 3 else network, seed)
    assert_same_path(network, horizon=60, warmup=[None, 0, 5][seed % 3], replications=3, seed=seed)


def in_small_steps(monkeypatch):
    """The next-event kernel gets short stretches, and has to ask for more room."""
    for name in ("EVENTS_PER_STRETCH", "LEAST_EVENTS_PER_RUN"):
        monkeypatch.setattr(f"scsim.simulation.next_event.runs.{name}", 7)
    monkeypatch.setattr("scsim.simulation.next_event.engine.FIRST_LOTS", 8)
    monkeypatch.setattr("scsim.simulation.next_event.engine.FIRST_LOTS_PER_LEG", 6)


class Nosy(scsim.VectorPolicy):
    """Its orders depend on all that a view shows, so that any difference changes the path."""

    def __init__(self, level, review_period, names_sources):
        self.level, self.review_period, self.names_sources = level, review_period, names_sources
        self.asked = 0

    def starting_stock(self, stage):
        return self.level

    def decide(self, view):
        graph, stage = view.network.graph, view.stage
        sources = [view.network.arcs[a].supplier for a in graph.sources[graph.index[stage.name]]]
        seen = 3 * view.on_hand + 5 * view.backorders + view.on_order + view.echelon_position
        seen += view.total_demand - self.asked
        seen += sum(
            view.other(name).on_hand + 2 * view.other(name).on_order for name in graph.names
        )
        if self.names_sources or not sources:
            for source in [None, *sources]:
                seen += view.on_order_by_age(3, source) @ [1, 2, 4]
        if stage.shelf_life:
            by_age = view.on_hand_by_age()
            seen += by_age @ np.arange(by_age.shape[1])
        self.asked = view.total_demand
        units = np.maximum(self.level + seen % 3 - view.position, 0)
        if sources and self.names_sources:
            return {sources[0]: units // 2, sources[1]: units - units // 2}
        return units


@pytest.mark.parametrize("seed", first(6, [1, 3, 5, 6, 7, 9, 10, 11, 0, 2, 4, 8, *range(12, 120)]))
def test_a_vector_policy_has_the_same_path_on_any_network(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    network = random_network(seed, times="zc" if seed % 2 else "zcue")
    network = with_random_rules(network, seed) if seed % 3 else network
    network = with_random_sources(network, seed) if seed % 4 < 2 else network
    network = in_periods(network, seed) if seed % 5 < 3 else network
    changes = {}
    for number, stage in enumerate(network.stages):
        fields = changes[stage.name] = {"unmet": rng.choice(["lost", "backorder"])}
        if number == 0 or rng.random() < 0.6:
            fields["policy"] = Nosy(
                int(rng.integers(3, 25)), rng.choice([1, 1, 2, 0.7]), seed % 8 < 6
            )
            fields["shelf_life"] = [None, 3, 2.5][rng.integers(3)]
            fields["issuing"] = rng.choice(["fifo", "lifo"])
    network = network.with_stages(changes)
    if seed % 7 == 0:
        in_small_steps(monkeypatch)
    frozen = any(needs_simpy(network))
    options = {"horizon": 40, "warmup": [0, 6][seed % 2], "replications": 3, "seed": seed}
    assert_same_path(network, frozen_times=frozen, **options)


@pytest.mark.parametrize("issuing", ["fifo", "lifo"])
@pytest.mark.parametrize("unmet", ["lost", "backorder"])
def test_same_path_where_stock_perishes_under_periodic_review(issuing, unmet):
    rule = scsim.MinMax(7, 12, review_period=1)
    network = one_stage(rate=2.5, policy=rule, shelf_life=3, issuing=issuing, unmet=unmet)
    assert_same_path(network, horizon=200, replications=3)


class NosyJoint(scsim.JointPolicy):
    """Like `Nosy`. If it `ships`, it holds some stock back, and favours its first stages."""

    def __init__(self, stages, review_period, ships):
        self.stages, self.review_period, self.ships = stages, review_period, ships

    def starting_stock(self, stage):
        return 9

    def decide(self, view):
        seen = 3 * view.on_hand + view.backorders + view.unshipped + view.echelon_position
        seen += view.total_demand + 2 * view.total_ordered + (view.time[:, None] > 11.11)
        for demand in view.network.demands:
            if demand.process:
                seen += view.other(demand.stage).demand_state(demand.name)[:, None].astype(int)
        orders = (view.position < 6) * (8 + seen % 3 - view.position)
        if not self.ships:
            return orders
        shipments, left = 0 * orders, view.on_hand * 3 // 4
        for arc in view.network.arcs:
            if {arc.supplier, arc.customer} <= set(self.stages):
                up, down = map(self.stages.index, (arc.supplier, arc.customer))
                owed = view.unshipped[:, down] + arc.quantity * orders[:, down]
                if len(view.network.graph.inbound[view.network.graph.index[arc.customer]]) == 1:
                    shipments[:, down] = np.minimum(owed, left[:, up])
                    left[:, up] -= shipments[:, down]
        return orders, shipments


class Crowding(scsim.Cost):
    period = 2

    def __init__(self):
        self.ordered = 0

    def charge(self, view):
        ordered, self.ordered = view.total_ordered - self.ordered, view.total_ordered
        return (view.on_hand**2 - ordered).sum(axis=1) / 10


def with_random_extensions(network, seed):
    """Yields, order delays, processes, shelf lives, joint rules, and every kind of cost."""
    rng, names = np.random.default_rng([seed, 37]), network.graph.names

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    yields = (1, 1, 0.8, scsim.Uniform(0.5, 1), scsim.Discrete([0, 1], [0.2, 0.8]))
    changes = {
        name: {"yield_": pick(*yields), "unmet": pick("backorder", "backorder", "lost")}
        | {"shelf_life": pick(None, None, 4.3), "issuing": pick("fifo", "lifo"), "waste_cost": 1}
        for name in names
    }
    shuffled = rng.permutation(names).tolist()
    for group in filter(None, [shuffled[: pick(0, 2, 4)], shuffled[4 : pick(4, 6)]]):
        changes[group[0]]["policy"] = NosyJoint(group, pick(None, 1, 0.7), pick(True, False))
    for name in shuffled[:4]:
        if "policy" not in changes[shuffled[0]] and rng.random() < 0.4:
            changes[name] |= pick(
                {"policy": Nosy(12, 1, False)}, {"allocation": scsim.LeastShortage()}
            )
    processes = (
        scsim.MarkovModulated([0.2, 2], [[0, 0.3], [0.5, 0]], scsim.Geometric(1.5)),
        scsim.Autoregressive(2, 1, 0.6, 0.9 + seed / 1000),
    )
    demands = [
        evolve(
            pick(d, DemandStream(d.stage, process=pick(*processes[: 1 + (not j)]))),
            name=f"stream {j}",
            service_time=pick(0, 1, 2.2),
            backorder_cost=pick(0, 3),
            lateness_cost=pick(0, 5),
        )
        for j, d in enumerate(network.demands)
    ]
    return evolve(
        network.with_stages(changes),
        arcs=[evolve(arc, order_delay=pick(0, 1, 0.37)) for arc in network.arcs],
        demands=demands,
        joint_orders=[scsim.JointOrder(names[:2], 7), scsim.JointOrder(names, 2)],
        costs=pick([], [Crowding()]),
    )


def extended_network(seed):
    network = random_network(seed, ["general", "distribution"][seed % 2], times="zcue")
    network = with_random_rules(network, seed) if seed % 3 else network
    network = with_random_sources(network, seed) if seed % 4 == 0 else network
    return with_random_extensions(in_periods(network, seed) if seed % 5 < 2 else network, seed)


@pytest.mark.parametrize("seed", seeds(6, 200))
def test_same_path_with_yields_delays_processes_joint_rules_and_costs(seed, monkeypatch):
    network = extended_network(seed)
    if seed % 7 == 0:
        in_small_steps(monkeypatch)
    options = [{"warmup": 0}, {"warmup": 6}, {"by_period": 8}, {}][seed // 2 % 4]
    if not options:
        network = evolve(network, discount_factor=0.95)
    frozen = any(needs_simpy(network))
    assert_same_path(network, horizon=40, replications=3, seed=seed, frozen_times=frozen, **options)
