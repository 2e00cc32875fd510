"""A program written against the release at commit 404030a. It writes the files in its folder.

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

READ = "export.xlsx --fill-rate 0.95 --holding-rate 0.25"
COMMANDS = {
    "check": f"check {READ}",
    "optimize": f"optimize {READ} --effort 0.05 --workers 1",
    "backtest": f"backtest {READ} --effort 0.05 --holdout 0.05 --workers 1",
    "fit": "fit export.xlsx",
    "simulate": "simulate features.yaml --horizon 60 --replications 3 --period 5 --workers 1",
    "evaluate": "evaluate lots.json --method sample --samples 500",
    "batches": "optimize lots.json --choose-batches --curve 0.9 --effort 0.02 --workers 1",
    "guaranteed-service": "optimize lots.json --method guaranteed-service --effort 0.05",
}


def networks():
    """Between them, they have the keys that this release added."""
    depot = Stage("depot", 1, 0, 4, policy=scsim.ReorderBatch(9, 6), ordering_cost=20, unit_cost=8)
    shop = Stage("shop", 2, policy=scsim.PeriodicReview(2, 9, multiple=2), unit_size=0.5)
    lots = Network(
        [depot, shop],
        [Arc("depot", "shop", 1)],
        [DemandStream("shop", 2, fill_rate=0.9)],
        time_unit="day",
        currency="EUR",
    )
    rule = scsim.DualIndex("sea", "air", 14, 3, review_period=1)
    fresh = Stage("shop", 1, policy=rule, shelf_life=9, waste_cost=2, backorder_cost=9)
    features = Network(
        [Stage("sea"), Stage("air"), fresh],
        [Arc("sea", "shop", 6, share=0.8), Arc("air", "shop", 1, share=0.2, unit_cost=3)],
        [DemandStream("shop", 2)],
        cost_period=1,
    )
    return {"lots.json": lots, "features.yaml": features}


def key_paths(data, path=""):
    """The path to every value, with all of a list's items alike, and all stages too."""
    if isinstance(data, list) and not path.endswith("notes"):
        return {found for item in data for found in key_paths(item, path)}
    if not isinstance(data, dict):
        return {path}
    by_stage = path.endswith(("stages", "levels", "streams"))
    paths = (key_paths(item, f"{path}/{'*' if by_stage else key}") for key, item in data.items())
    return set().union(*paths)


def run(command):
    outcome = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def answers(folder):
    with contextlib.chdir(folder):
        return {name: json.loads(run(f"{command} --json")) for name, command in COMMANDS.items()}


if __name__ == "__main__":
    from script import flags, public_names

    with contextlib.chdir(sys.argv[1]):
        for file, saved in networks().items():
            scsim.save(saved, file)
        run("example --export --output export.xlsx")
        for plan in ("plan.xlsx", "plan.csv", "plan.yaml"):
            run(f"{COMMANDS['optimize']} --output {plan}")
        found = answers(".")
        recorded = {"keys": sorted(key_paths(found)), "names": public_names(), "flags": flags()}
        recorded["simulated_cost"] = found["simulate"]["total_cost"]
        Path("recorded.json").write_text(json.dumps(recorded))
