"""Outside demand: compound Poisson and renewal streams, seasons, and recorded orders."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from attrs import field, frozen

from scsim.errors import InputError
from scsim.model import checks
from scsim.model.checks import by, clean, each, instance, optional
from scsim.model.coercion import as_size
from scsim.model.laws import Constant, Discrete, SizeLaw

# The share of a history's span that may come from rounding its end up to a whole time unit.
LONGEST_OVERHANG = 0.05


@frozen
class RateProfile:
    """An order rate that varies in a repeating cycle.

    Attributes:
        step: How long each factor lasts.
        factors: What the stream's rate is multiplied by, step after step.
    """

    step: float = field(converter=clean, metadata=by(checks.positive))
    factors: tuple[float, ...] = field(converter=clean, metadata=by(each(checks.non_negative)))

    def __attrs_post_init__(self) -> None:
        if not any(self.factors):
            raise InputError("factors needs at least one value above zero")

    @property
    def period(self) -> float:
        return self.step * len(self.factors)


@frozen
class OrderHistory:
    """Recorded orders, to be replayed.

    Attributes:
        times: When each order came, in rising order, counted from the start of the simulation.
        quantities: The units of each order.
    """

    times: tuple[float, ...] = field(converter=clean, metadata=by(each(checks.non_negative)))
    quantities: tuple[int, ...] = field(converter=clean, metadata=by(each(checks.count)))

    def __attrs_post_init__(self) -> None:
        if len(self.times) != len(self.quantities) or not any(self.quantities):
            raise InputError("a history needs one quantity for each time, and at least one unit")
        if any(later < earlier for earlier, later in pairwise(self.times)):
            raise InputError("times must be in rising order")

    @cached_property
    def span(self) -> float:
        """The time covered: up to the end of the time unit of the last order.

        Where that unit is long against the record, as a year can be, it is one short gap instead.
        """
        last = self.times[-1]
        whole = float(int(last) + 1)
        if whole - last <= LONGEST_OVERHANG * whole:
            return whole
        gaps = (later - earlier for earlier, later in pairwise(self.times) if later > earlier)
        return min(whole, last + min(gaps, default=1))


@frozen
class DemandStream:
    """Outside orders for one stage's item.

    Attributes:
        stage: The name of the stage that gets the orders.
        rate: Orders per time unit (λ).
        size: Units per order (D): a number, a law or a frozen scipy.stats distribution.
        interarrival_shape: The gamma shape of the time between orders. 1 is Poisson, and
            larger is more regular.
        service_time: The delay that still counts as on time (τ).
        fill_rate: The target share of units on time (β).
        name: Tells the streams of one stage apart, in results and in priority rules.
        rate_profile: Seasons in the rate.
        history: Recorded orders to replay, in place of `rate` and `size`.
    """

    stage: str = field(converter=clean, metadata=by(checks.label))
    rate: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.positive))
    )
    size: SizeLaw = field(default=Constant(1), converter=clean, metadata=by(as_size))
    interarrival_shape: float = field(
        default=1.0, converter=clean, metadata=by(checks.positive), kw_only=True
    )
    service_time: float = field(
        default=0.0, converter=clean, metadata=by(checks.non_negative), kw_only=True
    )
    fill_rate: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.share)), kw_only=True
    )
    name: str | None = field(
        default=None, converter=clean, metadata=by(optional(checks.label)), kw_only=True
    )
    rate_profile: RateProfile | None = field(
        default=None, converter=clean, metadata=by(optional(instance(RateProfile))), kw_only=True
    )
    history: OrderHistory | None = field(
        default=None, converter=clean, metadata=by(optional(instance(OrderHistory))), kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        if self.history is None and self.rate is None:
            raise InputError("'rate' is missing; give the orders per time unit, or a history")
        drawn = (self.rate, self.size, self.interarrival_shape, self.rate_profile)
        if self.history is not None and drawn != (None, Constant(1), 1, None):
            raise InputError(
                "a history fixes every order; remove rate, size, interarrival_shape and "
                "rate_profile"
            )

    @property
    def order_rate(self) -> float:
        """Orders per time unit in the long run, seasons included."""
        if self.history is not None:
            return len(self.history.times) / self.history.span
        assert self.rate is not None
        return self.rate * (float(np.mean(self.rate_profile.factors)) if self.rate_profile else 1)

    @property
    def order_size(self) -> SizeLaw:
        """The size law, which for a history is that of its recorded quantities."""
        if self.history is None:
            return self.size
        values, counts = np.unique(self.history.quantities, return_counts=True)
        return Discrete(values, counts / counts.sum())

    @property
    def mean(self) -> float:
        """Units per time unit."""
        return self.order_rate * self.order_size.mean

    @property
    def variance(self) -> float:
        """The variance of the units asked over a long time, per time unit (eq. 51)."""
        size = self.order_size
        return self.order_rate * (size.variance + size.mean**2 / self.interarrival_shape)
