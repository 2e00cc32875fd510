"""The command line. Commands import what they need when they run, so that --help is instant."""

import functools
import gc
import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from scsim import __version__
from scsim.cli import (
    backtest,
    check,
    compare,
    convert,
    evaluate,
    example,
    fit,
    optimize,
    report,
    simulate,
    sweep,
    validate,
)
from scsim.cli.options import with_groups
from scsim.errors import ScsimError
from scsim.report.terminal import abandon_output, prepare_streams, show_warning, tell

# Python's 700 would have the collector go through a large table's objects again and again.
OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
CLOSED_PIPE = 141  # what a shell reports for a program that SIGPIPE ended

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"scsim {__version__}")
        raise typer.Exit


@app.callback()
def _scsim(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Where to hold how much stock in a supply chain, and a check of the service that it gives.

    FILE is a scenario (.json, .yaml), a file of tables (.csv, .tsv, .xlsx, .xls, .ods) or the name
    of an example. To start, try: scsim simulate six-stage
    """


def _claimed(output: Path | None) -> AbstractContextManager[None]:
    from scsim.files.disk import claiming

    return claiming(output) if output else nullcontext()


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """One message and no traceback for bad input, a failed write or Ctrl-C."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with warnings.catch_warnings(), _claimed(arguments.get("output")):
                warnings.showwarning = show_warning
                command(**arguments)
                print(end="", flush=True)
        except BrokenPipeError:  # the reader, such as head, has seen enough
            abandon_output()
            raise typer.Exit(CLOSED_PIPE) from None
        except OSError as error:
            abandon_output()
            tell(f"error: {error.filename or 'the output'}: {error.strerror or error}")
            raise typer.Exit(2) from None
        except ScsimError as error:
            tell(f"error: {error}")
            raise typer.Exit(2) from None
        except MemoryError:
            tell("error: there is not enough memory for this; try a smaller network or run")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            tell("Stopped.")
            raise typer.Exit(130) from None

    return run


for _command in (
    simulate.simulate,
    evaluate.evaluate,
    optimize.optimize,
    validate.validate,
    report.report,
    backtest.backtest,
    compare.compare,
    sweep.sweep,
    check.check,
    example.example,
    convert.convert,
    fit.fit,
):
    app.command()(_guarded(with_groups(_command)))


def main() -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    prepare_streams()
    try:
        app(prog_name="scsim")
    finally:
        gc.freeze()  # or Python would go through all objects once more as it exits
