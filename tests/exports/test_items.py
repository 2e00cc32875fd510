"""Units, bills of materials and purchasing. Each form must give the network of its plain form."""

import statistics

import pytest

import scsim
from tests.exports.reader import checks, lines, rates, read

PLAIN = {"Item": "Hinge", "Unit cost": 10, "Lead time (days)": 14, "Demand (per day)": 20}


def table(*rows, without=""):
    plain = {k: v for k, v in PLAIN.items() if not (without and k.startswith(without))}
    rows = [plain | row for row in rows]
    return "\n".join(",".join(map(str, line)) for line in [rows[0], *map(dict.values, rows)])


def figures(tables):
    (stage,), (rule,) = tables.network.stages, tables.network.fixed_rules
    size, target = stage.unit_size, tables.network.demands[0].fill_rate
    terms = (stage.processing_time.mean, stage.unit_cost / size, stage.holding_cost / size)
    return pytest.approx(
        (*terms, rates(tables)["Hinge"], rule.level * size, rule.lot * size, target), rel=1e-3
    )


SAME = {
    "working days": ("Lead", {"Lead time (working days)": 10}, {}),
    "business days": ("Lead", {"Lead Time Business Days": 10}, {}),
    "date formula": ("Lead", {"Lead time": "2W"}, {}),
    "words in cells": ("Lead", {"Lead time": "1 week + 7 days"}, {}),
    "a column of units": ("Lead", {"Lead time": 2, "Lead time unit": "Weeks"}, {}),
    "hours": ("Lead", {"LeadTimeHours": 336}, {}),
    "parts": (
        "Lead",
        {"Delivery time (days)": 9, "Inspection time (days)": 3, "GR processing time (days)": 2},
        {},
    ),
    "total and part": ("Lead", {"Total lead time (days)": 14, "Inspection time (days)": 3}, {}),
    "price per 1,000": ("Unit", {"Price per 1000": 10000}, {}),
    "price unit": ("Unit", {"Standard price": 1000, "Price unit": 100}, {}),
    "price per case": ("Unit", {"Cost per case": 120, "Units per case": 12}, {}),
    "selling price": ("Unit", {"Price": 25, "Standard cost": 10}, {}),
    "demand in cases": ("Demand", {"Demand (cases per day)": 2, "Case size": 10}, {}),
    "demand in grams": ("Demand", {"UoM": "KG", "Demand (g per day)": 20000}, {}),
    "rate in percent": ("", {"Holding rate (%)": 1}, {"Holding rate": 0.01}),
    "half a percent": ("", {"Holding rate (%)": 0.5}, {"Holding rate": 0.005}),
    "rate by the month": ("", {"Holding rate (% per month)": 2}, {"Holding rate": 0.24}),
    "carrying cost": ("", {"Carrying cost": "20%"}, {"Holding rate": 0.2}),
    "safety factor": ("", {"Z score": 2.326}, {"Fill rate": 0.99}),
    "minimum in cases": ("", {"MOQ (cases)": 5, "Case size": 12}, {"MOQ": 60}),
    "bought by the box": ("", {"MOQ": 5, "Purchase UoM": "BOX", "Qty per box": 12}, {"MOQ": 60}),
    "levels in days": ("", {"Min (days)": 20, "Max (days)": 30}, {"Min": 400, "Max": 600}),
    "safety time": ("", {"Safety time (days)": 5}, {"Safety stock": 100}),
    "harmless columns": (
        "",
        {"Status": "Active", "Type": "Raw", "Weight (kg)": 2, "On hand": 5},
        {},
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_an_item_in_other_units(form, tmp_path):
    without, given, plain = SAME[form]
    found = figures(read(tmp_path, {"i.csv": table(given, without=without)}))
    assert found.expected == figures(read(tmp_path, {"i.csv": table(plain)}))


ASKED = {
    "seconds": ("Lead", {"Lead time": 14 * 86400}, {}, "very long"),
    "unknown part": ("Lead", {"Delivery time (days)": 9, "Customs (days)": 5}, {}, "Customs"),
    "z without a name": ("", {"Service level": 2.326}, {"Fill rate": 0.99}, "no fill rate"),
    "usage": ("Demand", {"Avg daily usage": 20}, {}, "daily usage"),
}


@pytest.mark.parametrize("form", ASKED)
def test_an_item_that_is_asked_about(form, tmp_path):
    without, given, plain, question = ASKED[form]
    found = figures(read(tmp_path, {"i.csv": table(given, without=without)}, asks=question))
    assert found.expected == figures(read(tmp_path, {"i.csv": table(plain)}))


def test_all_questions_come_at_once_and_the_draft_holds_them(tmp_path):
    text = table({"Lead time": 864000, "Service level": 1.65, "Capacity": 9}, without="Lead")
    with pytest.raises(scsim.OpenQuestionsError, match="3 questions") as caught:
        read(tmp_path, {"i.csv": text})
    lines, answered = caught.value.draft.splitlines(), []
    for above, line in zip(["", *lines], lines, strict=False):
        answered.append(line.removeprefix("# ") if above.startswith("## ") else line)
    stage = read(tmp_path, {"i.csv": text}, "\n".join(answered)).network.stages[0]
    assert stage.processing_time.mean == pytest.approx(10)


def test_costs_in_two_currencies_need_their_rate(tmp_path):
    files = {"i.csv": table({"Currency": "EUR"}, {"Item": "Latch", "Currency": "USD"})}
    with pytest.raises(scsim.OpenQuestionsError, match="'EUR', 'USD'"):
        read(tmp_path, files)
    network = read(tmp_path, files, "exchange_rates: {USD: 0.9}").network
    assert [stage.unit_cost for stage in network.stages] == [10, 9]
    assert network.currency == "EUR"


def test_what_an_item_lacks_is_a_data_check_unless_nothing_asks_for_it(tmp_path):
    rows = (
        {},
        {"Item": "a", "Unit cost": ""},
        {"Item": "b", "Lead time (days)": ""},
        {"Item": "c", "Unit cost": "", "Demand (per day)": ""},
    )
    assert checks(read(tmp_path, {"i.csv": table(*rows)})) == {
        ("a", "no_cost"),
        ("b", "no_lead_time"),
    }
    assert not checks(
        read(tmp_path, {"i.csv": table(*rows)}, "defaults: {unit_cost: 3, lead_time (days): 5}")
    )


def test_names_that_differ_only_in_case_are_pointed_out(tmp_path):
    found = checks(read(tmp_path, {"i.csv": table({}, {"Item": "HINGE"})}))
    assert found == {("Hinge", "similar_name"), ("HINGE", "similar_name")}


def test_a_discontinued_item_is_pointed_out_and_can_be_dropped(tmp_path):
    files = {"i.csv": table({"Status": "Active"}, {"Item": "Old", "Status": "Obsolete"})}
    assert checks(read(tmp_path, files)) == {("Old", "discontinued")}
    assert list(rates(read(tmp_path, files, "i.csv: {drop: {Status: Obsolete}}"))) == ["Hinge"]


OTHER = {"Unit cost": 11, "Lead time (days)": 4}
SUPPLIERS = {
    "preferred": ({"Supplier": "B", "Preferred": "No"}, {"Supplier": "A", "Preferred": "Yes"}),
    "priority": ({"Vendor": "B", "Priority": 2}, {"Vendor": "A", "Priority": 1}),
    "validity": ({"Valid to": "2020-12-31"}, {"Valid to": ""}),
    "the later price": ({"Valid from": "2019-01-01"}, {"Valid from": "2021-01-01"}),
    "active": ({"Vendor": "B", "Active": "N"}, {"Vendor": "A", "Active": "Y"}),
    "the cheapest": ({"Vendor": "B"}, {"Vendor": "A"}),
}


@pytest.mark.parametrize("form", SUPPLIERS)
def test_one_of_an_items_rows_holds(form, tmp_path):
    other, chosen = SUPPLIERS[form]
    asks = "Which holds" if form == "the cheapest" else None
    found = figures(read(tmp_path, {"i.csv": table(OTHER | other, chosen)}, asks=asks))
    assert found.expected == figures(read(tmp_path, {"i.csv": table({})}))


def test_suppliers_with_shares_are_alternative_sources(tmp_path):
    text = table({"Vendor": "A", "Quota": "70%"}, OTHER | {"Vendor": "B", "Quota": "30%"})
    network = read(tmp_path, {"i.csv": text}).network
    arcs = [(arc.supplier, arc.transit_time.mean, arc.share) for arc in network.arcs]
    assert arcs == [("Hinge@A", 14, 0.7), ("Hinge@B", 4, 0.3)]
    assert network.stage("Hinge").processing_time.mean == 0


def test_a_table_of_suppliers_gives_the_terms_of_purchase(tmp_path):
    files = {
        "items.csv": table({"Id": 7}, without="Lead"),
        "vendors.csv": "Item,Vendor,Lead time (days),MOQ,UoM,Price\n7,A,14,5,DZ,130\n",
    }
    found = figures(read(tmp_path, files))
    assert found.expected == figures(read(tmp_path, {"i.csv": table({"MOQ": 60})}))


WAITS = (16, 27, 13, 24)
ORDERS = [f"{n},Hinge,2026-0{n}-01" for n in range(1, 5)]
RECEIVED = [f"2026-0{n}-{1 + wait}" for n, wait in enumerate(WAITS, 1)]
PURCHASES = {
    "one table": {
        "log.csv": "\n".join(
            [
                "PO,Item,Order date,Receipt date,Qty",
                *(f"{o},{r},900" for o, r in zip(ORDERS, RECEIVED, strict=True)),
                "5,Hinge,2026-05-01,,900",
            ]
        )
    },
    "orders and receipts": {
        "purchase_orders.csv": "\n".join(
            ["PO number,Item,Order date,Qty", *(f"{o},900" for o in ORDERS)]
        ),
        "receipts.csv": "\n".join(
            ["PO number,Receipt date,Qty", *(f"{n},{r},900" for n, r in enumerate(RECEIVED, 1))]
        ),
    },
}


@pytest.mark.parametrize("form", PURCHASES)
def test_lead_times_are_learnt_from_receipts(form, tmp_path):
    for items, asks in ((table({}, without="Lead"), None), (table({}), "its 4 receipts took 20")):
        tables = read(tmp_path, {"i.csv": items} | PURCHASES[form], asks=asks)
        time = tables.network.stages[0].processing_time
        assert (time.mean, time.sd) == pytest.approx((20, statistics.stdev(WAITS)))
        assert rates(tables) == {"Hinge": pytest.approx(20)}


PARTS = (
    "Item,UoM,Unit cost,Lead time (days),Demand (per day)\nCart,EA,100,2,10\nWheel,EA,8,10,\n"
    "Bearing,EA,1,20,\n"
)
HEAD, BEARING = "Parent,Component,Quantity,", "Wheel,Bearing,2,"
BILLS = {
    "indented": "Level,Item,Qty\n0,Cart,1\n1,Wheel,4\n2,Bearing,2",
    "outline": "Level,Part number,Qty\n1,Cart,1\n1.1,Wheel,4\n1.1.1,Bearing,2",
    "two axles": "Level,Item,Qty\n0,Cart,\n1,Wheel,2\n2,Bearing,2\n1,Wheel,2\n2,Bearing,2",
    "extended": "Level,Item,Extended quantity\n0,Cart,1\n1,Wheel,4\n2,Bearing,8",
    "top item": "Top item,Level,Component,Qty\nCart,1,Wheel,4\nCart,2,Bearing,2",
    "base quantity": f"{HEAD}Base qty\nCart,Wheel,400,100\n{BEARING}",
    "pairs": f"{HEAD}Unit\nCart,Wheel,2,PAIR\n{BEARING}EA",
    "scrap": f"{HEAD}Scrap %\nCart,Wheel,3.2,25\n{BEARING}0",
    "yield": f"{HEAD}Yield\nCart,Wheel,3.2,0.8\n{BEARING}1",
    "ended": f"{HEAD}Valid to\nCart,Wheel,3,31.12.2021\n"
    f"Cart,Wheel,4,31.12.9999\n{BEARING}00.00.0000",
    "ended, as numbers": f"{HEAD}Valid to\nCart,Wheel,3,44561\nCart,Wheel,4,2958465\n{BEARING}",
    "with a total": "Level,Item,Qty\n0,Cart,1\n1,Wheel,4\n2,Bearing,2\nTotal,,7",
    "not yet": f"{HEAD}Effective date\nCart,Wheel,4,2020-01-01\nCart,Wheel,6,2999-01-01\n{BEARING}",
    "inactive": f"{HEAD}Status\nCart,Wheel,3,Inactive\nCart,Wheel,4,Active\n{BEARING}Active",
    "phantom": f"{HEAD}Phantom\nCart,Axle set,2,Y\nAxle set,Wheel,2,N\n{BEARING}N",
    "substitutes": f"{HEAD}Alt group,Priority\nCart,Wheel,4,A,1\nCart,Bearing,9,A,2\n{BEARING},",
    "null": "Parent,Component,Qty\nNULL,Cart,1\nCart,Wheel,4\nWheel,Bearing,2",
    "blank top": "Parent,Component,Qty\n,Cart,1\nCart,Wheel,4\nWheel,Bearing,2",
    "parent on a row of its own": "Parent,Component,Qty\nCart,,\n,Wheel,4\nWheel,,\n,Bearing,2",
    "material and component": "Material,Component,Qty\nCart,Wheel,4\nWheel,Bearing,2",
}
ASKED_BILLS = {
    "alternatives": (f"{HEAD}Alt BOM\nCart,Wheel,4,1\nCart,Wheel,6,2\n{BEARING}1", "several bills"),
    "unknown quantity": (
        "Parent,Component,Menge\nCart,Wheel,4\nWheel,Bearing,2",
        "'Menge' holds 4, 2",
    ),
    "batch": (f"{HEAD}Batch size\nCart,Wheel,400,100\n{BEARING}1", "Batch size"),
    "destroyed dates": (
        f"{HEAD}End date\nCart,Wheel,3,00:00.0\nCart,Wheel,4,NULL\n{BEARING}NULL",
        "no dates",
    ),
}


@pytest.mark.parametrize("form", BILLS | ASKED_BILLS)
def test_a_cart_takes_four_wheels_of_two_bearings(form, tmp_path):
    text, asks = ASKED_BILLS.get(form) or (BILLS[form], None)
    tables = read(tmp_path, {"items.csv": PARTS, "bom.csv": text}, asks=asks)
    assert rates(tables) == pytest.approx({"Cart": 10, "Wheel": 40, "Bearing": 80})


def test_a_line_that_stands_twice_in_a_bill_is_pointed_out(tmp_path):
    tables = read(
        tmp_path, {"items.csv": PARTS, "bom.csv": "Parent,Component,Qty" + "\nCart,Wheel,4" * 2}
    )
    assert checks(tables) == {("Wheel", "repeated_line")}


def test_a_fault_names_the_file_that_has_it(tmp_path):
    with pytest.raises(scsim.InputError, match=r"^\S*bom.csv, row 2, column 'Component'.*'Wheel'"):
        read(tmp_path, {"items.csv": PARTS, "bom.csv": "Parent,Component,Qty\nCart,Whele,4"})


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ("fil_rate: 0.9", "did you mean 'fill_rate'"),
        ("i.csv: {colums: {A: item}}", "did you mean 'columns'"),
        ("i.csv: {columns: {Unit kost: unit_cost}}", "did you mean 'Unit cost'"),
        ("i.csv: {columns: {Unit cost: kost}}", "no column is named 'kost'"),
        ("other.csv: {kind: bill}", "'other.csv', which is not given"),
        ("- a list", "no reading file"),
        ("a: !!python/object/apply:os.getcwd []", "reading.yaml"),
    ],
)
def test_a_slip_in_the_reading_is_named(reading, message, tmp_path):
    with pytest.raises(scsim.InputError, match=message):
        read(tmp_path, {"i.csv": table({})}, reading)


def test_too_many_items_are_refused_before_they_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr("scsim.model.graph.MAX_STAGES", 3)
    text = table(*({"Item": f"i{n}", "Unit cost": "unreadable"} for n in range(9)))
    with pytest.raises(scsim.InputError, match="over the limit"):
        read(tmp_path, {"i.csv": text})


@pytest.mark.parametrize("rows", ["", ",4,14\n"], ids=["only titles", "no names"])
def test_a_list_without_items_is_refused_as_such(rows, tmp_path):
    items = "Item,Unit cost,Lead time (days)\n" + rows
    sales = lines("Item,Date,Quantity", "Gasket,{day},{units}")
    with pytest.raises(scsim.InputError, match=r"i\.csv: no row names an item"):
        read(tmp_path, {"i.csv": items, "s.csv": sales})
