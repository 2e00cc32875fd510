"""The commands that check, make and convert files."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input, More, Reader, assignments
from scsim.errors import InputError, UnknownUnitError, located
from scsim.report.terminal import print_json, print_table, saving_first, show, tell

_NETWORK_FILE = "A scenario (.json, .yaml) or a stage table (.csv, .tsv, .xlsx)."


def _write(network: "scsim.Network", output: Path) -> None:
    scsim.save(network, output)
    tell(f"Wrote {output}")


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


def example(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Leave it out to list the examples.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help=f"{_NETWORK_FILE} Without NAME, a template.")
    ] = None,
    export: Annotated[
        bool, Option("--export", help="Write an invented ERP export, with items and sales.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """List, print or write a bundled example or a template."""
    from scsim.files.disk import is_file
    from scsim.files.scenario import saved_form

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


def convert(
    reader: Reader,
    file: Annotated[
        Path, Argument(metavar="SOURCE", help="The Willems (2008) workbook, or any FILE.")
    ],
    output: Annotated[Path, Option(metavar="FILE", help=_NETWORK_FILE)],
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
    _write(conversion.network, output)
    if as_json:
        print_json({"output": str(output), "assumptions": list(conversion.assumptions)})
    elif conversion.assumptions:
        print("\n- ".join(["Assumed:", *conversion.assumptions]))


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
        _write(updated.network, output)
    show(fitted, as_json)
