"""Real spare parts: python -m tests.benchmarks.spares [plans] [backtests]

SCSIM_SPARES names the folder with air-force-spares.xls and manufacturer-spares.xlsx.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import header, row
from tests.benchmarks.portfolio import command

FILES = {"air force": "air-force-spares.xls", "manufacturer": "manufacturer-spares.xlsx"}


def run(verb, name, target, *more):
    file = Path(os.environ["SCSIM_SPARES"], FILES[name])
    options = ["--fill-rate", target, "--holding-rate", 0.25, "--json"]
    text, seconds, megabytes = command(verb, file, *options, *more)
    return json.loads(text), seconds, megabytes


def plans():
    header("portfolio", "items that sell", "seconds", "MB", "confirmed")
    for name in FILES:
        with tempfile.TemporaryDirectory() as folder:
            plan, seconds, megabytes = run(
                "optimize", name, 0.95, "--output", Path(folder, "p.xlsx")
            )
        confirmed = sum(demand["confirmed"] for demand in plan["demands"])
        row(
            name,
            f"{len(plan['demands']):,}",
            f"{seconds:.0f}",
            f"{megabytes:,.0f}",
            f"{confirmed:,}",
        )


def backtests():
    columns = ("portfolio", "target", "promised", "delivered", "by units", "the formula delivers")
    header(*columns, "stock value against the formula's for as much")

    def share(way, key):
        return f"{way[key]:.1%} ± {way[f'{key}_ci']:.1%}"

    for name in FILES:
        for target in (0.9, 0.95, 0.99):
            found = run("backtest", name, target)[0]
            plan, needed = found["plan"], found["formula_needs"]
            delivered = (
                share(plan, "delivered"),
                share(plan, "delivered_by_units"),
                share(found["formula"], "delivered"),
            )
            stock = f"{plan['stock_value'] / needed:.0%}" if needed else "it never does"
            row(name, f"{target:.0%}", f"{plan['promised']:.1%}", *delivered, stock)


if __name__ == "__main__":
    for part in (plans, backtests):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
