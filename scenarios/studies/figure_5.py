"""Figure 5: the exact and the approximate delay at product 2 of Figure 2(a)."""

from pathlib import Path

from matplotlib import pyplot

import scsim
from scenarios.studies.accuracy import table
from scsim_analytic import evaluate


def run(folder: Path) -> str:
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    rows = []
    for levels, ax in zip([(5, 6, 4), (10, 12, 8)], axes, strict=True):
        network = scsim.example("figure-2a").with_levels(dict(zip("234", levels, strict=True)))
        results = [evaluate(network, method=method) for method in ("exact", "two-moment")]
        scsim.plot_delays(results, "2", ax).set_title(f"(s2, s3, s4) = {levels}", loc="left")
        for result in results:
            law = result.stages["2"].delay_distribution
            assert law is not None
            rows.append([str(levels), result.method, *(f"{law.cdf(x):.4f}" for x in range(8))])
    figure.savefig(folder / "figure-5.png", dpi=90)
    pyplot.close(figure)
    return table(
        "Figure 5: Pr{X2 ≤ x}", ["levels", "method", *(f"x = {x}" for x in range(8))], rows
    )
