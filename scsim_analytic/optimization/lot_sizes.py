"""Choosing Q, or S - s, at the stages that have an ordering cost."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from scsim.compute.deadlines import Deadline
from scsim.compute.progress import Progress
from scsim.errors import InputError, listing
from scsim.model import Network, Stage, size_alone
from scsim.model.lots import LotRule, lot_rule
from scsim.policies import ReorderBatch
from scsim.policies.ordering import with_batch
from scsim_analytic.exact.single_stage import SingleStage
from scsim_analytic.optimization.single_stage import Optimum, best_level

# Lots are tried at these many times the present one, a row at a time. The cost is flat near its
# least: a lot that is a tenth off costs half a percent more of the cycle stock and ordering.
FACTORS = (2.0, 1.4, 1.18, 1.08)
# A stage's stock is charged at least this share of its holding cost in the first guess.
LEAST_ECHELON_SHARE = 1 / 3
# A single stage has so many lots tried at once, up to so many times its first guess.
LOTS_AT_ONCE, WIDEST_RANGE = 48, 8
# Whole levels make the cost jagged, so the best lot may lie so many places from the best tried.
JAGGED = 4

Judge = Callable[[Network], Optimum]


def sized_stages(network: Network) -> list[int]:
    """Those whose lots are a choice, with the most at stake first."""
    stages = np.flatnonzero(network.ordering_costs * network.demand_means).tolist()
    if free := [s.name for s in map(network.stages.__getitem__, stages) if not s.holding_cost]:
        raise InputError(
            f"{listing(free)} has an ordering_cost but no holding_cost, so no batch is too large; "
            "give it a holding_cost"
        )
    stakes = (
        network.ordering_costs * network.demand_means * [s.holding_cost for s in network.stages]
    )
    return sorted(stages, key=lambda k: -stakes[k])


def _rule(stage: Stage) -> LotRule:
    rule = lot_rule(stage)
    assert rule is not None
    return rule


def _step(stage: Stage) -> int:
    """What a chosen lot is a multiple of. The batch of an (r, nQ) rule is itself the choice."""
    return 1 if isinstance(stage.policy, ReorderBatch) else _rule(stage).multiple


def with_lot(network: Network, k: int, lot: float) -> Network:
    stage = network.stages[k]
    changed = with_batch(stage, _step(stage) * max(round(lot / _step(stage)), 1))
    return network.with_stage(stage.name, policy=changed.policy, base_stock=changed.base_stock)


def economic_lot(network: Network, k: int) -> float:
    """The economic order quantity at the stage's echelon holding cost, with planned backorders."""
    stage, graph = network.stages[k], network.graph
    components = sum(
        graph.quantity[a] * network.stages[graph.supplier[a]].holding_cost for a in graph.inbound[k]
    )
    holding = max(stage.holding_cost - components, LEAST_ECHELON_SHARE * stage.holding_cost)
    if stage.backorder_cost:
        holding *= max(
            stage.backorder_cost / (stage.backorder_cost + stage.holding_cost), LEAST_ECHELON_SHARE
        )
    return min(
        math.sqrt(2 * network.ordering_costs[k] * network.demand_means[k] / holding),
        stage.max_stock or math.inf,
    )


def best_single_lot(network: Network, analysis: SingleStage, deadline: Deadline) -> Optimum | None:
    """By exact costs: of a wide range of lots, and then of ever closer ones around the best."""
    step, tried = _step(network.stages[0]), {0: best_level(network, analysis)}
    spread = math.sqrt(network.demand_variances[0] * network.time_laws[0].mean)
    low, high = 1.0, WIDEST_RANGE * (economic_lot(network, 0) + spread) / step + 1

    def cost(multiples: int) -> float:
        return optimum.cost if (optimum := tried[multiples]) else math.inf

    while not deadline.passed():
        grid = np.unique(np.geomspace(low, high, LOTS_AT_ONCE).round().astype(int)).tolist()
        if not set(grid) - set(tried):
            break
        for multiples in grid:
            if multiples not in tried and not deadline.passed():
                candidate = with_lot(network, 0, multiples * step)
                tried[multiples] = best_level(candidate, analysis.with_lots_of(candidate))
        place = grid.index(min((lot for lot in grid if lot in tried), key=cost, default=grid[0]))
        low, high = grid[max(place - JAGGED, 0)], grid[min(place + JAGGED, len(grid) - 1)]
    return tried[min(tried, key=cost)]


def search_lots(
    network: Network, judge: Judge, trials: int, deadline: Deadline, bar: Progress
) -> Network:
    """From the economic lots, change one stage's at a time while that gains and trials are left."""
    stages, guess = sized_stages(network), network
    for k in stages:
        guess = with_lot(guess, k, economic_lot(network, k))
    guess = size_alone(guess)
    if trials < 2 or deadline.passed():
        return guess
    best = judge(guess)
    if not deadline.passed():
        best = min(best, judge(size_alone(network)), key=lambda optimum: optimum.cost)
    seen = {_lots(guess), _lots(network)}
    for factor in FACTORS:
        improved = True
        while improved:
            improved = False
            for k in stages:
                for lot in _neighbours(best.network, k, factor):
                    if len(seen) >= trials or deadline.passed():
                        return best.network
                    candidate = with_lot(best.network, k, lot)
                    if _lots(candidate) in seen:
                        continue
                    seen.add(_lots(candidate))
                    bar.step(len(seen), trials)
                    if (found := judge(_releveled(candidate, best.network))).cost < best.cost:
                        best, improved = found, True
    return best.network


def _lots(network: Network) -> tuple[tuple[int, int], ...]:
    return tuple((rule.gap, rule.multiple) for rule in network.fixed_rules)


def _neighbours(network: Network, k: int, factor: float) -> Iterator[float]:
    """A larger and a smaller lot. A whole number of a sole customer's lots leaves no remnant."""
    graph, rules = network.graph, network.fixed_rules
    lot, step = rules[k].first_headroom, _step(network.stages[k])
    for changed in (max(lot * factor, lot + step), min(lot / factor, lot - step)):
        yield changed
        if len(graph.outbound[k]) == 1:
            (arc,) = graph.outbound[k]
            theirs = graph.quantity[arc] * rules[graph.customer[arc]].lot
            yield theirs * max(round(changed / theirs), 1)


def _releveled(candidate: Network, tuned: Network) -> Network:
    """The tuned levels, moved by as much as sizing each stage alone would move them."""
    change = size_alone(candidate).level_array - size_alone(tuned).level_array
    return candidate.with_level_array((tuned.level_array + change).clip(0))
