"""The marks of a stretch of time: what happens by the clock, and is the same in every run."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Floats
from scsim.model.lots import LotRule
from scsim.simulation.draws.reviews import ONE_INSTANT
from scsim.simulation.next_event.kernel import PERIOD_CLOSED, PERIOD_END, REVIEW
from scsim.simulation.next_event.state import COST_READING, MARK, PERIOD_EDGE, Records

STARTING = -1.0  # the key of what comes before all else


def review_marks(rules: Sequence[LotRule], start: float, stop: float, origin: float = 0) -> Records:
    """The reviews, and the changes of levels, from `start` until before `stop`.

    The rules' times count from the `origin`. Under continuous review, a rule has a mark there.
    """
    steps = np.array([rule.step or math.inf for rule in rules])
    offsets = origin + np.array([rule.offset for rule in rules])
    first, last = (
        np.maximum(np.ceil((time - offsets) / steps), time > offsets).astype(np.int64)
        for time in (start, stop)
    )
    counts = last - first
    starts = np.cumsum(counts) - counts
    marks = np.zeros(counts.sum(), MARK)
    stages = marks["stage"] = np.repeat(np.arange(len(rules)), counts)
    numbers = marks["number"] = np.arange(len(marks)) + (first - starts)[stages]
    marks["time"] = offsets[stages] + numbers * np.nan_to_num(steps, posinf=0)[stages]
    is_continuous = np.array([not rule.review_period for rule in rules])
    is_start = is_continuous[stages] & (marks["time"] == 0)
    marks["key"] = np.where(is_start, STARTING, marks["time"] * REVIEW)
    levels = np.array([(rule.reorder_point, rule.gap) for rule in rules])[stages]
    for k, rule in enumerate(rules):
        if rule.schedule:
            places = slice(starts[k], starts[k] + counts[k])
            levels[places] = np.take(rule.schedule, numbers[places], axis=0, mode="clip")
    marks["reorder_point"], marks["gap"] = levels.T
    return marks


def period_marks(network: Network, edges: Floats, start: float, stop: float) -> Records:
    """The edges of the measured periods, and the ends of the cost periods."""
    period = network.cost_period
    readings: Floats = np.zeros(0)
    if period:
        readings = period * np.arange(max(math.ceil(start / period), 1), math.ceil(stop / period))
    edges = edges[(start <= edges) & (edges < stop)]
    marks = np.zeros(len(edges) + len(readings), MARK)
    marks["time"] = np.append(edges, readings)
    marks["stage"] = np.repeat([PERIOD_EDGE, COST_READING], [len(edges), len(readings)])
    marks["key"] = np.append(edges * PERIOD_CLOSED, readings * PERIOD_END)
    marks["key"][marks["time"] == 0] = 2 * STARTING
    return marks


def in_order(network: Network, parts: Iterable[Records]) -> Records:
    """All marks by time. Of the reviews of an instant, customers' come before their suppliers'."""
    marks = np.concatenate(list(parts), dtype=MARK)
    marks = marks[np.argsort(marks["key"], kind="stable")]
    graph, keys, is_review = network.graph, marks["key"], marks["stage"] >= 0
    instants = np.cumsum(np.diff(keys, prepend=-math.inf) > ONE_INSTANT / 2 * keys.clip(0))
    depths = np.take(graph.depth, marks["stage"], mode="clip") * is_review
    families = graph.subnetwork_numbers.take(marks["stage"], mode="clip")
    order = np.lexsort((families, -depths, instants))
    marks, labels = marks[order], np.stack([instants, depths, families])[:, order]
    # A stage without a supplier has no rival for its turn.
    begins = np.diff(labels, prepend=-1).any(axis=0) | (labels[1] == 0) | (marks["key"] < 0)
    firsts, groups = np.flatnonzero(begins), np.cumsum(begins) - 1
    marks["first"], marks["peers"] = firsts[groups], np.diff(firsts, append=len(marks))[groups]
    return marks


def marks_of(
    network: Network,
    rules: Sequence[LotRule],
    edges: Floats,
    start: float,
    stop: float,
    origin: float = 0,
) -> Records:
    """All marks of a network under these rules."""
    reviews = review_marks(rules, start, stop, origin)
    return in_order(network, [period_marks(network, edges, start, stop), reviews])
