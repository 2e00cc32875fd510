"""Programs written against the releases still work, and the files that they stored open."""

import enum
import json
import shutil

import openpyxl
import pytest

import scsim
from scsim.model.sizing import stage_lead_times
from tests.helpers import ROOT
from tests.released import script, script_84e6a3c, script_404030a

FOLDER = ROOT / "tests" / "released"
RECORDED = json.loads((FOLDER / "recorded.json").read_text())
SECOND = FOLDER / "404030a"
RECORDED_SECOND = json.loads((SECOND / "recorded.json").read_text())
THIRD = FOLDER / "84e6a3c"
RECORDED_THIRD = json.loads((THIRD / "recorded.json").read_text())


def keys(data, path=()):
    """The path to every value, with all of a list's items alike."""
    if isinstance(data, dict):
        return {found for key, item in data.items() for found in keys(item, (*path, key))}
    if isinstance(data, list) and path[-1] != "notes":
        return {found for item in data for found in keys(item, path)}
    return {path}


def test_the_script_gets_every_key_and_the_same_figures(tmp_path):
    shutil.copytree(FOLDER / "sweep.csv.cells", tmp_path / "sweep.csv.cells")
    with pytest.warns(scsim.ScsimWarning, match="another version"):
        now, then = script.answers(tmp_path), RECORDED["answers"]
    assert keys(now) >= keys(then)
    assert now["sweep"]["reused"] == 0
    for name in ("fast", "simpy", "exact", "two-moment"):
        assert now[name]["holding_cost"] == pytest.approx(then[name]["holding_cost"])
        assert now[name]["demands"][0]["fill_rate"] == pytest.approx(
            then[name]["demands"][0]["fill_rate"]
        )
    for name in ("plan", "dp"):
        assert (
            now[name]["stages"]["shop"]["base_stock"] == then[name]["stages"]["shop"]["base_stock"]
        )


@pytest.mark.parametrize(
    "recorded", [RECORDED, RECORDED_SECOND, RECORDED_THIRD], ids=["3847c44", "404030a", "84e6a3c"]
)
def test_every_name_argument_and_flag_is_still_there(recorded):
    names, flags = script.public_names(), script.flags()
    for name, then in recorded["names"].items():
        value = getattr(scsim, name, None) or getattr(script.scsim_analytic, name)
        if not isinstance(value, enum.EnumType):
            assert names[name]["positional"][: len(then["positional"])] == then["positional"], name
            assert set(names[name]["keywords"]) >= set(then["keywords"]), name
        assert all(hasattr(value, member) for member in then["members"]), name
    for command, then in recorded["flags"].items():
        assert set(flags[command]) >= {flag for flag in then if flag.startswith("-")}


@pytest.mark.parametrize("file", script.networks())
def test_stored_files_open_whole_and_can_be_stored_again(file, tmp_path):
    stored, made = scsim.load(FOLDER / file), script.networks()[file]
    assert (stored.stages, stored.arcs) == (made.stages, made.arcs)
    for ours, theirs in zip(stored.demands, made.demands, strict=True):
        for key in ("stage", "mean", "variance", "service_time", "fill_rate"):
            assert getattr(ours, key) == pytest.approx(getattr(theirs, key))
    for network in (stored, made):
        path = tmp_path / ("a.yaml" if file == "rules.yaml" else "a.csv")
        scsim.save(network, path)
        assert scsim.load(path).demands[0].rate == pytest.approx(network.demands[0].rate)


def test_a_fit_can_be_made_from_its_streams_alone():
    fit = scsim.fit_orders({"a": scsim.OrderHistory([0, 1, 3, 3.9], [2, 2, 2, 2])})
    again = scsim.DemandFit(fit.streams, fit.span, fit.notes)
    network = scsim.Network([scsim.Stage("a")], [], [scsim.DemandStream("a", 9, fill_rate=0.9)])
    assert again.to_dict() == fit.to_dict()
    assert again.summary() == fit.summary()
    assert again.apply(network) == fit.apply(network)
    assert fit.apply(network) != network


@pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
def test_the_second_releases_commands_give_every_key_that_they_gave(tmp_path):
    now = script_404030a.answers(shutil.copytree(SECOND, tmp_path / "files"))
    assert set(RECORDED_SECOND["keys"]) <= script_404030a.key_paths(now)
    assert now["simulate"]["total_cost"] == pytest.approx(RECORDED_SECOND["simulated_cost"])


@pytest.mark.parametrize("file", script_404030a.networks())
def test_the_second_releases_scenarios_open_whole(file):
    assert scsim.load(SECOND / file) == script_404030a.networks()[file]


@pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
def test_the_second_releases_plans_open_with_their_levels():
    levels = scsim.load(SECOND / "plan.yaml").levels
    history = {"history": SECOND / "export.xlsx"}
    for file, options in (("plan.xlsx", {}), ("plan.csv", history)):
        assert scsim.load_tables(SECOND / file, **options).network.levels == levels


@pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
def test_the_third_releases_commands_give_every_key_that_they_gave(tmp_path):
    now = script_84e6a3c.answers(shutil.copytree(THIRD, tmp_path / "files"))
    assert set(RECORDED_THIRD["keys"]) <= script_404030a.key_paths(now)


@pytest.mark.parametrize("file", script_84e6a3c.networks())
def test_the_third_releases_scenarios_open_whole(file):
    assert scsim.load(THIRD / file) == script_84e6a3c.networks()[file]


@pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
def test_the_third_releases_plans_open_with_their_levels():
    assert scsim.load(THIRD / "plan.xlsx").levels == scsim.load(THIRD / "plan.yaml").levels


@pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
def test_the_third_releases_reading_file_reads_the_same():
    tables = scsim.load_tables(THIRD / "parts.csv", THIRD / "usage.csv", reading=THIRD / "own.yaml")
    sold = {name: sales.quantities.sum() for name, sales in tables.history.sales.items()}
    assert sold == RECORDED_THIRD["sold"]
    stages = tables.network.stages
    assert [(stage.processing_time.mean, stage.unit_cost) for stage in stages] == [
        (14, 2),
        (21, 11),
    ]


@pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
def test_a_network_that_is_loaded_saved_or_planned_has_the_times_of_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(THIRD, tmp_path / "files"))
    sheet = openpyxl.load_workbook("export.xlsx")["Items"]
    titles, *rows = sheet.values
    given = {f"{row[0]}@{row[1]}": row[titles.index("Lead time (days)")] for row in rows}
    script_84e6a3c.run(f"convert {script_84e6a3c.READ} --output converted.yaml")
    command = f"optimize {script_84e6a3c.READ} --workers 1 --output planned.yaml --json"
    plan = json.loads(script_84e6a3c.run(command))
    assert plan["stages"]["Brake pads@Depot"]["lead_time"] == pytest.approx(21)
    loaded = scsim.load("export.xlsx", reading="reading.yaml")
    for network in (loaded, scsim.load("converted.yaml"), scsim.load("planned.yaml")):
        means, variances = stage_lead_times(network)
        assert dict(zip(network.graph.names, means, strict=True)) == given
        assert not variances.any()
