"""The stock position is usable stock, plus what is coming, less what is owed."""

import pytest

import scsim
from scsim_analytic import optimize
from tests.exports.reader import load_case, read

TODAY = "as_of: 2026-03-02\n"
HEAD, ROW = "Item,Lead time (days),Unit cost,Demand per day", "Valve,14,10,5"
ITEMS, STOCKED = f"{HEAD}\n{ROW}\n", f"{HEAD},On hand\n{ROW},20\n"


def position(tables):
    return tuple(scsim.describe(tables).to_dict()["stock"].values())


@pytest.mark.parametrize(
    ("name", "orders", "asks"),
    [
        ("customer-orders", {"Valve": 119}, None),
        ("backorders", {"Trowel": 366}, None),
        ("committed", {"Mug@Main": 69, "Cup@Main": 0}, None),
        ("closed-lines", {"Valve": 44}, None),
        ("over-receipt", {"Valve": 24}, None),
        ("ordered-less-received", {"Valve": 14}, None),
        ("expired-batches", {"Serum": 54}, None),
        ("quarantine", {"Serum": 54}, None),
        ("open-in-cases", {"Valve": 14}, None),
        ("owed-without-demand", {"Valve": 54, "Special": 6}, None),
        ("unknown-location", {"Bolt@North": 11}, "the location 'Nord'"),
    ],
)
def test_todays_orders(name, orders, asks, tmp_path):
    assert optimize(load_case(f"stock/{name}", tmp_path, asks=asks), workers=1).order_now == orders


@pytest.mark.parametrize(
    ("titles", "cells", "expected", "asks"),
    [
        ("Available", "20", (20, 0, 0), None),
        ("Available,Reserved", "20,7", (27, 0, 7), None),
        ("On hand,Available", "20,15", (20, 0, 5), None),
        ("On hand,On order,Allocated,Available", "20,30,5,45", (20, 30, 5), None),
        ("On hand,Committed,Back ordered", "20,20,9", (20, 0, 29), None),
        ("On hand,Reserved", "20,-5", (20, 0, 5), None),
        ("On hand,Stock status", "20,Quarantine", (0, 0, 0), None),
        ("Batch,On hand", f"a,20\n{ROW},b,5", (25, 0, 0), None),
        ("On hand,Damaged", "20,50", (20, 0, 0), None),
        ("On hand,On order,In transit", "20,5,30", (20, 35, 0), None),
        ("On hand,On order,In transit", "20,30,5", (20, 35, 0), "counted in 'On order' too"),
        ("On hand,Available", "20,90", (20, 0, 0), "does not follow"),
        ("On hand,Qty promised to customers", "20,8", (20, 0, 8), "part of the stock position"),
        ("On hand,Weight (kg),Stock value,Sales YTD", "20,3,200,900", (20, 0, 0), None),
    ],
)
def test_columns_beside_the_items(titles, cells, expected, asks, tmp_path):
    files = {"items.csv": f"{HEAD},{titles}\n{ROW},{cells}\n"}
    assert position(read(tmp_path, files, TODAY, asks)) == expected


@pytest.mark.parametrize(
    ("text", "expected", "asks"),
    [
        (
            "Item,Status,On hand\nValve,Available,20\nValve,Reserved,5\nValve,In transit,9",
            (25, 9, 5),
            None,
        ),
        ("Item,Bin,On hand\nValve,a,20\nVALVE,b,5\nValve,Total,25", (25, 0, 0), None),
        ("Item,Nettable,On hand\nValve,Y,20\nValve,N,5", (20, 0, 0), None),
        (
            "Item,Lot,Valid until,On hand\nValve,a,2026-01-31,20\nValve,b,2027-01-31,5",
            (5, 0, 0),
            None,
        ),
        (
            "Item,Lot,MHD,On hand\nValve,a,2026-01-31,20\nValve,b,2027-01-31,5",
            (5, 0, 0),
            "these dates",
        ),
        (
            "Item,Bin,Last count,On hand\nValve,1,2026-01-31,20\nValve,2,2026-01-03,5",
            (25, 0, 0),
            None,
        ),
        ("Item,Status,On hand\nValve,Quarantine,20", (0, 0, 0), None),
        ("Item,Stock type,On hand\nValve,F,20\nValve,F,1\nValve,S,5", (21, 0, 0), "can be used"),
        ("Item,On hand,Konsi\nValve,20,4", (20, 0, 0), "part of the stock position"),
        ("Item,Date,Quantity\nValve,2026-02-01,90\nValve,2026-03-01,20", (20, 0, 0), "is stock"),
        ("Artikel,Bestand\nValve,20", (20, 0, 0), "is stock"),
    ],
)
def test_a_list_of_stock(text, expected, asks, tmp_path):
    assert (
        position(read(tmp_path, {"items.csv": ITEMS, "stock.csv": text}, TODAY, asks)) == expected
    )


def test_an_item_that_the_list_of_stock_leaves_out_has_none(tmp_path):
    files = {"items.csv": f"{ITEMS}Pump,14,10,5\n", "stock.csv": "Item,On hand\nValve,20\n"}
    plan = optimize(read(tmp_path, files), workers=1)
    assert plan.order_now["Pump"] == plan.levels["Pump"]


def test_one_figure_is_not_the_stock_of_two_locations(tmp_path):
    items = f"Location,{HEAD}\nNorth,{ROW}\nSouth,{ROW}\n"
    files = {"items.csv": items, "stock.csv": "Item,On hand\nValve,20\n"}
    assert position(read(tmp_path, files, asks="Where is that stock")) == (20, 0, 0)


@pytest.mark.parametrize(
    ("name", "text", "expected", "asks"),
    [
        ("o.csv", "Item,Due date,Open quantity\nValve,2026-03-09,7", (7, 0), None),
        ("o.csv", "Order,Item,Due date,Open quantity\n1,Valve,2026-03-09,7", (7, 0), "which way"),
        ("o.csv", "Customer,Item,Due date,Open quantity\nAcme,Valve,2026-03-09,7", (0, 7), None),
        ("customer_orders.csv", "item,due_date,open_quantity\nValve,2026-03-09,7", (0, 7), None),
        ("open_pos.csv", "PO,Item,ETA,Qty\n1,Valve,2026-03-09,7", (7, 0), None),
        (
            "po.csv",
            "PO,Item,Due date,Qty\n1,Valve,2026-01-09,9\n2,Valve,2026-03-09,7",
            (7, 0),
            None,
        ),
        (
            "o.csv",
            "PO,Item,Open qty,Status\n1,Valve,7,Partially received\n2,Valve,9,Received",
            (7, 0),
            None,
        ),
        ("o.csv", "PO,Item,Open qty,Delivery completed\n1,Valve,7,\n2,Valve,9,X", (7, 0), None),
        ("o.csv", "PO,Item,Expected,Ordered,Received\n1,Valve,2026-03-09,10,3", (7, 0), None),
        (
            "purchases.csv",
            "PO,Item,Order date,Delivery date,Qty\n1,Valve,2026-02-02,2026-02-16,9\n"
            "2,Valve,2026-02-25,2026-03-11,7",
            (7, 0),
            None,
        ),
        ("o.csv", "PO,Item,Open qty\n1,Valve,3\n2,Valve,4\nTotal,Valve,7", (7, 0), None),
        ("o.csv", "PO,Item,Open qty\n1,Valve,7\n1,Valve,7", (7, 0), "stand twice"),
        ("o.csv", "PO,Item,Open qty,UoM,Pack size\n1,Valve,7,BOX,6", (42, 0), None),
        ("open_po.csv", "PO,Item,Qty,Booked in\n1,Valve,9,2", (7, 0), "part of the open orders"),
        ("o.csv", "PO,Item,Qty ordered,Qty received,Qty cancelled\n1,Valve,20,9,4", (7, 0), None),
        ("o.csv", "PO,Item,Open qty\n1,VAL-VE,7", (7, 0), "'VAL-VE' is 'Valve'"),
        (
            "purchases.csv",
            "PO,Item,Order date,Receipt date,Qty\n1,Valve,2026-01-02,2026-01-16,9\n"
            "2,Valve,2026-02-25,,7\n3,Valve,2024-02-25,,50",
            (7, 0),
            None,
        ),
    ],
)
def test_a_table_of_orders(name, text, expected, asks, tmp_path):
    tables = read(tmp_path, {"items.csv": STOCKED, name: text}, TODAY, asks)
    assert position(tables) == (20, *expected)


def test_what_is_owed_is_ordered_too_where_sales_are_lost(tmp_path):
    def order(committed):
        head = f"{HEAD},Unmet,Review period (days),On hand,Committed"
        files = {"items.csv": f"{head}\n{ROW},lost,7,0,{committed}\n"}
        return optimize(read(tmp_path, files), workers=1).order_now["Valve"]

    assert order(30) == order(0) + 30


def test_check_ends_with_today_the_period_and_the_position(tmp_path):
    assert scsim.describe(load_case("stock/backorders", tmp_path)).summary()[-2:] == [
        "Today is 2026-12-21. A period is a week.",
        "The stock position is -150 units: 100 usable, 50 coming and 300 owed.",
    ]


@pytest.mark.parametrize(
    ("title", "waiting", "others", "owed"),
    [
        ("Status", "Open", "Shipped", 12),
        ("Order status", "Backordered", "Complete", 12),
        ("Status", "Open", "Paid", 0),
        ("Invoice status", "Open", "Closed", 0),
    ],
)
def test_sales_that_wait_by_their_status_are_owed(title, waiting, others, owed, tmp_path):
    lines = [("2025-03-04", 9, waiting)]  # never closed, and long forgotten
    lines += [(f"2025-{month:02}-11", 3, others) for month in range(3, 13)]
    lines += [("2026-01-20", 4, others), ("2026-02-24", 5, waiting), ("2026-02-27", 7, waiting)]
    rows = [f"SO-{n},Valve,{day},{units},{state}" for n, (day, units, state) in enumerate(lines)]
    sales = "\n".join([f"Order,Item,Date,Quantity,{title}", *rows])
    files = {"items.csv": STOCKED, "sales.csv": sales}
    assert position(read(tmp_path, files, TODAY)) == (20, 0, owed)
