"""The commands that work out one network's performance or plan."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input, Limits, values
from scsim.errors import InputError
from scsim.report.terminal import print_json, print_table, save_and_show, saving_first, show, tell

if TYPE_CHECKING:
    from scsim_analytic import Plan


def simulate(
    source: Input,
    run: o.RunOptions,
    precision: o.Precision = None,
    period: Annotated[
        float | None,
        Option(
            metavar="T", help="Measure the variance of orders by this period, and the bullwhip."
        ),
    ] = None,
    event_log: Annotated[
        Path | None, Option(metavar="FILE", help="Stream every event to .csv or .jsonl.")
    ] = None,
    output: o.ResultOutput = None,
    as_json: o.Json = False,
) -> None:
    """Simulate a network, with 95% intervals."""
    network = source.tables().network
    source.check_output(output, "result")
    source.check_output(event_log, "log")
    if output and event_log and output.resolve() == event_log.resolve():
        raise InputError(f"{output}: the result and the event log need a file each")
    with source.named_in_errors():
        result = scsim.simulate(
            network,
            precision=precision,
            period=period,
            **vars(run),
            event_log=event_log,
            progress=True,
        )
    save_and_show(result, as_json, output)


def evaluate(
    source: Input,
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

    network = source.tables().network
    source.check_output(output, "result")
    with source.named_in_errors():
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


def optimize(
    source: Input,
    method: o.MethodOptions,
    limits: Limits,
    search: o.SearchOptions,
    overall: o.OverallOptions,
    min_safety_stock: o.MinSafetyStock = None,
    target: o.Target = None,
    curve: Annotated[
        str | None,
        Option(metavar="RATES", help="Also give the cost at these targets: 0.9,0.95,0.99"),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            metavar="PLAN",
            help="Write your table with the plan beside it, or a scenario (.json, .yaml).",
        ),
    ] = None,
    ahead: Annotated[
        int, Option(metavar="N", help="Also give the levels of the next N plans.")
    ] = 0,
    report: Annotated[
        Path | None, Option(metavar="PAGE", help="Also write the HTML page on this plan.")
    ] = None,
    details: Annotated[
        bool, Option("--details", help="For planning tables: print every stage's full figures.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Find and verify the cheapest stock that meets the targets.

    Exits 1 if a subnetwork could not be planned; the others are kept. With --output, an interrupted
    run goes on where it stopped.
    """
    from scsim import planning
    from scsim.planning.plan_table import resume_folder, save_and_forget
    from scsim.report.writing import write_page

    tables = source.tables(target)
    source.check_output(output, "network")
    source.check_output(report, "page")
    resume = output and resume_folder(tables, output)
    with source.named_in_errors():
        targets: list[Any] = values(curve) if curve else []
        options = vars(method) | vars(search)
        options["bounds"] = limits.bounds(tables.network)
        options["time_limit"] = search.time_limit and search.time_limit / (1 + len(targets))
        plans = planning.service_curve(tables, targets, **options, progress=True)
        options |= vars(overall) | {"min_safety_stock": min_safety_stock}
        plan = planning.optimize(
            tables, ahead=ahead, resume=resume, keep_resume=True, **options, progress=True
        )
    page = partial(
        write_page, tables, plan, command=_command(target, source, method, limits, search)
    )
    with (
        saving_first(output, partial(save_and_forget, plan, tables)),
        saving_first(report, partial(page, **vars(search), progress=True)),
    ):
        _show_plan(plan, plans, as_json, None if details else tables)
    raise typer.Exit(1 if plan.failures else 0)


def _command(target: float | None, *groups: object) -> list[str]:
    """For the page, which adds the options of each plan that it shows."""
    return [
        "scsim",
        "optimize",
        *o.words_of(*groups),
        *(["--target", f"{target or 0:g}"] if target is not None else []),
    ]


def _briefing(result: "scsim.Result", tables: "scsim.Tables | None", as_json: bool) -> list[str]:
    """For a planner's tables. The other methods are for research, and show all that they find."""
    from scsim_analytic import Plan

    if as_json or not (tables and tables.items and isinstance(result, Plan)):
        return []
    from scsim.report.briefing import briefing

    return briefing(result, tables) if result.method == "auto" else []


def _show_plan(
    plan: "Plan", curve: "dict[float, Plan]", as_json: bool, tables: "scsim.Tables | None"
) -> None:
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
    show(plan, as_json, lines=_briefing(plan, tables, as_json))


def validate(
    source: Input,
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

    network = source.tables().network
    with source.named_in_errors():
        validation = scsim_analytic.validate(
            network, seed=seed, units=units, workers=workers, progress=True
        )
    show(validation, as_json)
    raise typer.Exit(0 if validation.ok else 1)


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
        command = _command(target, source, search)
        result = scsim_analytic.write_report(
            tables, output, **options, command=command, progress=True
        )
    show(result, as_json, tables=False, lines=_briefing(result, tables, as_json))
    tell(f"Wrote {output}")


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
