"""The optimizer keeps its word: on the current levels, on time limits, and against `simulate`."""

import pytest

import scsim
from scsim.compute import deadlines
from scsim_analytic import evaluate, optimize, write_report
from scsim_analytic.optimization.gradient import search
from scsim_analytic.optimization.settings import Settings
from scsim_analytic.sampling.batches import Sampler
from tests.helpers import case, first, two_paths


def test_a_plan_for_two_paths_holds_in_the_default_simulation():
    plan = optimize(two_paths(), effort=0.2)
    simulated = scsim.simulate(plan.network).demands[0].fill_rate
    assert plan.confirmed
    assert min(plan.demands[0].fill_rate, simulated) >= 0.895
    assert "drift and jump" in plan.notes[0]


def test_a_plan_for_frozen_times_holds_under_those_and_says_so():
    plan = optimize(two_paths(), effort=0.2, frozen_times=True)
    assert scsim.simulate(plan.network, frozen_times=True).demands[0].fill_rate.high >= 0.895
    assert "are frozen" in plan.notes[0]


def test_a_plan_that_only_just_meets_its_target_is_found():
    plan = optimize(case("overshoot.yaml"), workers=1)
    assert list(plan.levels.values()) == [9, 5, 5, 2]
    assert plan.confirmed
    assert evaluate(plan.network).holding_cost == pytest.approx(4.680, abs=1e-3)


@pytest.fixture
def poor_search(monkeypatch):
    monkeypatch.setattr(Settings, "may_be_direct", False)
    monkeypatch.setattr(search.Search, "_improve", lambda self, alone: [3 * alone.levels])


def test_current_levels_that_meet_the_targets_for_less_are_kept(poor_search):
    network = case("overshoot.yaml")
    plan = optimize(network, effort=0.2)
    assert plan.network == network
    assert plan.confirmed
    assert plan.saving(plan.current) == 0
    assert "current levels meet the targets" in plan.notes[0]


@pytest.mark.parametrize(("target", "bounds"), [(0.865, {}), (0.8525, {"s4": (5, None)})])
def test_but_not_if_they_miss_a_target_or_break_a_bound(poor_search, target, bounds):
    network = case("overshoot.yaml").with_targets(target)
    assert optimize(network, effort=0.2, bounds=bounds).levels != network.levels


def test_a_limit_that_cannot_be_kept_is_refused_before_any_sampling(monkeypatch, tmp_path):
    monkeypatch.delattr(Sampler, "draw")
    with pytest.raises(scsim.InputError, match="time limit of 5 s cannot be kept"):
        optimize(case("busy.yaml"), time_limit=5, workers=2)
    with pytest.raises(scsim.InputError, match="cannot be kept"):
        write_report(case("busy.yaml"), tmp_path / "page.html", time_limit=5, workers=2)


@pytest.mark.parametrize(
    ("network", "options"),
    [
        (scsim.example("six-stage"), {}),
        (scsim.example("six-stage"), {"method": "dp"}),
        (scsim.example("six-stage"), {"bounds": {"1": (None, 25)}}),
        (case("mixed-lots.yaml").with_targets(0.9), {"choose_batches": True}),
    ],
)
@pytest.mark.parametrize("limit", first(1, [30, 55]))
def test_every_phase_stops_at_its_deadline_on_a_slow_machine(network, options, limit, monkeypatch):
    """The clock moves by a second for each batch drawn, which nothing but it can tell."""
    draw, clock = Sampler.draw, [0]

    def slow_draw(*arguments, **keywords):
        clock[0] += 1
        return draw(*arguments, **keywords)

    monkeypatch.setattr(Sampler, "draw", slow_draw)
    monkeypatch.setattr(deadlines, "now", lambda: clock[0])
    plan = optimize(network, time_limit=limit, effort=0.2, workers=1, **options)
    assert 0.5 * limit < clock[0] <= limit + 8
    assert "time limit" in " ".join(plan.notes)
