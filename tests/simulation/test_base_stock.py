"""Both engines against truths that were not simulated."""

import numpy as np
import pytest
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, Stage
from tests.helpers import (
    REFERENCE_NAMES,
    assert_close,
    assert_matches_reference,
    first,
    one_stage,
    poisson_stock,
    reference_network,
    serial_chain,
)

both_engines = pytest.mark.parametrize("engine", ["simpy", "fast"])


@pytest.mark.parametrize("name", first(2, REFERENCE_NAMES))
def test_fast_engine_matches_the_reference(name):
    assert_matches_reference(name, scsim.simulate(reference_network(name), engine="fast"))


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_simpy_engine_matches_the_reference(name):
    network = reference_network(name)
    assert_matches_reference(
        name, scsim.simulate(network, engine="simpy", horizon=1500, replications=256)
    )


@both_engines
def test_one_stage_with_poisson_demand(engine):
    result = scsim.simulate(one_stage(5, time=2, rate=2), engine=engine, horizon=600)
    stage, (on_hand, backorders, fill_rate) = result.stages["shop"], poisson_stock([5], 4)
    assert_close(stage.on_hand, on_hand)
    assert_close(stage.backorders, backorders)
    assert_close(result.demands[0].fill_rate, fill_rate)
    assert_close(stage.mean_delay, backorders / 2)
    assert_close(stage.holding_time, on_hand / 2)
    assert_close(stage.pipeline, 4)
    assert stage.lead_time == pytest.approx(2)
    assert_close(stage.delay_distribution.cdf(0.5), stats.poisson.cdf(4, 2 * 1.5))


@both_engines
def test_one_stage_with_a_gamma_time_has_negative_binomial_demand(engine):
    result = scsim.simulate(one_stage(6, scsim.Erlang(4, 2)), engine=engine, horizon=1500)
    assert_close(result.demands[0].fill_rate, stats.nbinom.cdf(5, 2, 2 / (2 + 4)))


@both_engines
def test_delay_by_unit_index(engine):
    # With orders of 3 and a stock of 1, unit 1 comes from the last order and the others from this.
    stage = scsim.simulate(one_stage(1, 2, size=3), engine=engine, horizon=500).stages["shop"]
    assert_close(stage.delay_by_index[0], 1 + np.exp(-2))
    assert stage.delay_by_index[1:] == pytest.approx([2, 2])


@both_engines
def test_zero_times_and_zero_stock(engine):
    result = scsim.simulate(serial_chain(3, level=0, time=0), engine=engine, horizon=50)
    assert (result.demands[0].fill_rate, result.holding_cost) == (1, 0)
    stocked = scsim.simulate(serial_chain(3, level=2, time=0), engine=engine, horizon=50)
    assert stocked.holding_cost == pytest.approx(6)


@both_engines
@pytest.mark.parametrize(("service_time", "fill_rate"), [(0.3, 1), (0.29999, 0)])
def test_a_delay_equal_to_the_service_time_is_on_time(engine, service_time, fill_rate):
    network = Network(
        [Stage("a", processing_time=0.1), Stage("b", processing_time=0.2)],
        [Arc("a", "b")],
        [DemandStream("b", 1e-3, service_time=service_time)],
    )
    result = scsim.simulate(network, engine=engine, horizon=1e6, replications=2)
    assert result.demands[0].fill_rate == fill_rate


@both_engines
def test_units_still_waiting_at_the_end_count(engine):
    result = scsim.simulate(one_stage(0, time=50), engine=engine, horizon=5, warmup=0)
    assert (result.demands[0].fill_rate, result.stages["shop"].mean_delay) == (0, pytest.approx(50))


@both_engines
def test_waiting_components_are_charged_at_their_suppliers_rate(engine):
    stages = [Stage("quick", 2, 0, 1), Stage("slow", 5, 0, 4), Stage("kit", 100, 0, 3)]
    network = Network(
        stages, [Arc("quick", "kit", quantity=3), Arc("slow", "kit")], [DemandStream("kit", 1)]
    )
    result = scsim.simulate(network, engine=engine, horizon=300)
    assert_close(result.holding_cost, 2 * 3 * (4 - 1))
    assert_close(result.stages["kit"].waiting_components, 9)


@both_engines
def test_huge_orders_cost_no_more_than_small_ones(engine):
    small, huge = (
        scsim.simulate(one_stage(3 * size, size=size), engine=engine, horizon=200)
        for size in (1, 10**9)
    )
    assert huge.holding_cost == pytest.approx(1e9 * small.holding_cost)


@both_engines
@pytest.mark.parametrize("time", [0, 0.001])
@pytest.mark.parametrize("depth", first(1, [1500, 5000]))
def test_a_serial_chain_deeper_than_pythons_stack(engine, time, depth):
    result = scsim.simulate(
        serial_chain(depth, 0, time), engine=engine, horizon=4, warmup=0, replications=2, workers=1
    )
    assert result.stages[str(depth - 1)].mean_delay == pytest.approx(depth * time)


@pytest.mark.slow
@pytest.mark.parametrize(
    "time", [scsim.Erlang(4, 2), scsim.Discrete([1, 4, 12], [0.45, 0.48, 0.07])]
)
def test_intervals_cover_the_truth_95_times_in_100(time):
    if isinstance(time, scsim.Discrete):
        truth = (
            np.array([poisson_stock([6], value) for value in time.values]).T @ time.probabilities
        )
    else:
        demand = stats.nbinom(2, 1 / 3)
        truth = [demand.expect(lambda y: np.maximum(6 - y, 0)), None, demand.cdf(5)]
    covered = np.zeros(2)
    for seed in range(200):
        result = scsim.simulate(
            one_stage(6, time), horizon=150, replications=64, seed=seed, workers=1
        )
        pairs = ((result.holding_cost, truth[0]), (result.demands[0].fill_rate, truth[2]))
        covered += [estimate.low <= value <= estimate.high for estimate, value in pairs]
    low, high = stats.binom.interval(0.999, 200, 0.95)
    assert low <= covered.min()
    assert covered.max() <= high
