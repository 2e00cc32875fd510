"""The command `scsim validate`."""

from typing import Annotated

import typer
from typer import Option

from scsim.cli import options as o
from scsim.cli.inputs import Input
from scsim.report.terminal import show


def validate(
    source: Input,
    seed: o.Seed = 0,
    units: Annotated[
        int, Option(metavar="N", help="Check at least this many demanded units.")
    ] = 1_000_000,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Check the engine against the paper, unit by unit.

    Exits 1 on a disagreement.
    """
    import scsim_analytic

    network = source.tables().network
    with source.named_in_errors():
        validation = scsim_analytic.validate(
            network, seed=seed, units=units, workers=workers, progress=True
        )
    show(validation, as_json)
    raise typer.Exit(0 if validation.ok else 1)
