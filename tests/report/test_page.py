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
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(seen);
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
        for words in (str(plan.holding_cost), "biggest changes", "<figure", "seed 5")
    ]
    assert places == sorted(places)


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_in_a_browser_tables_sort_and_names_stay_text(report, tmp_path):
    (tmp_path / "page.html").write_text(report[0].read_text().replace("</body>", PROBE))
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(unescape(re.search("<pre>(.*)</pre>", dom, re.S)[1]))
    assert seen["title"] == f"Stock plan for {NAME}" and NAME in seen["text"]
    assert seen["images"] == [True] * 5
    assert seen["sorted"] == [["4", "30", "1,200"], ["1,200", "30", "4"]]


def test_results_show_as_text_in_a_notebook(report):
    plan = report[1]
    assert "&lt;img" in plan._repr_html_() and "<img" not in plan._repr_html_()
    assert list(plan.to_frame()["base_stock"]) == list(plan.levels.values())
    assert plan.to_frame("demands")["fill_rate_ci"][0] == plan.demands[0].fill_rate.ci


def test_a_network_that_cannot_be_optimized_still_gets_a_page(tmp_path, monkeypatch):
    monkeypatch.setitem(
        scsim.simulation.length.SPEEDS,
        "simpy",
        scsim.simulation.length.Speed(2.5e-6, 2e-6, 3e-5, 0.5, 1e4),
    )
    write_report(
        one_stage(policy=scsim.MinMax(1, 5), unmet="lost").with_targets(0.9), tmp_path / "page.html"
    )
    assert "No plan was made, because" in (tmp_path / "page.html").read_text()
