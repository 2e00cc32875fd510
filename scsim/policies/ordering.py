"""The built-in ordering rules. Each uses only what a user's own rule could."""

from typing import ClassVar

from attrs import field, frozen

from scsim.errors import InputError
from scsim.model import Policy, Stage, StageView, checks
from scsim.model.checks import by, clean
from scsim.model.lots import LotPolicy, LotRule


@frozen
class BaseStock(LotPolicy):
    """Keep the inventory position at the stage's `base_stock`. This is the default."""

    _is_default: ClassVar[bool] = True

    def rule(self, stage: Stage) -> LotRule:
        return LotRule(stage.base_stock - 1)

    def order(self, view: StageView) -> int:
        shortfall = view.stage.base_stock - view.position
        return shortfall if shortfall > 0 else 0


@frozen
class EchelonBaseStock(Policy):
    """Keep the echelon inventory position at `level`."""

    level: int = field(converter=clean, metadata=by(checks.count))
    watches_echelon: ClassVar[bool] = True
    watches_receipts: ClassVar[bool] = False

    def initial_stock(self, view: StageView) -> int:
        return self.order(view)

    def order(self, view: StageView) -> int:
        return max(self.level - view.echelon_position, 0)


@frozen
class ReorderBatch(LotPolicy):
    """(r, nQ): at or below `reorder_point`, order the fewest batches that get above it."""

    reorder_point: int = field(converter=clean, metadata=by(checks.integer))
    batch: int = field(converter=clean, metadata=by(checks.positive_count))

    def rule(self, stage: Stage) -> LotRule:
        return LotRule(self.reorder_point, multiple=self.batch, first_headroom=self.batch)

    def initial_stock(self, view: StageView) -> int:
        return max(self.reorder_point + self.batch, 0)

    def order(self, view: StageView) -> int:
        return max((self.reorder_point - view.position) // self.batch + 1, 0) * self.batch


@frozen
class MinMax(LotPolicy):
    """(s, S): at or below `reorder_point`, order up to `order_up_to`."""

    reorder_point: int = field(converter=clean, metadata=by(checks.integer))
    order_up_to: int = field(converter=clean, metadata=by(checks.integer))

    def __attrs_post_init__(self) -> None:
        if self.order_up_to <= self.reorder_point:
            raise InputError(
                f"order_up_to ({self.order_up_to}) must exceed reorder_point ({self.reorder_point})"
            )

    def rule(self, stage: Stage) -> LotRule:
        gap = self.order_up_to - self.reorder_point
        return LotRule(self.reorder_point, gap, first_headroom=gap)

    def initial_stock(self, view: StageView) -> int:
        return max(self.order_up_to, 0)

    def order(self, view: StageView) -> int:
        return self.order_up_to - view.position if view.position <= self.reorder_point else 0


@frozen
class PeriodicReview(LotPolicy):
    """(R, S): every `review_period`, first at time `offset`, order up to `order_up_to`."""

    review_period: float = field(converter=clean, metadata=by(checks.positive))
    order_up_to: int = field(converter=clean, metadata=by(checks.count))
    offset: float = field(default=0.0, converter=clean, metadata=by(checks.non_negative))

    def rule(self, stage: Stage) -> LotRule:
        return LotRule(self.order_up_to - 1, review_period=self.review_period, offset=self.offset)

    def initial_stock(self, view: StageView) -> int:
        return self.order_up_to

    def on_start(self, view: StageView) -> int:
        view.wake_after(self.offset)
        return 0

    def on_timer(self, view: StageView) -> int:
        # Counting reviews keeps rounding errors from piling up.
        following = round((view.time - self.offset) / self.review_period) + 1
        view.wake_after(self.offset + following * self.review_period - view.time)
        return max(self.order_up_to - view.position, 0)
