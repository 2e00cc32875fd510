import numpy as np
import pytest
from scipy import stats

import scsim
from scsim import DemandStream, InputError, Stage

TWINS = [
    (scsim.Uniform(1, 4), stats.uniform(1, 3)),
    (scsim.Erlang(6, 4), stats.gamma(4, scale=1.5)),
    (scsim.Gamma(2, 0.5), stats.gamma(0.5, scale=4)),
    (scsim.Lognormal(3, 4), stats.lognorm(np.log(25 / 9) ** 0.5, scale=9 / 5)),
    (scsim.Geometric(2.5), stats.geom(0.4)),
    (scsim.Poisson(4), stats.poisson(4)),
    (scsim.NegativeBinomial(3, 12), stats.nbinom(1, 0.25)),
    (
        scsim.Discrete([5, 1, 2], [0.2, 0.5, 0.3]),
        stats.rv_discrete(values=([1, 2, 5], [0.5, 0.3, 0.2])),
    ),
]


@pytest.mark.parametrize(("law", "twin"), TWINS)
def test_laws_agree_with_scipy(law, twin):
    x, p = np.array([-1, 0, 0.5, 1, 2.5, 7]), np.array([0.01, 0.35, 0.6, 0.999])
    assert (law.mean, law.variance) == pytest.approx((twin.mean(), twin.var()))
    assert law.cdf(x) == pytest.approx(twin.cdf(x))
    assert law.quantile(p) == pytest.approx(twin.ppf(p))
    draws = law.sample(np.random.default_rng(0), 100_000)
    assert abs(draws.mean() - law.mean) < 4.5 * law.sd / 100_000**0.5


@pytest.mark.parametrize("law", [law for law, _ in TWINS[4:]])
def test_a_random_unit_sees_the_size_biased_law(law):
    draws = law.sample_size_biased(np.random.default_rng(0), 100_000)
    assert abs(draws.mean() - law.mean - law.variance / law.mean) < 4.5 * draws.std() / 100_000**0.5


@pytest.mark.parametrize("shape", [1.0001, 1.5, 4, 1e3, 1e8])
def test_gamma_level_sets_lie_at_the_stated_drop(shape):
    law, drop = scsim.Gamma(3, shape), np.geomspace(1e-4, 30, 50)
    for end in law.level_set(drop):
        seen = end > 1e-200  # the lower end underflows for a shape just over 1
        u = np.log(end[seen] / law.mode)
        assert (shape - 1) * (np.expm1(u) - u) == pytest.approx(drop[seen], rel=1e-6)


def test_scipy_distributions_become_laws():
    assert Stage("a", processing_time=stats.gamma(4, scale=1.5)).processing_time == scsim.Gamma(
        6, 4
    )
    assert DemandStream("a", 1, stats.binom(2, 0.5)).size.pmf(2) == pytest.approx([0.25, 0.5, 0.25])
    assert DemandStream("a", 1, stats.poisson(2, loc=1)).size.mean == pytest.approx(3)


@pytest.mark.parametrize(
    ("distribution", "unimodal"),
    [
        (stats.triang(0.3, 1, 4), True),
        (stats.expon(2, 3), True),
        (stats.weibull_min(2), True),
        (stats.weibull_min(0.7), False),
        (stats.beta(0.5, 0.5), False),
        (stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]), density=False), False),
    ],
)
def test_the_shape_of_other_scipy_times_is_recognised(distribution, unimodal):
    assert Stage("a", processing_time=distribution).processing_time.is_unimodal == unimodal


def test_printed_probabilities_are_rescaled():
    assert scsim.Discrete([1, 2, 3], [0.333] * 3).mean == pytest.approx(2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: scsim.Discrete([1, 2], [0.5, 0.4]), "add up to 0.9"),
        (lambda: scsim.Discrete([1, 2], [1]), "2 values but 1"),
        (lambda: scsim.Uniform(3, 1), "swap"),
        (lambda: scsim.Erlang(3, 2.5), "shape must be a whole number"),
        (lambda: scsim.NegativeBinomial(3, 2), "must exceed"),
        (lambda: scsim.Geometric(0.5), "1 or more"),
        (lambda: Stage("a", processing_time=stats.norm(5, 1)), "negative"),
        (lambda: Stage("a", processing_time=stats.pareto(1.5)), "finite"),
        (lambda: Stage("a", processing_time=stats.gamma), "frozen"),
        (lambda: DemandStream("a", 1, 1.5), "whole number"),
        (lambda: DemandStream("a", 1, scsim.Gamma(2, 2)), "size must be"),
    ],
)
def test_bad_laws_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
