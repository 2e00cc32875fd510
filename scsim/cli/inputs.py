"""From a command's words to networks, destinations and values."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import scsim
from scsim.cli import options as o
from scsim.errors import InputError, located

if TYPE_CHECKING:
    from scsim.files import Tables


class Source(NamedTuple):
    """How a command's files are to be read."""

    encoding: str | None = None
    history: Path | None = None
    holding_rate: float | None = None
    fill_rate: float | None = None
    time_unit: str | None = None
    column: list[str] | None = None
    reading: Path | None = None

    def tables(self, file: Path, more: Iterable[Path] | None = None, **changes: Any) -> "Tables":
        from scsim.files.disk import is_file
        from scsim.files.scenario import example_files

        if not is_file(file) and str(file) in scsim.examples():
            file = example_files()[str(file)]
        options = self._asdict() | changes
        options["columns"] = assignments("--column", options.pop("column"))
        return scsim.load_tables(file, *more or (), **options)

    def destination(self, output: Path | None, kind: str, *files: Path) -> None:
        destination(
            output,
            kind,
            *files,
            *filter(None, [self.history, self.reading]),
            encoding=self.encoding,
        )


_SOURCE_OPTIONS = {
    "history": o.History,
    "holding_rate": o.HoldingRate,
    "fill_rate": o.FillRate,
    "time_unit": o.TimeUnit,
    "column": o.Column,
    "reading": o.Reading,
    "encoding": o.Encoding,
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the options of a `Source` in place of the command's parameter `source`."""
    own = inspect.signature(command).parameters
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _SOURCE_OPTIONS.items()
    ]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        source = Source(**{name: arguments.pop(name) for name in _SOURCE_OPTIONS})
        command(source=source, **arguments)

    parameters = [*(parameter for name, parameter in own.items() if name != "source"), *added]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def with_target(tables: "Tables", target: float | None) -> "Tables":
    from attrs import evolve

    with located("--target"):
        return (
            tables
            if target is None
            else evolve(tables, network=tables.network.with_targets(target))
        )


def destination(output: Path | None, kind: str, *inputs: Path, encoding: str | None = None) -> None:
    """Refuse a bad destination before the work, not after it."""
    from scsim.files.disk import PAGE_SUFFIXES, PICTURE_SUFFIXES, check_output
    from scsim.files.event_log import LOG_SUFFIXES
    from scsim.files.results import RESULT_SUFFIXES
    from scsim.files.scenario import SAVED_SUFFIXES, named_files
    from scsim.files.sheets.writing import WRITTEN_SUFFIXES

    suffixes = {
        "network": SAVED_SUFFIXES,
        "result": RESULT_SUFFIXES,
        "table": WRITTEN_SUFFIXES,
        "log": LOG_SUFFIXES,
        "backtest": (*PICTURE_SUFFIXES, *RESULT_SUFFIXES),
        "page": PAGE_SUFFIXES,
    }
    if output is not None:
        named = [path for file in inputs for path in named_files(file, encoding)]
        check_output(output, suffixes[kind], [*inputs, *named])


def assignments(option: str, words: Iterable[str] | None) -> dict[str, str]:
    pairs = {}
    for word in words or ():
        name, sign, value = word.rpartition("=")
        if not (name and sign and value) or name in pairs:
            raise InputError(f"{option} takes NAME=VALUE, once for each name, not {word!r}")
        pairs[name] = value
    return pairs


def values(text: str) -> list[object]:
    """ "1,2,5", or "10:30:5" for 10 to 30 in steps of 5. Rules and laws are written as in YAML."""
    from scsim.files.documents import parse_yaml
    from scsim.files.schema import plain_value

    bounds = [plain_value(part) for part in text.split(":")]
    if len(bounds) in (2, 3) and all(isinstance(bound, int | float) for bound in bounds):
        first, last, step = [*bounds, 1][:3]
        if not (step > 0 and 0 <= (last - first) / step < 1e6):
            raise InputError(f"{text!r} is no range; write FIRST:LAST:STEP, rising")
        return [round(first + n * step, 12) for n in range(int((last - first) / step + 1e-9) + 1)]
    with located(repr(text)):
        return list(plain_value(parse_yaml(f"[{text}]")))
