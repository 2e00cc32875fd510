"""Depots with real shops: python -m tests.benchmarks.shops [KIND ...]

A kind is one of shops, or error, backtest, first or retailer, which may be followed by a number of
items. All but `error` time a whole command. If SCSIM_PEER names another checkout of scsim, that
runs on the same file, and one long simulation judges both plans.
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
from scsim_analytic import optimize
from tests.benchmarks.measuring import header, row
from tests.benchmarks.portfolio import command
from tests.portfolios import KINDS, real_shops, write_retailer

TUNED_ON = 1000  # items with lower numbers were looked at in tuning
# By kind: the items, the shops of each, and how many of the items a slow peer plans.
SIZES = dict.fromkeys(KINDS, (300, 3, 40)) | {"lost sales": (60, 3, 4)}
SIZES |= {"30 shops": (1, 30, 1), "300 shops": (1, 300, 1)}


PEER = os.environ.get("SCSIM_PEER")
TERMS = ("--fill-rate", 0.95, "--holding-rate", 0.25)


def run(source, *words, **variables):
    """As `command` does, with the JSON read."""
    variables["PYTHONPATH"] = str(source or Path.cwd())
    text, *measures = command(*words, "--json", folder=source, **variables)
    return json.loads(text), *measures


def planned(network, folder, source=None, **variables):
    """Its levels, how many targets are not confirmed, and the seconds."""
    scsim.save(network, file := Path(folder, "network.json"))
    plan, seconds, _ = run(source, "optimize", file, "--workers", 1, **variables)
    levels = {name: stage["order_up_to"] for name, stage in plan["stages"].items()}
    return levels, sum(not demand["confirmed"] for demand in plan["demands"]), seconds


def judged(network, levels, replications=4):
    """Each item's cost, and each stream's result, on common random numbers."""
    costs, demands = [], []
    for part in network.subnetworks:
        plan = part.with_levels({name: levels[name] for name in part.graph.names})
        horizon = min(4e6 / part.outside_order_rate, 4e6 / len(part.stages), 2e5)
        terms = {"horizon": horizon, "warmup": 500, "replications": replications, "seed": 7}
        result = scsim.simulate(plan, **terms)
        costs.append(float(result.cost))
        demands += result.demands
    return np.array(costs), demands


def speeds(kinds):
    header("kind", "seconds an item", "unconfirmed", "times as fast", "cost over the peer's")
    for kind in kinds:
        items, shops, few = SIZES[kind]
        numbers = range(TUNED_ON, TUNED_ON + items)
        whole, part = (real_shops(kind, each, shops) for each in (numbers, numbers[:few]))
        with tempfile.TemporaryDirectory() as folder:
            levels, unconfirmed, seconds = planned(whole, folder)
            cells = [f"{seconds / items:.3f}", unconfirmed]
            if PEER:
                theirs, _, slower = planned(part, folder, PEER)
                costs, their_costs = (judged(part, each)[0] for each in (levels, theirs))
                excess = costs / their_costs - 1
                width = stats.t.ppf(0.975, few - 1) * stats.sem(excess) if few > 1 else np.nan
                cells += [f"{slower / few / (seconds / items):.1f}"]
                cells += [f"{excess.mean():+.2%} ± {width:.2%}"]
        row(kind, *cells)


def error(items=12):
    """The plans' own fill rates against those of a much longer simulation."""
    header(
        "kind", "fill rates", "mean error", "root mean square", "that agree", "worst less target"
    )
    for kind, (_, shops, _) in SIZES.items():
        network = real_shops(kind, range(TUNED_ON, TUNED_ON + (items if shops == 3 else 1)), shops)
        plan = optimize(network)
        claims, truths = plan.demands, judged(network, plan.levels, replications=48)[1]
        pairs = [(a.fill_rate, b.fill_rate) for a, b in zip(claims, truths, strict=True)]
        errors = np.array([claim - truth for claim, truth in pairs])
        agreeing = abs(errors) <= [np.hypot(claim.ci or 0, truth.ci) for claim, truth in pairs]
        worst = min(truths, key=lambda demand: demand.fill_rate - demand.target)
        row(
            kind,
            len(errors),
            f"{errors.mean():+.4f}",
            f"{np.sqrt(np.mean(errors**2)):.4f}",
            f"{agreeing.mean():.0%}",
            f"{worst.fill_rate - worst.target:+.4f} ± {worst.fill_rate.ci:.4f}",
        )


def backtest(items=40):
    """Three shops under continuous review, with two years of weekly sales."""
    header("source", "seconds an item", "delivered", "stock value")
    terms = {"review period (days)": "", "unmet": ""}
    with tempfile.TemporaryDirectory() as folder:
        files = write_retailer(folder, range(TUNED_ON, TUNED_ON + items), shops=3, **terms)
        words = ("backtest", *files, *TERMS, "--workers", 1, "--output", Path(folder, "b.png"))
        for source, *options in [(None,), (None, "--fixed-levels"), *[(PEER,)] * bool(PEER)]:
            found, seconds, _ = run(source, *words, *options)
            figures = f"{found['plan']['delivered']:.1%}", f"{found['plan']['stock_value']:,.0f}"
            row(" ".join([source or "this", *options]), f"{seconds / items:.2f}", *figures)


def first(items=1):
    """With an empty cache. The last network takes the general search."""
    header("network", "seconds", "times as fast")
    numbers = range(TUNED_ON, TUNED_ON + items)
    networks = {kind: real_shops(kind, numbers) for kind in ("packs", "lost sales")}
    for name, network in (networks | {"six-stage": scsim.example("six-stage")}).items():
        seconds = []
        for source in dict.fromkeys([None, PEER]):
            with tempfile.TemporaryDirectory() as folder:
                seconds.append(planned(network, folder, source, NUMBA_CACHE_DIR=folder)[2])
        row(name, f"{seconds[0]:.0f}", f"{seconds[-1] / seconds[0]:.1f}" if PEER else "")


def retailer(items=200):
    """On all cores, from the files to the workbook and the report."""
    header("items", "seconds", "MB", "targets confirmed")
    with tempfile.TemporaryDirectory() as folder:
        files = write_retailer(folder, range(TUNED_ON, TUNED_ON + items))
        outputs = ("--output", Path(folder, "plan.xlsx"), "--report", Path(folder, "plan.html"))
        plan, seconds, megabytes = run(None, "optimize", *files, *TERMS, *outputs)
    confirmed = sum(demand["confirmed"] for demand in plan["demands"])
    row(items, f"{seconds:.0f}", f"{megabytes:,.0f}", f"{confirmed:,} of {len(plan['demands']):,}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", scsim.ScsimWarning)
    words, others = sys.argv[1:], {f.__name__: f for f in (error, backtest, first, retailer)}
    if words and words[0] in others:
        others[words[0]](*map(int, words[1:]))
    else:
        speeds(words or SIZES)
