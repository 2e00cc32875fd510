"""The command `scsim convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import More, Reader
from scsim.cli.outputs import write_network
from scsim.report.terminal import print_json


def convert(
    reader: Reader,
    file: Annotated[
        Path, Argument(metavar="SOURCE", help="The Willems (2008) workbook, or any FILE.")
    ],
    output: Annotated[Path, Option(metavar="FILE", help=o.NETWORK_FILE)],
    more: More = None,
    chain: Annotated[
        str | None, Option(metavar="NN", help="Which chain of the workbook, 01 to 38.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Convert a Willems chain, or a file to another format."""
    from scsim.files.willems import has_chains

    reader.check_output(output, "network", file, *more or ())
    if chain is not None or has_chains(file):
        rate = {} if reader.holding_rate is None else {"holding_rate": reader.holding_rate}
        conversion = scsim.convert_willems(file, chain, **rate)
    else:
        conversion = scsim.Conversion(reader.tables(file, more).network, ())
    write_network(conversion.network, output)
    if as_json:
        print_json({"output": str(output), "assumptions": list(conversion.assumptions)})
    elif conversion.assumptions:
        print("\n- ".join(["Assumed:", *conversion.assumptions]))
