"""The sampler's short cuts change its speed, and nothing else."""

import math

import numba
import numpy as np
import pytest

from scsim.compute.progress import Progress
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.sampling import batches, sample_path
from scsim_analytic.sampling.batches import Sampler
from scsim_analytic.sampling.evaluator import SampleEvaluator
from scsim_analytic.sampling.sample_path import Ledgers, order_after, orders_until, units_before
from tests.helpers import seeds, wide_network, with_random_rules


@numba.njit
def look_up(past, k, time, share):
    order = orders_until(past, time)
    asked, bookmark = units_before(past, k, order)
    units = int(share * asked)
    return order, asked, units, order_after(past, k, units, bookmark)[:2]


@pytest.fixture(params=["itemized", "summaries"])
def ledger_form(request, monkeypatch):
    monkeypatch.setattr(
        sample_path, "WORTH_SUMMARIES", 0 if request.param == "summaries" else math.inf
    )
    return request.param


@pytest.mark.parametrize("seed", range(3))
def test_ledgers_agree_with_running_sums(ledger_form, seed):
    network, rng = wide_network(seed), np.random.default_rng(seed)
    counts = [0, *rng.integers(1, 4000, len(network.demands) - 1)]
    # Bunched and tied times, and a few huge orders, defeat every guess that a lookup makes.
    times = [np.sort(rng.beta(0.5, 2, count).round(4) * 99) for count in counts]
    sizes = [rng.choice([0, 1, 3, 5000], count, p=[0.2, 0.5, 0.299, 0.001]) for count in counts]
    past = Ledgers(network).record(100, zip(times, sizes, strict=True))
    assert (len(past.kind_usage) > 0) == (ledger_form == "summaries")
    merged = np.argsort(np.concatenate(times), kind="stable")
    streams = np.repeat(np.arange(len(counts)), counts)[merged]
    when, size = np.concatenate(times)[merged], np.concatenate(sizes)[merged]
    for k, usage in enumerate(network.graph.usage.T):
        total = np.concatenate([[0], np.cumsum(size * usage[streams])])
        for time, share in zip(
            [0, 100, *rng.uniform(0, 100, 58)], rng.random(60) ** 0.3, strict=True
        ):
            order, asked, units, found = look_up(past, k, float(time), share)
            assert order == when.searchsorted(time, side="right")
            assert asked == total[order]
            if asked:
                first = total.searchsorted(units, side="right") - 1
                assert found == (first, total[first])


def probed(problem, batch, levels):
    pull = np.ones((len(problem.targeted), len(batch.rows.moment)))
    shortfalls = problem.shortfalls(batch, levels, problem.targeted)[0]
    return np.concatenate([shortfalls.ravel(), problem.shortfall_gradient(batch, levels, pull)])


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_stock_that_cannot_run_out_is_skipped_and_nothing_changes(ledger_form, seed, monkeypatch):
    network = wide_network(seed)
    problem = Problem(Sampler(network))
    sampler, evaluator = problem.sampler, SampleEvaluator(problem.sampler)
    batch, is_part = sampler.draw(60, seed), np.arange(20) < 5
    plans = [
        np.where(is_part, np.round(days * network.demand_means), network.level_array // 3)
        for days in np.geomspace(1, 16, 8)
    ]
    # The tightest bound there can be, so that the least error in it shows.
    monkeypatch.setattr(batches, "VISITS_PER_CHECK", 1)
    skipped = [(sampler.at_levels(batch, plan, 60).rows.worst_delay == 0).sum() for plan in plans]
    assert skipped[-1] > skipped[0]

    def answers(plan):
        planned = network.with_level_array(plan)
        result = evaluator.evaluate(planned, 640, (seed,), 1, Progress("", False))
        return result.to_dict(), probed(problem, batch, plan + 0.4).tolist()

    quick = [answers(plan) for plan in plans]
    monkeypatch.setattr(batches, "WIDELY_SHARED", math.inf)
    assert quick == [answers(plan) for plan in plans]


@pytest.mark.parametrize("seed", range(4))
def test_no_window_shorter_than_the_cover_uses_up_the_stock(ledger_form, seed, monkeypatch):
    network = wide_network(seed, stock=6)
    sampler = Sampler(network)
    monkeypatch.setattr(batches, "VISITS_PER_CHECK", 1)
    monkeypatch.setattr(batches, "WIDELY_SHARED", 1)
    past, rows = batch = sampler.draw(200, seed)
    worst = sampler.at_levels(batch, network.level_array, 200).rows.worst_delay
    assert (worst < rows.longest).any()
    times, bounds = past.times[:-1], np.zeros_like(worst)
    for k in network.graph.order:
        usage = network.graph.usage[:, k]
        asked = np.cumsum(past.sizes[:-1] * usage[past.streams[:-1]])
        served_by = asked + (rows.size.max(axis=1) * usage).max() - network.level_array[k]
        spans = times - times[asked.searchsorted(served_by).clip(max=len(times) - 1)]
        cover = max(spans[served_by > 0].min(initial=math.inf), 0)
        for arc in network.graph.inbound[k]:
            transit = rows.times[:, rows.column[len(network.stages) + arc]]
            bounds[:, k] = np.maximum(
                bounds[:, k], bounds[:, network.graph.supplier[arc]] + transit
            )
        bounds[:, k] = np.maximum(bounds[:, k] + rows.times[:, rows.column[k]] - cover, 0)
    assert (worst >= bounds - 1e-9).all()


def test_both_forms_of_ledger_give_the_optimizer_the_same_probes(monkeypatch):
    network, found = wide_network(1, stock=1.2), []
    problem, levels = Problem(Sampler(network)), network.level_array + 0.4
    for worth in (0, math.inf):
        monkeypatch.setattr(sample_path, "WORTH_SUMMARIES", worth)
        monkeypatch.setattr(problem.sampler, "_ledgers", Ledgers(network))
        batch = problem.sampler.draw(300, 0)
        costs = problem.costs(batch, levels, problem.roots, slice(None))[1]
        found.append([*probed(problem, batch, levels), *costs])
    assert found[0] == found[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_short_cuts_change_nothing_under_lots_and_reviews(seed, monkeypatch):
    network = with_random_rules(wide_network(seed, stock=4), seed)

    def answers(worth_summaries):
        monkeypatch.setattr(sample_path, "WORTH_SUMMARIES", worth_summaries)
        problem = Problem(Sampler(network))
        problem.sampler.spacing = 1.0
        result = SampleEvaluator(problem.sampler).evaluate(
            network, 640, (0,), 1, Progress("", False)
        )
        batch = problem.sampler.draw(100, seed)
        return result.to_dict(), probed(problem, batch, network.level_array + 0.4).tolist()

    monkeypatch.setattr(batches, "VISITS_PER_CHECK", 1)
    quick = answers(0)

    def nothing_is_ruled_out(self, batch, *_):
        unbounded = np.full_like(batch.rows.longest, math.inf)
        return batch._replace(rows=batch.rows._replace(worst_delay=unbounded, worst_lead=unbounded))

    monkeypatch.setattr(Sampler, "at_levels", nothing_is_ruled_out)
    assert quick == answers(math.inf)
