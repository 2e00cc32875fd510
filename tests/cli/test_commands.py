import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import scsim
import scsim_analytic
from scsim.cli import app
from scsim.cli.inputs import Input, Reader
from scsim.cli.options import words_of
from scsim.files.disk import claiming
from tests.helpers import first, one_stage

SHORT = ["--horizon", "100", "--replications", "4"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words, status=0):
    outcome = CliRunner().invoke(app, list(words), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.stderr
    return outcome


def as_json(*words):
    return json.loads(run(*words, "--json").stdout)


def test_the_json_has_the_fixed_keys_and_intervals_only_on_estimates():
    simulated, exact = as_json("simulate", "figure-2b", *SHORT), as_json("evaluate", "figure-2b")
    assert (
        simulated
        == scsim.simulate(scsim.example("figure-2b"), horizon=100, replications=4).to_dict()
    )
    for data in (simulated, exact):
        assert {"base_stock", "on_hand", "backorders", "mean_delay"} <= set(data["stages"]["1"])
        assert [d["stage"] for d in data["demands"]] == ["1", "2", "3"]
        assert data["demands"][0]["target"] is None
    assert "fill_rate_ci" in simulated["demands"][0]
    assert "on_hand_ci" in simulated["stages"]["1"]
    assert "_ci" not in json.dumps(exact)


def test_check_shows_no_base_stock_for_a_stage_with_another_rule():
    stages = [scsim.Stage("lots", policy=scsim.ReorderBatch(3, 4)), scsim.Stage("units", 1, 7)]
    demands = [scsim.DemandStream(stage.name, rate=1) for stage in stages]
    _, rows = next(
        each
        for each in scsim.describe(scsim.Network(stages, [], demands)).brief_tables()
        if each[1]
    )
    assert [row["base_stock"] for row in rows] == [None, 7]


def test_from_a_template_to_a_verified_plan():
    run("example", "--output", "chain.xlsx")
    assert "is valid" in run("check", "chain.xlsx").stdout
    options = ["--fix", "Assembly=0", "--max", "Motor=120", "--effort", "0.05", "--curve", "0.8"]
    plan = as_json("optimize", "chain.xlsx", *options, "--output", "plan.csv")
    levels = scsim.load("plan.csv").levels
    assert levels == {name: stage["base_stock"] for name, stage in plan["stages"].items()}
    assert levels["Assembly"] == 0
    assert levels["Motor"] <= 120
    assert plan["curve"][0]["holding_cost"] < plan["holding_cost"]
    assert {"saving", "saving_ci"} <= set(plan["current"]) & set(plan["sized_alone"])
    assert (
        as_json("compare", "chain.xlsx", "plan.csv", *SHORT)["differences"][0]["verdict"]
        == "higher"
    )


def test_convert_and_fit(tmp_path):
    run("convert", "planner", "--output", "a.yaml")
    (tmp_path / "log.csv").write_text(
        "date,stage,quantity\n2026-01-01,Shop North,2\n2026-01-04,Shop North,2\n"
    )
    run("fit", "log.csv", "--network", "a.yaml", "--output", "b.json")
    assert scsim.load("b.json").demands[0] == scsim.DemandStream(
        "Shop North", 0.5, 2, fill_rate=0.95
    )


def test_validate_exits_1_on_a_disagreement(monkeypatch):
    honest = scsim_analytic.validate

    def faulty(network, **options):
        return honest(network, actual=network.with_levels({"3": 7}), measures=False, **options)

    monkeypatch.setattr(scsim_analytic, "validate", faulty)
    assert (
        "First mismatch: stage '3'"
        in run("validate", "six-stage", "--units", "100", status=1).stdout
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["simulate", "none.json"], "none.json: there is no such file"),
        (["simulate", "a.json", "--engine", "fst"], "did you mean 'fast'"),
        (["simulate", "a.json", "--horizon", "nan"], "horizon must be a finite"),
        (["simulate", "a.json", "--seed", "-1"], "seed must be zero or more"),
        (["simulate", "a.json", "--output", "./a.json"], "never overwritten"),
        (["simulate", "a.json", "--output", "no/r.csv"], "does not exist"),
        (["optimize", "a.json"], "a.json: no demand has a target"),
        (["optimize", "six-stage", "--output", "p.csv"], "cannot hold"),
        (["optimize", "six-stage", "--fix", "9=1"], "no stage is named '9'"),
        (["evaluate", "six-stage", "--method", "exact"], "use method 'sample'"),
        (["convert", "a.json", "--output", "a.json"], "never overwritten"),
        (["example", "--output", "a.json"], "already exists"),
        (["sweep", "a.json"], "say what to vary"),
        (["compare", "a.json"], "at least two"),
    ],
)
def test_bad_input_exits_2_with_one_message(words, message):
    scsim.save(one_stage(), "a.json")
    outcome = run(*words, status=2)
    assert message in outcome.stderr
    assert outcome.stderr.count("\n") == 1
    assert not outcome.stdout
    assert scsim.load("a.json") == one_stage()


def test_an_order_log_that_a_scenario_names_is_not_overwritten(tmp_path):
    (tmp_path / "log.csv").write_text("time,quantity\n1,1\n")
    (tmp_path / "a.yaml").write_text("stages: [{name: a}]\ndemands: [{stage: a, history: log.csv}]")
    assert "never overwritten" in run("simulate", "a.yaml", "--output", "log.csv", status=2).stderr


def test_names_cannot_steer_the_terminal():
    name = "[bold]x[/] \x1b[2J"
    scsim.save(scsim.Network([scsim.Stage(name)], [], [scsim.DemandStream(name, 1)]), "a.json")
    printed = run("simulate", "a.json", *SHORT).stdout
    assert "[bold]x[/] \\x1b[2J" in printed
    assert "\x1b" not in printed


def test_help_loads_no_heavy_library():
    code = (
        "import sys, scsim.cli; print({'numpy', 'scipy', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("engine", first(1, ["simpy", "fast"]))
def test_ctrl_c_stops_cleanly(engine, tmp_path):
    code = "from scsim.compute import progress; progress.SECONDS_BETWEEN_LINES = 0; "
    # A test run in the background passes on that Ctrl-C is ignored.
    code += "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    code += "import scsim.__main__"
    options = [
        "--engine",
        engine,
        "--horizon",
        "10",
        "--replications",
        "100000000",
        "--workers",
        "2",
        "--output",
        "r.json",
    ]
    command = [sys.executable, "-c", code, "simulate", "six-stage", *options]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        assert "hours" in process.stderr.readline()
        for _ in range(4):
            assert "Simulating" in process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130
    assert "Stopped." in rest
    assert "Traceback" not in rest
    assert not list(tmp_path.iterdir())


def test_an_output_that_another_run_is_using_is_refused():
    words = ["evaluate", "figure-2a", "--method", "two-moment", "--output", "result.json"]
    with claiming(Path("result.json")):
        refused = CliRunner().invoke(app, words)
    assert refused.exit_code == 2
    assert "another run is using it" in refused.output
    assert CliRunner().invoke(app, words).exit_code == 0


def test_the_pages_command_names_a_file_that_begins_with_a_dash():
    scsim.save(one_stage(), "-items.json")
    words = words_of(Input(file=Path("./-items.json"), reader=Reader()))
    assert CliRunner().invoke(app, ["check", *words]).exit_code == 0


def test_a_command_without_its_file_says_so():
    outcome = CliRunner().invoke(app, ["optimize"])
    assert outcome.exit_code == 2
    assert "Missing argument" in outcome.output


def test_a_scenario_with_rules_of_several_kinds_gets_a_plan():
    stages = [scsim.Stage("depot", 1, 5, 1), scsim.Stage("shop", 2, backorder_cost=9)]
    network = scsim.Network(stages, [scsim.Arc("depot", "shop")], [scsim.DemandStream("shop", 2)])
    scsim.save(network.with_stage("shop", policy=scsim.CappedBaseStock(4, 4, 1)), "mixed.yaml")
    plan = as_json("optimize", "mixed.yaml", "--effort", "0.02", "--workers", "1")
    assert set(plan["parameters"]["shop"]) == {"order_up_to", "cap"}
