"""What several commands write or print."""

from pathlib import Path

import scsim
from scsim.cli import options as o
from scsim.report.terminal import tell


def write_network(network: "scsim.Network", output: Path) -> None:
    scsim.save(network, output)
    tell(f"Wrote {output}")


def command_words(target: float | None, *groups: object, **options: object) -> list[str]:
    """The words of the command that makes a plan. The page adds each plan's own options."""
    words = ["scsim", "optimize", *o.words_of(*groups)]
    for name, value in options.items():
        words += [f"--{name}", str(value)] if value else []
    return words + (["--target", f"{target or 0:g}"] if target is not None else [])


def briefing_lines(
    result: "scsim.Result", tables: "scsim.Tables | None", as_json: bool
) -> list[str]:
    """The short briefing for a planner's tables.

    The other methods are for research, and show all that they find.
    """
    from scsim_analytic import Plan

    if as_json or not (tables and tables.items and isinstance(result, Plan)):
        return []
    from scsim.report.briefing import briefing

    return briefing(result, tables) if result.method == "auto" else []
