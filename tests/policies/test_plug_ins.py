import sys

import pytest

import scsim
from scsim import PolicyError
from scsim.simulation import batches
from tests.helpers import one_stage


def policy(**hooks):
    return type("Mine", (scsim.Policy,), hooks)()


def run(**options):
    return scsim.simulate(
        one_stage(2, **options), horizon=100, warmup=10, replications=8, workers=1
    )


def test_a_local_class_with_state_runs_in_parallel_with_the_same_answer(monkeypatch):
    class EveryThird(scsim.Policy):
        seen = 0

        def on_demand(self, view, quantity):
            self.seen += quantity
            return 3 * (self.seen % 3 == 0)

    network, options = (
        one_stage(3, policy=EveryThird()),
        {"horizon": 80, "warmup": 9, "replications": 6},
    )
    monkeypatch.setitem(batches.WORTH_PROCESSES, "simpy", 0)
    batched = scsim.simulate(one_stage(policy=scsim.ReorderBatch(0, 3)), workers=1, **options)
    assert scsim.simulate(network, workers=2, **options).holding_cost == batched.holding_cost
    assert network.stages[0].policy.seen == 0


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda self, view, quantity: 1 / 0, "ZeroDivisionError"),
        (lambda self, view, quantity: -1, "negative amount"),
        (lambda self, view, quantity: 1.5, "whole number"),
        (lambda self, view, quantity: None, "return a number"),
        (lambda self, view, quantity: setattr(view, "on_hand", 9), "read-only"),
        (lambda self, view, quantity: view.wake_after(-1), "zero or more"),
    ],
)
def test_a_faulty_policy_is_reported_with_stage_and_time(hook, message):
    with pytest.raises(PolicyError, match=rf"stage 'shop' at time \d.*Mine failed.*{message}"):
        run(policy=policy(on_demand=hook))


def test_a_policy_that_never_lets_time_pass_is_stopped(monkeypatch):
    monkeypatch.setattr("scsim.simulation.engine.clock.MAX_STEPS_IN_AN_INSTANT", 100)
    with pytest.raises(PolicyError, match="no time passes"):
        run(time=0, policy=policy(order=lambda self, view: 1))


def test_a_policy_that_orders_too_little_is_found_unstable():
    with pytest.warns(scsim.ScsimWarning, match="backorders at 'shop' kept growing"):
        result = run(policy=policy())
    assert result.demands[0].fill_rate == 0
    assert any("unserved" in note for note in result.notes)


def test_an_allocation_cannot_ship_what_is_not_there():
    class Generous(scsim.Allocation):
        def allocate(self, view, backlog):
            return [(order, order.remaining) for order in backlog]

    with pytest.raises(PolicyError, match="more than the 2 units on hand"):
        run(size=5, allocation=Generous())


def test_a_transit_model_cannot_lose_units():
    class Leaky(scsim.TransitModel):
        def start(self, law, rng):
            return lambda now, units: [(now + 1, units - 1)]

    with pytest.raises(PolicyError, match="do not add up"):
        run(processing_model=Leaky())


SCENARIO = "stages: [{name: a, policy: {type: %s, level: 3}}]\ndemands: [{stage: a, rate: 1}]"
PLUG_IN = """
import scsim
class Keep(scsim.Policy):
    def __init__(self, level): self.level = level
    def order(self, view): return max(self.level - view.position, 0)
"""


def test_a_file_names_a_registered_rule(tmp_path):
    namespace = {}
    exec(PLUG_IN, namespace)
    scsim.register("keep")(namespace["Keep"])
    (tmp_path / "a.yaml").write_text(SCENARIO % "keep")
    scsim.save(scsim.load(tmp_path / "a.yaml"), tmp_path / "b.json")
    assert scsim.simulate(scsim.load(tmp_path / "b.json"), horizon=9, replications=2).stages[
        "a"
    ].on_hand == pytest.approx(3)


def test_a_file_names_an_entry_point_but_never_code(tmp_path, monkeypatch):
    (tmp_path / "my_rules.py").write_text(PLUG_IN)
    (tmp_path / "my_rules-1.dist-info").mkdir()
    (tmp_path / "my_rules-1.dist-info/METADATA").write_text("Name: my_rules\nVersion: 1\n")
    (tmp_path / "my_rules-1.dist-info/entry_points.txt").write_text(
        "[scsim.rules]\nmine = my_rules:Keep\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "a.yaml").write_text(SCENARIO % "my_rules.Keep")
    with pytest.raises(scsim.InputError, match="unknown type"):
        scsim.load(tmp_path / "a.yaml")
    assert "my_rules" not in sys.modules
    (tmp_path / "a.yaml").write_text(SCENARIO % "mine")
    assert scsim.load(tmp_path / "a.yaml").stages[0].policy.level == 3
