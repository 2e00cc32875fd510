"""Base stock with a cap on each order."""

from typing import ClassVar

import numpy as np
from attrs import field, frozen

from scsim.model import Stage, VectorPolicy, VectorView, checks
from scsim.model.arrays import Ints
from scsim.model.checks import by, clean
from scsim.model.rules import Tunable


@frozen
class CappedBaseStock(VectorPolicy):
    """Order up to a level at each review, but no more than a cap (Xin 2021).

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

    def starting_stock(self, stage: Stage) -> int:
        return self.order_up_to

    def decide(self, view: VectorView) -> Ints:
        return np.asarray(np.minimum(np.maximum(self.order_up_to - view.position, 0), self.cap))
