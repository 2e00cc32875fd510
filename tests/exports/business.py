"""An invented business, and the forms in which systems export its sales and its stock.

`python -m tests.exports.business 2000` tries that many random forms.
"""

import csv
import sys
import tempfile
import warnings
from datetime import date, timedelta
from itertools import accumulate, cycle, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

import scsim
from scsim.files.documents import merged
from scsim_analytic import optimize

RATES = {"Rake": 10, "Trowel": 25, "Dibber": 4, "Shears": 16}  # Poisson, in a day
LEAD_TIME, CASE = 14, 6
PERIODS = ["orders", "day", "week", "four weeks", "4-4-5", "month", "quarter"]
WEEKS = {"week": [1], "four weeks": [4], "4-4-5": [4, 4, 5]}


class Stock(NamedTuple):
    usable: int
    unusable: int
    coming: int
    owed: int

    @property
    def position(self):
        return self.usable + self.coming - self.owed


class Business(NamedTuple):
    """`edges` are the first days of its periods and of the next, and `sales` are by day."""

    period: str
    edges: list[date]
    today: date
    sales: dict[str, np.ndarray]
    stock: dict[str, Stock]

    def totals(self):
        """Each item's total in each period, with the period's first and last day."""
        for first, end in pairwise(self.edges):
            days = slice((first - self.edges[0]).days, (end - self.edges[0]).days)
            for item, sold in self.sales.items():
                yield item, first, end - timedelta(1), int(sold[days].sum())


def invent(rng, period, is_unfinished=False):
    start = date(2022, 1, 1) + timedelta(int(rng.integers(700)))
    if period in WEEKS:
        count = int(rng.integers(60, 110)) // WEEKS[period][0]
        weeks = islice(cycle(np.roll(WEEKS[period], rng.integers(3)).tolist()), count)
        edges = [start + timedelta(weeks=n) for n in accumulate(weeks, initial=0)]
    elif period in ("month", "quarter"):
        length = 1 if period == "month" else 3
        first = 12 * start.year + (start.month - 1) // length * length
        months = range(first, first + length * int(rng.integers(13, 26)), length)
        edges = [date(month // 12, month % 12 + 1, 1) for month in months]
    else:
        edges = [start + timedelta(n) for n in range(int(rng.integers(150, 400)))]
    today = edges[-1]
    if is_unfinished:
        today = edges[-2] + timedelta(round((today - edges[-2]).days * rng.uniform(0.12, 0.6)))
    sales = {item: rng.poisson(rate, (today - edges[0]).days) for item, rate in RATES.items()}
    stock = {
        item: Stock(*(CASE * int(rng.integers(1, rate)) for _ in Stock._fields))
        for item, rate in RATES.items()
    }
    return Business(period, edges, today, sales, stock)


def choice(rng, *options):
    return options[rng.integers(len(options))]


# Sales


def plain_sales(business):
    if business.period == "orders":
        return [["Order", "Item", "Date", "Quantity"], *_order_lines(business)]
    rows = ([item, first, units] for item, first, _, units in business.totals())
    return [["Item", "Period start", "Quantity"], *rows]


def _order_lines(business):
    for n, (item, day, _, units) in enumerate(business.totals()):
        parts = {f"A{n}": units // 2, f"C{n}": units - units // 2}
        yield from ([order, item, day, part] for order, part in parts.items() if part)


def _day_spelling(rng):
    """A way to write a day, with or without a clock and a zone."""
    return choice(
        rng,
        str,
        lambda day: f"{day:%d.%m.%Y}",
        lambda day: f"{day:%d %b %Y}",
        lambda day: f"{day} 00:00:00",
        lambda day: f"{day}T00:00:00+0{2 if 3 < day.month < 11 else 1}:00",
        lambda day: f"{day}T00:00:00-05:00",
        lambda day: f"{day - timedelta(1)}T{22 if 3 < day.month < 11 else 23}:00:00Z",
    )


def _labels(business, rng):
    """A title for the periods, and how one is written from its first and last day."""
    spell, period, first_day = _day_spelling(rng), business.period, business.edges[0]
    noun = "Week" if period == "week" else "Period"
    ways = [(f"{noun} starting", lambda first, _: spell(first))]
    ways += [(f"{noun} ending", lambda _, last: spell(last))]
    ways += [(f"{noun} end", lambda _, last: f"{last} 23:59:59")]
    if period != "week" or first_day.weekday() != 6:  # a bare Sunday ends its week
        ways += [("Date", lambda first, _: spell(first))] * 2
    if period in ("4-4-5", "month", "quarter") or (period, first_day.weekday()) == ("week", 0):
        ways += [("Date", lambda _, last: str(last))]
    if period == "week" and first_day.weekday() == 0:
        ways += [("Week", lambda first, _: f"{first:%G-W%V}")]
    if period == "month":
        form = choice(rng, "%Y-%m", "%b %Y", "%Y%m", "%m/%Y")
        ways += [("Month", lambda first, _: format(first, form))]
    if period == "quarter":
        ways += [("Quarter", lambda first, _: f"{first.year}-Q{first.month // 3 + 1}")]
    return choice(rng, *ways)


def exported_sales(business, rng):
    if business.period == "orders":
        spell = choice(rng, str, lambda day: f"{day:%d.%m.%Y}", lambda day: f"{day}T00:00+09:00")
        rows = [
            [order, item, spell(day), units] for order, item, day, units in _order_lines(business)
        ]
        if rng.random() < 0.5:  # a few orders for later delivery
            later = [business.today + timedelta(int(n)) for n in rng.integers(10, 120, 4)]
            rows += [[f"B{n}", "Rake", spell(day), 7] for n, day in enumerate(later)]
        return [["Invoice", "SKU", "Delivery date", "Qty"], *_shuffled(rows, rng)]
    title, label = _labels(business, rng)
    cells = {(item, label(first, last)): units for item, first, last, units in business.totals()}
    labels = list(dict.fromkeys(label for _, label in cells))
    shape = choice(rng, "long", "long", "items across", "periods across")
    if shape == "periods across" and "end" not in title and not any("T" in text for text in labels):
        return [["Item", *labels], *([item, *(cells[item, n] for n in labels)] for item in RATES)]
    if shape == "items across":
        return [[title, *RATES], *([n, *(cells[item, n] for item in RATES)] for n in labels)]
    rows = [[item, label, units] for (item, label), units in cells.items()]
    return [["Item", title, "Quantity"], *_shuffled(rows, rng)]


def _shuffled(rows, rng):
    return [rows[n] for n in rng.permutation(len(rows))] if rng.random() < 0.5 else rows


# Stock


def plain_stock(business):
    return _item_master({"On hand": {item: s.position for item, s in business.stock.items()}})


def _item_master(columns):
    head = ["Item", "Unit cost", "Lead time (days)", "Unit", "Units per case", *columns]
    rows = (
        [item, 5, LEAD_TIME, "EA", CASE, *(c[item] for c in columns.values())] for item in RATES
    )
    return {"items.csv": [head, *rows]}


def exported_stock(business, rng):
    """Each of the stock, the open orders and the customers' orders is a column or a table."""
    columns, tables = {}, {}

    def by_item(figure):
        return {item: figure(stock) for item, stock in business.stock.items()}

    if rng.random() < 0.35:
        columns[choice(rng, "On order", "Incoming", "In transit")] = by_item(lambda s: s.coming)
    else:
        name = choice(rng, "purchase_orders.csv", "open_pos.csv", "supply.csv")
        tables[name] = _orders(business, rng, "coming", choice(rng, "PO number", "Order"), "PO-")
    is_owed_listed = rng.random() < 0.5
    if is_owed_listed:
        name = choice(rng, "customer_orders.csv", "backlog.csv", "open_orders.csv")
        tables[name] = _orders(business, rng, "owed", choice(rng, "Sales order", "Order"), "SO")
    else:
        columns[choice(rng, "Committed", "Allocated", "Backorders", "Reserved")] = by_item(
            lambda s: s.owed
        )
    form = choice(rng, "usable", "with blocked", "beside blocked", "list", "list", "list")
    if form == "list":
        tables[choice(rng, "stock.csv", "inventory.csv")] = _stock_list(business, rng)
    elif form == "with blocked":
        columns["On hand"] = by_item(lambda s: s.usable + s.unusable)
        columns["Unavailable"] = by_item(lambda s: s.unusable)
        if rng.random() < 0.5:
            columns["Available"] = by_item(lambda s: s.usable - s.owed)
    else:
        columns["On hand" if form == "usable" else "Unrestricted stock"] = by_item(
            lambda s: s.usable
        )
        if form != "usable":
            columns["Blocked stock"] = by_item(lambda s: s.unusable)
    return _item_master(columns) | tables


def _stock_list(business, rng):
    """By bin or batch. What cannot be used is told by a status, a flag, a date or its bin."""
    expired, fresh = business.today - timedelta(20), business.today + timedelta(200)
    title, good, bad = choice(
        rng,
        ("Stock status", "Available", "Quarantine"),
        ("Status", "Unrestricted", "Blocked"),
        ("Condition", "OK", "Damaged"),
        ("Quality status", "A", "Q"),
        ("Blocked", "no", "yes"),
        ("Expiry date", fresh, expired),
        ("Best before", fresh, expired),
        ("Zone", "Picking face", "QC hold"),
    )
    unit, size = choice(rng, ("EA", 1), ("CASE", CASE))
    rows = [
        [item, f"L{n}", state, units // size, unit]
        for item, s in business.stock.items()
        for n, (state, units) in enumerate(
            ((good, CASE), (bad, s.unusable), (good, s.usable - CASE))
        )
    ]
    head = ["Item", choice(rng, "Bin", "Batch"), title, choice(rng, "On hand", "Qty"), "UoM"]
    return [head, *_shuffled(rows, rng)]


def _orders(business, rng, figure, title, prefix):
    """As open, or as ordered and delivered; in pieces or cases; and maybe with closed lines."""
    unit, size = choice(rng, ("EA", 1), ("CASE", CASE))
    done = choice(rng, None, "Quantity received" if figure == "coming" else "Quantity shipped")
    state = choice(
        rng, None, ("Status", "Open", "Closed"), ("Line status", "O", "C"), ("Closed", "no", "yes")
    )
    lines = []
    for item, stock in business.stock.items():
        units = getattr(stock, figure)
        lines += [(item, CASE, 0, True), (item, units - CASE, 2 * CASE, True)]
        lines += [(item, 5 * CASE, CASE, False)] * bool(state)
    head = [title, "Item", "Due date", choice(rng, "Unit", "Order unit")]
    head += (["Quantity ordered", done] if done else ["Open quantity"]) + (
        [state[0]] if state else []
    )
    rows = []
    for n, (item, left, delivered, is_open) in enumerate(lines):
        row = [f"{prefix}{100 + n}", item, business.today + timedelta(n % 9), unit]
        row += [(left + delivered) // size, delivered // size] if done else [left // size]
        rows.append(row + ([state[1 if is_open else 2]] if state else []))
    return [head, *_shuffled(rows, rng)]


# Planning


def planned(folder, tables, reading):
    """The plan, with the first answer to each question; and those questions."""
    folder.mkdir(parents=True)
    for name, rows in tables.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    files, questions = [folder / name for name in tables], []
    reading = reading | {"fill_rate": 0.95, "holding_rate": 0.25}
    with warnings.catch_warnings(action="ignore", category=scsim.ScsimWarning):
        try:
            read = scsim.load_tables(*files, reading=reading)
        except scsim.OpenQuestionsError as error:
            questions = error.questions
            for question in questions:
                reading = merged(reading, question.answers[0].data)
            read = scsim.load_tables(*files, reading=reading)
        return optimize(read, workers=1), questions


def compare(seed, folder):
    """The business of this seed, its plan from the plain form, and that from a random one."""
    rng = np.random.default_rng(seed)
    period = PERIODS[seed % len(PERIODS)]
    is_unfinished = period not in ("orders", "day") and rng.random() < 0.4
    business = invent(rng, period, is_unfinished)
    reading = {"as_of": business.today} if rng.random() < 0.5 else {}
    exported = exported_stock(business, rng) | {"sales.csv": exported_sales(business, rng)}
    plan, questions = planned(folder / "exported", exported, reading)
    if is_unfinished and not reading:  # the first answer leaves that period out
        business = business._replace(edges=business.edges[:-1])
    plain = plain_stock(business) | {"sales.csv": plain_sales(business)}
    plain_plan, plain_questions = planned(folder / "plain", plain, reading)
    assert not plain_questions
    return business, plain_plan, plan, questions


if __name__ == "__main__":
    count, wrong, asked = int(sys.argv[1]), [], 0
    for seed in range(count):
        with tempfile.TemporaryDirectory() as scratch:
            _, expected, found, questions = compare(seed, Path(scratch))
        wrong += [seed] * (found.order_now != expected.order_now)
        asked += bool(questions)
    print(f"{count:,} forms; {asked:,} with a question; other orders from the seeds {wrong}")
