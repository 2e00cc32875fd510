"""`compare`: scenarios on common random numbers, with paired intervals on their differences."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from attrs import field, frozen

from scsim.errors import InputError, located
from scsim.estimates.intervals import half_width
from scsim.experiments.lower_bound import bound_for, bound_in_words
from scsim.model import Estimate, Network, Result
from scsim.model.arrays import Floats
from scsim.model.estimate import plain_fields
from scsim.model.findings import Finding
from scsim.simulation.batches import choose_engine
from scsim.simulation.draws.orders import stream_key
from scsim.simulation.replications import PooledResult, common_length, replicate


@frozen
class Difference:
    """One measure in one scenario, and how much higher it is than in the first scenario."""

    scenario: str
    measure: str
    baseline: Estimate
    value: Estimate
    difference: Estimate

    @property
    def verdict(self) -> str:
        """Whether the interval lies "higher" or "lower" than zero, or across it."""
        if self.difference.low > 0 or self.difference.high < 0:
            return "higher" if self.difference > 0 else "lower"
        return "no clear difference"

    def to_dict(self) -> dict[str, Any]:
        return plain_fields(self) | {"verdict": self.verdict}


@frozen
class Comparison(Finding):
    """Each scenario's own result, and the `differences` from the first one.

    `lower_bounds` has, for each scenario to which one applies, a cost that no policy can beat.
    """

    results: Mapping[str, Result]
    differences: tuple[Difference, ...]
    lower_bounds: Mapping[str, float] = field(factory=dict)
    summary_leads: ClassVar[bool] = True

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{name}: {note}" for name, result in self.results.items() for note in result.notes
        )

    def difference(self, scenario: str, measure: str = "total_cost") -> Estimate:
        """A scenario's paired difference from the first one.

        `measure` is "total_cost", "holding_cost", "discounted_cost" or "fill_rate at STAGE".
        """
        for found in self.differences:
            if (found.scenario, found.measure) == (scenario, measure):
                return found.difference
        raise InputError(f"there is no difference in {measure!r} for a scenario {scenario!r}")

    def rows(self) -> list[dict[str, Any]]:
        return [difference.to_dict() for difference in self.differences]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        scenarios = {name: result.to_dict() for name, result in self.results.items()}
        for name, bound in self.lower_bounds.items():
            scenarios[name]["lower_bound"] = bound
        return {
            "baseline": next(iter(scenarios)),
            "scenarios": scenarios,
            "differences": self.rows(),
        }

    def summary(self) -> list[str]:
        bounds = [
            f"{name}: {bound_in_words(self.results[name].cost, bound)}"
            for name, bound in self.lower_bounds.items()
        ]
        return [*bounds, f"Against {next(iter(self.results))}, on common random numbers:"]

    def tables(self) -> list[list[dict[str, Any]]]:
        keys = ("scenario", "measure", "baseline", "value", "difference", "verdict")
        priced = any(result.total_cost is not None for result in self.results.values())
        shown = [d for d in self.differences if priced or d.measure != "total_cost"]
        return [[{key: getattr(difference, key) for key in keys} for difference in shown]]


def compare(
    scenarios: Mapping[str, Network] | Iterable[Network],
    *,
    engine: str = "auto",
    horizon: float | None = None,
    warmup: float | None = None,
    replications: int | None = None,
    seed: int = 0,
    frozen_times: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Simulate each scenario on the same demand and times, and set it against the first.

    Streams, stages and arcs of the same names get the same draws, so most of the noise cancels
    in a difference. The options are those of `simulate`, and hold for every scenario.
    """
    if not isinstance(scenarios, Mapping):
        scenarios = {f"scenario {number}": network for number, network in enumerate(scenarios, 1)}
    if len(scenarios) < 2:
        raise InputError("a comparison needs at least two scenarios")
    engine = choose_engine(list(scenarios.values()), engine, frozen_times)
    given = {"horizon": horizon, "warmup": warmup, "replications": replications}
    lengths = common_length(
        list(scenarios.values()), engine, seed=seed, frozen_times=frozen_times, **given
    )
    runs = {}
    for (name, network), length in zip(scenarios.items(), lengths, strict=True):
        with located(name):
            runs[name] = replicate(network, engine, length, workers=workers, progress=progress)
    measures = {name: _measures(scenarios[name], run) for name, run in runs.items()}
    (_, first), *others = measures.items()
    differences = [
        found for name, measured in others for found in _differences(name, measured, first)
    ]
    results = {name: run.result for name, run in runs.items()}
    bounds = {name: bound_for(scenarios[name], result) for name, result in results.items()}
    known = {name: bound for name, bound in bounds.items() if bound is not None}
    return Comparison(results, tuple(differences), known)


class _Paired(NamedTuple):
    label: str
    estimate: Estimate
    batches: Floats


def _measures(network: Network, run: PooledResult) -> dict[object, _Paired]:
    result, batches = run.result, run.measures
    holding = batches.stage_costs(network).sum(axis=1)
    measures: dict[object, _Paired] = {
        "total": _Paired("total_cost", result.cost, batches.total_cost(network)),
        "holding": _Paired("holding_cost", result.holding_cost, holding),
    }
    if (discounted := result.discounted_cost) is not None:
        costs = measures["total"].batches * (discounted / result.cost if discounted else 0)
        measures["discounted"] = _Paired("discounted_cost", discounted, costs)
    for j, label in enumerate(result.demand_labels()):
        measures[stream_key(network, j)] = _Paired(
            f"fill_rate at {label}", result.demands[j].fill_rate, batches.fill_rate[:, j]
        )
    return measures


def _differences(
    scenario: str, measures: dict[object, _Paired], first: dict[object, _Paired]
) -> Iterator[Difference]:
    pairs = [(measured, first[key]) for key, measured in measures.items() if key in first]
    same_path = all(np.array_equal(ours.batches, theirs.batches) for ours, theirs in pairs)
    for ours, theirs in pairs:
        gaps = ours.batches - theirs.batches
        width = float(half_width(gaps))
        if not (same_path or np.ptp(ours.batches) or np.ptp(theirs.batches)):
            # Pairing cancels the noise that both runs saw, but not the misses that neither saw.
            width = max(ours.estimate.ci or 0, theirs.estimate.ci or 0)
        difference = Estimate(float(np.mean(gaps)), width)
        yield Difference(scenario, ours.label, theirs.estimate, ours.estimate, difference)
