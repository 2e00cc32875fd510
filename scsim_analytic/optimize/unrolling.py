"""Each stream's network, unrolled into the stages and times that bear on one of its orders.

A *node* is a stage as it stood at one time before the order. A stage that two paths reach is
looked at twice, unless both paths always take equally long.
"""

from typing import NamedTuple

import numpy as np

from scsim.compute.layout import indices, ragged
from scsim.model.arrays import Floats, Ints
from scsim_analytic.sampling.batches import Sampler

# A stream with more nodes than this for each stage has paths of nearly equal length merged.
MOST_NODES_PER_STAGE = 48
EQUAL_DIGITS = 12  # lags that agree to so many digits differ only by rounding
WHOLE_STAGE = -1


class Trees(NamedTuple):
    """The nodes of all streams, end to end. Within a stream they are numbered from its own stage.

    An *edge* leads from a node to that of one of its suppliers, which always comes later. Where
    one order reaches a supplier along several arcs, the arcs are served in turn. The edge then
    leads to a *share*: a node whose one edge leads on to the supplier.
    """

    first: Ints  # per stream, its first node; closed by the number of nodes
    stage: Ints  # per node, like the next four
    share_of: Ints  # the arc that it is the share of, or WHOLE_STAGE
    parent: Ints  # the node whose edge sets its time
    leg: Ints  # and the transit time on that edge
    weight: Floats  # of its cost, so that the cost probes together count each stage once
    edge_start: Ints
    child: Ints  # per edge, like the next
    arc: Ints


class _Node(NamedTuple):
    stage: int
    share_of: int
    parent: int
    leg: int
    lag: float
    edges: list[tuple[int, int]]


class Unrolling:
    """The `trees` of a network, the count of each stream's `nodes`, and whether any are merged."""

    def __init__(self, sampler: Sampler, roots: Ints) -> None:
        self._network = network = sampler.network
        graph, laws = network.graph, network.time_laws
        self._means = [law.mean for law in laws]
        self._longest = network.longest_path(np.array(self._means))
        # Each random time gets a length of its own, so that only constant ones can add up alike.
        marks = np.random.default_rng(0).uniform(1, 2, len(laws)) * self._longest.max()
        self._marks: list[float] = np.where(
            [law.variance for law in laws], marks, self._means
        ).tolist()
        self._moves = set(sampler.moving_legs)
        self.merges_paths = False
        trees = [self._tree(j) for j in range(len(network.demands))]
        self.nodes = np.array(list(map(len, trees)))
        nodes = [node for tree in trees for node in tree]
        probes = np.maximum(np.count_nonzero(graph.usage[roots], axis=0), 1)
        edge_start, child = ragged([[child for child, _ in node.edges] for node in nodes])
        self.trees = Trees(
            indices(np.cumsum([0, *self.nodes])),
            indices([node.stage for node in nodes]),
            np.array([node.share_of for node in nodes]),
            indices([node.parent for node in nodes]),
            indices([node.leg for node in nodes]),
            np.concatenate([_weights(tree, probes) for tree in trees]),
            edge_start,
            child,
            indices([arc for node in nodes for _, arc in node.edges]),
        )

    def _tree(self, stream: int) -> list[_Node]:
        if tree := self._unrolled(stream, merged=False):
            return tree
        self.merges_paths = True
        return self._unrolled(stream, merged=True)

    def _after(self, lag: float, leg: int, merged: bool) -> float:
        if merged:
            return lag + self._means[leg]
        # A moving time depends on when it is read, so what comes before it must match too.
        return (lag * 1.001 if leg in self._moves else lag) + self._marks[leg]

    def _unrolled(self, stream: int, merged: bool) -> list[_Node]:
        """Empty if it has too many nodes."""
        graph, stages = self._network.graph, len(self._network.stages)
        root, upstream = graph.stream_stage[stream], graph.usage[stream] > 0
        route = [k for k in reversed(graph.order) if upstream[k]]
        unit = float(self._longest[root]) or 1.0
        # Per stage and lag, the edges that lead there: each its node, its arc and its exact lag.
        wanted: dict[int, dict[float, list[tuple[int, int, float]]]] = {k: {} for k in route}
        tree = [_Node(root, WHOLE_STAGE, 0, 0, 0.0, [])]
        for k in route:
            first = len(tree) if k != root else 0
            for edges in wanted[k].values():
                self._add(tree, k, edges)
            if not merged and len(tree) > MOST_NODES_PER_STAGE * len(route):
                return []
            for number in range(first, len(tree)):
                if tree[number].share_of != WHOLE_STAGE:
                    continue
                begun = self._after(tree[number].lag, k, merged)
                for arc in graph.inbound[k]:
                    lag = self._after(begun, stages + arc, merged)
                    place = round(lag / unit, EQUAL_DIGITS)
                    place = round(place * MOST_NODES_PER_STAGE) if merged else place
                    wanted[graph.supplier[arc]].setdefault(place, []).append((number, arc, lag))
        return tree

    def _add(self, tree: list[_Node], k: int, edges: list[tuple[int, int, float]]) -> None:
        """Add one node of stage k, behind the shares of the edges that lead to it."""
        graph, stages = self._network.graph, len(self._network.stages)
        in_turn = graph.forks[k] and len(graph.outbound[k]) > 1
        number = len(tree) + in_turn * len(edges)
        for parent, arc, lag in edges:
            tree[parent].edges.append((len(tree) if in_turn else number, arc))
            if in_turn:
                tree.append(_Node(k, arc, parent, stages + arc, lag, [(number, arc)]))
        parent, arc, lag = edges[0]
        tree.append(_Node(k, WHOLE_STAGE, parent, stages + arc, lag, []))


def _weights(tree: list[_Node], probes: Ints) -> Floats:
    stages = np.array([node.stage for node in tree])
    whole = np.array([node.share_of == WHOLE_STAGE for node in tree])
    return np.asarray(1 / (np.bincount(stages, whole)[stages] * probes[stages]))
