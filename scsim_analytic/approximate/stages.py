"""One stage and one stream, as the approximations see them (eq. 41-55)."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from attrs import frozen
from numpy.typing import ArrayLike

from scsim.model import DemandStream, Network
from scsim.model.arrays import ROUND_OFF, Floats

Moments = tuple[Floats, Floats]  # mean and variance

# Beyond this mean, third moments are lost to rounding and the law is as good as normal.
NORMAL_MEAN = 1e9
INDEX_BLOCKS = 48


def _normal_density(z: Floats) -> Floats:
    return np.asarray(np.exp(-z * z / 2) / math.sqrt(2 * math.pi))


def clark_maximum(first: Moments, second: Moments) -> Moments:
    """The moments of the larger of two independent normal variables (Clark 1961)."""
    (mean_1, variance_1), (mean_2, variance_2) = first, second
    gap, spread = mean_1 - mean_2, np.sqrt(variance_1 + variance_2)
    z = np.where(spread > 0, gap / np.where(spread > 0, spread, 1), np.sign(gap) * 40).clip(-40, 40)
    chance, bend = scipy.special.ndtr(z), spread * _normal_density(z)
    # Measured from the second mean, so that large times do not cancel.
    excess = gap * chance + bend
    square = (gap**2 + variance_1) * chance + variance_2 * (1 - chance) + gap * bend
    return mean_2 + excess, np.maximum(square - excess**2, 0)


def backorder_moments(mean: ArrayLike, variance: ArrayLike, level: ArrayLike) -> Moments:
    """The moments of (Y - level)+ (eq. 47), in closed form.

    Y is negative binomial where its variance exceeds its mean, as in the paper; Poisson where
    they are equal; and normal where the variance is the smaller, which no such law allows.
    """
    mean, variance, level = np.broadcast_arrays(
        *(np.asarray(x, float) for x in (mean, variance, level))
    )
    first, second = np.zeros(mean.shape), np.zeros(mean.shape)
    ratio = variance / np.where(mean > 0, mean, 1)
    counted = (mean > 0) & (ratio > 1 - ROUND_OFF)
    counted &= (mean < NORMAL_MEAN) | (variance > 1e-6 * mean**2)
    m, v, s = mean[counted], variance[counted], level[counted]
    # Poisson is the limit of the negative binomial, and close enough to it at this ratio.
    extra = np.maximum(ratio[counted] - 1, 1e-8)
    shape, failure = m / extra, extra / (1 + extra)
    above = scipy.special.betainc(s + 1, shape, failure)
    log_at = shape * -np.log1p(extra) + s * np.log(failure) - scipy.special.betaln(shape, s + 1)
    # E[(Y - m); Y > s], from the recurrence between neighbouring probabilities.
    excess = (m + extra * s) * np.exp(log_at) / (shape + s)
    first[counted] = excess + (m - s) * above
    second[counted] = (m - s + 1 + extra) * excess + (v + (m - s) ** 2) * above
    normal = (mean > 0) & ~counted
    gap, sd = (mean - level)[normal], np.sqrt(variance[normal])
    z = (gap / np.maximum(sd, 1e-150)).clip(-40, 40)
    first[normal] = gap * scipy.special.ndtr(z) + sd * _normal_density(z)
    second[normal] = (gap**2 + sd**2) * scipy.special.ndtr(z) + gap * sd * _normal_density(z)
    first = np.maximum(first, 0)
    spread = np.clip(second - first**2, 0, variance)
    return np.where(level == 0, mean, first), np.where(level == 0, variance, spread)


@frozen(eq=False)
class Renewal:
    """Demand as one renewal stream of batches: Whitt's asymptotic method (eq. 53-54)."""

    rate: float
    gap_variance: float
    size_mean: float
    size_variance: float

    @classmethod
    def at(cls, network: Network, stage: int) -> "Renewal":
        usage = network.graph.usage[:, stage]
        demands = [network.demands[j] for j in np.flatnonzero(usage)]
        units = usage[usage > 0].astype(float)
        rates = np.array([d.order_rate for d in demands])
        rate = float(rates.sum())
        if not rate:
            return cls(0, 0, 0, 0)
        means = units * [d.size.mean for d in demands]
        mean = float(rates @ means / rate)
        variance = (
            rates @ (units**2 * [d.size.variance for d in demands] + (means - mean) ** 2) / rate
        )
        gap_variance = sum(d.order_rate * d.gap_variation for d in demands) / rate**3
        return cls(rate, gap_variance, mean, float(variance))

    @property
    def mean(self) -> float:
        return self.rate * self.size_mean

    @property
    def variance(self) -> float:
        """Per time unit: what multiplies the mean lead time in eq. 51."""
        return self.rate * self.size_variance + self.rate**3 * self.gap_variance * self.size_mean**2

    def lead_time_demand(self, lead_time: Moments) -> Moments:
        """Eq. 45-46 and 51."""
        return self.mean * lead_time[0], self.variance * lead_time[0] + self.mean**2 * lead_time[1]

    def stock(self, lead_time: Moments, level: ArrayLike) -> tuple[Floats, Moments]:
        """The mean stock on hand (eq. 50) and the moments of the delay (eq. 48-49, 52)."""
        mean, variance = self.lead_time_demand(lead_time)
        backorders, spread = backorder_moments(mean, variance, level)
        rate = self.mean or 1
        delay = backorders / rate
        on_hand = np.maximum(np.asarray(level) - mean + backorders, 0)
        return on_hand, (delay, np.maximum(spread - self.variance * delay, 0) / rate**2)


@frozen(eq=False)
class Service:
    """The normal formula for one stream's fill rate (eq. 41-43, 55)."""

    service_time: float
    stage: Renewal
    indices: Floats
    shares: Floats
    units: float  # per time unit

    @classmethod
    def of(cls, demand: DemandStream, stage: Renewal) -> "Service":
        largest = int(demand.size.quantile(1 - 1e-9))
        edges = (
            np.arange(largest + 1.0) if largest <= 4 * INDEX_BLOCKS else _blocks(demand, largest)
        )
        # A block of unit indices is represented by its middle one.
        middles = (edges[:-1] + 1 + edges[1:]) / 2
        shares = np.diff(edges) * (1 - demand.size.cdf(np.floor(middles) - 1))
        return cls(demand.service_time, stage, middles, shares / shares.sum(), demand.mean)

    @classmethod
    def mixed(cls, stage: Renewal, parts: Sequence[tuple["Service", int]]) -> "Service":
        """The service of a random unit at a stage, from each stream's service and its usage."""
        indices = np.concatenate([part.indices * usage for part, usage in parts])
        shares = np.concatenate([part.shares * part.units * usage for part, usage in parts])
        order = np.argsort(indices)
        indices, shares = indices[order], shares[order] / shares.sum()
        if len(indices) > 4 * INDEX_BLOCKS:
            block = ((np.cumsum(shares) - shares / 2) * INDEX_BLOCKS).astype(int)
            sums = np.bincount(block, indices * shares)
            shares = np.bincount(block, shares)
            indices, shares = sums[shares > 0] / shares[shares > 0], shares[shares > 0]
        return cls(0, stage, indices, shares, stage.mean)

    def fill_rate(self, lead_time: Moments, level: ArrayLike) -> Floats:
        stage = self.stage
        spare = np.asarray(level)[..., None] - self.indices
        orders = np.where(spare >= 0, 1 + spare / stage.size_mean, 0)
        orders_variance = np.maximum(spare, 0) * stage.size_variance / stage.size_mean**3
        margin = self.service_time + orders / stage.rate - np.asarray(lead_time[0])[..., None]
        variance = orders * stage.gap_variance + orders_variance / stage.rate**2
        sd = np.sqrt(variance + np.asarray(lead_time[1])[..., None])
        slack = 1e-12 * self.service_time
        on_time = np.where(
            sd > 0, scipy.special.ndtr(margin / np.where(sd > 0, sd, 1)), margin >= -slack
        )
        return np.asarray(on_time @ self.shares)


def _blocks(demand: DemandStream, largest: int) -> Floats:
    steps = np.linspace(0, 1, INDEX_BLOCKS)
    common = demand.size.quantile(1 - 1e-3) * steps
    rare = np.maximum(common[-1], 1) * (largest / np.maximum(common[-1], 1)) ** steps[::4]
    return np.unique(np.round(np.concatenate([common, rare, demand.size.quantile(steps[1:-1:4])])))


def least_level(
    services: Sequence[Service], targets: Sequence[float], lead_time: Moments
) -> Floats:
    """The least whole level at which each of a stage's streams meets its target."""
    shape = np.broadcast(*lead_time).shape
    if not services:
        return np.zeros(shape)

    def enough(level: Floats) -> Floats:
        rates = (s.fill_rate(lead_time, level) >= t for s, t in zip(services, targets, strict=True))
        return np.asarray(np.logical_and.reduce(list(rates)))

    mean, variance = services[0].stage.lead_time_demand(lead_time)
    low = np.full(shape, -1.0)
    high = np.ceil(mean + 3 * np.sqrt(variance) + services[0].stage.size_mean) + np.zeros(shape)
    while not (met := enough(high)).all():
        low, high = np.where(met, low, high), np.where(met, high, 2 * high + 1)
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        met = enough(middle)
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return np.asarray(high)
