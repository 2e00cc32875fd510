"""Method "dp": the tree program, with section 4.2's loop around it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from scsim.compute.deadlines import Deadline
from scsim.errors import InfeasibleError, UnsupportedError
from scsim.model import Network, Result
from scsim.model.arrays import Floats
from scsim.model.scope import require_base_stock
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.dp.polish import solve_tree
from scsim_analytic.dp.program import TreeCosts

# The loop ends after ROUNDS, or goes on up to MOST_ROUNDS while no plan meets the targets.
ROUNDS, MOST_ROUNDS = 14, 40
HALVING_ROUNDS = 6  # after which a step is half of the error
# If no plan has met the targets LAST_ROUNDS before the end, the inputs only rise from then on.
LAST_ROUNDS = 2
# A stream that falls short rises by this much more than its error, in normal quantiles, so that it
# does not creep up to its target from below. The second figure is for the last rounds.
NUDGE, LAST_NUDGE = 0.01, 0.02
CAUTION = 1 / 4  # of its half-width is taken off a fill rate, since the best of many is lucky
FINITE_RATES = (1e-4, 1 - 1e-6)  # 0 and 1 have no normal quantile


class _Round(NamedTuple):
    """A plan as measured. `missed` is the sum by which its fill rates fall short."""

    missed: float
    cost: float
    plan: Network
    inputs: Floats
    rates: Floats


def check_tree(network: Network) -> None:
    require_base_stock(network, "method 'dp'")
    for stage in network.stages:
        for key in ("backorder_cost", "ordering_cost"):
            if getattr(stage, key):
                raise UnsupportedError(
                    f"stage {stage.name!r} has a {key}, which method 'dp' does not model; use "
                    "method 'auto'"
                )
    if (arc := network.graph.loop_arc) is not None:
        ends = network.graph.double_path
        reason = (
            f"two paths lead from {ends[0]!r} to {ends[1]!r}"
            if ends
            else f"{network.arcs[arc]} closes a loop"
        )
        raise UnsupportedError(f"{reason}: method 'dp' needs a tree; use method 'auto'")
    for demand in network.demands:
        if demand.fill_rate is None:
            raise UnsupportedError(
                f"the demand at {demand.stage!r} has no target, and method 'dp' needs one for "
                "every stream; give it a fill_rate"
            )


def tree_plan(approximation: Approximation, targets: Floats) -> Network:
    """The program's plan for these input targets."""
    levels = solve_tree(TreeCosts(approximation, targets.clip(0, 1 - 1e-9).tolist()))[0]
    return approximation.network.with_level_array(levels)


def check_reached(predicted: Result) -> None:
    for demand in predicted.demands:
        if demand.target and demand.fill_rate < demand.target - 1e-8:
            raise InfeasibleError(
                f"the target of {demand.target:g} at {demand.stage!r} cannot be met within the "
                "bounds on "
                f"stock: the approximation reaches {demand.fill_rate:.3f}. Raise max_stock or "
                "lower the target"
            )


def adjust_targets(
    approximation: Approximation,
    measure: Callable[[Network], Result],
    deadline: Deadline,
    rounds: int = ROUNDS,
) -> tuple[Network, Floats]:
    """The cheapest plan seen whose measured fill rates meet the real targets, and its inputs.

    Each round moves every input target by its stream's error, on the scale of normal quantiles.
    Whole levels make the response jumpy, so the steps shrink, and the best plan is remembered.
    """
    real = np.array([demand.fill_rate for demand in approximation.network.demands], dtype=float)
    inputs = _quantiles(real)
    seen: dict[tuple[int, ...], _Round] = {}
    for number in range(MOST_ROUNDS):
        targets = special.ndtr(inputs) * (real > 0)
        plan = tree_plan(approximation, targets)
        key = tuple(plan.levels.values())
        if key not in seen:
            result = measure(plan)
            rates = np.array(
                [d.fill_rate - CAUTION * (d.fill_rate.ci or 0) for d in result.demands]
            )
            missed = np.maximum(real - rates, 0).sum()
            seen[key] = _Round(missed, result.holding_cost, plan, targets, rates)
        best = min(seen.values(), key=lambda entry: (entry.missed, entry.cost))
        if (number + 1 >= rounds and not best.missed) or deadline.passed():
            break
        error = _quantiles(real) - _quantiles(seen[key].rates)
        if number + 1 < rounds - LAST_ROUNDS or not best.missed:
            inputs = (
                inputs + error.clip(-1, 1) / (1 + number / HALVING_ROUNDS) + NUDGE * (error > 0)
            )
        else:
            inputs = inputs + (error + LAST_NUDGE) * (error > 0)
    return best.plan, best.inputs


def _quantiles(rates: Floats) -> Floats:
    return np.asarray(special.ndtri(np.clip(rates, *FINITE_RATES)))
