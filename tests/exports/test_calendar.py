"""A history is a row of periods that ends today, however its dates are written."""

from datetime import date, timedelta

import numpy as np
import pandas
import pytest

import scsim
from scsim_analytic import backtest, optimize
from tests.exports.reader import GASKET, OPTIONS, checks, load, load_case, read, units
from tests.helpers import CASES

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
MONDAY = date(2025, 1, 6)


def sales(rows, header="Item,Date,Quantity"):
    lines = (",".join(map(str, ("Gasket", *row))) for row in rows)
    return {"items.csv": GASKET, "sales.csv": "\n".join([header, *lines, ""])}


def daily_rate(tables, stage="Gasket"):
    network = tables.network
    mean = network.demand_means[network.graph.index[stage]]
    return mean / 7 if network.time_unit == "week" else mean


@pytest.mark.parametrize(
    ("name", "today", "period"),
    [
        ("unfinished-month", "2026-03-04", 365 / 12),
        ("after-as-of", "2026-03-02", 1),
        ("year-and-iso-week", "2026-01-05", 7),
        ("totals-with-a-clock", "2026-03-01", 365 / 12),
        ("quarters", "2026-01-01", 365 / 4),
        ("four-weeks", "2026-03-02", 28),
        ("thirteen-periods", "2025-12-29", 28),
        ("weeks-from-sunday", "2026-03-01", 7),
    ],
)
def test_ten_a_day_need_a_level_of_161(name, today, period, tmp_path):
    tables = load_case(f"calendar/{name}", tmp_path)
    assert (str(tables.dataset.today), tables.history.period) == (today, pytest.approx(period))
    plan = optimize(tables, workers=1)
    assert plan.levels["P1"] == pytest.approx(161, abs=140**0.5)  # a deviation of its demand
    assert plan.order_now["P1"] == plan.levels["P1"] - 100
    assert not plan.data_checks


@pytest.mark.parametrize(
    ("name", "last"), [("future-line", "2026-12-25"), ("year-9999", "2025-12-08")]
)
def test_a_late_line_does_not_move_today(name, last, tmp_path):
    folder, tables = CASES / "calendar" / name, load_case(f"calendar/{name}", tmp_path)
    without = (folder / "sales.csv").read_text().splitlines()[:-1]
    files = {"items.csv": (folder / "items.csv").read_text(), "sales.csv": "\n".join(without)}
    assert tables.network == read(tmp_path, files).network
    assert (str(tables.dataset.today), checks(tables)) == (last, {("A", "stray_date")})


def test_a_line_after_as_of_is_not_moved_into_the_history(tmp_path):
    rows = [(MONDAY + timedelta(n), 5, n) for n in (*range(200), 450)]
    tables = read(tmp_path, sales(rows, "Item,Date,Quantity,Order"), "as_of: 2025-07-25")
    assert units(tables) == {"Gasket": 1000}


def test_a_trickle_of_orders_for_later_days_is_no_part_of_the_history(tmp_path):
    rng = np.random.default_rng(0)
    days = [*rng.integers(0, 300, 6000), *range(300, 340)]
    rows = [(MONDAY + timedelta(int(day)), 2, n) for n, day in enumerate(days)]
    tables = read(tmp_path, sales(rows, "Item,Date,Quantity,Order"))
    assert tables.dataset.today == MONDAY + timedelta(300)
    assert units(tables) == {"Gasket": 12_000}


def test_random_orders_seldom_seem_to_have_late_lines(tmp_path):
    rng, cut = np.random.default_rng(1), 0
    for count in rng.integers(8, 400, 60).tolist():
        days = rng.integers(0, 500, count).tolist()
        rows = [(MONDAY + timedelta(day), 1, n) for n, day in enumerate(days)]
        (tmp_path / "s.csv").write_text(sales(rows, "Item,Date,Quantity,Order")["sales.csv"])
        cut += scsim.load_history(tmp_path / "s.csv").sales["Gasket"].quantities.sum() < count
    assert cut <= 1  # at one in a thousand, two have a chance of 0.2%


def test_three_months_are_totals_in_a_history_and_in_a_forecast(tmp_path):
    assert daily_rate(load_case("calendar/three-months", tmp_path), "A") == pytest.approx(
        13.3, abs=0.2
    )
    plan = optimize(load_case("calendar/three-month-forecast", tmp_path), workers=1)
    assert plan.levels["A"] == pytest.approx(226, abs=5)


@pytest.mark.parametrize(("choice", "is_finished"), [(0, False), (1, False), (2, True)])
def test_a_short_last_month_is_asked_about(choice, is_finished, tmp_path):
    tables = load_case(
        "calendar/short-last-month", tmp_path, asks="10% of the usual", choice=choice
    )
    assert (daily_rate(tables, "I0") < 12) == is_finished
    assert str(tables.dataset.today) == ("2027-01-01" if is_finished else "2026-12-04")


@pytest.mark.parametrize(("cell", "asks"), [("", None), ("0", "hardly anything")])
def test_months_to_come_have_not_come(cell, asks, tmp_path):
    head = ",".join(
        ["Item", "Unit cost", "Lead time (days)", *(f"2026-{m:02}" for m in range(1, 13))]
    )
    rows = [",".join([item, "1", "14", *["300"] * 8, *[cell] * 4]) for item in "ABC"]
    tables = read(tmp_path, {"items.csv": "\n".join([head, *rows])}, asks=asks)
    assert (str(tables.dataset.today), daily_rate(tables, "A")) == (
        "2026-09-01",
        pytest.approx(9.86, abs=0.01),
    )


def test_a_total_that_holds_sales_after_today_is_not_used(tmp_path):
    rows = [(f"2025-{month:02}", 300 if month < 9 else 900) for month in range(1, 13)]
    tables = read(tmp_path, sales(rows), "as_of: 2025-09-20")
    assert (units(tables), str(tables.dataset.today)) == ({"Gasket": 2400}, "2025-09-20")


def test_a_plan_is_for_today_though_the_history_ends_before_it(tmp_path):
    months = [(year, month) for year in range(2022, 2026) for month in range(1, 13)][:-6]
    files = sales([(f"{year}-{month:02}", 900 if month >= 10 else 300) for year, month in months])
    rates = [daily_rate(read(tmp_path, files, f"as_of: 2025-{month}-01")) for month in ("07", "10")]
    assert rates == pytest.approx([10, 30], rel=0.15)


@pytest.mark.parametrize(
    "days",
    [
        pandas.date_range("2024-01-01", periods=49, freq="SMS"),
        pandas.date_range("2024-01-01", periods=40, freq="14D"),
        pandas.date_range("2024-01-01", periods=40, freq="10D"),
        pandas.date_range("2024-01-01", periods=13, freq="2MS"),
        pandas.date_range("2024-01-01", periods=25, freq="WOM-1MON"),
        pandas.date_range("2024-01-01", periods=25, freq="BMS"),
        pandas.date_range("2015-01-01", periods=9, freq="YS"),
        pandas.to_datetime("2023-01-02")
        + pandas.to_timedelta(np.cumsum([0, *[28] * 12, 35, *[28] * 9]), "D"),
    ],
    ids=lambda days: days.freqstr or "a year of 53 weeks",
)
def test_periods_of_any_length_give_the_rate(days):
    totals = 10 * np.diff(days).astype("timedelta64[D]").astype(int)
    frames = [
        pandas.DataFrame({"Item": item, "Date": days[:-1], "Quantity": totals}) for item in "AB"
    ]
    items = pandas.DataFrame({"Item": ["A", "B"], "Unit cost": 1, "Lead time (days)": 14})
    tables = scsim.load_tables(items, pandas.concat(frames), **OPTIONS)
    assert daily_rate(tables, "A") == pytest.approx(10, rel=0.04)  # as months differ in length
    assert abs((tables.dataset.today - days[-1].date()).days) <= 7


@pytest.mark.parametrize("frequency", ["D", "W", "W-SAT", "M", "Q", "Q-JAN"])
def test_pandas_periods(frequency):
    periods = pandas.period_range("2022-01-01", periods=30, freq=frequency)
    days = (periods.end_time.normalize() - periods.start_time).days + 1
    frame = pandas.DataFrame({"Item": "Gasket", "Date": periods, "Quantity": 10 * days})
    items = pandas.DataFrame({"Item": ["Gasket"], "Unit cost": 1, "Lead time (days)": 14})
    tables = scsim.load_tables(items, frame, **OPTIONS)
    assert daily_rate(tables) == pytest.approx(10, rel=0.04)
    assert tables.dataset.today == (periods[-1] + 1).start_time.date()


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Item,Year,Period,Quantity", "{},{}"),
        ("Item,Period,Quantity", "FY{} P{:02}"),
        ("Item,Period,Quantity", "{}{:02}"),
    ],
)
def test_thirteen_periods_make_a_year(header, label, tmp_path):
    rows = [(label.format(year, n), 280) for year in (2024, 2025) for n in range(1, 14)]
    assert daily_rate(read(tmp_path, sales(rows, header))) == pytest.approx(10)


def test_twelve_fiscal_periods_are_months_with_a_warning(tmp_path):
    rows = "".join(f"Gasket,FY25 P{period:02},30\n" for period in range(1, 13))
    (tmp_path / "sales.csv").write_text(f"Item,Period,Quantity\n{rows}")
    with pytest.warns(scsim.ScsimWarning, match="taken for the months from January"):
        assert scsim.load_history(tmp_path / "sales.csv").span == pytest.approx(365)


def test_a_warning_points_at_the_users_line(tmp_path):
    (tmp_path / "items.csv").write_text(
        "item,cost,lead time (days),demand per day,hue\nA,2,3,4,red"
    )
    with pytest.warns(scsim.ScsimWarning, match="hue") as told:
        scsim.load_tables(tmp_path / "items.csv", holding_rate=0.25, fill_rate=0.9)
    assert {warning.filename for warning in told} == {__file__}


def test_periods_that_have_lost_their_date_format(tmp_path):
    tables = read(
        tmp_path, sales([(45_355 + 28 * n, 280) for n in range(9)], "Item,Period,Quantity")
    )
    assert (tables.history.first_day, daily_rate(tables)) == (date(2024, 3, 4), pytest.approx(10))


def test_a_week_that_does_not_exist_is_not_taken(tmp_path):
    rows = [(f"2027-W{week:02}", 70) for week in range(30, 54)]
    tables = read(tmp_path, sales(rows), asks="2027 has no week 53")
    assert units(tables) == {"Gasket": 23 * 70}


def test_the_first_days_of_january_may_belong_to_last_years_week_53(tmp_path):
    rows = [*((f"2026-W{week}", 70) for week in range(30, 53)), ("2026-W53", 40), ("2027-W53", 30)]
    assert read(tmp_path, sales(rows)).history.totals().tolist() == [[70] * 24]


def test_daily_totals_are_replayed_alike_long_or_wide(tmp_path):
    folder = CASES / "calendar" / "daily-totals"
    long, wide = (
        backtest(load([folder / "items.csv", folder / name], tmp_path), holdout=0.1, workers=1)
        for name in ("long.csv", "wide.csv")
    )
    assert long.rows() == [pytest.approx(row, nan_ok=True) for row in wide.rows()]


def test_a_backtest_on_uneven_periods_plans_only_at_their_edges(tmp_path):
    weeks = np.cumsum([0, *[4, 4, 5] * 8])
    rng = np.random.default_rng(2)
    rows = [
        (MONDAY + timedelta(weeks=int(w)), rng.poisson(70 * n))
        for w, n in zip(weeks, np.diff(weeks), strict=False)
    ]
    found = backtest(read(tmp_path, sales(rows)), holdout=0.25, workers=1).settings
    assert (found["fitted"], found["replayed"]) == pytest.approx((7 * 78, 7 * 26))
