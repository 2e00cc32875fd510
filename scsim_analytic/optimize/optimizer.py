"""`optimize`: the least holding cost at which every stream meets its target, verified."""

import math
import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, fields

from scsim.errors import InfeasibleError, InputError, UnsupportedError, listing, require_choice
from scsim.model import Network, Result, checks
from scsim.model.scope import require_base_stock
from scsim.runs.parallel import worker_count
from scsim.runs.progress import Progress
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.optimize.adjusting import (
    ROUNDS,
    adjust_targets,
    check_reached,
    check_tree,
    tree_plan,
)
from scsim_analytic.optimize.bounds import with_level_array
from scsim_analytic.optimize.plan import TOLERANCE, Plan, is_confirmed, is_short

METHODS = ("auto", "dp")
REPAIRS = 2
Bound = int | tuple[int | None, int | None]


def optimize(
    network: Network,
    *,
    method: str = "auto",
    bounds: Mapping[str, Bound] | None = None,
    time_limit: float | None = None,
    adjust: bool = True,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Plan:
    """Whole base-stock levels of least holding cost that meet every fill-rate target.

    The plan is verified on fresh random numbers, and repaired where it falls short.

    Args:
        network: Any acyclic base-stock network, with a `fill_rate` on its streams.
        method: "auto" searches on exact samples. "dp" is the paper's dynamic program on the
            two-moment approximation, for trees.
        bounds: By stage, a fixed level or a (least, most) pair with None for no limit. They
            replace the stage's own `min_stock` and `max_stock`.
        time_limit: About how many seconds to take at most; the best plan so far is verified.
        adjust: For "dp": move the input targets until the real ones are met (section 4.2).
        seed: Fixes the plan, unless the time limit cuts in.
        workers: How many cores to use; all by default. The plan does not depend on it.
        progress: Show progress on standard error.
    """
    started = time.monotonic()
    require_choice("method", method, METHODS)
    bounded = _bounded(checks.instance(Network)(network, "network"), bounds or {})
    _check(bounded, method)
    time_limit = checks.optional(checks.positive)(time_limit, "time_limit")
    with Progress("Optimizing", progress) as bar:
        job = _Job(
            bounded, checks.count(seed, "seed"), worker_count(workers), time_limit, started, bar
        )
        result, parts = job.by_program(adjust) if method == "dp" else job.by_search()
        bar.phase("Evaluating the current levels", 0.97, 1)
        current = job.rough(network)
    notes = [*job.notes, *result.notes]
    if free := [demand.stage for demand in network.demands if demand.fill_rate is None]:
        notes.append(f"The demand at {listing(free)} has no target, so no stock is held for it.")
    if doubtful := [demand.label for demand in result.demands if not is_confirmed(demand)]:
        notes.append(
            f"The fill rate at {listing(doubtful)} may be more than {TOLERANCE:g} under its target."
        )
    if job.effort.limited:
        notes.append(
            "The time limit cut the work short; more time may give a cheaper or surer plan."
        )
    result = evolve(
        result,
        method=method,
        settings={**result.settings, "seed": seed} | job.settings,
        notes=tuple(notes),
    )
    levels = {name: stage.base_stock for name, stage in result.stages.items()}
    own = {field.name: getattr(result, field.name) for field in fields(Result)}
    return Plan(**own, network=network.with_levels(levels), current=current, **parts)


def service_curve(
    network: Network, targets: Iterable[float] = (0.8, 0.9, 0.95, 0.98, 0.99), **options: Any
) -> dict[float, Plan]:
    """Cost against service: a plan for each target, set on every stream. `options` go to `optimize`."""
    return {
        target: optimize(network.with_targets(target), **options)
        for target in sorted(checks.each(checks.share)(targets, "targets"))
    }


def _bounded(network: Network, bounds: Mapping[str, Bound]) -> Network:
    for name, bound in bounds.items():
        pair = tuple(bound) if isinstance(bound, tuple | list) else (bound, bound)
        if len(pair) != 2:
            raise InputError(f"the bound for {name!r} must be a level or a (least, most) pair")
        network = network.with_stage(name, min_stock=pair[0] or 0, max_stock=pair[1])
    return network


def _check(network: Network, method: str) -> None:
    require_base_stock(network, "the optimizer")
    for stage in network.stages:
        for key in ("backorder_cost", "ordering_cost"):
            if getattr(stage, key):
                raise UnsupportedError(
                    f"stage {stage.name!r} has a {key}, which the optimizer does not model: it "
                    "minimizes holding cost under fill-rate targets; remove it, or use 'sweep'"
                )
    if method == "dp":
        check_tree(network)
    if all(demand.fill_rate is None for demand in network.demands):
        raise UnsupportedError(
            "no demand has a target, so the best plan is no stock; give each a fill_rate"
        )
    if any(demand.fill_rate == 1 for demand in network.demands):
        slowest = np.array([min(float(law.quantile(1.0)), 1e300) for law in network.time_laws])
        longest = network.longest_path(slowest)
        for demand, k in zip(network.demands, network.graph.stream_stage, strict=True):
            if demand.fill_rate == 1 and longest[k] > demand.service_time * (1 + 1e-12):
                raise InfeasibleError(
                    f"the target of 1 at {demand.stage!r} cannot be met: random demand now and then "
                    "exceeds any stock. Lower it to 0.999 or so"
                )


class _Job:
    def __init__(
        self,
        network: Network,
        seed: int,
        workers: int,
        time_limit: float | None,
        started: float,
        bar: Progress,
    ) -> None:
        # Imported here, so that numba loads only when there is work for it.
        from scsim_analytic.optimize.effort import Effort
        from scsim_analytic.optimize.problem import Problem
        from scsim_analytic.optimize.verification import Verifier
        from scsim_analytic.sampling.batches import Sampler
        from scsim_analytic.sampling.evaluator import SampleEvaluator

        self._network, self._seed, self._workers, self._bar = network, seed, workers, bar
        self._problem = Problem(Sampler(network))
        evaluator = SampleEvaluator(self._problem.sampler)
        self.effort = Effort(self._problem, evaluator, time_limit, started)
        self._verify = Verifier(evaluator, seed, workers, bar)
        self.notes: list[str] = []
        self.settings: dict[str, Any] = {}

    def rough(self, network: Network) -> Result:
        return self._verify(
            network, self.effort.verification_samples(0.03), self.effort.deadline(1)
        )

    def verified(self, network: Network) -> Result:
        self._bar.phase("Verifying on fresh random numbers", 0.75, 0.95)
        return self._verify(
            network, self.effort.verification_samples(0.22), self.effort.deadline(0.95)
        )

    def by_search(self) -> tuple[Result, dict[str, Any]]:
        from scsim_analytic.optimize.search import Search

        problem = self._problem
        if not len(problem.targeted):
            return self.verified(with_level_array(self._network, problem.bounds.low)), {}
        search = Search(problem, self.effort, self._seed, self._workers, self._bar)
        plan, alone = search.run()
        result, targets = (
            self.verified(with_level_array(self._network, plan.levels)),
            problem.targets,
        )
        for _ in range(REPAIRS):
            demands = [result.demands[j] for j in problem.targeted]
            short = np.array([is_short(demand) for demand in demands])
            if not short.any() or self.effort.out_of_time(0.8):
                break
            # Aim above what the plan gave in the search's sample, by what the check found missing.
            missing = problem.targets - [demand.fill_rate for demand in demands]
            raised = np.minimum(plan.fill_rates + missing, (1 + plan.fill_rates) / 2)
            targets = np.where(short, np.maximum(targets, raised), targets)
            self._bar.phase("Repairing", 0.7, 0.75)
            plan = search.repair(plan, targets)
            result = self.verified(with_level_array(self._network, plan.levels))
        if problem.merges_paths:
            self.notes.append(
                "The search merged paths of nearly equal length, as there are so many; the check did not."
            )
        self._bar.phase("Evaluating each stage sized alone", 0.95, 0.97)
        return result, {"sized_alone": self.rough(with_level_array(self._network, alone.levels))}

    def by_program(self, adjust: bool) -> tuple[Result, dict[str, Any]]:
        approximation = Approximation(self._network)
        inputs = np.array([demand.fill_rate for demand in self._network.demands], dtype=float)
        plan = tree_plan(approximation, inputs)
        check_reached(approximation.result(plan))
        if adjust:
            self._bar.phase("Adjusting the targets", 0, 0.75)
            samples = self.effort.verification_samples(0.05)
            rounds = ROUNDS if len(self._network.stages) <= 100 else 4
            measure = partial(self._verify, samples=samples, common=True)
            plan, inputs = adjust_targets(approximation, measure, self.effort.deadline(0.6), rounds)
        result = self.verified(plan)
        for _ in range(3 * REPAIRS * adjust):
            short = np.array([is_short(demand) for demand in result.demands])
            if not short.any() or self.effort.out_of_time(0.8):
                break
            previous = plan
            while plan == previous and inputs[short].min() < 1 - 1e-9:
                inputs = np.where(short, inputs + (1 - inputs) / 12, inputs)
                plan = tree_plan(approximation, inputs)
            result = self.verified(plan)
        self.settings["input_targets"] = inputs.tolist()
        return result, {"predicted": approximation.result(plan)}
