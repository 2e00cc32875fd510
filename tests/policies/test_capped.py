"""Capped base stock, against its Markov chain."""

from collections import Counter
from itertools import product

import numpy as np
from scipy import stats

import scsim
from tests.helpers import assert_close, stationary


def test_lost_sales_with_a_lead_time_of_one_review(tmp_path):
    level, cap, moves = 9, 4, Counter()
    for stock, demand in product(range(level + 1), range(40)):
        following = max(stock - demand, 0) + min(level - stock, cap)
        moves[stock, following] += stats.poisson.pmf(demand, 4)
    law, demand = stationary(moves), np.arange(40)
    sold = sum(
        p * np.minimum(demand, stock) @ stats.poisson.pmf(demand, 4) for stock, p in law.items()
    )
    stage = scsim.Stage("a", 1, 0, 1, unmet="lost", policy=scsim.CappedBaseStock(level, cap, 1))
    scsim.save(scsim.Network([stage], [], [scsim.DemandStream("a", 4)]), tmp_path / "n.yaml")
    network = scsim.load(tmp_path / "n.yaml")
    assert network.stages == (stage,)
    result = scsim.simulate(network, horizon=600, replications=20, workers=1)
    assert_close(result.demands[0].fill_rate, sold / 4)
