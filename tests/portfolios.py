"""Invented items, each with a warehouse that buys in lots and shops that review weekly."""

from pathlib import Path

import numpy as np
from attrs import evolve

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
    """With shops that order in pairs and grant a day's wait, which takes a search on samples."""
    rule = scsim.PeriodicReview(7, 0, multiple=2)
    demands = [evolve(demand, service_time=1) for demand in network.demands]
    return evolve(network, demands=demands).with_stages(
        {d.stage: {"policy": rule} for d in demands}
    )


def _in_packs(rng, mean):
    pack = int(rng.choice([2, 4, 6, 12] if mean > 0.5 else [2, 3, 4]))
    return {"policy": scsim.PeriodicReview(7, 0, multiple=pack)}


# By name, what changes at a shop with some mean demand.
KINDS = {
    "packs": _in_packs,
    "continuous": lambda *_: {"policy": None},
    "continuous with packs": lambda rng, _: {"policy": scsim.ReorderBatch(0, rng.integers(2, 7))},
    "own reviews": lambda rng, _: {"policy": scsim.PeriodicReview(int(rng.choice([2, 3, 14])), 0)},
    "min-max": lambda _, mean: {"policy": scsim.MinMax(0, 2 + round(5 * mean), review_period=7)},
    "lost sales": lambda rng, mean: _in_packs(rng, mean) | {"unmet": "lost"},
}


def real_shops(kind, numbers, shops=3):
    """The portfolio with shops of one of the `KINDS`, or else with packs."""
    network, changes = portfolio(numbers, shops), {}
    for demand in network.demands:
        rng = np.random.default_rng(list(demand.stage.encode()))
        changes[demand.stage] = KINDS.get(kind, _in_packs)(rng, demand.mean)
    return network.with_stages(changes)


def mondays(weeks):
    return [str(np.datetime64("2024-01-01") + np.timedelta64(week, "W")) for week in range(weeks)]


def write_retailer(folder, numbers, shops=50, weeks=104, **terms):
    """The files of a retailer's items and weekly sales. Shops order packs and lose their sales.

    A third of the items have a season. Other `terms` of the shops go in their place.
    """
    terms = {"review period (days)": 7, "unmet": "lost"} | terms
    rows = [["item", "location", "source", "unit cost", "lead time (days)", "order multiple"]]
    rows[0] += ["on hand", *terms]
    sales = [["item", "location", *mondays(weeks)]]
    for number in numbers:
        rng, name = np.random.default_rng(number), f"Article {100_000 + number}"
        means = np.exp(rng.uniform(np.log(0.3), np.log(20))) * rng.lognormal(0, 0.5, shops)
        swing = rng.choice([0, 0, 0.3]) * np.sin(2 * np.pi * (np.arange(weeks) / 52 + rng.random()))
        price, pack = round(rng.lognormal(1.5, 1), 2), rng.choice([2, 4, 6, 12])
        lead_time = rng.choice([7, 14, 21])
        stock = round(means.sum() * lead_time / 7 * rng.uniform(1, 2.5))
        depot = [7 if term == "review period (days)" else "" for term in terms]
        rows.append([name, "Depot", "", price, lead_time, 4 * pack, stock, *depot])
        for shop, mean in enumerate(means, 1):
            stock = rng.poisson(mean * rng.uniform(0.5, 3) + pack / 2)
            place = [name, f"Shop {shop}"]
            rows.append([*place, "Depot", price, 2 + shop % 2, pack, stock, *terms.values()])
            sales.append([*place, *rng.poisson(mean * (1 + swing) * rng.gamma(10, 0.1, weeks))])
    files = Path(folder, "items.csv"), Path(folder, "sales.csv")
    for file, lines in zip(files, (rows, sales), strict=True):
        file.write_text("\n".join(",".join(map(str, line)) for line in lines))
    return files
