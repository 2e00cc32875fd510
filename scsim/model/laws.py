"""Probability laws: what all have in common, and the two that serve for times and sizes alike."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import compress
from statistics import fmean

import numpy as np
from attrs import field, frozen
from numpy.random import Generator
from numpy.typing import ArrayLike

from scsim.errors import InputError
from scsim.model.arrays import Floats, Ints
from scsim.model.checks import MAX_NUMBER, by, clean, each_up_to, non_negative, share

# Printed probabilities are rounded: three thirds typed as 0.333 still pass.
PROBABILITY_SLACK = 1.001e-3
FEW_VALUES = 16  # up to which comparing with each is several times as fast as a search


def block_sizes() -> Iterator[int]:
    """Small blocks first, for short runs. The schedule is fixed, so a longer run extends a path."""
    yield from (128, 512, 2048)
    while True:
        yield 4096


class Law(ABC):
    """The law of a random time or order size."""

    __slots__ = ()

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """The probability of a value at or below `x`."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Floats:
        """The least value whose `cdf` reaches the probability."""

    def sample(self, rng: Generator, count: int) -> Floats:
        """Independent draws."""
        return self.quantile(rng.random(count))


class SizeLaw(Law):
    """A law that can describe the number of units in an order."""

    __slots__ = ()

    @abstractmethod
    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        """The sizes of the orders that randomly picked units belong to."""

    def pmf(self, largest: int) -> Floats:
        """The probabilities of 0, 1, ..., `largest`."""
        return np.diff(self.cdf(np.arange(largest + 1)), prepend=0.0)


@frozen
class Constant(SizeLaw):
    """A fixed time or size. A plain number stands for this wherever a law is expected."""

    value: float = field(converter=clean, metadata=by(non_negative))

    @property
    def mean(self) -> float:
        return self.value

    @property
    def variance(self) -> float:
        return 0.0

    def cdf(self, x: ArrayLike) -> Floats:
        return (np.asarray(x) >= self.value).astype(float)

    def quantile(self, probability: ArrayLike) -> Floats:
        return np.full(np.shape(probability), self.value)

    def sample(self, rng: Generator, count: int) -> Floats:
        return np.full(count, self.value)

    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        return self.sample(rng, count)


@frozen
class Discrete(SizeLaw):
    """A time or size that takes listed values. Probabilities within 0.001 of one are rescaled."""

    values: tuple[float, ...] = field(
        converter=clean, metadata=by(each_up_to(MAX_NUMBER, non_negative))
    )
    probabilities: tuple[float, ...] = field(converter=clean, metadata=by(each_up_to(1, share)))

    def __attrs_post_init__(self) -> None:
        if len(self.values) != len(self.probabilities):
            raise InputError(
                f"there are {len(self.values)} values but {len(self.probabilities)} "
                "probabilities; give one probability for each value"
            )
        if abs(sum(self.probabilities) - 1) > PROBABILITY_SLACK:
            raise InputError(f"probabilities add up to {sum(self.probabilities):g}, not to 1")

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """The possible values in rising order, and their probabilities."""
        values, position = np.unique(self.values, return_inverse=True)
        weights = np.bincount(position, self.probabilities)
        return values[weights > 0], weights[weights > 0] / weights.sum()

    @cached_property
    def mean(self) -> float:
        return self._expected(self.values)

    @cached_property
    def variance(self) -> float:
        mean = self.mean
        return self._expected([(value - mean) ** 2 for value in self.values])

    def _expected(self, values: Sequence[float]) -> float:
        """The mean of these values, without numpy, which is slow on short lists.

        A certain value is given exactly.
        """
        possible = compress(values, self.probabilities)
        first = next(possible)
        if all(map(first.__eq__, possible)):
            return first
        return math.fsum(map(operator.mul, values, self.probabilities)) / math.fsum(
            self.probabilities
        )

    def cdf(self, x: ArrayLike) -> Floats:
        values, weights = self.atoms
        steps = np.concatenate([[0.0], np.cumsum(weights)[:-1], [1.0]])
        return np.asarray(steps[np.searchsorted(values, np.asarray(x), side="right")])

    def quantile(self, probability: ArrayLike) -> Floats:
        return _pick(*self.atoms, probability)

    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        values, weights = self.atoms
        return _pick(values, values * weights / self.mean, rng.random(count))


@frozen
class ByPeriod(SizeLaw):
    """A size law for each period, of which the last goes on. A list stands for this.

    As one law it is that of a period picked at random from the list.
    """

    laws: tuple[SizeLaw, ...]

    def __len__(self) -> int:
        return len(self.laws)

    def __getitem__(self, period: int) -> SizeLaw:
        return self.laws[period]

    @cached_property
    def mean(self) -> float:
        return fmean(law.mean for law in self.laws)

    @cached_property
    def variance(self) -> float:
        return fmean(law.variance + (law.mean - self.mean) ** 2 for law in self.laws)

    @cached_property
    def _mixture(self) -> Discrete:
        largest = int(max(law.quantile(1 - 1e-12) for law in self.laws))
        chances = np.mean([law.pmf(largest) for law in self.laws], axis=0)
        return Discrete(np.flatnonzero(chances > 0).tolist(), chances[chances > 0].tolist())

    def cdf(self, x: ArrayLike) -> Floats:
        return self._mixture.cdf(x)

    def quantile(self, probability: ArrayLike) -> Floats:
        return self._mixture.quantile(probability)

    def sample_size_biased(self, rng: Generator, count: int) -> Ints:
        return self._mixture.sample_size_biased(rng, count)

    def drawn_in(self, periods: Ints, draw: Callable[[SizeLaw, Ints], Floats]) -> Ints:
        """A size for each of these periods. `draw(law, places)` gives those under one law."""
        firsts = self._first_periods.take(periods, mode="clip")
        order, sizes = np.argsort(firsts, kind="stable"), np.zeros(len(periods), dtype=np.int64)
        ends = np.bincount(firsts, minlength=len(self)).cumsum()
        for law, places in zip(self.laws, np.split(order, ends[:-1]), strict=True):
            if len(places):
                sizes[places] = draw(law, places)
        return sizes

    @cached_property
    def _first_periods(self) -> Ints:
        """Per period, the first that has its law. Small integers sort quickest."""
        firsts: dict[SizeLaw, int] = {}
        numbers = [firsts.setdefault(law, n) for n, law in enumerate(self.laws)]
        return np.array(numbers, dtype=np.min_scalar_type(len(self)))


def _pick(values: Floats, weights: Floats, probability: ArrayLike) -> Floats:
    steps = np.cumsum(weights)[:-1]
    if len(values) > FEW_VALUES:
        return np.asarray(values[np.searchsorted(steps, np.asarray(probability))])
    index = np.zeros(np.shape(probability), dtype=np.int8)
    for step in steps:
        index += np.greater(probability, step)
    return np.asarray(values.take(index))
