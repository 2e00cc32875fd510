"""Unbounded laws of order sizes. An order of size zero is an arrival that asks for nothing."""

from functools import cached_property

import numpy as np
import scipy
from attrs import field, frozen
from numpy.random import Generator
from numpy.typing import ArrayLike

from scsim.errors import InputError
from scsim.model.arrays import Floats, Ints
from scsim.model.checks import by, clean, non_negative, positive
from scsim.model.laws import Discrete, SizeLaw

DEVIATIONS = 8.5  # from its centre, beyond which a normal law has no chance that a float can add
WIDEST_NORMAL = 1e5  # a deviation, for which its values can still be listed


class _UnboundedSize(SizeLaw):
    __slots__ = ()

    def quantile(self, probability: ArrayLike) -> Floats:
        if np.size(probability) > 1 and (most := self.quantile(np.max(probability))) < 1e5:
            return (
                self.cdf(np.arange(int(most))).searchsorted(np.asarray(probability)).astype(float)
            )
        # Bisection on the cdf: importing scipy.stats for this would add half a second.
        low = np.full(np.shape(probability), -1.0)
        high = np.full(np.shape(probability), 2.0**52)
        for _ in range(53):
            middle = np.ceil((low + high) / 2)
            enough = self.cdf(middle) >= np.asarray(probability)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high


@frozen
class Geometric(_UnboundedSize):
    """A geometric size on 1, 2, 3, ..."""

    mean: float = field(converter=clean, metadata=by(positive))

    def __attrs_post_init__(self) -> None:
        if self.mean < 1:
            raise InputError(f"mean must be 1 or more, as sizes start from 1, not {self.mean:g}")

    @property
    def variance(self) -> float:
        return self.mean * (self.mean - 1)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(1 - (1 - 1 / self.mean) ** np.floor(np.maximum(x, 0)))

    def sample(self, rng: Generator, count: int) -> Ints:
        return rng.geometric(1 / self.mean, count)

    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        return 1 + rng.negative_binomial(2, 1 / self.mean, count)


@frozen
class Poisson(_UnboundedSize):
    """A Poisson size on 0, 1, 2, ..."""

    mean: float = field(converter=clean, metadata=by(positive))

    @property
    def variance(self) -> float:
        return self.mean

    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(np.asarray(x) < 0, 0.0, scipy.special.pdtr(np.maximum(x, 0), self.mean))

    def sample(self, rng: Generator, count: int) -> Ints:
        return rng.poisson(self.mean, count)

    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        return 1 + self.sample(rng, count)


@frozen
class NegativeBinomial(_UnboundedSize):
    """A negative binomial size on 0, 1, 2, ..., whose variance exceeds its mean."""

    mean: float = field(converter=clean, metadata=by(positive))
    variance: float = field(converter=clean, metadata=by(positive))

    def __attrs_post_init__(self) -> None:
        if self.variance <= self.mean:
            raise InputError(
                f"variance ({self.variance:g}) must exceed mean ({self.mean:g}); "
                "use a poisson or discrete size instead"
            )

    @property
    def _parameters(self) -> tuple[float, float]:
        return self.mean**2 / (self.variance - self.mean), self.mean / self.variance

    def cdf(self, x: ArrayLike) -> Floats:
        shape, success = self._parameters
        below = scipy.special.betainc(shape, np.floor(np.maximum(x, 0)) + 1, success)
        return np.where(np.asarray(x) < 0, 0.0, below)

    def sample(self, rng: Generator, count: int) -> Ints:
        return rng.negative_binomial(*self._parameters, count)

    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        shape, success = self._parameters
        return 1 + rng.negative_binomial(shape + 1, success, count)


@frozen
class RoundedNormal(SizeLaw):
    """A normal size with the mean `mu` and the deviation `sigma`, rounded to whole units.

    What is negative counts as zero. So `mean` and `sd` differ a little from `mu` and `sigma`.
    """

    mu: float = field(converter=clean, metadata=by(non_negative))
    sigma: float = field(converter=clean, metadata=by(positive))

    def __attrs_post_init__(self) -> None:
        if self.sigma > WIDEST_NORMAL:
            raise InputError(f"sigma must be at most {WIDEST_NORMAL:g}; count in a larger unit")

    @cached_property
    def _listed(self) -> Discrete:
        reach = DEVIATIONS * self.sigma + 1
        values = np.arange(max(round(self.mu - reach), 0), self.mu + reach)
        return Discrete(values.tolist(), np.diff(self.cdf(values), prepend=0).tolist())

    @property
    def mean(self) -> float:
        return self._listed.mean

    @property
    def variance(self) -> float:
        return self._listed.variance

    def cdf(self, x: ArrayLike) -> Floats:
        below = scipy.special.ndtr((np.floor(x) + 0.5 - self.mu) / self.sigma)
        return np.where(np.asarray(x) < 0, 0.0, below)

    def quantile(self, probability: ArrayLike) -> Floats:
        return self._listed.quantile(probability)

    def sample(self, rng: Generator, count: int) -> Floats:
        return rng.normal(self.mu, self.sigma, count).round().clip(0)

    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        return self._listed.sample_size_biased(rng, count)
