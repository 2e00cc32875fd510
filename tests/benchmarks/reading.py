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


def export(folder, rows):
    """Numbered order lines over two years, ten for each item on average, and some cancelled."""
    count, rng = rows // 10, np.random.default_rng(0)
    costs = rng.lognormal(2, 1, count).round(2) + 0.01
    items = [
        f"SKU-{n:06},Part {n},{cost:.2f},{rng.integers(5, 40)},{rng.choice([1, 6, 12])},{n % 50}"
        for n, cost in enumerate(costs)
    ]
    weights = rng.lognormal(0, 1, count)
    sold = rng.choice(count, rows, p=weights / weights.sum())
    days = np.datetime64("2024-01-01") + np.sort(rng.integers(0, 730, rows)).astype("m8[D]")
    statuses = rng.choice(["Shipped", "Cancelled"], rows, p=[0.97, 0.03])
    lines = [
        f"SO{n // 3},SKU-{item:06},{day},{units},{1.5 * costs[item]:.2f},{status}"
        for n, (item, day, units, status) in enumerate(
            zip(sold, days, rng.geometric(0.3, rows), statuses, strict=True)
        )
    ]
    head = "Item,Description,Unit cost,Lead time (days),Pack size,Reorder point"
    (folder / "items.csv").write_text("\n".join([head, *items]))
    head = "Order number,Item,Order date,Quantity,Unit price,Status"
    (folder / "orders.csv").write_text("\n".join([head, *lines]))
    return [folder / "items.csv", folder / "orders.csv", "--holding-rate", 0.25]


if __name__ == "__main__":
    header("table", "rows", "seconds", "MB")
    with tempfile.TemporaryDirectory() as folder:
        for write, fewer in ((stage_table, 10_000), (sales_history, 50_000), (export, 100_000)):
            for rows in (fewer, 10 * fewer):
                text, seconds, megabytes = command("check", *write(Path(folder), rows))
                assert "is valid" in text
                name = write.__name__.replace("_", " ")
                row(name, f"{rows:,}", f"{seconds:.1f}", f"{megabytes:,.0f}")
