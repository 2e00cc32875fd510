"""The built-in ordering rules. Each uses only what a user's own rule could."""

from functools import cached_property
from typing import ClassVar

from attrs import evolve, field, frozen

from scsim.errors import InputError
from scsim.model import Policy, Stage, StageView, checks
from scsim.model.checks import by, clean, optional
from scsim.model.lots import LotPolicy, LotRule, lot_rule
from scsim.model.rules import Tunable

_LEAST, _MULTIPLE = by(checks.count), by(checks.positive_count)
_PERIOD, _OFFSET = by(optional(checks.positive)), by(checks.non_negative)


def _check_offset(review_period: float | None, offset: float) -> None:
    if offset and review_period is None:
        raise InputError("offset is the time of the first review, so it needs a review_period")


@frozen
class BaseStock(LotPolicy):
    """Keep the inventory position at the stage's `base_stock`. This is the default.

    An order is at least `min_order` units, rounded up to a `multiple`.
    """

    min_order: int = field(default=1, converter=clean, metadata=_LEAST, kw_only=True)
    multiple: int = field(default=1, converter=clean, metadata=_MULTIPLE, kw_only=True)
    _is_default: ClassVar[bool] = True

    def rule(self, stage: Stage) -> LotRule:
        return LotRule(stage.base_stock - 1, min_order=self.min_order, multiple=self.multiple)

    def at_level(self, stage: Stage, level: int) -> Stage:
        return evolve(stage, base_stock=level)

    def order(self, view: StageView) -> int:
        shortfall: int = view.stage.base_stock - view.position
        if shortfall <= 0:
            return 0
        # Most orders of most runs need no rounding.
        if self.multiple == 1 and shortfall >= self.min_order:
            return shortfall
        return self.rule(view.stage).order(1 - shortfall)


@frozen
class EchelonBaseStock(Policy):
    """Keep the echelon inventory position at `level`."""

    level: int = field(converter=clean, metadata=by(checks.count))
    tunable: ClassVar[Tunable] = {"level": (0, None)}
    watches_echelon: ClassVar[bool] = True
    watches_receipts: ClassVar[bool] = False

    def initial_stock(self, view: StageView) -> int:
        return self.order(view)

    def order(self, view: StageView) -> int:
        return max(self.level - view.echelon_position, 0)


@frozen
class ReorderBatch(LotPolicy):
    """(r, nQ): at or below `reorder_point`, order the fewest batches that get above it.

    With a `review_period` it looks only that often, first at time `offset`.
    """

    reorder_point: int = field(converter=clean, metadata=by(checks.integer))
    batch: int = field(converter=clean, metadata=by(checks.positive_count))
    review_period: float | None = field(
        default=None, converter=clean, metadata=_PERIOD, kw_only=True
    )
    offset: float = field(default=0.0, converter=clean, metadata=_OFFSET, kw_only=True)
    names_reorder_point: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        _check_offset(self.review_period, self.offset)

    @cached_property
    def _rule(self) -> LotRule:
        return LotRule(
            self.reorder_point,
            multiple=self.batch,
            review_period=self.review_period,
            offset=self.offset,
            first_headroom=self.batch,
        )

    def rule(self, stage: Stage) -> LotRule:
        return self._rule

    def at_level(self, stage: Stage, level: int) -> Stage:
        return evolve(stage, policy=evolve(self, reorder_point=level - self.batch))


@frozen
class MinMax(LotPolicy):
    """(s, S): at or below `reorder_point`, order up to `order_up_to`.

    With a `review_period` it looks only that often, first at time `offset`. An order is at least
    `min_order` units, rounded up to a `multiple`.
    """

    reorder_point: int = field(converter=clean, metadata=by(checks.integer))
    order_up_to: int = field(converter=clean, metadata=by(checks.integer))
    review_period: float | None = field(
        default=None, converter=clean, metadata=_PERIOD, kw_only=True
    )
    offset: float = field(default=0.0, converter=clean, metadata=_OFFSET, kw_only=True)
    min_order: int = field(default=1, converter=clean, metadata=_LEAST, kw_only=True)
    multiple: int = field(default=1, converter=clean, metadata=_MULTIPLE, kw_only=True)
    names_reorder_point: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        _check_offset(self.review_period, self.offset)
        if self.order_up_to <= self.reorder_point:
            raise InputError(
                f"order_up_to ({self.order_up_to}) must exceed reorder_point ({self.reorder_point})"
            )

    @cached_property
    def _rule(self) -> LotRule:
        gap = self.order_up_to - self.reorder_point
        return LotRule(
            self.reorder_point,
            gap=gap,
            min_order=self.min_order,
            multiple=self.multiple,
            review_period=self.review_period,
            offset=self.offset,
            first_headroom=gap,
        )

    def rule(self, stage: Stage) -> LotRule:
        return self._rule

    def at_level(self, stage: Stage, level: int) -> Stage:
        moved = evolve(self, reorder_point=level - self._rule.gap, order_up_to=level)
        return evolve(stage, policy=moved)


@frozen
class PeriodicReview(LotPolicy):
    """(R, S): every `review_period`, first at time `offset`, order up to `order_up_to`.

    An order is at least `min_order` units, rounded up to a `multiple`.
    """

    review_period: float = field(converter=clean, metadata=by(checks.positive))
    order_up_to: int = field(converter=clean, metadata=by(checks.count))
    offset: float = field(default=0.0, converter=clean, metadata=_OFFSET)
    min_order: int = field(default=1, converter=clean, metadata=_LEAST, kw_only=True)
    multiple: int = field(default=1, converter=clean, metadata=_MULTIPLE, kw_only=True)

    @cached_property
    def _rule(self) -> LotRule:
        return LotRule(
            self.order_up_to - 1,
            min_order=self.min_order,
            multiple=self.multiple,
            review_period=self.review_period,
            offset=self.offset,
        )

    def rule(self, stage: Stage) -> LotRule:
        return self._rule

    def at_level(self, stage: Stage, level: int) -> Stage:
        return evolve(stage, policy=evolve(self, order_up_to=level))


def with_batch(stage: Stage, units: int) -> Stage:
    """With this Q, or S - s. A stage that has neither gets an (s, S) rule with the same sizes."""
    if isinstance(stage.policy, ReorderBatch):
        return evolve(stage, policy=evolve(stage.policy, batch=units))
    rule = lot_rule(stage)
    assert rule is not None
    kept = {key: getattr(rule, key) for key in ("review_period", "offset", "min_order", "multiple")}
    policy = MinMax(rule.reorder_point, rule.reorder_point + units, **kept)
    return evolve(stage, policy=policy, base_stock=0)
