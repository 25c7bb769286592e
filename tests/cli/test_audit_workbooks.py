"""The mine is worth 47.3135, and is opened at 45.5375."""

import openpyxl
import pytest

ROWS = [
    ("=Table 1", "Value", 47.3, "0.0", "agrees"),
    ("Table 1", "VALUE", 47.3, "0.00", "print_differs"),
    ("Table 2", "Threshold", 45.5432, "0.00", "agrees"),
    ("Table 2", "threshold", "45,50", "@", "print_differs"),
    ("Text", "value", 40, '">"0', "agrees"),
    ("Text", "value", 47.3, "0%", "print_differs"),
    ("Text", "value", 50, "0E+0", "agrees"),
    ("Text", "value", "–", "General", "undecided"),
]


@pytest.fixture
def table(folder):
    book = openpyxl.Workbook()
    book.active.append(["What the paper prints"])
    book.active.append(["Source", "Problem", "Params", "Quantity", "Printed"])
    for number, (source, quantity, printed, number_format, _) in enumerate(ROWS, start=3):
        book.active.append([source, "mine.py:Mine", "cost=100", quantity, printed])
        book.active.cell(number, 1).data_type = "s"
        book.active.cell(number, 5).number_format = number_format
    book.save(folder / "paper.xlsx")
    return folder / "paper.xlsx"


def test_a_print_has_the_digits_that_its_cell_shows_also_when_it_is_saved(fdsolve, table):
    rows = fdsolve("audit", table, "--json", "--rtol", "1e-5", "--out", "found.xlsx").json
    assert [(row["quantity"], row["verdict"]) for row in rows] == [(row[1].lower(), row[-1]) for row in ROWS]
    results, settings = openpyxl.load_workbook("found.xlsx")
    header, first, *_ = results.values
    assert header[:7] == ("source", "problem", "params", "quantity", "printed", "pde", "error")
    assert first[:6] == ("=Table 1", "mine.py:Mine", '{"cost": 100}', "value", 47.3, rows[0]["pde"])
    assert results["A2"].data_type == "s" and ("rtol", 1e-5) in settings.values
    assert fdsolve("audit", "found.xlsx", "--json", "--rtol", "1e-5").json == rows


def test_a_description_names_a_workbook_and_its_claims_get_a_sheet(fdsolve, folder, table):
    claim = 'says = "Cost lowers it."\nquantity = "Value"\nfalls_with = "cost"\nlevels = [90, 110]'
    (folder / "paper.toml").write_text(f'table = "paper.xlsx"\nproblem = "mine.py:Mine"\n[[claims]]\n{claim}')
    assert fdsolve("audit", "paper.toml", "--json", "--out", "found.xlsx").status == 0
    assert list(openpyxl.load_workbook("found.xlsx")["claims"].values)[1][:3] == (
        "Cost lowers it.",
        None,
        "holds",
    )


@pytest.mark.parametrize(("out", "message"), [("paper.xlsx", "would replace the table"), ("a.xls", ".xlsx")])
def test_the_output_is_checked_first(fdsolve, table, out, message):
    before = table.read_bytes()
    fdsolve("audit", table, "--out", out).refused(message)
    assert table.read_bytes() == before


def test_a_csv_names_models_and_quantities_in_any_case(fdsolve, folder):
    (folder / "paper.csv").write_text("problem,quantity,printed\nCollar,Threshold,\n")
    (row,) = fdsolve("audit", "paper.csv", "--json").json
    assert (row["problem"], row["quantity"]) == ("collar", "threshold")
    assert row["pde"] == pytest.approx(row["exact"], rel=1e-4)
