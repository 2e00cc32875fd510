"""Random supply chains of two to five levels, over the range that users bring."""

import numpy as np

import scsim
from scsim import Arc, DemandStream, Network, Stage

SHAPES = ("serial", "distribution", "assembly", "mixed")
# "periods" has demand by period, and "weekly" and "unequal" have Poisson orders under reviews.
CLOCKS = ("continuous", "periods", "weekly", "unequal", "unequal periods")
MOST_STAGES = 12


def kind_of(number):
    """The shape and the clock. Odd and even numbers each go through all of them."""
    return SHAPES[number // 2 % len(SHAPES)], CLOCKS[number // 2 % len(CLOCKS)]


def random_chain(number):
    rng = np.random.default_rng([number, 31])
    shape, clock = kind_of(number)
    depths, links = _layers(rng, shape)
    suppliers = {i for i, _ in links}
    sellers = [k for k in range(len(depths)) if k not in suppliers]
    has_targets, has_lots, has_random_times = rng.random(3) < (0.6, 0.25, 0.15)
    demands = _demands(rng, sellers, "periods" in clock, has_targets)
    arcs = [Arc(f"s{i}", f"s{k}") for i, k in links]
    rates = Network([Stage(f"s{k}") for k in range(len(depths))], arcs, demands).demand_means
    stages, is_whole = [], "periods" in clock or rng.random() < 0.5
    for k in range(len(depths)):
        components = sum(stages[i].holding_cost for i, customer in links if customer == k)
        holding = components * rng.choice([1, 1.1, 1.5, 2, 3]) or rng.uniform(0.5, 2)
        time = int(rng.integers(1, 5)) if is_whole else round(rng.uniform(0.2, 4), 1)
        if has_random_times and rng.random() < 0.5:
            time = scsim.Gamma(time, rng.choice([4, 25]))
        lot = round(rates[k] * rng.uniform(0.5, 4)) if has_lots and rng.random() < 0.5 else 1
        policy = _policy(rng, clock, max(lot, 1))
        penalty = holding * rng.choice([4, 9, 19, 49]) * (k in sellers and not has_targets)
        stages.append(Stage(f"s{k}", holding, 0, time, policy=policy, backorder_cost=penalty))
    return Network(stages, arcs, demands, cost_period=1 if "periods" in clock else None)


def _layers(rng, shape):
    """Each stage's depth, and the (supplier, customer) pairs. Suppliers have lower numbers."""
    count = int(rng.integers(2, 6))
    while True:
        widths = 1 + (shape != "serial") * rng.integers(0, 4, count)
        if shape in ("distribution", "assembly"):
            widths = np.sort([1, *widths[1:]])[:: 1 if shape == "distribution" else -1]
        if widths.sum() <= MOST_STAGES and (shape == "serial" or widths.max() > 1):
            break
    depths, links = np.repeat(np.arange(count), widths), set()
    for depth in range(1, count):
        above, below = (np.flatnonzero(depths == each).tolist() for each in (depth - 1, depth))
        links |= {
            (above[n % len(above)], below[n % len(below)])
            for n in range(max(len(above), len(below)))
        }
        if shape == "mixed":
            links |= {(i, k) for i in above for k in below if rng.random() < 0.3}
    return depths, sorted(links)


def _demands(rng, sellers, by_period, has_targets):
    busiest = 300 if by_period else 60
    scale, variation = np.exp(rng.uniform(np.log(0.3), np.log(busiest))), rng.integers(3)
    demands = []
    for k in sellers:
        mean = round(scale * rng.uniform(0.4, 1.6), 2)
        target = rng.choice([0.9, 0.95, 0.98, 0.99]) if has_targets else None
        if by_period:
            steady = scsim.RoundedNormal(mean, max(mean * rng.uniform(0.04, 0.2), 0.5))
            lumpy = scsim.NegativeBinomial(mean, mean + (mean * rng.uniform(0.4, 1)) ** 2)
            size = [steady, scsim.Poisson(mean), lumpy][variation]
            demands.append(DemandStream(f"s{k}", size=size, period=1, fill_rate=target))
        else:
            size = scsim.Geometric(rng.uniform(2, 6)) if variation == 2 else scsim.Constant(1)
            demands.append(DemandStream(f"s{k}", mean / size.mean, size, fill_rate=target))
    return demands


def _policy(rng, clock, lot):
    if clock == "continuous":
        return scsim.ReorderBatch(0, lot) if lot > 1 else None
    period = int(rng.choice([1, 1, 2, 3, 4])) if "unequal" in clock else 1
    return scsim.PeriodicReview(period, 0, multiple=lot)
