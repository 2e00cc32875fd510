"""The command `scsim sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input, assignments, values
from scsim.errors import InputError
from scsim.report.terminal import show, tell


def sweep(
    source: Input,
    run: o.RunOptions,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="PARAMETER=VALUES",
            help="Such as Shop.base_stock=10:30:5 or Shop.policy.batch=4,8,16. Can be repeated.",
        ),
    ] = None,
    scheduler: o.Scheduler = None,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The table (.csv, .tsv, .xlsx). Run the command again to resume."
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Simulate a grid of parameters into a table.

    Exits 1 if a cell failed; the other cells are kept.
    """
    network = source.tables().network
    source.check_output(output, "table")
    with source.named_in_errors():
        if not vary:
            raise InputError(
                f"say what to vary, such as --vary '{network.stages[0].name}.base_stock=0:20:5'"
            )
        grid = {name: values(text) for name, text in assignments("--vary", vary).items()}
        table = scsim.sweep(
            network, grid, output=output, **vars(run), scheduler=scheduler, progress=True
        )
    show(table, as_json)
    if output:
        tell(f"Wrote {output}")
    raise typer.Exit(1 if table.failed else 0)
