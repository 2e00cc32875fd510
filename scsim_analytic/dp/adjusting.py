"""Method "dp": the tree program, with section 4.2's loop around it."""

from collections.abc import Callable

import numpy as np
from scipy import special

from scsim.compute.deadlines import Deadline
from scsim.errors import InfeasibleError, UnsupportedError
from scsim.model import Network, Result
from scsim.model.arrays import Floats
from scsim.model.scope import require_base_stock
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.dp.polish import solve_tree
from scsim_analytic.dp.tree_costs import TreeCosts

ROUNDS = 14
MOST_ROUNDS = 40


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

    def quantiles(rates: Floats) -> Floats:
        return np.asarray(special.ndtri(np.clip(rates, 1e-4, 1 - 1e-6)))

    inputs = quantiles(real)
    seen: dict[tuple[int, ...], tuple[tuple[float, float], Network, Floats, Floats]] = {}
    for number in range(MOST_ROUNDS):
        targets = special.ndtr(inputs) * (real > 0)
        plan = tree_plan(approximation, targets)
        key = tuple(plan.levels.values())
        if key not in seen:
            result = measure(plan)
            rates = np.array(
                [demand.fill_rate - (demand.fill_rate.ci or 0) / 4 for demand in result.demands]
            )
            seen[key] = (
                (np.maximum(real - rates, 0).sum(), result.holding_cost),
                plan,
                targets,
                rates,
            )
        best = min(seen.values(), key=lambda entry: entry[0])
        if (number + 1 >= rounds and best[0][0] == 0) or deadline.passed():
            break
        error = quantiles(real) - quantiles(seen[key][3])
        if number + 1 < rounds - 2 or best[0][0] == 0:
            inputs = inputs + error.clip(-1, 1) / (1 + number / 6) + 0.01 * (error > 0)
        else:
            inputs = inputs + (error + 0.02) * (error > 0)
    return best[1], best[2]
