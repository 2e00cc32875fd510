"""The command `scsim example`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import scsim
from scsim.cli import options as o
from scsim.errors import InputError
from scsim.report.terminal import print_json, tell


def example(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Leave it out to list the examples.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help=f"{o.NETWORK_FILE} Without NAME, a template.")
    ] = None,
    export: Annotated[
        bool, Option("--export", help="Write an invented ERP export, with items and sales.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """List, print or write a bundled example or a template."""
    from scsim.files.disk import is_file
    from scsim.files.scenario import saved_form
    from scsim.report.text_tables import print_table

    if export and (name or not output):
        raise InputError("--export takes no NAME, and needs a file, as in --output export.xlsx")
    if output:
        if is_file(output):
            raise InputError(
                f"{output}: it already exists, and may hold your work; choose another name"
            )
        if export:
            scsim.save_example_export(output)
        else:
            scsim.save(scsim.example(name or "planner"), output)
        tell(f"Wrote {output}")
    elif name:
        form = Path("example.json" if as_json else "example.yaml")
        print(saved_form(scsim.example(name), form), end="")
    else:
        networks = {name: scsim.example(name) for name in scsim.examples()}
        rows = [
            {"name": name, "stages": len(n.stages), "kind": n.kind} for name, n in networks.items()
        ]
        if as_json:
            print_json({"examples": rows})
        else:
            print_table(rows)
            print(
                "Run one with 'scsim simulate NAME'. For a template, 'scsim example --output "
                "chain.xlsx'."
            )
