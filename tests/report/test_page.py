import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim_analytic import write_report
from tests.helpers import one_stage

NAME = "<img src=x onerror=\"document.title='hacked'\">$\\x$ 東"
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
PROBE = """<script>addEventListener("load", () => {
  const table = [...document.querySelectorAll("table")].at(-1);
  const heading = table.tHead.rows[0].cells[1];
  const levels = () => [...table.tBodies[0].rows].map(row => row.cells[1].textContent);
  const seen = {title: document.title, text: document.body.innerText, sorted: []};
  seen.images = [...document.images].map(image => image.naturalWidth > 0);
  for (const _ of [1, 2]) { heading.click(); seen.sorted.push(levels()); }
  parent.postMessage(JSON.stringify(seen), "*");
});</script></body>"""
SEARCH = """<script>addEventListener("load", () => {
  const search = document.querySelector("input");
  const body = search.closest("section").querySelector("tbody");
  const shown = () => [...body.rows].filter(row => row.offsetHeight)
    .map(row => row.cells[0].textContent);
  const seen = {first: shown().length, text: document.body.innerText};
  seen.spare = document.documentElement.clientWidth - document.documentElement.scrollWidth;
  search.value = "17@ south";
  search.dispatchEvent(new Event("input"));
  parent.postMessage(JSON.stringify({...seen, found: shown()}), "*");
});</script></body>"""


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


def in_a_browser(page, probe, folder, width=1280):
    """What the probe saw. The page is in a frame, since a window cannot be as narrow as a phone."""
    (folder / "page.html").write_text(page.read_text().replace("</body>", probe))
    (folder / "frame.html").write_text(
        f'<pre></pre><iframe width="{width}" height="900" src="page.html"></iframe><script>'
        'onmessage = event => document.querySelector("pre").textContent = event.data</script>'
    )
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--virtual-time-budget=5000"]
    flags += [f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, "--dump-dom", (folder / "frame.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(unescape(re.search("<pre>(.*)</pre>", dom, re.S)[1]))


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_in_a_browser_tables_sort_and_names_stay_text(report, tmp_path):
    seen = in_a_browser(report[0], PROBE, tmp_path)
    assert seen["title"] == f"Stock plan for {NAME}" and NAME in seen["text"]
    assert seen["images"] == [True] * 5
    assert seen["sorted"] == [["3", "29", "1,199"], ["1,199", "29", "3"]]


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


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [1280, 390])
def test_a_portfolio_has_totals_warnings_and_a_search_and_fits_the_screen(
    portfolio_page, width, tmp_path
):
    page, plan = portfolio_page
    seen = in_a_browser(page, SEARCH, tmp_path, width)
    value = sum(s.unit_cost * plan.stages[s.name].on_hand for s in plan.network.stages)
    assert (seen["first"], seen["found"], seen["spare"]) == (50, ["17@South"], 0)
    for words in (f"{value:,.0f}", "Stock value, EUR", "By location", "'<b>Colour'", "rate falls"):
        assert words in seen["text"]


def test_levels_that_are_a_converters_guess_are_called_so(tmp_path):
    write_report(
        scsim.size_alone(one_stage().with_targets(0.9)), tmp_path / "page.html", effort=0.1
    )
    assert "are a guess" in (tmp_path / "page.html").read_text()
