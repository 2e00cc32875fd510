"""A network's shape, by number: who supplies whom, and how far each customer order reaches."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scsim.errors import InputError, suggestion
from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.demand import DemandStream
from scsim.model.elements import Arc, Stage

MAX_STAGES = 200_000
MAX_ARCS = 1_000_000
MAX_STREAMS_TIMES_STAGES = 50_000_000  # in one subnetwork
MAX_UNITS_PER_ORDER = 1e12
SHARES_WITHIN = 0.011  # of adding up to one, so that three times 33% will do


class Subnetwork(NamedTuple):
    """Stages that arcs, joint rules or joint costs join, with their arcs and streams."""

    stages: list[int]  # suppliers before their customers
    arcs: list[int]
    streams: list[int]


class Graph:
    """Stages, arcs and streams are numbered as their network lists them.

    Attributes:
        index: Each stage's number, by name.
        supplier, customer, quantity: Per arc.
        inbound, outbound: Per stage, its arcs in the order listed.
        sources: Per stage, those of its inbound arcs that are alternatives; none or several.
        share: Per arc, the share of its customer's orders that it carries.
        streams: Per stage, its outside streams.
        stream_stage: Per stream, its stage.
        order: The stages, suppliers before their customers.
        subnetworks: The subnetworks, in the order of their first stages.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        arcs: Sequence[Arc],
        demands: Sequence[DemandStream],
        groups: Iterable[Sequence[str]] = (),
    ) -> None:
        """The stages that each of the `groups` names belong to one subnetwork."""
        check_limits(len(stages), len(arcs), len(demands))
        self.names = [stage.name for stage in stages]
        self.index: dict[str, int] = {}
        for number, name in enumerate(self.names):
            if self.index.setdefault(name, number) != number:
                raise InputError(f"two stages are named {name!r}; give each a name of its own")
        self.supplier = [self.find(arc.supplier, arc) for arc in arcs]
        self.customer = [self.find(arc.customer, arc) for arc in arcs]
        self.quantity = [arc.quantity for arc in arcs]
        self.stream_stage = [self.find(d.stage, f"demand {j + 1}") for j, d in enumerate(demands)]
        self.inbound = self._by_stage(self.customer)
        self.outbound = self._by_stage(self.supplier)
        self.streams = self._by_stage(self.stream_stage)
        seen: dict[tuple[int, int], int] = {}
        for a, ends in enumerate(zip(self.supplier, self.customer, strict=True)):
            if seen.setdefault(ends, a) != a:
                raise InputError(f"{arcs[a]} is listed twice; list it once, with a quantity")
        self.sources: list[Sequence[int]] = [()] * len(stages)
        self.share = [1.0] * len(arcs)
        self._share_out(arcs)
        self.order = self._sort()
        self.subnetworks = self._subnetworks(groups)
        self._place = [0] * len(stages)  # within its subnetwork
        for subnetwork in self.subnetworks:
            for place, k in enumerate(subnetwork.stages):
                self._place[k] = place
        sizes = np.array([max(demand.order_size.mean, 1) for demand in demands])
        # Stages without arcs are most of a large portfolio, and are summed all at once.
        self._joined = [subnetwork for subnetwork in self.subnetworks if subnetwork.arcs]
        self._lone_streams = np.flatnonzero(
            [not (self.inbound[k] or self.outbound[k]) for k in self.stream_stage]
        )
        if (huge := self._lone_streams[sizes[self._lone_streams] > MAX_UNITS_PER_ORDER]).size:
            self._refuse_a_huge_order(self.stream_stage[huge[0]])
        self._usages = [
            self._usage_within(subnetwork, self.quantity, sizes) for subnetwork in self._joined
        ]
        self._mean_usages = self._usages
        if any(self.sources):
            means = np.multiply(self.quantity, self.share).tolist()
            self._mean_usages = [
                self._usage_within(subnetwork, means, sizes) for subnetwork in self._joined
            ]

    def find(self, name: str, asker: object = None) -> int:
        if name not in self.index:
            place = f"{asker}: " if asker else ""
            raise InputError(f"{place}no stage is named {name!r}; {suggestion(name, self.names)}")
        return self.index[name]

    def suppliers(self, stage: int) -> list[int]:
        return [self.supplier[arc] for arc in self.inbound[stage]]

    def customers(self, stage: int) -> list[int]:
        return [self.customer[arc] for arc in self.outbound[stage]]

    def _by_stage(self, owners: list[int]) -> list[list[int]]:
        groups: list[list[int]] = [[] for _ in self.names]
        for item, owner in enumerate(owners):
            groups[owner].append(item)
        return groups

    def _share_out(self, arcs: Sequence[Arc]) -> None:
        for k in sorted({self.customer[a] for a, arc in enumerate(arcs) if arc.share is not None}):
            shares = {a: share for a in self.inbound[k] if (share := arcs[a].share) is not None}
            total = sum(shares.values())
            if abs(total - 1) > SHARES_WITHIN:
                raise InputError(
                    f"the shares of the sources of {self.names[k]!r} add up to {total:.1%}; give "
                    "each of its sources a share, so that they add up to 100%"
                )
            if len(shares) > 1:
                self.sources[k] = list(shares)
                for arc, share in shares.items():
                    self.share[arc] = share / total

    def _sort(self) -> list[int]:
        if not self.supplier:
            return list(range(len(self.names)))
        sorter = TopologicalSorter({k: self.suppliers(k) for k in range(len(self.names))})
        try:
            return list(sorter.static_order())
        except CycleError as error:
            names = [repr(self.names[k]) for k in error.args[1]]
            cycle = " -> ".join(names if len(names) < 12 else [*names[:8], "...", *names[-2:]])
            raise InputError(f"the arcs form a cycle, {cycle}; remove one of them") from None

    def _subnetworks(self, groups: Iterable[Sequence[str]]) -> list[Subnetwork]:
        number_of = self._subnetwork_numbers(groups)
        subnetworks = [Subnetwork([], [], []) for _ in range(max(number_of) + 1)]
        for k in self.order:
            subnetworks[number_of[k]].stages.append(k)
        for arc, k in enumerate(self.customer):
            subnetworks[number_of[k]].arcs.append(arc)
        for stream, k in enumerate(self.stream_stage):
            subnetworks[number_of[k]].streams.append(stream)
        return subnetworks

    def _subnetwork_numbers(self, groups: Iterable[Sequence[str]]) -> list[int]:
        links = list(zip(self.supplier, self.customer, strict=True))
        links += (pair for group in groups for pair in pairwise(map(self.find, group)))
        neighbours: dict[int, list[int]] = {}
        for one, other in links:
            neighbours.setdefault(one, []).append(other)
            neighbours.setdefault(other, []).append(one)
        numbers, count = [-1] * len(self.names), 0
        for first in range(len(self.names)):
            pending = [first] * (numbers[first] < 0)
            count += len(pending)
            while pending:
                if numbers[k := pending.pop()] < 0:
                    numbers[k] = count - 1
                    pending += neighbours.get(k, ())
        return numbers

    def _usage_within(
        self, subnetwork: Subnetwork, quantity: Sequence[float], sizes: Floats
    ) -> Floats:
        """[stage, stream], both in the subnetwork's own order."""
        shape, place = (len(subnetwork.stages), len(subnetwork.streams)), self._place
        _check_size("stages times demand streams", shape[0] * shape[1], MAX_STREAMS_TIMES_STAGES)
        usage = np.zeros(shape)
        for column, stream in enumerate(subnetwork.streams):
            usage[place[self.stream_stage[stream]], column] = 1
        with np.errstate(over="ignore"):
            for k in reversed(subnetwork.stages):
                for arc in self.outbound[k]:
                    usage[place[k]] += quantity[arc] * usage[place[self.customer[arc]]]
            too_many = usage * sizes[subnetwork.streams] > MAX_UNITS_PER_ORDER
        if too_many.any():
            self._refuse_a_huge_order(subnetwork.stages[np.flatnonzero(too_many.any(axis=1))[-1]])
        return usage

    def _refuse_a_huge_order(self, stage: int) -> None:
        raise InputError(
            f"one customer order asks stage {self.names[stage]!r} for more than "
            f"{MAX_UNITS_PER_ORDER:g} units; count its item in a larger unit"
        )

    @cached_property
    def usage(self) -> Ints:
        """[stream, stage]: the units that the stage is asked for per unit of the stream.

        It is for methods that work on one subnetwork at a time; `summed` suits a network of any
        size.
        """
        shape = len(self.stream_stage), len(self.names)
        _check_size("stages times demand streams", shape[0] * shape[1], MAX_STREAMS_TIMES_STAGES)
        usage = np.zeros(shape, dtype=np.int64)
        usage[range(shape[0]), self.stream_stage] = 1
        for subnetwork, block in zip(self._joined, self._usages, strict=True):
            usage[np.ix_(subnetwork.streams, subnetwork.stages)] = block.T
        return usage

    def echelon_units(self, stages: Sequence[int]) -> Ints:
        """[stage, n]: the units of the nth of these `stages` that one unit at each stage holds."""
        units = np.zeros((len(self.names), len(stages)), np.int64)
        units[stages, range(len(stages))] = 1
        for k in self.order:
            for arc in self.inbound[k]:
                units[k] += self.quantity[arc] * units[self.supplier[arc]]
        return units

    def summed(self, values: ArrayLike, power: int = 1) -> Floats:
        """Per stage, the sum over the streams that reach it of a value times a power of `usage`.

        Shares count in the first power. The others are then upper bounds. The values may have a
        second axis.
        """
        values = np.asarray(values, dtype=float)
        total = np.zeros((len(self.names), *values.shape[1:]))
        np.add.at(total, np.take(self.stream_stage, self._lone_streams), values[self._lone_streams])
        for subnetwork, most, mean in zip(
            self._joined, self._usages, self._mean_usages, strict=True
        ):
            weights = mean * most ** (power - 1) if power else most > 0
            total[subnetwork.stages] = weights @ values[subnetwork.streams]
        return total

    def longest_path(self, stage_length: Floats, arc_length: Floats) -> Floats:
        """Per stage, the longest way up to and through it. Lengths may have further axes."""
        total = np.array(stage_length, dtype=float)
        for k in self.order:
            if self.inbound[k]:
                total[k] += (total[self.suppliers(k)] + arc_length[self.inbound[k]]).max(axis=0)
        return total

    @cached_property
    def is_source(self) -> Flags:
        """Per arc, whether it is one of several alternative sources."""
        return np.array([arc in self.sources[k] for arc, k in enumerate(self.customer)], bool)

    @cached_property
    def subnetwork_numbers(self) -> Ints:
        """Per stage, the place of its own among the `subnetworks`."""
        numbers = np.empty(len(self.names), dtype=int)
        for number, subnetwork in enumerate(self.subnetworks):
            numbers[subnetwork.stages] = number
        return numbers

    @cached_property
    def depth(self) -> list[int]:
        """Per stage, the number of arcs on the longest way down from a stage with no supplier."""
        depth = self.longest_path(np.zeros(len(self.names)), np.ones(len(self.supplier)))
        return [int(value) for value in depth]

    @cached_property
    def double_path(self) -> tuple[str, str] | None:
        """Two stages that more than one directed path joins, if there are any."""
        reach = [0] * len(self.names)  # bit sets of each stage and all that lies upstream of it
        for k in self.order:
            for i in self.suppliers(k):
                if shared := reach[k] & reach[i]:
                    subnetwork = self.subnetworks[self.subnetwork_numbers[k]]
                    fork = subnetwork.stages[shared.bit_length() - 1]
                    return self.names[fork], self.names[k]
                reach[k] |= reach[i]
            reach[k] |= 1 << self._place[k]
        return None

    @cached_property
    def forks(self) -> Flags:
        """Per stage, whether two directed paths lead from it to some other stage."""
        forks = np.zeros(len(self.names), dtype=bool)
        reach = [0] * len(self.names)  # bit sets of each stage and all that lies downstream of it
        for k in reversed(self.order):
            for customer in self.customers(k):
                forks[k] |= forks[customer] or bool(reach[k] & reach[customer])
                reach[k] |= reach[customer]
            reach[k] |= 1 << self._place[k]
        return forks

    def with_upstream(self, stages: Flags) -> Flags:
        """These stages, and all that supply them however indirectly."""
        reached = np.array(stages, dtype=bool)
        for k in reversed(self.order):
            if reached[k]:
                reached[self.suppliers(k)] = True
        return reached

    def greatest_upstream(self, values: Floats) -> Floats:
        """Per stage, the greatest of its own value and those of all that supply it."""
        greatest = np.array(values, dtype=float)
        for k in self.order:
            greatest[k] = greatest[[k, *self.suppliers(k)]].max()
        return greatest

    @cached_property
    def loop_arc(self) -> int | None:
        """An arc that closes a loop when directions are ignored, if there is one."""
        from scipy.cluster.hierarchy import DisjointSet

        subnetworks = DisjointSet(range(len(self.names)))
        ends = zip(self.supplier, self.customer, strict=True)
        return next((a for a, (i, k) in enumerate(ends) if not subnetworks.merge(i, k)), None)


def check_limits(stages: int, arcs: int, streams: int) -> None:
    if not stages:
        raise InputError("there are no stages; list at least one")
    if not streams:
        raise InputError("there is no demand; give at least one stage some")
    _check_size("stages", stages, MAX_STAGES)
    _check_size("arcs", arcs, MAX_ARCS)


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{size:,} {what} is over the limit of {limit:,}; split the network")
