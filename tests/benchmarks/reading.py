"""`scsim check` on large tables, and on ten times their rows: python -m tests.benchmarks.reading"""

import tempfile
from pathlib import Path

import numpy as np

import scsim
from tests.benchmarks.measuring import header, row
from tests.benchmarks.portfolio import command
from tests.portfolios import portfolio

WEEKS = 50


def stage_table(folder, rows):
    scsim.save(portfolio(range(rows // 4)), folder / "stages.csv")
    return [folder / "stages.csv"]


def sales_history(folder, rows):
    count, rng = rows // WEEKS, np.random.default_rng(0)
    items = [f"{n},{rng.integers(1, 100)},{rng.integers(5, 40)}" for n in range(count)]
    sales = [
        f"2026-W{week + 1:02},{n},{units}"
        for n in range(count)
        for week, units in enumerate(rng.poisson(rng.lognormal(1, 1), WEEKS))
    ]
    (folder / "items.csv").write_text("\n".join(["item,unit cost,lead time (days)", *items]))
    (folder / "sales.csv").write_text("\n".join(["week,item,quantity", *sales]))
    return [folder / "items.csv", "--history", folder / "sales.csv", "--holding-rate", 0.25]


if __name__ == "__main__":
    header("table", "rows", "seconds", "MB")
    with tempfile.TemporaryDirectory() as folder:
        for write, fewer in ((stage_table, 10_000), (sales_history, 50_000)):
            for rows in (fewer, 10 * fewer):
                text, seconds, megabytes = command("check", *write(Path(folder), rows))
                assert "is valid" in text
                name = write.__name__.replace("_", " ")
                row(name, f"{rows:,}", f"{seconds:.0f}", f"{megabytes:,.0f}")
