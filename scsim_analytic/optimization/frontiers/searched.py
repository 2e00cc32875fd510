"""The frontier of a subnetwork that must be searched, on samples or by simulation.

A search for given targets sets the inner stages. Around that plan, each end stage's whole curve of
cost against service is then cheap to find.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.compute.parallel import thread_map
from scsim.errors import InfeasibleError
from scsim.estimates.intervals import half_width
from scsim.model import Estimate, Network, Result
from scsim.model.arrays import Floats
from scsim.model.scope import has_fixed_orders
from scsim.model.sizing import stage_spreads
from scsim_analytic.bounds import HIGHEST_QUANTILE, Bounds
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.frontiers.options import (
    MOST_AMONG_MANY,
    Ladder,
    Options,
    Variant,
    frontier,
    one_option,
)
from scsim_analytic.optimization.gradient.calibration import Sample, affordable_evaluations
from scsim_analytic.optimization.gradient.lot_sizes import choose_lots
from scsim_analytic.optimization.gradient.search import Search
from scsim_analytic.optimization.optimizer import rough_plan
from scsim_analytic.optimization.parameters import FrontierParams
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.settings import Settings, TimeBudget
from scsim_analytic.optimization.simulated.search import SimulatedSearch
from scsim_analytic.optimization.verification import Verifier


class Searched(NamedTuple):
    """The options' choices are levels for the `network`, and then its streams' fill rates.

    If it `is_computable`, a check of an option will be exact.
    """

    network: Network
    options: Options
    is_computable: bool


class Measured(NamedTuple):
    """A plan on fresh random numbers. `served` is its fill rates' weighted sum."""

    network: Network
    result: Result
    served: Estimate


def searched_frontier(
    network: Network, weights: Floats, targets: Floats, settings: Settings, most: int, wide: bool
) -> Searched:
    """The streams' own fill rates are floors. The frontier is best near these `targets`.

    If `wide`, the inner stages are also tried far from where the search put them.
    """
    floors = np.array([demand.fill_rate or 0 for demand in network.demands])
    work = _on_samples if has_fixed_orders(network) else _by_simulation
    try:
        planned, variants = work(_aimed(network, targets, floors), weights, floors, settings, wide)
    except InfeasibleError:  # it is for the floors alone to be within reach
        planned, variants = work(_aimed(network, floors, floors), weights, floors, settings, wide)
    options = frontier(variants, most)
    planned = evolve(planned, demands=network.demands)
    fullest = planned.with_level_array(options.choices[-1, : len(network.stages)])
    is_computable = has_fixed_orders(network) and not wide and most > MOST_AMONG_MANY
    return Searched(
        planned,
        options,
        is_computable and affordable_evaluations(fullest, FrontierParams.exact_seconds) > 0,
    )


def _aimed(network: Network, targets: Floats, floors: Floats) -> Network:
    """Every stream gets a target, however low, so that a search follows its fill rate.

    A stream at a stage that may hold no stock gets none, as it could only miss it.
    """
    may_rise = [network.stage(demand.stage).max_stock != 0 for demand in network.demands]
    aims = np.maximum(targets.clip(*FrontierParams.aim_range) * may_rise, floors).tolist()
    demands = [evolve(d, fill_rate=aim) for d, aim in zip(network.demands, aims, strict=True)]
    return evolve(network, demands=demands)


def _on_samples(
    network: Network, weights: Floats, floors: Floats, settings: Settings, wide: bool
) -> tuple[Network, list[Variant]]:
    budget = TimeBudget(settings.time_limit)
    verifier = Verifier(network, settings, budget)
    if settings.choose_batches:
        verifier = Verifier(choose_lots(verifier.effort)[0], settings, budget)
    problem = verifier.problem
    if not len(problem.targeted):
        return problem.network, [
            Variant(one_option(0, 0, 0, np.append(problem.bounds.low, 0 * floors)), [])
        ]
    with thread_map(settings.workers) as each:
        search = Search(verifier.effort, each)
        plans = _around(problem, search.inner_levels(), wide)
        samples = search.sampled(phases.FRONTIER, plans)
    floors = np.minimum(
        floors + FrontierParams.floor_margin * (floors > 0), np.maximum(floors, HIGHEST_QUANTILE)
    )[problem.targeted]
    within_bounds = [sample for sample in samples if not sample.settle(floors).excess.any()]
    return problem.network, [
        _variant(sample, weights, floors) for sample in within_bounds or samples[:1]
    ]


def _around(problem: Problem, levels: Floats, wide: bool) -> list[Floats]:
    """The plan, and others whose inner stages all hold more or less, or nothing."""
    params, bounds = FrontierParams, problem.bounds
    is_free = np.isin(np.arange(len(levels)), bounds.free)
    shifts = params.wide_shifts if wide else params.near_shifts
    moves = [shift * problem.spread * is_free * (levels > bounds.low) for shift in shifts]
    moves.append(-levels * is_free)
    if not wide and len(bounds.free) <= params.few_levels:
        units = np.eye(len(levels))[bounds.free]
        steps = range(1, params.single_moves // len(units) + 1) if len(units) else ()
        sizes = np.maximum(np.round(problem.spread * params.single_step), 1)
        moves += [way * step * sizes * unit for unit in units for step in steps for way in (1, -1)]
    plans = ((levels + move).round().clip(bounds.low, bounds.high) for move in moves)
    return list({plan.tobytes(): plan for plan in plans}.values())


def _variant(sample: Sample, weights: Floats, floors: Floats) -> Variant:
    problem = sample.problem
    network, bounds = problem.network, problem.bounds
    graph = network.graph
    prices = np.array([s.unit_cost or 0 for s in network.stages])
    lowest = sample.settle(floors).levels
    highest = np.where(bounds.is_end, sample.settle(0 * floors + HIGHEST_QUANTILE).levels, lowest)
    useful = sample.settle(0 * floors + FrontierParams.least_rate).levels
    shares = np.linspace(0, 1, FrontierParams.sampled_rungs)
    first = np.clip(useful, lowest, np.maximum(highest, lowest))
    # [stage, rung]
    levels = np.column_stack(
        [lowest, first[:, None] + np.outer((highest - first).clip(0), shares)]
    ).round()
    rates = np.zeros((len(weights), levels.shape[1]))
    rates[problem.targeted] = sample.rates_over(levels[problem.target_stage])
    ladders = []
    for k, on_order in zip(problem.root_stage.tolist(), sample.on_order, strict=True):
        distinct_levels, rungs = np.unique(levels[k], return_index=True)
        waits = np.sort(on_order)
        below = waits.searchsorted(distinct_levels)
        on_hand = (below * distinct_levels - np.append(0, waits.cumsum())[below]) / len(waits)
        cost = problem.holding[k] * on_hand + problem.backorder[k] * (
            on_hand - distinct_levels + waits.mean()
        )
        streams = graph.streams[k]
        choices = np.column_stack([distinct_levels, rates[streams][:, rungs].T])
        options = Options(cost, prices[k] * on_hand, choices[:, 1:] @ weights[streams], choices)
        ladders.append(Ladder(options, [k, *(len(prices) + j for j in streams)]))
    cost = sample.upstream_cost + problem.holding @ ((lowest - sample.plan) * ~bounds.is_end)
    # Only its cost is probed, so the inner stock is valued at its usual ratio of the two.
    sizes = problem.spread * ~bounds.is_end
    value = cost * (prices @ sizes) / (problem.holding @ sizes or 1)
    served = (weights * ~bounds.is_end[graph.stream_stage]) @ rates[:, 0]
    return Variant(one_option(cost, value, served, np.append(lowest, rates[:, 0])), ladders)


def _by_simulation(
    network: Network, weights: Floats, floors: Floats, settings: Settings, wide: bool
) -> tuple[Network, list[Variant]]:
    """All stages that sell are moved together, and each is credited with its own figures."""
    search = SimulatedSearch(network, settings, TimeBudget(settings.time_limit))
    planned = search.found(partial(rough_plan, settings, len(network.stages)))
    graph, bounds, levels = network.graph, Bounds.of(network), planned.level_array
    selling = np.unique(graph.stream_stage)
    spread = stage_spreads(network)
    shifts = np.array(FrontierParams.simulated_shifts)
    ranks = np.arange(len(shifts)) - shifts.searchsorted(0)
    moves = np.sign(shifts) * np.maximum(abs(np.outer(spread, shifts)), abs(ranks))
    rungs = np.tile(levels[:, None], len(shifts) + 1).astype(float)  # [stage, rung]
    rungs[selling] += np.column_stack([-levels, moves])[selling]
    rungs = rungs.round().clip(bounds.low[:, None], bounds.high[:, None])
    phase = phases.ROUGH_ROUNDS if wide else phases.FINE_ROUNDS
    runs = [
        search.simulated(phase, planned.with_level_array(rung), like=planned) for rung in rungs.T
    ]
    rates = np.nan_to_num([[d.fill_rate for d in run.result.demands] for run in runs], nan=1)
    by_stage = np.array([_cost_and_value(planned, run.result) for run in runs])
    # What is left is shared by demand, since sales that are lost ask less of the inner stages.
    rest = np.array([[run.result.cost, 0] for run in runs]) - by_stage[..., selling].sum(axis=2)
    rest[:, 1] += by_stage[:, 1].sum(axis=1)
    shares = network.demand_means / network.demand_means[selling].sum()
    ladders = []
    for k in selling.tolist():
        streams = graph.streams[k]
        cost, value = (by_stage[..., k] + shares[k] * rest).T
        choices = np.column_stack([rungs[k], rates[:, streams]])
        options = Options(cost, value, rates[:, streams] @ weights[streams], choices)
        is_enough = (rates[:, streams] >= floors[streams]).all(axis=1)
        allowed = np.flatnonzero(is_enough) if is_enough.any() else np.array([len(cost) - 1])
        ladders.append(Ladder(options.take(allowed), [k, *(len(levels) + j for j in streams)]))
    return planned, [Variant(one_option(0, 0, 0, np.append(levels, 0 * floors)), ladders)]


def _cost_and_value(network: Network, result: Result) -> Floats:
    """[cost or value, stage]."""
    figures = []
    for stage, found in zip(network.stages, result.stages.values(), strict=True):
        cost = found.holding_cost + stage.backorder_cost * found.backorders
        cost += stage.lost_sale_cost * (found.lost_sales or 0) + stage.waste_cost * (
            found.waste or 0
        )
        figures.append((cost, (stage.unit_cost or 0) * found.on_hand))
    return np.transpose(figures)


def measured(network: Network, weights: Floats, settings: Settings, number: int) -> Measured:
    """Each `number` has other random numbers. On samples, a stage may be raised to its floor."""
    budget = TimeBudget(settings.time_limit)
    if has_fixed_orders(network):
        verifier = Verifier(network, evolve(settings, seed=settings.seed + number), budget)
        return Measured(*verifier.check_overall(network, weights))
    run = SimulatedSearch(network, settings, budget).simulated(
        phases.OVERALL_CHECK, network, number
    )
    served = np.nan_to_num(run.measures.fill_rate, nan=1) @ weights
    return Measured(network, run.result, Estimate(served.mean(), float(half_width(served))))


def roughly_measured(network: Network, settings: Settings) -> Result:
    """A rough result for levels that are only there to compare with."""
    budget = TimeBudget(settings.time_limit)
    if has_fixed_orders(network):
        return Verifier(network, settings, budget).rough_estimate(network)
    search = SimulatedSearch(network, settings, budget)
    return search.simulated(phases.SIMULATED_COMPARISON, network).result
