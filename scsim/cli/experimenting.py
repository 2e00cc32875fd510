"""The commands that run several scenarios."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input, Reader, assignments, values
from scsim.errors import InputError
from scsim.report.terminal import save_and_show, show, tell


def compare(
    reader: Reader,
    run: o.RunOptions,
    files: Annotated[
        list[Path], Argument(metavar="FILE FILE...", help="The baseline, then the others.")
    ],
    output: o.ResultOutput = None,
    as_json: o.Json = False,
) -> None:
    """Compare scenarios on common random numbers."""
    names = [
        str(file) + (f" ({n + 1})" if file in files[:n] else "") for n, file in enumerate(files)
    ]
    scenarios = {name: reader.tables(file).network for name, file in zip(names, files, strict=True)}
    reader.check_output(output, "result", *files)
    comparison = scsim.compare(scenarios, **vars(run), progress=True)
    save_and_show(comparison, as_json, output)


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
