"""The law of future demand, when the rate and the sizes are themselves known only from a history.

In each period an item sells with some chance, and then sells a lognormal amount. The chance, the
centre of the amounts and their spread are each uncertain, with priors that are learnt from all
items together. Demand also *drifts*: the future's centre is not quite the past's.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from scsim.model.arrays import Floats

# A period counts half as much as one that is this share of the history later.
HALF_LIFE = 1.0
# Priors are learnt from items with so many sales, if there are so many such items.
FEWEST_SALES, FEWEST_ITEMS = 3, 20
# The prior of the chance of a sale counts for between so many periods and so many.
PRIOR_PERIODS = (1, 30)
# That of a rare item's spread counts for so many sales: its own spread foretells little. It is
# learnt apart for up to so many groups of items, from small amounts to large.
PRIOR_SALES, GROUPS = 40, 8
USUAL_SPREAD = 0.5  # of a spare part's amounts
# Order sizes stand at these normal scores.
SCORES = np.linspace(-2.7, 3.0, 39)
STEADIEST = 1e-6  # the least variance of a period's total, over its square
CELLS_AT_ONCE = 15_000  # which stay in the processor's cache


class Beliefs(NamedTuple):
    """What the histories say of each item's sales in one period."""

    chance: Floats
    chance_doubt: Floats  # its variance over its square
    amount: Floats  # the mean of a sale
    spread: Floats  # the variance of the log of a sale
    centre_doubt: Floats  # that of the centre of those logs


class Streams(NamedTuple):
    """Per item, compound Poisson demand: `rate` orders in a period, of lognormal sizes."""

    rate: Floats
    size: Floats  # their mean
    spread: Floats  # the variance of their log

    @property
    def mean(self) -> Floats:
        return np.asarray(self.rate * self.size)

    @property
    def variance(self) -> Floats:
        return np.asarray(self.rate * self.size**2 * np.exp(self.spread))

    def sizes(self) -> tuple[Floats, Floats]:
        """[item, n]: sizes that stand for the law, and the chance of each n."""
        chances = np.diff(special.ndtr([-np.inf, *(SCORES[1:] + SCORES[:-1]) / 2, np.inf]))
        sizes = np.exp(np.outer(np.sqrt(self.spread), SCORES))
        return sizes * (self.size / (sizes @ chances))[:, None], chances


def _weighted_figures(totals: Floats) -> Floats:
    """[figure, item]: its periods and sales, their effective count, and moments of the amounts."""
    known, sold = ~np.isnan(totals), totals > 0
    age = np.arange(totals.shape[1])[::-1] / (HALF_LIFE * known.sum(axis=1, keepdims=True))
    weights = known * np.exp2(-age)
    # Scaled to add up to the number of equal periods that would tell as much.
    weights *= (weights.sum(axis=1) / (weights**2).sum(axis=1))[:, None]
    periods, sales = weights.sum(axis=1), (weights * sold).sum(axis=1)
    shares = weights * sold / sales[:, None]
    count, amounts = 1 / (shares**2).sum(axis=1), np.where(sold, totals, 1)
    centre, amount = (shares * np.log(amounts)).sum(axis=1), (shares * amounts).sum(axis=1)
    # The amounts' own deviation, since that of their logs is ruled by the small ones.
    squares = count * (shares * (amounts / amount[:, None] - 1) ** 2).sum(axis=1)
    return np.array([periods, sales, count, centre, amount, squares])


def beliefs(totals: Floats) -> Beliefs:
    """From totals [item, period], NaN before an item's launch. Each item has sold something."""
    blocks = np.array_split(totals, totals.size // CELLS_AT_ONCE + 1)
    periods, sales, count, centre, amount, squares = np.hstack(list(map(_weighted_figures, blocks)))
    prior, strength = _chance_prior(sales, periods)
    chance = (sales + prior * strength) / (periods + strength)
    # An item that sells in most periods has enough sales of its own, and is unlike the rare ones.
    borrowed = PRIOR_SALES * (1 - chance) + 1 / count
    usual = _spread_prior(centre, squares, count)
    spread = np.log1p((squares + borrowed * usual) / (count - 1 + borrowed))
    chance_doubt = (1 - chance) / (chance * (periods + strength + 1))
    return Beliefs(chance, chance_doubt, amount, spread, spread / count)


def _chance_prior(sales: Floats, periods: Floats) -> tuple[Floats, float]:
    """The mean and the weight of a beta law, by the moments of the items' own shares."""
    shares = sales / periods
    if len(shares) < FEWEST_ITEMS:
        return shares, PRIOR_PERIODS[0]
    mean = shares.mean()
    between = max(shares.var() - (shares * (1 - shares) / periods).mean(), 1e-9)
    return np.full(len(shares), mean), float(
        np.clip(mean * (1 - mean) / between - 1, *PRIOR_PERIODS)
    )


def _spread_prior(centre: Floats, squares: Floats, count: Floats) -> Floats:
    """Per item, the variance over the squared mean that is usual for amounts of its size."""
    rich = np.flatnonzero(count >= FEWEST_SALES)
    if len(rich) < FEWEST_ITEMS:
        own = squares / np.maximum(count - 1, 1)
        return np.where(count >= FEWEST_SALES, own, USUAL_SPREAD)
    groups = np.array_split(rich[np.argsort(centre[rich])], min(len(rich) // FEWEST_ITEMS, GROUPS))
    spreads = [squares[group].sum() / (count[group] - 1).sum() for group in groups]
    return np.asarray(np.interp(centre, [centre[group].mean() for group in groups], spreads))


def streams(items: Beliefs, exposure: Floats, drift: float) -> Streams:
    """Streams with the predictive law of sizes, mean, and variance over `exposure` periods.

    What is uncertain is the same in all periods, so it weighs more in a long exposure. A stream
    with fewer and larger orders has that greater variance. `drift` adds so many times an item's
    spread to the doubt about its centre; a rare item's own spread is too little known for that.
    """
    scale = items.chance * items.spread + (1 - items.chance) * USUAL_SPREAD
    doubt = np.maximum(items.centre_doubt + drift * scale, 0)
    spread, shared = items.spread + doubt, (1 + items.chance_doubt) * np.exp(doubt) - 1
    relative_variance = np.exp(spread) / items.chance - 1 + np.maximum(exposure - 1, 0) * shared
    rate = np.exp(spread) / np.maximum(relative_variance, STEADIEST)
    return Streams(rate, items.chance * items.amount / rate, spread)
