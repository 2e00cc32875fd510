"""Plans of whole levels, each costed on the same small sample."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple, TypeVar

import numpy as np
from attrs import frozen

from scsim.compute.parallel import Map
from scsim.model.arrays import Flags, Floats, Ints, ceilings
from scsim_analytic.optimization.gradient.calibration import Calibrated
from scsim_analytic.optimization.parameters import LocalSearchParams
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.quantiles import Shortfalls
from scsim_analytic.sampling.batches import Batch

T = TypeVar("T")


class Probed(NamedTuple):
    """What probes saw at a plan's inner levels."""

    needed: Floats  # per targeted stream, for its target; an anchor adds the margin of its own aim
    on_order: list[Floats]  # per root; trials share the ones that they do not change
    upstream: Floats  # per root


@frozen(eq=False)
class Trial:
    """A plan on the sample. `relaxed` is its cost if end stages could hold fractions of a unit."""

    levels: Floats
    probed: Probed
    needed: Floats
    root_costs: Floats  # [root, (cost, relaxed)]
    cost: float
    relaxed: float


class Trials:
    """Tries plans on a few batches. It rounds the levels whose error is `placed_within` units.

    Attributes:
        spent: The work so far, in rough seconds.
        error: That of an end stage's level, as a share of its spread.
    """

    def __init__(
        self, problem: Problem, batches: list[Batch], each: Map, placed_within: float
    ) -> None:
        self.problem, self._batches, self._map = problem, batches, each
        self._keepers = [problem.keeping(len(batch.rows.moment)) for batch in batches]
        self._rows = sum(len(batch.rows.moment) for batch in batches)
        self._placed_within = placed_within
        self._offset = np.zeros(len(problem.targets))
        self._reached = problem.network.graph.usage.T > 0
        self._penalty = LocalSearchParams.bound_penalty * problem.cost_scale / problem.spread
        self.spent, self.error = 0.0, LocalSearchParams.level_error / self._rows**0.5

    @property
    def rounded(self) -> Flags:
        """Whether each stage's level is rounded.

        Where the sample cannot place a level, its rounding is only noise.
        """
        return np.asarray(self.problem.spread * self.error < self._placed_within)

    @property
    def anchor_would_round(self) -> bool:
        """Whether the sample could place any targeted level, once a larger sample has set a plan
        nearby.
        """
        errors = self.problem.spread * self.error * LocalSearchParams.nearby_error
        return bool((errors < self._placed_within)[self.problem.target_stage].any())

    def anchored_at(self, plan: Calibrated, closely: bool = False) -> Trial:
        """A larger sample knows this plan better, so from now on this one gives only differences.

        If it knows the plan `closely`, those differences are all the error that is left.
        """
        self.error = (
            (LocalSearchParams.nearby_error if closely else 1)
            * LocalSearchParams.level_error
            / self._rows**0.5
        )
        if closely or plan.sample.orders.lacking[:, :1].size > self._rows:
            found = self.tried(plan.levels, None, settle=False).probed.needed
            self._offset = (plan.needed - found) * (plan.needed > 0)
        return self.tried(plan.levels, None)

    def _probed(self, probe: Callable[[Problem, Batch], T]) -> list[T]:
        return list(self._map(probe, self._keepers, self._batches))

    def _corrected(self, found: Floats) -> Floats:
        return np.asarray(np.maximum(found + self._offset * (found > 0), 0))

    def tried(self, levels: Floats, base: Trial | None, settle: bool = True) -> Trial:
        """A trial of these levels. Only what lies downstream of a change from `base` is probed."""
        problem, bounds = self.problem, self.problem.bounds
        count, changed = len(problem.roots), np.ones(self._reached.shape[1], dtype=bool)
        probed = Probed(np.zeros(len(self._offset)), [np.zeros(0)] * count, np.zeros(count))
        if base is not None:
            changed = self._reached[(levels != base.levels) & ~bounds.is_end].any(axis=0)
            probed = Probed._make(map(copy, base.probed))
        mine, roots = (np.flatnonzero(changed[js]) for js in (problem.targeted, problem.roots))
        probed.needed[mine] = self._needed(levels, mine)
        whole = ceilings(problem.by_stage(self._corrected(probed.needed)))
        raised = np.where(bounds.is_end, levels, np.maximum(levels, np.minimum(whole, bounds.high)))
        if settle and (raised != levels).any():
            return self.tried(raised, base, settle=False)
        on_order, probed.upstream[roots] = self._costs(levels, roots)
        for root, units in zip(roots, on_order, strict=True):
            probed.on_order[root] = units
        root_costs = np.zeros((count, 2)) if base is None else base.root_costs.copy()
        return self._priced(levels, probed, roots, root_costs)

    def cost_if_off(self, trial: Trial, errors: float) -> float:
        """Roughly its cost, if each rounded level truly needs this many standard errors more."""
        problem, stage = self.problem, self.problem.target_stage
        needed = trial.needed + errors * self.error * problem.spread[stage] * (trial.needed > 0)
        levels, sampled = (ceilings(problem.by_stage(each)) for each in (needed, trial.needed))
        return trial.cost + float(problem.holding @ ((levels - sampled) * self.rounded))

    def priced_again(self, trial: Trial) -> Trial:
        """A trial from before the last anchor."""
        roots = np.arange(len(self.problem.roots))
        return self._priced(trial.levels, trial.probed, roots, np.zeros((len(roots), 2)))

    def _needed(self, levels: Floats, targeted: Ints) -> Floats:
        streams = self.problem.targeted[targeted]
        orders = self._probed(lambda keeper, batch: keeper.shortfalls(batch, levels, streams))
        self.spent += LocalSearchParams.seconds_per_trial * len(orders) + self.problem.seconds(
            streams, self._rows
        )
        return Shortfalls.joined(orders).least_levels(self.problem.targets[targeted])

    def _costs(self, levels: Floats, roots: Ints) -> tuple[Floats, Floats]:
        streams, every = self.problem.roots[roots], self.problem.cost_every
        costs = self._probed(
            lambda keeper, batch: keeper.costs(batch, levels, streams, slice(0, None, every))
        )
        self.spent += self.problem.cost_seconds(streams, self._rows / every) / 2
        on_order, upstream, _ = zip(*costs, strict=True)
        return np.hstack(on_order), np.mean(upstream, axis=0)

    def _priced(self, levels: Floats, probed: Probed, roots: Ints, root_costs: Floats) -> Trial:
        """Set the end stages. Of the `root_costs`, those of these `roots` are worked out anew."""
        problem = self.problem
        bounds = problem.bounds
        needed = self._corrected(probed.needed)
        fraction, rounded = problem.by_stage(needed), self.rounded
        whole = ceilings(fraction)
        if len(roots):
            on_order = np.array([probed.on_order[root] for root in roots])
            ends = np.maximum(
                [np.where(rounded, whole, fraction), fraction],
                problem.cheapest_levels(on_order, roots),
            )
            at_end_stages = problem.end_costs(ends.clip(max=bounds.high), on_order, roots)
            root_costs[roots] = (probed.upstream[roots] + at_end_stages).T
        costs = root_costs.sum(axis=0) + self._penalty @ np.maximum(fraction - bounds.high, 0)
        return Trial(levels, probed, needed, root_costs, costs[0], costs[1])
