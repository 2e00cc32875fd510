"""Unrolled networks as plain arrays. Within a tree, its entries are numbered from zero."""

from typing import NamedTuple

from scsim.compute.compile import inlined
from scsim.model.arrays import Floats, Ints

WHOLE_STAGE = -1
# A point's owner is one more than the stream whose tagged order it may see.
NOBODY = 0
# How a point follows from its base. One at a cut stands for the place before a tagged order.
ORIGIN, EARLIER, LATER, AT_CUT = range(4)


class Points(NamedTuple):
    """The times that are looked at. Each lies one leg from an earlier entry, its base."""

    owner: Ints
    step: Ints
    base: Ints
    leg: Ints


class Readings(NamedTuple):
    """The units in a stage's ledger up to a point. Stages with the same demand share them."""

    ledger: Ints
    point: Ints


class Nodes(NamedTuple):
    """The roots come first, one for each stream of the tree.

    An *edge* leads from a node to that of one of its suppliers, which always comes later. Where
    one order reaches a supplier along several arcs, the arcs are served in turn. The edge then
    leads to a *share*: a node whose one edge leads on to the supplier.
    """

    stage: Ints
    share_of: Ints  # the arc that it is the share of, or WHOLE_STAGE
    in_sets: Ints  # whether any arc brings it several units to a set
    asked: Ints  # the reading of its demand
    ordered: Ints  # and that of its orders, one processing time earlier
    payer: Ints  # the root that its cost counts for
    weight: Floats  # of its cost, so that all nodes together count each stage once
    first_edge: Ints
    last_edge: Ints  # one past it


class Edges(NamedTuple):
    child: Ints
    arc: Ints


class Tree(NamedTuple):
    """Streams that are probed together, and the nodes that bear on them. Or many, end to end."""

    streams: Ints
    points: Points
    readings: Readings
    nodes: Nodes
    edges: Edges


class Trees(NamedTuple):
    joined: Tree
    first: Ints  # [tree, field of Tree], closed by the fields' lengths


@inlined
def one_tree(trees: Trees, number: int) -> Tree:
    streams, points, readings, nodes, edges = trees.joined
    first, after = trees.first[number], trees.first[number + 1]
    m, r = slice(first[1], after[1]), slice(first[2], after[2])
    n, e = slice(first[3], after[3]), slice(first[4], after[4])
    return Tree(
        streams[first[0] : after[0]],
        Points(points.owner[m], points.step[m], points.base[m], points.leg[m]),
        Readings(readings.ledger[r], readings.point[r]),
        Nodes(
            nodes.stage[n], nodes.share_of[n], nodes.in_sets[n], nodes.asked[n], nodes.ordered[n],
            nodes.payer[n], nodes.weight[n], nodes.first_edge[n], nodes.last_edge[n],
        ),
        Edges(edges.child[e], edges.arc[e]),
    )  # fmt: skip


@inlined
def edges_of(tree: Tree, n: int) -> range:
    return range(tree.nodes.first_edge[n], tree.nodes.last_edge[n])


@inlined
def can_wait(tree: Tree, n: int) -> bool:
    """Whether components can wait at a node for others."""
    return bool(tree.nodes.last_edge[n] > tree.nodes.first_edge[n] + 1 or tree.nodes.in_sets[n])
