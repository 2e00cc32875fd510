"""`write_report`: what to compute for a network's page, and in what order the page says it."""

from contextlib import suppress
from typing import Any

from scsim.errors import InfeasibleError, TimeLimitError, UnsupportedError
from scsim.files import Tables
from scsim.files.disk import PAGE_SUFFIXES, FilePath, check_output
from scsim.model import Network, Result
from scsim.planning.portfolio import optimize, service_curve
from scsim.simulation import simulate
from scsim_analytic.optimization.plan import Plan

CURVE_TARGETS = (0.8, 0.9, 0.95, 0.99)
CURVE_EFFORT = 0.4
PLAN_SHARE, CURVE_SHARE = 0.6, 0.3  # of a time limit


def write_report(
    network: Network | Tables,
    path: FilePath,
    *,
    replan_every: str | float | None = None,
    time_limit: float | None = None,
    effort: float = 1,
    seed: int = 0,
    frozen_times: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Result:
    """Optimize a network, and write one self-contained HTML page on the finding.

    It returns the `Plan`. A network that cannot be optimized is simulated as it is; the page says
    why, and the simulated `Result` is returned. Given what `load_tables` read, the page also holds
    the warnings about the input, and totals by location. The options are those of `optimize`.
    """
    check_output(path, PAGE_SUFFIXES)
    network = network.for_horizon(replan_every) if isinstance(network, Tables) else network
    options: dict[str, Any] = {"seed": seed, "frozen_times": frozen_times}
    options |= {"workers": workers, "progress": progress}
    limit, obstacle = time_limit and PLAN_SHARE * time_limit, None
    try:
        result: Result = optimize(network, time_limit=limit, effort=effort, **options)
    except (UnsupportedError, InfeasibleError) as reason:
        result = simulate(network.network if isinstance(network, Tables) else network, **options)
        obstacle = reason
    write_page(network, result, path, obstacle, time_limit=time_limit, effort=effort, **options)
    return result


def write_page(
    source: Network | Tables,
    result: Result,
    path: FilePath,
    obstacle: Exception | None = None,
    *,
    time_limit: float | None,
    effort: float,
    **options: Any,
) -> None:
    """The page on a plan, or on a simulation if an `obstacle` allowed no plan."""
    # matplotlib is slow to load.
    from scsim.report.figures import Figures
    from scsim.report.page import Page
    from scsim.report.pictures import forecast_pictures, pictures_of
    from scsim.report.prose import assumptions, exceptions, finding_of

    tables, network = (source, source.network) if isinstance(source, Tables) else (None, source)
    if isinstance(result, Plan):
        shown, data_checks = result.network, result.data_checks
        figures = Figures(network, result.current, result, tables)
        finding = finding_of(network, result, figures)
        curve = _curve(shown, time_limit, effort, options)
    else:
        shown, data_checks, curve = network, tables.data_checks if tables else (), {}
        figures = Figures(network, result, None, tables)
        finding = f"No plan was made, because {obstacle}. This is the network as it stands."
    outlook, warnings = (tables.draft.outlook, tables.warnings) if tables else (None, ())
    forecasts = forecast_pictures(result, outlook) if outlook and isinstance(result, Plan) else []
    Page(
        title=f"Stock plan for {network.name}" if network.name else "Stock plan",
        finding=finding,
        figures=figures.headlines(),
        lists=[
            ("Exceptions", exceptions(result, data_checks)),
            ("About the input", [w for w in warnings if w not in result.notes]),
        ],
        tables=[table for table in figures.tables() if table.rows],
        assumptions=assumptions(network, result, options["seed"]),
        pictures=[*forecasts, *pictures_of(shown, result, curve, options, time_limit)],
    ).write(check_output(path, PAGE_SUFFIXES))


def _curve(
    network: Network, time_limit: float | None, effort: float, options: dict[str, Any]
) -> dict[float, Plan]:
    curve: dict[float, Plan] = {}
    limit = time_limit and CURVE_SHARE * time_limit / len(CURVE_TARGETS)
    for target in CURVE_TARGETS if len(network.graph.subnetworks) == 1 else ():
        with suppress(InfeasibleError, TimeLimitError):
            curve |= service_curve(
                network, [target], effort=effort * CURVE_EFFORT, time_limit=limit, **options
            )
    return curve
