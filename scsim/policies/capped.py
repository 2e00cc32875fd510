"""Base stock with a cap on each order."""

from typing import ClassVar

from attrs import field, frozen

from scsim.model import Policy, StageView, checks
from scsim.model.checks import by, clean
from scsim.model.rules import Tunable


@frozen
class CappedBaseStock(Policy):
    """At each review, order up to a level, but no more than a cap (Xin 2021).

    Under lost sales and long lead times it evens out the deliveries, and is nearly optimal.

    Attributes:
        order_up_to: For the position.
        cap: The largest order.
        review_period: The time between reviews, from time zero.
    """

    order_up_to: int = field(converter=clean, metadata=by(checks.count))
    cap: int = field(converter=clean, metadata=by(checks.positive_count))
    review_period: float = field(converter=clean, metadata=by(checks.positive))
    tunable: ClassVar[Tunable] = {"order_up_to": (0, None), "cap": (1, None)}
    watches_receipts: ClassVar[bool] = False

    def initial_stock(self, view: StageView) -> int:
        return self.order_up_to

    def on_start(self, view: StageView) -> int:
        view.wake_after(0)
        return 0

    def order(self, view: StageView) -> int:
        return 0

    def on_timer(self, view: StageView) -> int:
        period = self.review_period
        view.wake_after((round(view.time / period) + 1) * period - view.time)
        return min(max(self.order_up_to - view.position, 0), self.cap)
