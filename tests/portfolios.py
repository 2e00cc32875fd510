"""Invented items, each with a warehouse that buys in lots and shops that review weekly."""

import numpy as np

import scsim
from scsim.model.moments import fit_demand


def item(number, shops=3):
    """Its stages, arcs and demands. A shop sells from one unit in twenty days to twenty a day."""
    rng = np.random.default_rng(number)
    means = np.exp(rng.uniform(np.log(0.1), np.log(10))) * rng.uniform(0.5, 2, shops)
    holding, days = rng.lognormal(-4, 1), rng.choice([7, 14, 21, 28])
    lot = scsim.ReorderBatch(0, max(round(14 * means.sum()), 2))
    warehouse = scsim.Stage(f"{number}@DC", holding, 0, scsim.Gamma(days, days / 5), policy=lot)
    stages, arcs, demands = [warehouse], [], []
    for shop, mean in enumerate(means):
        name, review = f"{number}@Shop {shop + 1}", scsim.PeriodicReview(7, 0)
        stages.append(scsim.Stage(name, 1.15 * holding, 0, 2 + shop, policy=review))
        arcs.append(scsim.Arc(warehouse.name, name))
        demands.append(fit_demand(name, mean, (rng.uniform(1.2, 3) * mean) ** 0.5, fill_rate=0.95))
    return stages, arcs, demands


def portfolio(numbers, shops=3):
    items = [item(number, shops) for number in numbers]
    return scsim.Network(
        *([x for part in parts for x in part] for parts in zip(*items, strict=True))
    )


def in_packs(network):
    """With shops that order in pairs, which takes a search on samples."""
    shops = {demand.stage for demand in network.demands}
    rule = scsim.PeriodicReview(7, 0, multiple=2)
    return network.with_stages({shop: {"policy": rule} for shop in shops})
