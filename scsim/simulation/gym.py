"""A `Control` as a Gymnasium environment. `gym_environment` documents it."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import NDArray

from scsim.errors import InputError, UnsupportedError
from scsim.model import checks
from scsim.model.arrays import ceiling
from scsim.simulation.control import Control

Observation = NDArray[np.float32]


class _Episode(NamedTuple):
    seed: int
    orders: list[dict[str, Any]]


class Environment(gymnasium.Env[Observation, NDArray[np.int64]]):
    """Each entry of an action is a *slot*: a stage, and one of its sources if it has several."""

    def __init__(self, control: Control, most: int, steps: int, period: float, ages: int) -> None:
        self.control, self._steps, self._period, self._ages = control, steps, period, ages
        self._most, self._episode = most, _Episode(0, [])
        network, graph = control.network, control.network.graph
        self._slots: list[tuple[str, str | None]] = []
        for name in control.stages:
            sources = [network.arcs[a].supplier for a in graph.sources[graph.index[name]]]
            self._slots += [(name, source) for source in sources] or [(name, None)]
        self._views = [control.view(name) for name in graph.names]
        self.action_space = gymnasium.spaces.MultiDiscrete([most + 1] * len(self._slots))
        self._sources = [[network.arcs[a].supplier for a in arcs] for arcs in graph.sources]
        shape = (len(graph.names), 3 + ages * max(1, *map(len, self._sources)))
        self.observation_space = gymnasium.spaces.Box(0, checks.MAX_NUMBER, shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._replay(_Episode(int(self.np_random.integers(2**48)), []))
        return self._observe(), {"time": self.control.decision.time}

    def _replay(self, episode: _Episode) -> None:
        self._episode = episode
        self.control.reset(episode.seed)
        self._views = [self.control.view(name) for name in self.control.network.graph.names]
        for orders in episode.orders:
            self.control.step(orders)

    def __getstate__(self) -> dict[str, Any]:
        """A running simulation holds generators, which cannot be copied. So it is run again."""
        control = self.control
        state = {key: value for key, value in vars(self).items() if key != "_views"}
        return state | {
            "control": (control.network, control.stages, control.decision, self._observe())
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        network, stages, decision, observation = state["control"]
        self.control = Control(network, stages, period=self._period)
        self._replay(_Episode(self._episode.seed, list(self._episode.orders)))
        if self.control.decision != decision or (self._observe() != observation).any():
            raise UnsupportedError(
                "this environment was changed through its `control`, so it cannot be copied until "
                "its next reset"
            )

    def step(
        self, action: NDArray[np.int64]
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        counts, orders = np.ravel(action).tolist(), dict[str, Any]()
        if len(counts) != len(self._slots):
            raise InputError(f"an action has {len(self._slots)} numbers, not {len(counts)}")
        if any(isinstance(units, int | float) and units > self._most for units in counts):
            raise InputError(f"an action orders at most {self._most} units, not {max(counts)}")
        for (stage, source), units in zip(self._slots, counts, strict=True):
            orders[stage] = units if source is None else orders.get(stage, {}) | {source: units}
        decision = self.control.step(orders)
        self._episode.orders.append(orders)
        cut_off = decision.ended or len(self._episode.orders) >= self._steps
        return self._observe(), -decision.cost, False, cut_off, {"time": decision.time}

    def _observe(self) -> Observation:
        rows = np.zeros(self.observation_space.shape or (), np.float32)
        rows[:, :3] = [(view.on_hand, view.backorders, view.on_order) for view in self._views]
        for row, view, sources in zip(rows, self._views, self._sources, strict=True):
            if self._ages:
                for order in view.open_orders:
                    age = ceiling((view.time - order.time) / self._period)
                    first = 3 + self._ages * (sources.index(order.source) if order.source else 0)
                    row[first + min(max(age, 1), self._ages) - 1] += order.units
        return rows
