"""One target or one budget for a portfolio, and a floor under the safety stock."""

import itertools
import json
import warnings

import numpy as np
import openpyxl
import pytest
from scipy import stats
from typer.testing import CliRunner

import scsim
from scsim import Arc, DemandStream, Network, PeriodicReview, Stage
from scsim.cli import app
from scsim_analytic import backtest, evaluate, optimize
from tests.helpers import assert_close, seeds


def poisson_items(seed, count, floor=None):
    rng = np.random.default_rng(seed)
    rates, prices = rng.lognormal(0, 1.2, count), rng.lognormal(2, 1.5, count)
    stages = [Stage(k, price / 4, 0, 2, unit_cost=price) for k, price in enumerate(prices)]
    return Network(
        stages, demands=[DemandStream(k, r, fill_rate=floor) for k, r in enumerate(rates)]
    )


def best_combinations(network, weights, floor=0):
    """The stock value and overall fill rate of each efficient set of levels, by Poisson sums."""
    value, served = np.zeros((2, 1))
    for stage, demand, weight in zip(
        network.stages, network.demands, weights / weights.sum(), strict=True
    ):
        law = stats.poisson(2 * demand.rate)
        rates = law.cdf(np.arange(-1, law.ppf(0.99999) + 1))
        value = np.add.outer(value, stage.unit_cost * rates.cumsum()[rates >= floor]).ravel()
        served = np.add.outer(served, weight * rates[rates >= floor]).ravel()
        order = np.lexsort((-served, value))
        kept = order[np.diff(np.maximum.accumulate(served[order]).round(5), prepend=-1) > 0]
        value, served = value[kept], served[kept]
    return value, served


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_poisson_items_get_the_best_of_all_combinations(seed):
    floor, weigh_by = [None, 0.7][seed % 2], ["units", "value", "orders"][seed % 3]
    network = poisson_items(seed, [3, 8, 40][seed // 2 % 3], floor)
    weights = network.demand_means * [
        s.unit_cost if weigh_by == "value" else 1 for s in network.stages
    ]
    value, served = best_combinations(network, weights, floor or 0)
    plan = optimize(network, overall_fill_rate=0.95, weigh_by=weigh_by, workers=1)
    assert plan.confirmed
    assert plan.overall_fill_rate >= 0.95 - 1e-8
    assert plan.to_dict()["stock_value"] == pytest.approx(value[served >= 0.95][0], rel=0.002)
    assert all(demand.fill_rate >= (floor or 0) for demand in plan.demands)
    budget = 1.3 * plan.to_dict()["stock_value"]
    spent = optimize(network, budget=budget, weigh_by=weigh_by, workers=1)
    assert spent.confirmed
    assert spent.to_dict()["stock_value"] <= budget
    assert 1 - spent.overall_fill_rate == pytest.approx(
        1 - served[value <= budget][-1], rel=0.01, abs=1e-4
    )  # no item is stocked beyond 0.9999


def test_a_plan_without_floors_says_what_it_leaves_without_stock():
    network = poisson_items(1, 30)
    plan = optimize(network, overall_fill_rate=0.9)
    sales = network.demand_means * [stage.unit_cost for stage in network.stages]
    is_empty = plan.network.level_array == 0
    share = sales[is_empty].sum() / sales.sum()
    assert plan.unstocked == (is_empty.sum(), pytest.approx(share))
    assert is_empty.any()
    assert f"{is_empty.sum()} of 30 items without stock, which are {share:.1%}" in " ".join(
        plan.summary()
    )


def two_shops(policy=None, **more):
    stages = [
        Stage("depot", 1, 0, 3, policy=policy, unit_cost=1),
        Stage("cheap", 1.5, policy=policy, unit_cost=1.5, **more),
        Stage("dear", 8, policy=policy, unit_cost=8, **more),
    ]
    arcs = [Arc("depot", "cheap", 1), Arc("depot", "dear", 2)]
    return Network(stages, arcs, [DemandStream("cheap", 1.5), DemandStream("dear", 0.5)])


def enumerated(network, ranges):
    """The exact cost and overall fill rate. No shop's figures depend on the other's level."""
    rows = []
    for depot in ranges[0]:
        runs = [
            evaluate(network.with_level_array(np.array([depot, shop, shop])), method="exact")
            for shop in ranges[1]
        ]
        for one, two in itertools.product(runs, repeat=2):
            cost = sum(
                r.stages[n].holding_cost for r, n in ((one, "depot"), (one, "cheap"), (two, "dear"))
            )
            rows.append((cost, 0.75 * one.demands[0].fill_rate + 0.25 * two.demands[1].fill_rate))
    return np.transpose(rows)


@pytest.mark.parametrize("policy", [PeriodicReview(1, 0), None], ids=["computed", "on samples"])
def test_a_depot_and_its_shops_get_the_best_of_an_enumeration(policy):
    network = two_shops(policy)
    cost, rate = enumerated(network, (range(2, 12), range(11)))
    for target in (0.8, 0.95):
        plan = optimize(network, overall_fill_rate=target, workers=1)
        truth = evaluate(plan.network, method="exact")
        assert plan.confirmed
        assert truth.cost <= 1.01 * cost[rate >= target].min()
        assert np.dot([d.fill_rate for d in truth.demands], [0.75, 0.25]) >= target - 0.005
    plan = optimize(network, budget=20, workers=1)
    assert plan.confirmed
    assert plan.cost <= 20
    assert plan.overall_fill_rate >= rate[cost <= 0.99 * 20].max()


def test_every_kind_of_part_shares_one_target_that_a_simulation_confirms():
    losing = two_shops(unmet="lost")
    stages = [
        *losing.stages,
        Stage("lots", 2, 0, 2, policy=scsim.ReorderBatch(0, 6), unit_cost=2),
        Stage("lost", 3, 0, 2, unmet="lost", unit_cost=3),
        Stage("idle", 1, 4),
    ]
    demands = [*losing.demands, DemandStream("lots", 2, fill_rate=0.97), DemandStream("lost", 1)]
    network = Network(stages, losing.arcs, demands)
    plan = optimize(network, overall_fill_rate=0.9, effort=0.2, workers=1)
    run = scsim.simulate(plan.network, horizon=5000, seed=4, workers=1)
    rates = [demand.fill_rate for demand in run.demands]
    weights = np.array([demand.rate for demand in demands]) / 5
    truth = scsim.Estimate(weights @ rates, weights @ [rate.ci for rate in rates])
    assert_close(plan.overall_fill_rate, truth)
    assert plan.confirmed
    assert 0.895 < truth < 0.91
    assert plan.demands[2].fill_rate >= 0.97
    assert plan.levels["idle"] == 0


@pytest.mark.parametrize(
    ("options", "mend"),
    [
        ({"budget": 1}, "need a stock value of"),
        ({"overall_fill_rate": 1}, "cannot be met"),
        ({"overall_fill_rate": 95}, "write 0.95"),
        ({"overall_fill_rate": 0.9, "budget": 500}, "or a budget"),
        ({"overall_fill_rate": 0.9, "weigh_by": "unit"}, "units"),
        ({"overall_fill_rate": 0.9, "method": "dp"}, "use method 'auto'"),
        ({"min_safety_stock": 50, "bounds": {"0": (0, 20)}}, "its max_stock is 20"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_mend(options, mend):
    with pytest.raises(scsim.ScsimError, match=mend):
        optimize(poisson_items(0, 4, 0.8), **options)


@pytest.mark.parametrize("ended", [["a"], ["a", "b"]])
def test_shops_that_hold_no_more_stock_stop_no_overall_plan(ended):
    shops = [Stage(name, 1, 0, 1, max_stock=0 if name in ended else None) for name in "ab"]
    stages = [Stage("plant", 1, 0, 1), Stage("depot", 1, 0, 2), *shops, Stage("other", 1, 0, 1)]
    arcs = [scsim.Arc("plant", "depot"), scsim.Arc("depot", "a"), scsim.Arc("depot", "b")]
    demands = [DemandStream("a", 0.1), DemandStream("b", 0.1), DemandStream("other", 5)]
    plan = optimize(Network(stages, arcs, demands), overall_fill_rate=0.9, effort=0.2)
    assert plan.confirmed


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "export.xlsx"
    scsim.save_example_export(path)
    return path


def run(command, export, options):
    words = [command, str(export), "--holding-rate", "0.25", *options.split()]
    outcome = CliRunner().invoke(app, words, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


@pytest.mark.parametrize(
    "aim", ["--fill-rate 0.95", pytest.param("--overall-fill-rate 0.95", marks=pytest.mark.slow)]
)
def test_no_safety_stock_is_under_its_floor_and_the_plan_says_what_that_costs(export, aim):
    free, floored = (
        json.loads(run("optimize", export, f"{aim} --json {more}"))
        for more in ("", "--min-safety-stock 0")
    )
    assert min(stage["safety_stock"] for stage in free["stages"].values()) < -10
    sold = [stage for name, stage in floored["stages"].items() if "dynamo" not in name]
    assert min(stage["safety_stock"] for stage in sold) >= 0
    assert floored["confirmed"]
    assert floored["without_floor"]["yearly_cost"] == free["yearly_cost"]
    if "overall" not in aim:  # the words are the same for both
        added = floored["yearly_cost"] / free["yearly_cost"] - 1
        assert f"({added:.1%} more)" in run("optimize", export, f"{aim} --min-safety-stock 0")


def test_the_terminal_speaks_to_a_planner_and_the_file_has_whole_units(export, tmp_path):
    text = run("optimize", export, f"--fill-rate 0.95 --output {tmp_path / 'plan.xlsx'}")
    lines = text.splitlines()
    assert max(map(len, lines)) <= 100
    assert "_" not in text
    order = (
        "Purchases today",
        "Stock value, EUR",
        "Fill rate",
        "largest changes",
        "Data checks",
        "runs lean",
    )
    assert sorted(order, key=text.index) == list(order)
    assert "in doubt" in lines[-1]
    assert "safety_stock" in run("optimize", export, "--fill-rate 0.95 --details")
    head, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets[0].values
    assert all(row[head.index("Planned safety stock")] % 1 == 0 for row in rows)


def test_the_totals_keep_their_labels_beside_large_figures(tmp_path):
    head = "item,unit cost,lead time (days),demand per day,reorder point,on hand"
    (tmp_path / "t.csv").write_text(f"{head}\na,1e9,5,2000,90000,90000\n")
    lines = run("optimize", tmp_path / "t.csv", "--fill-rate 0.9").splitlines()
    assert any(line.startswith("Stock value ") for line in lines)


def test_a_long_name_gives_way_to_the_figures(tmp_path):
    name = "東京" * 30 + "end"
    head = "item,unit cost,lead time (days),demand per day,reorder point"
    (tmp_path / "t.csv").write_text(f"{head}\n{name},1e6,5,2000,1\nb,2,5,2,1\n", encoding="utf-8")
    lines = run("optimize", tmp_path / "t.csv", "--fill-rate 0.9").splitlines()
    (line,) = (line for line in lines if "東" in line)
    assert len(line) + line.count("東") + line.count("京") <= 100
    assert "end " in line


@pytest.mark.slow
def test_a_backtest_promises_the_overall_target_with_less_stock(export):
    with warnings.catch_warnings(action="ignore"):
        tables = scsim.load_tables(export, holding_rate=0.25, fill_rate=0.95)
    options = {"holdout": 0.15, "replan_every": "12 weeks", "effort": 0.25, "workers": 1}
    each = backtest(tables, **options).plan
    overall = backtest(tables.with_target(0), overall_fill_rate=0.95, **options).plan
    assert overall.promised_by_units == pytest.approx(0.95, abs=0.01)
    assert overall.stock_value < 0.8 * each.stock_value


def test_a_budget_of_nothing_gives_a_plan_without_stock():
    stages = [scsim.Stage(name, 1, 5, 7, unit_cost=30) for name in "ab"]
    network = scsim.Network(stages, [], [scsim.DemandStream("a", 2), scsim.DemandStream("b", 0.2)])
    plan = optimize(network, budget=0)
    assert plan.levels == {"a": 0, "b": 0}
    assert plan.confirmed
