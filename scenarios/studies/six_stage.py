"""Tables 1, 2, 4 and 5: the approximation's errors in the six-stage system."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from attrs import evolve

import scsim
from scenarios.studies.accuracy import beside, errors, table
from scsim import Erlang, Network

TARGETS = (0.85, 0.9, 0.95, 0.99)
HEADER = ["cost, mean %", "cost, max %", "β1, mean", "β1, max", "β2, mean", "β2, max"]
TABLE_1 = (0.52, 1.7, 0.46, 1.66, 1.24, 3.9)
TABLE_2 = {
    0.85: (0.67, 3.51, 0.93, 2.48, 2.02, 3.71),
    0.9: (0.64, 2.54, 0.93, 3.09, 1, 2.53),
    0.95: (0.46, 1.79, 1.10, 3.28, 0.64, 2.42),
    0.99: (0.32, 1.36, 0.79, 3.04, 0.45, 1.10),
}
TABLE_4 = {
    1: (0.52, 1.75, 0.25, 1.18, 1, 3.57),
    2: (0.46, 2.54, 0.97, 2.67, 1.87, 5.10),
    4: (0.47, 1.89, 1.40, 3.15, 3.04, 6.74),
    16: (0.61, 2.48, 2, 3.53, 4.60, 9.05),
}
TABLE_5 = {
    0.85: (1.08, 3.78, 1.44, 5.77, 4.11, 9.55),
    0.9: (0.82, 3.65, 1.83, 3.77, 3.72, 7.32),
    0.95: (0.55, 2.60, 2.23, 4.73, 3.02, 5.42),
    0.99: (0.36, 1.23, 1.76, 4.77, 1.46, 3.86),
}


def instance(
    base: Network,
    means: Sequence[int],
    shapes: Sequence[int],
    service_times: Sequence[float],
    targets: Sequence[float],
) -> Network:
    times = zip(base.stages, means, shapes, strict=True)
    service = zip(base.demands, service_times, targets, strict=True)
    return evolve(
        base,
        stages=[evolve(stage, processing_time=Erlang(mean, n)) for stage, mean, n in times],
        demands=[evolve(d, service_time=tau, fill_rate=beta) for d, tau, beta in service],
    )


def first_study(base: Network) -> list[Network]:
    """144 instances: fixed times, and all pairs of service times and of targets."""
    cases = product(product((0, 2, 4), repeat=2), product(TARGETS, repeat=2))
    return [instance(base, (6, 6, 1, 2, 5, 6), (5, 7, 6, 7, 8, 5), *case) for case in cases]


def second_study(base: Network, target: float) -> list[Network]:
    """100 instances with random times; the same ones for each target."""
    draws = np.random.default_rng(2008).integers(1, 11, (100, 2, 6)).tolist()
    return [instance(base, means, shapes, (1, 2), (target, target)) for means, shapes in draws]


def run(small: bool) -> str:
    def row(label: str, networks: list[Network], printed: Sequence[float]) -> list[str]:
        found = errors(label, networks[:: 67 if small else 1], 5_000 if small else 40_000)[:, 0]
        ours = np.column_stack([found.mean(axis=0), found.max(axis=0)]).ravel()
        return [beside(*pair) for pair in zip(ours, printed, strict=True)]

    def by_target(
        name: str, base: Network, printed: Mapping[float, Sequence[float]]
    ) -> list[list[str]]:
        return [
            [str(t), *row(f"{name}, target {t}", second_study(base, t), printed[t])]
            for t in TARGETS
        ]

    poisson, renewal = scsim.example("six-stage"), scsim.example("six-stage-renewal")
    by_shape = []
    for shape, printed in TABLE_4.items():
        base = evolve(
            renewal, demands=[evolve(d, interarrival_shape=shape) for d in renewal.demands]
        )
        by_shape.append([str(shape), *row(f"Table 4, shape {shape}", first_study(base), printed)])
    return "\n".join(
        [
            table("Table 1: first study", HEADER, [row("Table 1", first_study(poisson), TABLE_1)]),
            table(
                "Table 2: second study", ["target", *HEADER], by_target("Table 2", poisson, TABLE_2)
            ),
            table("Table 4: first study, renewal demand", ["shape", *HEADER], by_shape),
            table(
                "Table 5: second study, renewal demand",
                ["target", *HEADER],
                by_target("Table 5", renewal, TABLE_5),
            ),
        ]
    )
