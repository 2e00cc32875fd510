"""The arguments and options that several commands share, so that they agree."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

File = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="A scenario, a file of tables, or an example's name.",
        show_default=False,
    ),
]
Engine = Annotated[
    str,
    Option(
        metavar="auto|simpy|fast",
        help="The fast engine runs the commonest rules; auto uses it if it can.",
    ),
]
Horizon = Annotated[
    float | None, Option(metavar="T", help="Measured time of one replication. [default: automatic]")
]
Warmup = Annotated[
    float | None, Option(metavar="T", help="Time before measuring starts. [default: automatic]")
]
Replications = Annotated[
    int | None, Option(metavar="N", help="Number of runs. [default: automatic]")
]
Seed = Annotated[int, Option(metavar="N", help="Fixes every random draw.")]
Precision = Annotated[
    float | None, Option(metavar="P", help="Go on until every fill rate is within ±P.")
]
FrozenTimes = Annotated[
    bool, Option("--frozen-times", help="Keep each random time at one value for a whole run.")
]
Workers = Annotated[int | None, Option(metavar="N", help="Cores to use. [default: all]")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Return the best verified plan by about then.")
]
Effort = Annotated[float, Option(metavar="X", help="Do X times the usual work.")]
Target = Annotated[
    float | None, Option(metavar="RATE", help="Set this fill-rate target on every stream.")
]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="A text file's code page, such as cp1250. [default: detected]"),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
ResultOutput = Annotated[
    Path | None,
    Option("--output", metavar="FILE", help="Also write the result to .json, .csv, .tsv or .xlsx."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
More = Annotated[
    list[Path] | None,
    Argument(metavar="[MORE]...", help="Further files of tables.", show_default=False),
]
History = Annotated[Path | None, Option(metavar="FILE", help="Take the demand from these sales.")]
HoldingRate = Annotated[
    float | None,
    Option(metavar="RATE", help="Yearly holding cost as a share of the unit cost, such as 0.25."),
]
FillRate = Annotated[
    float | None, Option(metavar="RATE", help="The target of the rows with demand that have none.")
]
TimeUnit = Annotated[
    str | None,
    Option(metavar="hour|day|week|month|year", help="The unit of the columns that state none."),
]
Column = Annotated[
    list[str] | None,
    Option(metavar="THEIRS=OURS", help="What one of your titles is, or 'ignore'. Can be repeated."),
]
Reading = Annotated[
    Path | None,
    Option(metavar="FILE", help="How to read the tables; 'check --write-reading' drafts one."),
]
