"""Plans that follow real demand: python -m tests.benchmarks.forecasts [SET ...]

SCSIM_SPARES names the folder with the spare parts, and with the sales in its folder `demand`.
SCSIM_RIVAL may name a forecasting planner's script to set beside them, with the functions `read`,
`forecast`, `order_up_to`, `score` and `stock_for`.
"""

import csv
import os
import runpy
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
from scipy import stats

import scsim
from scsim_analytic import backtest
from tests.benchmarks.measuring import header, row, timed

TARGETS = (0.9, 0.95, 0.99)


class Sales(NamedTuple):
    """A file, and its times in periods. `often` is the time between two plans at the least."""

    file: str
    unit: str
    lead_time: int
    held_out: int
    year: int
    often: int = 1
    month: int = 1


SALES = {
    "Walmart": Sales("m5-daily", "days", 7, 364, 364, 7, 30),
    "orange juice": Sales("orange-juice-weekly", "weeks", 2, 36, 52, 1, 4),
    "wholesaler": Sales("online-retail-weekly", "weeks", 2, 16, 52, 1, 4),
    "hospital": Sales("hospital-monthly", "months", 1, 12, 12),
    "prescriptions": Sales("pbs-monthly", "months", 1, 12, 12),
}
RETAIL = {"Australian retail": Sales("drivers/aus-retail", "months", 1, 24, 12)}
DEPOTS = {"Walmart with a depot": "Walmart", "orange juice with a depot": "orange juice"}
SPARES = {
    "air force": ("air-force-spares.xls", ["1 month"]),
    "manufacturer": ("manufacturer-spares.xlsx", ["4 weeks"]),
}


@cache
def read(sales):
    """Each row's item and location, the dates, and the totals."""
    with Path(os.environ["SCSIM_SPARES"], "demand", f"{sales.file}.csv").open() as file:
        head, *rows = csv.reader(file)
    if head[2:4] == ["date", "quantity"]:
        table = pandas.DataFrame(rows, columns=head).pivot(index=head[:2], columns="date")
        totals = table["quantity"].astype(float).fillna(0)
        return list(totals.index), list(totals.columns), totals.to_numpy()
    first = next(n for n, title in enumerate(head) if title[0].isdigit())
    names = [(cells[0], cells[1] if head[1] == "location" else "") for cells in rows]
    return names, head[first:], np.array([[float(c or 0) for c in cells[first:]] for cells in rows])


def weights(totals, start):
    """One over an item's mean since its launch, and zero if it has too few early sales."""
    count, first = (totals > 0).sum(axis=1), (totals > 0).argmax(axis=1)
    chance = (1 - (count - 1).clip(0) / (totals.shape[1] - first)) ** first
    span = totals.shape[1] - first * ((count >= 4) & (chance < 0.001))
    return ((totals[:, :start] > 0).sum(axis=1) >= 3) * span / totals.sum(axis=1).clip(1e-9)


def tables_of(sales, target, depot_lead_time=None, review=1, costs=None, stock=None, **options):
    """Without `costs`, each item costs its weight, so that stock is in periods of demand."""
    names, dates, totals = read(sales)
    if costs is None:
        costs = weights(totals, len(dates) - sales.held_out)
        costs = costs / (costs > 0).sum()
    titles = ["item", "location", "source", "unit cost"]
    titles += [f"lead time ({sales.unit})", f"review period ({sales.unit})"]
    rows = [
        [item, place or "shop", "depot" * bool(depot_lead_time), cost, sales.lead_time, review]
        for (item, place), cost in zip(names, costs, strict=True)
    ]
    if depot_lead_time:
        means = {item: np.mean([r[3] for r in rows if r[0] == item]) for item, _ in names}
        rows = [[*cells[:3], means[cells[0]], *cells[4:]] for cells in rows]
        rows += [[item, "depot", "", 0.8 * c, depot_lead_time, review] for item, c in means.items()]
    if stock:
        titles.append("on hand")
        rows = [[*cells, stock[tuple(cells[:2])]] for cells in rows]
    sold = [[*cells[:2], *line] for cells, line in zip(rows, totals.tolist(), strict=False)]
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "items.csv"), Path(folder, "sales.csv")
        for path, lines in zip(
            files, ([titles, *rows], [[*titles[:2], *dates], *sold]), strict=True
        ):
            with path.open("w", newline="") as file:
                csv.writer(file).writerows(lines)
        return scsim.load_tables(*files, fill_rate=target, holding_rate=0.25, **options)


def tested(sales, target, every, **options):
    tables, holdout = tables_of(sales, target, **options), sales.held_out / len(read(sales)[1])
    return timed(lambda: backtest(tables, holdout=holdout, replan_every=f"{every} {sales.unit}"))


@cache
def rivals_curve(sales, every):
    """A function from a fill rate to the stock that the rival needs for it."""
    if "SCSIM_RIVAL" not in os.environ:
        return lambda _: np.nan
    rival = runpy.run_path(os.environ["SCSIM_RIVAL"])
    _, dates, totals = read(sales)
    lead, start = sales.lead_time, len(dates) - sales.held_out
    mean, sd = rival["forecast"](totals, lead, sales.year)
    made = ((np.arange(len(dates)) - start) // every * every + start).clip(start - lead)
    settings = [(0.1, 0.8), *((scale, 0.95) for scale in rival["SCALES"]), (3.2, 0.99), (5, 0.995)]
    dates = np.array(dates, "datetime64[D]")
    curve = [
        rival["score"](
            totals,
            dates,
            rival["order_up_to"](mean, k * sd, lead, aim, start - lead)[:, made],
            lead,
            start,
        )
        for k, aim in settings
    ]
    return lambda rate: rival["stock_for"](rate, curve)


def worst_quarter(found):
    """Of three months in a row, each weighing as its demand."""
    months = np.array([(m.delivered, m.demand_over_forecast) for m in found.months]).T
    served, asked = (
        np.convolve(x, np.ones(3), "valid") for x in (months[0] * months[1], months[1])
    )
    return (served / asked).min()


def show(name, every, target, found, seconds, rival):
    plan = found.plan
    ratios = [plan.stock_value / (needs or np.nan) for needs in (found.formula_needs, rival)]
    row(
        name,
        every,
        f"{target:.0%}",
        f"{plan.promised:.1%}",
        str(plan.delivered),
        f"{plan.promised_by_units:.1%}",
        f"{plan.delivered_by_units:.1%}",
        f"{worst_quarter(found):.1%}",
        *("" if np.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios),
        f"{seconds:.0f}",
    )
    return np.fmax(*ratios)


def main(names, targets=TARGETS):
    header(
        *("sales", "a plan every", "target", "promised", "delivered", "promised by units"),
        *("delivered by units", "worst quarter", "stock over the formula's", "over the rival's"),
        "seconds",
    )
    ratios = []
    for name in names:
        if name in DEPOTS:
            sales = SALES[DEPOTS[name]]
            week = sales.often
            found, seconds = tested(sales, 0.95, sales.month, depot_lead_time=3 * week, review=week)
            show(name, f"{sales.month} {sales.unit}", 0.95, found, seconds, np.nan)
            continue
        for target in targets:
            if sales := (SALES | RETAIL).get(name):
                for every in dict.fromkeys([sales.often, sales.month]):
                    found, seconds = tested(sales, target, every)
                    rival = rivals_curve(sales, every)(found.plan.delivered)
                    ratios.append(
                        show(name, f"{every} {sales.unit}", target, found, seconds, rival)
                    )
                continue
            file, times = SPARES[name]
            path = Path(os.environ["SCSIM_SPARES"], file)
            reading = {"last_period": "finished"}
            tables = scsim.load_tables(path, fill_rate=target, holding_rate=0.25, reading=reading)
            for every in times:
                found, seconds = timed(lambda t=tables, e=every: backtest(t, replan_every=e))
                ratios.append(show(name, every, target, found, seconds, np.nan))
    if ratios:
        mean = stats.gmean(ratios, nan_policy="omit")
        print(f"\nAgainst the better of the two, the stock is {mean:.2f} in the geometric mean.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", scsim.ScsimWarning)
    main(sys.argv[1:] or [*SALES, *RETAIL, *SPARES, *DEPOTS])
