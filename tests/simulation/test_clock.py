"""The clock makes SimPy events by hand. This is what it relies on."""

import simpy

from scsim.simulation.engine.clock import DEMAND, RECEIPT, Clock


def test_one_instant_runs_receipts_then_demand_then_reviews_by_turn():
    env, seen = simpy.Environment(), []
    clock = Clock(env)
    for time in (0, 0.3):
        clock.set_timer(time, (0, 5), lambda: seen.append("supplier"))
        clock.set_timer(time and 3 * 0.1, (-1, 9), lambda: seen.append("customer"))
        clock.at(time, DEMAND, seen.append, "demand")
        clock.at(time and 0.1 + 0.2, RECEIPT, seen.append, "receipt")
    env.run()
    assert seen == ["receipt", "demand", "customer", "supplier"] * 2
