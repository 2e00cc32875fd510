"""Many short runs from the state at time zero, measured period by period."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import simpy
from attrs import evolve

from scsim.compute.parallel import map_tasks
from scsim.compute.progress import Progress, announce_duration
from scsim.errors import InputError
from scsim.estimates.intervals import add_into
from scsim.estimates.periods import PeriodSums, discounted_cost, period_results
from scsim.estimates.totals import Totals
from scsim.model import Network, Result, checks
from scsim.model.arrays import Floats, ceiling
from scsim.model.events import Listener
from scsim.model.laws import ByPeriod
from scsim.model.scope import has_vector_rules, last_date
from scsim.simulation.batches import WORTH_PROCESSES, choose_engine, pool
from scsim.simulation.draws.motion import Motion, motion_notes
from scsim.simulation.draws.runs import BatchDraws, DrawsInBatch
from scsim.simulation.engine.replication import Replication
from scsim.simulation.length import BATCHES, ROUNDING, SPEEDS, RunLength, from_time_zero

USUAL_RUNS, FEWEST_RUNS = 2000, 2 * BATCHES  # the default lies between, by the work of a run
LEAST_PERIODS = 10  # of a default horizon, where the network has no dates
MOST_FIGURES = 1_000_000  # periods times stages
MOST_ORDERS_AT_ONCE = 2_000_000  # which bounds the memory of the draws
TRACED_FIGURES = 4_000_000  # closing stocks that are kept for the bands
BY_PERIOD_STARTS = "Only the discounted cost is discounted, with each period as of its start."


class _Job(NamedTuple):
    """The runs of `numbers` are drawn together, and the first `traced` keep their traces."""

    numbers: range
    traced: int


def simulate_by_period(
    network: Network,
    engine: str,
    period: float,
    horizon: float | None,
    replications: int | None,
    seed: int,
    frozen_times: bool,
    workers: int,
    listener: Listener | None,
    progress: bool,
) -> Result:
    """The arguments are those of `simulate`. The whole result is that of all the periods."""
    edges = _edges(network, checks.positive(period, "by_period"), horizon)
    given = {"horizon": edges[-1], "replications": replications or 1, "seed": seed}
    length = from_time_zero(network, engine, frozen_times=frozen_times, **given)
    if replications is None:
        # Judged by one engine's costs for both, so that a seed fixes the path.
        affordable = SPEEDS["simpy"].budget / length.seconds_each(network, "simpy")
        length = evolve(length, replications=int(np.clip(affordable, FEWEST_RUNS, USUAL_RUNS)))
    runs = length.replications
    seconds = runs * length.horizon * SPEEDS[engine].per_time(network)
    announce_duration(seconds / workers, "lower the horizon or replications")
    jobs, batch_of_job = _jobs(network, runs, edges)
    cores = workers if engine == "fast" or seconds > WORTH_PROCESSES[engine] else 1
    work = partial(_run_fast if engine == "fast" else _run_simpy, network, length, edges, listener)
    totals: dict[int, Totals] = {}
    sums: dict[int, PeriodSums] = {}
    closing = []
    with Progress("Simulating", progress) as bar:
        outcomes = map_tasks(work, jobs, cores, threads=engine == "fast")
        for job, batch, (whole, parts, traces) in zip(jobs, batch_of_job, outcomes, strict=True):
            if batch in totals:
                add_into(totals[batch], whole)
                add_into(sums[batch], parts)
            else:
                totals[batch], sums[batch] = whole, parts
            closing.append(traces[..., 0].astype(np.int64))
            bar.step(job.numbers.stop, runs)
    counts = np.bincount(batch_of_job, [len(job.numbers) for job in jobs]).astype(int)
    periods = period_results(network, edges, list(sums.values()), counts, np.concatenate(closing))
    settings = {"seed": length.seed, "warmup": 0.0, "horizon": length.horizon, "by_period": period}
    settings |= {"replications": runs, "frozen_times": frozen_times}
    measures = pool(network, length, list(totals.values()), runs)
    notes = motion_notes(network, frozen_times)
    result = evolve(measures.to_result(network, engine, settings, notes), periods=periods)
    if network.discount_factor:
        cost = discounted_cost(network, edges, list(sums.values()), counts)
        result = evolve(result, discounted_cost=cost, notes=(*result.notes, BY_PERIOD_STARTS))
    return result


def traces_by_period(network: Network, edges: Floats, runs: int, seed: int) -> Floats:
    """[run, period, stage, 2]: the closing stock and the units ordered, under frozen times."""
    engine = choose_engine([network], "auto", frozen_times=True)
    given = {"horizon": edges[-1], "replications": runs, "seed": seed}
    length = from_time_zero(network, engine, frozen_times=True, **given)
    work = partial(_run_fast if engine == "fast" else _run_simpy, network, length, edges, None)
    jobs = (job._replace(traced=len(job.numbers)) for job in _jobs(network, runs, edges)[0])
    return np.concatenate([work(job)[2] for job in jobs])


def _edges(network: Network, period: float, horizon: float | None) -> Floats:
    """A horizon that is given may end within a period."""
    if horizon is None:
        is_listed = any(isinstance(demand.size, ByPeriod) for demand in network.demands)
        least = 1 if is_listed else LEAST_PERIODS
        end = max([last_date(network), *(d.history.span for d in network.demands if d.history)])
        horizon = period * max(ceiling(end / period), least)
    count = ceiling(checks.positive(horizon, "horizon") / period)
    if count * len(network.stages) > MOST_FIGURES:
        raise InputError(f"{count:,} periods are too many; shorten the horizon, or lengthen them")
    return np.append(period * np.arange(count), horizon)


def _jobs(network: Network, runs: int, edges: Floats) -> tuple[list[_Job], list[int]]:
    """The jobs, and the batch of each, across which the intervals go."""
    most = max(int(MOST_ORDERS_AT_ONCE / (network.outside_order_rate * edges[-1] + 1)), 1)
    traced = max(TRACED_FIGURES // (len(edges) * len(network.stages)), 1)
    jobs, batches = [], []
    ends = np.linspace(0, runs, min(BATCHES, runs) + 1).astype(int).tolist()
    for batch, (first, last) in enumerate(pairwise(ends)):
        for start in range(first, last, most):
            numbers = range(start, min(start + most, last))
            jobs.append(_Job(numbers, min(max(traced - start, 0), len(numbers))))
            batches.append(batch)
    return jobs, batches


def stopping_time(network: Network, horizon: float) -> float:
    """The time by which it is known which units of the horizon were on time."""
    return (horizon + max(demand.service_time for demand in network.demands)) * (1 + 4 * ROUNDING)


def _draws(
    network: Network, length: RunLength, numbers: range, stop: float
) -> tuple[BatchDraws, Iterator[DrawsInBatch]]:
    batch = BatchDraws.of(network, length.seed, numbers.start, len(numbers), stop)
    return batch, (
        DrawsInBatch(network, length.seeds(number), batch, n) for n, number in enumerate(numbers)
    )


def _run_simpy(
    network: Network, length: RunLength, edges: Floats, listener: Listener | None, job: _Job
) -> tuple[Totals, PeriodSums, Floats]:
    stop, outcomes = stopping_time(network, edges[-1]), []
    for number, draws in zip(
        job.numbers, _draws(network, length, job.numbers, stop)[1], strict=True
    ):
        run = Replication(network, length, number, simpy.Environment(), listener, draws=draws)
        outcomes.append(run.run_by_period(edges, stop))
    traces = np.array([np.stack([s.closing_stock, s.ordered], axis=-1) for _, s in outcomes])
    (totals, sums), *others = outcomes
    for more_totals, more_sums in others:
        add_into(totals, more_totals)
        add_into(sums, more_sums)
    return totals, sums, traces[: job.traced]


def _run_fast(
    network: Network, length: RunLength, edges: Floats, _: Listener | None, job: _Job
) -> tuple[Totals, PeriodSums, Floats]:
    from scsim.simulation.next_event import runs  # numba is slow to load
    from scsim.simulation.next_event.engine import NextEventEngine

    stop, count = stopping_time(network, edges[-1]), len(job.numbers)
    batch, draws = _draws(network, length, job.numbers, stop)
    moving = []
    if Motion.MOVING in length.motions:
        moving = [runs.moving_times(each, length.motions) for each in draws]
    in_step = list(map(length.seeds, job.numbers)) if has_vector_rules(network) else []
    engine = NextEventEngine(network, edges, length.delay_steps, job.traced, in_step)
    runs.run_batch(engine, stop, batch, moving)
    return Totals(*(sums[0] for sums in engine.totals(count))), engine.period_sums(), engine.traces
