"""A model of the neighbourhood of one point, and the best step that it promises.

Each parameter has its own slopes, upward and downward, for the cost and for each stream's score.
A small integer program then finds the cheapest step that reaches the aims. So stock can move from
one stage to another in one step, which no change of one parameter at a time would find.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from scsim.model.arrays import Floats, Ints
from scsim_analytic.integer_programs import milp
from scsim_analytic.optimization.parameters import SlopeParams
from scsim_analytic.optimization.simulated.grid import ParameterGrid
from scsim_analytic.optimization.simulated.simulations import SimulatedPoint, Simulations


class Slopes(NamedTuple):
    """For a move of one step. The moves are each parameter's rise, and then each one's fall."""

    cost: Floats  # [move]
    scores: Floats  # [stream, move]
    reach: Ints  # [move]: how far it was probed; zero if it cannot be made
    probes: list[SimulatedPoint]

    @classmethod
    def probed(
        cls, simulations: Simulations, grid: ParameterGrid, centre: SimulatedPoint, reach: Ints
    ) -> "Slopes":
        """By moving one parameter at a time."""
        moves = np.vstack([np.diag(reach), -np.diag(reach)])
        probes = simulations.run(grid.within_bounds(centre.point + move) for move in moves)
        made = np.array([abs(p.point - centre.point).sum() * np.isfinite(p.cost) for p in probes])
        lengths = np.where(made, made, np.inf)
        costs = np.array([probe.cost - centre.cost for probe in probes])
        scores = np.array([probe.scores - centre.scores for probe in probes]).T
        return cls(np.where(made, costs, 0) / lengths, scores / lengths, made, probes)

    @classmethod
    def of_sellers(
        cls,
        simulations: Simulations,
        grid: ParameterGrid,
        centre: SimulatedPoint,
        reach: Ints,
        own: Mapping[int, int],
    ) -> "Slopes":
        """By moving the levels of all stages with targets at once. `own` gives each stream's."""
        count, levels = len(reach), list(own.values())
        move = reach * np.isin(np.arange(count), levels)
        probes = simulations.run(grid.within_bounds(centre.point + way * move) for way in (1, -1))
        made = np.concatenate([abs(p.point - centre.point) * np.isfinite(p.cost) for p in probes])
        scores = np.zeros((len(centre.scores), 2 * count))
        for stream, n in own.items():
            for probe, column in zip(probes, (n, count + n), strict=True):
                scores[stream, column] = (probe.scores - centre.scores)[stream] / max(
                    made[column], 1
                )
        stages = grid.network.stages
        holding = np.array([stages[p.stage].holding_cost * p.step for p in grid.all])
        return cls(np.concatenate([holding, -holding]), scores, made, probes)

    def best_step(self, lacking: Floats, room: Floats, cost: float) -> Ints:
        """The cheapest moves, each within its `room`, that add the `lacking` scores."""
        params = SlopeParams
        count, streams, scale = len(room) // 2, len(lacking), cost or 1
        rises, falls, one = room[:count], room[count:], sparse.identity(count)
        # The variables: rises, falls, whether each parameter rises, and the streams' deficits.
        prices = np.concatenate(
            [
                self.cost / scale + params.step_price,
                np.zeros(count),
                [params.deficit_price] * streams,
            ]
        )
        up, down = -self.scores[:, :count], -self.scores[:, count:]
        rows = sparse.bmat(
            [
                [one, None, sparse.diags(-rises, dtype=float), None],
                [None, one, sparse.diags(falls, dtype=float), None],
                [sparse.csr_array(up), sparse.csr_array(down), None, -sparse.identity(streams)],
            ]
        )
        found = milp(
            prices,
            constraints=optimize.LinearConstraint(
                rows, ub=np.concatenate([np.zeros(count), falls, -lacking])
            ),
            integrality=np.arange(len(prices)) < 3 * count,
            bounds=optimize.Bounds(0, np.concatenate([room, np.ones(count), [np.inf] * streams])),
            options={"node_limit": params.most_nodes},
        )
        moves = np.zeros(2 * count) if found.x is None else found.x[: 2 * count].round()
        return np.asarray(moves[:count] - moves[count:], dtype=np.int64)

    def gain(self, step: Ints) -> Floats:
        """What it promises that a step adds to the scores."""
        return np.asarray(self.scores @ np.concatenate([step.clip(0), (-step).clip(0)]))
