"""Plans under lots, reviews and costs, against published optima and enumeration."""

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, Stage, UnsupportedError
from scsim.model import transforms
from scsim_analytic import evaluate, optimize
from tests.helpers import case, first, one_stage
from tests.unit_by_unit import cheapest_cost, mixed_network, true_figures


def shang_and_song(holding):
    stages = [Stage(n, h, 0, 0.25, backorder_cost=9 * (n == 0)) for n, h in enumerate(holding)]
    return Network(stages, [Arc(n + 1, n) for n in range(3)], [DemandStream(0, 16)])


@pytest.mark.parametrize(
    ("holding", "least", "printed"),
    [((1, 0.75, 0.5, 0.25), 6.688, 12.688), ((5.5, 5.25, 2.75, 0.25), 20.008, 53.008)],
)
def test_shang_and_songs_optima(holding, least, printed):
    plan = optimize(shang_and_song(holding), effort=0.3)
    exact = evaluate(plan.network, method="exact")
    assert least - 1e-3 <= exact.total_cost <= 1.005 * least
    assert plan.total_cost + plan.in_transit_cost == pytest.approx(printed, rel=0.01)


def single_stage_costs(rate, time, penalty, ordering, size_pmf):
    """[S - s, S] by renewal theory: the time at each position of a cycle is the renewal density."""
    sizes, levels = np.arange(len(size_pmf)), np.arange(-120, 200)
    demand, power = np.zeros(400), np.eye(400)[0]
    for orders in range(120):
        demand += stats.poisson.pmf(orders, rate * time) * power
        power = np.convolve(power, size_pmf)[:400]
    net = levels[:, None] - np.arange(400)
    at_position = (net.clip(0) - penalty * net.clip(None, 0)) @ demand
    visits = [1.0]
    for drop in range(1, 120):
        visits.append(sum(size_pmf[d] * visits[drop - d] for d in sizes[1 : drop + 1]))
    return {
        (gap, level): (
            ordering * rate + np.dot(visits[:gap], at_position[level + 120 - np.arange(gap)])
        )
        / sum(visits[:gap])
        for gap in range(1, 100)
        for level in range(100)
    }


@pytest.fixture(params=["exactly", "by sampling"])
def route(request, monkeypatch):
    if request.param == "by sampling":
        monkeypatch.setattr(transforms, "MAX_UNITS", 0)


@pytest.mark.parametrize(
    ("policy", "size_pmf", "penalty", "ordering"),
    [
        (scsim.ReorderBatch(0, 5), [0, 1], 10, 64),
        (scsim.ReorderBatch(0, 60), [0, 1], 1.5, 100),
        (scsim.MinMax(0, 5), [0, 0.5, 0.3, 0, 0.2], 9, 30),
    ],
)
def test_single_stage_optima_by_enumeration(route, policy, size_pmf, penalty, ordering):
    size = scsim.Discrete(range(len(size_pmf)), size_pmf)
    network = one_stage(
        0, 2, 3, size, policy=policy, backorder_cost=penalty, ordering_cost=ordering
    )
    costs = single_stage_costs(3, 2, penalty, ordering, size_pmf)
    for choose in (False, True):
        plan = optimize(network, choose_batches=choose, effort=0.3)
        stage = plan.stages["shop"]
        gap, given = stage.order_up_to - stage.reorder_point, network.fixed_rules[0].lot
        least = min(cost for (lot, _), cost in costs.items() if choose or lot == given)
        if not choose:
            assert gap == given
        assert type(plan.network.stages[0].policy) is type(policy)
        assert costs[gap, stage.order_up_to] <= 1.005 * least


def test_a_large_batch_meets_a_target_with_a_negative_safety_stock(route):
    plan = optimize(
        one_stage(time=5, policy=scsim.ReorderBatch(0, 200)).with_targets(0.9), effort=0.3
    )
    in_stock = stats.poisson.cdf(np.arange(-200, 200) - 1, 5)
    rates = np.convolve(in_stock, np.full(200, 1 / 200), "valid")  # for r = -201, -200, ...
    assert abs(plan.stages["shop"].reorder_point - (rates.searchsorted(0.9) - 201)) <= 1
    assert plan.confirmed
    assert plan.stages["shop"].safety_stock < 0


@pytest.mark.parametrize("seed", first(1, [1, 3, 13, 16]))
def test_within_one_percent_of_exhaustive_search_under_mixed_rules(seed):
    cost, gap = true_figures(optimize(mixed_network(seed), effort=0.4).network, orders=300_000)
    assert gap >= -0.005
    assert (
        cost <= 1.01 * cheapest_cost(mixed_network(seed), 1.02 * cost, orders=300_000) < 1.03 * cost
    )


def test_a_plan_keeps_each_rule_and_bounds_hold_its_level():
    network = case("mixed-lots.yaml").with_targets(0.9)
    plan = optimize(network, bounds={"p": 30, "dc": (None, 12)}, effort=0.2)
    assert plan.levels["p"] == 30
    assert plan.levels["dc"] <= 12
    assert plan.confirmed
    for old, new in zip(network.fixed_rules, plan.network.fixed_rules, strict=True):
        assert evolve(old, reorder_point=new.reorder_point) == new
    p = plan.to_dict()["stages"]["p"]
    assert p["policy"] == {"type": "r_nq", "reorder_point": 10, "batch": 20}
    assert p["reorder_point"] == 10
    assert all(d.fill_rate.high >= 0.895 for d in scsim.simulate(plan.network).demands)


def test_batches_are_chosen_along_a_network_and_in_each_stages_multiples(tmp_path):
    (tmp_path / "t.csv").write_text(
        "stage,suppliers,holding_cost,lead_time,ordering_cost,Pack size,review_period,demand_mean,"
        "demand_sd,fill_rate\nplant,,0.5,4,150,12,,,,\nshop,plant,2,1,20,,1,5,3,0.95\n"
    )
    network = scsim.load(tmp_path / "t.csv")
    given, chosen = (
        optimize(network, choose_batches=choose, effort=0.3) for choose in (False, True)
    )
    plant, shop = (stage.policy for stage in chosen.network.stages)
    assert (plant.order_up_to - plant.reorder_point) % 12 == 0
    assert plant.multiple == 12
    assert shop.review_period == 1
    assert chosen.confirmed
    # The economic order quantities alone cost sqrt(2 * 150 * 5 * 0.5) + sqrt(2 * 20 * 5 * 1.5).
    assert 44.7 < chosen.total_cost < 0.7 * given.total_cost
    scsim.save(chosen.network, tmp_path / "t.xlsx")
    assert scsim.load(tmp_path / "t.xlsx") == chosen.network


def test_sizing_alone_allows_for_lots_and_reviews():
    stages = [
        Stage("plant", 1, 0, 5, policy=scsim.ReorderBatch(0, 150)),
        Stage("shop", 1, 0, 2, policy=scsim.PeriodicReview(7, 0)),
    ]
    network = Network(stages, [Arc("plant", "shop")], [DemandStream("shop", 10, fill_rate=0.95)])
    alone = scsim.size_alone(network)
    supplied = alone.with_stage("plant", processing_time=0, policy=None)
    assert 0.93 < evaluate(supplied, samples=20_000).demands[0].fill_rate < 0.98
    assert evaluate(alone, samples=20_000).stages["plant"].delay_distribution.cdf(0) > 0.93


def test_what_has_no_best_batch_is_refused():
    free = Network(
        [Stage("a", 0, 0, 1, ordering_cost=5), Stage("b", 1)],
        [Arc("a", "b")],
        [DemandStream("b", 1, fill_rate=0.9)],
    )
    with pytest.raises(scsim.InputError, match="no batch is too large"):
        optimize(free, choose_batches=True)
    with pytest.raises(UnsupportedError, match="ReorderBatch"):
        optimize(case("mixed-lots.yaml").with_targets(0.9), method="dp")
