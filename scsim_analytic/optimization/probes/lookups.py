"""What a block of rows shows whatever the levels: the places of points, and readings, compiled."""

from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, signed
from scsim.compute.layout import Layout
from scsim.model.arrays import Flags, Floats, Ints
from scsim_analytic.optimization.probes.trees import AT_CUT, LATER, NOBODY, ORIGIN, Tree
from scsim_analytic.sampling.moving import time_back
from scsim_analytic.sampling.rows import Rows
from scsim_analytic.sampling.sample_path import (
    SamplePath,
    fetch_orders_until,
    fetch_units_before,
    orders_until,
    units_before,
    units_in,
)

# How much is wanted or known of a point.
NOTHING, LAG, PLACE = range(3)


class Lookups(NamedTuple):
    """The last axis is the block's rows, which are `all_rows`."""

    all_rows: Ints
    row: Ints
    due: Floats  # [owner]: the time from which its lags count
    cut: Ints  # [owner]: the number of orders in its history
    size: Ints  # [owner]: of the tagged order that is added after them, or zero
    lag: Floats  # [point]
    place: Floats  # [point]
    units: Floats  # [reading]
    cursor: Ints  # [reading]
    point_known: Ints
    reading_known: Flags

    @classmethod
    def blank(cls, streams: int, points: int, readings: int, rows: int) -> "Lookups":
        return cls(
            np.arange(rows, dtype=np.uint32),
            np.zeros(rows, dtype=np.uint32),
            np.zeros((streams + 1, rows)),
            np.zeros((streams + 1, rows), dtype=np.int64),
            np.zeros((streams + 1, rows), dtype=np.int64),
            np.zeros((points, rows)),
            np.zeros((points, rows)),
            np.zeros((readings, rows)),
            np.zeros((readings, rows), dtype=np.int64),
            np.zeros(points, dtype=np.int64),
            np.zeros(readings, dtype=bool),
        )


class Wanted(NamedTuple):
    """What a probe needs of a tree."""

    point: Ints
    reading: Flags
    node: Flags


class Tag(NamedTuple):
    """An owner's tagged orders, as one ledger sees them."""

    cut: Ints
    size: Ints
    usage: int


@inlined
def lookups_from(lookups: Lookups, point: int, reading: int) -> Lookups:
    """The same arrays, from these entries on."""
    return Lookups(
        lookups.all_rows, lookups.row, lookups.due, lookups.cut, lookups.size,
        lookups.lag[point:], lookups.place[point:], lookups.units[reading:],
        lookups.cursor[reading:], lookups.point_known[point:], lookups.reading_known[reading:],
    )  # fmt: skip


@inlined
def look_back(
    net: Layout,
    past: SamplePath,
    rows: Rows,
    tree: Tree,
    wanted: Wanted,
    lookups: Lookups,
    count: int,
) -> None:
    """Fill in what is wanted and not yet known."""
    for m in range(len(tree.points.owner)):
        if wanted.point[m] >= LAG > lookups.point_known[m]:
            _fill_lag(net, past, rows, tree, lookups, m, count)
        if wanted.point[m] >= PLACE > lookups.point_known[m]:
            _fill_place(net, past, rows, tree, lookups, m, count)
        lookups.point_known[m] = max(lookups.point_known[m], wanted.point[m])
    for r in range(len(tree.readings.point)):
        if wanted.reading[r] and not lookups.reading_known[r]:
            _fill_reading(net, past, tree, lookups, r, count)
            lookups.reading_known[r] = True


@inlined
def _fill_owner(
    net: Layout, past: SamplePath, rows: Rows, lookups: Lookups, owner: int, count: int
) -> None:
    j, added = owner - 1, owner != NOBODY and not past.in_lots
    for a in range(count):
        r = lookups.row[a]
        due = rows.charged_at[r] if owner == NOBODY else rows.arrival[j, r] + net.service_time[j]
        lookups.due[owner, a] = due + rows.slack
        lookups.cut[owner, a] = rows.cut[j, r] if added else len(past.times) - 1
        lookups.size[owner, a] = rows.size[j, r] if added else 0


@inlined
def _fill_lag(
    net: Layout, past: SamplePath, rows: Rows, tree: Tree, lookups: Lookups, m: int, count: int
) -> None:
    owner, step, leg = tree.points.owner[m], tree.points.step[m], tree.points.leg[m]
    lag, base, due = lookups.lag[m], lookups.lag[tree.points.base[m]], lookups.due[owner]
    ring, column = rows.rings.of_leg[leg], rows.column[leg]
    if step == ORIGIN:
        _fill_owner(net, past, rows, lookups, owner, count)
        for a in range(count):
            lag[a] = 0.0
    elif step != AT_CUT and ring < 0:
        sign = -1.0 if step == LATER else 1.0
        for a in range(count):
            lag[a] = base[a] + sign * rows.times[lookups.row[a], column]
    elif step != AT_CUT:
        for a in range(count):
            r = signed(lookups.row[a])
            lag[a] = base[a] + time_back(rows.rings, ring, r, due[a] - rows.moment[r] - base[a])


@inlined
def _fill_place(
    net: Layout, past: SamplePath, rows: Rows, tree: Tree, lookups: Lookups, m: int, count: int
) -> None:
    owner, lag, place = tree.points.owner[m], lookups.lag[m], lookups.place[m]
    if tree.points.step[m] == AT_CUT:
        for a in range(count):
            place[a] = rows.cut[owner - 1, lookups.row[a]]
        return
    due, cut = lookups.due[owner], lookups.cut[owner]
    lead = -np.inf if owner == NOBODY or past.in_lots else net.service_time[owner - 1] + rows.slack
    for a in range(count):
        place[a] = max(min(due[a] - lag[a], rows.end), 0.0)
        fetch_orders_until(past, place[a])
    for a in range(count):
        orders = min(orders_until(past, place[a]), cut[a])
        place[a] = cut[a] + 1 if lag[a] <= lead else orders


@inlined
def _fill_reading(
    net: Layout, past: SamplePath, tree: Tree, lookups: Lookups, r: int, count: int
) -> None:
    ledger, place = tree.readings.ledger[r], lookups.place[point_of(tree, r)]
    tag = tag_of(net, past, tree, lookups, r)
    units = lookups.units[r]
    cursor = lookups.cursor[r]
    fetch_units_before(past, ledger, place, lookups.all_rows[:count])
    for a in range(count):
        order = min(int(place[a]), tag.cut[a])
        before, cursor[a] = units_before(past, ledger, order)
        units[a] = before + (place[a] - order) * tag.usage * tag.size[a]


@inlined
def point_of(tree: Tree, reading: int) -> int:
    return int(tree.readings.point[reading])


@inlined
def owner_of(tree: Tree, reading: int) -> int:
    return int(tree.points.owner[point_of(tree, reading)])


@inlined
def tag_of(net: Layout, past: SamplePath, tree: Tree, lookups: Lookups, reading: int) -> Tag:
    owner, ledger = owner_of(tree, reading), tree.readings.ledger[reading]
    usage = 0 if owner == NOBODY or past.in_lots else net.usage[owner - 1, ledger]
    return Tag(lookups.cut[owner], lookups.size[owner], usage)


@inlined
def units_at(past: SamplePath, tag: Tag, a: int, ledger: int, place: float) -> tuple[float, int]:
    """A ledger's units up to a place, and those of the order there."""
    order = min(int(place), tag.cut[a])
    before, cursor = units_before(past, ledger, order)
    units = units_in(past, ledger, order, cursor)
    units = tag.usage * tag.size[a] if order == tag.cut[a] else units
    return before + (place - order) * units, units
