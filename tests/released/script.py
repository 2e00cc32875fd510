"""A program written against release 1.0.0. It writes the files beside it, given a folder.

It must go on working as it stands, so it is never brought up to date.
"""

import json
import sys
from pathlib import Path

import attrs

import scsim
import scsim_analytic
from scsim import Arc, DemandStream, Network, Stage

SHORT = {"horizon": 200, "warmup": 40, "replications": 4}


class Cautious(scsim.ReorderBatch):
    def order(self, view):
        return super().order(view) * (view.time > 1)


def networks():
    planner = scsim.example("planner")
    busy = scsim.fit_demand("Shop North", 400, 30, service_time=1, fill_rate=0.9)
    rules = (
        planner.with_stage("Motor", policy=scsim.ReorderBatch(100, 50))
        .with_stage("Frame", policy=scsim.MinMax(50, 120))
        .with_stage("Shop South", policy=scsim.PeriodicReview(7, 50, 1), unmet="lost")
    )
    return {
        "planner.xlsx": planner,
        "busy.csv": attrs.evolve(planner, demands=[busy]),
        "busy.json": attrs.evolve(planner, demands=[busy]),
        "rules.yaml": rules,
    }


def one_shop():
    stages = [Stage("plant", 1, 5, scsim.Erlang(4, 3)), Stage("shop", 3, 4)]
    return Network(stages, [Arc("plant", "shop", 2)], [DemandStream("shop", 1, fill_rate=0.9)])


def answers(folder):
    network = one_shop()
    cautious = network.with_stage("shop", policy=Cautious(3, 2))
    grid = {"shop.base_stock": [3, 4]}
    return {
        "fast": scsim.simulate(network, **SHORT).to_dict(),
        "simpy": scsim.simulate(cautious, **SHORT).to_dict(),
        "exact": scsim_analytic.evaluate(network, method="exact").to_dict(),
        "two-moment": scsim_analytic.evaluate(network, method="two-moment").to_dict(),
        "sample": scsim_analytic.evaluate(network, method="sample", samples=500).to_dict(),
        "plan": scsim_analytic.optimize(network, bounds={"plant": (0, 20)}, effort=0.1).to_dict(),
        "dp": scsim_analytic.optimize(network, method="dp", adjust=False, effort=0.1).to_dict(),
        "validate": scsim_analytic.validate(network, units=100, measures=False).to_dict(),
        "compare": scsim.compare([network, cautious], **SHORT).to_dict(),
        "sweep": scsim.sweep(
            network, grid, output=folder / "sweep.csv", workers=1, **SHORT
        ).to_dict(),
        "check": scsim.describe(network).to_dict(),
    }


def public_names():
    """Each public name with its parameters, and the public members of each class."""
    import inspect

    found = {}
    for package in (scsim, scsim_analytic):
        for name in package.__all__:
            value = getattr(package, name)
            is_error = inspect.isclass(value) and issubclass(value, BaseException)
            parameters = [] if is_error else inspect.signature(value).parameters.values()
            found[name] = {
                "positional": [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD],
                "keywords": [p.name for p in parameters if p.kind == p.KEYWORD_ONLY],
                "members": [key for key in vars(value) if key[0] != "_" and not is_error],
            }
    return found


def flags():
    import typer.main

    from scsim.cli import app

    commands = typer.main.get_command(app).commands
    return {
        name: [flag for p in command.params for flag in p.opts]
        for name, command in commands.items()
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for file, saved in networks().items():
        scsim.save(saved, folder / file)
    recorded = {"answers": answers(folder), "names": public_names(), "flags": flags()}
    (folder / "recorded.json").write_text(json.dumps(recorded))
