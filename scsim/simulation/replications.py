"""`simulate`: replications of a network on either engine, pooled into one result."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from os import PathLike
from typing import Any

from attrs import evolve, frozen

from scsim.compute.parallel import worker_count
from scsim.compute.progress import Progress, announce_duration
from scsim.compute.subnetworks import share_of_work, solve_all
from scsim.errors import InputError, warn
from scsim.estimates.intervals import imprecision, keep_batch, next_goal
from scsim.estimates.joining import joined
from scsim.estimates.measures import Measures
from scsim.estimates.totals import Totals
from scsim.files.results import event_log as open_event_log
from scsim.model import Network, Result, checks
from scsim.model.calendar import Calendar
from scsim.model.events import Event, Listener
from scsim.model.lots import lot_rule
from scsim.model.scope import has_users_rules
from scsim.simulation.batches import choose_engine, pool, run_batches
from scsim.simulation.by_period import simulate_by_period
from scsim.simulation.length import RunLength, choose_length
from scsim.simulation.notes import run_notes
from scsim.simulation.numbering import Numbering
from scsim.simulation.settling import settling_time
from scsim.simulation.stability import overloads


def simulate(
    network: Network,
    *,
    engine: str = "auto",
    horizon: float | None = None,
    warmup: float | None = None,
    replications: int | None = None,
    seed: int = 0,
    precision: float | None = None,
    frozen_times: bool = False,
    period: float | None = None,
    by_period: float | None = None,
    workers: int | None = None,
    event_log: str | PathLike[str] | None = None,
    on_event: Listener | None = None,
    progress: bool = False,
) -> Result:
    """Simulate a network, and estimate its long-run performance with 95% intervals.

    Subnetworks that no arc joins are simulated apart, unless events are logged, a history is
    replayed or a rule is your own.

    Args:
        network: What to simulate.
        engine: "simpy" runs anything. "fast" gives the same path, but has no rules that take one
            run at a time, no allocation but `LeastShortage`, no transit models and no
            disruptions. "auto" uses the fast one wherever it applies.
        horizon: The measured time of one replication. Chosen for you by default. With a discount
            factor, the time after which nothing counts.
        warmup: The time before that. By default, long enough to forget the start.
        replications: How many runs. Chosen for you by default.
        seed: Fixes every draw.
        precision: Add replications until every fill rate's half-width is at most this.
        frozen_times: Draw every random time once per replication, as section 5 of the paper does.
        period: Also measure the variance of each stage's orders and demand in periods of this
            length, and their ratio, the bullwhip ratio. It uses the SimPy engine.
        by_period: Start from the state at time zero, with no warm-up, and also give the measures
            of each period of this length, as `Result.periods`. The horizon then reaches by default
            to the end of the network's lists.
        workers: How many cores to use; all by default. The answer does not depend on it.
        event_log: A .csv or .jsonl file to stream every `Event` to.
        on_event: Called with every `Event`. This and `event_log` use SimPy on one core.
        progress: Show progress on standard error.
    """
    logged = event_log is not None or on_event is not None
    wanted = None
    if logged or period:
        wanted = "events to log" if logged else "measures by period"
    chosen = choose_engine([network], engine, frozen_times, wanted)
    if by_period is not None:
        if unwanted := [
            name
            for name, value in (("warmup", warmup), ("precision", precision), ("period", period))
            if value
        ]:
            raise InputError(f"by_period measures from time zero, and takes no {unwanted[0]}")
        with _listening(network, on_event, event_log) as listener:
            cores = 1 if listener else worker_count(workers)
            size = (by_period, horizon, replications, seed, frozen_times)
            return simulate_by_period(network, chosen, *size, cores, listener, progress)
    given: dict[str, Any] = {"warmup": warmup, "horizon": horizon, "replications": replications}
    given |= {"seed": seed, "frozen_times": frozen_times, "period": period}
    if _splits(network) and not logged:
        for note in overloads(network):
            warn(note)
        subnetworks = network.subnetworks
        work = partial(
            _simulate_subnetwork,
            chosen if wanted else engine,
            given,
            precision,
            share_of_work(len(subnetworks)),
        )
        with Progress("Simulating", progress) as bar:
            return joined(network, solve_all(work, subnetworks, worker_count(workers), bar))
    length = length_for(network, chosen, **given)
    with _listening(network, on_event, event_log) as listener:
        run = replicate(network, chosen, length, precision, workers, listener, progress)
    return run.result


@contextmanager
def _listening(
    network: Network, on_event: Listener | None, event_log: str | PathLike[str] | None
) -> Iterator[Listener | None]:
    with ExitStack() as stack:
        listeners = [] if on_event is None else [on_event]
        if event_log is not None:
            listeners.append(stack.enter_context(open_event_log(event_log)))
        yield Numbering(network, partial(_tell, listeners)) if listeners else None


def _splits(network: Network) -> bool:
    """A user's rule may look at any stage, and a history or a correlation ties all together."""
    return (
        len(network.graph.subnetworks) > 1
        and not has_users_rules(network)
        and not any(demand.history or demand.correlation for demand in network.demands)
        and all(lot_rule(s) and s.initial_stock is None for s in network.idle_stages)
    )


def _simulate_subnetwork(
    engine: str,
    given: dict[str, Any],
    precision: float | None,
    share: float,
    network: Network,
    workers: int,
    _limit: float | None,
) -> Result:
    engine = choose_engine([network], engine, given["frozen_times"])
    length = length_for(network, engine, share_of_work=share, **given)
    return replicate(network, engine, length, precision, workers).result


@frozen(eq=False)
class PooledResult:
    """A result with the batches behind it, from which paired comparisons are made."""

    result: Result
    measures: Measures


def _tell(listeners: list[Listener], event: Event) -> None:
    for listener in listeners:
        listener(event)


def length_for(network: Network, engine: str, **given: Any) -> RunLength:
    return choose_length(network, engine, settling_time=settling_time(network), **given)


def common_length(networks: list[Network], engine: str, **given: Any) -> list[RunLength]:
    """Each network's run length, with the one warm-up, horizon and count that suit them all."""
    calendar = given["calendar"] = Calendar.of(*networks)
    lengths = [length_for(network, engine, **given) for network in networks]
    given["warmup"] = max(length.warmup for length in lengths)
    # Frozen times ask for many short runs, so the network that wants most runs sets both.
    leader = max(lengths, key=lambda length: (length.replications, -length.horizon))
    stretch = (
        0 if given["horizon"] or not given["warmup"] else 2 * (given["warmup"] - leader.warmup)
    )
    horizon = max(leader.horizon, calendar.round_up(stretch))
    given |= {"replications": leader.replications, "horizon": horizon}
    stagger = max(length.stagger for length in lengths)
    return [evolve(length_for(network, engine, **given), stagger=stagger) for network in networks]


def replicate(
    network: Network,
    engine: str,
    length: RunLength,
    precision: float | None = None,
    workers: int | None = None,
    listener: Listener | None = None,
    progress: bool = False,
) -> PooledResult:
    precision = checks.optional(checks.positive)(precision, "precision")
    workers = 1 if listener else worker_count(workers)
    notes = overloads(network)
    for note in notes:
        warn(note)
    each = length.seconds_each(network, engine) * (3 if listener else 1)
    announce_duration(each * length.replications / workers, "lower the horizon or replications")
    kept: list[Totals] = []
    done = batches = 0
    numbers = range(length.replications)
    with Progress("Simulating", progress) as bar:
        while numbers:
            starts = range(0, len(numbers), length.strata)
            tasks = (numbers[start : start + length.strata] for start in starts)
            cores, seconds = min(workers, len(starts)), each * len(numbers)
            for totals in run_batches(network, engine, length, tasks, cores, seconds, listener):
                keep_batch(kept, batches, totals)
                batches += 1
                bar.step(batches * length.strata, numbers.stop)
            done += len(numbers)
            measures = pool(network, length, kept, done)
            seconds = each * length.strata / workers
            widths = imprecision(measures.fill_rate.mean(axis=0), measures.fill_rate_ci())
            goal = next_goal(widths, precision, batches, seconds)
            numbers = range(batches * length.strata, goal * length.strata)
    settings = {"seed": length.seed, "warmup": length.warmup, "horizon": length.horizon}
    settings |= {"replications": done, "frozen_times": length.frozen_times}
    settings |= {"period": length.period} if length.period else {}
    notes += run_notes(network, length, kept, done, bool(notes))
    result = measures.to_result(network, engine, settings, notes)
    if length.discount_rate:
        result = evolve(result, discounted_cost=result.cost.times(length.mean_horizon))
    return PooledResult(result, measures)
