import json

import pytest
from attrs import evolve

import scsim
from scsim_analytic import validate
from tests.helpers import (
    REFERENCE_NAMES,
    in_periods,
    one_stage,
    random_network,
    reference_network,
    seeds,
    with_random_dates,
    with_random_rules,
)


@pytest.mark.parametrize("units", [10_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", [*REFERENCE_NAMES, "planner"])
def test_no_unit_differs_in_the_bundled_scenarios(name, units):
    found = validate(reference_network(name), units=units, measures=False)
    assert found.ok
    assert found.units_checked >= units
    assert found.largest_difference < 1e-9


@pytest.mark.parametrize("seed", seeds(10, 30))
def test_no_unit_differs_on_random_networks(seed):
    found = validate(random_network(seed), units=2000, seed=seed, measures=False)
    assert found.ok
    assert found.largest_difference < 1e-9


def dated_network(seed):
    network = with_random_rules(in_periods(random_network(seed), seed), seed)
    network = with_random_dates(network, seed)
    return network.with_stages({stage.name: {"allocation": None} for stage in network.stages})


@pytest.mark.parametrize("seed", seeds(10, 60))
def test_no_unit_differs_on_random_networks_with_dates(seed):
    found = validate(dated_network(seed), units=1000, seed=seed, measures=False)
    assert found.ok
    assert found.largest_difference < 1e-9


@pytest.mark.parametrize(
    "fault",
    [
        {"initial_orders": [(3.25, 4)]},
        {"initial_stock": 2},
        {"policy": scsim.MinMax([3, 3, 8, 3], [4, 4, 9, 4], review_period=1)},
    ],
)
def test_a_fault_in_the_dates_is_caught(fault):
    policy = scsim.MinMax([3, 8, 3], [4, 9, 4], review_period=1)
    network = one_stage(rate=3, policy=policy, initial_stock=1, initial_orders=[(3, 4)])
    assert validate(network, units=200).ok
    faulty = network.with_stage("shop", **fault)
    assert not validate(network, actual=faulty, units=200, measures=False).ok


class LastInFirstOut(scsim.Allocation):
    def allocate(self, view, backlog):
        return scsim.FirstComeFirstServed().allocate(view, list(reversed(backlog)))


@pytest.mark.parametrize(
    "fault",
    [
        {"allocation": LastInFirstOut()},
        {"base_stock": 22},
        {"processing_model": scsim.Independent()},
    ],
)
def test_planted_faults_are_caught_where_they_are(fault):
    network = scsim.example("six-stage")
    found = validate(network, actual=network.with_stage("6", **fault), units=5000, measures=False)
    assert not found.ok
    assert found.mismatch.stage == "6"
    assert found.mismatch.derived != found.mismatch.observed
    assert "By the equations" in "\n".join(found.summary())
    json.dumps(found.to_dict(), allow_nan=False)


def test_an_extra_unit_of_stock_is_told_as_such():
    mismatch = validate(one_stage(2), actual=one_stage(3), units=100, measures=False).mismatch
    assert (mismatch.derived.orders_back, mismatch.observed.orders_back) == (2, None)


@pytest.mark.parametrize("fault", [0, 1])
def test_measures_are_set_beside_every_method(fault, monkeypatch):
    speeds = scsim.simulation.length.SPEEDS
    monkeypatch.setitem(speeds, "simpy", evolve(speeds["simpy"], budget=0.5, enough_orders=2e4))
    found = validate(one_stage(3), actual=one_stage(3 + fault), units=100)
    verdicts = {comparison.method: comparison.agrees for comparison in found.comparisons}
    assert verdicts == {
        "exact": not fault,
        "sample": not fault,
        "two-moment": None,
        "one-moment": None,
    }


def test_the_default_rules_as_plug_ins_give_the_engines_own_path():
    network = random_network(3)
    rules = {"allocation": scsim.FirstComeFirstServed(), "policy": scsim.BaseStock()}
    explicit = evolve(network, stages=[evolve(stage, **rules) for stage in network.stages])
    assert validate(network, actual=explicit, units=2000, measures=False).ok
