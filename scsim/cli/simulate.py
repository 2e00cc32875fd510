"""The command `scsim simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input
from scsim.errors import InputError
from scsim.report.terminal import save_and_show

if TYPE_CHECKING:
    pass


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
    event_log: Annotated[
        Path | None, Option(metavar="FILE", help="Stream every event to .csv or .jsonl.")
    ] = None,
    output: o.ResultOutput = None,
    as_json: o.Json = False,
) -> None:
    """Simulate a network, with 95% intervals."""
    network = source.tables().network
    source.check_output(output, "result")
    source.check_output(event_log, "log")
    if output and event_log and output.resolve() == event_log.resolve():
        raise InputError(f"{output}: the result and the event log need a file each")
    with source.named_in_errors():
        result = scsim.simulate(
            network,
            precision=precision,
            period=period,
            **vars(run),
            event_log=event_log,
            progress=True,
        )
    save_and_show(result, as_json, output)
