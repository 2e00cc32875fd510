"""The command `scsim compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Reader
from scsim.report.terminal import save_and_show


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
