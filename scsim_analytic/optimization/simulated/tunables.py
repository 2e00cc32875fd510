"""The numbers that the search by simulation may choose: their names, and their steps."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from scsim.errors import InputError
from scsim.model import JointPolicy, Network, checks
from scsim.model.arguments import parameters_of
from scsim.model.arrays import ROUND_OFF
from scsim.model.lots import lot_rule
from scsim.policies import ReorderBatch
from scsim_analytic.optimization.parameters import GridParams

ALL = "*"


class Tunable(NamedTuple):
    """One number in a network, with its bounds.

    Attributes:
        stage: The number of its stage.
        kind: The stage's "batch" or "level", or an argument of its "policy" or "allocation".
        name: That of the argument.
        place: Its index, if the argument is a list.
        is_level: Whether it is what its stage's own bounds limit.
        is_by_stage: Whether it is its stage's entry in a joint rule's list.
    """

    stage: int
    kind: str
    name: str = ""
    place: tuple[int, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    is_level: bool = False
    is_by_stage: bool = False

    def within(self, low: float, high: float) -> "Tunable":
        return self._replace(low=max(self.low, low), high=min(self.high, high))

    def rule_in(self, network: Network) -> Any:
        return getattr(network.stages[self.stage], self.kind, None)

    def value_in(self, network: Network) -> Any:
        stage = network.stages[self.stage]
        if self.name:
            value = getattr(self.rule_in(network), self.name)
            for index in self.place:
                value = value[index]
            return value
        if (rule := lot_rule(stage)) is None:
            return stage.base_stock
        return rule.level if self.kind == "level" else rule.first_headroom

    def put(self, arguments: dict[str, Any], network: Network, value: float) -> None:
        """Set it among the `arguments` with which its rule in this network is to be made anew."""
        if not self.place:
            arguments[self.name] = value
            return
        given = getattr(self.rule_in(network), self.name)
        entries = np.array(arguments.get(self.name, given), dtype=object)
        entries[self.place] = value
        is_array = isinstance(given, np.ndarray)
        arguments[self.name] = np.array(entries.tolist()) if is_array else entries.tolist()

    def paths(self, network: Network) -> list[str]:
        """All by which a call can name it. The first names it alone."""
        stage, rule = network.stages[self.stage].name, self.rule_in(network)
        is_shared = isinstance(rule, JointPolicy) and not self.is_by_stage
        owners = [*(rule.stages if is_shared else [stage]), ALL]
        keys = [f".{self.kind}.{self.name}" if self.name else f".{self.kind}"]
        if self.place:
            entry = keys[0] + "".join(f"[{index}]" for index in self.place)
            keys = [*keys, entry] if self.is_by_stage else [entry, *keys]
        if self.is_level:
            keys += ["", ".level", ".base_stock"]
        return [f"{owner}{key}" for owner in owners for key in keys]


class Parameter(NamedTuple):
    """One coordinate of the grid. `low`, `high` and `reach` count in steps.

    Attributes:
        tunable: What it sets, or the first of those if they are tied.
        step: What one step of the grid adds to it; an int if it is whole.
        reach: How far it is moved at first.
    """

    tunable: Tunable
    step: float
    low: float
    high: float
    reach: float

    @property
    def stage(self) -> int:
        return self.tunable.stage


def on_grid(network: Network, tied: Sequence[Tunable], reach: float) -> Parameter:
    """The coordinate of one number, or of several that are tied. `reach` is that of a level."""
    params, first = GridParams, tied[0]
    low, high = max(each.low for each in tied), min(each.high for each in tied)
    name = first.name or first.kind
    if low > high:
        raise InputError(f"no value of {name!r} lies within its bounds, {low:g} to {high:g}")
    if first.kind == "batch":
        stage, rule = network.stages[first.stage], network.lot_rules[first.stage]
        assert rule is not None
        step = 1 if isinstance(stage.policy, ReorderBatch) else rule.multiple
        ends = np.ceil(low / step), np.floor(high / step)
        return Parameter(first, step, *ends, max(rule.lot / 2, reach) / step)
    size = abs(checks.real(first.value_in(network), f"the tunable {name!r}"))
    if any(_is_whole(network, each, (low, high)) for each in tied):
        if first.name:
            reach = max(reach, params.share_of_size * size)
            reach = min(reach, params.most_share_of_range * (high - low))
        return Parameter(first, 1, np.ceil(low), np.floor(high), reach)
    if low == high:
        return Parameter(first, abs(low) or 1, np.sign(low), np.sign(low), 1)
    span = high - low if math.isfinite(high - low) else 2 * size
    fraction = span / params.steps_in_a_range or params.step_from_zero
    low, high = np.ceil(low / fraction - ROUND_OFF), np.floor(high / fraction + ROUND_OFF)
    return Parameter(first, fraction, low, high, params.share_of_size * params.steps_in_a_range)


def _is_whole(network: Network, tunable: Tunable, ends: tuple[float, float]) -> bool:
    """Whether a tunable takes whole values alone.

    A share is often written as 1, and is none of those.
    """
    if not tunable.name:
        return True
    if not isinstance(tunable.value_in(network), int | np.integer):
        return False
    declared = parameters_of(tunable.rule_in(network).__class__).get(tunable.name)
    is_share = ends[1] - ends[0] <= 1 and declared and declared.annotation in (float, "float")
    return not (is_share or any(end % 1 for end in ends if math.isfinite(end)))
