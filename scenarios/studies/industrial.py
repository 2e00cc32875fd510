"""Tables 6 to 8: one and two moments in the bulldozer and battery chains."""

from itertools import product

from attrs import evolve

import scsim
from scenarios.studies.accuracy import beside, errors, table
from scsim import Network

TARGETS = (0.85, 0.9, 0.95, 0.99)
# By Erlang shape, None for constant times; then by target, two moments and one.
TABLE_6 = {
    4: ((2.08, 12.2), (1.5, 12.5), (0.70, 11.9), (0.16, 10.5)),
    9: ((1.40, 10.1), (0.9, 10.9), (0.40, 9.9), (0.16, 8.7)),
    16: ((2.55, 7.07), (2.3, 7.8), (1.68, 7.5), (0.10, 6.2)),
    None: ((1.90, 1), (1.9, 2.5), (1.57, 3.17), (1.05, 2.9)),
}
TABLE_7 = {
    4: ((6.50, 21.3), (7, 16.8), (6.50, 11.4), (4, 5)),
    9: ((4.25, 18.6), (4.10, 13.9), (3.96, 8.8), (2, 3)),
    16: ((2.17, 16), (2.40, 11.8), (1.88, 6.5), (0.88, 1.86)),
    None: ((0.40, 10.7), (0.26, 7.8), (0.01, 4.26), (0.29, 1.28)),
}
# By shape and target: the largest error with two moments and one, then the mean error.
TABLE_8 = {
    (4, 0.85): (2.80, 11.5, 1.80, 7.6),
    (4, 0.9): (2, 9.1, 1.07, 5.7),
    (4, 0.95): (None, None, None, None),
    (9, 0.85): (3.50, 9.67, 1.90, 5.7),
    (9, 0.9): (2.50, 7.3, 1.40, 4),
    (9, 0.95): (1.40, 4.3, 0.85, 1.9),
    (16, 0.85): (3.50, 9, 2.26, 4.4),
    (16, 0.9): (3.16, 6, 1.76, 2.74),
    (16, 0.95): (1.70, 3.4, 1, 1.2),
}


def instance(name: str, shape: int | None, target: float) -> Network:
    network = scsim.example(name).with_targets(target)
    means = [stage.processing_time.mean for stage in network.stages]
    times = [scsim.Erlang(mean, shape) if shape else mean for mean in means]
    stages = [
        evolve(s, processing_time=time) for s, time in zip(network.stages, times, strict=True)
    ]
    return evolve(network, stages=stages)


def run(small: bool) -> str:
    samples, count = (5_000, 1) if small else (100_000, None)
    cases = list(product(TABLE_6, range(len(TARGETS))))[:count]
    networks = [instance("bulldozer", shape, TARGETS[n]) for shape, n in cases]
    bulldozer = [
        [
            str(shape or "constant"),
            str(TARGETS[n]),
            *map(beside, found[:, 0], TABLE_6[shape][n]),
            *map(beside, found[:, 1], TABLE_7[shape][n]),
        ]
        for (shape, n), found in zip(cases, errors("Tables 6, 7", networks, samples), strict=True)
    ]
    keys = list(TABLE_8)[:count]
    networks = [instance("battery", *key) for key in keys]
    battery = [
        [
            *map(str, key),
            *map(beside, [*found[:, 1:].max(axis=1), *found[:, 1:].mean(axis=1)], TABLE_8[key]),
            f"{found[0, 0]:.2f}, {found[1, 0]:.2f}",
        ]
        for key, found in zip(keys, errors("Table 8", networks, samples), strict=True)
    ]
    first = ["cost %, two moments", "one moment", "fill rate, two moments", "one moment"]
    second = [
        "max, two moments",
        "one moment",
        "mean, two moments",
        "one moment",
        "cost %, two and one",
    ]
    return "\n".join(
        [
            table("Tables 6 and 7: bulldozer", ["shape", "target", *first], bulldozer),
            table("Table 8: battery, fill rates", ["shape", "target", *second], battery),
        ]
    )
