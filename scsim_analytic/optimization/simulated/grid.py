"""What the search may change in a network, as a point on a grid of whole numbers."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from scsim.errors import InputError, located
from scsim.estimates.clusters import can_be_short
from scsim.model import Network, Stage, checks
from scsim.model.arguments import parameters_of, remade
from scsim.model.arrays import Floats, Ints
from scsim.model.lots import at_level, lot_rule
from scsim.model.scope import has_users_rules
from scsim.model.sizing import own_spread
from scsim.policies import BaseStock, ReorderBatch
from scsim.policies.ordering import with_batch
from scsim_analytic.optimization.parameters import GridParams


class Parameter(NamedTuple):
    """One thing to choose. `low`, `high` and `reach` count in steps.

    Attributes:
        stage: The number of its stage.
        kind: The stage's "batch" or "level", or an argument of its "policy" or "allocation".
        name: That of the argument.
        step: What one step of the grid adds to it; an int if it is whole.
        reach: How far it is moved at first.
    """

    stage: int
    kind: str
    name: str
    step: float
    low: float
    high: float
    reach: float

    def value_at(self, stage: Stage) -> float:
        if self.kind in ("policy", "allocation"):
            return float(getattr(getattr(stage, self.kind), self.name))
        if (rule := lot_rule(stage)) is None:
            return stage.base_stock
        return rule.level if self.kind == "level" else rule.first_headroom


class ParameterGrid:
    """All of a network's. A stage's first, after any batch, is its *level*, which bounds limit."""

    def __init__(self, network: Network, choose_batches: bool) -> None:
        self.network, self._choose_batches = network, choose_batches
        self._spread = own_spread(network)
        # A user's rule may draw on stock that no demand seems to need.
        self._needs_stock = can_be_short(network) | has_users_rules(network)
        self.all: list[Parameter] = []
        for k, stage in enumerate(network.stages):
            with located(f"stage {stage.name!r}"):
                self.all += self._of_stage(k, stage)
        self.low = np.array([parameter.low for parameter in self.all])
        self.high = np.array([parameter.high for parameter in self.all])
        self.levels = {p.stage: n for n, p in reversed(list(enumerate(self.all))) if _is_level(p)}

    def _of_stage(self, k: int, stage: Stage) -> Iterator[Parameter]:
        rule, reach = lot_rule(stage), GridParams.share_of_spread * self._spread[k]
        if self._choose_batches and rule and self.network.ordering_costs[k]:
            step = 1 if isinstance(stage.policy, ReorderBatch) else rule.multiple
            yield Parameter(k, "batch", "", step, 1, math.inf, max(rule.lot / 2, reach) / step)
        most = math.inf if stage.max_stock is None else stage.max_stock
        if rule or (isinstance(stage.policy, BaseStock) and not stage.policy.tunable):
            most = most if self._needs_stock[k] else stage.min_stock
            yield Parameter(k, "level", "", 1, stage.min_stock, most, reach)
        for kind in ("policy", "allocation"):
            tunable = getattr(getattr(stage, kind), "tunable", {})
            for number, (name, (low, high)) in enumerate(tunable.items()):
                low = -math.inf if low is None else low
                high = math.inf if high is None else high
                if (kind, number) == ("policy", 0):
                    low, high = max(low, stage.min_stock or low), min(high, most)
                yield _argument(k, stage, kind, name, (low, high), reach)

    def point_of(self, network: Network) -> Ints:
        """The nearest point within the bounds."""
        values = [p.value_at(network.stages[p.stage]) / p.step for p in self.all]
        return self.within_bounds(np.round(values))

    def within_bounds(self, point: Floats) -> Ints:
        return np.asarray(np.clip(point, self.low, self.high), dtype=np.int64)

    def network_at(self, point: Ints) -> Network | None:
        """None if a rule refuses those values."""
        stages = list(self.network.stages)
        arguments = dict[tuple[int, str], dict[str, Any]]()
        for p, steps in zip(self.all, point.tolist(), strict=True):
            value = round(steps * p.step, 12)
            if p.kind == "batch":
                stages[p.stage] = with_batch(stages[p.stage], int(value))
            elif p.kind == "level":
                stages[p.stage] = at_level(stages[p.stage], int(value))
            else:
                arguments.setdefault((p.stage, p.kind), {})[p.name] = value
        try:
            for (k, kind), values in arguments.items():
                stages[k] = evolve(stages[k], **{kind: remade(getattr(stages[k], kind), values)})
            return evolve(self.network, stages=stages)
        except (ValueError, AssertionError, InputError):
            return None


def _is_level(parameter: Parameter) -> bool:
    return parameter.kind in ("level", "policy")


def _is_whole(rule: Any, name: str, ends: tuple[float, float]) -> bool:
    """Whether it takes whole values alone. A share is often written as 1, and is none of those."""
    if not isinstance(getattr(rule, name), int | np.integer):
        return False
    declared = parameters_of(rule.__class__).get(name)
    is_share = ends[1] - ends[0] <= 1 and declared and declared.annotation in (float, "float")
    return not (is_share or any(end % 1 for end in ends if math.isfinite(end)))


def _argument(
    k: int, stage: Stage, kind: str, name: str, ends: tuple[float, float], reach: float
) -> Parameter:
    params = GridParams
    rule, (low, high) = getattr(stage, kind), ends
    if not hasattr(rule, name):
        raise InputError(
            f"{type(rule).__name__} lists {name!r} as tunable, but has no such attribute"
        )
    value = getattr(rule, name)
    size = abs(checks.real(value, f"the tunable {name!r}"))
    if low > high:
        raise InputError(f"no value of {name!r} lies within its bounds, {low:g} to {high:g}")
    if _is_whole(rule, name, ends):
        reach = min(
            max(reach, params.share_of_size * size), params.most_share_of_range * (high - low)
        )
        return Parameter(k, kind, name, 1, np.ceil(low), np.floor(high), reach)
    span = high - low if math.isfinite(high - low) else 2 * size
    step = span / params.steps_in_a_range or params.step_from_zero
    low, high = np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9)
    return Parameter(k, kind, name, step, low, high, params.share_of_size * params.steps_in_a_range)
