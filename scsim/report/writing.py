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
    # matplotlib is slow to load.
    from scsim.report.figures import Figures
    from scsim.report.page import Page
    from scsim.report.pictures import pictures_of
    from scsim.report.prose import assumptions, exceptions, finding_of

    path = check_output(path, PAGE_SUFFIXES)
    tables, network = (network, network.network) if isinstance(network, Tables) else (None, network)
    common: dict[str, Any] = {"seed": seed, "frozen_times": frozen_times}
    common |= {"workers": workers, "progress": progress}
    curve: dict[float, Plan] = {}
    try:
        plan = optimize(
            tables or network,
            time_limit=time_limit and PLAN_SHARE * time_limit,
            effort=effort,
            **common,
        )
    except (UnsupportedError, InfeasibleError) as reason:
        result, shown = simulate(network, **common), network
        figures = Figures(network, result, None, tables)
        finding = f"No plan was made, because {reason}. This is the network as it stands."
    else:
        result, shown = plan, plan.network
        figures = Figures(network, plan.current, plan, tables)
        finding = finding_of(network, plan, figures)
        limit = time_limit and CURVE_SHARE * time_limit / len(CURVE_TARGETS)
        for target in CURVE_TARGETS if len(network.graph.subnetworks) == 1 else ():
            with suppress(InfeasibleError, TimeLimitError):
                curve |= service_curve(
                    shown, [target], effort=effort * CURVE_EFFORT, time_limit=limit, **common
                )
    data_checks = getattr(result, "data_checks", tables.data_checks if tables else ())
    Page(
        title=f"Stock plan for {network.name}" if network.name else "Stock plan",
        finding=finding,
        figures=figures.headlines(),
        lists=[
            ("Exceptions", exceptions(result, data_checks)),
            ("About the input", tables.warnings if tables else ()),
        ],
        tables=[table for table in figures.tables() if table.rows],
        assumptions=assumptions(network, result, seed),
        pictures=pictures_of(shown, result, curve, common, time_limit),
    ).write(path)
    return result
