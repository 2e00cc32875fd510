"""A network, unrolled into the stages and times that bear on its streams' orders.

A stage that two paths reach is looked at twice, unless both paths always take equally long.

Streams share nodes wherever they can. A stream's *trunk* is its way upstream until that first
divides or ends. If each stream is looked at one trunk's time after the row's moment, all streams
behind a plant see that plant at the same time. Demand is stationary, so none of them can tell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import define, field

from scsim.model.arrays import Ints
from scsim_analytic.optimization.probes.trees import (
    AT_CUT,
    EARLIER,
    LATER,
    NOBODY,
    ORIGIN,
    WHOLE_STAGE,
    Edges,
    Nodes,
    Points,
    Readings,
    Tree,
    Trees,
)
from scsim_analytic.sampling.batches import Sampler

# A stream with more nodes than this for each stage has paths of nearly equal length merged.
MOST_NODES_PER_STAGE = 48
EQUAL_DIGITS = 12  # to which two lags agree if they differ only by rounding
# A node sees a tagged order if it lies within the service time. It is shared, and so sees none,
# where that takes a leg that is shorter than all but this share of its draws.
NEVER = 1e-5
CLOSE = 1e-6  # of the longest lead time: a node that misses a service time by less is within
EDGES_PER_NODE = 8  # that take as long to probe as one node
# A moving time depends on when it is read, so what comes before it must match too. Stretching the
# mark by this factor tells such paths apart.
STRETCH = 1.001
NO_POINT = -1


class _Time(NamedTuple):
    """A time before a stream's order is due.

    Attributes:
        owner: The stream's number as an owner, while it may see the tagged order; else NOBODY.
        private, shared: Its point as reckoned from that order, and from the row's moment.
        mark: Two times with the same mark are always equal.
        lag, spare: Its mean lag, and the most that can be left of the service time.
    """

    owner: int
    private: int
    shared: int
    mark: float
    lag: float
    spare: float

    @property
    def point(self) -> int:
        return self.shared if self.owner == NOBODY else self.private


@define
class _Node:
    stage: int
    share_of: int
    time: _Time
    payer: int
    ordered: int = NO_POINT
    edges: list[tuple[int, int]] = field(factory=list)


class Forest:
    """The trees of one kind of probe."""

    def __init__(self, trees: list[Tree], merges_paths: bool, usage: Ints) -> None:
        self.merges_paths, (streams, stages) = merges_paths, usage.shape
        sizes = np.array([[len(t.streams), *(len(part[0]) for part in t[1:])] for t in trees])
        self.largest, self.total = sizes.max(axis=0), sizes.sum(axis=0)
        joined = _joined(trees)
        nodes = joined.nodes
        copies = np.bincount(nodes.stage, nodes.share_of == WHOLE_STAGE, stages)
        nodes.weight[:] = 1 / copies[nodes.stage]
        self.trees = Trees(joined, np.cumsum([0 * self.total, *sizes], axis=0))
        self._stream_work = np.zeros(streams)
        self._borrowed = np.zeros(streams)
        self._shared = 0
        for tree in trees:
            owners = tree.points.owner[tree.readings.point[tree.nodes.asked]]
            work = 1 + (tree.nodes.last_edge - tree.nodes.first_edge) / EDGES_PER_NODE
            if len(tree.streams) == 1:
                self._stream_work[tree.streams] = work.sum()
            else:
                self._stream_work += np.bincount(owners, work, streams + 1)[1:]
                self._shared = work[owners == NOBODY].sum()
                reached = np.count_nonzero(usage[tree.streams], axis=1)
                self._borrowed[tree.streams] = reached * max(self._shared / reached.sum(), 1)

    def nodes(self, streams: Ints) -> float:
        """Roughly how many a probe of these streams visits. A root counts twice."""
        borrowed = min(self._borrowed[streams].sum(), self._shared)
        return float(self._stream_work[streams].sum() + borrowed + len(streams))


class Unrolling:
    """Makes the forests of a network. `trunks` holds each stream's legs, from its own stage up."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.network = sampler, sampler.network
        laws = self.network.time_laws
        self.means = [law.mean for law in laws]
        self.longest = self.network.longest_path(np.array(self.means))
        self.unit = float(self.longest.max()) or 1.0
        # Each random time gets a length of its own, so that only constant ones can add up alike.
        marks = np.random.default_rng(0).uniform(1, 2, len(laws)) * self.unit
        self.marks: list[float] = np.where(
            [law.variance for law in laws], marks, self.means
        ).tolist()
        self.moves = set(sampler.moving_legs)
        self.trunks = [self._trunk(k) for k in self.network.graph.stream_stage]
        self._shortest: dict[int, float] = {}

    def _trunk(self, k: int) -> list[int]:
        graph, legs = self.network.graph, [k]
        while len(graph.inbound[k]) == 1:
            (arc,) = graph.inbound[k]
            k = graph.supplier[arc]
            legs += [len(self.network.stages) + arc, k]
        # A time that moves depends on when it is read, so it cannot be known in advance.
        return legs[: next((n for n, leg in enumerate(legs) if leg in self.moves), len(legs))]

    def shortest(self, leg: int) -> float:
        if leg not in self._shortest:
            law = self.network.time_laws[leg]
            self._shortest[leg] = float(law.quantile(NEVER)) if law.variance else law.mean
        return self._shortest[leg]

    def for_costs(self, roots: Ints) -> Forest:
        """The forest that looks at these streams' stages at random moments."""
        return self._forest(roots.tolist(), [], tagged=False)

    def for_orders(self) -> Forest:
        """The forest for each stream's tagged orders. One of the history's cannot be lined up."""
        added = self.sampler.can_line_up
        together = np.flatnonzero(added).tolist()
        apart = np.flatnonzero(~added).tolist()
        return self._forest(together, apart, tagged=True)

    def _forest(self, together: list[int], apart: list[int], tagged: bool) -> Forest:
        trees, merges_paths = [], False
        if together and (tree := _TreeBuilder(self, together, tagged, lined_up=True).tree()):
            trees.append(tree)
        else:
            apart = [*together, *apart]
        for j in apart:
            tree = _TreeBuilder(self, [j], tagged, lined_up=not tagged).tree()
            if tree is None:
                tree = _TreeBuilder(self, [j], tagged, lined_up=not tagged).tree(merged=True)
                merges_paths = True
            assert tree is not None
            trees.append(tree)
        return Forest(trees, merges_paths, self.network.graph.usage)


class _TreeBuilder:
    """One tree, grown from its roots upstream."""

    def __init__(
        self, unrolling: Unrolling, streams: list[int], tagged: bool, lined_up: bool
    ) -> None:
        self._unrolling, self._streams = unrolling, streams
        self._graph = unrolling.network.graph
        self._points: list[tuple[int, int, int, int]] = []
        self._known: dict[tuple[int, float], int] = {}
        stages = [self._graph.stream_stage[j] for j in streams]
        self._nodes = [
            _Node(k, WHOLE_STAGE, self._due(j, tagged, lined_up), root)
            for root, (j, k) in enumerate(zip(streams, stages, strict=True))
        ]

    def _point(self, owner: int, mark: float, step: int, base: int = 0, leg: int = 0) -> int:
        key = (owner, round(mark / self._unrolling.unit, EQUAL_DIGITS))
        if key not in self._known:
            self._known[key] = len(self._points)
            self._points.append((owner, step, base, leg))
        return self._known[key]

    def _due(self, j: int, tagged: bool, lined_up: bool) -> _Time:
        unrolling, shared, mark = self._unrolling, NO_POINT, 0.0
        if lined_up:
            shared = self._point(NOBODY, mark, ORIGIN)
            for leg in reversed(unrolling.trunks[j]):
                mark -= unrolling.marks[leg]
                shared = self._point(NOBODY, mark, LATER, shared, leg)
        if not tagged:
            return _Time(NOBODY, NO_POINT, shared, mark, 0.0, 0.0)
        spare = unrolling.network.demands[j].service_time + CLOSE * unrolling.unit
        return _Time(j + 1, self._point(j + 1, mark, ORIGIN), shared, mark, 0.0, spare)

    def _before(self, time: _Time, leg: int) -> _Time:
        unrolling, (owner, private, shared, mark, lag, spare) = self._unrolling, time
        if not unrolling.marks[leg]:
            return time
        mark = (mark * STRETCH if leg in unrolling.moves else mark) + unrolling.marks[leg]
        if shared != NO_POINT:
            shared = self._point(NOBODY, mark, EARLIER, shared, leg)
            if owner != NOBODY and (spare := spare - unrolling.shortest(leg)) < 0:
                owner = NOBODY
        if owner != NOBODY:
            private = self._point(owner, mark, EARLIER, private, leg)
        return _Time(owner, private, shared, mark, lag + unrolling.means[leg], spare)

    def tree(self, merged: bool = False) -> Tree | None:
        """The tree, or None if it has too many nodes."""
        graph, nodes, stages = self._graph, self._nodes, len(self._graph.names)
        reached = np.count_nonzero(graph.usage[self._streams], axis=0)
        most = np.inf if merged else MOST_NODES_PER_STAGE * reached.sum()
        grain = (self._unrolling.longest[nodes[0].stage] or 1.0) / MOST_NODES_PER_STAGE
        # Per stage and time, the edges that lead there: each its node, its arc and its exact time.
        wanted: dict[int, dict[int, list[tuple[_Node, int, _Time]]]] = {
            k: {} for k in reversed(graph.order) if reached[k]
        }
        roots: dict[int, list[_Node]] = {}
        for root in nodes:
            roots.setdefault(root.stage, []).append(root)
        for k, by_time in wanted.items():
            for node in [*roots.get(k, ()), *(self._add(k, edges) for edges in by_time.values())]:
                begun = self._before(node.time, k)
                node.ordered = begun.point
                for arc in graph.inbound[k]:
                    time = self._before(begun, stages + arc)
                    key = round(time.lag / grain) if merged else time.point
                    wanted[graph.supplier[arc]].setdefault(key, []).append((node, arc, time))
            if len(nodes) > most:
                return None
        return self._packed()

    def _add(self, k: int, edges: list[tuple[_Node, int, _Time]]) -> _Node:
        """Add one node of stage k, behind the shares of the edges that lead to it."""
        nodes = self._nodes
        in_turn = self._graph.forks[k] and len(self._graph.outbound[k]) > 1
        number = len(nodes) + in_turn * len(edges)
        for parent, arc, time in edges:
            parent.edges.append((len(nodes) if in_turn else number, arc))
            if in_turn:
                nodes.append(_Node(k, arc, time, parent.payer, time.point, [(number, arc)]))
        parent, _, time = edges[0]
        nodes.append(_Node(k, WHOLE_STAGE, time, parent.payer))
        return nodes[-1]

    def _packed(self) -> Tree:
        sampler, quantity = self._unrolling.sampler, self._graph.quantity
        readings: list[tuple[int, int]] = []
        known: dict[tuple[int, int], int] = {}

        def reading(ledger: int, point: int) -> int:
            number = known.setdefault((sampler.same_ledger[ledger], point), len(readings))
            if number == len(readings):
                readings.append((ledger, point))
            return number

        nodes, edges = [], list[tuple[int, int]]()
        for number, node in enumerate(self._nodes):
            asked = node.time.point
            if number < len(self._streams) and node.time.owner != NOBODY:
                asked = len(self._points)
                self._points.append((node.time.owner, AT_CUT, node.time.private, 0))
            nodes.append((
                node.stage,
                node.share_of,
                any(quantity[arc] > 1 for _, arc in node.edges),
                reading(node.stage, asked),
                reading(sampler.sources.placed[node.stage], node.ordered),
                node.payer,
                0,
                len(edges),
                len(edges) + len(node.edges),
            ))  # fmt: skip
            edges += node.edges
        return Tree(
            np.array(self._streams),
            Points(*_columns(self._points, Points._fields)),
            Readings(*_columns(readings, Readings._fields)),
            Nodes(*_columns(nodes, Nodes._fields))._replace(weight=np.zeros(len(nodes))),
            Edges(*_columns(edges, Edges._fields)),
        )


def _columns(rows: Sequence[tuple[int, ...]], fields: tuple[str, ...]) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(-1, len(fields)).T


def _joined(trees: list[Tree]) -> Tree:
    streams, *parts = zip(*trees, strict=True)
    return Tree(
        np.concatenate(streams),
        *(type(part[0])(*map(np.concatenate, zip(*part, strict=True))) for part in parts),
    )
