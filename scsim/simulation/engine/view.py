"""The read-only window on a stage that rules get. `StageView` documents it."""

from __future__ import annotations

from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from scsim.model import checks

if TYPE_CHECKING:
    from scsim.simulation.engine.replication import Replication
    from scsim.simulation.engine.stock_point import StockPoint


class View:
    _run: Replication
    _point: StockPoint

    def __init__(self, run: Replication, point: StockPoint) -> None:
        object.__setattr__(self, "_run", run)
        object.__setattr__(self, "_point", point)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a view is read-only, so {name!r} cannot be set")

    stage = property(attrgetter("_point.stage"))
    network = property(attrgetter("_run.network"))
    on_hand = property(attrgetter("_point.on_hand"))
    backorders = property(attrgetter("_point.backorders"))
    on_order = property(attrgetter("_point.on_order"))

    @property
    def time(self) -> float:
        clock = self._run.clock
        elapsed = clock.env.now - clock.origin
        return elapsed if elapsed > clock.now * (1 + 1e-12) else clock.now

    @property
    def position(self) -> int:
        point = self._point
        return point.on_hand + point.on_order - point.backorders

    @property
    def echelon_position(self) -> int:
        # Orders between stages cancel within an echelon: only its own orders and outside demand
        # move the sum.
        point, sources = self._point, self._run.sources
        used = sum(units * sources[j].accepted for j, units in self._usage)
        return point.initial_echelon_stock + point.ordered - used

    @cached_property
    def _usage(self) -> list[tuple[int, int]]:
        usage = self._run.network.graph.usage[:, self._point.number]
        return [(int(j), int(usage[j])) for j in np.flatnonzero(usage)]

    @cached_property
    def rng(self) -> Generator:
        return self._run.seeds.generator("policy", self._point.stage.name)

    def other(self, name: str) -> View:
        return self._run.points[self._run.network.graph.find(str(name))].view

    def wake_after(self, delay: float) -> None:
        self._point.set_timer(self.time + checks.non_negative(delay, "the delay of a timer"))
