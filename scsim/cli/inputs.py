"""From a command's words to networks, destinations and values."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import scsim
from scsim.errors import InputError, located

if TYPE_CHECKING:
    from scsim.tables import Tables

More = Annotated[
    list[Path] | None,
    Argument(metavar="[MORE]...", help="Further files of tables.", show_default=False),
]


@dataclass(frozen=True)
class Reader:
    """How a command's files are to be read."""

    history: Annotated[
        Path | None, Option(metavar="FILE", help="Take the demand from these sales.")
    ] = None
    holding_rate: Annotated[
        float | None,
        Option(
            metavar="RATE", help="Yearly holding cost as a share of the unit cost, such as 0.25."
        ),
    ] = None
    fill_rate: Annotated[
        float | None,
        Option(metavar="RATE", help="The target of the rows with demand that have none."),
    ] = None
    time_unit: Annotated[
        str | None,
        Option(metavar="hour|day|week|month|year", help="The unit of the columns that state none."),
    ] = None
    column: Annotated[
        list[str] | None,
        Option(
            metavar="THEIRS=OURS", help="What one of your titles is, or 'ignore'. Can be repeated."
        ),
    ] = None
    driver: Annotated[
        list[str] | None,
        Option(
            metavar="TITLE",
            help="A column of the history that is known in advance. Can be repeated.",
        ),
    ] = None
    holidays: Annotated[
        str | None,
        Option(
            metavar="CODE", help="Forecast with a country's public holidays, such as DE or DE-BY."
        ),
    ] = None
    reading: Annotated[
        Path | None,
        Option(metavar="FILE", help="How to read the tables; 'check --write-reading' drafts one."),
    ] = None
    replan_every: Annotated[
        str | None,
        Option(
            metavar="TIME", help='How long a plan stands, such as "4 weeks". [default: a month]'
        ),
    ] = None
    encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="A text file's code page, such as cp1250. [default: detected]"),
    ] = None

    def tables(self, file: Path, more: Iterable[Path] | None = None, **changes: Any) -> "Tables":
        from scsim.files.disk import is_file
        from scsim.files.scenario import example_files

        if not is_file(file) and str(file) in scsim.examples():
            file = example_files()[str(file)]
        options = asdict(self) | changes
        options["columns"] = assignments("--column", options.pop("column"))
        options["drivers"] = options.pop("driver")
        return scsim.load_tables(file, *more or (), **options)

    def check_output(self, output: Path | None, kind: str, *files: Path) -> None:
        _check_output(
            output, kind, [*files, *filter(None, [self.history, self.reading])], self.encoding
        )


@dataclass(frozen=True, kw_only=True)
class Input:
    """The files of one network."""

    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A scenario, a file of tables, or an example's name.",
            show_default=False,
        ),
    ]
    more: More = None
    reader: Reader

    def tables(self, target: float | None = None) -> "Tables":
        tables = self.reader.tables(self.file, self.more)
        if target is None:
            return tables
        with located("--target"):
            return tables.with_target(target)

    def check_output(self, output: Path | None, kind: str) -> None:
        self.reader.check_output(output, kind, self.file, *self.more or ())

    def named_in_errors(self) -> AbstractContextManager[None]:
        return located(str(self.file))


def _level_option(flag: str, purpose: str) -> Any:
    return Option(flag, metavar="STAGE=N", help=f"{purpose} Can be repeated.")


@dataclass(frozen=True)
class Limits:
    """Bounds on the levels of a plan."""

    fixed: Annotated[list[str] | None, _level_option("--fix", "Hold a stage at this level.")] = None
    least: Annotated[list[str] | None, _level_option("--min", "The least level for a stage.")] = (
        None
    )
    most: Annotated[list[str] | None, _level_option("--max", "The greatest level for a stage.")] = (
        None
    )

    def bounds(self, network: "scsim.Network") -> dict[str, Any]:
        from scsim.files.schema import plain_value

        fixed = assignments("--fix", self.fixed)
        least = assignments("--min", self.least) | fixed
        most = assignments("--max", self.most) | fixed
        return {
            name: (
                plain_value(least[name]) if name in least else network.stage(name).min_stock,
                plain_value(most[name]) if name in most else network.stage(name).max_stock,
            )
            for name in least | most
        }


def _check_output(output: Path | None, kind: str, inputs: list[Path], encoding: str | None) -> None:
    """Refuse a bad destination before the work, not after it."""
    from scsim.files.disk import PAGE_SUFFIXES, PICTURE_SUFFIXES, check_output
    from scsim.files.results import LOG_SUFFIXES, RESULT_SUFFIXES
    from scsim.files.scenario import SAVED_SUFFIXES, named_files
    from scsim.files.sheets.writing import WRITTEN_SUFFIXES

    suffixes = {
        "network": SAVED_SUFFIXES,
        "result": RESULT_SUFFIXES,
        "table": WRITTEN_SUFFIXES,
        "log": LOG_SUFFIXES,
        "figures or picture": (*PICTURE_SUFFIXES, *RESULT_SUFFIXES),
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
    from scsim.model.arrays import ROUND_OFF

    bounds = [plain_value(word) for word in text.split(":")]
    if len(bounds) in (2, 3) and all(isinstance(bound, int | float) for bound in bounds):
        first, last, step = [*bounds, 1][:3]
        if not (step > 0 and 0 <= (last - first) / step < 1e6):
            raise InputError(f"{text!r} is no range; write FIRST:LAST:STEP, rising")
        count = int((last - first) / step + ROUND_OFF) + 1
        return [round(first + n * step, 12) for n in range(count)]
    with located(repr(text)):
        return list(plain_value(parse_yaml(f"[{text}]")))
