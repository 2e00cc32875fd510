"""The best promises on a grid of times, by tree-reweighted message passing (Kolmogorov 2006).

On a tree this is the dynamic program of Graves and Willems (2000). On any other network, the stages
pass their cost tables back and forth until they agree. Each pass gives a plan and a lower bound.
Where those stay apart, the choices are split in two and each half is bounded by itself.
"""

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel
from scsim.compute.layout import ragged
from scsim.model.arrays import Floats, Ints
from scsim.model.graph import Graph

IMPOSSIBLE = 1e9  # a cost, where the dearest that is possible is about one
# Passes go on while each PASSES_AT_ONCE of them close this share of the gap.
PASSES_AT_ONCE, LEAST_PROGRESS = 8, 0.03
MOST_VALUES_KEPT = 5e7  # in the messages of the halves that wait


class TimeGrid(NamedTuple):
    """The model in whole steps of time.

    Attributes:
        costs: [stage, i]: the cost when the components come `i - last` steps after the promise.
        transit: Per arc.
        latest: [stage, 2]: the last step for the arrival of its components, and for its promise.
    """

    costs: Floats
    transit: Ints
    latest: Ints


class _Field(NamedTuple):
    """A Markov random field. Nodes 2n and 2n + 1 are the nth stage's arrival and its promise.

    Stages are numbered suppliers first. An edge joins each such pair, and then one each arc's ends.
    """

    costs: Floats
    tail: Ints
    head: Ints
    transit: Ints
    in_start: Ints
    edges_in: Ints
    out_start: Ints
    edges_out: Ints


class _Branch(NamedTuple):
    """A part of the choices: each node from `low` to `high`."""

    low: Ints
    high: Ints
    messages: Floats  # [edge, step]: the last one along it, in either direction


def best_promises(
    graph: Graph, grid: TimeGrid, close_enough: float, out_of_time: Callable[[], bool]
) -> tuple[Ints, float]:
    """[stage, (arrival, promise)] in steps, and a cost that no plan on the grid is under."""
    field, high = _field(graph, grid), grid.latest[graph.order].ravel()
    search = _BranchAndBound(field, close_enough, out_of_time)
    bound = search.run(_Branch(0 * high, high, np.zeros((len(field.tail), high.max() + 1))))
    return search.best.reshape(-1, 2)[np.argsort(graph.order)], bound


def _field(graph: Graph, grid: TimeGrid) -> _Field:
    first_nodes, place = 2 * np.arange(len(graph.order)), 2 * np.argsort(graph.order)
    tail = np.concatenate([first_nodes, place[graph.supplier] + 1])
    head = np.concatenate([first_nodes + 1, place[graph.customer]])
    nodes = range(2 * len(first_nodes))
    edges_in, edges_out = (
        [part.astype(np.int64) for part in ragged([np.flatnonzero(end == n) for n in nodes])]
        for end in (head, tail)
    )
    transit = np.concatenate([0 * first_nodes, grid.transit])
    return _Field(grid.costs[graph.order], tail, head, transit, *edges_in, *edges_out)


class _BranchAndBound:
    """A search that always splits the branch with the least bound."""

    def __init__(self, field: _Field, close_enough: float, out_of_time: Callable[[], bool]) -> None:
        self._field, self._close_enough, self._out_of_time = field, close_enough, out_of_time
        self.best, self._least = np.zeros(len(field.in_start) - 1, dtype=np.int64), np.inf

    def run(self, root: _Branch) -> float:
        numbers, most_kept = itertools.count(), MOST_VALUES_KEPT / root.messages.size
        waiting = [(*self._bounded(root, 0), next(numbers), root)]
        while not (self._is_closed(waiting[0][0]) or self._out_of_time()):
            bound, node, step, _, branch = heapq.heappop(waiting)
            for half in _halves(branch, node, step):
                found = self._bounded(half, bound)
                # Without room, a half starts from whatever messages its sibling is left with.
                kept = half if len(waiting) < most_kept else half._replace(messages=root.messages)
                heapq.heappush(waiting, (*found, next(numbers), kept))
        return min(waiting[0][0], self._least)

    def _is_closed(self, bound: float) -> bool:
        return self._least <= bound * (1 + self._close_enough) + 1e-12

    def _bounded(self, branch: _Branch, bound: float) -> tuple[float, int, int]:
        """A branch's lower bound, and the node and step at which to split it."""
        field, plan, regret = self._field, self.best.copy(), np.zeros(len(self.best))
        preferred, scratch = plan.copy(), np.empty((3, branch.messages.shape[1]))
        while True:
            before = bound
            for _ in range(PASSES_AT_ONCE):
                bound = max(bound, _pass(field, branch, scratch, False, plan, preferred, regret))
                bound = max(bound, _pass(field, branch, scratch, True, plan, preferred, regret))
                self._consider(plan)
                if self._is_closed(bound) or self._out_of_time():
                    return bound, -1, 0
            if bound - before < LEAST_PROGRESS * (self._least - before):
                node = int(np.where(branch.low < branch.high, regret, -1).argmax())
                step = min((plan[node] + preferred[node]) // 2, branch.high[node] - 1)
                return bound if regret[node] >= 0 else np.inf, node, int(step)

    def _consider(self, plan: Ints) -> None:
        field = self._field
        costs, arcs = field.costs, slice(len(field.costs), None)
        is_possible = (plan[field.tail] + field.transit <= plan[field.head])[arcs].all()
        cost = costs[np.arange(len(costs)), plan[::2] - plan[1::2] + costs.shape[1] // 2].sum()
        if is_possible and cost < self._least:
            self.best, self._least = plan.copy(), cost


def _halves(branch: _Branch, node: int, step: int) -> list[_Branch]:
    lower, upper = (_Branch(*(part.copy() for part in branch)) for _ in range(2))
    lower.high[node], upper.low[node] = step, step + 1
    return [lower, upper]


@kernel
def _pass(
    field: _Field, branch: _Branch, scratch: Floats, forward: bool, plan: Ints, preferred: Ints,
    regret: Floats,
) -> float:  # fmt: skip
    """Send a message along each edge, and return the bound. A forward pass also fills in a `plan`.

    With it come the step that each node `preferred`, and the `regret`: what it lost by giving way.
    """
    belief, local_costs, bound = scratch[0], scratch[1], 0.0
    for n in range(len(plan)):
        node = n if forward else len(plan) - 1 - n
        edges_in = field.edges_in[field.in_start[node] : field.in_start[node + 1]]
        edges_out = field.edges_out[field.out_start[node] : field.out_start[node + 1]]
        low, stop = branch.low[node], branch.high[node] + 1
        belief[low:stop] = 0.0
        _add_messages(branch, edges_out, belief, low, stop)
        if forward:
            for step in range(low, stop):
                local_costs[step] = belief[step]
            plan[node] = _given_earlier_nodes(field, edges_in, plan, local_costs, low, stop)
        _add_messages(branch, edges_in, belief, low, stop)
        best = _cheapest(belief, low, stop)
        if forward:
            preferred[node], regret[node] = best, belief[plan[node]] - belief[best]
        share = 1 / max(len(edges_in), len(edges_out))
        onward = edges_out if forward else edges_in
        bound += (1 - share * len(onward)) * belief[best]
        for edge in onward:
            for step in range(low, stop):
                local_costs[step] = share * belief[step] - branch.messages[edge, step]
            bound += _send(field, branch, edge, forward, local_costs, low, stop)
    return bound


@inlined
def _add_messages(branch: _Branch, edges: Ints, total: Floats, low: int, stop: int) -> None:
    for edge in edges:
        for step in range(low, stop):
            total[step] += branch.messages[edge, step]


@inlined
def _cheapest(costs: Floats, low: int, stop: int) -> int:
    best = low
    for step in range(low, stop):
        if costs[step] < costs[best]:
            best = step
    return best


@inlined
def _given_earlier_nodes(
    field: _Field, edges_in: Ints, plan: Ints, costs: Floats, low: int, stop: int
) -> int:
    """A node's best step, where `costs` are those that the later nodes put on each."""
    earliest = low
    for edge in edges_in:
        chosen = plan[field.tail[edge]]
        if edge < len(field.costs):
            for step in range(low, stop):
                costs[step] += field.costs[edge, chosen - step + field.costs.shape[1] // 2]
        else:
            earliest = max(earliest, chosen + field.transit[edge])
    return _cheapest(costs, min(earliest, stop - 1), stop)


@inlined
def _send(
    field: _Field,
    branch: _Branch,
    edge: int,
    forward: bool,
    local_costs: Floats,
    low: int,
    stop: int,
) -> float:
    """Send this side's least cost for each step of the other node. Returns the least of all."""
    other = field.head[edge] if forward else field.tail[edge]
    first, last, message = branch.low[other], branch.high[other], branch.messages[edge]
    message[first : last + 1] = IMPOSSIBLE
    if edge < len(field.costs):
        costs = field.costs[edge]
        middle = field.costs.shape[1] // 2
        sign = 1 if forward else -1
        for step in range(low, stop):
            for theirs in range(first, last + 1):
                cost = local_costs[step] + costs[middle + sign * (step - theirs)]
                message[theirs] = min(message[theirs], cost)
    elif forward:  # the components can be in at any time after this promise is kept
        least, step = IMPOSSIBLE, low
        for theirs in range(first, last + 1):
            while step < stop and step + field.transit[edge] <= theirs:
                least, step = min(least, local_costs[step]), step + 1
            message[theirs] = least
    else:
        least, step = IMPOSSIBLE, stop - 1
        for theirs in range(last, first - 1, -1):
            while step >= low and theirs + field.transit[edge] <= step:
                least, step = min(least, local_costs[step]), step - 1
            message[theirs] = least
    least = message[_cheapest(message, first, last + 1)]
    for theirs in range(first, last + 1):
        message[theirs] -= least
    return float(least)
