"""The check that a user's `VectorPolicy` decides for each run apart from the others."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from scsim.errors import PolicyError
from scsim.model import Network
from scsim.model.arrays import Ints
from scsim.model.calendar import review_period
from scsim.model.lots import is_built_in, vector_rule
from scsim.simulation.deciding import Decided, Decider, State, age_count

CHECKED_REVIEWS = 100  # enough for the runs to drift apart, and a small part of any simulation


class Replay:
    """It notes what the last run saw and ordered at its first reviews, and then replays that.

    In the replay that run stands in the place of every other, so that a rule with a generator of
    its own draws the same numbers for it.
    """

    def __init__(self, network: Network, runs: int) -> None:
        self._network, self._runs = network, runs
        self._noted: dict[int, list[tuple[State, list[int]]]] = {
            k: []
            for k, stage in enumerate(network.stages)
            if runs > 1 and not is_built_in(stage.policy)
        }

    def note(self, state: State, decisions: Mapping[int, Decided]) -> None:
        stages = self._network.stages
        checked = (k for k in decisions if k in self._noted)
        wanted = [k for k in checked if len(self._noted[k]) < CHECKED_REVIEWS]
        if not wanted:
            return
        periods = {review_period(stages[k]) or 0 for k in wanted}
        ages = {
            (k, period): self._last_run(state.stock_by_age(k, period, age_count(life, period)))
            for k, stage in enumerate(stages)
            if (life := stage.shelf_life)
            for period in periods
        }
        arrays = map(self._last_run, state[1:-1])
        alone = State._make([state.time, *arrays, partial(_noted_ages, ages)])
        for k in wanted:
            self._noted[k].append((alone, _of_last_run(decisions[k])))

    def check(self) -> None:
        for k, noted in self._noted.items():
            replayed = list(self._replayed(k))
            differences = [
                (state.time, ordered[0], alone[0])
                for (state, ordered), alone in zip(noted, replayed, strict=False)
                if alone != ordered
            ]
            # A rule that does not repeat itself draws on something that no replay can restore.
            if differences and replayed == list(self._replayed(k)):
                raise _mixes_runs(self._network, k, *differences[0])

    def _replayed(self, k: int) -> Iterator[list[int]]:
        rule = vector_rule(self._network.stages[k])
        assert rule is not None
        decider = Decider(self._network, k, rule)
        with suppress(PolicyError):
            yield from (_of_last_run(decider.decide(state)) for state, _ in self._noted[k])

    def _last_run(self, values: Ints) -> Ints:
        return np.broadcast_to(values[-1].copy(), (self._runs, *values.shape[1:]))


def _noted_ages(ages: Mapping[tuple[int, float], Ints], k: int, period: float, _count: int) -> Ints:
    return ages[k, period].copy()


def _of_last_run(decided: Decided) -> list[int]:
    return [int(units[-1]) for units in (decided.units, *decided.by_source.values())]


def _mixes_runs(network: Network, k: int, time: float, ordered: int, alone: int) -> PolicyError:
    stage = network.stages[k]
    return PolicyError(
        f"stage {stage.name!r} at time {time:g}: {type(stage.policy).__name__} mixes its runs: it "
        f"ordered {ordered} for a run among others, and {alone} for that run alone. Decide for "
        "each run apart, as np.maximum and np.where do, and np.max, mean and any do not"
    )
