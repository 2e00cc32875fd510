"""A `Control` as a Gymnasium environment. `gym_environment` documents it."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from scsim.errors import InputError
from scsim.model import checks
from scsim.simulation.control import Control

Observation = NDArray[np.float32]


class Environment(gymnasium.Env[Observation, NDArray[np.int64]]):
    """Each entry of an action is a *slot*: a stage, and one of its sources if it has several."""

    def __init__(self, control: Control, most: int, steps: int) -> None:
        self.control, self._steps, self._taken = control, steps, 0
        network, graph = control.network, control.network.graph
        self._slots: list[tuple[str, str | None]] = []
        for name in control.stages:
            sources = [network.arcs[a].supplier for a in graph.sources[graph.index[name]]]
            self._slots += [(name, source) for source in sources] or [(name, None)]
        self._views = [control.view(name) for name in graph.names]
        self.action_space = gymnasium.spaces.MultiDiscrete([most + 1] * len(self._slots))
        shape = (len(graph.names), 3)
        self.observation_space = gymnasium.spaces.Box(0, checks.MAX_NUMBER, shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        decision = self.control.reset(int(self.np_random.integers(2**48)))
        self._views = [self.control.view(name) for name in self.control.network.graph.names]
        self._taken = 0
        return self._observe(), {"time": decision.time}

    def step(
        self, action: NDArray[np.int64]
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        counts, orders = np.ravel(action).tolist(), dict[str, Any]()
        if len(counts) != len(self._slots):
            raise InputError(f"an action has {len(self._slots)} numbers, not {len(counts)}")
        for (stage, source), units in zip(self._slots, counts, strict=True):
            orders[stage] = units if source is None else orders.get(stage, {}) | {source: units}
        decision = self.control.step(orders)
        self._taken += 1
        cut_off = decision.ended or self._taken >= self._steps
        return self._observe(), -decision.cost, False, cut_off, {"time": decision.time}

    def _observe(self) -> Observation:
        rows = [(view.on_hand, view.backorders, view.on_order) for view in self._views]
        return np.array(rows, dtype=np.float32)
