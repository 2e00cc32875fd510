"""The command `scsim backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from scsim.cli import options as o
from scsim.cli.inputs import Input, Limits
from scsim.report.terminal import save_or_draw


def backtest(
    source: Input,
    method: o.MethodOptions,
    limits: Limits,
    search: o.SearchOptions,
    overall: o.OverallOptions,
    min_safety_stock: o.MinSafetyStock = None,
    target: o.Target = None,
    fixed_levels: Annotated[
        bool,
        Option("--fixed-levels", help="Replay each plan's one reorder point, as an ERP would."),
    ] = False,
    holdout: Annotated[
        float, Option(metavar="SHARE", help="How much of the history to replay.")
    ] = 0.3,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The picture (.png, .svg, .pdf) or the figures (.json, .csv, .xlsx). "
            "[default: FILE's name with -backtest.png, here]",
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Plan again and again on the sales so far, and replay what came next.

    An interrupted run goes on where it stopped, unless it writes no file.
    """
    import scsim_analytic
    from scsim.files.journal import folder_beside

    tables = source.tables(target)
    output = output or (None if as_json else Path(f"{source.file.stem}-backtest.png"))
    source.check_output(output, "figures or picture")
    with source.named_in_errors():
        found = scsim_analytic.backtest(
            tables,
            holdout=holdout,
            **vars(search),
            min_safety_stock=min_safety_stock,
            fixed_levels=fixed_levels,
            bounds=limits.bounds(tables.dataset.structure),
            **vars(method),
            **vars(overall),
            progress=True,
            resume=output and folder_beside(output),
        )
    save_or_draw(found, found.plot, as_json, output)
