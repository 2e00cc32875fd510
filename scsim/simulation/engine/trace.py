"""An event log read unit by unit: when each was asked for, shipped, ordered and finished."""

from collections import defaultdict
from typing import Any

import numpy as np

from scsim.model.arrays import Floats, Ints
from scsim.model.events import Event, EventKind


class Lots:
    """Lots in the order that they happened. Units are numbered from 1 through them all."""

    def __init__(self, times: Any, units: Any) -> None:
        self.ends = np.cumsum(units, dtype=np.int64)
        # Units past the end fall into a last lot that never comes.
        self.times = np.append(np.asarray(times, dtype=float), np.inf)
        self.before = np.concatenate([[0], self.ends])

    @property
    def total(self) -> int:
        return int(self.before[-1])

    def lot(self, unit: Any) -> Ints:
        return np.asarray(self.ends.searchsorted(unit))

    def time(self, unit: Any) -> Floats:
        return np.asarray(self.times[self.lot(unit)])


class Trace:
    """A listener that keeps one replication's events, by stage and kind."""

    def __init__(self) -> None:
        self._events: dict[tuple[str, EventKind], list[tuple[Any, ...]]] = defaultdict(list)

    def __call__(self, event: Event) -> None:
        self._events[event.stage, event.kind].append(
            (event.time, event.quantity, event.partner, event.request)
        )

    def _columns(self, stage: str, kind: EventKind) -> list[Any]:
        return list(zip(*self._events[stage, kind], strict=True)) or [()] * 4

    def lots(self, stage: str, kind: EventKind, partner: str | None = None) -> Lots:
        times, units, partners, _ = self._columns(stage, kind)
        chosen = [n for n, name in enumerate(partners) if partner in (None, name)]
        return Lots(np.array(times)[chosen], np.array(units, dtype=np.int64)[chosen])

    def position(self, stage: str, customer: str, unit: int) -> int:
        """The place in all of the stage's demand of the customer's unit of this number."""
        asked = self.lots(stage, EventKind.DEMAND, customer)
        requests = [
            n
            for n, name in enumerate(self._columns(stage, EventKind.DEMAND)[2])
            if name == customer
        ]
        lot = int(asked.lot(unit))
        return int(
            self.lots(stage, EventKind.DEMAND).before[requests[lot]] + unit - asked.before[lot]
        )

    def shipments(self, stage: str) -> tuple[Lots, Ints]:
        """The shipments, in the order of the demand that they serve, with gaps for unserved units.

        Also, per lot, what to add to a demanded unit's number to get its place in shipping order.
        """
        _, asked, _, requests = self._columns(stage, EventKind.DEMAND)
        times, units, _, served = self._columns(stage, EventKind.SHIP)
        units = np.array(units, dtype=np.int64)
        request = np.searchsorted(requests, served).astype(np.int64)
        unserved = np.array(asked, dtype=np.int64)
        np.subtract.at(unserved, request, units)
        order = np.argsort(np.concatenate([request, np.arange(len(unserved))]), kind="stable")
        sizes = np.concatenate([units, unserved])
        order = order[sizes[order] > 0]
        lots = Lots(np.concatenate([times, np.full(len(unserved), np.inf)])[order], sizes[order])
        return lots, np.append(np.cumsum(sizes)[order] - lots.ends, 0)
