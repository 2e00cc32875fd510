"""A plan gives back every cell of the user's, and no finished work is lost."""

import csv
import datetime
import functools
from pathlib import Path

import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

import scsim
from scsim.cli import app
from scsim.planning import subnetworks
from scsim_analytic import optimize
from tests.exports.reader import OPTIONS
from tests.files.test_whole import write_ods, write_xls, write_xlsx
from tests.helpers import CASES

SAVING = CASES / "saving"
pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")
HEADER = ["Item", "Unit cost", "Lead time (days)", "Demand (per day)", "Check", "Remark"]
ITEMS = [["007", 0.0149, 3, 0.004], ["=b", 1 / 3, 2.5, 1.5]]


def saved(source, path):
    tables = scsim.load_tables(source, **OPTIONS)
    scsim.save_plan(plan_of(tables.network), tables, path)
    return tables


plan_of = functools.cache(optimize)


def cells_of(path):
    book = CalamineWorkbook.from_path(path)
    return {
        (name, row, column): (type(cell) if type(cell) is not int else float, cell)
        for name in book.sheet_names
        for row, line in enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for column, cell in enumerate(line)
        if cell != ""
    }


TEXTS = st.sampled_from(["=1+1", "+49", "007", "1,5", "2026-01-05", "é", "TRUE", "1e5", "-"])
NUMBERS = st.floats(-1e12, 1e12) | st.sampled_from([0.996, 1e-9, 2.0**53])
PLAIN = st.none() | TEXTS | NUMBERS
ANY = PLAIN | st.booleans() | st.dates(datetime.date(1950, 1, 1), datetime.date(2100, 1, 1))


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(data=st.data())
def test_every_cell_comes_back_in_its_place_with_its_value_and_type(suffix, data, tmp_path_factory):
    folder, values = tmp_path_factory.mktemp("plan"), ANY if suffix == "xlsx" else PLAIN
    top, left = data.draw(st.tuples(st.integers(0, 3), st.integers(0, 2)))
    rows = [HEADER, *([*item, data.draw(values), data.draw(values)] for item in ITEMS)]
    items = {(top + r, left + c): v for r, row in enumerate(rows) for c, v in enumerate(row)}
    places = st.tuples(st.integers(0, 9), st.integers(0, 9))
    notes = data.draw(st.dictionaries(places, values, min_size=1, max_size=6))
    sheets = {"items": items, "notes": notes, "old": notes}
    sheets = {
        name: {k: v for k, v in cells.items() if v is not None} for name, cells in sheets.items()
    }
    if suffix == "xlsx":  # which would take such a text for a formula
        sheets = {
            n: {k: "b" if str(v)[0] == "=" else v for k, v in cells.items()}
            for n, cells in sheets.items()
        }
    source = folder / f"in.{suffix}"
    {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}[suffix](source, sheets, [])
    tables = saved(source, folder / "plan.xlsx")
    expected = (
        cells_of(source)
        if suffix == "xlsx"
        else {
            (name, *place): (float if type(cell) is int else type(cell), cell)
            for name, cells in sheets.items()
            for place, cell in cells.items()
        }
    )
    assert expected.items() <= cells_of(folder / "plan.xlsx").items()
    assert (
        scsim.load(folder / "plan.xlsx").fixed_rules == plan_of(tables.network).network.fixed_rules
    )


def test_a_text_file_and_a_frame_come_back_too(tmp_path):
    rows = [[*item, "mine", "0012"] for item in ITEMS]
    with (tmp_path / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows([HEADER, *rows])
    for source in (tmp_path / "in.csv", pandas.DataFrame(rows, columns=HEADER)):
        saved(source, tmp_path / "plan.xlsx")
        head, *back = (
            CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_index(0).to_python()
        )
        assert [line[:6] for line in (head, *back)] == [HEADER, *rows]
        assert head[-1] == "Check (scsim)"


def test_formats_widths_merges_and_hidden_sheets_stay(tmp_path):
    book = openpyxl.load_workbook(SAVING / "two-decimals.xlsx")
    book.active.column_dimensions["B"].width = 33
    notes = book.create_sheet("notes")
    notes["A1"], notes["A2"], notes.sheet_state = "merged", "#N/A", "hidden"
    notes.merge_cells("A1:C1")
    book.save(tmp_path / "in.xlsx")
    saved(tmp_path / "in.xlsx", tmp_path / "plan.xlsx")
    back = openpyxl.load_workbook(tmp_path / "plan.xlsx", data_only=True)
    for sheet in book:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value is not None):
            copied = back[sheet.title][cell.coordinate]
            assert (copied.value, copied.data_type) == (cell.value, cell.data_type)
            if cell.data_type != "s":
                assert copied.number_format == cell.number_format
    assert back.active.column_dimensions["B"].width == 33
    assert back["notes"].sheet_state == "hidden"
    assert str(back["notes"].merged_cells) == "A1:C1"


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
@pytest.mark.parametrize("name", ["stacked", "two-decimals"])
def test_a_plan_reads_back_as_the_same_network(name, suffix, tmp_path):
    tables = scsim.load_tables(SAVING / f"{name}.xlsx", **OPTIONS)
    plan = optimize(tables, effort=0.1)
    scsim.save_plan(plan, tables, tmp_path / f"plan.{suffix}")
    again = scsim.load(tmp_path / f"plan.{suffix}")
    assert (again.fixed_rules, again.arcs, again.demands) == (
        plan.network.fixed_rules,
        plan.network.arcs,
        plan.network.demands,
    )


def test_east_asian_date_formats_are_dates():
    history = scsim.load_history(SAVING / "east-asian-months.xlsx")
    assert (history.first_day, history.span) == (datetime.date(2025, 1, 1), pytest.approx(365))


def test_a_plan_for_a_history_alone_is_a_table_of_items(tmp_path):
    source = CASES / "exports" / "flat-table" / "stock.csv"
    tables = saved(source, tmp_path / "plan.xlsx")
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames == ["plan", "stock"]
    again, planned = scsim.load(tmp_path / "plan.xlsx"), plan_of(tables.network).network
    assert (again.stages, again.demands) == (planned.stages, planned.demands)


@pytest.mark.parametrize("count", [1, 2])
def test_an_output_that_is_open_elsewhere_loses_no_work(count, tmp_path, monkeypatch):
    source, output = tmp_path / "in.csv", tmp_path / "plan.xlsx"
    source.write_text("\n".join(",".join(map(str, row)) for row in [HEADER[:4], *ITEMS[:count]]))
    words = [
        "optimize",
        str(source),
        "--holding-rate",
        "0.2",
        "--fill-rate",
        "0.9",
        "--workers",
        "1",
        "--output",
        str(output),
    ]
    replace = Path.replace

    def locked(path, target):
        if target == output:
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert CliRunner().invoke(app, words).exit_code == 2
    assert not output.exists()
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(subnetworks, "plan_network", lambda *_: pytest.fail("it is planned again"))
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "plan.xlsx"]
