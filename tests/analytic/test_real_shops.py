"""Shops with packs, own reviews or lost sales, against exact figures and the engine."""

import numpy as np
import pytest

import scsim
from scsim.report import writing
from scsim_analytic import evaluate, numerical, optimize, write_report
from scsim_analytic.optimization.direct import choose_levels
from scsim_analytic.optimization.simulated.search import SimulatedSearch
from scsim_analytic.sampled_warehouse import SampledWarehouse, WarehouseModel
from tests.helpers import STANDARD_ERRORS
from tests.portfolios import KINDS, portfolio, real_shops, write_retailer


def assert_agree(first, second):
    width = np.hypot(first.ci or 0, second.ci or 0)
    assert first == pytest.approx(second, abs=STANDARD_ERRORS * width / 1.96 + 1e-9)


@pytest.mark.parametrize("lead_time", [None, 21, 10, 3.3])
def test_a_sample_gives_the_exact_figures_where_those_are_known(lead_time):
    network = portfolio([8]).with_stage(
        "8@DC", **({"processing_time": lead_time} if lead_time else {})
    )
    levels = [choice.planned.level for choice in choose_levels(network).values()]
    exact = numerical.warehouse_of(network, network.graph.subnetworks[0])
    sampled = SampledWarehouse(WarehouseModel(network, 0, [1, 2, 3], 0), 20_000)
    for top in (0, levels[0]):
        truths, found = (
            numerical.warehouse_figures(each, [top, *levels[1:]]) for each in (exact, sampled)
        )
        for truth, figures in zip(truths, found, strict=True):
            assert_agree(
                scsim.Estimate(figures.on_hand, figures.stock_error), scsim.Estimate(truth.on_hand)
            )
            for rate, true_rate in zip(figures.fill_rates, truth.fill_rates, strict=True):
                assert_agree(scsim.Estimate(rate, figures.error), scsim.Estimate(true_rate))


@pytest.mark.parametrize(("number", "kind"), list(enumerate([*KINDS, "lost sales", "packs"], 20)))
def test_the_plans_figures_are_those_of_the_engine(number, kind):
    network = real_shops(kind, [number], shops=30 if number == 27 else 3)
    assert len(choose_levels(network)) == len(network.stages)
    plan = optimize(network, workers=1)
    horizon = min(3e5 / network.outside_order_rate, 3e4)
    run = scsim.simulate(plan.network, horizon=horizon, warmup=300, replications=12, workers=1)
    assert plan.confirmed
    assert_agree(plan.cost, run.cost)
    for promised, delivered in zip(plan.demands, run.demands, strict=True):
        assert_agree(promised.fill_rate, delivered.fill_rate)


def test_under_base_stock_the_plan_is_within_two_percent_of_the_exact_optimum():
    stages = [scsim.Stage("depot", 1, 0, 4), *(scsim.Stage(name, 1.5, 0, 1) for name in "ab")]
    arcs = [scsim.Arc("depot", name) for name in "ab"]
    network = scsim.Network(
        stages, arcs, [scsim.DemandStream(name, 2, fill_rate=0.9) for name in "ab"]
    )

    def least_cost(depot):
        results = (
            evaluate(network.with_level_array(np.array([depot, n, n]))) for n in range(4, 12)
        )
        return next((r.cost for r in results if r.demands[0].fill_rate >= 0.9), np.inf)

    best = min(map(least_cost, range(10, 20)))
    assert evaluate(optimize(network).network).cost <= 1.02 * best


def test_an_overall_target_for_shops_with_packs_is_what_the_engine_delivers():
    network = real_shops("packs", range(30, 34)).with_targets(0.8)
    plan = optimize(network, overall_fill_rate=0.95, workers=1)
    run = scsim.simulate(plan.network, horizon=1e4, warmup=300, replications=12, workers=1)
    assert plan.confirmed
    assert_agree(plan.overall_fill_rate, plan.overall.aim.fill_rate(network, run))


def test_fifty_shops_that_lose_sales_need_no_search_for_the_plan_or_its_page(tmp_path, monkeypatch):
    """Of so many, some shop is in doubt after every run."""
    monkeypatch.setattr(SimulatedSearch, "run", lambda *_: pytest.fail("it was searched"))
    monkeypatch.setattr(writing, "MOST_LOSING_SHOPS", 49)
    files = write_retailer(tmp_path, [7])
    network = scsim.load_tables(*files, holding_rate=0.25, fill_rate=0.95).network
    assert write_report(network, tmp_path / "plan.html", workers=1).confirmed
    assert writing.NO_CURVE in (tmp_path / "plan.html").read_text("utf-8")


def test_a_small_first_sample_does_not_decide_the_level_of_a_depot_with_lost_sales():
    """The search by simulation finds these levels; a depot of 41 costs 7% more."""
    plan = optimize(real_shops("lost sales", [2]), workers=1)
    assert list(plan.levels.values()) == pytest.approx([49, 7, 13, 7], abs=2)


@pytest.mark.parametrize("number", range(4))
def test_a_sampled_plan_that_is_planned_again_stays_as_it_is(number):
    network = real_shops("packs", [number])
    plan = optimize(network, workers=1)
    for levels in (plan.network.level_array, plan.network.level_array // 2):
        assert optimize(network.with_level_array(levels), workers=1).levels == plan.levels
