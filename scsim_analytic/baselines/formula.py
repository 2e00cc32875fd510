"""The normal safety-stock formula, as most planning systems apply it to a history."""

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Floats, ceilings
from scsim.model.lots import names_reorder_point
from scsim.model.sizing import stage_lead_times


def formula_levels(network: Network, means: Floats, variances: Floats, factors: Floats) -> Floats:
    """[safety factor, stage], from each stream's mean and variance in one time unit.

    A reorder point or level is the mean demand in a lead time and a review period, and the safety
    factor times its deviation. Each stage is sized as if its suppliers never ran out.
    """
    rules, (lead_time, lead_variance) = network.fixed_rules, stage_lead_times(network)
    exposure = lead_time + network.review_periods
    mean = network.graph.summed(means)
    variance = network.graph.summed(variances, power=2)
    deviation = np.sqrt(variance * exposure + mean**2 * lead_variance)
    by_point = [names_reorder_point(stage) for stage in network.stages]
    above = np.array([rule.first_headroom for rule in rules]) * by_point
    return np.asarray(ceilings(mean * exposure + np.outer(factors, deviation)).clip(0) + above)
