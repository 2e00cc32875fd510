"""Plans found by simulation, against closed forms, chains and the exact method."""

import itertools

import numpy as np
import pytest
from attrs import evolve
from scipy import stats
from typer.testing import CliRunner

import scsim
from scenarios.studies import beds
from scsim import Arc, DemandStream, Network, Stage, UnsupportedError
from scsim.cli import app
from scsim.compute import deadlines
from scsim_analytic import evaluate, optimize, write_report
from scsim_analytic.optimization.parameters import SimulationParams
from tests.helpers import case, one_stage
from tests.policies.test_moving_stock import periodic_lost_sales, rationed, rationed_truth

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
QUICK = {"effort": 0.1, "workers": 1}


def erlang_loss(level, load):
    return stats.poisson.pmf(level, load) / stats.poisson.cdf(level, load)


@pytest.mark.parametrize(("load", "target"), [(3, 0.9), (12, 0.95), (40, 0.99)])
def test_the_least_level_under_erlangs_loss_formula(load, target):
    plan = optimize(one_stage(0, 2, load / 2, unmet="lost").with_targets(target), **QUICK)
    least = next(s for s in itertools.count() if erlang_loss(s, load) <= 1 - target)
    assert plan.levels == {"shop": least}
    assert plan.confirmed


def test_the_best_base_stock_under_periodic_lost_sales():
    assert optimize(periodic_lost_sales(3), **QUICK).levels == {"shop": 12}


@pytest.mark.slow
def test_a_rationing_level_is_chosen_with_the_stock():
    plan = optimize(rationed(2, 0), **QUICK)
    truths = {(s, k): rationed_truth(s, k) for s in range(1, 12) for k in range(s)}
    meets = [key for key, (_, urgent, routine) in truths.items() if urgent > 0.97 and routine > 0.6]
    best = min(meets, key=truths.__getitem__)
    assert (plan.levels["shop"], plan.parameters["shop"]["reserve"]) == best
    assert plan.confirmed
    assert plan.to_dict()["parameters"] == {"shop": {"reserve": best[1]}}


def serial(**shop):
    stages = [Stage("plant", 1, 0, 4), Stage("shop", 2.5, 0, 1, **shop)]
    return Network(stages, [Arc("plant", "shop")], [DemandStream("shop", 2, fill_rate=0.9)])


@pytest.mark.slow
def test_echelon_levels_cost_what_the_best_local_ones_do():
    network = serial()
    results = {
        levels: evaluate(network.with_level_array(np.array(levels)), method="exact")
        for levels in itertools.product(range(4, 14), range(4, 10))
    }
    least = min(r.cost for r in results.values() if r.demands[0].fill_rate >= 0.9)
    rules = {name: {"policy": scsim.EchelonBaseStock(1)} for name in ("plant", "shop")}
    plan = optimize(network.with_stages(rules))
    truth = results[plan.levels["plant"] - plan.levels["shop"], plan.levels["shop"]]
    assert truth.cost <= 1.01 * least
    assert truth.demands[0].fill_rate >= 0.895


class Covering(scsim.Policy):
    """Keeps so many time units of demand. It has no name for files."""

    tunable = {"cover": (0.0, 10.0)}  # noqa: RUF012

    def __init__(self, cover):
        self.cover, self._level = cover, round(20 * cover)

    def order(self, view):
        return max(self._level - view.position, 0)


@pytest.mark.slow
def test_a_users_parameter_need_not_be_whole():
    plan = optimize(one_stage(0, 2, 20, policy=Covering(9.0), backorder_cost=9), **QUICK)
    units = np.arange(120)
    costs = [stats.poisson.pmf(units, 40) @ np.maximum(s - units, 9 * (units - s)) for s in units]
    assert costs[round(20 * plan.parameters["shop"]["cover"])] <= 1.01 * min(costs)
    assert "policy" not in plan.to_dict()["stages"]["shop"]


def test_capacity_against_the_single_server_queue():
    network = one_stage(0, scsim.Erlang(0.6, 1), processing_model=scsim.Capacitated())
    # The fill rate at a level s is 1 - 0.6^s: 0.870 at four, and 0.922 at five.
    assert optimize(network.with_targets(0.9), **QUICK).levels == {"shop": 5}
    with pytest.raises(scsim.InfeasibleError, match="capacity"):
        optimize(network.with_targets(0.9).with_stage("shop", processing_time=1.1))


@pytest.mark.slow
def test_batches_are_chosen_too():
    network = one_stage(0, 0, 8, policy=scsim.ReorderBatch(0, 3), unmet="lost", ordering_cost=25)
    plan = optimize(network.with_targets(0.99), choose_batches=True, **QUICK)
    # With no lead time nothing is lost at a reorder point of zero, and the economic batch is 20.
    assert plan.cost <= 1.01 * (25 * 8 / 20 + 21 / 2)


def test_bounds_hold_and_the_workers_change_nothing():
    network = serial(unmet="lost")
    plans = [optimize(network, bounds={"plant": 3}, effort=0.05, workers=n) for n in (1, 2)]
    assert plans[0].to_dict() == plans[1].to_dict()
    assert plans[0].levels["plant"] == 3


def test_with_too_many_parameters_only_the_sellers_move(monkeypatch):
    monkeypatch.setattr(SimulationParams, "rough_seconds", 0)
    plan = optimize(serial(unmet="lost", lost_sale_cost=0.1), **QUICK)
    assert plan.confirmed
    assert any("too many parameters" in note for note in plan.notes)
    leaner = plan.network.with_levels({"shop": plan.levels["shop"] - 1})
    assert scsim.simulate(leaner).demands[0].fill_rate < 0.9


def test_a_time_limit_stops_the_rounds(monkeypatch):
    ticks = itertools.count(0, 4.0)
    monkeypatch.setattr(deadlines, "now", lambda: next(ticks))
    plan = optimize(serial(unmet="lost", lost_sale_cost=0.1), time_limit=30, **QUICK)
    assert any("time limit" in note for note in plan.notes)
    assert next(ticks) < 200


def test_what_cannot_be_searched_is_refused():
    with pytest.raises(UnsupportedError, match="tunable"):
        optimize(one_stage(policy=scsim.Policy()).with_targets(0.9))
    stream = DemandStream("shop", history=scsim.OrderHistory([1], [1]), fill_rate=0.9)
    with pytest.raises(UnsupportedError, match="recorded history"):
        optimize(evolve(one_stage(), demands=[stream]))


def test_lanes_with_shares_from_a_table_to_a_plan_and_a_report(tmp_path):
    file, output = tmp_path / "t.csv", tmp_path / "plan.csv"
    file.write_text(
        "item,location,unit cost,lead time (days),demand (per day),fill rate\n"
        "nut,Shop,5,0,2,0.9\n\n"
        "item,from,to,transit time (days),share\nnut,Acme,Shop,10,70\nnut,Bolt,Shop,2,30\n"
    )
    words = ["optimize", str(file), "--holding-rate", "0.2", "--workers", "1"]
    outcome = CliRunner().invoke(app, [*words, "--output", str(output)])
    assert "by simulation. It takes about" in outcome.stderr
    tables = scsim.load_tables(output)
    assert tables.network.levels["nut@Shop"] == stats.poisson.ppf(0.9, 2 * (7 + 0.6)) + 1
    assert write_report(tables, tmp_path / "t.html", effort=0.1, workers=1).confirmed


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("lost-over-capacity.yaml", r"capacity of stage 'shop' is 0\.8 of"),
        ("expires-before-review.yaml", r"more than 0\.429"),
        ("lost-under-bound.yaml", r"max_stock of 4 the fill rate is about 0\.602.*to 9,"),
    ],
)
def test_a_target_out_of_reach_is_refused_with_its_cause(name, cause):
    with pytest.raises(scsim.InfeasibleError, match=cause):
        optimize(case(name))


class Smoothed(scsim.VectorPolicy):
    def __init__(self, level, share, tunable):
        self.level, self.share, self.tunable = level, share, tunable

    def decide(self, view):
        return np.round(self.share * np.maximum(self.level - view.position, 0))


def test_a_share_that_is_written_as_one_is_tuned_along_its_valley():
    """Zipkin's optimum is 4.73. The same rule costs 5.20 at a share of 1, and 4.83 at 0.6."""
    rule = Smoothed(30, 1, {"level": (0, None), "share": (0.05, 1)})
    plan = optimize(beds.lost_sales("poisson", 4, 4, rule), effort=0.3)
    assert scsim.simulate(plan.network, horizon=2000, replications=256).cost < 4.73 * 1.015


def test_a_note_says_so_if_only_zero_and_one_are_tried():
    rule = Smoothed(30, 1, {"share": (0, 1)})
    plan = optimize(beds.lost_sales("poisson", 4, 1, rule), effort=0.01)
    assert any("Only 0 and 1 were tried for 'share'" in note for note in plan.notes)
