"""What a workbook or a data frame holds beside plain cells is read, and comes back as it was."""

import datetime
import decimal
import re
import zipfile

import openpyxl
import pandas
import pyarrow
import pytest
import xlwt

import scsim
from tests.exports.reader import OPTIONS, units
from tests.exports.test_saving import HEADER, ITEMS, SAVING, saved

pytestmark = pytest.mark.filterwarnings("ignore::scsim.ScsimWarning")


def planned(source, tmp_path):
    saved(source, tmp_path / "plan.xlsx")
    return openpyxl.load_workbook(tmp_path / "plan.xlsx")


def items_book():
    book = openpyxl.Workbook()
    for row in (HEADER[:4], ITEMS[0]):
        book.active.append(row)
    return book


def test_durations_hidden_parts_tables_and_names_stay(tmp_path):
    before = openpyxl.load_workbook(SAVING / "hidden-and-1904.xlsx")
    after = planned(SAVING / "hidden-and-1904.xlsx", tmp_path)
    for sheet in before:
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            assert after[sheet.title][cell.coordinate].value == cell.value
    items = after["Items"]
    assert items["E2"].value == datetime.timedelta(days=1.5)
    assert items.row_dimensions[3].hidden
    assert items.column_dimensions["G"].hidden
    assert after["Vh"].sheet_state == "veryHidden"
    assert items.tables["T"].ref == "A1:G3"
    assert after.defined_names["rate"].value == "Items!$C$2"


def test_a_shared_formula_is_written_out_in_each_cell(tmp_path):
    items = planned(SAVING / "shared-formula.xlsx", tmp_path)["Items"]
    assert (items["E2"].value, items["E3"].value) == ("=C2*2", "=C3*2")


def test_hidden_rows_and_durations_of_an_old_workbook_stay(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("items")
    for row, line in enumerate((HEADER[:5], ITEMS[0], ["c", 1, 2, 3])):
        for column, cell in enumerate(line):
            sheet.write(row, column, cell)
    sheet.write(1, 4, 1.5, xlwt.easyxf(num_format_str="[h]:mm"))
    sheet.row(2).hidden = sheet.col(1).hidden = True
    book.save(tmp_path / "in.xls")
    items = planned(tmp_path / "in.xls", tmp_path)["items"]
    assert items["E2"].value == datetime.timedelta(days=1.5)
    assert items.row_dimensions[3].hidden
    assert items.column_dimensions["B"].hidden


@pytest.mark.parametrize("far", ["a cell", "a merged title"])
def test_the_plan_stays_within_excels_columns(far, tmp_path):
    book = items_book()
    book.active["XFD5" if far == "a cell" else "A5"] = "# far"
    if far != "a cell":
        book.active.merge_cells("A5:XFD5")
    book.save(tmp_path / "in.xlsx")
    assert planned(tmp_path / "in.xlsx", tmp_path).active["E1"].value == "Planned reorder point"
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as archive:
        letters = re.findall(r'<c r="([A-Z]{3})', archive.read("xl/worksheets/sheet1.xml").decode())
    assert max(letters, default="") <= "XFD"


def test_no_sheet_has_the_name_that_excel_reserves(tmp_path):
    book = items_book()
    book.create_sheet("History").append(["<r>a note</r>"])
    book.save(tmp_path / "in.xlsx")
    after = planned(tmp_path / "in.xlsx", tmp_path)
    assert after.sheetnames == ["Sheet", "History 2"]
    assert after["History 2"]["A1"].value == "<r>a note</r>"


LONG_NUMBERS = [9007199254740993, 9007199254740992, 4006381333931001]
COLUMNS = {"Unit cost": [1, 2, 3, None], "Lead time (days)": [7, 7, 7, None]}
COLUMNS |= {"Demand per day": [1, 2, 3, None]}


@pytest.mark.parametrize("form", ["arrow", "parquet", "decimal", "nullable"])
def test_long_item_numbers_beside_a_null_keep_their_digits(form, tmp_path):
    numbers = [*LONG_NUMBERS, None]
    source = pyarrow.table({"Item": numbers} | COLUMNS)
    if form == "parquet":
        pytest.importorskip("pyarrow.parquet").write_table(source, tmp_path / "items.parquet")
        source = tmp_path / "items.parquet"
    elif form == "decimal":
        source = pandas.DataFrame({"Item": [n and decimal.Decimal(n) for n in numbers]} | COLUMNS)
    elif form == "nullable":
        source = pandas.DataFrame({"Item": pandas.array(numbers, "Int64")} | COLUMNS)
    assert list(scsim.load(source, **OPTIONS).levels) == list(map(str, LONG_NUMBERS))


def test_floats_with_sixteen_digits_and_bytes_are_names():
    numbers = [4006381333931001, 4006381333931002, 4006381333931003]
    for names, expected in (
        (numbers, map(str, numbers)),
        ([b"A1", b"A2", b"A3"], ["A1", "A2", "A3"]),
    ):
        frame = pandas.DataFrame({"Item": [*names, None]} | COLUMNS)
        assert list(scsim.load(frame, **OPTIONS).levels) == list(expected)


@pytest.mark.parametrize("by", ["Date", "Item"])
def test_a_pivot_table_with_a_level_for_its_values(by):
    days = pandas.date_range("2026-01-05", periods=8, freq="7D")
    sales = pandas.DataFrame(
        [(item, day, size) for item, size in (("A", 5), ("B", 7)) for day in days],
        columns=["Item", "Date", "Quantity"],
    )
    index = "Item" if by == "Date" else "Date"
    pivot = sales.pivot_table(index=index, columns=by, values=["Quantity"])
    items = pandas.DataFrame({"Item": ["A", "B"], "Unit cost": 1, "Lead time (days)": 7})
    assert units(scsim.load_tables(items, pivot, **OPTIONS)) == {"A": 40, "B": 56}
