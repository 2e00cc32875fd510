"""Random networks of the kinds that are worked out without sampling."""

import numpy as np

import scsim
from scsim import Arc, DemandStream, Network, Stage


def _time(rng, mean):
    kinds = [
        mean,
        mean,
        scsim.Gamma(mean, rng.uniform(1, 30)),
        scsim.Lognormal(mean, mean * rng.uniform(0.1, 0.6)),
        scsim.Uniform(mean / 2, 1.5 * mean),
        scsim.Discrete([0, mean, 2.5 * mean], [0.2, 0.5, 0.3]),
    ]
    return kinds[rng.integers(len(kinds))]


def _size(rng):
    kinds = [
        1,
        int(rng.integers(2, 7)),
        scsim.Discrete([3, 4], [0.4, 0.6]),
        scsim.Discrete([0, 1, 2, 9, 30], [0.1, 0.5, 0.2, 0.15, 0.05]),
        scsim.Geometric(rng.uniform(1.2, 5)),
    ]
    return kinds[rng.integers(len(kinds))]


def _rate(rng):
    return float(np.exp(rng.uniform(np.log(0.1), np.log(5))))


def single_stage(seed):
    """Any rule and lead time, with Poisson or renewal orders, and at times a service time."""
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 1, 0.6, 2.5, 40])
    allowed = rng.choice([0, 0, 0.8, 2.5])
    terms = {"interarrival_shape": shape, "service_time": allowed, "fill_rate": 0.9}
    streams = [DemandStream("a", _rate(rng), _size(rng), **terms)]
    if shape == 1 and rng.random() < 0.3:
        streams.append(DemandStream("a", _rate(rng), _size(rng), fill_rate=0.8))
    lot, period = 2 + int(rng.uniform(0, 4) * streams[0].mean), rng.choice([None, 1.0, 3.0])
    rules = [None, scsim.ReorderBatch(0, lot, review_period=period), scsim.PeriodicReview(2, 0)]
    if shape == 1 or period is None:
        rules.append(scsim.MinMax(0, lot, review_period=period, multiple=int(rng.integers(1, 4))))
    rules.append(scsim.BaseStock(min_order=lot))
    stage = Stage("a", 1, 0, _time(rng, rng.uniform(2, 6)), policy=rules[rng.integers(len(rules))])
    return Network([stage], [], streams)


def warehouse(seed):
    """One to four shops that review together, below a warehouse that may review as well."""
    rng = np.random.default_rng(seed)
    period, shops, arcs, streams = rng.choice([1.0, 3.0, 7.0]), [], [], []
    for name in "abcd"[: rng.integers(1, 5)]:
        review = scsim.PeriodicReview(period, 0)
        shops.append(Stage(name, rng.uniform(1, 3), 0, _time(rng, 2), policy=review))
        arcs.append(Arc("w", name, rng.choice([0, 1.5])))
        for _ in range(1 + (rng.random() < 0.2)):
            target = rng.choice([0.85, 0.95, 0.99])
            streams.append(DemandStream(name, _rate(rng) / 2, _size(rng), fill_rate=target))
    lot = 1 + int(rng.choice([0, 3, 12]) * sum(stream.mean for stream in streams))
    own_period = rng.choice([None, None, period, 2 * period, period / 2])
    rule = scsim.ReorderBatch(0, lot, review_period=own_period)
    top = Stage("w", 1, 0, _time(rng, rng.uniform(2, 14)), policy=rule)
    return Network([top, *shops], arcs, streams)


def losing_stage(seed):
    """Base stock that loses sales, with orders from even to very uneven."""
    rng = np.random.default_rng(seed)
    scores = np.linspace(-2.5, 3, 24)
    sizes = np.ceil(np.exp(rng.uniform(0, 3) + rng.uniform(0.05, 1.2) * scores))
    lumpy = scsim.Discrete(sizes, np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum())
    size = lumpy if rng.random() < 0.6 else _size(rng)
    rate, target = np.exp(rng.uniform(np.log(0.1), np.log(30))), rng.uniform(0.8, 0.99)
    stream = DemandStream("a", rate, size, fill_rate=target)
    return Network([Stage("a", 1, 0, 1, unmet="lost")], [], [stream])
