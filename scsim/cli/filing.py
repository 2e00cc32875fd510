"""The commands that check, make and convert files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import destination, read
from scsim.cli.terminal import print_json, print_table, show, tell
from scsim.errors import InputError, located

_NETWORK_FILE = "A scenario (.json, .yaml) or a stage table (.csv, .tsv, .xlsx)."


def _write(network: "scsim.Network", output: Path) -> None:
    scsim.save(network, output)
    tell(f"Wrote {output}")


def check(file: o.File, encoding: o.Encoding = None, as_json: o.Json = False) -> None:
    """Read a file, and say what it holds or what is wrong."""
    show(scsim.describe(read(file, encoding)), as_json)


def example(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Leave it out to list the examples.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help=f"{_NETWORK_FILE} Without NAME, a template.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """List, print or write a bundled example or a template."""
    from scsim.files.disk import is_file
    from scsim.files.scenario import saved_form

    if output:
        if is_file(output):
            raise InputError(
                f"{output}: it already exists, and may hold your work; choose another name"
            )
        _write(scsim.example(name or "planner"), output)
    elif name:
        print(
            saved_form(scsim.example(name), Path("example.json" if as_json else "example.yaml")),
            end="",
        )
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


def convert(
    source: Annotated[
        Path, Argument(metavar="SOURCE", help="The Willems (2008) workbook, or any FILE.")
    ],
    output: Annotated[Path, Option(metavar="FILE", help=_NETWORK_FILE)],
    chain: Annotated[
        str | None, Option(metavar="NN", help="Which chain of the workbook, 01 to 38.")
    ] = None,
    holding_rate: Annotated[
        float, Option(metavar="RATE", help="For a chain: yearly holding cost as a share of value.")
    ] = 0.25,
    encoding: o.Encoding = None,
    as_json: o.Json = False,
) -> None:
    """Convert a Willems chain, or a file to another format."""
    from scsim.files.willems import has_chains

    destination(output, "network", source, encoding=encoding)
    if chain is not None or has_chains(source):
        conversion = scsim.convert_willems(source, chain, holding_rate=holding_rate)
    else:
        conversion = scsim.Conversion(read(source, encoding), ())
    _write(conversion.network, output)
    if as_json:
        print_json({"output": str(output), "assumptions": list(conversion.assumptions)})
    elif conversion.assumptions:
        print("\n- ".join(["Assumed:", *conversion.assumptions]))


def fit(
    log: Annotated[Path, Argument(metavar="LOG", help="A table of orders: date, stage, quantity.")],
    network: Annotated[
        Path | None, Option(metavar="FILE", help="The network to put the fitted demand in.")
    ] = None,
    encoding: o.Encoding = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write that network (.json, .yaml).")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Fit demand streams to an order log."""
    if (network is None) != (output is None):
        raise InputError(
            "--network and --output go together: the network to update, and its new file"
        )
    histories = scsim.load_orders(log, encoding=encoding)
    with located(str(log)):
        fitted = scsim.fit_orders(histories)
    if network and output:
        destination(output, "network", log, network, encoding=encoding)
        original = read(network, encoding)
        with located(str(network)):
            updated = fitted.apply(original)
        _write(updated, output)
    show(fitted, as_json)
