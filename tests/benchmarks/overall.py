"""One target for a portfolio: python -m tests.benchmarks.overall [time] [backtests] [page]

SCSIM_SPARES and SCSIM_WILLEMS name the data, as for the benchmarks `forecasts` and `chains`.
"""

import csv
import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import scsim
from scsim_analytic import backtest, optimize, write_report
from tests.benchmarks.forecasts import SALES, read, tables_of
from tests.benchmarks.measuring import chain, header, row, timed
from tests.benchmarks.portfolio import command
from tests.browser import Browser
from tests.portfolios import in_packs, mondays, portfolio

TARGET, FLOORS = 0.95, (0.8, 0)
OTHER_TARGETS = (0.92, 0.98)  # between which the stock for an equal delivery is interpolated


def air_force():
    path = Path(os.environ["SCSIM_SPARES"], "air-force-spares.xls")
    return scsim.load_tables(path, fill_rate=TARGET, holding_rate=0.25)


def times():
    shops = portfolio(range(1))
    losing = {demand.stage: {"unmet": "lost"} for demand in shops.demands}
    networks = {
        "air force, 5,000 parts": air_force().network,
        "1,000 items with a depot": portfolio(range(1000)),
        "20 items with packs and a service time": in_packs(portfolio(range(20))),
        "a depot whose shops lose sales": shops.with_stages(losing),
    } | {f"chain {number:02}": chain(number) for number in (4, 10, 14, 22, 30)}
    header("network", "seconds", "times as long", "cost, of that with a target each", "confirmed")
    for name, network in networks.items():
        for _ in range(1 + (len(network.stages) < 30)):  # the first loads the compiled code
            each, usual = timed(partial(optimize, network))
        aim = float(each.overall_fill_rate)
        plan, seconds = timed(partial(optimize, network.with_targets(0), overall_fill_rate=aim))
        figures = (f"{seconds:.1f}", f"{seconds / usual:.1f}", f"{plan.cost / each.cost:.2f}")
        row(name, *figures, "yes" if plan.confirmed else "NO")
    words = [
        "optimize",
        Path(os.environ["SCSIM_SPARES"], "air-force-spares.xls"),
        "--holding-rate",
        0.25,
    ]
    usual, seconds = (
        command(*words, aim, TARGET)[1] for aim in ("--fill-rate", "--overall-fill-rate")
    )
    row("air force, as a command", f"{seconds:.1f}", f"{seconds / usual:.1f}", "", "")


def with_prices(name):
    sales = SALES[name]
    with Path(os.environ["SCSIM_SPARES"], "demand", f"{sales.file}.csv").open() as file:
        prices = [float(line["price"]) for line in csv.DictReader(file)]
    options = {"holdout": sales.held_out / len(read(sales)[1])}
    return tables_of(sales, TARGET, costs=prices), options


def backtests():
    header("sales", "plan", "promised", "delivered", "stock value", "stock at equal delivery")
    sets = {"air force": (air_force(), {})} | {n: with_prices(n) for n in ("Walmart", "wholesaler")}
    for name, (tables, options) in sets.items():
        each = backtest(tables, **options).plan
        show(name, "95% for each", each, "")
        for floor in FLOORS:
            floored = tables.with_target(floor)
            plans = [
                backtest(floored, overall_fill_rate=target, **options).plan
                for target in sorted((TARGET, *OTHER_TARGETS))
            ]
            misses = [-np.log(1 - plan.delivered_by_units) for plan in (each, *plans)]
            values = np.log([plan.stock_value for plan in plans])
            equal = np.exp(np.interp(misses[0], misses[1:], values, np.nan, np.nan))
            label = "95% overall, " + (f"{floor:.0%} for each" if floor else "no floor")
            show(name, label, plans[1], f"{equal / each.stock_value:.0%}")


def show(name, label, plan, share):
    delivered = str(plan.delivered_by_units)
    row(name, label, f"{plan.promised_by_units:.1%}", delivered, plan.stock_value, share)


def page(items=6250, weeks=104):
    """Each item is in a depot and three shops, which have two years of sales."""
    rng, places = np.random.default_rng(0), ("North", "South", "East")
    rows = [["item", "location", "source", "unit cost", "lead time (days)", "review period (days)"]]
    rows[0] += ["on hand", "vendor", "description"]
    sales = [["item", "location", *mondays(weeks)]]
    for item in (f"Article {100_000 + number}" for number in range(items)):
        price, mean = round(rng.lognormal(2, 1), 2), rng.lognormal(1, 1)
        stock = rng.poisson(mean * rng.lognormal(0, 1.5, 4) * [9, 1, 1, 1])
        labels = [f"Vendor {rng.integers(200)}", f"Part of the kind {rng.integers(10**6)}"]
        rows.append([item, "Depot", "", price, 21, 7, stock[0], *labels])
        rows += [
            [item, p, "Depot", price, 2, 7, n, *labels]
            for p, n in zip(places, stock[1:], strict=True)
        ]
        sales += [[item, place, *rng.poisson(mean, weeks)] for place in places]
    with tempfile.TemporaryDirectory() as folder:
        files, path = (Path(folder, "items.csv"), Path(folder, "sales.csv")), Path(folder, "p.html")
        for file, lines in zip(files, (rows, sales), strict=True):
            file.write_text("\n".join(",".join(map(str, line)) for line in lines))
        tables = scsim.load_tables(*files, holding_rate=0.25)
        seconds = timed(partial(write_report, tables, path, overall_fill_rate=TARGET))[1]
        with Browser(Path(folder, "profile")) as browser:
            opening = timed(partial(browser.open, path))[1]
            sorting = timed(
                partial(browser.run, "document.querySelector('#stages th button').click()")
            )[1]
        print(
            f"\n{len(rows) - 1:,} item-locations: planned and written in {seconds:.0f} s. The page "
            f"has {path.stat().st_size / 1e6:.1f} MB, opens in {opening:.1f} s, and sorts in "
            f"{sorting:.1f} s."
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", scsim.ScsimWarning)
    for name, part in {"time": times, "backtests": backtests, "page": page}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            part()
