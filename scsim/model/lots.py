"""The one rule behind base stock, (r, nQ), (s, S) and (R, S)."""

from abc import ABC, abstractmethod
from typing import ClassVar

from attrs import frozen

from scsim.model.elements import Stage
from scsim.model.rules import Policy


@frozen
class LotRule:
    """At each review, or continuously: at or below the reorder point, order up to the level.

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
    """

    reorder_point: int
    gap: int = 1
    min_order: int = 1
    multiple: int = 1
    review_period: float | None = None
    offset: float = 0.0
    first_headroom: int = 1

    def order(self, headroom: int) -> int:
        """The units to order at a review."""
        if headroom > 0:
            return 0
        return -(-max(self.gap - headroom, self.min_order) // self.multiple) * self.multiple

    @property
    def lot(self) -> int:
        """The smallest order that it ever places."""
        return self.order(0)


class LotPolicy(Policy, ABC):
    """A built-in policy that is a case of `LotRule`."""

    __slots__ = ()
    watches_receipts: ClassVar[bool] = False

    @abstractmethod
    def rule(self, stage: Stage) -> LotRule:
        """The rule that it follows at this stage."""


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
