"""Demand streams from a history: as it was recorded, or allowing for what it leaves uncertain."""

from collections.abc import Mapping

import numpy as np

from scsim.demand import predictive
from scsim.demand.drift import learnt_drift
from scsim.demand.history import History
from scsim.demand.moments import fit_demand
from scsim.model import DemandStream, Discrete
from scsim.model.arrays import Floats

# With so many orders in the time that stock must cover, only their mean and variance matter.
MANY_ORDERS = 10
DIGITS = 6  # of a saved chance


def recorded_stream(history: History, stage: str) -> DemandStream:
    """The rate and the sizes of its sales; or for steady totals, their mean and deviation."""
    quantities, span = history.sales[stage].quantities, history.span - history.launch(stage)
    if history.period and history.is_steady(stage):
        totals = np.pad(quantities, (0, max(round(span / history.period) - len(quantities), 0)))
        variance = totals.var(ddof=1) if len(totals) > 1 else totals[0]
        return fit_demand(stage, totals.mean() / history.period, (variance / history.period) ** 0.5)
    values, counts = np.unique(quantities, return_counts=True)
    return DemandStream(stage, len(quantities) / span, Discrete(values, counts / counts.sum()))


def predictive_streams(history: History, exposures: Mapping[str, float]) -> list[DemandStream]:
    """For each stage of a history in which all have sold, given the time that its stock covers."""
    totals, step = history.totals(), history.step
    exposure = np.array([exposures[stage] for stage in history.sales]) / step
    laws = predictive.streams(predictive.beliefs(totals), exposure, learnt_drift(totals, exposure))
    by_moments = (laws.size < 1) | (laws.rate * exposure > MANY_ORDERS)
    (sizes, chances), means, variances = laws.sizes(), laws.mean / step, laws.variance / step
    return [
        fit_demand(stage, means[n], variances[n] ** 0.5)
        if by_moments[n]
        else _in_whole_units(stage, means[n], sizes[n], chances)
        for n, stage in enumerate(history.sales)
    ]


def _in_whole_units(stage: str, mean: float, sizes: Floats, chances: Floats) -> DemandStream:
    """Each size is shared between the whole numbers around it, so that the mean is kept."""
    whole, part = np.divmod(sizes, 1)
    values, place = np.unique([whole, whole + 1], return_inverse=True)
    weights = np.bincount(place.ravel(), np.ravel([chances * (1 - part), chances * part]))
    weights = (weights * (values > 0) / weights[values > 0].sum()).round(DIGITS)
    size = Discrete(values[weights > 0].tolist(), weights[weights > 0].tolist())
    return DemandStream(stage, mean / size.mean, size)
