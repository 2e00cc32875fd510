"""Choosing Q, or S - s, at the stages that have an ordering cost."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.compute.deadlines import Deadline
from scsim.compute.progress import Progress
from scsim.errors import InputError, UnsupportedError, listing
from scsim.model import Network, Stage, size_alone
from scsim.model.lots import LotRule, lot_rule
from scsim.policies import ReorderBatch
from scsim.policies.ordering import with_batch
from scsim_analytic.exact.single_stage import single_stage
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.effort import Effort
from scsim_analytic.optimization.gradient.search import Search
from scsim_analytic.optimization.parameters import EffortParams, LotParams
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.settings import Settings, TimeBudget
from scsim_analytic.optimization.stock_points import cost_of, needed_level
from scsim_analytic.sampling.batches import Sampler


class Optimum(NamedTuple):
    network: Network
    cost: float


Judge = Callable[[Network], Optimum]


def sized_stages(network: Network) -> list[int]:
    """The stages whose lots are a choice, with the most at stake first."""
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
    holding = max(
        stage.holding_cost - components, LotParams.least_echelon_share * stage.holding_cost
    )
    if stage.backorder_cost:
        holding *= max(
            stage.backorder_cost / (stage.backorder_cost + stage.holding_cost),
            LotParams.least_echelon_share,
        )
    return min(
        math.sqrt(2 * network.ordering_costs[k] * network.demand_means[k] / holding),
        stage.max_stock or math.inf,
    )


def _best_level(network: Network) -> Optimum | None:
    """The best level of a single stage; None if its bounds allow none."""
    (stage,) = network.stages
    targets = [demand.fill_rate or 0 for demand in network.demands]
    point = single_stage(stage, network.demands, network.cost_period)
    figures = point.at(math.ceil(needed_level(point, targets)))
    if stage.max_stock is not None and figures.level > stage.max_stock:
        return None
    cost = cost_of(stage, figures) + stage.ordering_cost * figures.order_rate
    return Optimum(network.with_level_array(np.array([figures.level])), cost)


def best_single_lot(network: Network, deadline: Deadline) -> Optimum | None:
    """The best lot by exact costs: of a wide range of lots, and then of ever closer ones around
    the best.
    """
    params = LotParams
    step, tried = _step(network.stages[0]), {0: _best_level(network)}
    spread = math.sqrt(network.demand_variances[0] * network.time_laws[0].mean)
    low, high = 1.0, params.widest_range * (economic_lot(network, 0) + spread) / step + 1

    def cost(multiples: int) -> float:
        return optimum.cost if (optimum := tried[multiples]) else math.inf

    while not deadline.passed():
        grid = np.unique(np.geomspace(low, high, params.lots_at_once).round().astype(int)).tolist()
        if not set(grid) - set(tried):
            break
        for multiples in grid:
            if multiples not in tried and not deadline.passed():
                candidate = with_lot(network, 0, multiples * step)
                tried[multiples] = _best_level(candidate)
        place = grid.index(min((lot for lot in grid if lot in tried), key=cost, default=grid[0]))
        low = grid[max(place - params.neighbours_kept, 0)]
        high = grid[min(place + params.neighbours_kept, len(grid) - 1)]
    return tried[min(tried, key=cost)]


def search_lots(
    network: Network, judge: Judge, trials: int, deadline: Deadline, bar: Progress
) -> Network:
    """Change one lot at a time, from the economic ones, while that gains and trials last."""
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
    for factor in LotParams.factors:
        improved = True
        while improved:
            improved = False
            # A stage's neighbours are those of the best lots when its turn comes.
            changes = ((k, lot) for k in stages for lot in _neighbours(best.network, k, factor))
            for k, lot in changes:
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


def choose_lots(effort: Effort) -> tuple[Network, list[str]]:
    """The network with the cheapest lots found, at levels that are a fair start; and notes."""
    params = LotParams
    network, settings = effort.problem.network, effort.settings
    stages = sized_stages(network)
    if not stages:
        return network, ["No stage has an ordering cost, so there was no batch to choose."]
    budget = TimeBudget(params.share_of_limit * effort.budget.limit)
    deadline = budget.deadline(phases.LOTS)
    effort.budget.begin(phases.LOTS)
    if len(network.stages) == 1:
        with suppress(UnsupportedError):
            if optimum := best_single_lot(network, deadline):
                return optimum.network, []
    # However few the levels, lots that differ by little take this much work to tell apart.
    more = max(settings.effort * EffortParams.least_seconds_in_lots / effort.seconds, 1)
    seconds = phases.LOTS.work * min(more * effort.seconds, budget.limit)
    affordable = int(
        seconds
        / (
            2 * params.fewest_rows * effort.row_seconds(1)
            + params.setup_seconds * len(network.stages)
        )
    )
    trials = min(params.trials_per_stage * len(stages), params.most_trials, affordable)
    too_few = trials < params.trials_per_stage * len(stages) / 2
    judge = partial(_judge, evolve(settings, effort=more * settings.effort), budget, trials)
    note = "There were too many batches to search them all; some are economic order quantities."
    chosen = search_lots(network, judge, trials, deadline, effort.budget.bar)
    return chosen, ([note] if too_few else [])


def _judge(settings: Settings, budget: TimeBudget, trials: int, network: Network) -> Optimum:
    """Tune the levels briefly for these lots, and cost them on numbers that all trials share."""
    problem = Problem(Sampler(network, settings.frozen_times))
    search = Search(Effort(problem, settings, budget))
    half = phases.LOTS._replace(work=phases.LOTS.work / trials / 2)
    plans = [network.level_array.clip(problem.bounds.low, problem.bounds.high)]
    if len(problem.bounds.free):
        plans += search.descend(half, plans)
    samples = search.sampled(half._replace(label="Costing batches"), plans)
    best = min((sample.settle(problem.targets) for sample in samples), key=search.rank_relaxed)
    sampler, prices = problem.sampler, network.ordering_costs
    histories = [
        sampler.draw(
            sampler.most_rows // LotParams.counting_batches, settings.seed, "orders", n
        ).past
        for n in range(LotParams.counting_batches)
    ]
    sources, sizes = (
        np.concatenate([getattr(past, key) for past in histories]) for key in ("streams", "sizes")
    )
    ordering = sampler.sources.order_rates(sources, sizes, network.demand_means) @ prices
    return Optimum(
        network.with_level_array(best.levels), search.rank_relaxed(best) + float(ordering)
    )
