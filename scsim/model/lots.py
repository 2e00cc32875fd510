"""The one rule behind base stock, (r, nQ), (s, S) and (R, S)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from scsim.model.arguments import remade
from scsim.model.arrays import ceiling
from scsim.model.elements import Stage
from scsim.model.rules import JointPolicy, Policy, VectorPolicy
from scsim.model.views import StageView

NO_ORDER = -(10**12)  # a reorder point that no position reaches


@frozen
class LotRule:
    """A rule that orders up to its level when a review finds it at or below the reorder point.

    What it orders depends on the position only through its *headroom*, the position less the
    reorder point. So moving the point and the level together changes no order.

    Attributes:
        reorder_point: The position at or below which it orders.
        gap: The order-up-to level less the reorder point.
        min_order: The least that it orders.
        multiple: Orders are rounded up to a multiple of this.
        review_period: The time between reviews, or None for continuous review.
        offset: The time of the first review.
        first_headroom: The headroom at time zero, from which the lattice of positions follows.
        schedule: If its levels change with time, the reorder point and the gap of each review.
            The first are those above, and the last go on.
        level_period: Under continuous review, the time for which each of those holds.
    """

    reorder_point: int
    gap: int = 1
    min_order: int = 1
    multiple: int = 1
    review_period: float | None = None
    offset: float = 0.0
    first_headroom: int = 1
    schedule: tuple[tuple[int, int], ...] = ()
    level_period: float | None = None

    @property
    def step(self) -> float | None:
        """The time between its reviews, or else between the changes of its levels."""
        return self.review_period or self.level_period

    def after(self, steps: int) -> "LotRule":
        """The rule as it stands after this many steps."""
        if not self.schedule:
            return self
        reorder_point, gap = self.schedule[min(steps, len(self.schedule) - 1)]
        return evolve(self, reorder_point=reorder_point, gap=gap, schedule=())

    def with_schedule(self, schedule: Sequence[tuple[int, int]], step: float) -> "LotRule":
        """The rule with these reorder points and gaps, which hold for a `step` each."""
        schedule = list(schedule)
        while len(schedule) > 1 and schedule[-1] == schedule[-2]:
            schedule.pop()
        is_listed = len(schedule) > 1
        return evolve(
            self,
            reorder_point=schedule[0][0],
            gap=schedule[0][1],
            schedule=tuple(schedule) * is_listed,
            level_period=step if is_listed and not self.review_period else None,
        )

    @property
    def first_open(self) -> "LotRule":
        """The rule as it stands at the first step at which it can order."""
        steps = (n for n, (point, _) in enumerate(self.schedule) if point != NO_ORDER)
        return self.after(next(steps, 0))

    def order(self, headroom: int) -> int:
        """The units to order at a review."""
        if headroom > 0:
            return 0
        return -(-max(self.gap - headroom, self.min_order) // self.multiple) * self.multiple

    @property
    def lot(self) -> int:
        """The smallest order that it ever places."""
        return self.order(0)

    @property
    def level(self) -> int:
        """The number that an optimizer chooses: the base stock, the order-up-to level, or r + Q."""
        return self.reorder_point + self.first_headroom

    @property
    def highest(self) -> int:
        """The position is never above this, once the start is forgotten."""
        return self.reorder_point + max(self.gap, self.min_order) + self.multiple - 1

    @property
    def is_modular(self) -> bool:
        """Whether the rule orders the fewest multiples that lift it above the reorder point.

        Its position then follows from the demand so far, modulo the multiple.
        """
        return self.gap == 1 and self.min_order <= self.multiple

    @property
    def is_one_for_one(self) -> bool:
        """Whether the rule orders each unit at the moment that it is asked for it."""
        return self.lot == 1 and self.review_period is None


class LotPolicy(Policy, ABC):
    """A built-in policy that is a case of `LotRule`."""

    __slots__ = ()
    watches_receipts: ClassVar[bool] = False

    names_reorder_point: ClassVar[bool] = False
    """Whether it is written with a reorder point, rather than with a level alone."""

    @abstractmethod
    def rule(self, stage: Stage) -> LotRule:
        """The rule that it follows at this stage."""

    @abstractmethod
    def at_level(self, stage: Stage, level: int) -> Stage:
        """The stage with this policy moved as a whole, so that its `LotRule.level` is this."""

    def initial_stock(self, view: StageView) -> int:
        return max(self.rule(view.stage).level, 0)

    def order(self, view: StageView) -> int:
        rule = self.rule(view.stage)
        if rule.review_period:
            return 0
        if rule.level_period:
            # Goods and demand that come as the level changes still meet the old one.
            rule = rule.after(max(ceiling(view.time / rule.level_period) - 1, 0))
        return rule.order(view.position - rule.reorder_point)

    def on_start(self, view: StageView) -> int:
        rule = self.rule(view.stage)
        if rule.step:
            view.wake_after(rule.offset)
        return self.order(view)

    def on_timer(self, view: StageView) -> int:
        rule = self.rule(view.stage)
        if not (step := rule.step):
            return self.order(view)
        # Counting reviews keeps rounding errors from piling up.
        number = round((view.time - rule.offset) / step)
        view.wake_after(rule.offset + (number + 1) * step - view.time)
        rule = rule.after(number)
        return rule.order(view.position - rule.reorder_point)


def is_built_in(rule: object) -> bool:
    """Whether scsim knows what a rule does. A user's subclass of a built-in one may do anything."""
    return rule is None or type(rule).__module__.startswith("scsim.policies.")


def lot_rule(stage: Stage) -> LotRule | None:
    """How the stage orders, unless by echelon or by a user's own policy."""
    if stage.policy is None:
        return LotRule(stage.base_stock - 1)
    if isinstance(stage.policy, LotPolicy) and is_built_in(stage.policy):
        return stage.policy.rule(stage)
    return None


def names_reorder_point(stage: Stage) -> bool:
    """Whether its safety stock is counted from its reorder point, and not from its level."""
    return isinstance(stage.policy, LotPolicy) and stage.policy.names_reorder_point


def vector_rule(stage: Stage) -> VectorPolicy | None:
    """A stage's policy, or a built-in one's twin, if that can decide for many runs at once."""
    if isinstance(stage.policy, VectorPolicy):
        return stage.policy
    return getattr(stage.policy, "vector_twin", None) if is_built_in(stage.policy) else None


def rule_over_arrays(stage: Stage) -> VectorPolicy | JointPolicy | None:
    """A stage's joint rule or `vector_rule`, if it has one."""
    return stage.policy if isinstance(stage.policy, JointPolicy) else vector_rule(stage)


def level_of(stage: Stage) -> int:
    """A stage's `LotRule.level`, or the first tunable parameter of another rule, or its base
    stock.
    """
    if rule := lot_rule(stage):
        return rule.level
    name = _level_parameter(stage)
    return getattr(stage.policy, name) if name else stage.base_stock


def at_level(stage: Stage, level: int) -> Stage:
    """The stage with its rule moved as a whole, so that its `level_of` is this."""
    if isinstance(stage.policy, LotPolicy) and is_built_in(stage.policy):
        return stage.policy.at_level(stage, level)
    if name := _level_parameter(stage):
        return evolve(stage, policy=remade(stage.policy, {name: level}))
    return evolve(stage, base_stock=level)


def _level_parameter(stage: Stage) -> str | None:
    """The first tunable parameter, if it is one number and belongs to this stage alone."""
    name = next(iter(getattr(stage.policy, "tunable", ())), None)
    if name is None or isinstance(stage.policy, JointPolicy):
        return None
    return None if np.ndim(getattr(stage.policy, name, 0)) else name
