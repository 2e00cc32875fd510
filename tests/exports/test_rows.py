"""Every row is accounted for, a question offers what is right, and a last check knows no causes."""

from datetime import date, timedelta

import pytest

import scsim
from scsim_analytic import optimize, service_curve
from tests.exports.reader import GASKET, OPTIONS, checks, lines, load_case, rates, read, units
from tests.helpers import CASES

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
WEEKS = [date(2025, 1, 6) + timedelta(weeks=n) for n in range(60)]
SALES = lines("Item,Date,Quantity", "Gasket,{day},{units}")


def test_a_code_in_brackets_names_its_item(tmp_path):
    (stage,) = load_case("tables/code-in-brackets", tmp_path).network.stages
    assert (stage.name, stage.processing_time.mean) == ("T100", 45)


def test_a_depot_that_only_the_suppliers_list_is_planned(tmp_path):
    network = load_case("tables/unlisted-depot", tmp_path).network
    hub = network.stage("Trowel@Hub")
    assert (hub.processing_time.mean, hub.unit_cost, network.lot_rules[1].lot) == (45, 10, 200)
    assert network.arcs == (scsim.Arc("Trowel@Hub", "Trowel@Quay shop"),)


def test_totals_that_stand_twice_are_asked_about(tmp_path):
    tables = load_case("tables/repeated-totals", tmp_path, asks="5 totals stand twice")
    assert optimize(tables, workers=1).stages["Trowel"].reorder_point == 215


@pytest.mark.parametrize(("first", "second", "asks"), [(70, 66, "stand twice"), (40, 30, None)])
def test_a_revised_total_is_told_from_the_parts_of_one(first, second, asks, tmp_path):
    rows = [f"Gasket,{week},70" for week in WEEKS[:-4]]
    rows += [f"Gasket,{week},{part}" for week in WEEKS[-4:] for part in (first, second)]
    files = {"items.csv": GASKET, "sales.csv": "\n".join(["Item,Date,Quantity", *rows])}
    assert units(read(tmp_path, files, asks=asks)) == {"Gasket": 70 * 60}


@pytest.mark.parametrize(
    ("name", "asks", "choice", "cost"),
    [("two-prices", "which is what an item costs", 0, 10), ("pack-price", "'Pack Price'", 1, 30)],
)
def test_of_two_prices_neither_wins_in_silence(name, asks, choice, cost, tmp_path):
    tables = load_case(f"tables/{name}", tmp_path, asks=asks, choice=choice)
    assert tables.network.stages[0].unit_cost == cost


def test_a_suppliers_price_is_offered_before_a_selling_price(tmp_path):
    files = {
        "items.csv": "Item,Price,Lead time (days),Demand per day\nGasket,25,14,1\n",
        "vendors.csv": "Item,Vendor,Price\nGasket,Acme,10\n",
    }
    assert read(tmp_path, files, asks="what an item costs").network.stages[0].unit_cost == 10


def test_an_empty_quantity_in_a_bill_is_not_one(tmp_path):
    with pytest.raises(scsim.InputError, match="row 2, column 'quantity': it is empty"):
        load_case("tables/empty-bill-quantity", tmp_path)


def test_a_large_return_cancels_its_sale(tmp_path):
    tables = load_case("tables/late-return", tmp_path)
    assert tables.history.sales["P1"].quantities.max() < 30
    assert optimize(tables, workers=1).levels["P1"] == pytest.approx(161, abs=140**0.5)


@pytest.mark.parametrize(
    ("bulk", "doubts"), [({20: 970}, set()), ({9: 520, 20: 520}, set()), ({}, {"large_return"})]
)
def test_a_large_return_among_totals_leaves_the_latest_weeks(bulk, doubts, tmp_path):
    rows = [f"Gasket,{week},{bulk.get(n, 70)}" for n, week in enumerate(WEEKS)]
    text = "\n".join(["Item,Date,Quantity", *rows, f"Gasket,{WEEKS[-2]},-900"])
    tables = read(tmp_path, {"items.csv": GASKET, "sales.csv": text})
    assert tables.history.totals().tolist() == [[70] * 60]
    assert {kind for _, kind in checks(tables)} == doubts


def test_an_item_that_was_never_in_stock_has_an_unknown_demand(tmp_path):
    assert checks(load_case("tables/never-in-stock", tmp_path)) == {("A", "never_in_stock")}


def test_rows_that_match_no_item_are_counted_and_named(tmp_path):
    vendors = "Item,Vendor,Lead time (days)\nGasket,Acme,9\nHinge,Acme,5\n"
    tables = read(tmp_path, {"items.csv": GASKET, "sales.csv": SALES, "vendors.csv": vendors})
    assert tables.accounts[2].left_out == {"it matches no item": 1}
    assert "vendors.csv: no item is named 'Hinge', so it is left out" in tables.warnings


# Questions


@pytest.mark.parametrize(
    "header", ["name,value,description", "Name,Default,Location", "Item,Lead time,Note"]
)
def test_a_sheet_of_settings_gets_one_question_at_most(header, tmp_path):
    settings = "\n".join([header, *(f"plan.option{n % 70},mode {n},text" for n in range(80))])
    files = {"items.csv": GASKET, "sales.csv": SALES, "parameters.csv": settings}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    try:
        tables = scsim.load_tables(*map(tmp_path.joinpath, files), **OPTIONS)
    except scsim.OpenQuestionsError as error:
        (question,) = error.questions
        tables = scsim.load_tables(*map(tmp_path.joinpath, files), reading=question.answers[0].data)
    assert list(tables.network.levels) == ["Gasket"]


PARTS = "Item,Unit cost,Lead time (days),Demand per day\nCart,9,7,10\nBarrow,9,7,1\n"
PARTS += "Wheel,1,7,\nAxle,1,7,\nTray,1,7,\n"


@pytest.mark.parametrize(
    ("bill", "asks"),
    [
        ("Part,Cart,Barrow\nWheel,4,1\nAxle,2,\nTray,0,1", "each other title is a parent"),
        (",Wheel,Axle,Tray\nCart,4,2,\nBarrow,1,,1", "each other title is a component"),
        (
            "Product,Quantity,Lines/Component,Lines/Quantity\n[Cart] Hand cart,1,Wheel,4\n"
            ",,Axle,2\n[Barrow] Barrow,1,Wheel,1\n,,Tray,1",
            "bill of materials",
        ),
        (
            "Item,Quantity,Item (Items),Qty (Items)\nCart,1,Wheel,4\n,,Axle,2\n"
            "Barrow,1,Wheel,1\n,,Tray,1",
            "bill of materials",
        ),
        (
            "Nr,Kopf,Teil,Menge\n1,Cart,Wheel,4\n2,Cart,Axle,2\n3,Barrow,Wheel,1\n4,Barrow,Tray,1",
            "bill of materials",
        ),
        (
            "parent,component,quantity\nCart,Cart,1\nCart,Wheel,-4\nCart,Axle,-2\nBarrow,Wheel,-1\n"
            "Barrow,Tray,-1",
            "is negative",
        ),
    ],
)
def test_the_first_answer_explains_a_bill(bill, asks, tmp_path):
    tables = read(tmp_path, {"items.csv": PARTS, "table.csv": bill}, asks=asks)
    assert rates(tables) == {"Cart": 10, "Barrow": 1, "Wheel": 41, "Axle": 20, "Tray": 1}


def test_orders_that_are_due_are_not_added_to_the_sales_in_silence(tmp_path):
    files = {
        "items.csv": "Item,Unit cost,Lead time (days),On hand\nGasket,4,14,5\n",
        "sales.csv": SALES,
        "orders.csv": "Order,Item,Due date,Quantity\n1,Gasket,2026-03-09,30\n",
    }
    tables = read(tmp_path, files, asks="these are customers' orders")
    assert (units(tables), tables.dataset.stock["Gasket"].position) == ({"Gasket": 160}, -25)


@pytest.mark.parametrize(("title", "rate"), [("Weight", 0.25), ("Unit cost", None)])
def test_check_does_not_call_valid_what_lacks_a_cost(title, rate, tmp_path):
    files = {"items.csv": f"Item,{title},Lead time (days),Demand per day\nGasket,4,14,1\n"}
    tables = read(tmp_path, files, holding_rate=rate)
    with pytest.raises(scsim.InputError) as refusal:
        optimize(tables)
    verdict = scsim.describe(tables).summary()[0]
    assert "valid" not in verdict
    assert str(refusal.value) in verdict


def test_a_curve_and_a_target_agree_and_demand_is_forecast_once(tmp_path, monkeypatch):
    wanted = optimize(load_case("calendar/four-weeks", tmp_path, fill_rate=0.99), workers=1)
    files, calls = sorted((CASES / "calendar" / "four-weeks").glob("*.csv")), []
    forecast = scsim.tables.forecast
    monkeypatch.setattr(scsim.tables, "forecast", lambda *a: calls.append(a) or forecast(*a))
    tables = scsim.load_tables(*files, **OPTIONS)
    scsim.describe(tables)
    assert not [settings for _, settings in calls if settings.predictive]
    assert service_curve(tables, [0.8, 0.99], workers=1)[0.99].levels == wanted.levels
    assert sum(settings.predictive for _, settings in calls) == 1


# The last check


def test_a_level_far_above_all_that_was_ever_sold_is_a_data_check(tmp_path):
    plan = optimize(load_case("tables/one-sale", tmp_path), workers=1)
    assert checks(plan) == {("A", "unlike_sales")}


@pytest.mark.parametrize("odd", ["A", "ABCD"])
def test_a_forecast_unlike_the_sales_is_a_check_for_one_item_and_a_question_for_most(odd, tmp_path):
    sold = (f"{item},{week},{70 + n % 5}" for item in "ABCD" for n, week in enumerate(WEEKS[:40]))
    coming = (
        f"{item},{week},{700 if item in odd else 70}" for item in "ABCD" for week in WEEKS[40:]
    )
    files = {
        "items.csv": "\n".join(
            ["Item,Unit cost,Lead time (days)", *(f"{i},10,14" for i in "ABCD")]
        ),
        "sales.csv": "\n".join(["Item,Date,Quantity", *sold]),
        "coming.csv": "\n".join(["Item,Date,Forecast", *coming]),
    }
    tables = read(tmp_path, files)
    if odd != "A":
        with pytest.raises(scsim.OpenQuestionsError, match="4 of 4 items are far from") as caught:
            optimize(tables, workers=1)
        mend, *_, agreement = (answer.data for answer in caught.value.questions[0].answers)
        assert not optimize(read(tmp_path, files, str(mend)), workers=1).data_checks
        tables = read(tmp_path, files, str(agreement))
    assert checks(optimize(tables, workers=1)) == {(item, "unlike_sales") for item in odd}
