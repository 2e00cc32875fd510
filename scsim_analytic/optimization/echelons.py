"""The best levels of a serial chain, by Clark and Scarf's recursion and branch and bound.

A stage's *echelon level* is its level and those of all stages below it. The recursion finds the
cheapest ones from the bottom up. A fill-rate target enters it as a price on missed units, a
Lagrange multiplier. The recursion's costs then bound those of all plans that meet the target, and
the few plans that they leave open are gone through from the top down.
"""

import math
from typing import NamedTuple

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model.arrays import Floats
from scsim.model.transforms import TAIL, too_large
from scsim_analytic.bounds import ACCURACY, highest_level
from scsim_analytic.exact.serial import CHARGED, FIRST_STREAM, SerialChain, excess

MAX_VALUES = 3e5  # in the laws of one stage, beyond which the search on samples is quicker
MOST_STAGES = 100  # since branching goes one call deeper for each
MOST_SWEEPS = 6  # of the recursion; one is enough unless review periods do not divide each other
# The price of a miss is sought within this factor of a first guess, by so many bisections.
PRICE_RANGE, BISECTIONS = 1e4, 13
TIE = 1e-7  # of a cost; a smaller difference is only rounding
# Branch and bound may transform this many values, a second or two of work, and a branch costs as
# much as BRANCH_VALUES more. After half of that, it passes over gains of under CLOSE_ENOUGH.
MOST_WORK, BRANCH_VALUES, CLOSE_ENOUGH = 6e7, 5e3, 1e-3


class Recursion(NamedTuple):
    """The best echelon levels for one price of a miss.

    Attributes:
        costs: For each stage, [phase, position]: those of its echelon, when the stages below it
            have their best levels. Positions run from minus the chain's `size`.
    """

    levels: list[int]
    costs: list[Floats]


def best_levels(chain: SerialChain) -> list[int]:
    """The cheapest that meet the targets and the bounds, from the stage that sells upward."""
    if chain.chances.shape[1] * chain.size > MAX_VALUES or len(chain.stages) > MOST_STAGES:
        raise too_large()
    if any(stage.backorder_cost for stage in chain.stages[1:]):
        raise UnsupportedError("the recursion prices only the backorders of outside demand")
    return _EchelonSearch(chain).run()


class _EchelonSearch:
    def __init__(self, chain: SerialChain) -> None:
        self._chain, self._size, self._top = chain, chain.size, len(chain.stages) - 1
        self._targets = np.array([stream.fill_rate or 0 for stream in chain.streams])
        self._strictest = int(self._targets.argmax())
        self._positions = positions = np.arange(-chain.size, chain.size)
        seller = chain.stages[0]
        prices = np.where(positions > 0, seller.holding_cost, -seller.backorder_cost)
        # [phase, position] at the selling stage: its own cost, and by stream the share of misses.
        self._seller_costs = _expected(prices * positions, chain.first_windows[CHARGED])
        self._misses = _expected(1.0 * (positions < 0), chain.first_windows[FIRST_STREAM:])
        self._has_upper_bounds = any(stage.max_stock is not None for stage in chain.stages)
        self._best: list[int] = []
        self._least, self._work = math.inf, 0.0

    def run(self) -> list[int]:
        if self._targets.max() >= 1:
            raise UnsupportedError("no stock meets a target of one")
        costs = self._at_best_price().costs
        bounds = costs[-1].sum(axis=0)[self._size :]
        shortfall = self._chain.shortfall(self._top, None)
        for echelon in _by_cost(bounds):
            if self._is_beaten(bounds[echelon]):
                break
            self._branch(costs, [], echelon, shortfall, 0.0)
        if not self._best:
            raise UnsupportedError("the bounds allow no plan")
        return self._best

    def _at_best_price(self) -> Recursion:
        """The recursion at the lowest price of a miss that makes the cheapest levels meet the
        target.
        """
        found = self._recursion(0)
        if self._meets_target(found.levels):
            return found
        dearest = max(stage.holding_cost for stage in self._chain.stages)
        guess = dearest * math.sqrt(self._size) / (1 - self._targets.max())
        low, high = guess / PRICE_RANGE, guess * PRICE_RANGE
        for _ in range(BISECTIONS):
            price = math.sqrt(low * high)
            is_enough = self._meets_target(self._recursion(price).levels)
            low, high = (low, price) if is_enough else (price, high)
        return self._recursion(high)

    def _meets_target(self, echelons: list[int]) -> bool:
        position, shortfall = self._from_the_top(echelons)[1]
        level = position - min(echelons[0], position)
        missed = self._over_levels(self._misses[self._strictest], position, shortfall)[level]
        return bool(1 - missed >= self._targets.max() - ACCURACY)

    def _recursion(self, price: float) -> Recursion:
        """Each echelon level in turn is made the best for all others, starting from ample ones."""
        chain, ample = self._chain, self._size - 1
        stream, levels = self._strictest, [ample] * len(chain.stages)
        allowed = (1 - self._targets[stream]) * chain.chances[FIRST_STREAM + stream, :, None]
        for _ in range(MOST_SWEEPS if chain.chances.shape[1] > 1 else 1):
            before, states = levels.copy(), self._from_the_top(levels)
            costs = [self._seller_costs + price * (self._misses[stream] - allowed)]
            for k in range(1, len(levels)):
                position, shortfall = states[k]
                totals = self._stock_costs(k, position, shortfall)
                totals += self._over_levels(costs[-1], position, shortfall)
                level = _by_cost(totals)[0]
                # A stage that holds nothing passes all on, however its own echelon level moves.
                levels[k - 1] = position - level if level else ample
                costs.append(self._echelon_costs(k, costs[-1], levels[k - 1]))
            levels[-1] = _by_cost(costs[-1].sum(axis=0)[self._size :])[0]
            if levels == before:
                break
        return Recursion(levels, costs)

    def _echelon_costs(self, k: int, below: Floats, level_below: int) -> Floats:
        """Stage k passes on what brings the echelon below it to its level, and holds the rest."""
        passed = np.minimum(self._positions, level_below)
        held = self._chain.stages[k].holding_cost * (self._positions - passed)
        costs = below[:, passed + self._size] + np.outer(self._chain.chances[CHARGED], held)
        return _expected(costs, self._chain.windows[k - 1])

    def _from_the_top(self, echelons: list[int]) -> dict[int, tuple[int, Floats]]:
        """By stage but the first: the echelon level that is in force, and its shortfall's laws."""
        states, position, owed = {}, echelons[-1], None
        for k in range(self._top, 0, -1):
            states[k] = position, self._chain.shortfall(k, owed)
            level = position - min(echelons[k - 1], position)
            position, owed = position - level, excess(states[k][1], level)
        return states

    def _stock_costs(self, k: int, echelon: int, shortfall: Floats) -> Floats:
        """The costs of a stage's own stock, for each level up to its echelon level."""
        covered = (self._chain.chances[CHARGED] @ shortfall[:, :echelon]).cumsum()
        return np.asarray(self._chain.stages[k].holding_cost * np.append(0, covered.cumsum()))

    def _over_levels(self, below: Floats, echelon: int, shortfall: Floats) -> Floats:
        """The mean of a figure of the echelon below a stage, for each level of that stage."""
        by_shortfall = below[:, echelon + self._size : echelon : -1]
        when_short = (shortfall * by_shortfall).sum(axis=0)
        levels = slice(echelon + 1)
        when_covered = (shortfall[:, levels].cumsum(axis=1) * by_shortfall[:, levels]).sum(axis=0)
        return np.asarray(when_covered + when_short.sum() - when_short[levels].cumsum())

    def _branch(
        self, costs: list[Floats], above: list[int], echelon: int, shortfall: Floats, spent: float
    ) -> None:
        """Try the levels of the next stage, below those `above`, whose stock costs `spent`."""
        k = self._top - len(above)
        self._work += shortfall.size + BRANCH_VALUES
        if self._work > MOST_WORK:
            raise too_large()
        stage, levels = self._chain.stages[k], np.arange(echelon + 1)
        spent_by_level = spent + self._stock_costs(k, echelon, shortfall)
        is_open = (stage.min_stock <= levels) & (levels <= highest_level(stage))
        if k == 1:
            self._finish(above, shortfall, np.where(is_open, spent_by_level, np.inf))
            return
        if not self._has_upper_bounds:  # of the levels that never leave any stock, one will do
            is_ever_held = np.append(0, shortfall[:, :echelon].sum(axis=0).cumsum()) > TAIL
            is_open &= is_ever_held | (levels == stage.min_stock)
        bounds = spent_by_level + self._over_levels(costs[k - 1], echelon, shortfall)
        bounds[~is_open] = np.inf
        for level in _by_cost(bounds):
            if self._is_beaten(bounds[level]):
                break
            below = self._chain.shortfall(k - 1, excess(shortfall, level))
            self._branch(costs, [level, *above], echelon - level, below, spent_by_level[level])

    def _finish(self, above: list[int], shortfall: Floats, spent_by_level: Floats) -> None:
        """Share what is left of the echelon level between the last two stages."""
        seller, echelon = self._chain.stages[0], len(spent_by_level) - 1
        left = np.arange(echelon, -1, -1)
        is_open = (seller.min_stock <= left) & (left <= highest_level(seller))
        for misses, target in zip(self._misses, self._targets, strict=True):
            is_open &= 1 - self._over_levels(misses, echelon, shortfall) >= target - ACCURACY
        totals = spent_by_level + self._over_levels(self._seller_costs, echelon, shortfall)
        totals[~is_open] = np.inf
        level = _by_cost(totals)[0]
        if totals[level] < self._least * (1 - TIE):
            self._best, self._least = [echelon - level, level, *above], max(totals[level], 0)

    def _is_beaten(self, bound: float) -> bool:
        tolerance = CLOSE_ENOUGH if self._work > MOST_WORK / 2 else TIE
        return max(bound, 0) >= self._least * (1 - tolerance)


def _expected(by_position: Floats, window: Floats) -> Floats:
    """The mean of a figure at each position less the demand in a window."""
    return np.fft.irfft(np.fft.rfft(by_position) * window)


def _by_cost(costs: Floats) -> list[int]:
    """The places of the costs from the least on. Of those that tie for least, the first leads."""
    least = costs.min()
    tied = least + TIE * (abs(least) + TIE * abs(costs[np.isfinite(costs)]).max(initial=0))
    return list(np.argsort(np.maximum(costs, tied), kind="stable").tolist())
