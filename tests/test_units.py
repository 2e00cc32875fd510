"""Neither the time unit nor the currency changes any command's answer."""

import json
from functools import cache

import numpy as np
import pytest
from attrs import evolve, fields
from typer.testing import CliRunner

import scsim
import scsim_analytic
from scsim.cli import app
from scsim.simulation import length
from tests.helpers import random_network, with_random_rules

TIMES = ("value", "low", "high", "mean", "sd", "review_period", "offset", "service_time", "step")
TIMES += ("mean_uptime", "mean_downtime")
# One time unit becomes so many, and so does one unit of money.
every_scale = pytest.mark.parametrize(("time", "money"), [(1 / 365, 1e5), (24, 1e-4)])


def stretched(item, time):
    """A law, rule or record with each of its times in the other unit."""
    if item is None:
        return None
    if isinstance(item, scsim.Discrete):
        return evolve(item, values=[value * time for value in item.values])
    names = [f.name for f in fields(type(item)) if f.name in TIMES and getattr(item, f.name)]
    return evolve(item, **{name: getattr(item, name) * time for name in names})


def rescaled(network, time, money):
    stages = [
        evolve(
            stage,
            processing_time=stretched(stage.processing_time, time),
            policy=stretched(stage.policy, time),
            disruption=stretched(stage.disruption, time),
            holding_cost=stage.holding_cost * money / time,
            backorder_cost=stage.backorder_cost * money / time,
            ordering_cost=stage.ordering_cost * money,
            lost_sale_cost=stage.lost_sale_cost * money,
        )
        for stage in network.stages
    ]
    arcs = [evolve(arc, transit_time=stretched(arc.transit_time, time)) for arc in network.arcs]
    demands = [
        evolve(stretched(d, time), rate=d.rate / time, rate_profile=stretched(d.rate_profile, time))
        for d in network.demands
    ]
    return scsim.Network(stages, arcs, demands)


@pytest.fixture(autouse=True)
def quick_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for engine, speed in list(length.SPEEDS.items()):
        monkeypatch.setitem(length.SPEEDS, engine, evolve(speed, budget=0.05))


def run(network, command, *options):
    scsim.save(network, "a.json")
    outcome = CliRunner().invoke(
        app, [command, "a.json", *options, "--json"], catch_exceptions=False
    )
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def figures(data, cost_unit=1):
    """What no unit bears on: levels, stock and fill rates; and the costs, in the first units."""
    costs = [data.get(key, 0) / cost_unit for key in ("holding_cost", "total_cost")]
    stock = [
        stage[key] for stage in data["stages"].values() for key in ("reorder_point", "on_hand")
    ]
    rates = [d.get(key, 0) for d in data["demands"] for key in ("fill_rate", "fill_rate_ci")]
    return [*costs, *stock, *rates]


def priced(network):
    prices = {"backorder_cost": 2, "ordering_cost": 3}
    return evolve(network, stages=[evolve(stage, **prices) for stage in network.stages])


def seasonal(network):
    demands = [evolve(d, rate_profile=scsim.RateProfile(3, [2, 0.5])) for d in network.demands]
    changes = {"unmet": "lost", "lost_sale_cost": 4, "disruption": scsim.Disruption(9, 1)}
    return evolve(network, demands=demands).with_stage(demands[0].stage, **changes)


TREE = random_network(3, "distribution", 3, "cue", targets=True)
IN_LOTS = priced(with_random_rules(random_network(2, count=3, targets=True), 2))
QUICK = ["--effort", "0.04"]
CASES = {
    "simulate": (random_network(5), "simulate"),
    "simulate lots": (IN_LOTS, "simulate"),
    "simulate by SimPy": (seasonal(IN_LOTS), "simulate"),
    "sample": (random_network(5), "evaluate", "--method", "sample", "--samples", "2000"),
    "sample lots": (IN_LOTS, "evaluate", "--samples", "2000"),
    "exact": (TREE, "evaluate", "--method", "exact"),
    "two-moment": (TREE, "evaluate", "--method", "two-moment"),
    "optimize": (random_network(5, targets=True), "optimize", *QUICK),
    "optimize lots": (IN_LOTS, "optimize", "--choose-batches", *QUICK),
    "dp": (TREE, "optimize", "--method", "dp", *QUICK),
}


@cache
def as_first_written(name):
    return figures(run(*CASES[name]))


@every_scale
@pytest.mark.parametrize("name", CASES)
def test_the_same_figures(name, time, money):
    network, *command = CASES[name]
    other = figures(run(rescaled(network, time, money), *command), money / time)
    assert other == pytest.approx(as_first_written(name), rel=1e-4, abs=1e-5)


@every_scale
def test_compare_sweep_check_and_validate(time, money):
    def answers(time, money):
        network = rescaled(IN_LOTS, time, money)
        scsim.save(network.with_level_array(network.level_array.clip(0) + 2), "b.json")
        compared = run(network, "compare", "b.json")["differences"]
        swept = run(network, "sweep", "--vary", "s0.max_stock=5,6", "--workers", "1")["cells"]
        demand = run(network, "check")["derived_demand"]["s0"]
        checked = scsim_analytic.validate(network, units=500, measures=False)
        return [
            *(
                row["difference"] / (money / time if "cost" in row["measure"] else 1)
                for row in compared
            ),
            *(cell["total_cost"] * time / money for cell in swept),
            demand["variance"] * time,
            checked.ok,
            checked.units_checked,
        ]

    assert answers(time, money) == pytest.approx(answers(1, 1), rel=1e-4)


def test_report():
    network = rescaled(TREE, 1 / 365, 1000)
    assert figures(run(network, "report", *QUICK), 365_000) == pytest.approx(
        figures(run(TREE, "optimize", *QUICK)), rel=1e-4
    )


def test_a_log_in_years_is_fitted_and_replayed_as_in_days():
    days = np.sort(np.random.default_rng(0).integers(0, 120, 300))

    def answers(unit):
        history = scsim.OrderHistory(days / unit, [2] * len(days))
        stream = scsim.DemandStream("a", history=history)
        result = scsim.simulate(scsim.Network([scsim.Stage("a", 1, 20, 3 / unit)], [], [stream]))
        rate = scsim.fit_orders({"a": history}).streams["a"].rate / unit
        return rate, result.stages["a"].on_hand, result.demands[0].fill_rate

    assert answers(365) == pytest.approx(answers(1))
