"""Depots with real shops: python -m tests.benchmarks.shops [KIND ...] [error] [retailer ITEMS]

Each kind is planned as a whole command on one core. If SCSIM_PEER names another checkout of scsim,
that plans the same file, and one long simulation judges both plans.
"""

import json
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import scsim
from tests.benchmarks.measuring import header, row
from tests.benchmarks.portfolio import command
from tests.portfolios import KINDS, real_shops

TUNED_ON = 1000  # items with lower numbers were looked at in tuning
# By kind: the items, the shops of each, and how many of the items a slow peer plans.
SIZES = dict.fromkeys(KINDS, (300, 3, 40)) | {"lost sales": (60, 3, 4)}
SIZES |= {"30 shops": (1, 30, 1), "300 shops": (1, 300, 1)}


def planned(network, folder, source=None):
    """Its levels, how many targets are not confirmed, and the seconds."""
    scsim.save(network, file := Path(folder, "network.json"))
    words = ("optimize", file, "--json", "--workers", 1)
    text, seconds, _ = command(*words, folder=source, PYTHONPATH=str(source or Path.cwd()))
    plan = json.loads(text)
    levels = {name: stage["order_up_to"] for name, stage in plan["stages"].items()}
    return levels, sum(not demand["confirmed"] for demand in plan["demands"]), seconds


def judged(network, levels):
    """Each item's cost, and each fill rate less its target, on common random numbers."""
    costs, gaps = [], []
    for part in network.subnetworks:
        plan = part.with_levels({name: levels[name] for name in part.graph.names})
        horizon = min(4e6 / part.outside_order_rate, 4e6 / len(part.stages), 2e5)
        result = scsim.simulate(plan, horizon=horizon, warmup=500, replications=4, seed=7)
        costs.append(float(result.cost))
        gaps += [demand.fill_rate - demand.target for demand in result.demands]
    return np.array(costs), np.array(gaps)


def speeds(kinds):
    header("kind", "seconds an item", "unconfirmed", "times as fast", "cost over the peer's", "gap")
    for kind in kinds:
        items, shops, few = SIZES[kind]
        numbers = range(TUNED_ON, TUNED_ON + items)
        whole, part = (real_shops(kind, each, shops) for each in (numbers, numbers[:few]))
        with tempfile.TemporaryDirectory() as folder:
            levels, unconfirmed, seconds = planned(whole, folder)
            cells = [f"{seconds / items:.3f}", unconfirmed]
            if peer := os.environ.get("SCSIM_PEER"):
                theirs, _, slower = planned(part, folder, peer)
                (costs, gaps), (their_costs, _) = (judged(part, each) for each in (levels, theirs))
                excess = costs / their_costs - 1
                width = stats.t.ppf(0.975, few - 1) * stats.sem(excess) if few > 1 else np.nan
                cells += [f"{slower / few / (seconds / items):.1f}"]
                cells += [f"{excess.mean():+.2%} ± {width:.2%}", f"{gaps.min():+.4f}"]
        row(kind, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", scsim.ScsimWarning)
    speeds([word for word in sys.argv[1:] if word in SIZES] or SIZES)
