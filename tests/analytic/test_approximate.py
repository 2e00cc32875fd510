import json

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim_analytic import evaluate
from scsim_analytic.approximate.stages import Renewal, backorder_moments, clark_maximum
from tests.helpers import one_stage, random_network, reference_network, seeds, serial_chain


def test_figure_2a_gives_the_values_of_a_direct_reading():
    network = scsim.example("figure-2a")
    expected = [0.3044, 0.4236, 0.5523, 0.6774, 0.7864, 0.8712, 0.9296, 0.9652]
    for x, value in enumerate(expected):
        timed = evolve(network, demands=[evolve(d, service_time=x) for d in network.demands])
        result = evaluate(timed, method="two-moment")
        assert result.demands[1].fill_rate == pytest.approx(value, abs=5e-5)
        assert result.stages["2"].delay_distribution.cdf(x) == pytest.approx(value, abs=5e-5)


@pytest.mark.parametrize("time", [scsim.Gamma(3, 0.6), scsim.Erlang(5, 4), 4])
@pytest.mark.parametrize("level", [0, 3, 12])
def test_backorders_are_exact_for_poisson_demand_and_a_gamma_time(time, level):
    approximate, exact = (
        evaluate(one_stage(level, time, 1.5), method=m).stages["shop"]
        for m in ("two-moment", "exact")
    )
    assert approximate.backorders == pytest.approx(exact.backorders, abs=5e-6)


@pytest.mark.parametrize(("mean", "variance"), [(4, 9), (0.2, 30), (700, 700), (5e4, 6e5)])
def test_loss_functions_equal_sums_over_the_support(mean, variance):
    law = (
        stats.poisson(mean)
        if mean == variance
        else stats.nbinom(mean**2 / (variance - mean), mean / variance)
    )
    values = np.arange(80_000)
    for level in np.round(mean + np.array([-0.03, 0.5, 3]) * variance**0.5).clip(0):
        short = np.maximum(values - level, 0)
        first = short @ law.pmf(values)
        truth = first, short**2 @ law.pmf(values) - first**2
        assert backorder_moments(mean, variance, level) == pytest.approx(truth, rel=2e-5)


@pytest.mark.parametrize(("mean", "sd"), [(1e8, 1e4), (1e12, 3e6), (1e8, 2e4), (50, 2)])
def test_huge_or_steady_demand_is_normal(mean, sd):
    first, variance = backorder_moments(mean, sd**2, mean)
    assert (first / sd, variance / sd**2) == pytest.approx((0.39894, 0.34085), abs=1e-3)


def test_clarks_maximum():
    draws = np.random.default_rng(0).normal([3, 4], [2, 1], (10**6, 2)).max(axis=1)
    assert clark_maximum(*np.array([[3.0, 4], [4, 1]])) == pytest.approx(
        (draws.mean(), draws.var()), abs=0.008
    )
    assert clark_maximum(*np.array([[3.0, 0], [4, 0]])) == (4, 0)
    assert clark_maximum(*np.array([[4.0, 0], [4, 0]])) == (4, 0)


def test_whitts_superposition():
    merged = Renewal.at(scsim.example("six-stage-renewal"), 5)
    assert merged.gap_variance == pytest.approx(0.7**3 / (4 * 0.7**2) + 0.3**3 / (4 * 0.3**2))
    assert (merged.size_mean, merged.size_variance) == pytest.approx((4.6, 4.6 + 0.21 * 4))


def test_one_moment_is_metric():
    network = serial_chain(2, level=2, time=2)
    upstream = stats.poisson(2).expect(lambda y: np.maximum(y - 2, 0))
    truth = stats.poisson(2 + upstream).expect(lambda y: np.maximum(y - 2, 0))
    assert evaluate(network, method="one-moment").stages["1"].backorders == pytest.approx(truth)


def test_zero_times_and_zero_stock():
    result = evaluate(serial_chain(3, 0, 0), method="two-moment")
    assert (result.holding_cost, result.demands[0].fill_rate) == (0, 1)


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_any_network_gets_finite_figures_near_the_truth(seed):
    network = scsim.size_alone(random_network(seed))
    result = evaluate(network, method="two-moment")
    assert "null" not in json.dumps([result.to_dict()["stages"], result.to_dict()["holding_cost"]])
    assert result.holding_cost == pytest.approx(
        evaluate(network, samples=5000).holding_cost, rel=0.2
    )


@pytest.mark.parametrize(
    ("name", "words"), [("diamond", "outside the paper's class"), ("bulldozer", "section 4.3")]
)
def test_it_says_where_it_is_weak(name, words):
    assert words in " ".join(evaluate(reference_network(name), method="two-moment").notes)
