"""The command `scsim report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from scsim.cli import options as o
from scsim.cli.inputs import Input
from scsim.cli.outputs import briefing_lines, command_words
from scsim.report.terminal import show, tell


def report(
    source: Input,
    search: o.SearchOptions,
    overall: o.OverallOptions,
    min_safety_stock: o.MinSafetyStock = None,
    target: o.Target = None,
    output: Annotated[
        Path | None,
        Option(metavar="PAGE", help="The page to write. [default: FILE's name with .html, here]"),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Optimize, and write one HTML page on the finding."""
    import scsim_analytic

    tables = source.tables(target)
    output = output or Path(f"{source.file.stem}.html")
    source.check_output(output, "page")
    with source.named_in_errors():
        options: dict[str, Any] = {
            **vars(search),
            **vars(overall),
            "min_safety_stock": min_safety_stock,
        }
        command = command_words(target, source, search, report=output)
        result = scsim_analytic.write_report(
            tables, output, **options, command=command, progress=True
        )
    show(result, as_json, tables=False, lines=briefing_lines(result, tables, as_json))
    tell(f"Wrote {output}")
