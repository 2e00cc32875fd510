"""The command `scsim backtest`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from scsim.cli import options as o
from scsim.cli.inputs import Input
from scsim.report.terminal import save_and_show, saving_first, show

if TYPE_CHECKING:
    pass


def backtest(
    source: Input,
    overall: o.OverallOptions,
    holdout: Annotated[
        float, Option(metavar="SHARE", help="How much of the history to replay.")
    ] = 0.3,
    effort: o.Effort = 1,
    seed: o.Seed = 0,
    workers: o.Workers = None,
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
    """Plan again and again on the sales so far, and replay what came next."""
    import scsim_analytic
    from scsim.files.disk import PICTURE_SUFFIXES
    from scsim.report.page import save_picture

    tables = source.tables()
    output = output or (None if as_json else Path(f"{source.file.stem}-backtest.png"))
    source.check_output(output, "backtest")
    with source.named_in_errors():
        found = scsim_analytic.backtest(
            tables,
            holdout=holdout,
            effort=effort,
            seed=seed,
            workers=workers,
            **vars(overall),
            progress=True,
        )
    if output and output.suffix.lower() in PICTURE_SUFFIXES:
        with saving_first(output, partial(save_picture, found.plot())):
            show(found, as_json)
    else:
        save_and_show(found, as_json, output)
