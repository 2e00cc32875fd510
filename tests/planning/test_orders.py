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
        best = next(n for n, own in enumerate(left) if -own.clip(max=0).mean() <= 0.1 * 10)
    else:
        best = np.argmin([0.2 * own.clip(0).mean() - own.clip(max=0).mean() for own in left])
    assert order == best
