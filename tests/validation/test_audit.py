from concurrent.futures import ThreadPoolExecutor

import pytest

import fdsolve as fd
from fdsolve.validation import batches
from fdsolve.validation.printed import read_printed
from problems import CATALOGUE
from problems.papers import paper_from


def test_users_paper(mine, table):
    path = table(
        ("Mine", {}, "threshold", f"{mine.trigger:.2f}"),
        ("Mine", {}, "threshold", f"{mine.trigger + 0.02:.2f}"),
        ("Mine", {"cost": "200"}, "threshold", f"{2 * mine.trigger:.4f}"),
        ("Mine", "", "value", "—"),
    )
    result = fd.audit(path, models=[type(mine)])
    assert [check.verdict for check in result.checks] == ["agrees", "print_differs", "agrees", "undecided"]
    assert result.counts == {"agrees": 2, "formula_differs": 0, "print_differs": 1, "undecided": 1}
    assert "1 of 3 results in Table 1" in str(result)
    keys = [
        "source",
        "problem",
        "params",
        "printed",
        "quantity",
        "pde",
        "error",
        "published",
        "exact",
        "verdict",
    ]
    assert all(list(row) == keys for row in result.to_rows())


def test_failing_rows_do_not_stop_the_rest(table):
    path = table(
        ("no-subsidy", {}, "value", "0.2243"),
        ("no-subsidy", {}, "vale", "1"),
        ("no-subsdy", {}, "value", "1"),
        ("no-subsidy", {"cost": -1}, "value", "1"),
        ("no-subsidy", {"cots": 1}, "value", "1"),
    )
    good, *bad = fd.audit(path, models=CATALOGUE).checks
    assert good.verdict == "agrees"
    for check, word in zip(bad, ["'value'", "'no-subsidy'", "cost is -1", "'cost'"], strict=True):
        assert (check.verdict, check.pde) == ("undecided", None)
        assert word in check.reason


def test_rows_share_solves_and_get_their_own_numbers(table, monkeypatch):
    calls = []
    monkeypatch.setattr(
        batches, "solve", lambda *args, **given: calls.append(given) or fd.solve(*args, **given)
    )
    rows = [("green-dirty", {"fuel": fuel, "price": 0.05}, "value", "1") for fuel in (0.01, 0.05)]
    rows += [("green-dirty-tariff", {"fuel": 0.05, "tariff": 0.01}, "value_change_percent", "97.45%")]
    rows += [("no-subsidy", {}, quantity, "9") for quantity in ("value", "threshold", "value")]
    with ThreadPoolExecutor(1) as executor:
        checks = fd.audit(paper_from(table(*rows), CATALOGUE), executor=executor).checks
    assert len(calls) == 3
    truths = [33108.94, 854.76, 6.75, 0.224276, 0.65568, 0.224276]
    for check, truth in zip(checks, truths, strict=True):
        assert abs(check.pde.value - truth) <= check.pde.error + 1e-3 * truth


def test_parameter_that_also_shapes_the_dynamics_is_not_shared(table):
    rows = [("cev-floor", {"price": price}, "value", "") for price in (25, 35)]
    assert fd.audit(paper_from(table(*rows), CATALOGUE)).counts["agrees"] == 2


@pytest.mark.parametrize(
    "text",
    [
        '{"cost": 7, "life": "inf"}',
        "{'cost': 7, 'life': 'inf'}",
        "{“cost”: 7, “life”: “inf”}",
        "cost=7; life=inf",
    ],
)
def test_spellings_of_parameters(table, text):
    assert read_printed(table(("a", text, "value", "1")))[0].params == {"cost": 7, "life": float("inf")}


def test_printed_digits_survive_a_spreadsheet(tmp_path):
    path = tmp_path / "paper.csv"
    path.write_bytes(
        "My paper\r\n\r\nProblem;Quantity;Printed\r\na;b;7.250,00\r\na;b;29,0%\r\n".encode("utf-16")
    )
    assert [row.printed for row in read_printed(path)] == ["7250.00", "0.290"]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("no-subsidy", "{cost 7}", "value", "1"), "row 2, column 'params'"),
        (("no-subsidy", "cost=7,5", "value", "1"), "row 2, column 'params'"),
        (("no-subsidy", '{"r": 1, "r": 2}', "value", "1"), "twice"),
        (("no-subsidy", "[1]", "value", "1"), "row 2, column 'params'"),
        (("no-subsidy", {}, "value", "about 3"), "row 2, column 'printed'"),
        (("", {}, "value", "3"), "row 2, column 'problem'"),
        (("unheard-of", {}, "value", "3"), "Unknown model"),
    ],
)
def test_bad_rows(table, row, words):
    with pytest.raises(fd.InputError, match=words):
        fd.audit(table(row), models=CATALOGUE)


def test_bad_arguments(table, tmp_path):
    with pytest.raises(fd.InputError, match="no rows"):
        fd.audit(table(), models=CATALOGUE)
    with pytest.raises(fd.InputError, match="Give the models"):
        fd.audit(table(("no-subsidy", {}, "value", "1")))
    (tmp_path / "short.csv").write_text("source,problem,quantity\na,b,c\n")
    with pytest.raises(fd.InputError, match="no column 'printed'"):
        fd.audit(tmp_path / "short.csv", models=CATALOGUE)
