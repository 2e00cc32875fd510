"""The commands that work out one network's performance or plan."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Source, assignments, reads_tables, values, with_target
from scsim.errors import InputError, located
from scsim.report.terminal import print_json, print_table, save_and_show, saving_first, show, tell

if TYPE_CHECKING:
    from scsim_analytic import Plan


@reads_tables
def simulate(
    source: Source,
    file: o.File,
    more: o.More = None,
    engine: o.Engine = "auto",
    horizon: o.Horizon = None,
    warmup: o.Warmup = None,
    replications: o.Replications = None,
    seed: o.Seed = 0,
    precision: o.Precision = None,
    frozen_times: o.FrozenTimes = False,
    period: Annotated[
        float | None,
        Option(
            metavar="T", help="Measure the variance of orders by this period, and the bullwhip."
        ),
    ] = None,
    event_log: Annotated[
        Path | None, Option(metavar="FILE", help="Stream every event to .csv or .jsonl.")
    ] = None,
    workers: o.Workers = None,
    output: o.ResultOutput = None,
    as_json: o.Json = False,
) -> None:
    """Simulate a network, with 95% intervals."""
    network = source.tables(file, more).network
    source.destination(output, "result", file, *more or ())
    source.destination(event_log, "log", file, *more or ())
    if output and event_log and output.resolve() == event_log.resolve():
        raise InputError(f"{output}: the result and the event log need a file each")
    with located(str(file)):
        result = scsim.simulate(
            network,
            engine=engine,
            horizon=horizon,
            warmup=warmup,
            replications=replications,
            seed=seed,
            precision=precision,
            frozen_times=frozen_times,
            period=period,
            workers=workers,
            event_log=event_log,
            progress=True,
        )
    save_and_show(result, as_json, output)


@reads_tables
def evaluate(
    source: Source,
    file: o.File,
    more: o.More = None,
    method: Annotated[
        str,
        Option(
            metavar="auto|exact|sample|two-moment|one-moment",
            help="auto is exact where that is cheap, and else samples.",
        ),
    ] = "auto",
    samples: Annotated[
        int | None, Option(metavar="N", help="Units to draw of each stream. [default: automatic]")
    ] = None,
    seed: o.Seed = 0,
    precision: o.Precision = None,
    frozen_times: o.FrozenTimes = False,
    workers: o.Workers = None,
    output: o.ResultOutput = None,
    as_json: o.Json = False,
) -> None:
    """Evaluate a network by the paper's methods."""
    import scsim_analytic

    network = source.tables(file, more).network
    source.destination(output, "result", file, *more or ())
    with located(str(file)):
        result = scsim_analytic.evaluate(
            network,
            method=method,
            samples=samples,
            seed=seed,
            precision=precision,
            frozen_times=frozen_times,
            workers=workers,
            progress=True,
        )
    save_and_show(result, as_json, output)


def _level_option(flag: str, purpose: str) -> Any:
    return Option(flag, metavar="STAGE=N", help=f"{purpose} Can be repeated.")


@reads_tables
def optimize(
    source: Source,
    file: o.File,
    more: o.More = None,
    method: Annotated[
        str,
        Option(
            metavar="auto|dp|guaranteed-service",
            help="dp is the paper's program for trees; guaranteed-service is the industry's.",
        ),
    ] = "auto",
    target: o.Target = None,
    fixed: Annotated[
        list[str] | None, _level_option("--fix", "Hold a stage at this level.")
    ] = None,
    least: Annotated[
        list[str] | None, _level_option("--min", "The least level for a stage.")
    ] = None,
    most: Annotated[
        list[str] | None, _level_option("--max", "The greatest level for a stage.")
    ] = None,
    curve: Annotated[
        str | None,
        Option(metavar="RATES", help="Also give the cost at these targets: 0.9,0.95,0.99"),
    ] = None,
    adjust: Annotated[
        bool, Option(help="For dp: move the input targets until the real ones are met.")
    ] = True,
    choose_batches: Annotated[
        bool,
        Option(
            "--choose-batches", help="Also choose Q, or S - s, where there is an ordering cost."
        ),
    ] = False,
    time_limit: o.TimeLimit = None,
    effort: o.Effort = 1,
    seed: o.Seed = 0,
    frozen_times: o.FrozenTimes = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    output: Annotated[
        Path | None,
        Option(
            metavar="PLAN",
            help="Write your table with the plan beside it, or a scenario (.json, .yaml).",
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Find and verify the cheapest stock that meets the targets.

    Exits 1 if a part of the network could not be planned; the other parts are kept. With --output,
    an interrupted run goes on where it stopped.
    """
    import scsim_analytic
    from scsim.files.journal import Journal
    from scsim.files.scenario import saved_form
    from scsim.files.schema import plain_value

    tables = with_target(source.tables(file, more), target)
    source.destination(output, "network", file, *more or ())
    network = tables.network
    if output and tables.items is None:
        saved_form(network, output)
    options: dict[str, Any] = {
        "method": method,
        "adjust": adjust,
        "choose_batches": choose_batches,
        "effort": effort,
        "frozen_times": frozen_times,
    }
    options |= {
        "seed": seed,
        "workers": workers,
        "progress": True,
        "bounds": {},
        "scheduler": scheduler,
    }
    with located(str(file)):
        for flag, words, ends in (
            ("--min", least, (0,)),
            ("--max", most, (1,)),
            ("--fix", fixed, (0, 1)),
        ):
            for name, level in assignments(flag, words).items():
                stage = network.stage(name)
                pair = options["bounds"].setdefault(name, [stage.min_stock, stage.max_stock])
                for end in ends:
                    pair[end] = plain_value(level)
        targets: list[Any] = values(curve) if curve else []
        options["time_limit"] = time_limit and time_limit / (1 + len(targets))
        plans = scsim_analytic.service_curve(network, targets, **options)
        resume = output and output.with_name(f"{output.name}.parts")
        plan = scsim_analytic.optimize(tables, resume=resume, keep_parts=True, **options)

    def save(path: Path) -> None:
        scsim.save_plan(plan, tables, path)
        if resume and not plan.failures:
            journal = Journal(resume)
            journal.discard(journal.keys())

    with saving_first(output, save):
        _show_plan(plan, plans, as_json)
    raise typer.Exit(1 if plan.failures else 0)


def _show_plan(plan: "Plan", curve: "dict[float, Plan]", as_json: bool) -> None:
    if as_json and curve:
        points = [{"target": rate} | point.to_dict() for rate, point in curve.items()]
        print_json(plan.to_dict() | {"curve": points})
        return
    if curve:
        print_table(
            [
                {"target": rate, "holding_cost": point.holding_cost}
                | ({} if point.total_cost is None else {"total_cost": point.total_cost})
                | {"confirmed": point.confirmed}
                for rate, point in curve.items()
            ]
        )
    show(plan, as_json)


@reads_tables
def validate(
    source: Source,
    file: o.File,
    more: o.More = None,
    seed: o.Seed = 0,
    units: Annotated[
        int, Option(metavar="N", help="Check at least this many demanded units.")
    ] = 1_000_000,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Check the engine against the paper, unit by unit.

    Exits 1 on a disagreement.
    """
    import scsim_analytic

    network = source.tables(file, more).network
    with located(str(file)):
        validation = scsim_analytic.validate(
            network, seed=seed, units=units, workers=workers, progress=True
        )
    show(validation, as_json)
    raise typer.Exit(0 if validation.ok else 1)


@reads_tables
def report(
    source: Source,
    file: o.File,
    more: o.More = None,
    target: o.Target = None,
    time_limit: o.TimeLimit = None,
    effort: o.Effort = 1,
    seed: o.Seed = 0,
    frozen_times: o.FrozenTimes = False,
    workers: o.Workers = None,
    output: Annotated[
        Path | None,
        Option(metavar="PAGE", help="The page to write. [default: FILE's name with .html, here]"),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Optimize, and write one HTML page on the finding."""
    import scsim_analytic

    tables = with_target(source.tables(file, more), target)
    output = output or Path(f"{file.stem}.html")
    source.destination(output, "page", file, *more or ())
    with located(str(file)):
        result = scsim_analytic.write_report(
            tables,
            output,
            time_limit=time_limit,
            effort=effort,
            seed=seed,
            frozen_times=frozen_times,
            workers=workers,
            progress=True,
        )
    show(result, as_json, tables=False)
    tell(f"Wrote {output}")


@reads_tables
def backtest(
    source: Source,
    file: o.File,
    more: o.More = None,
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
    """Plan on the early history, and replay the rest."""
    import scsim_analytic
    from scsim.files.disk import PICTURE_SUFFIXES
    from scsim.report.page import save_picture

    tables = source.tables(file, more)
    output = output or (None if as_json else Path(f"{file.stem}-backtest.png"))
    source.destination(output, "backtest", file, *more or ())
    with located(str(file)):
        found = scsim_analytic.backtest(
            tables, holdout=holdout, effort=effort, seed=seed, workers=workers, progress=True
        )
    if output and output.suffix.lower() in PICTURE_SUFFIXES:
        with saving_first(output, partial(save_picture, found.plot())):
            show(found, as_json)
    else:
        save_and_show(found, as_json, output)
