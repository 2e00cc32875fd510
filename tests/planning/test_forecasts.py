"""Plans for the coming time, on sales whose law is known."""

import csv
import json
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import scsim
from scsim.cli import app
from scsim.forecasting import calibration
from scsim.forecasting.hurdle import lognormal_sizes
from scsim.forecasting.portfolio import forecast_series
from scsim.forecasting.series import Series
from scsim_analytic import backtest, evaluate, optimize

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
FIRST = date(2023, 1, 2)
COLUMNS = {"lead time (weeks)": 2, "review period (weeks)": 1, "unit cost": 5}


def day(week):
    return FIRST + timedelta(weeks=week)


def write(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def by_week(totals):
    return {day(week): "" if np.isnan(total) else total for week, total in enumerate(totals)}


def load(tmp_path, totals, *more, columns=None, **options):
    rows = [
        {"item": f"i{n}"} | COLUMNS | (columns or {}) | by_week(row) for n, row in enumerate(totals)
    ]
    options = {"fill_rate": 0.95, "holding_rate": 0.25} | options
    return scsim.load_tables(write(tmp_path / "items.csv", rows), *more, **options)


def weekly_means(tables):
    return np.array([demand.mean for demand in tables.network.demands])


def true_fill_rates(levels, means):
    """Of Poisson demand, with the lead time and the review of COLUMNS."""
    beyond = (np.arange(1500) - np.array(levels)[:, None]).clip(0)
    owed = [
        (beyond * stats.poisson.pmf(np.arange(1500), n * means[:, None])).sum(1) for n in (2, 3)
    ]
    return 1 - (owed[1] - owed[0]) / means


def test_steady_items_from_slow_to_fast_each_get_their_target(tmp_path):
    rng, means = np.random.default_rng(0), np.geomspace(0.7, 200, 150)
    plan = optimize(load(tmp_path, rng.poisson(means[:, None], (150, 104))))
    rates = true_fill_rates(list(plan.levels.values()), means).reshape(3, -1).mean(axis=1)
    promised = np.reshape([d.fill_rate for d in plan.demands], (3, -1)).mean(axis=1)
    assert rates == pytest.approx(promised, abs=0.015)


def test_a_season_is_pooled_over_items_that_each_sell_too_little_to_show_it(tmp_path):
    season = np.where(np.arange(120) % 52 // 4 == 1, 3.0, 1.0)  # the second month of each year
    totals = np.random.default_rng(1).poisson(season[:108], (200, 108))
    assert weekly_means(load(tmp_path, totals, replan_every="1 week")).mean() == pytest.approx(
        3, rel=0.15
    )
    assert weekly_means(load(tmp_path, totals[:, :90])).mean() == pytest.approx(1, rel=0.1)


def test_a_level_that_has_moved_is_followed_and_a_dead_item_let_go(tmp_path):
    means = np.full((3, 80), 50.0)
    means[0, 65:], means[1, 55:] = 150, 0
    tables = load(tmp_path, np.random.default_rng(2).poisson(means))
    assert weekly_means(tables) == pytest.approx([150, 0, 50], rel=0.1, abs=1)
    assert optimize(tables).levels["i1"] < 150 / 5


def test_one_huge_sale_and_a_late_launch_do_not_mislead(tmp_path):
    totals = np.random.default_rng(3).poisson(40, (2, 40)).astype(float)
    totals[0, 25], totals[1, :34] = 4000, np.nan
    levels = optimize(load(tmp_path, totals)).levels
    assert 120 < levels["i0"] < 240
    assert 120 < levels["i1"] < 170


def test_weeks_without_stock_are_unknown(tmp_path):
    sales = [
        {"item": "a", "date": day(week), "quantity": 30 * (week < 24), "in_stock": week < 24}
        for week in range(30)
    ]
    files = write(tmp_path / "i.csv", [{"item": "a"} | COLUMNS]), write(tmp_path / "s.csv", sales)
    assert weekly_means(scsim.load_tables(*files)) == pytest.approx([30])


def test_a_short_history_says_that_it_cannot_see_seasons(tmp_path):
    totals = np.random.default_rng(4).poisson(9, (1, 60))
    notes = [optimize(load(tmp_path, totals[:, :weeks])).notes for weeks in (50, 60)]
    assert ["cannot see seasons" in " ".join(lines) for lines in notes] == [True, False]


def test_the_users_own_forecast_is_the_mean_also_of_an_item_that_never_sold(tmp_path):
    totals = np.random.default_rng(5).poisson(20, (3, 30)) * np.array([[1], [1], [0]])
    rows = [
        {"item": item, "date": day(week), "forecast": units}
        for item, units in (("i0", 100), ("i2", 7))
        for week in range(30, 42)
    ]
    tables = load(tmp_path, totals, write(tmp_path / "coming.csv", rows))
    assert weekly_means(tables) == pytest.approx([100, 20, 7], rel=0.1)
    assert weekly_means(tables)[[0, 2]] == pytest.approx([100, 7])
    assert optimize(tables).levels["i2"] > 21


def test_past_forecasts_beside_the_sales_show_how_good_they_are(tmp_path):
    rng = np.random.default_rng(9)
    means = rng.choice([20, 200], 70)
    rows = [
        {
            "item": "a",
            "date": day(week),
            "quantity": rng.poisson(mean) if week < 60 else "",
            "forecast": mean,
        }
        for week, mean in enumerate(means)
    ]
    files = write(tmp_path / "i.csv", [{"item": "a"} | COLUMNS]), write(tmp_path / "s.csv", rows)
    tables = scsim.load_tables(*files, replan_every="1 week")
    (demand,) = tables.network.demands
    assert demand.mean == pytest.approx(means[60:63].mean())
    assert demand.variance < 3 * demand.mean
    assert not tables.data_checks


def test_a_monthly_forecast_is_spread_over_the_weeks(tmp_path):
    rows = [
        {"item": "i0", "month": f"2023-{month:02}", "forecast": 12 * days}
        for month, days in ((7, 31), (8, 31), (9, 30))
    ]
    tables = load(tmp_path, np.full((1, 30), 20), write(tmp_path / "coming.csv", rows))
    assert weekly_means(tables) == pytest.approx([7 * 12])


def test_a_forecaster_of_ones_own_gives_the_mean_and_is_judged_by_its_errors(tmp_path):
    rng = np.random.default_rng(6)
    promotions = np.where(rng.random((40, 120)) < 0.15, 200.0, 20.0)
    totals = rng.poisson(promotions[:, :80])

    def informed(sales, periods):
        return promotions[:, sales.shape[1] : sales.shape[1] + periods]

    options = {"replan_every": "1 week"}
    told, plain = (load(tmp_path, totals, forecaster=f, **options) for f in (informed, None))
    assert weekly_means(told) == pytest.approx(promotions[:, 80:83].mean(axis=1))
    variances = [np.median([d.variance for d in t.network.demands]) for t in (told, plain)]
    assert variances[0] < variances[1] / 10
    with pytest.raises(scsim.InputError, match="the forecaster must give"):
        _ = load(tmp_path, totals, forecaster=lambda sales, periods: sales).network


def depot_and_shops(tmp_path, totals):
    """`totals` are [product, shop, week]."""
    items, sales = [], []
    for product, shops in enumerate(totals):
        items.append(COLUMNS | {"item": product, "location": "depot", "lead time (weeks)": 4})
        for shop, weeks in enumerate(shops):
            place = {"item": product, "location": f"shop {shop}"}
            items.append(
                COLUMNS | place | {"source": "depot", "lead time (weeks)": 1, "unit cost": 9}
            )
            sales.append(place | by_week(weeks))
    files = write(tmp_path / "items.csv", items), write(tmp_path / "sales.csv", sales)
    return scsim.load_tables(*files, fill_rate=0.95, holding_rate=0.25)


def test_a_depot_allows_for_the_errors_that_its_shops_share(tmp_path):
    rng = np.random.default_rng(7)
    totals = rng.poisson(20 * rng.gamma(4, 0.25, (6, 1, 150)), (6, 5, 150))
    tables = depot_and_shops(tmp_path, totals)
    # A shop's variance is 20 + 100, of which the 100 is shared.
    assert tables.forecast.by_row.correlation == pytest.approx(100 / 120, abs=0.08)
    for fixed_levels in (False, True):
        options = {"holdout": 0.4, "replan_every": "20 weeks", "fixed_levels": fixed_levels}
        found = backtest(tables, workers=1, **options).plan
        assert abs(found.delivered - found.promised) < max(2 * found.delivered.ci, 0.015)
    apart = depot_and_shops(tmp_path, rng.permuted(totals, axis=2))
    assert not apart.forecast.by_row.correlation.any()
    # Sharing lifts the deviation of the depot's four weeks from 49 to 102, and the safety factor
    # is about one.
    together, alone = (optimize(each).levels for each in (tables, apart))
    assert (sum(together.values()) - sum(alone.values())) / 6 == pytest.approx(102 - 49, rel=0.5)


def test_a_depot_builds_up_before_its_shops(tmp_path):
    season = np.where((np.arange(156) + 42) % 52 >= 46, 4.0, 1.0)  # from four weeks after the end
    totals = np.random.default_rng(8).poisson(20 * season, (4, 3, 156))
    plan = optimize(depot_and_shops(tmp_path, totals), replan_every="1 week", ahead=5)
    levels = [plan.levels, *(later.levels for later in plan.ahead)]
    assert plan.stands_until == plan.ahead[0].begins == str(day(157))
    shops = [sum(by_stage[f"0@shop {n}"] for n in range(3)) for by_stage in levels]
    assert plan.levels["0@depot"] > 1.5 * 4 * 60
    assert shops[0] < shops[-1] / 2
    assert evaluate(plan.network).demands[0].fill_rate >= 0.95 - 1e-6


def test_later_levels_and_todays_orders_go_into_the_workbook_and_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scsim.save_example_export("export.xlsx")
    terms = ["--fill-rate", "0.95", "--holding-rate", "0.25", "--replan-every", "2 weeks"]
    for source, output in (("export.xlsx", "first.csv"), ("first.csv", "second.csv")):
        words = ["optimize", source, *terms, "--ahead", "2", "--output", output, "--json"]
        plan = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    first, row = (
        next(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))
        for name in ("first.csv", "second.csv")
    )
    assert first | {"Changed for": ""} == row
    assert not any("changed_for" in stage for stage in plan["stages"].values())
    assert [later["begins"] for later in plan["ahead"]] == ["2026-03-16", "2026-03-30"]
    assert int(row["Later level (2026-03-30)"]) == plan["ahead"][1]["levels"]["Brake pads@Depot"]
    assert int(row["Order now"]) == plan["stages"]["Brake pads@Depot"]["order_now"]


@pytest.mark.parametrize("time", ["soon", "-1", "0 weeks"])
def test_a_time_that_is_none_is_refused(tmp_path, time):
    with pytest.raises(scsim.InputError, match="replan_every"):
        load(tmp_path, np.ones((1, 9)), replan_every=time)


@pytest.mark.parametrize("tail", calibration.TAILS)
def test_the_tabulated_levels_meet_their_targets_on_sampled_demand(tail):
    rng, place = np.random.default_rng(0), 13
    orders = np.exp(tail) / calibration.VARIATIONS[place] ** 2
    sizes, chances = lognormal_sizes(np.array([1 / orders]), np.array([tail]))
    lead, review = (
        rng.poisson(share * orders * chances, (40_000, len(chances))) @ sizes[0]
        for share in (2 / 3, 1 / 3)
    )
    for target, level in zip(
        calibration.TARGETS, calibration.levels_table(tail)[:, 3, place], strict=True
    ):
        surplus = (level - lead).clip(0, review) - target * review
        assert abs(surplus.mean()) < 4 * stats.sem(surplus)


@pytest.mark.parametrize("seed", range(40))
def test_any_history_gives_a_finite_forecast(seed):
    rng = np.random.default_rng(seed)
    items, periods = int(rng.choice([1, 2, 45])), int(rng.choice([1, 2, 5, 13, 53, 400]))
    totals = rng.poisson(rng.lognormal(0, 3, (items, 1)), (items, periods)).astype(float)
    totals[rng.random(totals.shape) < rng.choice([0, 0.3])] = np.nan
    totals[np.arange(items), rng.integers(periods, size=items)] = 1
    cover, groups = (
        rng.integers(1, 30, items),
        np.unique(rng.integers(9, size=items), return_inverse=True)[1],
    )
    year, week = [(None, 1), (1, 1), (4, 1), (12, 1), (52.18, 1), (365.25, 7)][rng.integers(6)]
    replan_periods, review = int(rng.choice([1, 4, 30])), rng.integers(1, cover + 1)
    series = Series(totals, groups, cover, review, year, week, replan_periods)
    with np.errstate(all="raise", under="ignore"):
        mean, variance, _ = forecast_series(series, 61, groups).law(cover, np.full(items, 0.95))
    assert (mean > 0).all()
    assert (variance > 0).all()
    assert np.isfinite(variance).all()
    assert (mean < 4 * np.nanmax(totals, axis=1)).all()
