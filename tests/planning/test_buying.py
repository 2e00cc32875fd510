"""Orders by source, actions, the coming months, and the workbook that holds them."""

import json
from datetime import datetime

import openpyxl
import pytest
from scipy import stats

import scsim
from scsim_analytic import optimize
from tests.helpers import STANDARD_ERRORS
from tests.planning.test_dated_plans import planned_case, run
from tests.planning.test_vendors import bolt, day, level_for, tables_of

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
WEEKLY = {"review period (days)": 7}


def test_purchases_stand_apart_from_transfers_and_production():
    empty = {"on hand": 0, "demand per day": None}
    items = [
        bolt(location="Plant", **empty),
        bolt(item="Kit", location="Plant", **empty, **{"unit cost": 9}),
        bolt(item="Kit", location="Shop", source="Plant", **{"on hand": 0, "unit cost": 9}),
    ]
    plan = optimize(tables_of(items, bill=[{"parent": "Kit", "component": "Bolt", "quantity": 2}]))
    assert [order[:3] for order in plan.orders] == [
        ("Bolt@Plant", "Acme", "purchase"),
        ("Kit@Shop", "Plant", "transfer"),
        ("Kit@Plant", "Plant", "production"),
    ]
    assert {order.stage: order.quantity for order in plan.orders} == plan.order_now
    assert plan.vendor_orders[0].value == 2 * plan.order_now["Bolt@Plant"]


def test_vendors_with_shares_each_get_their_part():
    rows = [bolt(share=0.75, **{"on hand": 0}), bolt(vendor="Best", share=0.25, **{"on hand": 0})]
    rows[1]["lead time (days)"] = 9
    plan = optimize(tables_of(rows), effort=0.2, projection="2 weeks")
    acme, best = (order for order in plan.orders if order.date == day(0))
    assert (acme.source, acme.arrives, best.source, best.arrives) == (
        "Acme",
        day(5),
        "Best",
        day(9),
    )
    assert acme.quantity + best.quantity == plan.order_now["Bolt"]
    assert acme.quantity == pytest.approx(3 * best.quantity, abs=2)
    assert {"Acme", "Best"} <= plan.months[0].vendors.keys()


def test_an_excess_names_the_location_that_buys_the_item():
    plan = planned_case("excess-next-door")
    (action,) = (action for action in plan["actions"] if action["kind"] == "excess")
    (purchase,) = (order for order in plan["orders"] if order["kind"] == "purchase")
    assert f"{purchase['stage']} orders {purchase['quantity']} today" in action["message"]
    assert action["value"] > 0


def test_actions_come_by_the_money_at_stake():
    items = [
        bolt(item="Ample", **{"on hand": 9000}, **WEEKLY),
        bolt(item="Idle", **{"demand per day": None, "on hand": 40}),
        bolt(item="Early", **{"on hand": 400}, **WEEKLY),
        bolt(item="Right", **{"on hand": 100}, **WEEKLY),
    ]
    coming = [
        {"item": name, "due_date": day(3), "open_quantity": 70} for name in ("Early", "Right")
    ]
    plan = optimize(tables_of(items, open_orders=coming))
    assert [(action.stage, action.kind, action.value) for action in plan.actions] == [
        ("Ample", "excess", 2 * (9000 - level_for(7))),
        ("Early", "postpone", 140),
        ("Idle", "dead", 80),
    ]
    assert "900 days" in plan.actions[0].message
    assert (
        f"not needed before {day((400 - max(level_for(7) - 120, 0)) // 10)}"
        in plan.actions[1].message
    )
    assert plan.stock_value_today == 2 * 9540


def test_what_has_not_sold_for_half_a_year_is_dead():
    sales = [
        {"item": name, "date": day(-7 * week), "quantity": 20 * (week > since)}
        for name, since in (("Old", 45), ("Bolt", 0))
        for week in range(1, 100)
    ]
    items = [
        bolt(item=name, **{"demand per day": None, "on hand": 900}) for name in ("Old", "Bolt")
    ]
    kinds = {a.stage: a.kind for a in optimize(tables_of(items, sales=sales)).actions}
    assert kinds == {"Old": "dead", "Bolt": "excess"}


def test_a_batch_that_will_expire_unsold_is_named_and_replaced_in_time():
    item = {key: cell for key, cell in bolt(**WEEKLY).items() if key != "on hand"}
    stock = [
        {"item": "Bolt", "on hand": units, "expiry_date": day(last)}
        for units, last in ((30, 3), (200, 6), (20, 300))
    ]
    plan = optimize(tables_of([item], stock=stock))
    # Seven days sell 70, of which the first batch gives 30.
    assert [action[1:4] for action in plan.actions] == [("expiring", day(6), 160)]
    assert plan.order_now == {"Bolt": level_for(7) - 90}


def test_the_months_follow_the_calendar_and_have_the_bands_of_the_poisson_law():
    level = level_for(7)
    items = [
        bolt(item=f"Bolt {n}", vendor=name, **{"on hand": level}, **WEEKLY)
        for n, name in enumerate("AAB")
    ]
    plan = optimize(tables_of(items), projection="13 weeks")
    assert [month[:2] for month in plan.months] == [
        ("2026-03-02", "2026-03-31"),
        ("2026-04-01", "2026-04-30"),
        ("2026-05-01", "2026-05-31"),
    ]
    april = plan.months[1]  # whose four Mondays each order a week's sales
    for money, count in ((april.total, 3), (april.vendors["A"], 2), (april.vendors["B"], 1)):
        law = stats.poisson(280 * count)
        error = STANDARD_ERRORS * 2 * law.std() / 1000**0.5
        assert money.purchases == pytest.approx(2 * law.mean(), abs=error)
        # The standard error of a 5% quantile is 2.11 times that of the mean.
        assert money[4:] == pytest.approx(2 * law.ppf([0.05, 0.95]), abs=2.11 * error + 2)
    closing = sum(2 * periods[-1].on_hand for periods in plan.projection.values())
    last = plan.months[-1].total.stock_value
    assert last == pytest.approx(closing, abs=STANDARD_ERRORS * 2**0.5 * last.ci / 1.96)
    assert [order.quantity for order in plan.orders if order.stage == "Bolt 2"] == [70] * 12


def test_looking_ahead_changes_nothing_of_today(tmp_path):
    scsim.save_example_export(tmp_path / "export.xlsx")
    tables = [scsim.load_tables(tmp_path / "export.xlsx", holding_rate=0.25) for _ in range(2)]
    near, far = tables[0].network, tables[1].for_horizon(None, 0, "52 weeks").network
    assert far.demand_means == pytest.approx(near.demand_means, rel=1e-9)
    assert far.demand_variances == pytest.approx(near.demand_variances, rel=1e-9)


def test_the_workbook_has_plain_sheets_that_are_replaced_and_never_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(list(row := bolt(item="=Bolt", **{"on hand": 20}, **WEEKLY)))
    book.active.append(list(row.values()))
    book.active["A2"].data_type = "s"
    book.create_sheet("Orders").append(["Ask Acme for their new prices"])
    book.save(tmp_path / "items.xlsx")
    options = {"fill_rate": 0.95, "holding_rate": 0.25, "reading": {"as_of": day(0)}}
    for source, output in (("items", "plan"), ("plan", "again")):
        tables = scsim.load_tables(tmp_path / f"{source}.xlsx", **options)
        scsim.save_plan(optimize(tables, projection="2 weeks"), tables, tmp_path / f"{output}.xlsx")
        book = openpyxl.load_workbook(tmp_path / f"{output}.xlsx")
        assert book.sheetnames[1:] == [
            "Orders",
            "Orders (scsim)",
            "Actions",
            "Projection",
            "Months",
        ]
        units, days = level_for(7) - 20, map(datetime.fromisoformat, (day(0), day(5)))
        line = ("=Bolt", None, "purchase", "Acme", *days, units, 2 * units)
        assert list(book["Orders (scsim)"].values)[1] == line
        assert book["Orders (scsim)"]["A2"].data_type == "s"
        assert dict(zip(*book.worksheets[0].values, strict=True))["Days of cover"] == 2


def test_the_terminal_leads_with_the_orders_and_calls_only_the_files_stock_today(tmp_path):
    text = "item,vendor,unit cost,lead time (days),demand per day,on hand,reorder point\n"
    (tmp_path / "items.csv").write_text(text + "Bolt,Acme,2,5,10,21,400\n")
    shown = run(tmp_path / "items.csv")
    parts = ("by vendor", "Purchases today", "Actions", "today   expected at the current levels")
    assert sorted(parts, key=shown.index) == list(parts)
    assert shown.partition("Stock value")[2].split()[0] == "42.0"
    assert json.loads(run(tmp_path / "items.csv", "--json"))["stock_value_today"] == 42
