"""The figures and plans that need no sampling, against the sampler, the simulator and formulas."""

import json
import subprocess
import sys

import numpy as np
import pytest
from attrs import evolve

import scsim
from scsim.errors import UnsupportedError
from scsim_analytic import evaluate, optimize
from scsim_analytic.lost_sales import MOST_ERROR
from tests import numerical_cases as cases
from tests.helpers import assert_close, assert_same_measures, one_stage, poisson_stock, seeds
from tests.portfolios import portfolio


def sampled(network):
    return evaluate(network, method="sample", samples=40_000, workers=1)


def test_a_textbook_item_gets_its_exact_figures():
    plan = optimize(one_stage(time=3, rate=2, policy=scsim.ReorderBatch(0, 5)).with_targets(0.95))
    stage, point = plan.stages["shop"], plan.stages["shop"].reorder_point
    figures = [stage.on_hand, stage.backorders, plan.demands[0].fill_rate]
    assert figures == pytest.approx(poisson_stock(range(point + 1, point + 6), 6), abs=1e-8)
    assert poisson_stock(range(point, point + 5), 6)[2] < 0.95 <= figures[2]
    assert "±" not in str(figures[2])


@pytest.mark.parametrize("seed", seeds(12, 90))
def test_single_stages_against_the_sampler(seed):
    network = scsim.size_alone(cases.single_stage(seed))
    try:
        exact = evaluate(network, method="exact")
    except UnsupportedError as error:
        assert "later demand" in str(error)
    else:
        assert_same_measures(sampled(network), exact)


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_warehouses_against_the_sampler(seed):
    network = scsim.size_alone(cases.warehouse(seed))
    network = network.with_levels({"w": network.levels["w"] * (seed % 4) // 3})
    assert_same_measures(sampled(network), evaluate(network, method="exact"))


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_a_warehouses_level_is_the_best_of_all(seed):
    network = cases.warehouse(seed)
    plan, top = optimize(network), scsim.size_alone(network).levels["w"]
    # With over twenty subnetworks, no time goes to the laws of their delays.
    levels = sorted({*range(0, 2 * top, 1 + top // 40), *range(21)})
    copies = [renamed(network, level) for level in levels]
    parts = ([x for c in copies for x in getattr(c, key)] for key in ("stages", "arcs", "demands"))
    fixed = optimize(scsim.Network(*parts), bounds={f"w{n}": n for n in levels}, workers=1)
    costs = [sum(fixed.stages[s.name].holding_cost for s in c.stages) for c in copies]
    assert plan.confirmed
    assert plan.holding_cost <= 1.001 * min(costs)


def renamed(network, number):
    return scsim.Network(
        [evolve(s, name=f"{s.name}{number}") for s in network.stages],
        [evolve(a, supplier=f"w{number}", customer=f"{a.customer}{number}") for a in network.arcs],
        [evolve(d, stage=f"{d.stage}{number}") for d in network.demands],
    )


def test_lost_single_units_follow_erlangs_loss_formula():
    plan = optimize(one_stage(time=2, rate=3, unmet="lost").with_targets(0.95))
    losses = [1.0]
    while losses[-1] > 0.05:
        losses.append(6 * losses[-1] / (len(losses) + 6 * losses[-1]))
    assert plan.levels["shop"] == len(losses) - 1
    assert plan.demands[0].fill_rate == pytest.approx(1 - losses[-1], abs=1e-7)
    assert plan.stages["shop"].on_hand == pytest.approx(len(losses) - 1 - 6 * (1 - losses[-1]))


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_lost_sales_lie_within_their_stated_error(seed):
    plan = optimize(cases.losing_stage(seed), effort=0.2, workers=1)
    rate = plan.demands[0].fill_rate
    truth = scsim.simulate(plan.network, precision=0.001, workers=1).demands[0].fill_rate
    if any("approximation" in note for note in plan.notes):
        assert rate.ci <= MOST_ERROR
        assert_close(truth, float(rate), extra=rate.ci)
    else:
        assert_close(truth, rate)


def test_an_ordinary_portfolio_loads_no_compiler(tmp_path):
    scsim.save(portfolio(range(3)), tmp_path / "items.csv")
    script = (
        "import sys; from scsim.cli import app\n"
        "app('optimize items.csv --json --report page.html'.split(), standalone_mode=False)\n"
        "assert 'numba' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert json.loads(printed)["confirmed"]
    assert "Every target is confirmed" in (tmp_path / "page.html").read_text()


def test_long_json_reads_back(capsys):
    from scsim.report.terminal import LONG_JSON, print_json

    data = {"rows": [{"n": n, "é": [None]} for n in range(LONG_JSON + 1)], "none": {}, "x": [1.5]}
    print_json(data)
    assert json.loads(capsys.readouterr().out) == data


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_lost_sales_under_periodic_review_against_the_simulator(seed):
    rng, network = np.random.default_rng(seed), cases.losing_stage(seed)
    rule = scsim.PeriodicReview(rng.choice([0.25, 0.4, 1, 3]), 0)
    network = network.with_stage("a", policy=rule, lost_sale_cost=rng.choice([0, 20]))
    plan = optimize(network, effort=0.2, workers=1)
    truth = scsim.simulate(plan.network, precision=0.001, workers=1)
    assert plan.confirmed
    assert_close(truth.demands[0].fill_rate, plan.demands[0].fill_rate)
    assert_close(truth.stages["a"].on_hand, plan.stages["a"].on_hand)


def test_counting_in_grains_changes_no_figure():
    size = scsim.Discrete([8, 64, 400], [0.6, 0.3, 0.1])
    network = one_stage(time=3, rate=20, size=size, policy=scsim.PeriodicReview(1, 5001))
    plan = optimize(network.with_targets(0.95))
    assert plan.levels["shop"] % 8 == 0
    for ours, levels in ((plan, plan.network), (plan.current, network)):
        exact, rate = evaluate(levels, method="exact"), ours.demands[0].fill_rate
        assert rate == pytest.approx(exact.demands[0].fill_rate, abs=rate.ci + 1e-7)
    assert plan.holding_cost == pytest.approx(evaluate(plan.network, method="exact").holding_cost)
    assert (
        evaluate(network.with_levels({"shop": plan.levels["shop"] - 8})).demands[0].fill_rate < 0.95
    )
