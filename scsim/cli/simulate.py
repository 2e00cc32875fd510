"""The command `scsim simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input
from scsim.errors import InputError
from scsim.report.terminal import save_or_draw


def simulate(
    source: Input,
    run: o.RunOptions,
    precision: o.Precision = None,
    period: Annotated[
        float | None,
        Option(
            metavar="T", help="Measure the variance of orders by this period, and the bullwhip."
        ),
    ] = None,
    by_period: Annotated[
        float | None,
        Option(metavar="T", help="Start from time zero, and measure each period of this length."),
    ] = None,
    event_log: Annotated[
        Path | None, Option(metavar="FILE", help="Stream every event to .csv or .jsonl.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also write the result to .json, .csv, .tsv or .xlsx; or with --by-period, "
            "its picture to .png, .svg or .pdf.",
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Simulate a network, with 95% intervals."""
    network = source.tables().network
    source.check_output(output, "figures or picture" if by_period else "result")
    source.check_output(event_log, "log")
    if output and event_log and output.resolve() == event_log.resolve():
        raise InputError(f"{output}: the result and the event log need a file each")
    with source.named_in_errors():
        result = scsim.simulate(
            network,
            precision=precision,
            period=period,
            by_period=by_period,
            **vars(run),
            event_log=event_log,
            progress=True,
        )
    save_or_draw(result, lambda: scsim.plot_periods(result), as_json, output)
