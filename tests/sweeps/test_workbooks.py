import csv
import datetime
import math
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

import fdsolve as fd
from fdsolve.cli import main
from fdsolve.sweeps import xlsx_file
from fdsolve.sweeps.cases import read_rows
from fdsolve.text.family import Family
from fdsolve.text.workbooks import reading

CASES = [["cost", "sigma"], [90, 0.2], [110, 0.3]]


def write(*sheets, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for place, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{place}") if place else book.active
        for row in rows:
            sheet.append(row)
    change(book.active)
    book.save("cases.xlsx")


def patch(old, new):
    """Change the first sheet's XML, to what another program would write."""
    with zipfile.ZipFile("cases.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    parts[name], count = re.subn(old, new, parts[name])
    assert count
    with zipfile.ZipFile("cases.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


@pytest.fixture
def read(mine):
    return lambda path="cases.xlsx": read_rows(path, Family.of(mine, {}), 1000)


def test_a_workbook_saved_by_libreoffice(read, caplog):
    """It has a sheet of notes first, a title, formulas, percentages that hide digits, and a total."""
    rows = read(Path(__file__).with_name("calculated.xlsx"))
    assert rows.params == {
        "cost": [90, 112.5, 22.5],
        "sigma": [0.2, 0.254, 0.2],
        "taxed": [True, False, False],
    }
    assert rows.labels == {"Label": ["north", "south", "east"]}
    assert "sheet 'Cases', row 7 is a total" in caplog.text


def test_numbers_are_never_ambiguous_and_text_is_read_as_in_csv(read):
    write(
        [["cost", "sigma", "grades"], [1.234, "25 %", "[1,2]"], ["1.234", "0,3", 2], ["1.234,5", None, None]]
    )
    assert read().params == {
        "cost": [1.234, 1234, 1234.5],
        "sigma": [0.25, 0.3, 0.25],
        "grades": [(1, 2), (2,), (1,)],
    }


def test_labels_are_as_they_are_shown(read):
    rows = [["id", "label start", "cost"], [7, datetime.date(2030, 1, 31), 90]]
    write(rows, change=lambda sheet: setattr(sheet["A2"], "number_format", "000"))
    assert read().labels == {"id": ["007"], "label start": ["2030-01-31"]}


def test_a_merged_cell_counts_in_each_of_its_rows(read):
    write(
        [["sigma", "cost"], [0.2, 90], [0.3], [0.4], [0.5]], change=lambda sheet: sheet.merge_cells("B2:B4")
    )
    assert read().params["cost"] == [90, 90, 90, 100]


def test_rows_beyond_the_stated_dimension_are_read(read):
    write(CASES)
    patch(rb'<dimension ref="[^"]*"', b'<dimension ref="A1:A2"')
    assert read().params == {"cost": [90, 110], "sigma": [0.2, 0.3]}


def test_a_sheet_that_explains_the_parameters_is_not_the_table(read):
    write([["Cost", "of opening"], ["Sigma", "of the price"]], CASES)
    assert read().params["cost"] == [90, 110]


def test_a_sweep_never_removes_a_users_own_sheet(mine):
    fd.sweep(mine, out="r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    book.create_sheet("Chart")
    book.save("r.xlsx")
    for resume in (False, True):
        with pytest.raises(fd.InputError, match="with its sheet 'Chart'"):
            fd.sweep(mine, out="r.xlsx", resume=resume)
    assert len(fd.load_sweep("r.xlsx")) == 1


def test_the_first_visible_table_is_read_and_others_are_named(read, caplog):
    write(
        [["cost"], [1]], [["cost"], [2]], CASES, change=lambda sheet: setattr(sheet, "sheet_state", "hidden")
    )
    assert read().params == {"cost": [2]}
    assert "'S1' is read, and not 'S2'" in caplog.text


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([[["cost"], [90], ["=A2*2"]]], "cases.xlsx, cell A3: the formula has no stored value"),
        ([[], [["cost"], ["#DIV/0!"]]], "sheet 'S1', row 2, column 'cost'.*#DIV/0!"),
        ([[["cost"], [datetime.date(2030, 1, 2)]]], "2030-01-02"),
        ([[["Cost (M$)", "sigma"], [90, 0.2]]], "Did you mean 'cost'"),
        ([[["Sigma:", 0.3], *CASES]], "above the header"),
        ([[]], "empty"),
    ],
)
def test_what_cannot_be_read_is_named(read, sheets, message):
    write(*sheets)
    with pytest.raises(fd.InputError, match=message):
        read()


def test_a_zero_that_stands_in_for_a_formulas_value_is_refused(read):
    write([["cost"], ["=45*2"]])
    patch(rb"<v ?/>|<v></v>", b"<v>0</v>")
    with pytest.raises(fd.InputError, match="cell A2: the formula has no stored value"):
        read()
    patch(b"<v>0</v>", b"<v>90</v>")
    assert read().params == {"cost": [90]}


def test_a_workbook_that_is_too_large_or_cut_short_is_refused(read, monkeypatch):
    write(CASES)
    patch(b"<sheetData>", b"<sheetData>" + b" " * reading.LARGEST)
    with pytest.raises(fd.InputError, match="cases.xlsx unpacks to 100 MB, above the limit"):
        read()
    write(CASES, change=lambda sheet: sheet.cell(900, 9, "far"))
    monkeypatch.setattr(reading, "MOST_CELLS", 500)
    with pytest.raises(fd.InputError, match="cases.xlsx spans more than the limit of 500 cells"):
        read()
    write(CASES)
    patch(b"</row></sheetData>.*", b"")
    with pytest.raises(fd.InputError, match="cases.xlsx is damaged"):
        read()


def test_the_first_sheet_is_the_csv_and_the_second_has_the_settings(threshold):
    write([*CASES, [-1, 0.3]])
    for out in ("r.xlsx", "r.csv"):
        assert main(["sweep", "mine.py", "--cases", "cases.xlsx", "--rtol", "1e-3", "--out", out]) == 1
    results, settings = (list(sheet.values) for sheet in openpyxl.load_workbook("r.xlsx"))
    header, *rows = csv.reader(Path("r.csv").read_text().splitlines())
    assert list(results[0]) == header and len(results) == 4
    assert results[1] == (90, 0.2, 20, "open", False, "[1]", *map(float, rows[0][6:10]), "ok")
    assert results[2][8] == pytest.approx(threshold(110, 0.3), rel=1e-3)
    assert results[3][6:] == (None, None, None, None, "cost is -1: it must be > 0.")
    assert {("problem", "Mine"), ("rtol", 1e-3), ("atol", "default")} < set(settings)
    assert main(["plot", "r.xlsx"]) == 0 and Path("r.png").exists()


def test_text_never_becomes_a_formula_or_an_error(mine):
    labels = ["=1+1", "+A1", "-A1", "@SUM(A1)", "#N/A", "TRUE", "007", " a ", "bell\a\r\n", "x" * 40_000]
    cases = [{"=label": label, "cost": math.inf} for label in labels] + [{"=label": "", "cost": 13}]
    fd.sweep(mine, cases=cases, out="r.xlsx")
    sheet = openpyxl.load_workbook("r.xlsx").active
    assert [cell.value for cell in sheet["A"]][:10] == ["=label", *labels[:8], "bell\ufffd\n"]
    assert {cell.data_type for cell in sheet["A"][:-1]} == {"s"} and sheet["B2"].value == "inf"
    with zipfile.ZipFile("r.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    assert list(fd.load_sweep("r.xlsx").to_pandas()["=label"]) == [*labels, ""]


def test_a_workbook_that_was_sorted_and_saved_again_still_loads(mine):
    result = fd.sweep(mine, {"sigma": [0.1 + 0.2, 0.2]}, out="r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    book.active.move_range("A2:K2", rows=2)
    book.save("r.xlsx")
    assert fd.load_sweep("r.xlsx").quantities["value"].value == pytest.approx(
        result.quantities["value"].value, rel=1e-14
    )
    book.active["A3"] = 0.7
    book.save("r.xlsx")
    with pytest.raises(fd.InputError, match="changed after the sweep"):
        fd.load_sweep("r.xlsx")


def test_other_workbooks_and_too_many_cases_are_refused(mine, calls, monkeypatch):
    write(CASES)
    with pytest.raises(fd.InputError, match="not a sweep's workbook"):
        fd.load_sweep("cases.xlsx")
    with pytest.raises(fd.InputError, match="would replace the cases"):
        fd.sweep(mine, cases="cases.xlsx", out="cases.xlsx")
    monkeypatch.setattr(xlsx_file, "MOST_ROWS", 1)
    with pytest.raises(fd.InputError, match="cannot hold 2 cases"):
        fd.sweep(mine, cases="cases.xlsx", out="r.xlsx")
    assert len(calls()) == 1 and not Path("r.xlsx").exists()
