"""Every example in the README and the docs runs, page by page, with less effort than by default."""

import doctest
import pkgutil
import re
import shlex

import pytest
from attrs import evolve
from matplotlib import pyplot
from typer.testing import CliRunner

import scsim
import scsim_analytic
from scsim.cli import app
from scsim.planning import dated_check
from scsim.simulation import length
from scsim_analytic import numerical
from scsim_analytic.optimization.parameters import EffortParams
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)
RUNNABLE = [
    page for page in PAGES if re.search("^```(sh|python|pycon)$", page.read_text("utf-8"), re.M)
]


@pytest.fixture
def less_effort(monkeypatch):
    for name in ("least_seconds", "most_seconds"):
        monkeypatch.setattr(EffortParams, name, {1: 0.2})
    monkeypatch.setattr(EffortParams, "least_seconds_in_lots", 0.2)
    for name in ("SEARCH_RUNS", "CHECK_RUNS"):
        monkeypatch.setattr(dated_check, name, getattr(dated_check, name) // 4)
    monkeypatch.setattr(numerical, "DELAY_SECONDS", 0.01)
    for engine, speed in list(length.SPEEDS.items()):
        monkeypatch.setitem(length.SPEEDS, engine, evolve(speed, budget=0.1))


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, less_effort):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, title, code in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(code)
        elif language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names |= example.globs
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["scsim"]:
                    outcome = CliRunner().invoke(app, words[1:], catch_exceptions=False)
                    assert outcome.exit_code == 0, outcome.output
    pyplot.close("all")


def test_the_api_page_lists_exactly_the_public_names():
    listed = re.findall(
        r"^::: \S*\.(\w+)$", (ROOT / "docs/reference/api.md").read_text("utf-8"), re.M
    )
    assert sorted(listed) == sorted(scsim.__all__ + scsim_analytic.__all__)
    assert all(hasattr(scsim, name) for name in scsim.__all__)


def test_the_map_of_equations_names_real_code():
    text = (ROOT / "docs/background/equations.md").read_text("utf-8")
    names = re.findall(r"`([\w.]+)`", "".join(re.findall(r"^\|.*", text, re.M)))
    assert all(
        pkgutil.resolve_name(f"scsim_analytic.{name}") for name in set(names) - {"dependence"}
    )
