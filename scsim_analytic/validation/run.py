"""`validate`: the unit-by-unit check, then the measures side by side."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import simpy
from attrs import astuple, evolve
from scipy import special

from scsim.compute.progress import Progress, announce_duration
from scsim.errors import InputError, UnsupportedError
from scsim.model import DemandStream, Event, Network, Result, checks
from scsim.model.results import main_measures
from scsim.model.scope import is_base_stock, last_date, require_fixed_orders
from scsim.simulation import simulate
from scsim.simulation.draws.motion import leg_motions
from scsim.simulation.engine.replication import Replication
from scsim.simulation.engine.trace import Trace
from scsim.simulation.length import BATCHES, SPEEDS, RunLength, from_time_zero, rounding_slack
from scsim.simulation.numbering import Numbering
from scsim.simulation.replications import length_for
from scsim_analytic.evaluation import evaluate
from scsim_analytic.validation.formulas import (
    DelayFormula,
    OrderFormula,
    Prediction,
    StageLog,
    predicted_delays,
    predicted_orders,
)
from scsim_analytic.validation.report import (
    Agreement,
    FormulaMismatch,
    Mismatch,
    UnitStory,
    Validation,
)
from scsim_analytic.validation.unit_stories import Derivation, Observation

TOLERANCE = 1e-9
FALSE_ALARM_RATE = 1e-4
REPLICATIONS, MOST_SHORT_RUNS = 4, 300
MOST_VISITS_HELD = 3e5
UNITS, UNITS_FOR_FORMULAS = 1_000_000, 50_000  # a user's formula takes one unit at a time


def validate(
    network: Network,
    *,
    seed: int = 0,
    units: int | None = None,
    actual: Network | None = None,
    measures: bool = True,
    workers: int | None = None,
    progress: bool = False,
    delay: DelayFormula | None = None,
    order: OrderFormula | None = None,
) -> Validation:
    """Check a SimPy run against the paper, unit by unit, and then measure by measure.

    Given a formula of your own, it checks that in place of the paper's, on any network.

    Args:
        network: A network of base stock, lots and reviews. It may have dates and a starting state.
            Its measures until the last date are then set beside those of the fast engine.
        seed: Fixes every draw.
        units: At least this many demanded units are checked, summed over the stages: by default
            a million, or 50,000 for your own formula. With dates, it ends after 300 runs.
        actual: What the engine runs in place of `network`, to see that a fault is caught or that
            your own rule behaves as base stock does. It has the same stages.
        measures: Whether to set the simulated measures beside each analytic method too.
        workers: How many cores to use; all by default.
        progress: Show progress on standard error.
        delay: Your formula for the delay of a `DemandedUnit`. It returns `math.inf` for one that is
            lost, and None to leave one out.
        order: Your formula for the units that a stage orders at a `Review`, or None to skip it.
    """
    checks.instance(Network)(network, "network")
    units, actual = checks.optional(checks.positive_count)(units, "units"), actual or network
    if delay or order:
        return _check_formulas(actual, delay, order, units or UNITS_FOR_FORMULAS, seed, progress)
    require_fixed_orders(_undated(network), "validation")
    if actual.graph.names != network.graph.names or len(actual.demands) != len(network.demands):
        raise InputError("actual must have the same stages and demand streams as the network")
    found = _check_units(network, actual, units or UNITS, seed, progress)
    if not measures:
        return found
    if horizon := last_date(network):
        options: dict[str, Any] = {"by_period": horizon, "horizon": horizon, "workers": workers}
        simulated = evolve(simulate(actual, engine="simpy", seed=seed, **options), periods=())
        agreements = _compare(simulated, simulate(network, engine="fast", seed=seed + 1, **options))
        return evolve(
            found, simulated=simulated, comparisons=tuple(agreements), notes=simulated.notes
        )
    simulated = simulate(actual, engine="simpy", seed=seed, workers=workers, progress=progress)
    comparisons: list[Agreement] = []
    notes = list(simulated.notes)
    for method in ("exact", "sample", "two-moment", "one-moment"):
        try:
            result = evaluate(
                network, method=method, seed=seed + 1, workers=workers, progress=progress
            )
        except UnsupportedError as error:
            notes.append(f"No {method!r} column: {str(error).split('; use')[0]}.")
        else:
            comparisons += _compare(simulated, result)
    return evolve(found, simulated=simulated, comparisons=tuple(comparisons), notes=tuple(notes))


def _check_formulas(
    network: Network,
    delay: DelayFormula | None,
    order: OrderFormula | None,
    units: int,
    seed: int,
    progress: bool,
) -> Validation:
    unit_rate, visit_rate = network.demand_means.sum(), network.order_rates.sum()
    runs = max(math.ceil(units / unit_rate * visit_rate / MOST_VISITS_HELD), REPLICATIONS)
    horizon = max(units / unit_rate / runs, network.cost_period or 0)
    length = from_time_zero(network, "simpy", horizon=horizon, replications=runs, seed=seed)
    tolerance = max(TOLERANCE, rounding_slack(network) * horizon)
    checked, largest, first = 0, 0.0, None
    with Progress("Checking the formulas", progress) as bar:
        for number in range(runs):
            predictions = list(_predictions(network, length, number, delay, order))
            wrong = [each for each in predictions if each.difference > tolerance]
            if wrong and first is None:
                earliest = min(wrong, key=lambda each: each.subject.time)
                first = FormulaMismatch(*astuple(earliest, recurse=False))
            checked += len(predictions)
            largest = max([largest, *(each.difference for each in predictions)])
            bar.step(number + 1, runs)
    if not checked:
        raise InputError("nothing was checked; the formula must give a number for some units")
    return Validation(checked, largest, first)


def _predictions(
    network: Network,
    length: RunLength,
    number: int,
    delay: DelayFormula | None,
    order: OrderFormula | None,
) -> Iterator[Prediction]:
    events: dict[str, list[Event]] = {name: [] for name in network.graph.names}
    listener = Numbering(network, lambda event: events[event.stage].append(event))
    Replication(network, length, number, simpy.Environment(), listener).run_measured_time()
    for k in network.graph.order:
        log = StageLog(network.stages[k], events[network.stages[k].name])
        yield from predicted_delays(log, delay) if delay else ()
        yield from predicted_orders(log, order) if order else ()


def _undated(network: Network) -> Network:
    """The network without its dates, all of which the equations can follow."""
    stages = [
        evolve(stage, initial_stock=None, initial_orders=(), policy=None if rule else stage.policy)
        for stage, rule in zip(network.stages, network.lot_rules, strict=True)
    ]
    demands = [
        DemandStream(d.stage, d.order_rate, name=d.name) if d.step or d.history else d
        for d in network.demands
    ]
    return evolve(network, stages=stages, demands=demands)


def _check_units(
    network: Network, actual: Network, units: int, seed: int, progress: bool
) -> Validation:
    least = network.cost_period or 1
    length = length_for(network, "simpy", warmup=0, horizon=least, replications=1, seed=seed)
    settling = length.settling_time
    unit_rate = network.demand_means.sum()
    visit_rate = network.order_rates.sum() + network.traffic.reviews.sum()
    # Long enough for stock to run out, and short enough for its events to be held.
    wanted = max(
        units / unit_rate / REPLICATIONS, 3 * max(length.lead_time, settling), 500 / visit_rate
    )
    end = last_date(network)
    if end:  # many short runs, since all that is new in it happens by then
        wanted = max(end + 3 * length.lead_time, 500 / visit_rate)
    length = evolve(length, horizon=float(min(wanted, MOST_VISITS_HELD / visit_rate)))
    announce_duration(
        4 * units / unit_rate * SPEEDS["simpy"].per_time(network), "check fewer units"
    )
    checked, largest, first, number = 0, 0.0, None, 0
    with Progress("Checking units", progress) as bar:
        while number < REPLICATIONS or (
            checked < units and not (end and number >= MOST_SHORT_RUNS)
        ):
            count, difference, mismatch = _check_replication(network, actual, length, number)
            checked += count
            largest = max(largest, difference)
            first = first or mismatch
            number += 1
            bar.step(min(checked / units, number / REPLICATIONS), 1)
    return Validation(checked, largest, first)


def _check_replication(
    network: Network, actual: Network, length: RunLength, number: int
) -> tuple[int, float, Mismatch | None]:
    trace = Trace()
    env = simpy.Environment()
    its_length = evolve(length, motions=leg_motions(actual, length.frozen_times))
    Replication(actual, its_length, number, env, trace).run()
    # Beyond base stock, the engine goes on taking orders until the measured ones are served.
    stopped = math.inf if is_base_stock(network) else env.now
    derivation = Derivation(network, length, number, length.end if stopped == math.inf else stopped)
    tolerance = max(TOLERANCE, rounding_slack(network) * (length.horizon + length.lead_time))
    total, largest, mismatches = 0, 0.0, []
    for k in network.graph.order:
        asked, name = derivation.asked[k], network.graph.names[k]
        observation = Observation(trace, name, asked, derivation.placed[k])
        ends = np.union1d(derivation.shipped[k].ends, observation.run_ends())
        # Both ends of each run, since M rises along it.
        units = np.union1d(ends + 1, np.append(ends, 1))
        shipped = derivation.shipped[k]
        due = int(shipped.before[np.count_nonzero(shipped.times < stopped * (1 - TOLERANCE))])
        units, total = units[(units > 0) & (units <= due)], total + due
        derived = np.array(derivation.stories(k, units))
        observed = np.array(observation.stories(units))
        gaps = np.where(np.isnan(derived) & np.isnan(observed), 0, np.abs(derived - observed))
        gaps = np.where(np.isnan(gaps), math.inf, gaps).max(axis=0)
        largest = max(largest, float(gaps.max(initial=0)))
        for u in np.flatnonzero(gaps > tolerance)[:1]:
            index = int(units[u] - asked.before[asked.lot(units[u])])
            stories = (UnitStory.of(values[:, u].tolist()) for values in (derived, observed))
            mismatches.append(Mismatch(number, name, float(asked.time(units[u])), index, *stories))
    return total, largest, min(mismatches, key=lambda mismatch: mismatch.time, default=None)


def _compare(simulated: Result, other: Result) -> Iterator[Agreement]:
    # The 95% intervals are widened until a sound engine fails about one validation in 10,000.
    freedom = min(simulated.settings["replications"], BATCHES) - 1
    tail = FALSE_ALARM_RATE / (4 * (2 + len(simulated.demands)))
    widening = special.stdtrit(freedom, 1 - tail) / special.stdtrit(freedom, 0.975)
    pairs = zip(main_measures(simulated).items(), main_measures(other).values(), strict=True)
    for (measure, seen), value in pairs:
        allowed = widening * math.hypot(seen.ci or 0, value.ci or 0) + 1e-5 * max(abs(value), 1)
        judged = not other.method.endswith("moment") and not math.isnan(seen - value)
        yield Agreement(
            measure,
            other.method,
            seen,
            value,
            bool(abs(seen - value) <= allowed) if judged else None,
        )
