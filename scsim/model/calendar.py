"""The cycles that run by the clock: periodic reviews, demand by period, and seasons."""

import math
from fractions import Fraction
from typing import NamedTuple, TypeVar

from attrs import frozen

from scsim.model.arrays import ROUND_OFF, Floats, ceiling
from scsim.model.elements import Stage
from scsim.model.network import Network

# A stagger of this many short periods leaves any part of one with under 2% too much weight.
PERIODS_IN_STAGGER = 50
JUST_BEFORE = 1e-7  # of a period: how early it ends, so that it does so before all else
FINEST_SHARE = 1e-4  # of a period: instants that lie closer together count as continuous

Times = TypeVar("Times", float, Floats)


def review_period(stage: Stage) -> float | None:
    """The review period of a built-in policy, or of a user's own that keeps it under the same
    name.
    """
    period = getattr(stage.policy, "review_period", None)
    return period if isinstance(period, int | float) and period > 0 else None


class Schedule(NamedTuple):
    """The instants that lie whole periods from `offset`. A period of zero stands for any time."""

    period: float = 0.0
    offset: float = 0.0

    @classmethod
    def of_reviews(cls, stage: Stage) -> "Schedule":
        period = review_period(stage)
        return cls(period, getattr(stage.policy, "offset", 0.0)) if period else cls()

    @classmethod
    def of_orders(cls, period: float | None) -> "Schedule":
        """The instants of the orders of a demand stream with this period."""
        return cls(period, period / 2) if period else cls()

    def last(self, times: Times) -> Times:
        """The latest instant at or before each time."""
        if not self.period:
            return times
        return self.offset + self.period * (((times - self.offset) / self.period + ROUND_OFF) // 1)

    def first(self, times: Times) -> Times:
        """The earliest instant at or after each time."""
        return -Schedule(self.period, -self.offset).last(-times)

    def later(self, time: float) -> "Schedule":
        return Schedule(self.period, self.offset + time)

    def joined(self, other: "Schedule") -> "Schedule":
        """The coarsest schedule that has the instants of both."""
        if not (self.period and other.period):
            return Schedule()
        period = self.period
        for span in (other.period, abs(other.offset - self.offset)):
            period /= Fraction(span / period).limit_denominator(round(1 / FINEST_SHARE)).denominator
            if abs(math.remainder(span, period)) > ROUND_OFF * self.period:
                return Schedule()
        return Schedule(period, self.offset)


@frozen
class Calendar:
    """The periods of some networks' reviews and seasons, longest first."""

    periods: tuple[float, ...] = ()

    @classmethod
    def of(cls, *networks: Network, period: float | None = None) -> "Calendar":
        """The calendar of these networks. `period` is one more, by which orders are measured."""
        periods = {period} if period else set()
        for network in networks:
            periods |= {d.rate_profile.period for d in network.demands if d.rate_profile}
            periods |= {d.period for d in network.demands if d.period}
            periods |= {cost.period for cost in network.costs}
            periods |= set(filter(None, [network.cost_period, *map(review_period, network.stages)]))
        return cls(tuple(sorted(periods, reverse=True)))

    @property
    def common_period(self) -> float:
        """The time after which every cycle is back at its start."""
        longest = self.periods[0]
        shares = (Fraction(period / longest).limit_denominator(10_000) for period in self.periods)
        return longest * min(math.lcm(*(share.numerator or 1 for share in shares)), 10**12)

    def broken_by(self, time: float) -> float | None:
        """The longest period of which the time is no whole number."""
        for period in self.periods:
            if not math.isclose(time / period, round(time / period), rel_tol=ROUND_OFF):
                return period
        return None

    def round_up(self, time: float) -> float:
        """A time in whole periods of every cycle; or of the longest, if that would double it."""
        if not self.periods:
            return time
        unit = self.common_period if self.common_period <= time else self.periods[0]
        return unit * ceiling(time / unit)

    @property
    def stagger(self) -> float:
        """A moment drawn evenly from a span this long falls evenly within every cycle."""
        if not self.periods:
            return 0.0
        enough = PERIODS_IN_STAGGER * (self.broken_by(self.periods[0]) or 0)
        return min(
            self.common_period, self.periods[0] * max(math.ceil(enough / self.periods[0]), 1)
        )
