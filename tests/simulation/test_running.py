"""Invariants, the event log, and the ways of running."""

import csv
import json
import tracemalloc
import warnings

import pytest
import simpy

import scsim
from scsim import EventKind
from tests.helpers import check_conservation, one_stage, random_network, reference_network, seeds


@pytest.mark.parametrize("seed", seeds(8, 25))
def test_units_are_conserved_and_the_position_is_the_base_stock(seed):
    network = random_network(seed)
    events = check_conservation(network, seed)
    settled = {(event.time, event.stage): event for event in events}
    assert len(settled) > 10
    for event in settled.values():
        assert event.on_hand + event.on_order - event.backorders == network.levels[event.stage]


def test_one_order_along_two_paths_queues_by_arc_and_orders_once():
    events = []
    scsim.Simulation(reference_network("diamond"), on_event=events.append).env.run(30)
    first = next(e for e in events if e.stage == "product" and e.kind == EventKind.DEMAND)
    chip = [
        e
        for e in events
        if e.stage == "chip" and e.time == first.time and e.kind in ("demand", "order")
    ]
    size = first.quantity
    assert [(e.kind, e.partner, e.quantity) for e in chip] == [
        ("demand", "left", 2 * size),
        ("demand", "right", size),
        ("order", None, 3 * size),
    ]


def test_it_runs_inside_a_users_environment():
    env, seen = simpy.Environment(initial_time=1000), []
    network = scsim.example("six-stage")
    simulation = scsim.Simulation(network, env, seed=4, warmup=40)

    def auditor():
        while True:
            yield env.timeout(7)
            seen.append((simulation.view("6").time, simulation.view("6").position))

    env.process(auditor())
    env.run(until=1240)
    assert seen[:2] == [(7, 21), (14, 21)]
    alone = scsim.simulate(network, warmup=40, horizon=200, replications=1, seed=4)
    assert simulation.result().holding_cost == pytest.approx(alone.holding_cost)


@pytest.mark.parametrize("engine", ["simpy", "fast"])
def test_the_answer_does_not_depend_on_the_workers(engine, monkeypatch):
    network, options = reference_network("late-supplier"), {"horizon": 50, "replications": 70}
    alone = scsim.simulate(network, engine=engine, workers=1, **options).to_dict()
    assert scsim.simulate(network, engine=engine, workers=2, **options).to_dict() == alone
    monkeypatch.setitem(scsim.simulation.batches.WORTH_PROCESSES, engine, 0)
    assert scsim.simulate(network, engine=engine, workers=2, **options).to_dict() == alone


@pytest.mark.parametrize(("engine", "horizon"), [("simpy", 4000), ("fast", 200_000)])
def test_memory_does_not_grow_with_the_horizon(engine, horizon):
    def peak(factor):
        tracemalloc.start()
        network = one_stage(10**9, scsim.Erlang(2, 2))
        scsim.simulate(network, engine=engine, horizon=factor * horizon, replications=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(0.01)
    assert peak(8) < 1.5 * peak(2)


def test_the_event_log_streams_to_both_formats(tmp_path):
    network, events = reference_network("diamond"), []
    for name in ("log.csv", "log.jsonl"):
        events.clear()
        scsim.simulate(
            network, horizon=20, replications=2, event_log=tmp_path / name, on_event=events.append
        )
    with (tmp_path / "log.csv").open() as file:
        rows = list(csv.DictReader(file))
    lines = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    assert [(float(r["time"]), r["kind"]) for r in rows] == [(e.time, e.kind) for e in events]
    assert [scsim.Event(**line) for line in lines] == events


def test_precision_runs_on_until_the_intervals_are_narrow():
    result = scsim.simulate(scsim.example("six-stage"), horizon=300, precision=0.003)
    assert result.settings["replications"] > 64
    assert max(demand.fill_rate.ci for demand in result.demands) <= 0.003


def test_a_run_of_hours_says_so_before_it_starts():
    with warnings.catch_warnings(action="error"), pytest.raises(scsim.ScsimWarning, match="hours"):
        scsim.simulate(one_stage(), engine="simpy", horizon=1e9)
    with pytest.raises(scsim.UnsupportedError, match="more than a year"):
        scsim.simulate(one_stage(), engine="simpy", horizon=1e15)


def test_weak_evidence_is_pointed_out():
    result = scsim.simulate(one_stage(rate=1e-6), horizon=1, warmup=0, replications=1)
    assert result.to_dict()["demands"][0]["fill_rate"] is None
    for words in ("One replication", "warm-up is shorter", "No orders came"):
        assert any(words in note for note in result.notes)
