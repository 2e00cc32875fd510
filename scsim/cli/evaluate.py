"""The command `scsim evaluate`."""

from typing import Annotated

from typer import Option

from scsim.cli import options as o
from scsim.cli.inputs import Input
from scsim.report.terminal import save_and_show


def evaluate(
    source: Input,
    method: Annotated[
        str,
        Option(
            metavar="auto|exact|sample|two-moment|one-moment",
            help="auto is exact where that is cheap, and else samples.",
        ),
    ] = "auto",
    samples: Annotated[
        int | None, Option(metavar="N", help="Units to draw of each stream. [default: automatic]")
    ] = None,
    seed: o.Seed = 0,
    precision: o.Precision = None,
    frozen_times: o.FrozenTimes = False,
    workers: o.Workers = None,
    output: o.ResultOutput = None,
    as_json: o.Json = False,
) -> None:
    """Evaluate a network by the paper's methods."""
    import scsim_analytic

    network = source.tables().network
    source.check_output(output, "result")
    with source.named_in_errors():
        result = scsim_analytic.evaluate(
            network,
            method=method,
            samples=samples,
            seed=seed,
            precision=precision,
            frozen_times=frozen_times,
            workers=workers,
            progress=True,
        )
    save_and_show(result, as_json, output)
