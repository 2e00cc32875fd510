"""Method "sample": batches of the backward recursion, pooled into a result."""

import copy
import math
from functools import partial

import numpy as np

from scsim.compute.deadlines import NEVER, Deadline
from scsim.compute.layout import ragged
from scsim.compute.parallel import map_tasks
from scsim.compute.progress import Progress, announce_duration
from scsim.errors import UnsupportedError
from scsim.estimates import clusters
from scsim.estimates.clusters import Evidence
from scsim.estimates.intervals import (
    denoised,
    imprecision,
    keep_batch,
    next_goal,
    pooled_cdf,
    pooled_ratio,
    share_half_width,
)
from scsim.estimates.measures import (
    Measures,
    delay_steps,
    longest_lead_times,
)
from scsim.model import Network, Result
from scsim.model.arrays import Floats, Ints
from scsim.simulation.draws.motion import motion_notes
from scsim.simulation.draws.seeds import generator
from scsim.simulation.draws.starts import lattice_notes
from scsim.simulation.length import BATCHES
from scsim_analytic.sampling.batches import Sampler
from scsim_analytic.sampling.recursion import (
    MEMO_SLOTS,
    Stack,
    StageLevels,
    Sums,
    sample_stages,
    sample_streams,
)

DEFAULT_SECONDS = 8
TRACED_SHARE = 0.6  # of the stages upstream of a unit; stock ends the trace before the rest
DEFAULT_SAMPLES = (2_000, 400_000)


class SampleEvaluator:
    """Evaluates one network at any stock levels."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        network, graph = sampler.network, sampler.network.graph
        self._steps = delay_steps(longest_lead_times(network) + sampler.margins.after)
        means = np.array([demand.mean for demand in network.demands])
        streams = [np.flatnonzero(column) for column in graph.usage.T]
        shares = [np.cumsum(means[js] * graph.usage[js, k]) for k, js in enumerate(streams)]
        self._shares = (*ragged(streams), np.concatenate([s / s[-1:] for s in shares]))
        traced = np.ones(len(network.stages))
        for k in graph.order:
            traced[k] = min(1 + traced[graph.suppliers(k)].sum(), 20 * len(traced))
        # Costs average over all stages, so in a large network they need fewer samples.
        self._stream_nodes = traced[graph.stream_stage]
        thinning = np.clip(math.sqrt(len(traced)) / 4, 1, 16)
        self._every = int(thinning * max(traced.sum() / self._stream_nodes.sum() / 15, 1))
        self._stage_nodes = 2 * float(traced.sum()) / self._every
        self.all_streams = np.arange(len(network.demands))

    def seconds(self, rows: int, streams: Ints) -> float:
        nodes = self._stream_nodes[streams].sum() + self._stage_nodes
        return float(
            self.sampler.seconds(rows) + rows * nodes * TRACED_SHARE * self.sampler.node_seconds
        )

    def affordable(self, seconds: float, streams: Ints | None = None) -> int:
        rows = self.sampler.most_rows
        return int(
            seconds / self.seconds(rows, self.all_streams if streams is None else streams) * rows
        )

    def usual_samples(self, precision: float | None, share: float) -> int:
        """The samples to draw by default, for this share of the usual work."""
        fewest, most = DEFAULT_SAMPLES
        samples = int(max(share * min(self.affordable(DEFAULT_SECONDS), most), fewest))
        if precision:  # enough that a stream does not stop on the luck of a few misses
            return max(samples // 8, 16 * BATCHES, math.ceil(10 / precision))
        return samples

    def evaluate(
        self,
        network: Network,
        samples: int,
        key: tuple[object, ...],
        workers: int,
        bar: Progress,
        precision: float | None = None,
        deadline: Deadline = NEVER,
        streams: Ints | None = None,
        batches: tuple[int, int] = (BATCHES, BATCHES),
    ) -> Result:
        """Evaluate the sampler's network at any levels. `key` starts with the seed.

        Only `streams` get a fill rate, if any are given. Of `batches`, the first is how many it
        needs before the deadline can stop it, and the second the fewest that it plans for.
        """
        streams = self.all_streams if streams is None else streams
        goal = max(min(batches[1], samples), math.ceil(samples / self.sampler.most_rows))
        rows = math.ceil(samples / goal)
        announce_duration(goal * self.seconds(rows, streams) / workers, "ask for fewer samples")
        stock = StageLevels(network.level_array, self._steps, *self._shares)
        kept: list[Sums] = []
        evaluator, done, drawn = self, 0, 0
        while True:
            work = partial(evaluator._batch, stock, streams, rows, key)
            for sums in map_tasks(work, range(done, goal), workers, threads=True):
                keep_batch(kept, done, sums)
                done, drawn = done + 1, drawn + rows
                bar.step(done, goal)
                if done >= batches[0] and deadline.passed():
                    break
            if precision is None or ((widths := self._imprecision(kept)) <= precision).all():
                break
            # Further batches leave out the streams that are precise enough, so look again once
            # half of the rest should be.
            streams = np.flatnonzero(widths > 0.95 * precision)
            evaluator = self._focused_on(streams)
            each = 1 / max(evaluator.affordable(workers, streams), 1)
            halfway = drawn * max(1.2 * (np.median(widths[streams]) / precision) ** 2, 1.25)
            more = math.ceil(min(next_goal(widths, precision, drawn, each), halfway)) - drawn
            # No batch outweighs the rest, or the intervals would rest on few of them.
            rows = min(evaluator.sampler.most_rows, math.ceil((drawn + more) / BATCHES))
            goal = done + max(math.ceil(more / rows), 1)
        notes = motion_notes(network, self.sampler.frozen_times) + lattice_notes(network)
        settings = {"seed": key[0], "samples": drawn, "frozen_times": self.sampler.frozen_times}
        return self._measures(network, kept).to_result(network, "sample", settings, notes)

    def _focused_on(self, streams: Ints) -> "SampleEvaluator":
        """An evaluator for these streams' fill rates.

        The stages' measures keep their share of the work.
        """
        evaluator = copy.copy(self)
        seconds = self.sampler.node_seconds * np.count_nonzero(self.sampler.layout.usage[streams])
        evaluator.sampler = self.sampler.spaced_for(seconds, streams)
        fewer = int(self._stream_nodes.sum() / self._stream_nodes[streams].sum())
        evaluator._every, evaluator._stage_nodes = self._every * fewer, self._stage_nodes / fewer
        return evaluator

    def for_stages(self) -> "SampleEvaluator":
        """A copy for the stages' measures alone, which then get every row."""
        evaluator = copy.copy(self)
        evaluator._every, evaluator._stage_nodes = 1, self._stage_nodes * self._every
        seconds = TRACED_SHARE * self.sampler.node_seconds * evaluator._stage_nodes
        evaluator.sampler = self.sampler.spaced_for(seconds, self.all_streams)
        return evaluator

    def _batch(
        self, stock: StageLevels, streams: Ints, count: int, key: tuple[object, ...], number: int
    ) -> Sums:
        network, layout = self.sampler.network, self.sampler.layout
        batch = self.sampler.draw(count, *key, number, whole_delays=True)
        past, rows = self.sampler.at_levels(
            batch, stock.levels, count if len(streams) else count // 4
        )
        stages, arcs = len(network.stages), len(network.arcs)
        sums = Sums.zeros(network)
        sums.span[streams] = sums.time[:] = rows.stop - rows.start
        stack = Stack(
            np.zeros((arcs + 1, 5), dtype=np.int64),
            np.zeros(stages + 1, dtype=np.int64),
            np.zeros(arcs + 1),
            np.zeros((MEMO_SLOTS, 3), dtype=np.int64),
            np.zeros(MEMO_SLOTS),
            np.zeros(1, dtype=np.int64),
            network.graph.double_path is not None,
        )
        choices = generator(*key, number, "choices").random((count, 2))
        if not (
            sample_streams(layout, past, rows, stack, stock.levels, streams, sums)
            and sample_stages(layout, past, rows, stack, stock, sums, self._every, choices)
        ):
            raise UnsupportedError(
                "millions of paths lead to one stage, too many for method 'sample' to trace; "
                "use 'simulate'"
            )
        return sums

    def _measures(self, network: Network, batches: list[Sums]) -> Measures:
        sums = Sums(*map(np.stack, zip(*batches, strict=True)))
        rate, customer = network.demand_means, network.graph.customer
        delay = pooled_ratio(sums.delay, sums.units, empty=0)
        lead_time = pooled_ratio(sums.lead_time, sums.ordered)
        waits = pooled_ratio(
            denoised(sums.waiting, sums.lead_time[:, customer]), sums.ordered[:, customer], empty=0
        )
        # Stock less backorders is the position less what is on order.
        position = network.level_array + pooled_ratio(sums.surplus, sums.time)
        owed = pooled_ratio(sums.charged_delay, sums.units, empty=0)
        on_hand = position - rate * (
            pooled_ratio(sums.charged_lead_time, sums.ordered, empty=0) - owed
        )
        highest = np.array([rule.highest for rule in network.fixed_rules])
        orders = rate * pooled_ratio(sums.orders, sums.ordered, empty=0)
        return Measures.from_means(
            network,
            on_hand=on_hand * (highest > 0),
            order_rate=orders if self.sampler.in_lots else None,
            backorders=rate * owed,
            mean_delay=delay,
            lead_time=lead_time,
            waiting=waits * rate[customer] * network.graph.quantity,
            fill_rate=pooled_ratio(sums.on_time, sums.asked),
            evidence=self._evidence(batches),
            delay_steps=self._steps,
            delay_cdf=pooled_cdf(sums.delayed, sums.units),
            delay_by_index=pooled_ratio(sums.index_delay, sums.index_units),
        )

    def _evidence(self, batches: list[Sums]) -> Evidence:
        """Samples that lie within one spell of shortage of their history count as one trial."""
        network, in_lots = self.sampler.network, self.sampler.in_lots
        samples, ordered, lead_time, trials, span, time = (
            np.sum([getattr(batch, name) for batch in batches], axis=0)
            for name in ("samples", "ordered", "lead_time", "trials", "span", "time")
        )
        lead_times = lead_time / np.maximum(ordered, 1e-9)
        spells = clusters.burst_spells(network, lead_times) + in_lots * clusters.stage_gaps(network)
        return Evidence(
            stream_trials(self.sampler, lead_times, trials, span, len(batches)),
            _independent(samples, time, spells, len(batches)),
        )

    def _imprecision(self, batches: list[Sums]) -> Floats:
        on_time, asked = np.swapaxes([(batch.on_time, batch.asked) for batch in batches], 0, 1)
        rates = pooled_ratio(on_time, asked, empty=0)
        widths = share_half_width(rates, self._evidence(batches).streams)
        return imprecision(rates.mean(axis=0), widths)


def stream_trials(
    sampler: Sampler, lead_times: Floats, samples: Floats, span: Floats, batches: int
) -> Floats:
    """Per stream, the independent chances to see a miss, in samples from this span of history."""
    network = sampler.network
    # With lots, and in a renewal stream, samples stand for real orders and may share one.
    real = np.array([sampler.in_lots or not demand.is_poisson for demand in network.demands])
    spells = clusters.burst_spells(network, lead_times)[network.graph.stream_stage]
    return _independent(samples, span, spells + real * clusters.stream_gaps(network), batches)


def _independent(samples: Floats, span: Floats, spells: Floats, batches: int) -> Floats:
    crowd = np.divide(samples * spells, span, out=np.ones(len(spells)), where=span > 0)
    return np.asarray(np.minimum(samples, np.maximum(samples / np.maximum(crowd, 1), batches)))
