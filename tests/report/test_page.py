import contextlib
import json
import re
import shlex
import shutil
import subprocess

import pandas
import pytest
from attrs import evolve
from typer.testing import CliRunner

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim.cli import app
from scsim.report import page as page_module
from scsim.report.figures import ReportFigures
from scsim_analytic import optimize, write_report
from tests.browser import BROWSER, Browser
from tests.helpers import one_stage

NAME = "<img src=x onerror=\"document.title='hacked'\"></script><!--$\\x$ 東"
needs_browser = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
CELLS = (
    "[...document.querySelectorAll('#stages tbody tr')].map(row => row.cells[%d].innerText.trim())"
)
TEXT = "document.body.innerText"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("profile")) as running:
        yield running
        assert not running.errors
        assert not running.requests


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
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "<img src=x" not in page
    places = [
        page.index(words)
        for words in ("Fill rate", "Exceptions", "largest changes", "Made by", "<figure")
    ]
    assert places == sorted(places)
    assert f"to {plan.demands[0].fill_rate:.1%}." in page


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
    assert "&lt;img" in plan._repr_html_()
    assert "<img" not in plan._repr_html_()
    assert list(plan.to_frame()["base_stock"]) == list(plan.levels.values())
    assert plan.to_frame("demands")["fill_rate_ci"][0] == plan.demands[0].fill_rate.ci


def test_a_network_that_cannot_be_optimized_still_gets_a_page(tmp_path, monkeypatch):
    monkeypatch.setitem(
        scsim.simulation.length.SPEEDS,
        "simpy",
        evolve(scsim.simulation.length.SPEEDS["simpy"], budget=0.5, enough_orders=1e4),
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
    browser.run("document.querySelector('#search input').focus()")
    browser.type("17@ south")
    assert browser.run(CELLS % 0) == ["17@South"]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The folder of the example export's page, and the JSON of its plan."""
    folder = tmp_path_factory.mktemp("example")
    scsim.save_example_export(folder / "my export.xlsx")
    words = "optimize --holding-rate 0.25 --fill-rate 0.95 --output plan.xlsx --report page.html"
    with contextlib.chdir(folder):
        outcome = CliRunner().invoke(app, [*words.split(), "my export.xlsx", "--json"])
    return folder, json.loads(outcome.stdout)


def test_a_doubt_that_follows_a_shortage_has_a_sentence_to_itself(example):
    page = (example[0] / "page.html").read_text("utf-8")
    assert "is expected to run out. Besides, the data of 2 items is in doubt" in page


def texts(browser, selector):
    return browser.run(f"[...document.querySelectorAll({selector!r})].map(each => each.innerText)")


@needs_browser
def test_orders_and_actions_come_first_and_today_is_the_files_stock(example, browser):
    folder, plan = example
    browser.open(folder / "page.html")
    headings = [text.split()[0] for text in texts(browser, "h2")[:5]]
    assert headings == ["Today's", "Purchases", "Transfers", "Actions,", "Stock"]
    purchases = [order for order in plan["orders"] if order["kind"] == "purchase"]
    assert texts(browser, "#orders-0 td button") == [order["stage"] for order in purchases]
    assert texts(browser, "#actions td button") == [action["stage"] for action in plan["actions"]]
    items = pandas.read_excel(folder / "my export.xlsx", engine="openpyxl")
    assert texts(browser, ".figures .today b") == [
        f"{items['On hand'] @ items['Unit cost (EUR)']:,.0f}"
    ]
    assert not re.search(r"\bstages?\b|\(\)|\b1 (days|weeks|months)", browser.run(TEXT), re.I)
    assert browser.run("document.documentElement.scrollWidth") <= 1280
    cells = "Object.fromEntries([...document.querySelectorAll('#%s td')].map(cell => "
    cells += "[cell.parentNode.querySelector('button').innerText + cell.dataset.title, "
    cells += "cell.textContent]))"
    changes, every = (browser.run(cells % key) for key in ("changes", "stages"))
    figures = {key: text for key, text in changes.items() if not key.endswith("item")}
    assert figures.items() <= every.items()


@needs_browser
def test_one_search_knows_vendors_and_doubts(example, browser):
    browser.open(example[0] / "page.html")
    browser.press("Tab")
    browser.type("brightway north")
    found = {"Mudguards@North", "Phone mount@North", "Bottle dynamo@North"}
    assert set(texts(browser, "section:not([hidden]) td button")) == found
    assert texts(browser, "#actions td button") == ["Bottle dynamo@North"]
    browser.press("Tab")
    browser.press("ArrowRight")
    assert texts(browser, "#stages td button") == ["Phone mount@North"]
    assert texts(browser, "#stages mark") == ["data in doubt"]


@needs_browser
def test_the_slider_follows_the_curve_and_its_command_can_be_copied(example, browser):
    browser.open(example[0] / "page.html")
    checked = texts(browser, ".finding")
    browser.click("#curve circle.point")
    assert "NOT confirmed" in texts(browser, ".finding")[0]
    assert "Battery@North" in texts(browser, "#unstocked button")
    browser.run("document.querySelector('#curve input').focus()")
    for _ in range(5):
        browser.press("ArrowRight")
        slider, ring = browser.box("#curve input"), browser.box("#curve .chosen")
        low, value = (float(browser.run(f"find('#curve input').{key}")) for key in ("min", "value"))
        thumb = slider["x"] + 9 + (slider["width"] - 18) * (value - low) / (1 - low)
        assert thumb == pytest.approx(ring["x"] + ring["width"] / 2, abs=1)
    for key in ("Tab", "Enter"):
        browser.press(key)
    browser.click("#curve circle.plan")
    assert texts(browser, ".finding") == checked
    browser.click("#search input")
    browser.paste()
    command = browser.run("find('#search input').value")
    assert command.endswith(
        "--output plan.xlsx --report page.html --target 0 --overall-fill-rate 0.94"
    )


@needs_browser
@pytest.mark.parametrize("aim", ["--fill-rate 0.95", "--fill-rate 0.7 --overall-fill-rate 0.96"])
def test_the_slider_shows_the_plan_that_its_command_makes(aim, browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"P{n},{2**n},{3 + n},{1 + n % 3}" for n in range(8)]
    (tmp_path / "my items.csv").write_text(
        "\n".join(["Item,Unit cost,Lead time (days),Demand per day", *rows])
    )
    words = ["report", "my items.csv", "--holding-rate", "0.25", *aim.split()]
    assert CliRunner().invoke(app, words).exit_code == 0
    browser.open(tmp_path / "my items.html")
    for key in ("Tab", "Tab", "Tab", "ArrowLeft"):
        browser.press(key)
    assert "is NOT confirmed" in browser.run(TEXT)
    command = shlex.split(texts(browser, "code")[0])
    made = json.loads(CliRunner().invoke(app, [*command[1:], "--json"]).stdout)
    assert browser.run(CELLS % 2) == [f"{s['order_up_to']:,}" for s in made["stages"].values()]
    totals = texts(browser, ".planned b")
    assert totals[::2] == [f"{made['stock_value']:,.0f}", f"{made['overall_fill_rate']:.1%}"]


@needs_browser
def test_on_a_short_screen_the_keyboard_opens_an_item_at_its_top(example, browser):
    folder, plan = example
    browser.open(folder / "page.html", 390, 400)
    browser.run("document.querySelector('#stages select').focus()")
    for key in ("Tab", "Enter"):
        browser.press(key)
    assert "Its open orders bring 24 on 2026-03-12" in texts(browser, "dialog")[0]
    assert browser.run("find('dialog').scrollTop") == 0
    assert browser.run("find('#balance circle.now') !== null")
    for key in ("Escape", "Tab", "Enter"):
        browser.press(key)
    stage, (shown,) = plan["stages"]["Brake pads@North"], texts(browser, "dialog")
    assert f"safety stock of {round(stage['safety_stock'])}, " in shown
    assert f"level of {stage['order_up_to']}." in shown
    assert browser.run("['sales', 'forecast'].every(kind => find(`dialog .${kind}`))")
    browser.press("Escape")
    assert browser.run("document.activeElement.textContent") == "Brake pads@North"


@needs_browser
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler is not installed")
def test_on_a4_nothing_is_cut_off_and_continued_tables_have_headings(example, browser, tmp_path):
    browser.open(example[0] / "page.html")
    browser.print(tmp_path / "page.pdf")
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "page.pdf", "-"], text=True)
    assert re.search(r"95%\s+100%", text)
    assert sum(order["kind"] == "transfer" for order in example[1]["orders"]) == len(
        re.findall(r"Depot .*2026-03-04", text)
    )
    pages = [page for page in text.split("\f") if re.search(r"95\.0% +(met|within)", page)]
    assert len(pages) > 1
    assert all("verdict" in page for page in pages)


@needs_browser
def test_a_large_page_is_compressed_and_all_its_doubts_can_be_found(tmp_path, browser, monkeypatch):
    monkeypatch.setattr(page_module, "LONGEST_PLAIN_DATA", 0)
    rows = [f"P{n},Hex nut M{n},{n % 2},5,2" for n in range(130)]
    head = "Item,Description,Unit cost,Lead time (days),Demand per day"
    (tmp_path / "t.csv").write_text("\n".join([head, *rows]))
    with pytest.warns(scsim.ScsimWarning):
        tables = scsim.load_tables(tmp_path / "t.csv", holding_rate=0.25, fill_rate=0.9)
    write_report(tables, tmp_path / "page.html", workers=1)
    browser.open(tmp_path / "page.html")
    browser.press("Tab")
    browser.type("doubt")
    browser.click("#exceptions .tools button")
    assert len(texts(browser, "#exceptions td button")) == 65
    browser.click("#search input")
    browser.type(" nut m128")
    assert texts(browser, "#stages td button") == ["P128"]


def test_the_table_gives_the_plans_own_verdict():
    plan = optimize(one_stage(5, 2, 1).with_targets(0.9))
    near = evolve(plan, demands=(evolve(plan.demands[0], fill_rate=scsim.Estimate(0.899, 0.002)),))
    (row,) = ReportFigures(plan.network, plan.current, near, None).stage_rows
    assert row["verdict"] == "within 0.005"
