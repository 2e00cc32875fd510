"""Continuous laws of processing and transport times."""

import math
from abc import abstractmethod

import numpy as np
import scipy
from attrs import field, frozen
from numpy.random import Generator
from numpy.typing import ArrayLike

from scsim.errors import InputError
from scsim.model.arrays import Floats
from scsim.model.checks import by, clean, non_negative, positive, positive_count
from scsim.model.laws import Law


class ContinuousLaw(Law):
    """A time with a density f."""

    __slots__ = ()

    @property
    def is_unimodal(self) -> bool:
        """Whether f is bounded and has one peak, so that a sequential process can follow it."""
        return True

    @property
    @abstractmethod
    def mode(self) -> float: ...

    @abstractmethod
    def log_density(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def level_set(self, drop: Floats) -> tuple[Floats, Floats]:
        """The ends of the interval on which log f lies within `drop` of its peak."""


@frozen
class Uniform(ContinuousLaw):
    """A time spread evenly between `low` and `high`."""

    low: float = field(converter=clean, metadata=by(non_negative))
    high: float = field(converter=clean, metadata=by(non_negative))

    def __attrs_post_init__(self) -> None:
        if self.high < self.low:
            raise InputError(f"high ({self.high:g}) is below low ({self.low:g}); swap them")

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def variance(self) -> float:
        return (self.high - self.low) ** 2 / 12

    @property
    def mode(self) -> float:
        return self.mean

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(np.clip((np.asarray(x) - self.low) / (self.high - self.low), 0, 1))

    def quantile(self, probability: ArrayLike) -> Floats:
        return np.asarray(self.low + (self.high - self.low) * np.asarray(probability))

    def log_density(self, x: ArrayLike) -> Floats:
        inside = (np.asarray(x) >= self.low) & (np.asarray(x) <= self.high)
        return np.where(inside, -math.log(self.high - self.low), -np.inf)

    def level_set(self, drop: Floats) -> tuple[Floats, Floats]:
        return np.full_like(drop, self.low), np.full_like(drop, self.high)


@frozen
class Gamma(ContinuousLaw):
    """A gamma time. Its coefficient of variation is 1 / sqrt(shape); shape 1 is exponential."""

    mean: float = field(converter=clean, metadata=by(non_negative))
    shape: float = field(converter=clean, metadata=by(positive))

    @property
    def scale(self) -> float:
        return self.mean / self.shape

    @property
    def variance(self) -> float:
        return self.mean * self.scale

    @property
    def is_unimodal(self) -> bool:
        return self.shape >= 1

    @property
    def mode(self) -> float:
        return max(self.shape - 1, 0) * self.scale

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(scipy.special.gammainc(self.shape, np.maximum(x, 0) / self.scale))

    def quantile(self, probability: ArrayLike) -> Floats:
        return np.asarray(scipy.special.gammaincinv(self.shape, probability) * self.scale)

    def sample(self, rng: Generator, count: int) -> Floats:
        return rng.gamma(self.shape, self.scale, count)

    def log_density(self, x: ArrayLike) -> Floats:
        z = np.asarray(x) / self.scale
        constant = math.lgamma(self.shape) + math.log(self.scale)
        return np.asarray(scipy.special.xlogy(self.shape - 1, z) - z - constant)

    def level_set(self, drop: Floats) -> tuple[Floats, Floats]:
        if self.shape == 1:
            return np.zeros_like(drop), drop * self.scale
        # With u = log(x / mode) the ends solve exp(u) - 1 - u = c. From these starts Newton's
        # method converges in four steps, several times faster than the Lambert function.
        c = np.maximum(drop / (self.shape - 1), 1e-24)
        root = np.sqrt(2 * c)
        u = np.stack([-root - c / 3, np.log1p(root + 2 * c / 3)])
        for _ in range(4):
            slope = np.expm1(u)
            u -= (slope - u - c) / slope
        low, high = self.mode * np.exp(u)
        return low, high


@frozen
class Erlang(Gamma):
    """A gamma time of whole shape: the sum of `shape` exponential phases."""

    mean: float = field(converter=clean, metadata=by(non_negative))
    shape: int = field(converter=clean, metadata=by(positive_count))


@frozen
class Lognormal(ContinuousLaw):
    """A lognormal time, given by its own mean and standard deviation."""

    mean: float = field(converter=clean, metadata=by(positive))
    sd: float = field(converter=clean, metadata=by(non_negative))

    @property
    def variance(self) -> float:
        return self.sd**2

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p((self.sd / self.mean) ** 2))

    @property
    def _mu(self) -> float:
        return math.log(self.mean) - self._sigma**2 / 2

    @property
    def mode(self) -> float:
        return math.exp(self._mu - self._sigma**2)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(
            scipy.special.ndtr((np.log(np.maximum(x, 1e-300)) - self._mu) / self._sigma)
        )

    def quantile(self, probability: ArrayLike) -> Floats:
        return np.asarray(np.exp(self._mu + self._sigma * scipy.special.ndtri(probability)))

    def sample(self, rng: Generator, count: int) -> Floats:
        return rng.lognormal(self._mu, self._sigma, count)

    def log_density(self, x: ArrayLike) -> Floats:
        log_x = np.log(np.maximum(x, 1e-300))
        constant = math.log(self._sigma * math.sqrt(2 * math.pi))
        return np.asarray(-(((log_x - self._mu) / self._sigma) ** 2) / 2 - log_x - constant)

    def level_set(self, drop: Floats) -> tuple[Floats, Floats]:
        factor = np.exp(self._sigma * np.sqrt(2 * drop))
        return self.mode / factor, self.mode * factor
