"""The demand at a stage in a random time, as the discrete Fourier transform of its law.

The transform of a sum of independent terms is the product of theirs. A transform of length N
knows units only modulo N, so N must cover the range in which nearly all of the law lies.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from scsim.errors import UnsupportedError, out_of_scope
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.demand import DemandStream
from scsim.model.laws import Constant, Discrete, Law, SizeLaw
from scsim.model.time_laws import Gamma

TAIL = 1e-9  # the chance that may lie beyond the range of a law
MAX_UNITS = 4_000_000
MAX_OPERATIONS = 2e8
# A continuous time is integrated over panels of its quantiles, with GAUSS_POINTS in each. They
# must be finer than the time that the orders in it take to vary.
FEWEST_PANELS, MOST_PANELS, PANELS_PER_DEVIATION, GAUSS_POINTS = 12, 160, 12, 4
TAIL_PANELS = 16


class Window(NamedTuple):
    """A time that stock must cover: a lead time less a service time, and part of a review period.

    That part is uniform. Where the sum is not above zero, the stock is not *exposed* at all.
    """

    lead_time: Law
    review_period: float = 0
    service_time: float = 0


class StageDemand:
    """The streams of one stage together. Only a single one can be other than Poisson."""

    def __init__(self, streams: Sequence[DemandStream]) -> None:
        self.shape, self.period = streams[0].interarrival_shape, streams[0].period or 0
        if len(streams) > 1 and not all(stream.is_poisson for stream in streams):
            kind = "stream by period" if any(s.period for s in streams) else "renewal stream"
            raise out_of_scope(
                f"the demand at {streams[0].stage!r} has a {kind} among others, and method "
                "'exact' needs it alone",
                "sample",
            )
        self.rate = sum(stream.order_rate for stream in streams)
        self.sizes, self.chances = _atoms(streams[0].size)
        for stream in streams[1:]:
            sizes, chances = _atoms(stream.size)
            self.sizes = np.append(self.sizes, sizes)
            weight = stream.order_rate / streams[0].order_rate
            self.chances = np.append(self.chances, weight * chances)
        self.chances = self.chances / self.chances.sum()
        self.largest = int(self.sizes.max())
        self.mean = self.rate * float(self.sizes @ self.chances)
        self._square = self.rate * float(self.sizes**2.0 @ self.chances)

    @property
    def step(self) -> int:
        """What divides every size."""
        return int(np.gcd.reduce(self.sizes[self.chances > 0]))

    def least_in(self, time: float) -> int:
        """The units that this time nearly always brings."""
        time = max(time - self.period, 0)
        square = self._square * time / min(self.shape, 1)
        early = self.largest * (self.shape != 1)
        return max(int(self.mean * time - math.sqrt(-2 * math.log(TAIL) * square)) - early, 0)

    def most_in(self, time: float) -> int:
        """The units that this time hardly ever exceeds, by Bennett's inequality."""
        if time <= 0:
            return 0
        time += self.period
        square, largest = self._square * time, self.largest
        goal = -math.log(TAIL) * largest**2 / square / min(self.shape, 1)
        excess = goal / 3 + math.sqrt(goal**2 / 9 + 2 * goal)
        for _ in range(3):  # Newton's steps, which stay above the root
            slope = math.log1p(excess)
            excess -= ((1 + excess) * slope - excess - goal) / slope
        bunch = largest * math.ceil(-math.log(TAIL) / self.shape) * (self.shape < 1)
        return math.ceil(self.mean * time + excess * square / largest) + bunch

    def time_to_exceed(self, units: int) -> float:
        """The time by which compound Poisson demand has nearly always been more than this."""
        reach = math.sqrt(-2 * math.log(TAIL) * self._square)
        return ((reach + math.sqrt(reach**2 + 4 * self.mean * units)) / (2 * self.mean)) ** 2

    def size_transform(self, length: int, damping: float = 1) -> Floats:
        """`damping` multiplies the chance of n units by its nth power."""
        chances = self.chances if damping == 1 else self.chances * damping**self.sizes
        return np.fft.rfft(np.bincount(self.sizes % length, chances, length))

    def in_window(self, window: Window, sizes: Floats, before_an_order: bool = False) -> Floats:
        """The transform of the units in a window that ends at a random moment, or just before an
        order.

        `sizes` is the `size_transform`. The law lacks the chance that the stock is not exposed.
        """
        law, period, allowed = window
        if self.shape == 1 and isinstance(law, Constant) and law.value >= allowed:
            growth = self.rate * (sizes - 1)
            exposed = bool(period) or law.value > allowed
            in_lead_time = exposed * np.exp(growth * (law.value - allowed))
        elif self.shape == 1 and isinstance(law, Gamma) and not allowed:
            growth = self.rate * (sizes - 1)
            in_lead_time = np.exp(-law.shape * np.log1p(-law.scale * growth))
        else:
            return self._compound(*self._counts(window, before_an_order), sizes)
        return np.asarray(
            in_lead_time * mean_exponential(growth * period) if period else in_lead_time
        )

    def in_span(self, shortest: float, width: float, sizes: Floats) -> Floats:
        """The transform of the units in a time that is uniform over a range, or that is whole
        periods.
        """
        if self.period:
            return sizes ** round(shortest / self.period)
        growth = self.rate * (sizes - 1)
        return np.asarray(np.exp(growth * shortest) * mean_exponential(growth * width))

    def law_in(self, time: float) -> Floats:
        """The chances of 0, 1, 2, ... units in a time above zero."""
        sizes = self.size_transform(fast_length(self.most_in(time) + self.largest + 1))
        if self.period:
            orders, part = divmod(time / self.period + ROUND_OFF, 1)
            return law_from(sizes ** int(orders) * (1 + (part > 1e-6) * part * (sizes - 1)), 0)
        return law_from(self.in_window(Window(Constant(time)), sizes), 0)

    def _compound(self, fewest: int, counts: Floats, sizes: Floats) -> Floats:
        length = 2 * (len(sizes) - 1)
        if len(self.sizes) == 1:
            units = (fewest + np.arange(len(counts))) * self.largest
            return np.fft.rfft(np.bincount(units % length, counts, length))
        if len(counts) * len(sizes) > MAX_OPERATIONS:
            raise too_large()
        total = np.zeros_like(sizes)
        for chance in counts[::-1].tolist():
            total *= sizes
            total += chance
        return np.asarray(total * sizes**fewest)

    def _counts(self, window: Window, before_an_order: bool) -> tuple[int, Floats]:
        """The fewest orders in a window, and the chance of each count from there on."""
        law, period, allowed = window
        shape, rate = self.shape, self.rate
        noise = math.sqrt(max(law.mean * rate, 1) / shape) / rate + period
        times, weights = quadrature(law, (allowed - period, allowed), noise)
        starts = rate * (times - allowed)
        ends = (starts + rate * period).clip(0)
        # From each time, only the counts within a band are in doubt.
        reach = 7 * np.sqrt(ends / shape) + 12 / shape + 2
        lowest = (starts - reach).clip(0).astype(int)
        orders = lowest[:, None] + np.arange(int((ends + reach - lowest).max()) + 2)
        if orders.size > MAX_OPERATIONS / 100:
            raise too_large()
        # Seen from an order, n or more lie in time t if n gaps do. Seen from a random moment, that
        # chance is the integral over t of the chance of just n - 1.
        is_palm = before_an_order or shape == 1
        power = bool(period) + (not is_palm)
        at_least = _partial_moment(orders, ends[:, None], shape, power)
        if period:
            at_least -= _partial_moment(orders, starts.clip(0)[:, None], shape, power)
            at_least /= rate * period
        if not is_palm:
            exposed = (ends - starts.clip(0)) / (rate * period) if period else ends > 0
            at_least = np.column_stack([exposed, -np.diff(at_least)])
        chances = weights[:, None] * -np.diff(at_least, append=0)
        fewest = int(lowest.min())
        return fewest, np.bincount((orders - fewest).ravel(), chances.ravel())


def _partial_moment(orders: Ints, time: Floats, shape: float, power: int) -> Floats:
    """E[(t - S)^p; S < t] / p!, for the sum S of some gamma gaps that each have a mean of one."""
    gaps = shape * np.maximum(orders, 1e-300)
    below = np.where(orders > 0, scipy.special.gammainc(gaps, shape * time), time > 0)
    if power == 0:
        return below
    # With the density of S, these forms keep their digits where `below` is nearly one.
    density = scipy.special.xlogy(gaps, shape * time) - shape * time - scipy.special.gammaln(gaps)
    edge = np.exp(density) / shape * (orders > 0)
    first = (time - orders) * below + edge
    if power == 1:
        return np.asarray(first)
    return np.asarray(((time - orders) * first + (orders * below - edge) / shape) / 2)


def _atoms(size: SizeLaw) -> tuple[Ints, Floats]:
    if isinstance(size, Discrete):
        return np.array(size.values, dtype=np.int64), np.array(size.probabilities)
    if isinstance(size, Constant):
        return np.array([size.value], dtype=np.int64), np.ones(1)
    if (largest := int(size.quantile(1 - TAIL / 1000))) > MAX_UNITS:
        raise too_large()
    return np.arange(largest + 1), size.pmf(largest)


def mean_exponential(growth: Floats) -> Floats:
    """The mean of exp(growth u), for u uniform between zero and one."""
    growth = np.where(growth == 0, -1e-100, growth)
    return np.asarray(np.expm1(growth) / growth)


def place_transform(sizes: Floats, mean_size: float) -> Floats:
    """The transform of a random unit's place in its order (eq. 29), from the transform of the
    sizes.
    """
    places = (1 - sizes) * _geometric_sum(2 * (len(sizes) - 1)) / mean_size
    places[0] = 1
    return np.asarray(places)


@lru_cache(maxsize=64)
def _geometric_sum(length: int) -> Floats:
    """z / (1 - z) at each frequency but the first."""
    angles = np.pi * np.arange(1, length // 2 + 1) / length
    return np.append(0, -0.5 - 0.5j / np.tan(angles))


def law_from(transform: Floats, first: int) -> Floats:
    """The chances of `first` units and of each number after it, along the last axis."""
    law = np.fft.irfft(transform)
    start = first % law.shape[-1]
    return np.concatenate([law[..., start:], law[..., :start]], axis=-1)


def fast_length(least: int) -> int:
    """An even length that transforms quickly."""
    if least > MAX_UNITS:
        raise too_large()
    eighth = 1 << max((least - 1).bit_length() - 3, 1)
    return next(eighth * n for n in (4, 5, 6, 8) if eighth * n >= least)


def time_range(law: Law) -> tuple[float, float]:
    """The range within which a time nearly always lies."""
    if isinstance(law, Constant):
        return law.value, law.value
    shortest, longest = law.quantile([TAIL, 1 - TAIL]).tolist()
    return shortest, longest


def quadrature(law: Law, corners: tuple[float, ...], noise: float) -> tuple[Floats, Floats]:
    """Times and weights that stand for the law, for an integrand that is smooth within `noise`."""
    if isinstance(law, Constant):
        return np.array([law.value]), np.ones(1)
    if isinstance(law, Discrete):
        return law.atoms
    panels = int(np.clip(PANELS_PER_DEVIATION * law.sd / noise, FEWEST_PANELS, MOST_PANELS))
    tail = np.geomspace(TAIL, 1 / panels, TAIL_PANELS)
    edges = np.concatenate([np.linspace(0, 1, panels + 1), tail, 1 - tail, law.cdf(corners)])
    edges = np.unique(edges.clip(0, 1 - TAIL))
    points, weights = gauss_rule(GAUSS_POINTS)
    widths = np.diff(edges)[:, None]
    return law.quantile((edges[:-1, None] + widths * points).ravel()), (widths * weights).ravel()


@lru_cache(maxsize=64)
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Points and weights between zero and one."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def too_large() -> UnsupportedError:
    return out_of_scope(
        "too many orders or units fall within a lead time for method 'exact'", "auto"
    )
