"""Which rows of an export are demand. Each form holds the same eight orders, of 160 units."""

import datetime
import random

import pandas
import pytest

import scsim
from tests.exports.reader import DAYS, GASKET, OPTIONS, SIZES, checks, lines, rates, read, units

CLEAN = lines("Item,Date,Quantity", "Gasket,{day},{units}")
HEAD = "Item,Date,Quantity,"
ROW = "Gasket,{day},{units},"
LATER = "Gasket,2026-02-02,"

CLEAR = {
    "cancelled": lines(HEAD + "Status", ROW + "Shipped", LATER + "90,Cancelled", LATER + "7,Draft"),
    "flag": lines(HEAD + "Cancelled", ROW + "N", LATER + "90,Y"),
    "date of cancellation": lines(HEAD + "Cancelled at", ROW, LATER + "90,2026-02-03"),
    "untitled status": lines(HEAD + "State", ROW + "done", LATER + "90,cancel"),
    "entry types": lines(HEAD + "Entry Type", "Gasket,{day},-{units},Sale", LATER + "90,Purchase"),
    "return by type": lines(HEAD + "Type", ROW + "Sale", LATER + "5,Sale", LATER + "5,Return"),
    "in and out": lines(HEAD + "Direction", ROW + "OUT", LATER + "90,Inbound"),
    "issues alone": lines("Item,Date,Quantity", "Gasket,{day},{units}-"),
    "revenue": lines("Item,Date,Sales,Pcs,Price", "Gasket,{day},{money},{units},9.95"),
    "revenue in euros": lines("Item,Date,Sales (EUR),Usage", "Gasket,{day},{money},{units}"),
    "revenue alone": lines(
        "Item,Date,Line total,Unit price,Order no", "Gasket,{day},{money},9.95,{n}"
    ),
    "run-together titles": lines("PRODUCTCODE,ORDERDATE,QUANTITYORDERED", "Gasket,{day},{units}"),
    "date by its values": lines("Item,Booked,Quantity", "Gasket,{day},{units}"),
    "item by its values": lines("Thing,Date,Quantity", "Gasket,{day},{units}"),
    "item under the wrong title": lines("Item,Text,Date,Quantity", "10,Gasket,{day},{units}"),
    "total": CLEAN + ",,160\n",
    "labelled total": CLEAN + "Grand Total,,160\n16 rows selected\n",
    "subtotal": CLEAN + "Gasket Total,,160\nTotal,,160\n",
    "item given once": CLEAN.replace("\nGasket", "\n").replace("Quantity\n", "Quantity\nGasket"),
    "dozens": lines(HEAD + "UoM", ROW + "EA").replace("18,EA", "1.5,DZ"),
    "repeated line": lines(
        "Order,Line,Item,Date,Qty", "{n},1,Gasket,{day},{units}", "501,1,Gasket,2026-01-05,18"
    ),
    "a slip in the name": CLEAN.replace("Gasket", "GASKET.", 1),
    "due dates": lines("Name,Item,Due,Quantity", "SO{n},Gasket,{day},{units}"),
    "harmless columns": lines(
        HEAD + "Customer type,Payment status,Doc type", ROW + "T{n},P{n},ZOR"
    ),
}
ASKED = {
    "movement codes": (
        lines(HEAD + "MvT", "Gasket,{day},-{units},601", LATER + "200,101"),
        "'101' .1 row",
    ),
    "own codes": (lines(HEAD + "Trans type", "Gasket,{day},-{units},IS", LATER + "200,RC"), "'RC'"),
    "signs": (
        lines("Item,Date,Quantity", "Gasket,{day},-{units}", LATER + "200"),
        "Which are the demand",
    ),
    "orders and invoices": (
        lines(HEAD + "Document type", ROW + "Order\n" + ROW + "Invoice"),
        "'Invoice'",
    ),
    "money or units": (lines("Item,Date,Sales,Volume", "Gasket,{day},{money},{units}"), "or money"),
    "unknown quantity": (lines("Item,Date,Menge", "Gasket,{day},{units}"), "'Menge' holds 18"),
    "unknown titles": (lines("Artikel,Datum,Menge", "Gasket,{day},{units}"), "not known"),
    "corrections": (
        lines(HEAD + "Price", ROW + "2", LATER + "-30,0", LATER + "50,0"),
        "corrections",
    ),
    "exported twice": (
        lines("Order,Item,Date,Qty", "{n},Gasket,{day},{units}", "508,Gasket,2026-02-24,20"),
        "same as",
    ),
}


def demand_of(tables):
    return tables.network.demands


@pytest.fixture
def clean(tmp_path):
    return demand_of(read(tmp_path, {"items.csv": GASKET, "clean.csv": CLEAN}))


@pytest.mark.parametrize("form", CLEAR)
def test_a_clear_export_needs_no_question(form, clean, tmp_path):
    tables = read(tmp_path, {"items.csv": GASKET, "sales.csv": CLEAR[form]})
    assert units(tables) == {"Gasket": 160}
    assert demand_of(tables) == clean


@pytest.mark.parametrize("form", ASKED)
def test_a_doubt_is_asked_about_and_the_pasted_answer_settles_it(form, clean, tmp_path):
    text, question = ASKED[form]
    tables = read(tmp_path, {"items.csv": GASKET, "sales.csv": text}, asks=question)
    assert units(tables) == {"Gasket": 160}
    assert demand_of(tables) == clean


@pytest.mark.parametrize("form", ["cancelled", "entry types", "return by type", "dozens"])
def test_the_order_of_the_rows_changes_nothing(form, clean, tmp_path):
    header, *rows = CLEAR[form].splitlines()
    random.Random(0).shuffle(rows)
    shuffled = "\n".join([header, *rows])
    assert demand_of(read(tmp_path, {"items.csv": GASKET, "sales.csv": shuffled})) == clean


@pytest.mark.parametrize("key", ["OrderID", "id"])
def test_lines_take_their_date_and_status_from_their_headers(key, clean, tmp_path):
    files = {
        "items.csv": GASKET,
        "orders.csv": lines(f"{key},OrderDate,Status", "{n},{day},Closed", "600,2026-02-02,Void"),
        "lines.csv": lines("OrderID,ProductID,Qty", "{n},Gasket,{units}", "600,Gasket,90"),
    }
    assert demand_of(read(tmp_path, files)) == clean
    del files["orders.csv"]
    with pytest.raises(
        scsim.InputError, match=r"lines.csv: .* has no column 'date'.*order headers"
    ):
        read(tmp_path, files)


def test_a_join_can_be_spelled_out(clean, tmp_path):
    files = {
        "items.csv": GASKET,
        "kopf.csv": lines("Nr,Datum", "{n},{day}"),
        "pos.csv": lines("Beleg,Artikel,Menge", "{n},Gasket,{units}"),
    }
    reading = """
pos.csv:
  kind: history
  join: {table: kopf.csv, on: {Beleg: Nr}}
  columns: {Artikel: item, Menge: quantity, Datum: date}
"""
    assert demand_of(read(tmp_path, files, reading)) == clean


def test_overlapping_exports_count_once_and_two_channels_add_up(clean, tmp_path):
    header, *rows = CLEAN.splitlines()
    first, second = ("\n".join([header, *part]) for part in (rows[:6], rows[3:]))
    assert (
        demand_of(read(tmp_path, {"items.csv": GASKET, "a.csv": first, "b.csv": second})) == clean
    )
    web = lines("Item,Date,Quantity", "Gasket,{day},1")
    assert units(read(tmp_path, {"items.csv": GASKET, "a.csv": CLEAN, "b.csv": web})) == {
        "Gasket": 168
    }


def test_a_month_that_was_exported_before_its_end_counts_once(tmp_path):
    files = {
        "items.csv": GASKET,
        "a.csv": "Item,2026-01,2026-02,2026-03,2026-04\nGasket,90,95,99,40\n",
        "b.csv": "Item,2026-04,2026-05,2026-06\nGasket,98,97,96\n",
    }
    assert units(read(tmp_path, files, asks="same time")) == {"Gasket": 90 + 95 + 99 + 98 + 97 + 96}


SHOP = "Item,Location,Source,Unit cost,Lead time (days)\nGasket,DC,,4,21\nGasket,Shop,DC,4,2\n"


def test_what_goes_to_our_own_shop_is_no_demand(tmp_path):
    both = "Gasket,DC,Shop,{day},{units}\nGasket,Shop,Walk-in,{day},{units}"
    tables = read(tmp_path, {"items.csv": SHOP, "s.csv": lines("Item,Site,Ship to,Date,Qty", both)})
    assert units(tables) == {"Gasket@Shop": 160}


def test_a_depot_that_sells_just_what_its_shop_does_is_pointed_out(tmp_path):
    both = "Gasket,DC,{day},{units}\nGasket,Shop,{day},{units}"
    tables = read(tmp_path, {"items.csv": SHOP, "s.csv": lines("Item,Site,Date,Qty", both)})
    assert checks(tables) == {("Gasket@DC", "transfers")}


WEEKS = "2026-W01,2026-W02,2026-W03,2026-W04"
TOTALS = {
    "key figures": f"Item,Key figure,{WEEKS}\nGasket,Sales,7,8,6,7\n"
    "Gasket,Forecast,9,9,9,9\nGasket,Stock,50,42,36,29\n",
    "customers": f"Item,Customer,{WEEKS}\nGasket,A,3,4,2,3\nGasket,B,4,4,4,4\n",
    "total row and column": f"Item,{WEEKS},Total\nGasket,7,8,6,7,28\nTotal,7,8,6,7,28\n",
    "items across": "Week,Gasket,Total\n2026-W01,7,7\n2026-W02,8,8\n2026-W03,6,6\n2026-W04,7,7\n",
    "a pivot's blank corner": f",{WEEKS}\nGasket,7,8,6,7\n",
}


@pytest.mark.parametrize("form", TOTALS)
def test_totals_in_any_shape(form, tmp_path):
    tables = read(tmp_path, {"items.csv": GASKET, "sales.csv": TOTALS[form]})
    assert tables.history.totals().tolist() == [[7, 8, 6, 7]]
    assert tables.history.period == 7


def test_a_forecast_beside_the_sales_is_not_added_to_them(tmp_path):
    sales = f"Item,{WEEKS}\nGasket,7,8,6,7\n"
    files = {"items.csv": GASKET, "sales.csv": sales, "forecast.csv": sales.replace("7,", "9,")}
    assert units(read(tmp_path, files, asks="its name suggests")) == {"Gasket": 28}


def test_months_without_a_year_start_again_with_each_item(tmp_path):
    rows = [f"{item},{month},5" for item in "ab" for month in ("Nov", "Dec", "Jan", "Feb")]
    (tmp_path / "h.csv").write_text("\n".join(["Item,Month,Sales", *rows]))
    assert scsim.load_history(tmp_path / "h.csv").totals().tolist() == [[5] * 4] * 2


def test_cases_are_converted_by_each_items_size_or_asked_about(clean, tmp_path):
    sales = lines(HEAD + "Unit", ROW + "PC").replace("18,PC", "3,BOX")
    sized = GASKET.replace(")\n", "),Units per box\n").replace("14\n", "14,6\n")
    table = "Item,Alt unit,Conversion factor\nGasket,BOX,6\n"
    assert demand_of(read(tmp_path, {"i.csv": sized, "s.csv": sales})) == clean
    assert demand_of(read(tmp_path, {"i.csv": GASKET, "s.csv": sales, "u.csv": table})) == clean
    assert demand_of(read(tmp_path, {"i.csv": GASKET, "s.csv": sales}, "units: {BOX: 6}")) == clean
    with pytest.raises(scsim.OpenQuestionsError, match="'BOX', which cannot be converted"):
        read(tmp_path, {"i.csv": GASKET, "s.csv": sales})


def test_a_few_unreadable_rows_are_left_out_on_request_and_counted(tmp_path):
    sales = CLEAN + 3 * CLEAN.partition("\n")[2] + "Gasket,soon,4\nGasket,2026-02-02,some\n"
    tables = read(tmp_path, {"i.csv": GASKET, "s.csv": sales}, asks="row 35, column 'Quantity'")
    assert units(tables) == {"Gasket": 640}
    assert scsim.describe(tables).to_dict()["tables"][1]["left_out"] == {"it cannot be read": 2}


def test_a_status_that_is_new_next_month_is_asked_about(tmp_path):
    reading = "sales-march.csv: {keep: {Code: [A]}, drop: {Code: [B]}}\n"
    files = {"i.csv": GASKET, "sales-april.csv": lines(HEAD + "Code", ROW + "A", LATER + "9,B")}
    assert units(read(tmp_path, files, reading)) == {"Gasket": 160}
    files["sales-april.csv"] += LATER + "5,C\n"
    assert units(read(tmp_path, files, reading, asks="holds 'C'")) == {"Gasket": 165}


@pytest.mark.parametrize(
    "rule", ['drop: {Ref: "C*"}', 'keep: {Quantity: "< 50"}', 'drop: {Date: ">= 2026-03-01"}']
)
def test_rows_can_be_chosen_by_a_pattern_or_a_comparison(rule, clean, tmp_path):
    files = {"i.csv": GASKET, "s.csv": lines(HEAD + "Ref", ROW + "A{n}", "Gasket,2026-03-01,90,C1")}
    assert demand_of(read(tmp_path, files, f"s.csv: {{{rule}}}")) == clean


def test_a_history_alone_takes_its_lead_time_and_cost_from_the_reading(tmp_path):
    files = {"s.csv": CLEAN + "POST,2026-02-02,1\n"}
    with pytest.raises(scsim.OpenQuestionsError, match=r"(?s)3 questions.*POST.*lead time.*cost"):
        read(tmp_path, files)
    reading = "defaults: {lead_time (weeks): 2, unit_cost: 4}\ns.csv: {drop: {Item: POST}}"
    network = read(tmp_path, files, reading).network
    assert [(s.name, s.unit_cost, s.processing_time.mean) for s in network.stages] == [
        ("Gasket", 4, 2)
    ]


@pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
def test_data_frames_and_parquet(clean, tmp_path):
    items = pandas.DataFrame(
        {"Unit cost": [4], "Lead time (days)": [14]}, pandas.Index(["Gasket"], name="Item")
    )
    sales = pandas.DataFrame(
        {"Item": "Gasket", "Date": pandas.to_datetime(DAYS), "Quantity": SIZES}
    )
    sales.to_parquet(tmp_path / "sales.parquet")
    for tables in (
        scsim.load_tables(items, sales, **OPTIONS),
        scsim.load_tables({"items": items, "sales": sales}, **OPTIONS),
        scsim.load_tables(items, history=tmp_path / "sales.parquet", **OPTIONS),
    ):
        assert demand_of(tables) == clean
    assert scsim.load_history(sales).sales["Gasket"].quantities.sum() == 160


MONTHS = [f"2025-{month:02}" for month in range(1, 13)]


def test_an_outlier_is_named_and_can_be_left_out(tmp_path):
    text = (
        f"Item,Unit cost,Lead time (days),{','.join(MONTHS)}\n"
        f"Hinge,10,30,{'100,' * 5}1500{',100' * 6}\n"
    )
    assert checks(read(tmp_path, {"i.csv": text})) == {("Hinge", "outlier")}
    tables = read(tmp_path, {"i.csv": text}, "leave_out: {Hinge: 2025-06}")
    assert not checks(tables)
    assert rates(tables)["Hinge"] == pytest.approx(1200 / 365, rel=0.01)


def test_weeks_without_stock_say_nothing_of_demand(tmp_path):
    rows = [f"Gasket,2026-W{n:02},{70 * (n % 4 > 0)},{n % 4 > 0}" for n in range(1, 22)]
    files = {"i.csv": GASKET, "s.csv": "\n".join(["Item,Week,Sales,In stock", *rows])}
    assert rates(read(tmp_path, files))["Gasket"] == pytest.approx(10, rel=0.01)


def test_steady_random_sales_raise_next_to_no_data_checks(tmp_path):
    rng, start = random.Random(0), datetime.date(2025, 1, 1)
    items = "".join(f"I{n},4,14\n" for n in range(500))
    sales = "".join(
        f"I{rng.randrange(500)}"
        f",{start + datetime.timedelta(rng.randrange(500))},{1 + int(rng.expovariate(0.3))}\n"
        for _ in range(8000)
    )
    files = {"i.csv": "Item,Cost,Lead time (days)\n" + items, "s.csv": "Item,Date,Qty\n" + sales}
    assert len(read(tmp_path, files).data_checks) <= 5
