import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim import Arc, DemandStream, InfeasibleError, Network, Stage, UnsupportedError
from scsim.compute.progress import SILENT
from scsim_analytic import evaluate, optimize, service_curve
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.effort import Effort
from scsim_analytic.optimization.gradient import search
from scsim_analytic.optimization.gradient.calibration import CommonSample
from scsim_analytic.optimization.gradient.descent import Descent
from scsim_analytic.optimization.parameters import RepairParams
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.settings import Settings, TimeBudget
from scsim_analytic.optimization.verification import Verifier
from scsim_analytic.sampling.batches import Sampler
from tests.exhaustive import best_exact_cost
from tests.helpers import assert_close, first, ladder, one_stage, random_network, seeds

QUICK = {"effort": 0.1}


def assert_meets_targets(plan, slack=0.005):
    """By the engine, which shares nothing with the search or its check."""
    result = scsim.simulate(plan.network, seed=77, horizon=300, replications=640, workers=1)
    for demand in result.demands:
        assert demand.fill_rate + 2.25 * demand.fill_rate.ci >= (demand.target or 0) - slack


def test_one_stage_gets_its_quantile():
    plan = optimize(one_stage(time=10).with_targets(0.9), **QUICK)
    assert plan.levels == {"shop": stats.poisson.ppf(0.9, 10) + 1}


@pytest.mark.parametrize(
    ("targets", "best"),
    [((0.9, 0.96), 155.3), pytest.param((0.98, 0.95), 192.9, marks=pytest.mark.slow)],
)
def test_within_one_percent_of_the_best_known_plans(targets, best):
    plan = optimize(scsim.example("six-stage").with_targets(dict(zip("12", targets, strict=True))))
    assert plan.confirmed
    assert plan.holding_cost <= 1.01 * best
    assert all(d.fill_rate.high >= d.target - 0.002 for d in scsim.simulate(plan.network).demands)
    assert plan.saving(plan.sized_alone).low > 0


@pytest.mark.parametrize("seed", range(2))
def test_within_one_percent_of_exhaustive_search(seed):
    network = random_network(seed, "distribution", count=2, times="cu", targets=True)
    result = evaluate(optimize(network, effort=0.4).network, method="exact")
    assert result.holding_cost <= 1.01 * best_exact_cost(network)
    assert all(demand.fill_rate >= demand.target - 0.002 for demand in result.demands)


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_any_network_gets_a_plan_that_meets_its_targets(seed):
    network = random_network(seed, targets=True)
    if seed % 3 == 0:
        network = network.with_stage("s0", holding_cost=0)
    plan = optimize(network, seed=seed, **QUICK)
    assert_meets_targets(plan)
    assert plan.saving(plan.sized_alone).high >= -0.02 * plan.holding_cost


@pytest.mark.slow
def test_a_thousand_paths():
    plan = optimize(ladder(10, scsim.Erlang(1, 4)), effort=0.03)
    assert_meets_targets(plan)
    assert "merged paths" in " ".join(plan.notes)


def test_bounds_move_the_stock_elsewhere():
    plan = optimize(
        scsim.example("six-stage"), bounds={"6": 0, "4": (5, None), "1": (None, 25)}, effort=0.3
    )
    assert plan.levels["6"] == 0
    assert plan.levels["4"] >= 5
    assert plan.levels["1"] <= 25
    assert_meets_targets(plan)


def test_a_shop_that_may_hold_nothing_is_served_from_upstream():
    stages = [Stage("plant", 1, 0, 10), Stage("shop", 2, 0, 1, max_stock=0)]
    network = Network(
        stages, [Arc("plant", "shop")], [DemandStream("shop", 1, service_time=1, fill_rate=0.9)]
    )
    assert optimize(network, **QUICK).levels == {"plant": stats.poisson.ppf(0.9, 10) + 1, "shop": 0}


def test_a_target_that_cannot_be_met_is_explained():
    network = one_stage(time=4, max_stock=3).with_targets(0.9)
    with pytest.raises(InfeasibleError, match=r"about 0\.2[34].*Raise max_stock to 8"):
        optimize(network, **QUICK)
    with pytest.raises(InfeasibleError, match="exceeds any stock"):
        optimize(one_stage().with_targets(1))
    assert optimize(one_stage(service_time=2).with_targets(1), **QUICK).levels == {"shop": 0}


def test_what_it_does_not_model_is_refused():
    with pytest.raises(UnsupportedError, match="no demand has a target"):
        optimize(one_stage())
    with pytest.raises(UnsupportedError, match="backorder_cost"):
        optimize(one_stage(backorder_cost=1).with_targets(0.9), method="dp")


@pytest.mark.parametrize("merged", first(1, [False, True]))
def test_a_plan_that_falls_short_is_repaired(monkeypatch, merged):
    honest = search.Search.run

    def stingy(self):
        found = honest(self)
        self._problem.merges_paths = merged  # the check then cannot raise a level by itself
        levels = found.plan.levels - 4 * self._problem.bounds.is_end
        return found._replace(plan=evolve(found.plan, levels=levels))

    monkeypatch.setattr(search.Search, "run", stingy)
    network = scsim.example("six-stage").with_targets(0.92)  # which its own levels miss
    plan = optimize(network, effort=0.4)
    assert_meets_targets(plan)
    if not merged:  # the check then raises each level no further than it must
        assert max(demand.fill_rate for demand in plan.demands) < 0.935
    monkeypatch.setattr(RepairParams, "most_on_samples", 0)
    unrepaired = optimize(network, **QUICK)
    assert unrepaired.confirmed != merged
    assert ("NOT be confirmed" in unrepaired.summary()[-1]) == merged


def test_a_seed_fixes_the_plan_for_any_workers_and_a_loose_limit():
    network = scsim.example("planner")
    first = optimize(network, workers=1, **QUICK)
    assert optimize(network, workers=2, time_limit=1000, **QUICK).to_dict() == first.to_dict()


@pytest.mark.slow
def test_a_tight_time_limit_still_gives_a_verified_plan():
    plan = optimize(scsim.example("battery"), time_limit=0.5)
    assert "time limit" in " ".join(plan.notes)
    assert_meets_targets(plan, slack=0.02)


def wide_assembly():
    parts = [Stage(n, 0.01, 0, 20 + n % 40) for n in range(120)]
    stages = [*parts, Stage("product", 1.3, 0, 1)]
    arcs = [Arc(part.name, "product") for part in parts]
    spares = [DemandStream(part.name, 0.5, 10) for part in parts[::6]]
    return Network(stages, arcs, [DemandStream("product", 2, 10, fill_rate=0.95), *spares])


def test_the_parts_of_a_wide_assembly_do_not_sink_in_a_descent():
    problem = Problem(Sampler(wide_assembly()))
    start = scsim.size_alone(problem.network).level_array
    descent = Descent(problem, start)
    rates = [np.geomspace(*phase.steps, 100) for phase in (phases.DESCENT, phases.REFINEMENT)]
    for step, rate in enumerate(np.concatenate(rates)):
        descent.step(problem.sampler.draw(40, step), slice(0, None, 1), rate)
    samples = CommonSample(problem, [start * 1.0, descent.average], 6000, (1,), 1).grow(1, SILENT)
    before, after = (sample.settle(problem.targets).relaxed for sample in samples)
    assert after < before


def test_service_costs_more_and_more():
    curve = service_curve(scsim.example("planner"), [0.99, 0.8, 0.9], effort=0.05)
    costs = [plan.holding_cost for plan in curve.values()]
    assert list(curve) == [0.8, 0.9, 0.99]
    assert costs == sorted(costs)


def test_a_level_that_passes_its_target_by_less_than_a_sample_can_tell():
    plan = optimize(random_network(6, "two-level", 3, "zcu", targets=True))
    assert plan.levels["s2"] == 20  # its exact fill rate is 0.9503, for a target of 0.95


@pytest.mark.slow
def test_polished_plans_reach_the_aims_of_each_repair():
    network = scsim.example("six-stage")
    effort = Effort(Problem(Sampler(network, False)), Settings(effort=0.6), TimeBudget(None))
    searcher = search.Search(effort)
    searcher.run()
    plans = {aim: searcher.repair(np.full(2, aim)) for aim in (0.91, 0.92, 0.93)}
    assert any(plan.cost < plan.sample.settle(plan.aims).cost for plan in plans.values())
    for aim, plan in plans.items():
        truth = evaluate(network.with_level_array(plan.levels), samples=100_000)
        for demand, believed in zip(truth.demands, plan.fill_rates, strict=True):
            error = plan.sample.errors()[0]
            assert believed >= aim - 1e-3
            assert_close(demand.fill_rate, believed, error)


@pytest.mark.parametrize(("target", "is_missed"), [(0.5, False), (0.99, True)])
def test_a_glance_rules_out_only_levels_that_miss_clearly(target, is_missed):
    network = scsim.example("six-stage").with_targets(target)  # its levels give about 0.9
    verifier = Verifier(network, Settings(), TimeBudget(None))
    assert verifier.misses_at_a_glance(network) == is_missed
