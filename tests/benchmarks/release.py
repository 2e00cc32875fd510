"""Whole commands beside those of an earlier release.

python -m tests.benchmarks.release FOLDER [CHAIN ...]

FOLDER holds that release's source, as from `git archive COMMIT | tar x -C FOLDER`. Given the
numbers of real chains, it plans those in place of the planner's tables.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import scsim
from tests.benchmarks.measuring import chain, header, row
from tests.benchmarks.portfolio import command
from tests.portfolios import portfolio

TERMS = ("--fill-rate", 0.95, "--holding-rate", 0.25)
ONE_ITEM = """\
item,lead time (days),holding cost (per day),demand per day,demand sd,review period (days),\
order multiple,fill rate
A,10,0.1,5,4,7,12,0.95
"""


def compare(name, release, *words, is_first_run=False):
    runs = []
    for folder in (release, None):
        with tempfile.TemporaryDirectory() as cache:
            variables = {"NUMBA_CACHE_DIR": cache} if is_first_run else {}
            runs.append(command("optimize", *words, "--json", folder=folder, **variables))
    (theirs, before, _), (ours, seconds, megabytes) = runs
    theirs, ours = json.loads(theirs), json.loads(ours)
    row(
        name,
        f"{seconds:.1f}",
        f"{before / seconds:.1f}",
        f"{megabytes:,.0f}",
        f"{ours['holding_cost'] / theirs['holding_cost'] - 1:+.1%}",
        "yes" if ours["confirmed"] else "NO",
    )


def tables(release, folder):
    (folder / "one.csv").write_text(ONE_ITEM)
    compare("one item with lots and reviews", release, folder / "one.csv")
    export, output = folder / "export.xlsx", ("--output", folder / "plan.xlsx")
    command("example", "--export", "--output", export, folder=release)
    compare("the example export", release, export, *TERMS, *output)
    compare("the same, on the first run", release, export, *TERMS, *output, is_first_run=True)
    parts = Path(os.environ["SCSIM_SPARES"], "air-force-spares.xls")
    compare("5,000 parts at one site", release, parts, *TERMS, *output)
    scsim.save(portfolio(range(2500)), folder / "items.csv")
    compare("2,500 items in a warehouse and three shops", release, folder / "items.csv")


def main(release, numbers):
    for source in (release, None):  # compile first
        for name in ("planner", "six-stage"):
            command("optimize", name, "--effort", 0.01, folder=source)
    header("work", "seconds", "times as fast", "MB", "cost against theirs", "confirmed")
    with tempfile.TemporaryDirectory() as folder:
        for number in numbers:
            scsim.save(chain(number), file := Path(folder, "chain.json"))
            compare(f"chain {number}", release, file, "--frozen-times")
        if not numbers:
            tables(release, Path(folder))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
