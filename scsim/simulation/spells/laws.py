"""The laws of one shop's demand: those from which its orders are drawn, and those of its spells."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import scipy

from scsim.model import DemandStream
from scsim.model.arrays import Floats, Ints
from scsim.model.laws import ByPeriod, Discrete, SizeLaw
from scsim.model.transforms import TAIL, StageDemand, fast_length, law_from

DIGITS = 9  # to which two times agree if they differ only by rounding
NEVER_DRAWN = 1e-7  # a tail beyond the highest normal score that is used


class ShopLaws(NamedTuple):
    """Each law is listed once. An order is the sum of some *terms*: its periods, or else itself.

    Attributes:
        limits: By law of a term, the normal scores between each number of units and the next.
        term_laws, term_orders: Per term, the numbers of its law and of its order.
        losses: By law of a spell, [stock, 2]: by how much the demand is expected to exceed that
            stock by the end of the spell, and by a random moment of it.
        spell_laws: Per spell, the number of its law.
    """

    limits: list[Floats]
    term_laws: Ints
    term_orders: Ints
    losses: list[Floats]
    spell_laws: Ints


def shop_laws(stream: DemandStream, cuts: Floats, edges: Floats) -> ShopLaws:
    """The laws for orders between the `cuts`, and for spells between the `edges`."""
    return (_by_period if stream.period else _poisson)(stream, cuts, edges)


def _poisson(stream: DemandStream, cuts: Floats, edges: Floats) -> ShopLaws:
    demand = StageDemand([stream])
    terms, term_laws = np.unique(np.diff(cuts).round(DIGITS), return_inverse=True)
    spells, spell_laws = np.unique(np.diff(edges).round(DIGITS), return_inverse=True)
    longest = max(terms[-1], spells[-1])
    sizes = demand.size_transform(fast_length(demand.most_in(longest) + demand.largest + 1))

    def law(shortest: float, width: float) -> Floats:
        return law_from(demand.in_span(shortest, width, sizes), 0).clip(0)

    return ShopLaws(
        [_limits(law(time, 0)) for time in terms],
        term_laws,
        np.arange(len(term_laws)),
        [_losses(np.column_stack([law(time, 0), law(0, time)])) for time in spells],
        spell_laws,
    )


def _by_period(stream: DemandStream, cuts: Floats, edges: Floats) -> ShopLaws:
    firsts, ends = ((times / stream.period).round().astype(int) for times in (cuts, edges))
    listed = stream.size.laws if isinstance(stream.size, ByPeriod) else (stream.size,)
    distinct = {id(law): law for law in listed}
    chances = list(map(_chances, distinct.values()))
    numbers = list(map(list(distinct).index, map(id, listed)))
    term_laws = np.take(numbers, np.arange(firsts[-1]), mode="clip")
    by_spell = [tuple(term_laws[first:last].tolist()) for first, last in pairwise(ends)]
    kinds = list(dict.fromkeys(by_spell))
    return ShopLaws(
        list(map(_limits, chances)),
        term_laws,
        np.repeat(np.arange(len(firsts) - 1), np.diff(firsts)),
        [_losses_of_periods([chances[number] for number in kind]) for kind in kinds],
        np.array(list(map(kinds.index, by_spell))),
    )


def _chances(law: SizeLaw) -> Floats:
    if isinstance(law, Discrete):  # which most are, and which needs no search
        chances = np.bincount(np.array(law.values, int), law.probabilities)
        return np.asarray(chances / chances.sum())
    return law.pmf(int(law.quantile(1 - TAIL)))


def _losses_of_periods(periods: list[Floats]) -> Floats:
    """The losses of a spell of these periods. Each one's demand comes in its middle."""
    sums = [np.ones(1), *accumulate(periods, np.convolve)]
    laws = np.zeros((len(sums), len(sums[-1])))
    for row, law in zip(laws, sums, strict=True):
        row[: len(law)] = law
    at_random = (laws.sum(axis=0) - (laws[0] + laws[-1]) / 2) / len(periods)
    return _losses(np.array([laws[-1], at_random]).T)


def _losses(laws: Floats) -> Floats:
    """The loss functions of laws [units, n], from no stock until they are zero."""
    losses = np.zeros(laws.shape)
    losses[:-1] = laws[:0:-1].cumsum(axis=0).cumsum(axis=0)[::-1]
    return losses


def _limits(law: Floats) -> Floats:
    below = law.cumsum()
    return np.append(scipy.special.ndtri(below[below < 1 - NEVER_DRAWN]), np.inf)
