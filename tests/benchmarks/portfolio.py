"""Many independent items: python -m tests.benchmarks.portfolio [ITEMS ...]

It runs the command as a planner would. Memory is the peak of all of its processes together.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import scsim
from tests.benchmarks.measuring import header, row
from tests.portfolios import portfolio


def command(*words, folder=None, **variables):
    """Its standard output, its seconds and its megabytes. `folder` holds other source to run."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        words = [sys.executable, "-m", "scsim", *map(str, words)]
        process = psutil.Popen(
            words, stdout=output, stderr=subprocess.DEVNULL, cwd=folder, env=os.environ | variables
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(min((time.perf_counter() - start) / 100, 0.2))
        seconds = time.perf_counter() - start
        output.seek(0)
        return output.read(), seconds, peak / 2**20


def main(counts):
    header("items", "seconds", "seconds an item", "MB", "targets confirmed")
    with tempfile.TemporaryDirectory() as folder:
        table, plan = Path(folder, "items.csv"), Path(folder, "plan.csv")
        for count in counts:
            scsim.save(portfolio(range(count)), table)
            text, seconds, megabytes = command("optimize", table, "--output", plan, "--json")
            demands = json.loads(text)["demands"]
            confirmed = f"{sum(demand['confirmed'] for demand in demands):,} of {3 * count:,}"
            row(
                f"{count:,}",
                f"{seconds:.0f}",
                f"{seconds / count:.3f}",
                f"{megabytes:,.0f}",
                confirmed,
            )


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or (2500, 25_000))
