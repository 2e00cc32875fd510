import numpy as np
import pytest
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim_analytic import evaluate
from tests.helpers import (
    REFERENCE_NAMES,
    assert_close,
    assert_matches_reference,
    assert_same_measures,
    first,
    ladder,
    one_stage,
    random_network,
    reference_network,
    seeds,
    serial_chain,
    two_paths,
    wide_network,
)


@pytest.mark.parametrize("name", first(3, REFERENCE_NAMES))
def test_it_matches_the_reference(name):
    assert_matches_reference(
        name, evaluate(reference_network(name), method="sample", samples=100_000)
    )


@pytest.mark.parametrize("seed", seeds(2, 16))
def test_against_the_engine_on_any_network(seed):
    network, options = random_network(seed), {"frozen_times": seed % 2 == 1}
    simulated = scsim.simulate(network, horizon=300, replications=640, workers=1, **options)
    assert_same_measures(evaluate(network, method="sample", samples=60_000, **options), simulated)


MOVING_LAWS = [scsim.Erlang(10, 16), scsim.Uniform(5, 15), scsim.Lognormal(10, 6)]


@pytest.mark.parametrize("law", MOVING_LAWS)
def test_a_time_that_two_paths_share_moves_as_in_the_engine(law):
    network = two_paths().with_stage("c", processing_time=law)
    network = network.with_levels({"c": 120, "a": 10, "b": 36, "p": 4})
    moving = evaluate(network, samples=60_000)
    assert_same_measures(moving, scsim.simulate(network, horizon=1500))
    frozen = evaluate(network, samples=60_000, frozen_times=True).demands[0].fill_rate
    assert frozen.low > moving.demands[0].fill_rate.high


def test_a_moving_time_with_a_gentle_slope_and_one_on_an_arc():
    network = two_paths().with_stage("c", processing_time=scsim.Gamma(10, 400))
    stages = [Stage("mine", 1, 0, scsim.Erlang(3, 2)), *network.stages]
    arcs = [scsim.Arc("mine", "c", scsim.Uniform(0, 0.2), 2), *network.arcs]
    network = Network(stages, arcs, [DemandStream("p", 0.02, 3, service_time=17)])
    simulated = scsim.simulate(network, horizon=40_000)
    assert_same_measures(evaluate(network, samples=60_000), simulated)


@pytest.mark.parametrize("shape", [0.02, 0.5, 5])
def test_a_renewal_order_looks_back_over_whole_gaps(shape):
    network = Network([Stage("a", 1, 3, 2.5)], [], [DemandStream("a", 1, interarrival_shape=shape)])
    assert_close(
        evaluate(network).demands[0].fill_rate, stats.gamma.sf(2.5, 3 * shape, scale=1 / shape)
    )


def test_a_million_paths():
    network = ladder(20)
    assert_close(
        evaluate(network, method="sample", samples=4000).demands[0].fill_rate,
        scsim.simulate(network, horizon=2000).demands[0].fill_rate,
    )


@pytest.mark.slow
def test_a_deep_chain():
    result = evaluate(serial_chain(1500, 0, 0.01), method="sample", samples=32)
    assert result.stages["1499"].mean_delay == pytest.approx(15)


@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100():
    truth = stats.nbinom.cdf(5, 2, 1 / 3)
    network = one_stage(6, scsim.Erlang(4, 2))
    rates = [
        evaluate(network, method="sample", samples=2000, seed=s, workers=1).demands[0].fill_rate
        for s in range(200)
    ]
    low, high = stats.binom.interval(0.999, 200, 0.95)
    assert low <= np.sum([rate.low <= truth <= rate.high for rate in rates]) <= high


def test_precision_and_any_number_of_workers():
    one, two = (
        evaluate(scsim.example("six-stage"), samples=500, precision=0.004, workers=n)
        for n in (1, 2)
    )
    assert one.to_dict() == two.to_dict()
    assert max(demand.fill_rate.ci for demand in one.demands) <= 0.004


@pytest.mark.parametrize("precision", [0.05, 1])
def test_a_precision_is_reached_from_a_single_sample(precision):
    result = evaluate(one_stage(6, 4), method="sample", samples=1, precision=precision)
    assert result.demands[0].fill_rate.ci <= precision


def test_only_the_hard_streams_are_sampled_on_and_all_stay_right():
    levels = {f"s{n}": level for n, level in enumerate([4, 6, 8, 10, 14])}
    network = Network(
        [Stage("source"), *(Stage(name, 1, level, 4) for name, level in levels.items())],
        [Arc("source", name) for name in levels],
        [DemandStream(name, 1) for name in levels],
    )
    result = evaluate(network, method="sample", samples=512, precision=0.004)
    for demand, level in zip(result.demands, levels.values(), strict=True):
        assert demand.fill_rate.ci <= 0.004
        assert_close(demand.fill_rate, stats.poisson.cdf(level - 1, 4))
    # Had the easiest stream been sampled as often as the hardest, it would be far more precise.
    throughout = evaluate(network, method="sample", samples=result.settings["samples"])
    assert result.demands[-1].fill_rate.ci > 4 * throughout.demands[-1].fill_rate.ci
    held = sum(stats.poisson.cdf(np.arange(level), 4).sum() for level in levels.values())
    assert_close(result.holding_cost, held)


@pytest.mark.parametrize("seed", seeds(1, 2))
def test_a_wide_network_against_the_engine(seed):
    network = wide_network(seed)
    simulated = scsim.simulate(network, horizon=60, replications=320, workers=1)
    assert_same_measures(evaluate(network, method="sample", samples=12_000), simulated)


def test_it_says_when_the_way_that_times_move_matters():
    diamond = reference_network("diamond")

    def notes(stage, **options):
        network = diamond.with_stage(stage, processing_time=scsim.Erlang(4, 2))
        return evaluate(network, method="sample", samples=100, **options).notes

    assert "'chip' drift and jump" in notes("chip")[0]
    assert "'chip' are frozen" in notes("chip", frozen_times=True)[0]
    assert not notes("left")  # a time on one path alone is read once
