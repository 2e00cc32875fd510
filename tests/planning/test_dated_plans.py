"""Levels by date and today's orders, against Poisson laws and against the other engine."""

import csv
import json
import warnings
from datetime import date, timedelta

import numpy as np
import pandas
import pytest
from scipy import stats
from typer.testing import CliRunner

import scsim
from scsim.cli import app
from scsim_analytic import optimize
from tests.helpers import CASES, STANDARD_ERRORS, first

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
TERMS = ["--fill-rate", "0.95", "--holding-rate", "0.25"]
FIRST, PAST, COMING = date(2024, 1, 1), 60, 30


def run(*words):
    outcome = CliRunner().invoke(app, ["optimize", *map(str, words), *TERMS])
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def planned_case(name, *options):
    folder = CASES / "plans" / name
    reading = [word for path in folder.glob("*.yaml") for word in ("--reading", path)]
    return json.loads(run(*sorted(folder.glob("*.csv")), *reading, *options, "--json"))


def test_a_promotion_is_ordered_for_only_when_the_cover_time_reaches_it():
    plan = planned_case("one-promotion", "--ahead", "3", "--projection", "10 weeks")
    stage = plan["stages"]["Trowel"]
    levels = [period["level"] for period in stage["projection"]]
    assert stage["order_now"] == levels[0] - 200
    # The week of 700 is the sixth, and an order covers three weeks.
    assert levels[:3] + levels[6:] == pytest.approx([217] * 7, abs=4)
    assert levels[3:6] == pytest.approx([70 + 70 + 700] * 3, rel=0.06)
    assert [later["levels"]["Trowel"] for later in plan["ahead"]][1:] == pytest.approx(
        [217] * 2, 0.02
    )
    assert stage["projection"][5]["demand"] == pytest.approx(700, rel=0.02)
    assert "risk of a stockout" in run(
        *(CASES / "plans" / "one-promotion").glob("*.csv"), "--projection", "4 weeks"
    )


def test_between_listed_promotions_the_usual_demand_goes_on():
    plan = planned_case("promotion-rows-only", "--ahead", "3")
    assert plan["ahead"][1]["levels"]["Trowel"] == pytest.approx(217, abs=4)


@pytest.mark.parametrize(
    ("name", "item"), [("zero-forecast", "A"), ("ended-item", "Dibber"), ("discontinued", "Trowel")]
)
def test_what_is_not_to_sell_is_not_ordered(name, item):
    plan = planned_case(name)
    assert (plan["stages"][item]["order_up_to"], plan["stages"][item]["order_now"]) == (0, 0)
    assert plan["confirmed"]


@pytest.mark.parametrize(
    ("name", "on_hand", "lacking"), [("due-in-eight-months", 20, 40), ("empty-shelf", 0, 139)]
)
def test_an_order_that_is_due_in_months_does_not_fill_the_shelf(name, on_hand, lacking):
    plan = planned_case(name)
    (stage,) = plan["stages"].values()
    assert stage["order_now"] == stage["order_up_to"] - on_hand
    actions = {action["kind"]: action["quantity"] for action in plan["actions"]}
    assert actions == {"runs_out": lacking, "expedite": lacking}


def test_the_verdict_speaks_only_for_the_time_after_a_shortage_that_no_order_can_mend():
    words = run(*sorted((CASES / "plans" / "empty-shelf").glob("*.csv"))).split()
    ending = "once new orders can come; before that, 1 item is expected to run out."
    assert ending in " ".join(words)


def test_sales_that_will_be_lost_are_not_ordered_for_and_the_rest_are():
    files = sorted((CASES / "plans" / "lost-sales-warnings").glob("*.csv"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        plan = optimize(scsim.load_tables(*files, fill_rate=0.95, holding_rate=0.25))
    assert plan.order_now["A"] == plan.levels["A"] - 10
    assert fill_rates_between(plan, 2 * week_of(plan), 12 * week_of(plan))["A"] > 0.945


def week_of(plan):
    return {"day": 7, "week": 1}[plan.network.time_unit]


def fill_rates_between(plan, start, end, runs=2000):
    """Of the network that the plan ran, by a seed that it has not seen."""
    options = {"replications": runs, "seed": 77, "workers": 1}
    found = scsim.simulate(plan.dated_network, warmup=start, horizon=end - start, **options)
    return {demand.stage: demand.fill_rate for demand in found.demands}


def tables_of(items, means, seed=0, **more):
    """Poisson sales, whose means by week are also the user's forecast."""
    rng = np.random.default_rng(seed)
    rows = [
        (*name.split("@"), FIRST + timedelta(weeks=week), mean)
        for name, path in means.items()
        for week, mean in enumerate(path)
    ]
    forecasts = pandas.DataFrame(rows, columns=["item", "location", "date", "forecast"])
    past = forecasts[forecasts["date"] < FIRST + timedelta(weeks=PAST)]
    sales = past.assign(quantity=rng.poisson(past["forecast"])).drop(columns="forecast")
    frames = {"items": pandas.DataFrame(items), "sales": sales, "forecasts": forecasts} | more
    return scsim.load_tables(frames, fill_rate=0.95, holding_rate=0.25)


def row(item, location, lead_time, on_hand, **more):
    terms = {"unit_cost": 10, "lead time (weeks)": lead_time, "review period (weeks)": 1}
    return {"item": item, "location": location, "on_hand": on_hand} | terms | more


def promotions(rng, usual):
    return usual * np.where(rng.random(PAST + COMING) < 0.2, 4, 1)


def test_each_week_of_single_items_gets_its_target_under_the_true_law():
    rng = np.random.default_rng(0)
    means = {f"i{n}@shop": promotions(rng, rng.uniform(20, 60)) for n in range(30)}
    items = [row(name.split("@")[0], "shop", 2, 0) for name in means]
    plan = optimize(tables_of(items, means), projection="12 weeks", effort=0.01)
    missed, asked, units = 0, 0, np.arange(2000)
    for name, path in means.items():
        for week, period in enumerate(plan.projection[name], PAST):
            early, whole = path[week : week + 2].sum(), path[week : week + 3].sum()
            chances = stats.poisson.pmf(units, whole) - stats.poisson.pmf(units, early)
            missed += (units - period.level).clip(0) @ chances
            asked += whole - early
    # The spread is learnt from 60 weeks, which leaves the service about a point uncertain.
    assert 1 - missed / asked == pytest.approx(0.95, abs=0.015)


def random_business(seed):
    """A depot with shops, or a product of two parts, with promotions and any stock."""
    rng = np.random.default_rng([seed, 33])
    terms = [{}, {"order multiple": 6}, {"unmet": "lost"}][seed % 3]
    if seed % 4 == 3:
        items = [row(name, "plant", n + 1, int(rng.integers(150))) for n, name in enumerate("pab")]
        items[0] |= terms
        parts = {"parent": ["p", "p"], "component": ["a", "b"], "quantity per": [1, 2]}
        return items, {"p@plant": promotions(rng, 15)}, {"bom": pandas.DataFrame(parts)}
    lift, items = promotions(rng, 1), [row("p", "depot", 3, int(rng.integers(300)))]
    means = {f"p@s{n}": lift * rng.uniform(5, 30) for n in range(3)}
    items += [
        row("p", f"s{n}", 1, int(rng.integers(60)), source="depot", **terms) for n in range(3)
    ]
    return items, means, {}


@pytest.mark.parametrize("seed", first(1, [0, 3, 1, 2, *range(4, 24)]))
def test_the_orders_are_those_of_the_dated_network_and_it_keeps_the_targets(seed, tmp_path):
    items, means, more = random_business(seed)
    plan = optimize(tables_of(items, means, seed, **more), workers=1)
    assert plan.confirmed

    log = tmp_path / "log.csv"
    scsim.simulate(plan.dated_network, warmup=0, horizon=1, replications=1, event_log=log)
    events = pandas.read_csv(log).query("time == 0 and kind == 'order'")
    ordered = events.groupby("stage")["quantity"].sum().to_dict()
    assert ordered == {name: units for name, units in plan.order_now.items() if units}

    for rate in fill_rates_between(plan, 4, 8).values():
        assert rate > 0.945 - STANDARD_ERRORS * rate.ci / 2


def short_depot(on_hand):
    items = [row("p", "depot", 3, on_hand)]
    items += [row("p", name, 1, units, source="depot") for name, units in (("a", 0), ("b", 60))]
    return tables_of(items, {f"p@{name}": np.full(PAST + COMING, 50) for name in "ab"})


def test_a_short_depot_sends_all_that_it_has_to_the_shop_that_would_miss_it():
    plan = optimize(short_depot(50), workers=1)
    assert min(plan.order_now["p@a"], plan.order_now["p@b"]) > 0
    assert plan.ship_now == {"p@a": 50, "p@b": 0, "p@depot": plan.order_now["p@depot"]}
    assert plan.to_dict()["stages"]["p@b"]["ship_now"] == 0

    even = optimize(short_depot(100), workers=1).ship_now
    assert (even["p@a"], even["p@b"]) == pytest.approx((80, 20), abs=3)


def test_a_depot_with_ample_stock_sends_all_and_buys_nothing():
    plan = optimize(short_depot(5000), workers=1)
    assert plan.ship_now == plan.order_now
    assert plan.order_now["p@depot"] == 0


def test_under_an_overall_target_too_the_orders_follow_the_dates():
    path = np.full(PAST + COMING, 40)
    means = {"soon@shop": path.copy(), "later@shop": path.copy()}
    means["soon@shop"][PAST + 2] = means["later@shop"][PAST + 3] = 400
    tables = tables_of([row("soon", "shop", 2, 100), row("later", "shop", 2, 100)], means)
    orders = optimize(tables, overall_fill_rate=0.95, workers=1).order_now
    assert 0 < orders["later@shop"] < 60
    assert 350 < orders["soon@shop"] < 460


def test_looking_further_ahead_changes_no_order():
    items, means, _ = random_business(0)
    tables = tables_of(items, means)
    near, far = optimize(tables, workers=1), optimize(tables, ahead=3, workers=1)
    assert near.order_now == far.order_now


def written(path):
    return {row["item"]: row for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())}


def test_a_reorder_point_stays_unless_it_misses_or_a_change_pays(tmp_path):
    file, head = tmp_path / "items.csv", "item,lead time (weeks),unit cost,demand per week"
    file.write_text(f"{head},ordering cost,order quantity\na,2,10,400,5,2000\n")
    best = json.loads(run(file, "--json"))["stages"]["a"]["reorder_point"]
    points = {"near": best + 10, "dear": best + 100, "short": best - 10}
    rows = "".join(f"{name},2,10,400,5,2000,{point}\n" for name, point in points.items())
    file.write_text(f"{head},ordering cost,order quantity,reorder point\n{rows}")
    plan = optimize(scsim.load_tables(file, fill_rate=0.95, holding_rate=0.25))
    assert [stage.reorder_point for stage in plan.stages.values()] == [best + 10, best, best]
    assert plan.changed_for == {"dear": "cost", "short": "target"}
    assert plan.holding_cost == pytest.approx(sum(s.holding_cost for s in plan.stages.values()))


def test_a_change_of_level_names_its_cause(tmp_path):
    rng, names = np.random.default_rng(0), ["same", "sells more", "varies more", "comes later"]
    totals = np.tile(rng.poisson(100, 70), (4, 1))
    totals[1, 50:] *= 2
    totals[2, 50:] = [190, 10] * 10

    def write_sales(weeks):
        days = [FIRST + timedelta(weeks=week) for week in range(weeks)]
        frame = pandas.DataFrame(totals[:, :weeks], pandas.Index(names, name="item"), days)
        frame.to_csv(tmp_path / "sales.csv")

    items, earlier = tmp_path / "items.csv", tmp_path / "first.csv"
    items.write_text("item,lead time (weeks),unit cost\n" + "".join(f"{n},2,10\n" for n in names))
    write_sales(50)
    run(items, tmp_path / "sales.csv", "--output", earlier)
    earlier.write_text(earlier.read_text("utf-8-sig").replace("comes later,2,", "comes later,4,"))
    write_sales(70)
    run(earlier, tmp_path / "sales.csv", "--output", tmp_path / "second.csv")
    causes = [written(tmp_path / "second.csv")[name]["Changed for"] for name in names[1:]]
    assert causes == ["forecast", "spread", "lead time"]


def test_a_locked_row_keeps_its_reorder_point_and_shows_what_it_delivers(tmp_path):
    file = tmp_path / "items.csv"
    head = "item,lead time (weeks),unit cost,demand per week,reorder point,locked\n"
    file.write_text(f"{head}a,2,10,5,8,yes\nb,2,10,5,8,\n")
    plan = optimize(scsim.load_tables(file, fill_rate=0.95, holding_rate=0.25))
    assert [stage.reorder_point for stage in plan.stages.values()] == [8, 15]
    assert plan.demands[0].fill_rate == pytest.approx(stats.poisson.cdf(8, 10))
    assert "The locked level of 'a' stays" in " ".join(plan.summary())


def test_a_locked_row_without_demand_keeps_its_level(tmp_path):
    file = tmp_path / "items.csv"
    head = "item,lead time (weeks),unit cost,demand per week,reorder point,locked\n"
    file.write_text(f"{head}a,2,10,,8,yes\nb,2,10,5,8,\n")
    assert json.loads(run(file, "--json"))["stages"]["a"]["reorder_point"] == 8


def test_a_fixed_level_under_its_target_is_kept_when_the_plan_is_read_again(tmp_path):
    items, once, twice = (tmp_path / f"{name}.csv" for name in ("items", "first", "second"))
    items.write_text("item,lead time (weeks),unit cost,demand per week\na,2,10,5\nb,2,10,5\n")
    for words in ([items, "--fix", "a=9", "--output", once], [once, "--output", twice]):
        outcome = CliRunner().invoke(app, ["optimize", *map(str, words), *TERMS, "--json"])
        stages = json.loads(outcome.stdout)["stages"]
        assert [stage["order_up_to"] for stage in stages.values()] == [9, 16]
