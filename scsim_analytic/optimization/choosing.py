"""The phase that chooses lots: how a set of lots is judged, and how many sets can be."""

from contextlib import suppress

import numpy as np
from attrs import evolve

from scsim.compute import deadlines
from scsim.compute.deadlines import Deadline
from scsim.compute.progress import SILENT
from scsim.errors import UnsupportedError
from scsim.model import Network
from scsim_analytic.exact.single_stage import SingleStage
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.effort import LEAST_SECONDS_IN_LOTS, Options
from scsim_analytic.optimization.job import Job
from scsim_analytic.optimization.lot_sizes import best_single_lot, search_lots, sized_stages
from scsim_analytic.optimization.search import Search
from scsim_analytic.optimization.single_stage import Optimum

# So many sets of lots are tried for each stage that has a choice, up to the most.
TRIALS_PER_STAGE, MOST_TRIALS = 14, 48
# A trial in which the sample is smaller than this could not tell its lots from the last.
FEWEST_ROWS = 2000
COUNTING_BATCHES = 4
SETUP_SECONDS = 3e-4  # for each stage, in each trial
LEAST_LEFT = 0.01  # of a time limit, so that a job that begins late still has one


def job_with_chosen_lots(job: Job) -> Job:
    """The job that is left once lots are chosen. Its phases share the rest of a time limit."""
    network, options = _chosen_lots(job), job.effort.options
    if options.time_limit:
        now = deadlines.now()
        left = max(options.started + options.time_limit - now, LEAST_LEFT * options.time_limit)
        options = evolve(options, time_limit=left, started=now)
    return Job(network, options)


def _chosen_lots(job: Job) -> Network:
    """The job's network with the cheapest lots found, at levels that are a fair start."""
    network, options = job.network, job.effort.options
    stages = sized_stages(network)
    if not stages:
        job.notes.append("No stage has an ordering cost, so there was no batch to choose.")
        return network
    limit = options.time_limit and options.time_limit * phases.LOTS_SHARE_OF_LIMIT
    options = evolve(options, time_limit=limit)
    deadline = Deadline(options.started + (limit or np.inf))
    job.effort.begin(phases.LOTS)
    if len(network.stages) == 1:
        with suppress(UnsupportedError):
            if optimum := best_single_lot(network, SingleStage(network), deadline):
                return optimum.network
    # However few the levels, lots that differ by little take this much work to tell apart.
    more = max(options.effort * LEAST_SECONDS_IN_LOTS / job.effort.seconds, 1)
    seconds = phases.LOTS.work * min(more * job.effort.seconds, limit or np.inf)
    affordable = int(
        seconds
        / (2 * FEWEST_ROWS * job.effort.row_seconds(1) + SETUP_SECONDS * len(network.stages))
    )
    trials = min(TRIALS_PER_STAGE * len(stages), MOST_TRIALS, affordable)
    if trials < TRIALS_PER_STAGE * len(stages) / 2:
        job.notes.append(
            "There were too many batches to search them all; some are economic order quantities."
        )
    quiet = evolve(options, bar=SILENT, effort=more * options.effort)
    return search_lots(
        network, lambda lots: _judge(lots, quiet, trials), trials, deadline, options.bar
    )


def _judge(network: Network, options: Options, trials: int) -> Optimum:
    """Tune the levels briefly for these lots, and cost them on numbers that all trials share."""
    job = Job(network, options)
    problem, search = job.problem, Search(job.problem, job.effort)
    half = phases.LOTS._replace(work=phases.LOTS.work / trials / 2)
    plans = [network.level_array.clip(problem.bounds.low, problem.bounds.high)]
    if len(problem.bounds.free):
        plans += search.descend(half, plans)
    samples = search.sampled(half._replace(label="Costing batches"), plans)
    best = min(
        (sample.settle(problem.targets) for sample in samples),
        key=search.rank_relaxed,
    )
    sampler, prices = problem.sampler, network.ordering_costs
    histories = [
        sampler.draw(sampler.most_rows // COUNTING_BATCHES, options.seed, "orders", n).past
        for n in range(COUNTING_BATCHES)
    ]
    sources, sizes = (
        np.concatenate([getattr(past, key) for past in histories]) for key in ("streams", "sizes")
    )
    ordering = sampler.sources.order_rates(sources, sizes, network.demand_means) @ prices
    return Optimum(
        network.with_level_array(best.levels), search.rank_relaxed(best) + float(ordering)
    )
