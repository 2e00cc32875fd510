"""Conditional Monte Carlo, against the engine that takes each order as it comes."""

import numpy as np
import pytest
from attrs import evolve

import scsim
from scsim.simulation.spells.runs import SpellRuns, has_spells
from tests.helpers import seeds

DAYS = 56


def random_rule(rng, scale, period):
    """Levels that change by review, with or without a minimum and a multiple."""
    points = (scale * rng.uniform(0.5, 1.5, 5 if period else 1)).astype(int)
    terms = {"multiple": int(rng.choice([1, 4])), "min_order": int(rng.choice([1, 6]))}
    terms |= {"review_period": period, "offset": int(rng.integers(period))} if period else {}
    levels = points.tolist(), (points + rng.choice([1, 5])).tolist()
    return scsim.MinMax(*(each if period else each[0] for each in levels), **terms)


def random_stage(rng, name, mean, lead_time, period, **terms):
    scale = mean * (lead_time + (period or 0))
    return scsim.Stage(
        name,
        1,
        0,
        lead_time,
        policy=random_rule(rng, scale, period),
        initial_stock=int(rng.integers(-2, scale + 2)),
        initial_orders=[(int(rng.integers(1, 12)), int(scale / 2))] * int(rng.integers(2)),
        **terms,
    )


def random_warehouse(seed, demand_of, allocations):
    rng = np.random.default_rng(seed)
    means = rng.uniform(0.2, 3, rng.integers(2, 5))
    allocation, period = allocations[seed % len(allocations)], [7, 14, None][seed % 3]
    lead_time = int(rng.integers(1, 15))
    stages = [random_stage(rng, "Depot", means.sum(), lead_time, period, allocation=allocation)]
    for number, mean in enumerate(means):
        times, unmet = rng.integers([0, 2], [4, 8]).tolist(), rng.choice(["lost", "backorder"])
        stages.append(random_stage(rng, f"Shop {number}", mean, *times, unmet=str(unmet)))
    arcs = [scsim.Arc("Depot", shop.name, int(rng.integers(2))) for shop in stages[1:]]
    demands = [demand_of(rng, s.name, mean) for s, mean in zip(stages[1:], means, strict=True)]
    return scsim.Network(stages[::-1], arcs, demands)


def by_spells(network, runs):
    """[run, ...]: each stream's fill rate, each stage's stock, and its backorders."""
    spells = SpellRuns(network, np.array([0.0, DAYS]))
    stocks = np.array([stage.initial_stock for stage in network.stages])
    sums = spells.run(network.fixed_rules, stocks, spells.draw(runs, 0))
    rates = 1 - sums.missed[:, network.graph.stream_stage] / spells.asked
    return np.hstack([rates, sums.on_hand / DAYS, sums.backorders / DAYS])


def by_orders(network, runs):
    result = scsim.simulate(network, by_period=DAYS, horizon=DAYS, replications=runs, workers=1)
    stages = [result.stages[stage.name] for stage in network.stages]
    rates = [demand.fill_rate for demand in result.demands]
    return [*rates, *(stage.on_hand for stage in stages), *(stage.backorders for stage in stages)]


def known_demand(rng, stage, mean):
    return scsim.DemandStream(stage, period=1, size=[1, *rng.poisson(mean, DAYS).tolist()])


def random_demand(rng, stage, mean):
    if stage in ("Shop 0", "Shop 1"):
        laws = [scsim.Poisson(mean * factor) for factor in rng.uniform(0.5, 2, 4)]
        sizes = [law for law in laws for _ in range(10)]
        return scsim.DemandStream(stage, period=1, size=sizes, correlation=0.5)
    return scsim.DemandStream(stage, mean / 2, scsim.Geometric(2))


@pytest.mark.parametrize("seed", range(24))
def test_known_demand_takes_the_engines_path(seed):
    network = random_warehouse(seed, known_demand, [scsim.LeastShortage()])
    if not network.stage("Depot").policy.review_period:  # whose orders would follow the turns
        network = network.with_stage("Depot", policy=scsim.ReorderBatch(20, 12))
    assert has_spells(network)
    assert by_spells(network, 1)[0] == pytest.approx(list(map(float, by_orders(network, 2))))


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_random_demand_gives_the_engines_means(seed):
    network = random_warehouse(seed, random_demand, [None, scsim.LeastShortage()])
    figures = by_spells(network, 20_000)
    errors = figures.std(axis=0) / np.sqrt(len(figures))
    for mean, error, other in zip(
        figures.mean(axis=0), errors, by_orders(network, 20_000), strict=True
    ):
        assert abs(mean - other) <= 4 * np.hypot(error, other.ci / 2) + 1e-9


def test_the_order_of_the_shops_changes_no_draw():
    network = random_warehouse(3, random_demand, [None])
    turned = evolve(network, stages=network.stages[::-1], demands=network.demands[::-1])
    streams = len(network.demands)
    assert (by_spells(network, 5)[:, :streams] == by_spells(turned, 5)[:, streams - 1 :: -1]).all()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("Depot", {"processing_time": scsim.Gamma(5, 4)}),
        ("Depot", {"processing_time": 0}),
        ("Shop 0", {"policy": None}),
        ("Shop 0", {"shelf_life": 9}),
    ],
)
def test_other_networks_have_no_spells(name, changes):
    assert not has_spells(random_warehouse(0, random_demand, [None]).with_stage(name, **changes))
