"""Plans with what is known in advance: python -m tests.benchmarks.drivers [SET ...] [size] [trees]

SCSIM_SPARES names the folder whose `demand/drivers` has the sales. SCSIM_DRIVER_RIVAL names a
planner's script that knows the drivers, with the functions `read`, `forecast`, `order_up_to`,
`replay` and `stock_for`. With the word `trees`, LightGBM gives the mean.
"""

import os
import runpy
import sys
import warnings
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
from scipy import stats

import scsim
from scsim.forecasting.forecast import ForecastSettings, forecast
from scsim.model.dataset import Dataset
from scsim.model.drivers import Driver
from scsim.model.history import Sales
from scsim_analytic import backtest
from tests.benchmarks.forecasts import TARGETS, weights
from tests.benchmarks.measuring import header, peak_megabytes, row, timed


class DrivenSales(NamedTuple):
    """A file, its drivers, and its times in periods."""

    file: str
    drivers: tuple[str, ...]
    unit: str
    lead_time: int
    held_out: int


SETS = {
    "orange juice": DrivenSales("orange-juice", ("price", "deal", "feat"), "weeks", 2, 36),
    "tuna": DrivenSales("tuna", ("price", "display"), "weeks", 2, 52),
    "bakery": DrivenSales(
        "bakery", ("promo", "holiday", "before_holiday", "school_holiday"), "days", 1, 182
    ),
    "Walmart": DrivenSales("m5-weekly", ("price", "snap", "events"), "weeks", 1, 52),
}
SETS["Walmart without drivers"] = SETS["Walmart"]._replace(drivers=())


def path_of(sales):
    return Path(os.environ["SCSIM_SPARES"], "demand", "drivers", f"{sales.file}.csv")


@cache
def rivals_curve(sales):
    """A function from a fill rate to the stock that the rival needs for it."""
    rival = runpy.run_path(os.environ["SCSIM_DRIVER_RIVAL"])
    table, drivers, week = rival["read"](
        path_of(sales), [*sales.drivers, *["weekday"] * (sales.unit == "days")]
    )
    totals, lead = table.to_numpy(float), sales.lead_time
    start, products = totals.shape[1] - sales.held_out, table.index.codes[0].astype(int)
    means = rival["forecast"](totals, drivers, products, lead, week)
    levels = rival["order_up_to"](totals, means, start - lead, week)
    curve = rival["replay"](totals, levels, lead, start)
    return lambda rate: rival["stock_for"](rate, *curve)


def tables_of(sales, forecaster):
    """Each item costs its weight, so that stock is in periods of demand."""
    lines = pandas.read_csv(
        path_of(sales), usecols=["item", "location", "date", "quantity", *sales.drivers]
    )
    totals = lines.pivot(index=["item", "location"], columns="date", values="quantity").fillna(0)
    costs = weights(totals.to_numpy(), totals.shape[1] - sales.held_out)
    terms = {f"lead time ({sales.unit})": sales.lead_time, f"review period ({sales.unit})": 1}
    items = pandas.DataFrame({"unit cost": costs / (costs > 0).sum()} | terms, totals.index)
    options = {"holding_rate": 0.25, "drivers": sales.drivers, "forecaster": forecaster}
    frames = {"items": items.reset_index(), "sales": lines}
    return scsim.load_tables(frames, fill_rate=0.95, **options), totals.shape[1]


_TREES = {}


def boosted_trees(sales, periods, drivers):
    """One pooled model of each period's sales over the item's level. It is fitted each quarter."""
    import lightgbm

    count, known = sales.shape[1], np.nan_to_num(sales)
    sums = np.pad(known.cumsum(axis=1), ((0, 0), (1, 0)))

    def features(origin, period):
        level, *recent = (
            (sums[:, origin] - sums[:, max(origin - n, 0)]) / min(n, origin) + 0.1
            for n in (52, 1, 4, 13)
        )
        columns = [*(each / level for each in recent), level, np.arange(len(level))]
        for values in drivers.values():
            usual = values[:, max(origin - 13, 0) : origin].mean(axis=1)
            columns += [values[:, period], values[:, period] - usual, values[:, period - 1] - usual]
        return np.column_stack([*columns, np.full(len(level), period - origin)]), level

    fitted = count // 13 * 13
    if fitted < 26:
        return np.full((len(sales), periods), np.nan)
    if (key := (len(sales), fitted)) not in _TREES:
        pairs = [(t - n, t) for t in range(max(fitted - 104, 8), fitted) for n in range(3)]
        x, levels = map(np.concatenate, zip(*(features(*pair) for pair in pairs), strict=True))
        y = np.concatenate([known[:, t] for _, t in pairs]) / levels
        options = {"objective": "tweedie", "learning_rate": 0.1, "verbose": -1, "num_threads": 1}
        _TREES[key] = lightgbm.train(options, lightgbm.Dataset(x, y.clip(max=30)), 100)
    coming = [features(count, count + n) for n in range(3)]
    means = np.transpose([_TREES[key].predict(x) * level for x, level in coming])
    return np.pad(means, ((0, 0), (0, periods - 3)), "edge")


def size(items=100_000, weeks=156, coming=13):
    rng = np.random.default_rng(0)
    shape, edges = (items + 1, weeks + coming), 7.0 * np.arange(weeks + coming + 1)
    display, flyer = (rng.random((2, *shape), np.float32) < 0.1).astype(np.float32)
    price = rng.choice(np.float32([1, 1, 1, 0.8]), shape)
    means = rng.lognormal(1, 1.5, (items + 1, 1)) * 2**display * 1.5**flyer / price**2
    totals = rng.poisson(means[:items, :weeks]) + (np.arange(weeks) == 0)
    names = [f"{n // 10}@{n % 10}" for n in range(items)]
    sales = {
        name: Sales(edges[:weeks][line > 0], 1.0 * line[line > 0])
        for name, line in zip(names, totals, strict=True)
    }
    rows, kinds = {name: n for n, name in enumerate(names)}, ("share", "share", "price")
    drivers = zip(("display", "flyer", "price"), kinds, (display, flyer, price), strict=True)
    dataset = Dataset(
        stages=tuple(scsim.Stage(name, 1, 0, 14) for name in names),
        items=[name.partition("@")[0] for name in names],
        locations=[name.partition("@")[2] for name in names],
        arcs=(),
        labels={"time_unit": "day"},
        demands=(),
        terms={},
        history=scsim.History(sales, 7.0 * weeks, 7.0, "day", first_day=date(2023, 1, 2)),
        drivers=tuple(Driver(name, kind, edges, values, rows, 0) for name, kind, values in drivers),
    )
    del means, totals
    found, seconds = timed(lambda: forecast(dataset, ForecastSettings()))
    print(f"{items:,} items: {seconds:.0f} s and {peak_megabytes():,.0f} MB. Lifts: {found.lifts}")


def main(names, forecaster):
    header(
        "sales",
        "target",
        "promised",
        "delivered",
        "by units",
        "stock",
        "over the rival's",
        "seconds",
    )
    ratios = []
    for name in names:
        sales = SETS[name]
        tables, periods = tables_of(sales, forecaster)
        options = {"holdout": sales.held_out / periods, "replan_every": f"1 {sales.unit}"}
        for target in TARGETS:
            aimed = tables.with_target(target)
            plan, seconds = timed(lambda t=aimed, o=options: backtest(t, **o).plan)
            ratio = plan.stock_value / rivals_curve(sales)(plan.delivered)
            ratios += [ratio] * bool(sales.drivers)
            figures = (f"{plan.promised:.1%}", plan.delivered, f"{plan.delivered_by_units:.1%}")
            row(
                name,
                f"{target:.0%}",
                *figures,
                f"{plan.stock_value:.3f}",
                f"{ratio:.2f}",
                f"{seconds:.0f}",
            )
    print(f"\nWith drivers, the stock is {stats.gmean(ratios):.2f} of the rival's.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", scsim.ScsimWarning)
    if "size" in sys.argv:
        size()
    else:
        chosen = [name for name in sys.argv if name in SETS] or SETS
        main(chosen, boosted_trees if "trees" in sys.argv else None)
