"""What the search may change in a network, as a point on a grid of whole numbers."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import evolve

from scsim.errors import InputError, listing, located
from scsim.estimates.clusters import can_be_short
from scsim.model import JointPolicy, Network, Stage
from scsim.model.arguments import remade
from scsim.model.arrays import Floats, Ints
from scsim.model.lots import at_level, lot_rule
from scsim.model.scope import has_users_rules
from scsim.model.sizing import stage_spreads
from scsim.policies import BaseStock
from scsim.policies.ordering import with_batch
from scsim_analytic.optimization.parameters import GridParams
from scsim_analytic.optimization.settings import Settings
from scsim_analytic.optimization.simulated.tunables import Parameter, Tunable, on_grid


class ParameterGrid:
    """All of a network's. A stage's first, after any batch, is its *level*, which bounds limit.

    Attributes:
        all: One for each coordinate of a point. Tied ones share the first one's.
        levels: By stage, the coordinate of its level.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self._choose_batches = network, settings.choose_batches
        self._spread = stage_spreads(network)
        # A user's rule may draw on stock that no demand seems to need.
        self._needs_stock = can_be_short(network) | has_users_rules(network)
        tunables: list[Tunable] = []
        for k, stage in enumerate(network.stages):
            with located(f"stage {stage.name!r}"):
                tunables += self._of_stage(k, stage)
        for path, low, high in settings.tuning.bounds:
            for n in self._named(tunables, path):
                tunables[n] = tunables[n].within(low, high)
        self._groups = self._tied(tunables, settings.tuning.ties)
        self.all: list[Parameter] = []
        for group in self._groups:
            with located(f"stage {network.stages[group[0].stage].name!r}"):
                self.all.append(on_grid(network, group, self._reach(group[0].stage)))
        self.low = np.array([parameter.low for parameter in self.all])
        self.high = np.array([parameter.high for parameter in self.all])
        self.levels = {
            tunable.stage: n
            for n, group in enumerate(self._groups)
            for tunable in group
            if tunable.is_level
        }

    def _reach(self, k: int) -> float:
        return float(GridParams.share_of_spread * self._spread[k])

    def _of_stage(self, k: int, stage: Stage) -> Iterator[Tunable]:
        rule, most = lot_rule(stage), math.inf if stage.max_stock is None else stage.max_stock
        has_ordering_cost = self.network.ordering_costs[k] or self.network.joint_order_numbers[k]
        if has_batch := bool(self._choose_batches and rule and has_ordering_cost):
            yield Tunable(k, "batch", low=1)
        if rule or (isinstance(stage.policy, BaseStock) and not stage.policy.tunable):
            has_cycle = has_batch or (rule and rule.lot > 1) or stage.yield_ != 1
            most = most if self._needs_stock[k] or has_cycle else stage.min_stock
            yield Tunable(k, "level", low=stage.min_stock, high=most, is_level=True)
        for kind in ("policy", "allocation"):
            for number, tunable in enumerate(_arguments(k, stage, kind)):
                if (kind, number) == ("policy", 0) and _can_be_level(stage, tunable):
                    yield tunable.within(stage.min_stock or -math.inf, most)._replace(is_level=True)
                else:
                    yield tunable

    def _named(self, tunables: list[Tunable], path: str) -> list[int]:
        found = [n for n, tunable in enumerate(tunables) if path in tunable.paths(self.network)]
        if not found:
            known = listing(tunable.paths(self.network)[0] for tunable in tunables)
            raise InputError(f"{path!r} names nothing that is tuned; choose among {known}")
        return found

    def _tied(
        self, tunables: list[Tunable], ties: tuple[tuple[str, ...], ...]
    ) -> list[list[Tunable]]:
        labels = np.arange(len(tunables))
        for paths in ties:
            members = sorted({n for path in paths for n in self._named(tunables, path)})
            if len(members) < 2:
                raise InputError(f"a tie needs two parameters or more, and {listing(paths)} is one")
            labels[np.isin(labels, labels[members])] = labels[members].min()
        groups: dict[int, list[Tunable]] = {}
        for label, tunable in zip(labels.tolist(), tunables, strict=True):
            groups.setdefault(label, []).append(tunable)
        return list(groups.values())

    def stages_of(self, n: int) -> set[int]:
        """The stages whose parameters a coordinate sets."""
        return {tunable.stage for tunable in self._groups[n]}

    def allows(self, network: Network) -> bool:
        """Whether a network's values are within the bounds, and keep the ties."""
        for parameter, group in zip(self.all, self._groups, strict=True):
            steps = {tunable.value_in(network) / parameter.step for tunable in group}
            if len(steps) > 1 or not parameter.low <= steps.pop() <= parameter.high:
                return False
        return True

    def point_of(self, network: Network) -> Ints:
        """The nearest point within the bounds."""
        return self.within_bounds(
            np.round([p.tunable.value_in(network) / p.step for p in self.all])
        )

    def within_bounds(self, point: Floats) -> Ints:
        return np.asarray(np.clip(point, self.low, self.high), dtype=np.int64)

    def network_at(self, point: Ints) -> Network | None:
        """The network at a point of the grid; None if a rule refuses those values."""
        stages = list(self.network.stages)
        arguments = dict[tuple[int, str], dict[str, Any]]()
        for parameter, group, steps in zip(self.all, self._groups, point.tolist(), strict=True):
            value = round(steps * parameter.step, 12)
            for tunable in group:
                k = tunable.stage
                if tunable.kind == "batch":
                    stages[k] = with_batch(stages[k], int(value))
                elif tunable.kind == "level":
                    stages[k] = at_level(stages[k], int(value))
                else:
                    key = (self._holder(tunable), tunable.kind)
                    tunable.put(arguments.setdefault(key, {}), self.network, value)
        try:
            for (k, kind), values in arguments.items():
                stages[k] = evolve(stages[k], **{kind: remade(getattr(stages[k], kind), values)})
            return self.network.with_changed_stages(stages)
        except (ValueError, AssertionError, InputError):
            return None

    def _holder(self, tunable: Tunable) -> int:
        """The stage at which its rule is made anew; for a joint rule, that is its first."""
        rule = tunable.rule_in(self.network)
        is_joint = isinstance(rule, JointPolicy)
        return self.network.graph.find(str(rule.stages[0])) if is_joint else tunable.stage


def _arguments(k: int, stage: Stage, kind: str) -> Iterator[Tunable]:
    """A joint rule's belong to its first stage, but for a list with an entry for each stage."""
    rule = getattr(stage, kind)
    members = list(rule.stages) if isinstance(rule, JointPolicy) else [stage.name]
    for name, (low, high) in getattr(rule, "tunable", {}).items():
        if not hasattr(rule, name):
            raise InputError(
                f"{type(rule).__name__} lists {name!r} as tunable, but has no such attribute"
            )
        ends = (-math.inf if low is None else low, math.inf if high is None else high)
        shape = np.shape(getattr(rule, name))
        if isinstance(rule, JointPolicy) and shape == (len(members),):
            yield Tunable(k, kind, name, (members.index(stage.name),), *ends, is_by_stage=True)
        elif stage.name == members[0]:
            yield from (Tunable(k, kind, name, place, *ends) for place in np.ndindex(shape))


def _can_be_level(stage: Stage, tunable: Tunable) -> bool:
    """Whether a tunable is one number for this stage alone, and so can be its level."""
    return tunable.is_by_stage or not (tunable.place or isinstance(stage.policy, JointPolicy))
