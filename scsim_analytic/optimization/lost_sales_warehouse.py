"""A warehouse whose shops lose sales: its twin with backorders leads, and simulations correct it.

Lost sales change the orders, so no one sample holds all levels. But a shop's misses are a share of
its twin's that changes little with the levels. A short simulation finds that share, the twin is
planned with it, and a long simulation of that plan gives the figures.
"""

import math

import numpy as np
from attrs import evolve

from scsim.errors import UnsupportedError
from scsim.model import Network
from scsim.model.arrays import Floats
from scsim_analytic import numerical
from scsim_analytic.bounds import highest_level
from scsim_analytic.exact.single_stage import ExactStockPoint, StageFigures
from scsim_analytic.optimization.parameters import LosingShopsParams
from scsim_analytic.optimization.settings import Settings
from scsim_analytic.optimization.shop_simulations import ShopSimulations
from scsim_analytic.optimization.stock_points import cost_of, needed_level
from scsim_analytic.optimization.verdicts import TOLERANCE
from scsim_analytic.optimization.warehouses import WarehouseSearch
from scsim_analytic.sampled_warehouse import SampledWarehouse, WarehouseModel

TINY = 1e-6  # added to every share of misses, so that it can divide


class LosingShops:
    """The planner of a connected network.

    Its lists have the warehouse first, and then the shops.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        stages = [evolve(stage, unmet="backorder") for stage in network.stages]
        self._network, self._twin_network = network, evolve(network, stages=stages)
        (self._subnetwork,) = network.graph.subnetworks
        self._numbers = top, *shops = numerical.warehouse_and_shops(
            self._twin_network, self._subnetwork
        )
        streams = [numerical.streams_at(network, k) for k in shops]
        if any(stage.backorder_cost or stage.lost_sale_cost for stage in network.stages) or any(
            len(each) > 1 or not 0 < (each[0].fill_rate or 0) < 1 for each in streams
        ):
            raise UnsupportedError("these lost sales take the search by simulation")
        self._allowed = np.array([1 - (stream.fill_rate or 0) for (stream,) in streams])
        # Its first sample is enough: a larger one makes no plan cheaper.
        self._twin = SampledWarehouse(WarehouseModel(self._twin_network, top, shops, settings.seed))
        cycle = self._twin.model.sampler.cycle
        self._simulated = ShopSimulations(network, self._numbers, cycle, settings).figures

    def figures(self) -> tuple[list[StageFigures], list[StageFigures]]:
        """The figures of the plan, and of the network's own levels."""
        params, current = LosingShopsParams, self._network.level_array[self._numbers].tolist()
        guess = self._planned(np.full(len(self._allowed), params.first_share))
        first = self._simulated(guess, params.first_cycles)
        run = self._simulated(self._planned(self._pooled_shares(first)), _cycles_for(first[1:]))
        # A long run knows the shares better, which may favour another level of the warehouse.
        levels = [each.level for each in self._adjusted(run, may_fall_far=True)]
        other = self._planned(self._shares(run, self._twin.shops_at(levels[0])))
        if self._twins_cost(other) < (1 - params.worthwhile) * self._twins_cost(levels):
            run = self._simulated(other, _cycles_for(run[1:]))
        cycles = params.first_cycles if any(current) else params.cycles_without_stock
        return self._settled(run), self._simulated(current, cycles)

    def _settled(self, run: list[StageFigures]) -> list[StageFigures]:
        """A shop is settled by the first run near its level, as one hardly bears on another."""
        settled: dict[int, StageFigures] = {}
        for number in range(LosingShopsParams.most_runs):
            adjusted = self._adjusted(run, may_fall_far=not number)
            settled = {n: f for n, f in enumerate(adjusted) if _is_near(f, run[n])} | settled
            figures = [run[0], *(settled.get(n, adjusted[n]) for n in range(1, len(run)))]
            if not (unsettled := [each for n, each in enumerate(run) if n not in settled]):
                return figures
            run = self._simulated([each.level for each in figures], _cycles_for(unsettled))
        raise UnsupportedError("the twin with backorders is too far from these lost sales")

    def _planned(self, shares: Floats) -> list[int]:
        """The twin's best levels, if each shop's misses are this share of the twin's."""
        targets = [[target] for target in (1 - self._allowed / shares).clip(0).tolist()]
        search = WarehouseSearch(self._twin, self._twin_network, self._subnetwork, targets)
        return [each.level for each in search.best()]

    def _twins_cost(self, levels: list[int]) -> float:
        points = [self._twin.stock_point, *self._twin.shops_at(levels[0])]
        pairs = zip(points, levels, strict=True)
        return sum(cost_of(point.stage, point.at(level)) for point, level in pairs)

    def _shares(self, figures: list[StageFigures], shops: list[ExactStockPoint]) -> Floats:
        pairs = zip(figures[1:], shops, strict=True)
        rates = [(each.fill_rates[0], shop.at(each.level).fill_rates[0]) for each, shop in pairs]
        misses, twins = 1 + TINY - np.transpose(rates)
        return np.asarray(misses / twins)

    def _pooled_shares(self, figures: list[StageFigures]) -> Floats:
        """A short run says little of one shop, so each is drawn to the mean of all."""
        logs = np.log(self._shares(figures, self._twin.shops_at(figures[0].level)))
        errors = np.array([f.error / 2 / (1 + TINY - f.fill_rates[0]) for f in figures[1:]])
        trust = 1 / (1 + (errors / LosingShopsParams.spread_of_shares) ** 2)
        mean = np.average(logs, weights=trust + TINY)
        return np.asarray(np.exp(mean + trust * (logs - mean)))

    def _adjusted(self, figures: list[StageFigures], may_fall_far: bool) -> list[StageFigures]:
        """The figures with each shop moved along its twin's curve, to the least level that meets
        its target.

        Where one unit moves a fill rate far, a shop that the run confirms stays as it is.
        """
        shops, adjusted = self._twin.shops_at(figures[0].level), figures[:1]
        shares = self._shares(figures, shops).tolist()
        for run, shop, share, allowed in zip(
            figures[1:], shops, shares, self._allowed, strict=True
        ):
            level = math.ceil(needed_level(shop, [1 - allowed / share]))
            moved = _moved(run, shop, share, level)
            highest = len(shop.covered) + shop.first_level
            while (
                not _is_enough(moved, 1 - allowed)
                and _is_near(moved, run)
                and moved.level < highest
            ):
                moved = _moved(run, shop, share, moved.level + 1)
            may_stay = _is_enough(run, 1 - allowed) and not (may_fall_far and level < run.level)
            adjusted.append(run if may_stay and not _is_near(moved, run) else moved)
            if adjusted[-1].level > highest_level(shop.stage):
                raise UnsupportedError("a shop's upper bound takes the search by simulation")
        return adjusted


def _cycles_for(shops: list[StageFigures]) -> int:
    """The cycles of a run that is close enough, given these figures of another."""
    params = LosingShopsParams
    error = np.quantile([each.error for each in shops], params.sized_for)
    return max(math.ceil(shops[0].samples * (error / params.aimed_error) ** 2), params.first_cycles)


def _moved(run: StageFigures, twin: ExactStockPoint, share: float, level: int) -> StageFigures:
    """A shop's simulated figures, with the change that its twin has from their level to this."""
    before, after = twin.at(run.level), twin.at(level)
    gain, added = (
        share * (after.fill_rates[0] - before.fill_rates[0]),
        after.on_hand - before.on_hand,
    )
    return run._replace(
        level=level,
        on_hand=max(run.on_hand + added, 0),
        backorders=run.backorders * after.backorders / (before.backorders or 1),
        fill_rates=[run.fill_rates[0] + gain],
        error=math.hypot(run.error, LosingShopsParams.curve_error * gain),
        stock_error=math.hypot(run.stock_error, LosingShopsParams.curve_error * added),
    )


def _is_enough(figures: StageFigures, target: float) -> bool:
    """Whether the target is confirmed, and the fill rate is not shown to be under it."""
    (rate,), error = figures.fill_rates, figures.error
    return rate - error >= target - TOLERANCE and rate + error >= target


def _is_near(moved: StageFigures, run: StageFigures) -> bool:
    """Whether the run was long enough, and the twin's curve was followed only a short way."""
    pairs = zip(moved.fill_rates, run.fill_rates, strict=True)
    is_short = all(abs(after - before) <= LosingShopsParams.longest_move for after, before in pairs)
    return is_short and run.error <= LosingShopsParams.most_error
