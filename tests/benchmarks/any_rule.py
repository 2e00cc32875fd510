"""Lost sales, shares and control from outside: python -m tests.benchmarks.any_rule"""

import scsim
from scenarios.examples import dual_sourcing
from tests.benchmarks.engines import NETWORK
from tests.benchmarks.measuring import best_time, header, row
from tests.helpers import serial_chain

STEPS = 20_000


def engines():
    losing = NETWORK.with_stages({demand.stage: {"unmet": "lost"} for demand in NETWORK.demands})
    sourced = dual_sourcing.network().with_levels({"shop": 25})
    header("network", "the fast engine against the SimPy one")
    for name, network in (("two shops that lose sales", losing), ("two sources", sourced)):

        def speed(engine, horizon, network=network):
            options = {"engine": engine, "horizon": horizon, "replications": 1, "workers": 1}
            return horizon / best_time(lambda: scsim.simulate(network, **options))

        row(name, f"{speed('fast', 2_000_000) / speed('simpy', 30_000):.0f} times as fast")


def gymnasium():
    network = serial_chain(3, level=4, time=1)
    env = scsim.gym_environment(network, network.graph.names, period=1, most=20, steps=STEPS)

    def episode():
        observation, _ = env.reset(seed=0)
        for _ in range(STEPS):
            position = observation[:, 0] - observation[:, 1] + observation[:, 2]
            observation = env.step((4 - position).clip(0, 20).astype(int))[0]

    print(f"\nGymnasium, three stages: {STEPS / best_time(episode):,.0f} steps a second.")


if __name__ == "__main__":
    engines()
    gymnasium()
