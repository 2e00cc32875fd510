"""Backtests, against a replay by hand and against demand whose law is known."""

import json
import os
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy import stats
from typer.testing import CliRunner

import scsim
from scsim.cli import app
from scsim.forecasting import drift
from scsim.forecasting.hurdle import Streams
from scsim.model.history import Sales
from scsim.planning.replaying import Replay, VendorRules, replay
from scsim_analytic import backtest

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")


TERMS = {"holding_rate": 0.2, "fill_rate": 0.9}


def table(path, totals, columns, cells):
    weeks = [f"week {1 + n % 52}" for n in range(totals.shape[1])]
    lines = [["item", *columns, *weeks], *([n, *cells, *row] for n, row in enumerate(totals))]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def seasonal(rng, items, weeks):
    season = np.exp(0.7 * np.sin(2 * np.pi * np.arange(weeks) / 52))
    return rng.poisson(
        rng.uniform(5, 60, (items, 1)) * season * rng.gamma(20, 0.05, (items, weeks))
    )


def lumpy(rng, items, periods):
    chance, size = rng.beta(2, 5, (items, 1)), rng.lognormal(2, 1, (items, 1))
    amounts = np.ceil(size * rng.lognormal(0, 0.7, (items, periods))).astype(int)
    return amounts * (rng.random((items, periods)) < chance)


def test_current_levels_and_the_formula_against_a_replay_by_hand(tmp_path):
    totals = np.random.default_rng(1).poisson(20, (3, 40))
    columns = ["price", "lead time (weeks)", "review period", "max"]
    file = table(tmp_path / "t.csv", totals, columns, [2, 2, 1, 62])
    found = backtest(
        scsim.load_tables(file, holding_rate=0.2, fill_rate=0.9), replan_every="1 year"
    )
    early = totals[:, :28]
    formula = np.ceil(
        3 * early.mean(axis=1) + stats.norm.ppf(0.9) * (3 * early.var(axis=1, ddof=1)) ** 0.5
    )
    for way, levels in ((found.current, np.full(3, 62)), (found.formula, formula)):
        # What was ordered at the start of the week before last has just come.
        stock = levels[:, None] - totals[:, 27:-1] - totals[:, 26:-2]
        served, asked = stock.clip(0, totals[:, 28:]).sum(axis=1), totals[:, 28:].sum(axis=1)
        means = totals.mean(axis=1)
        assert way.delivered_by_units == pytest.approx(served.sum() / asked.sum())
        assert way.delivered == pytest.approx((served / means).sum() / (asked / means).sum())
        held = (stock.clip(0) ** 2 - (stock - totals[:, 28:]).clip(0) ** 2) / (2 * totals[:, 28:])
        assert way.stock_value == pytest.approx(2 * held.mean(axis=1).sum(), rel=0.02)


def test_levels_that_move_against_a_replay_by_hand(tmp_path):
    rng = np.random.default_rng(2)
    totals = rng.poisson(20 + np.arange(40) * (np.arange(40) % 9 < 6), (3, 40))
    file = table(tmp_path / "t.csv", totals, ["price", "lead time (weeks)", "review"], [2, 2, 1])
    found = backtest(scsim.load_tables(file, **TERMS), replan_every="1 week")
    z, positions = stats.norm.ppf(0.9), {}
    for week in range(26, 38):  # planning begins a lead time before week 28
        early = totals[:, :week]
        level = np.ceil(3 * early.mean(axis=1) + z * (3 * early.var(axis=1, ddof=1)) ** 0.5)
        positions[week] = np.maximum(level, positions.get(week - 1, 0) - totals[:, week - 1])
    stock = np.transpose(
        [position - totals[:, t : t + 2].sum(axis=1) for t, position in positions.items()]
    )
    served = stock.clip(0, totals[:, 28:]).sum() / totals[:, 28:].sum()
    assert served < 0.99
    assert found.formula.delivered_by_units == pytest.approx(served)


def test_a_raised_level_is_ordered_at_once_under_continuous_review():
    network = scsim.Network(
        [scsim.Stage("depot", 1, 0, 1), scsim.Stage("shop", 1, 0, 1)],
        [scsim.Arc("depot", "shop")],
        [scsim.DemandStream("shop", 1)],
    )
    history = scsim.History({"shop": Sales(np.array([7.0]), np.array([5.0]))}, 10)
    levels, edges = np.array([[[0, 1], [0, 4]]]), np.array([1.0, 4, 10])
    found = replay(
        Replay(
            network,
            history,
            levels,
            (),
            [VendorRules({}, [])] * len(edges[1:]),
            edges[:-1],
            edges,
            np.ones(2),
            0,
        )
    )
    # Three more units are ordered at 4, and come at 6. The sale at 7 leaves none until 9.
    assert found.served.ravel().tolist() == [0, 4]
    assert found.stock[0, :, 1] == pytest.approx([3, 2 * 1 + 1 * 4 + 1 * 4])


def test_later_sales_change_nothing_that_came_before_them(tmp_path):
    totals, months = seasonal(np.random.default_rng(3), 40, 130), []
    for factor in (1, 9):
        changed = totals * np.where(np.arange(130) < 117, 1, factor)
        file = table(tmp_path / "t.csv", changed, ["price", "lead time (weeks)"], [2, 2])
        found = backtest(scsim.load_tables(file, **TERMS), holdout=0.2, workers=1)
        months.append([(m.promised, m.delivered_by_units) for m in found.months])
    assert [m[1] for m in months[0][:2]] == [m[1] for m in months[1][:2]]
    assert months[1][3][1] < months[0][3][1] - 0.2
    assert not found.plan.keeps_promise
    assert "above its forecast" in found.likely_cause
    assert "The promise FAILED" in " ".join(found.summary())
    assert len(found.short_items) > 30
    ways = [found.plan, *found.formula_curve.values()]
    assert max(way.delivered.high for way in ways) <= 1
    assert max(way.delivered_by_units.high for way in ways) <= 1


def test_plans_that_follow_a_season_keep_their_promise_with_less_stock(tmp_path):
    totals = seasonal(np.random.default_rng(4), 60, 156)
    file = table(tmp_path / "t.csv", totals, ["price", "lead time (weeks)", "review"], [2, 2, 1])
    found = backtest(scsim.load_tables(file, **TERMS), holdout=1 / 3, workers=1)
    assert abs(found.plan.delivered - found.plan.promised) < 0.015
    assert not found.likely_cause
    assert min(month.delivered for month in found.months) > 0.8
    assert found.plan.stock_value < 0.5 * found.formula_needs


def test_a_new_item_is_judged_only_once_its_first_goods_can_have_come(tmp_path):
    totals = np.array([[20] * 40, [""] * 32 + [20] * 8])
    file = table(tmp_path / "t.csv", totals, ["price", "lead time (weeks)", "review"], [2, 2, 1])
    found = backtest(scsim.load_tables(file, **TERMS), replan_every="1 week")
    assert found.plan.keeps_promise
    assert not found.short_items


def test_a_plan_keeps_its_promise_on_lumpy_demand_where_the_formula_does_not(tmp_path):
    totals = lumpy(np.random.default_rng(0), 250, 60)
    file = table(tmp_path / "t.csv", totals, ["price", "lead time (weeks)"], [5, 4])
    words = ["backtest", str(file), "--fill-rate", "0.9", "--holding-rate", "0.2", "--workers", "1"]
    outcome = CliRunner().invoke(app, [*words, "--json", "--output", str(tmp_path / "p.png")])
    found = json.loads(outcome.stdout)
    plan, formula = found["plan"], found["formula"]
    # This demand does not drift, so the plan may deliver somewhat more than it promises.
    assert -2 * plan["delivered_ci"] < plan["delivered"] - plan["promised"] < 0.05
    assert formula["delivered"] + formula["delivered_ci"] < 0.9
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_drift_is_learnt_from_the_portfolio():
    rng = np.random.default_rng(0)
    steady = lumpy(rng, 1500, 60).astype(float)
    drifting = np.ceil(steady * np.exp(np.cumsum(rng.normal(0, 0.18, steady.shape), axis=1)))
    exposure = np.full(len(steady), 4.0)
    assert (
        drift.learnt_drift(steady, exposure)
        < drift.USUAL_DRIFT
        < drift.learnt_drift(drifting, exposure)
    )


def test_the_quick_fill_rates_are_those_of_poisson_demand():
    steps, rates = drift._fill_rates(
        Streams(np.array([3.0]), np.ones(1), np.zeros(1)), np.array([2])
    )
    beyond = np.arange(200) - np.arange(20)[:, None]
    owed = [beyond.clip(0) @ stats.poisson.pmf(np.arange(200), mean) for mean in (6, 9)]
    assert steps == 1
    assert rates[0, :20] == pytest.approx(1 - (owed[1] - owed[0]) / 3, abs=1e-9)


def test_without_a_history_it_says_so():
    outcome = CliRunner().invoke(app, ["backtest", "planner", "--json"])
    assert outcome.exit_code == 2
    assert "--history" in outcome.stderr


@cache
def real_backtest(name, target):
    if "SCSIM_SPARES" not in os.environ:
        pytest.skip("SCSIM_SPARES is not set")
    path = Path(os.environ["SCSIM_SPARES"], name)
    return backtest(
        scsim.load_tables(
            path, holding_rate=0.25, fill_rate=target, reading={"last_period": "finished"}
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["air-force-spares.xls", "manufacturer-spares.xlsx"])
@pytest.mark.parametrize("target", [0.9, 0.95])
def test_real_spare_parts_get_the_promised_service(name, target):
    found = real_backtest(name, target)
    assert abs(found.plan.delivered - found.plan.promised) <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("air-force-spares.xls", 0.9),
        ("air-force-spares.xls", 0.95),
        pytest.param(
            "manufacturer-spares.xlsx",
            0.9,
            marks=pytest.mark.xfail(
                reason="a known miss: the plan holds 0.6% more", raises=AssertionError, strict=True
            ),
        ),
        ("manufacturer-spares.xlsx", 0.95),
    ],
)
def test_real_spare_parts_need_no_more_stock_than_by_the_formula(name, target):
    found = real_backtest(name, target)
    assert found.plan.stock_value <= found.formula_needs


def test_an_interval_that_is_cut_at_one_keeps_its_lower_end(tmp_path):
    totals = np.full((1, 60), 20)
    totals[0, 50] = 50  # one bad month among good ones
    file = table(tmp_path / "t.csv", totals, ["price", "lead time (weeks)", "review"], [2, 2, 1])
    found = backtest(scsim.load_tables(file, **TERMS), workers=1)
    rate, entries = found.plan.delivered, found.to_dict()["plan"]
    assert rate.high == pytest.approx(1)
    assert rate - rate.low > rate.ci > 0
    assert entries["delivered_low"] == rate.low == pickle.loads(pickle.dumps(rate)).low
    assert f"({rate.low:.1%} to 100.0%)" in str(found.tables())


def known_promotions(**options):
    """Every fifth week sells five times as much, as the user's forecast says."""
    means = np.tile(30.0 * np.where(np.arange(90) % 5, 1, 5), (20, 1))
    days = pandas.date_range("2024-01-01", periods=90, freq="7D").date
    items = pandas.Index([f"i{n}" for n in range(20)], name="item")
    sales = pandas.DataFrame(np.random.default_rng(5).poisson(means)[:, :80], items, days[:80])
    forecasts = pandas.DataFrame(means, items, days).reset_index()
    frames = {
        "items": pandas.DataFrame({"price": 2, "lead time (weeks)": 1, "review": 1}, items),
        "sales": sales,
        "forecasts": forecasts.melt("item", var_name="date", value_name="forecast"),
    }
    frames |= {name: frames[name].reset_index() for name in ("items", "sales")}
    return backtest(scsim.load_tables(frames, **TERMS), replan_every="5 weeks", **options)


def test_levels_by_date_need_far_less_stock_than_one_level_for_each_plan():
    dated, fixed = (known_promotions(fixed_levels=each).plan for each in (False, True))
    assert dated.delivered == pytest.approx(0.9, abs=0.015)
    assert dated.stock_value < 0.5 * fixed.stock_value


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({"min_safety_stock": 60}, 0.999, 1),
        ({"overall_fill_rate": 0.97}, 0.955, 0.985),
        ({"bounds": {f"i{n}": 0 for n in range(20)}}, 0, 0),
    ],
)
def test_it_takes_the_options_of_a_plan(options, least, most):
    assert least <= known_promotions(**options).plan.delivered_by_units <= most


def test_the_first_month_is_served_by_orders_that_were_planned_for_it(tmp_path):
    # The replay begins as sales fall, so the first plan's levels would starve the weeks before it.
    means = np.where(np.arange(260) % 52 >= 49, 300, 100)
    totals = np.random.default_rng(6).poisson(means, (30, 260))
    file = table(tmp_path / "t.csv", totals, ["price", "lead time (weeks)", "review"], [2, 3, 1])
    found = backtest(scsim.load_tables(file, **TERMS), holdout=0.2, workers=1)
    assert found.settings["early_plans"] == 1
    assert found.months[0].delivered > 0.87
