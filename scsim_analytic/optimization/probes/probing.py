"""A probe from start to finish, a block of rows and a tree at a time."""

from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel
from scsim.compute.layout import Layout
from scsim_analytic.optimization.probes.backward import backward
from scsim_analytic.optimization.probes.forward import (
    Block,
    Prices,
    Probe,
    forward,
    passes_on,
    reads_orders,
)
from scsim_analytic.optimization.probes.lookups import (
    LAG,
    NOTHING,
    PLACE,
    Lookups,
    Wanted,
    look_back,
    lookups_from,
)
from scsim_analytic.optimization.probes.trees import WHOLE_STAGE, Tree, Trees, edges_of, one_tree
from scsim_analytic.optimization.probes.unrolling import Forest
from scsim_analytic.sampling.rows import Rows
from scsim_analytic.sampling.sample_path import SamplePath

# The fewest and most rows of a block, and the values that fit the processor's cache.
BLOCK_ROWS, BLOCK_VALUES = (8, 128), 1 << 17


class Workspace(NamedTuple):
    """What one thread works in. One that `keeps` its lookups is for the same rows every time."""

    wanted: Wanted
    lookups: Lookups
    block: Block
    keeps: bool

    @classmethod
    def of(cls, forest: Forest, streams: int, kept_rows: int = 0) -> "Workspace":
        _, points, readings, nodes, _ = forest.largest
        rows = kept_rows or int(np.clip(BLOCK_VALUES // nodes, *BLOCK_ROWS))
        wanted = Wanted(np.zeros(points, np.int64), np.zeros(readings, bool), np.zeros(nodes, bool))
        if kept_rows:
            _, points, readings, _, _ = forest.total
        lookups = Lookups.blank(streams, points, readings, rows)
        return cls(wanted, lookups, Block.blank(nodes, rows), kept_rows > 0)


@kernel
def probe(
    net: Layout,
    past: SamplePath,
    rows: Rows,
    trees: Trees,
    prices: Prices,
    job: Probe,
    workspace: Workspace,
) -> None:
    """Fill in the job's shortfalls, costs and gradients."""
    wanted, block = workspace.wanted, workspace.block
    # Few rows have any pull, so those are gathered from far and wide.
    width = max(len(job.chosen), 1) if len(job.pull) else len(block.slot)
    for start in range(0, len(job.chosen), width):
        stop = min(start + width, len(job.chosen))
        for number in range(len(trees.first) - 1):
            tree, first = one_tree(trees, number), trees.first[number]
            lookups = lookups_from(
                workspace.lookups, workspace.keeps * first[1], workspace.keeps * first[2]
            )
            slot = start if _mark(past, rows, tree, job, wanted) else stop
            while slot < stop:
                slot, count = _choose(tree, job, lookups, block, slot, stop)
                if not workspace.keeps:
                    lookups.point_known[: len(tree.points.owner)] = NOTHING
                    lookups.reading_known[: len(tree.readings.point)] = False
                look_back(net, past, rows, tree, wanted, lookups, count)
                for plan in range(len(job.levels)):
                    forward(net, past, rows, tree, prices, job, wanted, lookups, block, plan, count)
                    if job.gradient.size:
                        backward(net, past, tree, prices, job, wanted, lookups, block, plan, count)


@inlined
def _choose(
    tree: Tree, job: Probe, lookups: Lookups, block: Block, slot: int, stop: int
) -> tuple[int, int]:
    """Fill a block from this slot on. Returns the next slot, and the block's count of rows."""
    count = 0
    while slot < stop and count < len(block.slot):
        block.slot[count], lookups.row[count] = slot, job.chosen[slot]
        count += not len(job.pull) or _has_pull(tree, job, slot)
        slot += 1
    return slot, count


@inlined
def _has_pull(tree: Tree, job: Probe, slot: int) -> bool:
    pulled = False
    for j in tree.streams:
        pulled |= job.line[j] >= 0 and job.pull[job.line[j], slot] != 0
    return pulled


@inlined
def _mark(past: SamplePath, rows: Rows, tree: Tree, job: Probe, wanted: Wanted) -> bool:
    """Mark what the job needs of a tree. Returns whether that is anything."""
    nodes, points, readings, anything = tree.nodes, tree.points, tree.readings, False
    for j in tree.streams:
        anything |= job.line[j] >= 0
    if not anything:
        return False
    wanted.point[: len(points.owner)] = NOTHING
    wanted.reading[: len(readings.point)] = False
    for n in range(len(nodes.stage)):
        wanted.node[n] = n < len(tree.streams) and job.line[tree.streams[n]] >= 0
    for n in range(len(nodes.stage)):
        if wanted.node[n]:
            _mark_node(past, rows, tree, job, wanted, n)
    for m in range(len(points.owner) - 1, -1, -1):
        if wanted.point[m]:
            wanted.point[points.base[m]] = max(wanted.point[points.base[m]], LAG)
    return True


@inlined
def _mark_node(
    past: SamplePath, rows: Rows, tree: Tree, job: Probe, wanted: Wanted, n: int
) -> None:
    nodes, point = tree.nodes, tree.readings.point
    for edge in edges_of(tree, n):
        wanted.node[tree.edges.child[edge]] = True
    if nodes.share_of[n] != WHOLE_STAGE:
        child = tree.edges.child[nodes.first_edge[n]]
        wanted.point[point[nodes.asked[n]]] = wanted.point[point[nodes.asked[child]]] = PLACE
        return
    passes = True
    for plan in range(len(job.levels)):
        passes &= passes_on(past, rows, tree, job, plan, n)
    if not (passes and len(edges_of(tree, n))):
        wanted.point[point[nodes.ordered[n]]] = PLACE
    if not passes:
        wanted.point[point[nodes.asked[n]]], wanted.reading[nodes.asked[n]] = PLACE, True
        wanted.reading[nodes.ordered[n]] |= reads_orders(tree, job.costed, n)
