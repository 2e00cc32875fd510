"""Levels by date of stages that stand alone: each review gets the steady plan of its own window."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.forecasting.steady import NO_DEMAND
from scsim.model import Constant, DemandStream, Stage, fit_time
from scsim.model.arrays import Floats
from scsim.model.dataset import Stock
from scsim.planning.outlook import Outlook
from scsim.planning.requirements import Requirements
from scsim.planning.schedules import DatedLevels
from scsim.policies.ordering import with_review_period
from scsim_analytic.optimization.direct import choose_levels

WINDOWS_AT_ONCE = 2000  # in one network, which bounds the memory
DIGITS = 9  # to which the moments of two windows must agree for one solution to serve both


class Solved(NamedTuple):
    """A stage's levels, and the mean fill rate that they give; NaN if its steady one stands."""

    levels: DatedLevels
    fill_rate: float


class _Window(NamedTuple):
    """A stream's demand in a cover time, and the part of its mean that falls in the lead time.

    The `gap` is the rest of the cover time, until the next review.
    """

    stream: int
    mean: float
    variance: float
    early_mean: float
    gap: float


def solve_single_stages(
    outlook: Outlook, horizons: Mapping[int, float], stock: Stock
) -> dict[int, Solved]:
    """The levels until its horizon of each stage that has one stream and an exact law."""
    network, steps, times, windows = outlook.network, {}, {}, {}
    for k, horizon in horizons.items():
        position = stock.get(network.graph.names[k])
        steps[k] = outlook.step_of(
            k, network.graph.streams[k], bool(position and position.has_dates)
        )
        times[k] = outlook.review_times(k, steps[k], horizon)
        windows[k] = _windows(outlook, k, times[k], steps[k])
    distinct = list(dict.fromkeys(window for listed in windows.values() for window in listed))
    solutions: dict[_Window, tuple[int, float]] = {}
    for first in range(0, len(distinct), WINDOWS_AT_ONCE):
        solutions |= _solutions(outlook, distinct[first : first + WINDOWS_AT_ONCE])
    found, requirements = {}, Requirements(outlook, stock)
    for k, listed in windows.items():
        if all(window in solutions for window in listed):
            levels, rates = np.array([solutions[window] for window in listed]).T
            _, means, _, early, gaps = np.array(listed).T
            starts, ends = requirements.window(k, times[k])
            owed = requirements.owed(k, ends) - requirements.owed(k, starts)
            sold = means - early * (gaps > 0)
            is_idle = (sold <= NO_DEMAND) & (owed == 0) & (outlook.lead_times[k] + gaps > 0)
            dated = DatedLevels.of(outlook, k, steps[k], times[k], levels + owed, means, is_idle)
            found[k] = Solved(dated, float(np.average(rates, weights=sold + NO_DEMAND**2)))
    return found


def _windows(outlook: Outlook, k: int, times: Floats, step: float) -> list[_Window]:
    j, gaps = outlook.network.graph.streams[k][0], outlook.gaps_after(k, times)
    covers = outlook.lead_times[k] + gaps
    # A stage that makes to order at once has no window, and is judged by the demand of a step.
    ends = times + np.where(covers, covers, step)
    moments = outlook.between(j, times, ends)
    if not gaps.all():
        # Under continuous review one level serves a whole step, so it is that of its busier end.
        later = outlook.between(j, times + step, ends + step)
        moments = np.where((later[0] > moments[0]) & (gaps == 0), later, moments)
    early = outlook.between(j, times, times + outlook.lead_times[k])[0]
    rows = np.transpose([*moments, np.where(gaps, early, moments[0]), gaps]).tolist()
    return [_Window(j, *(float(f"{value:.{DIGITS}g}") for value in row)) for row in rows]


def _solutions(outlook: Outlook, windows: list[_Window]) -> dict[_Window, tuple[int, float]]:
    """Each window's level and fill rate."""
    network, graph = outlook.network, outlook.network.graph
    streams = np.array([window.stream for window in windows])
    _, means, variances, early, gaps = np.array(windows).T
    numbers = np.take(graph.stream_stage, streams)
    lead_times = outlook.lead_times[numbers]
    covers = lead_times + gaps
    lengths = np.where(covers, covers, outlook.step)
    fitted = outlook.streams(streams, means / lengths, variances / lengths)
    found, stages, demands = {}, [], []
    for n, (window, stream, k) in enumerate(zip(windows, fitted, numbers.tolist(), strict=True)):
        stage, aim = network.stages[k], outlook.aims[window.stream]
        lead_time = covers[n] * early[n] / (means[n] or 1)
        changes = (lead_time - lead_times[n], gaps[n] - network.review_periods[k])
        is_even = max(map(abs, changes)) <= 1e-6 * covers[n]
        if stream is network.demands[window.stream] and is_even and means[n] > NO_DEMAND:
            found[window] = network.fixed_rules[k].level, np.nan
        elif means[n] - early[n] * bool(gaps[n]) <= NO_DEMAND:
            found[window] = 0, 1.0
        else:
            stages.append(
                evolve(stage if is_even else _on_clock(stage, lead_time, covers[n]), name=str(n))
            )
            demands.append(_aimed(stream, str(n), aim))
    if stages:
        chosen = choose_levels(
            evolve(network, stages=stages, arcs=(), demands=demands), alone=False
        )
        for name, choice in chosen.items():
            found[windows[int(name)]] = choice.planned.level, choice.planned.fill_rates[0]
    return found


def _on_clock(stage: Stage, lead_time: float, cover_time: float) -> Stage:
    """The stage on a clock that runs as fast as the demand, which is steady on that clock."""
    law = stage.processing_time
    is_fixed = not (law.variance and lead_time)
    time = Constant(lead_time) if is_fixed else fit_time(lead_time, law.sd * lead_time / law.mean)
    return evolve(with_review_period(stage, cover_time - lead_time), processing_time=time)


def _aimed(stream: DemandStream, stage: str, aim: float) -> DemandStream:
    return evolve(stream, stage=stage, fill_rate=None if np.isnan(aim) else float(aim))
