import json
import re
import shlex

import pytest
from attrs import evolve
from typer.testing import CliRunner

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim.cli import app
from scsim.report.figures import ReportFigures
from scsim_analytic import optimize, write_report
from tests.browser import BROWSER, Browser
from tests.helpers import one_stage

NAME = "<img src=x onerror=\"document.title='hacked'\"></script><!--$\\x$ 東"
needs_browser = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
CELLS = "[...document.querySelectorAll('#stages tbody tr')].map(row => row.cells[%d].textContent)"
TEXT = "document.body.innerText"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("profile")) as running:
        yield running
        assert not running.errors and not running.requests


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    stages = [Stage("part", 1, 1200, 4), Stage("kit", 2, 30, 1), Stage(NAME, 3, 4, 2)]
    network = Network(
        stages,
        [Arc("part", "kit"), Arc("kit", NAME)],
        [DemandStream(NAME, 2, fill_rate=0.9)],
        name=NAME,
    )
    path = tmp_path_factory.mktemp("report") / "page.html"
    return path, write_report(network, path, effort=0.1, seed=5)


def test_the_page_is_self_contained_and_leads_with_the_finding(report):
    path, plan = report
    page = path.read_text()
    assert not re.search(r'(src|href)="(?!data:)', page) and "<img src=x" not in page
    places = [
        page.index(words)
        for words in ("Fill rate", "Exceptions", "largest changes", "seed 5", "<figure")
    ]
    assert places == sorted(places) and f"to {plan.demands[0].fill_rate:.1%}." in page


@needs_browser
def test_in_a_browser_tables_sort_and_names_stay_text(report, browser):
    browser.open(report[0])
    assert browser.run("document.title") == f"Stock plan for {NAME}"
    assert browser.run("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    browser.run("document.querySelectorAll('#stages th button')[1].focus()")
    for expected in (["3", "29", "1,199"], ["1,199", "29", "3"]):
        browser.press("Enter")
        assert browser.run(CELLS % 1) == expected
    browser.run("[...document.querySelectorAll('#stages td button')].at(-1).click()")
    assert browser.run("document.querySelector('dialog h2').textContent") == NAME
    assert browser.run("document.title") == f"Stock plan for {NAME}"


def test_results_show_as_text_in_a_notebook(report):
    plan = report[1]
    assert "&lt;img" in plan._repr_html_() and "<img" not in plan._repr_html_()
    assert list(plan.to_frame()["base_stock"]) == list(plan.levels.values())
    assert plan.to_frame("demands")["fill_rate_ci"][0] == plan.demands[0].fill_rate.ci


def test_a_network_that_cannot_be_optimized_still_gets_a_page(tmp_path, monkeypatch):
    monkeypatch.setitem(
        scsim.simulation.length.SPEEDS,
        "simpy",
        scsim.simulation.length.Speed(2.5e-6, 2e-6, 0, 3e-5, 0.5, 1e4),
    )

    class OneForOne(scsim.Policy):
        def on_demand(self, view, quantity):
            return quantity

    write_report(one_stage(policy=OneForOne()).with_targets(0.9), tmp_path / "page.html")
    assert "No plan was made, because" in (tmp_path / "page.html").read_text()


@pytest.fixture(scope="module")
def portfolio_page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("portfolio")
    rows = [
        f"{n},{place},red,{10 + n},{1 + n % 5},2,40"
        for n in range(30)
        for place in ("North", "South")
    ]
    head = "SKU,Site,<b>Colour,Price (EUR),Lead time (days),Demand per day,Reorder point"
    (folder / "t.csv").write_text("\n".join([head, *rows]))
    with pytest.warns(scsim.ScsimWarning):
        tables = scsim.load_tables(folder / "t.csv", holding_rate=0.25, fill_rate=0.9)
    return folder / "page.html", write_report(tables, folder / "page.html", workers=1)


@needs_browser
@pytest.mark.parametrize("width", [1280, 390])
def test_a_portfolio_has_totals_warnings_and_a_filter_and_fits_the_screen(
    portfolio_page, width, browser
):
    page, plan = portfolio_page
    browser.open(page, width)
    value = sum(s.unit_cost * plan.stages[s.name].on_hand for s in plan.network.stages)
    for words in (f"{value:,.0f}", "Stock value, EUR", "By location", "'<b>Colour'", "rate falls"):
        assert words in browser.run(TEXT)
    assert browser.run("document.documentElement.scrollWidth") <= width
    assert len(browser.run(CELLS % 0)) == 50
    browser.run("document.querySelector('#stages input').focus()")
    browser.type("17@ south")
    assert browser.run(CELLS % 0) == ["17@South"]


@needs_browser
@pytest.mark.parametrize("aim", ["--fill-rate 0.95", "--fill-rate 0.7 --overall-fill-rate 0.96"])
def test_the_slider_shows_the_plan_that_its_command_makes(aim, browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scsim.save_example_export("my export.xlsx")
    words = ["optimize", "my export.xlsx", "--holding-rate", "0.25", *aim.split()]
    assert CliRunner().invoke(app, [*words, "--report", "page.html"]).exit_code == 0
    browser.open(tmp_path / "page.html")
    assert "the plan that was confirmed" in browser.run(TEXT)
    browser.press("Tab")
    browser.press("ArrowLeft")
    assert "is NOT confirmed" in browser.run(TEXT)
    command = shlex.split(browser.run("document.querySelector('code').textContent"))
    made = json.loads(CliRunner().invoke(app, [*command[1:], "--json"]).stdout)
    assert browser.run(CELLS % 3) == [f"{s['order_up_to']:,}" for s in made["stages"].values()]
    totals = browser.run("[...document.querySelectorAll('.planned b')].map(b => b.textContent)")
    assert totals[::2] == [f"{made['stock_value']:,.0f}", f"{made['overall_fill_rate']:.1%}"]


@needs_browser
def test_the_keyboard_opens_an_item_with_its_sales_and_its_reasons(browser, tmp_path):
    scsim.save_example_export(tmp_path / "export.xlsx")
    with pytest.warns(scsim.ScsimWarning):
        tables = scsim.load_tables(tmp_path / "export.xlsx", holding_rate=0.25, fill_rate=0.95)
    stage = write_report(tables, tmp_path / "page.html").stages["Brake pads@North"]
    browser.open(tmp_path / "page.html", 390)
    browser.run("document.querySelector('#stages select').focus()")
    for key in ("Tab", "Tab", "Enter"):
        browser.press(key)
    shown = browser.run("document.querySelector('dialog[open]').innerText")
    assert (
        f"safety stock of {round(stage.safety_stock)}, " in shown
        and f"level of {stage.level}." in shown
    )
    assert browser.run(
        "['sales', 'forecast'].every(kind => document.querySelector(`dialog .${kind}`))"
    )
    browser.press("Escape")
    assert browser.run("document.activeElement.textContent") == "Brake pads@North"


def test_the_table_gives_the_plans_own_verdict():
    plan = optimize(one_stage(5, 2, 1).with_targets(0.9))
    near = evolve(plan, demands=(evolve(plan.demands[0], fill_rate=scsim.Estimate(0.899, 0.002)),))
    (row,) = ReportFigures(plan.network, plan.current, near, None).stage_rows
    assert row["verdict"] == "within 0.005"
