"""The unit in which each item is counted, so that all of its quantities are whole."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

from scsim.files.exports.links import Link

FINEST = 10_000  # a quantity is taken as a fraction with no larger denominator


def unit_sizes(
    quantities: Mapping[str, Iterable[float]], links: Sequence[Link]
) -> dict[str, float]:
    """By stage, one over a whole number that divides its quantities and its customers' needs."""
    parts = {
        stage: math.lcm(*(_denominator(quantity) for quantity in own if quantity % 1))
        for stage, own in quantities.items()
    }
    if max(parts.values(), default=1) > 1 or any(link.quantity % 1 for link in links):
        supplying: dict[str, list[Link]] = {stage: [] for stage in parts}
        for link in links:
            supplying[link.supplier].append(link)
        customers = {stage: [link.customer for link in own] for stage, own in supplying.items()}
        with suppress(CycleError):  # the network will name it
            for stage in TopologicalSorter(customers).static_order():
                needs = (
                    _fraction(link.quantity) / parts[link.customer] for link in supplying[stage]
                )
                parts[stage] = math.lcm(parts[stage], *(need.denominator for need in needs))
    return {stage: 1 / count for stage, count in parts.items()}


def _fraction(quantity: float) -> Fraction:
    """A quantity that is too small for the finest fraction keeps its first digits."""
    return Fraction(quantity).limit_denominator(max(FINEST, round(1000 / abs(quantity))))


def _denominator(quantity: float) -> int:
    return _fraction(quantity).denominator
