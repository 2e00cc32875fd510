"""Demand by period, levels by review, initial orders and `least_shortage`, on both engines."""

import json

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim import (
    Arc,
    DemandStream,
    LeastShortage,
    MinMax,
    Network,
    PeriodicReview,
    Poisson,
    RateProfile,
    Stage,
)
from scsim.policies.rationing import CLAIM_FIELDS, DEVIATION, GIVEN, OWED, SURPLUS, share_out
from scsim.simulation.batches import needs_simpy
from scsim.simulation.next_event import engine, runs
from scsim_analytic import evaluate
from tests.helpers import (
    in_periods,
    random_network,
    seeds,
    with_random_dates,
    with_random_rules,
    with_random_sources,
)
from tests.simulation.test_same_path import assert_same_path

MEANS, POINTS, LEVELS = [4, 9, 2, 0, 14, 6], [8, 3, 12, 15, 9], [20, 9, 22, 25, 14]


def one_shop(**terms):
    shop = Stage(
        "shop",
        1,
        processing_time=2,
        policy=MinMax(POINTS, LEVELS, review_period=1),
        initial_stock=6,
        initial_orders=[{"due": 1, "quantity": 5}, {"due": 4, "quantity": 3}],
        **terms,
    )
    sizes = [Poisson(mean) if mean else 0 for mean in MEANS]
    return Network([shop], demands=[DemandStream("shop", period=1, size=sizes)], cost_period=1)


def forward_recursion(periods, loses):
    """By period: the mean stock and backorders at its end, the order, and the units served."""
    states, rows = {(6, 0, 0): 1.0}, []
    for t in range(periods):
        mean, point, level = (x[min(t, len(x) - 1)] for x in (MEANS, POINTS, LEVELS))
        chances, following, row = stats.poisson.pmf(range(45), mean), {}, np.zeros(4)
        for (net, due, later), chance in states.items():
            stock = net + due + 5 * (t == 1) + 3 * (t == 4)
            position = stock + later + 5 * (t < 1) + 3 * (t < 4)
            order = level - position if position <= point else 0
            for demand in np.flatnonzero(chance * chances > 1e-9).tolist():
                left, weight = stock - demand, chance * chances[demand]
                left = max(left, 0) if loses else left
                row += weight * np.array(
                    [max(left, 0), max(-left, 0), order, min(demand, max(stock, 0))]
                )
                following[left, later, order] = following.get((left, later, order), 0) + weight
        states = following
        rows.append(row)
    return np.array(rows)


@pytest.mark.parametrize("unmet", ["backorder", "lost"])
def test_each_period_agrees_with_a_forward_recursion(unmet):
    result = scsim.simulate(one_shop(unmet=unmet), by_period=1, horizon=7, replications=20_000)
    assert result.method == "fast"
    truths = forward_recursion(7, unmet == "lost")
    for period, truth, mean in zip(result.periods, truths, [*MEANS, 6], strict=True):
        shop = period.stages["shop"]
        found = [shop.closing_stock, shop.closing_backorders, shop.ordered]
        found += [period.demands[0].fill_rate.times(mean)] if mean else []
        for estimate, value in zip(found, truth, strict=False):
            # Four standard errors; or for what no run has seen, the rule of three.
            assert estimate == pytest.approx(value, abs=2 * estimate.ci or 3 * max(LEVELS) / 20_000)
        assert period.holding_cost == pytest.approx(shop.closing_stock)


def random_case(seed):
    network = random_network(seed, times="zc" if seed % 2 else "zcue")
    network = with_random_rules(in_periods(network, seed) if seed % 4 == 1 else network, seed)
    if seed % 3 == 0:
        network = with_random_sources(network, seed)
    if seed % 5 < 2:
        network = network.with_stages({network.demands[0].stage: {"unmet": "lost"}})
    return with_random_dates(network, seed)


@pytest.mark.parametrize("seed", seeds(16, 120))
def test_both_engines_take_the_same_path_through_dates_and_rationing(seed, monkeypatch):
    network = random_case(seed)
    options = {"seed": seed, "frozen_times": any(needs_simpy(network))}
    if seed % 4 == 0:
        monkeypatch.setattr(runs, "EVENTS_PER_STRETCH", 40)
        monkeypatch.setattr(engine, "FIRST_LOTS_PER_LEG", 5)
        monkeypatch.setattr(engine, "FIRST_LOTS", 5)
    assert_same_path(network, by_period=2, horizon=13, replications=4, **options)
    assert_same_path(network, horizon=40, warmup=[0, 4.2][seed % 2], replications=2, **options)


@pytest.mark.parametrize("seed", range(40))
def test_shares_are_those_of_giving_out_one_unit_after_another(seed):
    rng = np.random.default_rng(seed)
    claims = np.zeros((rng.integers(1, 7), CLAIM_FIELDS))
    scale = 10 ** rng.uniform(0, 3)
    claims[:, OWED] = rng.integers(0, scale + 2, len(claims))
    claims[:, SURPLUS] = rng.normal(0, scale, len(claims))
    claims[:, DEVIATION] = rng.lognormal(0, 2, len(claims))
    claims = np.tile(claims, (9 if seed % 8 == 7 else 1, 1))  # equal customers tie at every unit
    stock, given = int(rng.uniform(0, 1.1) * claims[:, OWED].sum()), np.zeros(len(claims))
    for _ in range(min(stock, int(claims[:, OWED].sum()))):
        risks = stats.norm.logsf((claims[:, SURPLUS] + given) / claims[:, DEVIATION])
        scores = (claims[:, SURPLUS] + given) / claims[:, DEVIATION]
        given[np.lexsort((scores, -risks, given >= claims[:, OWED]))[0]] += 1
    share_out(claims, len(claims), stock)
    assert claims[:, GIVEN].tolist() == given.tolist()


def depot(allocation, means=(5, 10, 20, 40)):
    stages = [Stage("depot", 1, 0, 3, policy=PeriodicReview(1, 190), allocation=allocation)]
    stages += [Stage(f"{m}", 1, policy=PeriodicReview(1, 3 * m + 4)) for m in means]
    arcs = [Arc("depot", f"{m}", 1) for m in means]
    return Network(stages, arcs, [DemandStream(f"{m}", period=1, size=Poisson(m)) for m in means])


def test_a_short_depot_misses_less_than_by_age_or_in_proportion():
    def backorders(allocation):
        result = scsim.simulate(depot(allocation), horizon=150, replications=6, workers=1)
        return sum(result.stages[demand.stage].backorders for demand in result.demands)

    assert backorders(LeastShortage()) < min(backorders(None), backorders(scsim.Proportional()))


def test_a_short_depot_favours_the_shop_with_a_promotion():
    stages = [Stage("depot", 1, 0, 9, initial_stock=50, allocation=LeastShortage())]
    stages += [Stage(name, 1, policy=PeriodicReview(1, 60), initial_stock=0) for name in "ab"]
    sizes = {"a": Poisson(5), "b": [Poisson(36), Poisson(5)]}
    demands = [DemandStream(name, period=1, size=size) for name, size in sizes.items()]
    network = Network(stages, [Arc("depot", name) for name in "ab"], demands)
    first = scsim.simulate(network, by_period=1, replications=2).periods[0]
    # 8 of 5 +- 2.2 and 42 of 36 +- 6 are the nearest to equally many deviations.
    assert [first.stages[name].receipts for name in "ab"] == [7, 43]


def test_the_files_keep_dates_and_the_steady_methods_refuse_them(tmp_path):
    network = one_shop(allocation=LeastShortage())
    for name in ("a.json", "a.yaml"):
        scsim.save(network, tmp_path / name)
        assert scsim.load(tmp_path / name) == network
    saved = json.loads((tmp_path / "a.json").read_text())
    assert saved["stages"][0]["initial_orders"][0] == {"due": 1, "quantity": 5}
    assert saved["demands"][0]["size"][2:4] == [{"type": "poisson", "mean": 2}, 0]
    steady = Network([Stage("shop", 1, 9, 2)], demands=[DemandStream("shop", period=1, size=3)])
    for word, dated in {
        "size": evolve(steady, demands=network.demands),
        "initial_orders": steady.with_stage("shop", initial_orders=[(1, 5)]),
        "list of levels": steady.with_stage("shop", policy=PeriodicReview(1, [4, 5])),
    }.items():
        for method in ("auto", "exact", "sample", "two-moment"):
            with pytest.raises(scsim.UnsupportedError, match=word):
                evaluate(dated, method=method)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: DemandStream("a", 1, [1, 2]), "give a period"),
        (lambda: DemandStream("a", period=1, size=[0, 0]), "at least one period with demand"),
        (lambda: MinMax([1, 2], 5), "needs a review_period"),
        (lambda: MinMax([1, 7], 5, review_period=1), r"\(5\) must exceed reorder_point \(7\)"),
        (lambda: PeriodicReview(1, []), "empty list"),
        (lambda: Stage("a", initial_orders=[{"due": 1}]), "'due' and 'quantity'"),
        (lambda: scsim.simulate(one_shop(), by_period=1, warmup=3), "takes no warmup"),
    ],
)
def test_dates_that_make_no_sense_are_refused(make, words):
    with pytest.raises(scsim.InputError, match=words):
        make()


def test_orders_with_a_rate_follow_their_profile_and_their_sizes():
    stream = DemandStream("a", 3, [1, 4, 2], rate_profile=RateProfile(2, [1, 0, 5]))
    result = scsim.simulate(Network([Stage("a", 1)], demands=[stream]), by_period=2, horizon=8)
    for period, mean in zip(result.periods, [6, 0, 60, 12], strict=True):
        demand = period.stages["a"].demand
        assert demand == pytest.approx(mean, abs=2 * demand.ci)
