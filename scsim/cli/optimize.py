"""The command `scsim optimize`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import scsim
from scsim.cli import options as o
from scsim.cli.inputs import Input, Limits, values
from scsim.cli.outputs import briefing_lines, command_words
from scsim.report.terminal import print_json, saving_first, show

if TYPE_CHECKING:
    from scsim_analytic import Plan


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
    projection: Annotated[
        str | None,
        Option(metavar="TIME", help='Also project the stock over this time, such as "26 weeks".'),
    ] = None,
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
    from scsim.model import checks
    from scsim.planning.plan_table import resume_folder, save_and_forget
    from scsim.report.writing import write_page

    tables = source.tables(target)
    with source.named_in_errors():
        with_later_plans = tables.for_horizon(None, ahead, projection)
    source.check_output(output, "network")
    source.check_output(report, "page")
    resume = output and resume_folder(with_later_plans, output)
    with source.named_in_errors():
        targets = checks.each(checks.share)(values(curve), "targets") if curve else ()
        options: dict[str, Any] = vars(method) | vars(search) | {"progress": True}
        options["bounds"] = limits.bounds(with_later_plans.network)
        options["time_limit"] = search.time_limit and search.time_limit / (1 + len(targets))
        goal: dict[str, Any] = vars(overall) | {"min_safety_stock": min_safety_stock}
        goal |= {"ahead": ahead, "projection": projection}
        plan = planning.optimize(
            with_later_plans, resume=resume, keep_resume=True, **options, **goal
        )
        plans = planning.service_curve(tables, targets, **options)
    views = {"ahead": ahead, "projection": projection, "output": output, "report": report}
    page = partial(
        write_page,
        with_later_plans,
        plan,
        command=command_words(target, source, method, limits, search, **views),
    )
    with (
        saving_first(output, partial(save_and_forget, plan, tables)),
        saving_first(report, partial(page, **vars(search), progress=True)),
    ):
        _show_plan(plan, plans, as_json, None if details else with_later_plans)
    raise typer.Exit(1 if plan.failures else 0)


def _show_plan(
    plan: "Plan", curve: "dict[float, Plan]", as_json: bool, tables: "scsim.Tables | None"
) -> None:
    from scsim.report.text_tables import print_table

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
    show(plan, as_json, lines=briefing_lines(plan, tables, as_json))
