"""Outside demand: compound Poisson and renewal streams, demand by period, and recorded orders."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from attrs import field, frozen

from scsim.errors import InputError
from scsim.model import checks
from scsim.model.checks import by, clean, each, instance, optional
from scsim.model.coercion import as_sizes
from scsim.model.laws import ByPeriod, Constant, Discrete, SizeLaw
from scsim.model.processes import DemandProcess, process_blocks

# The share of a history's span that may come from rounding its end up to a whole time unit.
LONGEST_OVERHANG = 0.05
PRICES = ("backorder_cost", "lateness_cost", "earliness_cost")  # that a stream can have
SAMPLED_ORDERS = 20_000  # of a process, for the rough moments that size runs and start searches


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

    @cached_property
    def size_law(self) -> Discrete:
        """The law of its quantities."""
        values, counts = np.unique(self.quantities, return_counts=True)
        return Discrete(values, counts / counts.sum())

    @cached_property
    def gap_variation(self) -> float:
        """The squared coefficient of variation of the time between its orders."""
        gaps = np.diff(self.times)
        return float(gaps.var() / gaps.mean() ** 2) if gaps.any() else 0.0


def _sample_of(process: DemandProcess) -> OrderHistory:
    times, sizes = list[float](), list[int]()
    for block in process_blocks(process, np.random.default_rng(0)):
        times += block.times.tolist()
        sizes += block.sizes.tolist()
        if len(times) >= SAMPLED_ORDERS:
            break
    if not any(sizes):
        raise InputError(f"the demand process {type(process).__name__} orders nothing")
    return OrderHistory(tuple(times), tuple(sizes))


@frozen
class DemandStream:
    """Outside orders for one stage's item.

    Attributes:
        stage: The name of the stage that gets the orders.
        rate: Orders per time unit (λ).
        size: Units per order (D): a number, a law or a frozen scipy.stats distribution. A list
            gives one for each `period`, or for each step of a `rate_profile`, and the last goes on.
        interarrival_shape: The gamma shape of the time between orders. 1 is Poisson, and
            larger is more regular.
        service_time: The delay that still counts as on time (τ).
        fill_rate: The target share of units on time (β).
        name: Tells the streams of one stage apart, in results and in priority rules.
        rate_profile: Seasons in the rate.
        history: Recorded orders to replay, in place of `rate` and `size`.
        period: In place of `rate`: one order comes in the middle of each such period, and its
            `size` is the period's demand.
        correlation: For a stream with a `period`, the share of its variance that comes from a
            factor which all such streams share. Two streams that both state 0.5 are correlated
            by 0.5, and in general by the geometric mean of what they state.
        process: A `DemandProcess` that draws the orders, in place of `rate` and `size`.
        backorder_cost: The cost of one of its units for each time unit from the order until it is
            shipped. It comes on top of the stage's.
        lateness_cost: The same from the due date, which is a `service_time` after the order.
        earliness_cost: The cost of a unit for each time unit that it is served before its due
            date. With a `lateness_cost` it is by default the stage's holding cost, as for a
            customer who takes nothing early.
    """

    stage: str = field(converter=clean, metadata=by(checks.label))
    rate: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.positive))
    )
    size: SizeLaw = field(default=Constant(1), converter=clean, metadata=by(as_sizes))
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
    period: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.positive)), kw_only=True
    )
    correlation: float = field(
        default=0.0, converter=clean, metadata=by(checks.share), kw_only=True
    )
    process: DemandProcess | None = field(
        default=None, converter=clean, metadata=by(optional(instance(DemandProcess))), kw_only=True
    )
    backorder_cost: float = field(
        default=0.0, converter=clean, metadata=by(checks.non_negative), kw_only=True
    )
    lateness_cost: float = field(
        default=0.0, converter=clean, metadata=by(checks.non_negative), kw_only=True
    )
    earliness_cost: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.non_negative)), kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        if self.history and self.process:
            raise InputError("a history and a process each give all the orders; remove one")
        source = "history" if self.history else "process" if self.process else None
        if not (source or self.rate or self.period):
            raise InputError(
                "'rate' is missing; give the orders per time unit, a period, or a history"
            )
        has_arrivals = (self.rate, self.interarrival_shape, self.rate_profile) != (None, 1, None)
        if source and (has_arrivals or self.size != Constant(1) or self.period):
            raise InputError(
                f"a {source} fixes every order; remove rate, size, interarrival_shape, "
                "rate_profile and period"
            )
        if self.period and has_arrivals:
            raise InputError(
                "a period brings one order, whose size is the period's demand; remove rate, "
                "interarrival_shape and rate_profile"
            )
        if isinstance(self.size, ByPeriod) and not self.step:
            raise InputError("a list of sizes has one for each period; give a period")
        if self.correlation and not self.period:
            raise InputError("a correlation is between the demands of one period; give a period")

    @cached_property
    def _sample(self) -> OrderHistory | None:
        """The orders from which its moments are taken, where no law states them."""
        return _sample_of(self.process) if self.process else self.history

    @property
    def step(self) -> float | None:
        """The time for which each of a list of sizes holds."""
        return self.rate_profile.step if self.rate_profile else self.period

    @property
    def gap_variation(self) -> float:
        """The squared coefficient of variation of the time between orders."""
        if self.process and self._sample:
            return self._sample.gap_variation
        return 0.0 if self.period else 1 / self.interarrival_shape

    @property
    def is_poisson(self) -> bool:
        return self.gap_variation == 1

    @property
    def order_rate(self) -> float:
        """Orders per time unit in the long run, seasons included."""
        if self.period:
            return 1 / self.period
        if self.rate is None:
            assert self._sample is not None
            return len(self._sample.times) / self._sample.span
        return self.rate * (float(np.mean(self.rate_profile.factors)) if self.rate_profile else 1)

    @property
    def order_size(self) -> SizeLaw:
        """The size law, which for a history or a process is that of a sample of its orders."""
        return self.size if self._sample is None else self._sample.size_law

    @property
    def mean(self) -> float:
        """Units per time unit."""
        return self.order_rate * self.order_size.mean

    @property
    def variance(self) -> float:
        """The variance of the units asked over a long time, per time unit (eq. 51)."""
        size = self.order_size
        return self.order_rate * (size.variance + size.mean**2 * self.gap_variation)


def terms_of(demand: DemandStream) -> dict[str, Any]:
    """What a stream keeps when its orders are fitted again."""
    return {key: getattr(demand, key) for key in ("service_time", "fill_rate", "name", *PRICES)}
