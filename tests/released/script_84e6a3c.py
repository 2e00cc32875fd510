"""A program written against the release at commit 84e6a3c. It writes the files in its folder.

It must go on working as it stands, so it is never brought up to date.
"""

import contextlib
import json
import sys
from pathlib import Path

from typer.testing import CliRunner

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim.cli import app

READ = "export.xlsx --reading reading.yaml"
OWN = "parts.csv usage.csv --reading own.yaml"
COMMANDS = {
    "check": f"check {OWN}",
    "optimize": f"optimize {READ} --ahead 1 --workers 1",
    "overall": f"optimize {OWN} --overall-fill-rate 0.95 --min-safety-stock 0 --workers 1",
    "budget": f"optimize {OWN} --budget 300 --weigh-by value --target 0 --workers 1",
    "backtest": f"backtest {OWN} --workers 1",
    "evaluate": "evaluate periods.yaml --method sample --samples 500",
}
# Its titles and codes mean nothing to scsim, so only the reading file explains them.
OWN_READING = """\
holding_rate: 0.2
fill_rate: 0.9
as_of: 2026-01-05
defaults: {review_period (days): 7}
parts.csv:
  kind: items
  columns: {Teil: item, WBZ: lead_time (weeks), Preis: unit_cost, Bestand: on_hand}
  scale: {Preis: 0.5}
usage.csv:
  kind: history
  columns: {Teil: item, Tag: date, Menge: quantity, Art: ignore}
  drop: {Art: [UML]}
  dates: day first
  rows: orders
"""


def networks():
    """Between them, they have the keys that this release added."""
    rules = {"a": scsim.PeriodicReview(1, 14), "b": scsim.PeriodicReview(2, 20)}
    shops = [Stage(name, 1, policy=rule, backorder_cost=9) for name, rule in rules.items()]
    sizes = {"a": scsim.RoundedNormal(5, 2), "b": scsim.Poisson(4)}
    periods = Network(
        [Stage("depot", 0.5, 20, 2), *shops],
        [Arc("depot", name, 1) for name in rules],
        [DemandStream(name, size=size, period=1, correlation=0.3) for name, size in sizes.items()],
        cost_period=1,
    )
    rules = {"capped": scsim.CappedBaseStock(26, 5, 1), "projected": scsim.ProjectedStock(7.5, 1)}
    stages = [
        Stage(name, 1, 0, 2, policy=rule, unmet="lost", shelf_life=4, issuing="lifo")
        for name, rule in rules.items()
    ]
    fresh = Network(stages, [], [DemandStream(name, 5) for name in rules])
    return {"periods.yaml": periods, "rules.json": fresh}


def run(command):
    outcome = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def answers(folder):
    with contextlib.chdir(folder):
        return {name: json.loads(run(f"{command} --json")) for name, command in COMMANDS.items()}


def write_own_tables():
    import datetime

    Path("parts.csv").write_text("Teil,WBZ,Preis,Bestand\nBolt,2,4,30\nHinge,3,22,5\n")
    lines = ["Teil,Tag,Menge,Art"]
    for day in range(0, 364, 3):
        date = datetime.date(2025, 1, 6) + datetime.timedelta(day)
        part, units = ("Hinge", 1 + day % 2) if day % 4 == 0 else ("Bolt", 3 + day % 7)
        lines.append(f"{part},{date:%d.%m.%Y},{units},{'UML' if day % 50 == 0 else 'VK'}")
    Path("usage.csv").write_text("\n".join(lines) + "\n")
    Path("own.yaml").write_text(OWN_READING)


if __name__ == "__main__":
    from script import flags, public_names
    from script_404030a import key_paths

    with contextlib.chdir(sys.argv[1]):
        for file, saved in networks().items():
            scsim.save(saved, file)
        write_own_tables()
        run("example --export --output export.xlsx")
        run("check export.xlsx --fill-rate 0.95 --holding-rate 0.25 --write-reading reading.yaml")
        for plan in ("plan.xlsx", "plan.yaml"):
            run(f"{COMMANDS['optimize']} --output {plan}")
        found = answers(".")
        recorded = {"keys": sorted(key_paths(found)), "names": public_names(), "flags": flags()}
        recorded["sold"] = {
            name: float(sales.quantities.sum())
            for name, sales in scsim.load_tables(
                "parts.csv", "usage.csv", reading="own.yaml"
            ).history.sales.items()
        }
        Path("recorded.json").write_text(json.dumps(recorded))
