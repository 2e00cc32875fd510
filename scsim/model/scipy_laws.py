"""Frozen scipy.stats distributions as laws."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from scsim.errors import InputError
from scsim.model.arrays import Floats
from scsim.model.laws import Discrete, Law
from scsim.model.size_laws import Geometric, NegativeBinomial, Poisson
from scsim.model.time_laws import ContinuousLaw, Gamma, Lognormal, Uniform

TAIL = 1e-12
MAX_VALUES = 1_000_000


def is_scipy(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("ppf", "support", "mean", "var"))


def from_scipy(distribution: Any, name: str) -> Law:
    """scsim's own law where it has that family, which is faster and can be saved."""
    try:
        low, high = map(float, distribution.support())
        mean, variance = float(distribution.mean()), float(distribution.var())
    except TypeError:
        raise InputError(f"{name} needs a frozen distribution, such as gamma(2, scale=3)") from None
    if not low >= 0:
        raise InputError(f"{name} can be negative under this distribution; truncate it at zero")
    if not math.isfinite(variance):
        raise InputError(f"{name} needs a distribution with a finite mean and variance")
    family = getattr(distribution, "dist", distribution)
    if law := _built_in(family.name, low, high, mean, variance):
        return law
    if hasattr(family, "pdf"):
        return ScipyTime(distribution)
    if hasattr(family, "xk"):
        return Discrete(family.xk + low - family.xk.min(), family.pk)
    if distribution.sf(low + MAX_VALUES) > TAIL:
        raise InputError(f"{name} has more than {MAX_VALUES:,} likely values; truncate it")
    values = np.arange(low, distribution.ppf(1 - TAIL) + 1)
    return Discrete(values, distribution.pmf(values))


def _built_in(family: str, low: float, high: float, mean: float, variance: float) -> Law | None:
    match family, low:
        case "uniform", _:
            return Uniform(low, high)
        case "gamma" | "erlang" | "expon", 0:
            return Gamma(mean, round(mean**2 / variance, 12))
        case "lognorm", 0:
            return Lognormal(mean, math.sqrt(variance))
        case "poisson", 0:
            return Poisson(mean)
        case "nbinom", 0:
            return NegativeBinomial(mean, variance)
        case "geom", 1:
            return Geometric(mean)
    return None


@frozen
class ScipyTime(ContinuousLaw):
    """A continuous scipy law of another family. Its shape is read off a fine grid of quantiles."""

    distribution: Any

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def variance(self) -> float:
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return float(self.distribution.mean()), float(self.distribution.var())

    @cached_property
    def _profile(self) -> tuple[Floats, Floats, int]:
        tail = np.geomspace(TAIL, 1e-3, 400)
        x = self.quantile(np.concatenate([tail, np.linspace(1e-3, 1 - 1e-3, 8001), 1 - tail]))
        # Even steps too, since quantiles jump over a gap in the support.
        x = np.unique(np.concatenate([x, np.linspace(x.min(), x.max(), 4001)]))
        height = np.maximum(self.log_density(x), -1e3)
        return x, height, int(np.argmax(height))

    @property
    def is_unimodal(self) -> bool:
        _, height, peak = self._profile
        rises, falls = np.diff(height[: peak + 1]), np.diff(height[peak:])
        # A density that still climbs between the last two decades of a tail is unbounded.
        ends = self.log_density(self.quantile([TAIL, 1e-9, 1 - TAIL, 1 - 1e-9]))
        bounded = ends[0] < ends[1] + 0.01 and ends[2] < ends[3] + 0.01
        return bool(bounded and (rises > -1e-9).all() and (falls < 1e-9).all())

    @property
    def mode(self) -> float:
        x, _, peak = self._profile
        return float(x[peak])

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(self.distribution.cdf(x))

    def quantile(self, probability: ArrayLike) -> Floats:
        return np.asarray(self.distribution.ppf(probability))

    def log_density(self, x: ArrayLike) -> Floats:
        return np.asarray(self.distribution.logpdf(x))

    def level_set(self, drop: Floats) -> tuple[Floats, Floats]:
        x, height, peak = self._profile
        level = height[peak] - drop
        low = np.interp(level, height[: peak + 1], x[: peak + 1])
        return low, np.interp(level, height[peak:][::-1], x[peak:][::-1])
