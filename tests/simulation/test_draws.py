import numpy as np
import pytest
from scipy import stats

import scsim
from scsim import DemandStream, Network, Stage
from scsim.simulation.draws.motion import Motion
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.draws.seeds import Seeds
from scsim.simulation.draws.transit import transit_process
from scsim.simulation.engine.trace import Trace
from tests.helpers import assert_close, first, one_stage

LAWS = [
    scsim.Uniform(1, 4),
    scsim.Erlang(6, 4),
    scsim.Gamma(2, 1),
    scsim.Gamma(5, 1e7),
    scsim.Lognormal(3, 2),
    stats.triang(0.3, 1, 4),
]


@pytest.mark.parametrize("law", LAWS)
def test_the_process_has_its_law_at_the_start_and_later(law):
    network = one_stage(time=law)
    law, entries, times = network.time_laws[0], np.array([0, 1.3, 700]), []
    for replication in range(1500):
        process = transit_process(network, 0, Seeds(0, replication), Motion.MOVING)
        process.cover(0, 700)
        times.append(process.exit_times(entries) - entries)
    for sample in np.transpose(times):
        assert stats.kstest(sample, law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("rate", first(2, [0.002, 0.1, 10]))
def test_realized_times_keep_their_law_and_order_at_any_load(rate):
    law, trace = scsim.Erlang(6, 4), Trace()
    horizon = max(40_000 / rate, 20_000) if rate > 1 else 4000 / rate
    scsim.Simulation(one_stage(time=law, rate=rate), on_event=trace).env.run(horizon)
    started, finished = (trace.lots("shop", kind) for kind in ("start", "finish"))
    # Units 50 time units apart are as good as independent, as the test needs.
    units = np.arange(1, finished.total, max(int(50 * rate), 1))
    assert stats.kstest(finished.time(units) - started.time(units), law.cdf).pvalue > 1e-4
    result = scsim.simulate(one_stage(time=law, rate=rate), horizon=horizon / 4)
    assert_close(result.stages["shop"].lead_time, 6)


def test_holding_draws_in_line_is_what_inflates_a_time():
    network = one_stage(time=scsim.Erlang(6, 4), processing_model=scsim.HeldInLine())
    assert scsim.simulate(network, horizon=500).stages["shop"].lead_time.low > 8


def test_frozen_times_are_stratified_within_a_batch():
    network = one_stage(time=scsim.Discrete([1, 2, 3], [0.4, 0.4, 0.2]))
    times = [
        transit_process(network, 0, Seeds(3, n, strata=10), Motion.FROZEN) for n in range(10, 20)
    ]
    assert sorted(times) == [1] * 4 + [2] * 4 + [3] * 2


@pytest.mark.parametrize("shape", [0.3, 4, 1e6])
def test_a_renewal_stream_is_stationary_from_the_start(shape):
    network = Network([Stage("a")], [], [DemandStream("a", 1, interarrival_shape=shape)])
    counts = np.array(
        [(next(order_blocks(network, 0, Seeds(0, n)))[0] < 0.6).sum() for n in range(3000)]
    )
    assert abs(counts.mean() - 0.6) < 4.5 * counts.std() / 3000**0.5


def test_adding_a_stage_leaves_other_draws_alone():
    small = one_stage(3, scsim.Erlang(2, 3))
    extra = Stage("other", processing_time=scsim.Erlang(1, 2))
    large = Network([extra, *small.stages], [], [DemandStream("other", 2), *small.demands])
    first, second = (
        scsim.simulate(n, horizon=200, warmup=20, replications=4).stages["shop"]
        for n in (small, large)
    )
    assert first.on_hand == pytest.approx(second.on_hand, rel=1e-12)
