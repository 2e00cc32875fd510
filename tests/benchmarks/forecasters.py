"""The forecaster's size, and its mean beside other models: python -m tests.benchmarks.forecasters

With the word `size` it times invented items. Else it needs statsforecast and lightgbm.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from scsim.forecasting.portfolio import forecast_series
from scsim.forecasting.series import Series
from tests.benchmarks.forecasts import SALES, read
from tests.benchmarks.measuring import header, peak_megabytes, row, timed
from tests.benchmarks.portfolio import command
from tests.planning.test_backtest import table

ORIGINS, ITEMS = 4, 60  # of each set that are judged; the pooled models learn on all items
WINDOWS = (1, 2, 4, 8, 13, 26, 52)  # of the means that the boosted trees are given


def built_in(totals, groups, cover, year):
    launched = np.where(totals.cumsum(axis=1) > 0, totals, np.nan)
    ones, year = np.ones(len(totals), dtype=int), {52: 365.25 / 7}.get(year, year)
    series = Series(launched, groups, cover * ones, ones, year, 1, 1)
    return forecast_series(series, cover + 1, groups).path[:, :cover].sum(axis=1)


def boosted_trees(totals, groups, cover, year):
    import lightgbm

    sums = np.pad(totals.cumsum(axis=1), ((0, 0), (1, 0)))

    def mean(start, end):
        start = max(start, 0)
        return (
            (sums[:, end] - sums[:, start]) / (end - start) if end > start else sums[:, 0] * np.nan
        )

    def features(t):
        scale = mean(t - year, t) + 0.1
        levels = [mean(t - n, t) / scale for n in WINDOWS]
        levels.append(mean(t - year, max(t - year + cover, 0)) / scale)
        shared = [
            (np.bincount(groups, x) / np.bincount(groups).clip(1))[groups] for x in levels[:3]
        ]
        return np.column_stack([*levels, *shared, scale, np.full(len(scale), t % year)]), scale

    past = range(max(totals.shape[1] - 3 * year, 4), totals.shape[1] - cover + 1)
    x, scales = map(np.concatenate, zip(*map(features, past), strict=True))
    y = np.concatenate([mean(t, t + cover) for t in past]) / scales
    options = {
        "objective": "tweedie",
        "learning_rate": 0.05,
        "min_data_in_leaf": 100,
        "verbose": -1,
    }
    model = lightgbm.train(options, lightgbm.Dataset(x, y.clip(max=20)), 150)
    x, scale = features(totals.shape[1])
    return model.predict(x) * scale * cover


def single_models(year):
    from statsforecast import models

    season = year if year <= 12 else 1
    return {
        "AutoETS": models.AutoETS(season),
        "AutoTheta": models.AutoTheta(season),
        "Croston": models.CrostonOptimized(),
        "IMAPA": models.IMAPA(),
    }


def errors(sales):
    """By model, the root mean square error of the demand in a cover time, in the item's means."""
    names, _, totals = read(sales)
    totals = totals[:, totals.shape[1] % sales.often :].reshape(len(totals), -1, sales.often).sum(2)
    cover, year = sales.lead_time // sales.often + 1, sales.year // sales.often
    start = totals.shape[1] - sales.held_out // sales.often
    kept = (totals[:, :start] > 0).sum(axis=1) >= 8
    totals, groups = totals[kept], np.unique(np.array(names)[kept, 0], return_inverse=True)[1]
    judged, found = np.linspace(0, len(totals) - 1, ITEMS).astype(int), {}
    for t in np.linspace(start, totals.shape[1] - cover, ORIGINS).astype(int):
        given = totals[:, :t], groups, cover, year
        means = {"scsim": built_in(*given)[judged], "LightGBM": boosted_trees(*given)[judged]}
        for name, model in single_models(year).items():
            sold = (np.trim_zeros(totals[n, :t], "f") for n in judged)
            means[name] = [model.forecast(series, cover)["mean"].clip(0).sum() for series in sold]
        actual, scale = totals[judged, t : t + cover].sum(axis=1), cover * totals[judged].mean(1)
        for name, predicted in means.items():
            found.setdefault(name, []).append((predicted - actual) / scale)
    return {name: np.sqrt(np.mean(np.square(misses))) for name, misses in found.items()}


def size(items=100_000, weeks=156):
    rng = np.random.default_rng(0)
    season = np.exp(0.3 * np.sin(2 * np.pi * np.arange(weeks) / 52))
    totals = rng.poisson(rng.lognormal(1, 1.5, (items, 1)) * season).astype(float)
    totals[:, 0] += 1
    seconds = timed(lambda: built_in(totals, np.arange(items) // 10, 3, 52))[1]
    print(f"{items:,} items of {weeks} weeks: {seconds:.0f} s and {peak_megabytes():,.0f} MB.")


def replanning(items=400, weeks=156):
    rng = np.random.default_rng(0)
    totals = rng.poisson(rng.lognormal(2, 1.5, (items, 1)) * rng.gamma(3, 1 / 3, (items, weeks)))
    columns = ["price", "lead time (weeks)", "review period (weeks)"]
    with tempfile.TemporaryDirectory() as folder:
        file = table(Path(folder, "sales.csv"), totals, columns, [5, 2, 1])
        options = ["--holdout", 1 / 3, "--replan-every", "1 week", "--json"]
        seconds = command("backtest", file, "--fill-rate", 0.95, "--holding-rate", 0.25, *options)[
            1
        ]
    print(f"A backtest of {items} items over {weeks // 3} weekly plans: {seconds:.0f} s.")


def main():
    for number, (name, sales) in enumerate(SALES.items()):
        found = errors(sales)
        if not number:
            header("sales", *found)
        row(name, *(f"{error:.3f}" for error in found.values()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (replanning, size) if "size" in sys.argv else (main,):
        part()
