"""Plans as points of cost against service, and how those of several stages combine."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from scsim.model.arrays import Floats, Ints

# A subnetwork keeps this many options: the first if it is one of few, whose whole units matter.
MOST_OPTIONS, MOST_AMONG_MANY = 1500, 64
MOST_LADDERS_COMBINED = 6  # in every way; of more, only the steps of marginal analysis are kept


class Options(NamedTuple):
    """The plans from which one subnetwork's is chosen.

    Attributes:
        cost: That which is to be least.
        value: Of the stock.
        served: The sum of its streams' fill rates, each times its weight.
        choices: [option, column]: the stages' levels, and then perhaps the streams' fill rates.
    """

    cost: Floats
    value: Floats
    served: Floats
    choices: Floats

    def take(self, rows: Ints) -> "Options":
        return Options(*(column[rows] for column in self))


class Ladder(NamedTuple):
    """The options of one stage that supplies no other. Their choices go into these `columns`."""

    options: Options
    columns: list[int]


class Variant(NamedTuple):
    """One setting of the inner stages, as a single option, under which each end stage is free."""

    inner: Options
    ladders: Sequence[Ladder]


def frontier(variants: Sequence[Variant], most: int) -> Options:
    """The options that no other beats in both cost and service, cheapest first."""
    parts = [
        _in_every_way(each, most)
        if len(each.ladders) <= (MOST_LADDERS_COMBINED if most > MOST_AMONG_MANY else 0)
        else _by_marginal_analysis(each, most)
        for each in variants
    ]
    return efficient(Options(*map(np.concatenate, zip(*parts, strict=True))), most)


def efficient(options: Options, most: int) -> Options:
    cost, served = options.cost, options.served
    if len(cost) <= most and ((cost[1:] > cost[:-1]) & (served[1:] > served[:-1])).all():
        return options  # as most ladders are, and a portfolio has thousands
    return options.take(efficient_rows(options.cost, options.served, most))


def efficient_rows(cost: Floats, served: Floats, most: int) -> Ints:
    """Too many are cut into `most` groups, of which each keeps its nearest to the convex hull."""
    rows: Ints = np.lexsort((-served, cost))
    best_before = np.maximum.accumulate(served[rows])[:-1]
    rows = rows[np.append(True, served[rows][1:] > best_before + 1e-12 * abs(best_before))]
    if len(rows) <= most:
        return np.asarray(rows)
    corners = rows[convex_hull(cost[rows], served[rows])]
    excess = cost[rows] - np.interp(served[rows], served[corners], cost[corners])
    excess[[0, -1]] = -np.inf
    groups = np.arange(len(rows)) * most // len(rows)
    return np.asarray(rows[np.lexsort((excess, groups))[groups.searchsorted(np.arange(most))]])


def convex_hull(cost: Floats, served: Floats) -> Ints:
    """The efficient options that are the best at some price for service."""
    if len(cost) < 3:
        return np.arange(len(cost))
    gains = served[1:] - served[:-1]
    # Pooling the steps until their prices rise is the same as taking the hull.
    return np.asarray(
        scipy.optimize.isotonic_regression((cost[1:] - cost[:-1]) / gains, weights=gains).blocks
    )


def _evenly(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _in_every_way(variant: Variant, most: int) -> Options:
    so_far = variant.inner
    for ladder, columns in variant.ladders:
        cost, value, served = (np.add.outer(so_far[n], ladder[n]).ravel() for n in range(3))
        rows = efficient_rows(cost, served, most)
        earlier, rungs = np.divmod(rows, len(ladder.cost))
        choices = so_far.choices[earlier]
        choices[:, columns] = ladder.choices[rungs]
        so_far = Options(cost[rows], value[rows], served[rows], choices)
    return so_far


def _by_marginal_analysis(variant: Variant, most: int) -> Options:
    """The frontier from the lowest rungs, always the step that costs least for what it serves."""
    hulls = [efficient(hull, MOST_OPTIONS) for hull, _ in variant.ladders]
    hulls = [hull.take(convex_hull(hull.cost, hull.served)) for hull in hulls]
    prices = np.concatenate([np.diff(hull.cost) / np.diff(hull.served) for hull in hulls])
    owners = np.repeat(np.arange(len(hulls)), [len(hull.cost) - 1 for hull in hulls])
    turns = np.empty(len(prices), np.int64)
    turns[np.argsort(prices, kind="stable")] = np.arange(len(prices))
    steps = _evenly(len(prices) + 1, most)
    options = variant.inner.take(0 * steps)
    for number, (hull, (_, columns)) in enumerate(zip(hulls, variant.ladders, strict=True)):
        rungs = np.sort(turns[owners == number]).searchsorted(steps)
        for total, part in zip(options[:3], hull[:3], strict=True):
            total += part[rungs]
        options.choices[:, columns] = hull.choices[rungs]
    return options


def one_option(cost: float, value: float, served: float, choices: Floats) -> Options:
    return Options(*(np.array([each], float) for each in (cost, value, served, choices)))
