"""The steady network that stands for a forecast in the time of one plan, at the given targets."""

from typing import Literal

import numpy as np

from scsim.files.building import build_network
from scsim.forecasting.forecast import Forecast
from scsim.forecasting.streams import predictive_streams, recorded_stream
from scsim.model import DemandStream, Network
from scsim.model.dataset import Dataset

USUAL_TARGET = 0.9  # about what a cost of shortage leads to, where there is no target

Targets = Literal["kept", "floors", "dropped"]
"""What becomes of the streams' targets.

As floors under an overall target, most are exceeded, so no spread is calibrated for a low one.
Those that are dropped still calibrate it, so that plans with and without them are alike.
"""


def steady_network(
    dataset: Dataset, forecast: Forecast | None, targets: Targets = "kept", plan: int = 0
) -> tuple[Network, list[str]]:
    """The network and its cautions. Without a forecast, demand is as it was recorded."""
    if forecast:
        streams = _forecast_streams(dataset, forecast, USUAL_TARGET * (targets == "floors"), plan)
    else:
        streams = _recorded_streams(dataset)
    return build_network(dataset, streams, with_targets=targets != "dropped")


def _forecast_streams(
    dataset: Dataset, forecast: Forecast, least_target: float, plan: int
) -> list[DemandStream]:
    history, step = forecast.history, forecast.history.step
    places = [dataset.structure.graph.index[stage] for stage in history.sales]
    covers = np.maximum(forecast.cover_times[places].round(), 1).astype(int)
    targets = [dataset.terms[stage]["fill_rate"] or USUAL_TARGET for stage in history.sales]
    mean, variance, tail = forecast.by_row.law(
        covers, np.clip(targets, least_target, None), forecast.first_period(plan)
    )
    return predictive_streams(
        history, mean / step, variance / step, tail, step * covers, dataset.terms
    )


def _recorded_streams(dataset: Dataset) -> list[DemandStream]:
    """A stage that has only a forecast of the user's takes its mean."""
    history, streams = dataset.selling, []
    for stage, sales in history.sales.items() if history else ():
        if history and len(sales.times):
            streams.append(recorded_stream(history, stage, **dataset.terms[stage]))
        elif (given := dataset.forecasts[stage]).units.any():
            rate = given.units.sum() / np.ptp(given.edges)
            streams.append(DemandStream(stage, rate, **dataset.terms[stage]))
    return streams
