"""The command `scsim check`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input
from scsim.report.terminal import saving_first, show, tell


def check(
    source: Input,
    write_reading: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draft a reading file, with any open questions as comments."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Read a file, and say what it was taken for or what is wrong."""
    try:
        tables = source.tables()
    except scsim.OpenQuestionsError as error:
        if write_reading:
            scsim.save_reading(error, write_reading)
            tell(f"Wrote {write_reading}, with these questions as comments.")
        raise
    with saving_first(write_reading, partial(scsim.save_reading, tables)):
        show(scsim.describe(tables), as_json)
