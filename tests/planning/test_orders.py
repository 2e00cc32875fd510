"""What to order today, against the rules by hand and against a simulation of the coming weeks."""

from datetime import date, timedelta

import numpy as np
import pytest

import scsim
from scsim_analytic import optimize

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
TODAY = date(2026, 3, 2)


def planned(tmp_path, items, open_orders=None):
    files = {"items.csv": items} | ({"open.csv": open_orders} if open_orders else {})
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    reading = {"as_of": TODAY, "time_unit": "week", "fill_rate": 0.95}
    return optimize(scsim.load_tables(*(tmp_path / name for name in files), reading=reading))


def test_orders_come_in_lots_and_a_depot_counts_those_of_its_shops(tmp_path):
    plan = planned(
        tmp_path,
        "item,location,source,lead time,holding cost,demand,review,multiple,On hand,On order\n"
        "a,depot,,3,1,,,24,10,24\n"
        "a,north,depot,1,2,20,1,,-4,5\n"
        "a,south,depot,1,2,10,1,,900,\n"
        "b,north,,1,2,10,1,,,\n",
    )
    north = plan.levels["a@north"] - 1
    lacking = plan.stages["a@depot"].reorder_point + 1 - (34 - north)
    assert plan.order_now == {"a@north": north, "a@south": 0, "a@depot": -(-lacking // 24) * 24}
    assert "order_now" not in plan.to_dict()["stages"]["b@north"]


def test_open_orders_take_the_place_of_on_order(tmp_path):
    plan = planned(
        tmp_path,
        "item,lead time,holding cost,demand,order multiple,on_hand,on_order\na,2,1,10,0.5,1.5,99\n",
        "item,due_date,open_quantity\na,2026-03-05,4\na,2026-02-01,2.5\nunknown,2026-03-05,1\n",
    )
    assert plan.order_now["a"] == plan.levels["a"] / 2 - 8


@pytest.mark.parametrize(("on_hand", "first", "second"), [(0, 0, 30), (30, 0, 0), (9, 12, 8)])
@pytest.mark.parametrize("aim", ["fill rate", "lost sale cost"])
def test_lost_sales_are_ordered_for_by_the_projected_stock(tmp_path, on_hand, first, second, aim):
    items = "item,lead time,review,holding cost,demand,unmet,on hand,fill rate,lost sale cost\n"
    items += f"a,3,1,0.2,10,lost,{on_hand},{'0.9,' if aim == 'fill rate' else '0.01,1'}\n"
    orders = "item,due date,open quantity\n" + "".join(
        f"a,{TODAY + timedelta(weeks=n)},{units}\n" for n, units in ((1, first), (2, second))
    )
    order = planned(tmp_path, items, orders).order_now["a"]
    demand = np.random.default_rng(0).poisson(10, (4, 400_000))
    stock = 0
    for arrival, week in zip((on_hand, first, second), demand, strict=False):
        stock = (stock + arrival - week).clip(0)
    left = [stock + units - demand[3] for units in range(30)]
    if aim == "fill rate":
        best = next(n for n, net in enumerate(left) if -net.clip(max=0).mean() <= 0.1 * 10)
    else:
        best = np.argmin([0.2 * net.clip(0).mean() - net.clip(max=0).mean() for net in left])
    assert order == best


def test_an_open_order_without_its_quantity_is_refused(tmp_path):
    with pytest.raises(scsim.InputError, match=r"row 2.*empty"):
        planned(
            tmp_path,
            "item,lead time,holding cost,demand,on_hand\na,2,1,10,1\n",
            "item,due date,open quantity\na,2026-03-05,\na,2026-03-06,1\n",
        )


@pytest.mark.parametrize(
    ("titles", "kind"),
    [
        ("Order number,Item,Date,Quantity,Open quantity,Expected date", "history"),
        ("PO number,Item,Order date,Quantity,Open quantity,Due date", "open_orders"),
        ("PO number,Item,Order date,Quantity,Open quantity,Receipt date", "purchases"),
    ],
)
def test_an_open_quantity_alone_does_not_make_open_orders(tmp_path, titles, kind):
    (tmp_path / "i.csv").write_text("item,lead time (days),demand per day,on_hand\na,14,10,1\n")
    rows = "".join(f"{n},a,2026-02-0{n},5,2,2026-02-{14 + n}\n" for n in range(1, 6))
    (tmp_path / "o.csv").write_text(f"{titles}\n{rows}")
    assert scsim.load_tables(tmp_path / "i.csv", tmp_path / "o.csv").accounts[1].kind == kind


@pytest.mark.parametrize(
    "stock",
    [
        "Item,Bin,On hand\na,A1,5\na,A2,7\nb,A1,3\n",
        "Item,Date,On hand\na,2026-02-01,90\na,2026-03-01,12\nb,2026-02-01,3\n",
    ],
)
def test_a_list_of_stock_is_added_up_by_bin_and_taken_at_its_last_date(tmp_path, stock):
    plan = planned(tmp_path, "item,lead time,holding cost,demand\na,2,1,10\nb,2,1,10\n", stock)
    assert plan.order_now == {"a": plan.levels["a"] - 12, "b": plan.levels["b"] - 3}
