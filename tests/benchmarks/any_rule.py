"""Lost sales, shares, periods and control from outside: python -m tests.benchmarks.any_rule"""

from attrs import evolve

import scsim
from scenarios.examples import dual_sourcing
from scenarios.studies import beds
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


class Capped(scsim.Policy):
    """`CappedBaseStock(26, 5, 1)`, as a user would write it for one run at a time."""

    review_period = 1

    def on_start(self, view):
        view.wake_after(0)
        return 0

    def on_timer(self, view):
        view.wake_after(1)
        return min(max(26 - view.position, 0), 5)


def periods():
    orders = [scsim.DemandStream("shop", 10)]
    min_max = beds.min_max(10).with_stage("shop", policy=scsim.MinMax(6, 40, review_period=1))
    capped = beds.lost_sales("poisson", 4, 4, scsim.CappedBaseStock(26, 5, 1))
    cases = {
        "(s, S), ten Poisson orders a period": [evolve(min_max, demands=orders)] * 2,
        "(s, S), demand by period": [min_max] * 2,
        "a user's rule, lost sales": [capped, capped.with_stage("shop", policy=Capped())],
    }
    header("periods a second, on one core", "fast engine", "SimPy engine", "ratio")
    for name, (fast, slow) in cases.items():
        quick, plain = periods_a_second(fast), periods_a_second(slow, engine="simpy", horizon=1000)
        row(name, f"{quick:,.0f}", f"{plain:,.0f}", f"{quick / plain:.0f}")


def periods_a_second(network, **options):
    settings = scsim.simulate(network, workers=1, **options).settings
    seconds = best_time(lambda: scsim.simulate(network, workers=1, **options))
    return settings["horizon"] * settings["replications"] / seconds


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
    periods()
    gymnasium()
