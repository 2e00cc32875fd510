"""How often intervals hold the exact value: python -m tests.benchmarks.coverage"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.benchmarks.measuring import header, row
from tests.simulation.test_coverage import QUICK_CASES, SLOW_CASES, coverage

if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        cases = (QUICK_CASES | SLOW_CASES).values()
        shares = np.array(list(pool.map(coverage, *zip(*cases, strict=True))))
    header(f"of {len(shares)} cases", "fill rate", "holding cost", "backorders", "lead time")
    for name, values in (("lowest", shares.min(axis=0)), ("median", np.median(shares, axis=0))):
        row(name, *(f"{value:.1%}" for value in values))
