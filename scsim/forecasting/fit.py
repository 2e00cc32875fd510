"""`fit_orders`: demand streams from recorded orders, and whether Poisson arrivals suit them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
from attrs import evolve, field, frozen

from scsim.errors import InputError, listing, warn
from scsim.estimates.intervals import Z_95, half_width
from scsim.forecasting.forecast import ForecastSettings, forecast
from scsim.forecasting.steady import steady_network
from scsim.forecasting.streams import recorded_stream
from scsim.model import DemandStream, Discrete, Estimate, Law, Network, OrderHistory
from scsim.model.dataset import Dataset
from scsim.model.estimate import plain_entries
from scsim.model.findings import Finding
from scsim.model.history import History

SIGNIFICANCE = 0.01
FEWEST_ORDERS = 30


@frozen
class StreamFit:
    """One stage's fitted compound Poisson stream.

    Attributes:
        stream: The rate, and the sizes as they were recorded, in whole units.
        orders: How many orders the fit rests on.
        rate: Orders per time unit.
        mean_size: Units per order.
        dispersion: The variance of the orders in a period over their mean; 1 for Poisson.
        poisson_fits: Whether tests of dispersion and trend pass at 1%. None for too few orders.
    """

    stream: DemandStream
    orders: int
    rate: Estimate
    mean_size: Estimate
    dispersion: float
    poisson_fits: bool | None

    def row(self) -> dict[str, Any]:
        keys = ("orders", "rate", "mean_size", "dispersion", "poisson_fits")
        return {"stage": self.stream.stage} | {key: getattr(self, key) for key in keys}


@frozen
class DemandFit(Finding):
    """The fitted `streams` by stage, and `notes` on those that Poisson arrivals fit badly."""

    streams: Mapping[str, StreamFit]
    span: float
    notes: tuple[str, ...]
    history: History | None = field(default=None, kw_only=True, eq=False, repr=False)

    def apply(self, network: Network, *, predictive: bool = False) -> Network:
        """A copy of the network with this demand. Service times and targets stay.

        If `predictive`, the streams allow for what the history leaves uncertain.
        """
        if self.history is None:
            return self._with_streams(network)
        dataset = Dataset.of(network, self.history)
        found = forecast(dataset, ForecastSettings(predictive=predictive))
        network, cautions = steady_network(dataset, found)
        for caution in cautions:
            warn(caution)
        return network

    def _with_streams(self, network: Network) -> Network:
        terms = Dataset.of(network).terms
        fitted = [
            evolve(fit.stream, **terms[network.stage(stage).name])
            for stage, fit in self.streams.items()
        ]
        kept = [demand for demand in network.demands if demand.stage not in self.streams]
        return evolve(network, demands=kept + fitted)

    def rows(self) -> list[dict[str, Any]]:
        return [plain_entries(row) for row in self.tables()[0]]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        sizes = [
            _law(fit.stream.size, self.history.sales[stage].unit_size if self.history else 1)
            for stage, fit in self.streams.items()
        ]
        demands = [row | {"size": size} for row, size in zip(self.rows(), sizes, strict=True)]
        return {"span": self.span, "demands": demands, "notes": list(self.notes)}

    def summary(self) -> list[str]:
        unit = self.history and self.history.time_unit
        return [f"Fitted over {self.span:g} {unit or 'time unit'}s."]

    def tables(self) -> list[list[dict[str, Any]]]:
        return [[fit.row() for fit in self.streams.values()]]


def fit_orders(histories: Mapping[str, OrderHistory] | History) -> DemandFit:
    """Fit a stream to each stage's sales, as `load_orders` or `load_history` returns them.

    A stage is taken to have been watched from the log's first order to its last, unless its own
    first order comes too late for that. Steady period totals are fitted by mean and deviation.
    """
    names = histories.sales if isinstance(histories, History) else histories
    if not names or "" in names:
        raise InputError("the orders do not name their stages; add a column 'stage'")
    history = histories if isinstance(histories, History) else History.of_orders(histories)
    sizes = {stage: sold.unit_size for stage, sold in history.sales.items() if len(sold.times)}
    counted = evolve(
        history, sales={s: history.sales[s].counted(size) for s, size in sizes.items()}
    )
    streams, notes = {}, []
    for stage, size in sizes.items():
        streams[stage], fault = _fit(counted, stage, size)
        if streams[stage].poisson_fits is False:
            notes.append(f"Poisson arrivals fit the orders at {stage!r} badly: {fault}.")
    findings = {
        "{} sold nothing.": [stage for stage in history.sales if stage not in sizes],
        "{} began to sell late, so the time before that is not counted.": [
            stage for stage in sizes if history.launch(stage) > 0
        ],
        "The steady totals of {} are spread over their periods, by their mean and deviation.": [
            stage for stage in sizes if history.is_steady(stage)
        ],
        "There are too few orders or days at {} to judge the fit.": [
            stage for stage in sizes if streams[stage].poisson_fits is None and not history.period
        ],
    }
    notes += [text.format(listing(names)) for text, names in findings.items() if names]
    return DemandFit(streams, history.span, tuple(notes), history=history)


def _fit(history: History, stage: str, unit_size: float) -> tuple[StreamFit, str]:
    """A stage's fitted stream, and what is wrong with Poisson arrivals, if anything is."""
    start, (times, sizes, _) = history.launch(stage), history.sales[stage]
    start = start if history.period else math.floor(start)
    stream, span = recorded_stream(history, stage), history.span - start
    dispersion, fault = (1.0, "") if history.period else _test_arrivals(times - start, span)
    rate, size = stream.order_rate, Estimate(sizes.mean(), float(half_width(sizes)))
    error = Z_95 * math.sqrt((dispersion if fault else 1) / len(times))
    if history.is_steady(stage):
        error, size = (size.ci or 0) / size, Estimate(stream.size.mean)
    judged = len(times) >= FEWEST_ORDERS and span >= 5 and not history.period
    rate = Estimate(rate, rate * error)
    fits = not fault if judged else None
    return StreamFit(stream, len(times), rate, size.times(unit_size), dispersion, fits), fault


def _law(size: Law, unit_size: float) -> Any:
    """A size law as in a scenario file, but in the user's unit."""
    if not isinstance(size, Discrete):
        return _number(size.mean * unit_size)
    values = [_number(value * unit_size) for value in size.values]
    return {"type": "discrete", "values": values, "probabilities": list(size.probabilities)}


def _number(value: float) -> float:
    return int(value) if float(value).is_integer() else round(value, 9)


def _test_arrivals(times: Any, span: float) -> tuple[float, str]:
    """The index of dispersion, and what is wrong with Poisson arrivals if anything is."""
    # Periods of whole time units, since a log may give dates only; short ones, then long ones.
    shortest = max(math.ceil(span / len(times)), 1)
    dispersions, fault = [1.0], ""
    for width in (shortest, 7 * shortest):
        periods = int(span // width)
        counts = np.bincount((times // width).astype(int), minlength=periods)[:periods]
        if periods < 5 or not counts.any():
            break
        dispersions.append(float(counts.var(ddof=1) / counts.mean()))
        above = scipy.special.chdtrc(periods - 1, (periods - 1) * dispersions[-1])
        if min(above, 1 - above) < SIGNIFICANCE / 6:
            kind = "they come in bursts or seasons" if above < 0.5 else "they are more regular"
            fault = (
                f"{kind}, with {dispersions[-1]:.2g} times its variance over {width} time units; "
                "try an "
                f"interarrival_shape near {1 / max(dispersions[-1], 0.01):.2g}, or replay the "
                "history"
            )
    # Laplace's test: without a trend, the times centre on the middle of the span. Bursts
    # make the centre wander, which the dispersion allows for.
    middle = (span - (times == times.round()).all()) / 2
    drift = (times.mean() - middle) / span * math.sqrt(12 * len(times) / max(dispersions[:2]))
    if scipy.special.ndtr(-abs(drift)) < SIGNIFICANCE / 6:
        trend = f"their rate {'rises' if drift > 0 else 'falls'} over time"
        fault = f"{trend}; fit a recent stretch, or replay the history"
    return dispersions[-1] if fault else dispersions[:2][-1], fault
