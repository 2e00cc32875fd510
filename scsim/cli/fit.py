"""The command `scsim fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Reader, assignments
from scsim.cli.outputs import write_network
from scsim.errors import InputError, UnknownUnitError, located
from scsim.report.terminal import show, tell


def fit(
    reader: Reader,
    log: Annotated[Path, Argument(metavar="LOG", help="Sales: order lines or period totals.")],
    network: Annotated[
        Path | None, Option(metavar="FILE", help="The network to put the fitted demand in.")
    ] = None,
    predictive: Annotated[
        bool,
        Option("--predictive", help="Let that demand allow for what the log leaves uncertain."),
    ] = False,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write that network (.json, .yaml).")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Fit demand streams to a sales history."""
    if (network is None) != (output is None) or (predictive and network is None):
        raise InputError(
            "--network and --output go together: the network to update, and its new file"
        )
    renames = assignments("--column", reader.column)
    history = scsim.load_history(
        log, columns=renames, encoding=reader.encoding, reading=reader.reading
    )
    with located(str(log)):
        fitted = scsim.fit_orders(history)
    if network and output:
        reader.check_output(output, "network", log, network)
        load = partial(reader.tables, network, history=log, predictive=predictive)
        try:
            updated = load()
        except UnknownUnitError:
            tell(f"note: {network} states no time unit, so it is taken to be in days")
            updated = load(time_unit="day")
        write_network(updated.network, output)
    show(fitted, as_json)
