"""Rules over arrays, and the rules that papers compare with."""

import itertools

import numpy as np
import pytest
from scipy import stats

import scsim
from scenarios.studies import beds, published
from scsim import Arc, DemandStream, Network, PeriodicReview, Stage
from tests.helpers import assert_close, first, one_stage


class Answering(scsim.VectorPolicy):
    def __init__(self, answer):
        self.answer = answer

    def decide(self, view):
        return self.answer(view)


def test_a_rule_over_arrays_has_the_path_of_the_built_in_rule_that_it_copies():
    built_in = beds.lost_sales("poisson", 9, 2, PeriodicReview(1, 17))
    plug_in = built_in.with_stage(
        "shop", policy=Answering(lambda v: 17 - v.position), base_stock=17
    )
    options = {"horizon": 200, "warmup": 10, "replications": 4}
    ours, theirs = (scsim.simulate(network, **options) for network in (plug_in, built_in))
    assert ours.method == "fast"
    assert ours.cost == pytest.approx(theirs.cost)


def test_the_answer_does_not_depend_on_how_many_runs_go_in_step(monkeypatch):
    network = beds.lost_sales("poisson", 9, 3, scsim.ProjectedStock(7.5, 1))
    together = scsim.simulate(network, horizon=50, replications=6, workers=1)
    monkeypatch.setattr("scsim.simulation.batches.RUNS_IN_STEP", 4)
    assert scsim.simulate(network, horizon=50, replications=6, workers=1).cost == together.cost


@pytest.mark.parametrize("engine", ["fast", "simpy"])
@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (lambda view: None, "ordered None"),
        (lambda view: view.position - 99, "negative"),
        (lambda view: view.position + 0.5, "not a whole number"),
        (lambda view: np.full(len(view.position), np.nan), "not a whole number"),
        (lambda view: [1] * 7, "one order for each"),
        (lambda view: {"air": 1}, "no arc to it has a share"),
        (lambda view: view.on_hand_by_age(), "no shelf_life"),
        (lambda view: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_answer_names_the_stage_and_the_fault(engine, answer, fault):
    with pytest.raises(scsim.PolicyError, match=f"'shop' at time 0.*{fault}"):
        scsim.simulate(
            one_stage(policy=Answering(answer)), horizon=5, replications=2, engine=engine
        )


def test_a_rule_that_orders_too_little_is_found_unstable():
    with pytest.warns(scsim.ScsimWarning, match="backorders at 'shop' kept growing"):
        scsim.simulate(
            one_stage(rate=2, policy=Answering(lambda view: 1)), horizon=60, replications=4
        )


def test_the_dual_index_rule_has_the_same_path_over_arrays():
    rule = scsim.DualIndex("slow", "quick", 11, 4, review_period=1)
    network = beds.dual_sourcing(3, 20, 495, 4).with_stage("shop", policy=rule)
    fast, slow = (
        scsim.simulate(network, engine=engine, horizon=300, replications=2)
        for engine in ("fast", "simpy")
    )
    assert fast.cost == pytest.approx(slow.cost)


@pytest.mark.parametrize("stream", [{"rate": 2}, {"period": 1, "size": scsim.Poisson(2)}])
def test_projected_stock_orders_what_the_expected_stock_lacks(stream):
    rule, seen = scsim.ProjectedStock(4.3, 1), []

    def recorded(view):
        seen.append((view.on_hand[0], view.on_order_by_age(2)[0, 0], rule.decide(view)[0]))
        return seen[-1][-1]

    stage = Stage("shop", 1, 3, 2, policy=Answering(recorded), unmet="lost")
    scsim.simulate(
        Network([stage], demands=[DemandStream("shop", **stream)]), horizon=40, replications=1
    )
    for stock, coming, ordered in set(seen):
        expected = sum(
            stats.poisson.pmf([one, two], 2).prod() * max(max(stock - one, 0) + coming - two, 0)
            for one, two in itertools.product(range(12), repeat=2)
        )
        assert ordered == max(round(4.3 - expected), 0)
    assert len(set(seen)) > 5


def test_projected_stock_follows_a_thousand_orders_in_a_period():
    rule, seen = scsim.ProjectedStock(1100, 1), []

    def recorded(view):
        seen.append(rule.decide(view)[0])
        return 0

    stage = Stage("shop", 1, 1020, 1, policy=Answering(recorded), unmet="lost")
    network = Network([stage], demands=[DemandStream("shop", 1000)])
    scsim.simulate(network, warmup=0, horizon=1, replications=1)
    left = stats.poisson.cdf(np.arange(1020), 1000).sum()
    assert seen[0] == round(1100 - left) < 1080


@pytest.mark.parametrize(
    ("issuing", "left"), [("fifo", [(1, 2), (2, 3)]), ("lifo", [(0, 2), (1, 2), (2, 1)])]
)
def test_a_rule_sees_the_ages_that_the_issuing_policy_leaves(issuing, left):
    demand = DemandStream("shop", history=scsim.OrderHistory([1.5, 2.5, 9], [1, 2, 1]))
    control = scsim.Control(
        Network([Stage("shop", 1, 2, issuing=issuing)], demands=[demand]), "shop", period=1
    )
    for units in (0, 3, 3):
        control.step({"shop": units})
    assert list(control.view("shop").stock_lots) == left


def test_proportional_rationing_serves_the_orders_of_one_instant_together():
    rule = PeriodicReview(1, 30)
    depot = Stage("depot", 1, 0, 5, policy=PeriodicReview(1, 7), allocation=scsim.Proportional())
    sizes = {"a": 10, "b": 4, "c": 6}
    network = Network(
        [depot, *(Stage(name, policy=rule) for name in sizes)],
        [Arc("depot", name) for name in sizes],
        [DemandStream(name, size=size, period=1) for name, size in sizes.items()],
    )
    events = []
    scsim.Simulation(network, on_event=events.append).env.run(until=1.2)
    shipped = {e.partner: e.quantity for e in events if e.stage == "depot" and e.kind == "ship"}
    assert shipped == {"a": 4, "b": 1, "c": 2}  # 3.5, 1.4 and 2.1


@pytest.mark.parametrize("number", [0, 1])
def test_perishables_cost_what_was_printed(number):
    """The paper's figure is a mean of 10,000 runs, to four digits."""
    instance = beds.instances("perishable")[number]
    network = instance.network.with_levels({"shop": [5, 7][number]})
    assert_close(
        scsim.simulate(network, horizon=1000, replications=64).cost, instance.best_of_class, 0.01
    )


@pytest.mark.parametrize(
    "case",
    first(1, [("dual sourcing", 18), ("(s, S)", 5), ("lost sales", 11), ("serial in periods", 1),
              ("capped", 5), ("perishable", 9), ("lost sales in lots", 1), ("serial", 1)]),
)  # fmt: skip
def test_the_search_finds_the_best_of_the_class(case):
    bed, number = case
    found = published.searched(beds.instances(bed)[number])
    assert abs(found.excess) < 0.01


def test_a_projected_stock_without_demand_stays_at_its_level():
    idle = scsim.Stage(
        "idle", 1, processing_time=2, policy=scsim.ProjectedStock(5, 1), unmet="lost"
    )
    network = scsim.Network([idle, scsim.Stage("shop")], demands=[scsim.DemandStream("shop", 1)])
    result = scsim.simulate(network, horizon=20, replications=2, engine="simpy", on_event=id)
    assert result.stages["idle"].on_hand == pytest.approx(5)


@pytest.mark.parametrize("number", range(10))
def test_serial_chains_with_normal_demand_cost_what_was_printed(number):
    """The figures are printed to four digits or more, and whole units add up to 0.05%."""
    found = published.searched(beds.instances("serial with normal demand")[number])
    assert abs(found.excess) < 0.001


def in_periods(policy, lead_time=2, **options):
    stage = Stage("shop", 1, 0, lead_time, policy=policy, backorder_cost=9, **options)
    demand = DemandStream("shop", size=scsim.Poisson(5), period=1)
    return Network([stage], demands=[demand], cost_period=1)


@pytest.mark.parametrize(
    "answer",
    [
        lambda view: np.max(20 - view.position, 0),
        lambda view: (20 - view.position).clip(0) * (view.on_hand < 3).any(),
        lambda view: (20 - view.position[0]).clip(0),
    ],
)
def test_a_rule_that_mixes_its_runs_is_refused(answer):
    with pytest.raises(scsim.PolicyError, match=r"'shop' at time .*Answering mixes its runs"):
        scsim.simulate(in_periods(Answering(answer)), horizon=200, replications=50)


@pytest.mark.parametrize("is_shared", [False, True])
def test_a_rule_that_draws_at_random_is_not_refused(is_shared):
    shared = np.random.default_rng(0)

    class Jittered(scsim.VectorPolicy):
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def decide(self, view):
            levels = 18 + (shared if is_shared else self.rng).integers(2, size=len(view.position))
            return (levels - view.position).clip(0)

    result = scsim.simulate(in_periods(Jittered()), horizon=200, replications=50)
    demand = np.arange(80)
    left = (np.array([[18], [19]]) - demand).clip(0) @ stats.poisson.pmf(demand, 15)
    assert_close(result.stages["shop"].on_hand, left.mean())


@pytest.mark.parametrize(("period", "lead_time", "orders"), [(2, 1, 1), (3, 4, 4), (1, 1.7, 2)])
def test_projected_stock_allows_for_the_orders_of_the_true_lead_time(period, lead_time, orders):
    rules = scsim.ProjectedStock(15, period), PeriodicReview(period, 15 + 5 * orders)
    projected, plain = (
        scsim.simulate(in_periods(rule, lead_time), warmup=12, horizon=60, replications=4)
        for rule in rules
    )
    assert projected.cost == pytest.approx(plain.cost)


def test_projected_stock_loses_the_sales_of_the_true_lead_time():
    """An order takes three periods of a review of two, so the last one comes after one."""
    rule, seen = scsim.ProjectedStock(9.3, 2), set()

    class Recorded(Answering):
        review_period = 2

    def recorded(view):
        (ordered,) = rule.decide(view)
        seen.add((view.on_hand[0], view.on_order[0], ordered))
        return ordered

    network = in_periods(Recorded(recorded), 3, unmet="lost")
    scsim.simulate(network, horizon=60, replications=1)
    first, second = np.ix_(np.arange(40), np.arange(50))
    chances = stats.poisson.pmf(first, 5) * stats.poisson.pmf(second, 10)
    for stock, coming, ordered in seen:
        left = ((stock - first).clip(0) + coming - second).clip(0)
        assert ordered == max(round(9.3 - (chances * left).sum()), 0)
    assert len(seen) > 5
