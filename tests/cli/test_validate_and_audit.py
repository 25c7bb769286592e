import pytest

TABLE = """\
source,problem,params,quantity,printed
Table 1,mine.py:Mine,"{""cost"": 100}",threshold,43.24
Table 1,no-subsidy,{},value,0.2243
Section 2,lcoe,"{""plant"": ""wind""}",lcoe,100
"""


def test_validate_exits_0_whatever_the_verdict(fdsolve):
    run = fdsolve("validate", "retractable-subsidy", "--json")
    assert run.status == 0
    rows = {row["quantity"]: row for row in run.json}
    assert rows["threshold"]["verdict"] == "formula_differs"
    assert rows["threshold"]["pde"] == pytest.approx(157.7187, rel=1e-4)


def test_validate_own_formula_over_a_range(fdsolve, folder):
    (folder / "rule.py").write_text("def npv_rule(model, x):\n    return model.cost / 6\n")
    formula = "threshold=rule.py:npv_rule"
    run = fdsolve(
        "validate", "mine.py:Mine", "drift=0:0.04:3", "price=10", "--formula", formula, "--plot", "a.png"
    )
    assert run.status == 0
    assert "largest at drift=0.04" in run.out
    assert "Following it loses (100" in run.out
    assert (folder / "a.png").read_bytes().startswith(b"\x89PNG")


def test_validate_exits_1_if_the_tolerance_is_missed(fdsolve):
    run = fdsolve("validate", "no-subsidy", "--rtol", "1e-12", "--limit", "nodes=1500", "--json")
    assert run.status == 1
    assert run.json[0]["verdict"] == "undecided"


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["validate", "no-subsidy", "cost=-1"], "cost"),
        (["validate", "no-subsidy", "--formula", "value=rule.py:f"], "rule.py"),
        (["validate", "no-subsidy", "--formula", "value=mine.py:f"], "Unknown function"),
        (["validate", "no-subsidy", "--formula", "value=2*price"], "file.py:function"),
        (["audit", "cev-flor"], "cev-floor"),
        (["audit", "missing.csv"], "missing.csv"),
        (["audit", "--out", "nowhere/report.html"], "no folder"),
        (["audit", "--out", "mine.py"], ".html"),
        (["validate", "no-subsidy", "--out", "a.h5"], ".html"),
    ],
)
def test_bad_input(fdsolve, arguments, word):
    fdsolve(*arguments).refused(word)


def test_audit_of_a_users_table(fdsolve, folder):
    (folder / "paper.csv").write_text(TABLE)
    run = fdsolve("audit", "paper.csv", "--json", "--out", "report.html")
    assert run.status == 0
    assert [row["verdict"] for row in run.json] == ["print_differs", "agrees", "print_differs"]
    assert (run.json[2]["printed"], run.json[2]["pde"]) == (100, pytest.approx(98.966394))
    assert "mine.py:Mine" in (folder / "report.html").read_text(encoding="utf-8")


def test_audit_exits_1_if_a_row_fails(fdsolve, folder):
    (folder / "paper.csv").write_text(TABLE + "Table 9,no-subsidy,{},volume,1\n")
    run = fdsolve("audit", "paper.csv")
    assert run.status == 1
    assert "4 rows" in run.out
    assert "Table 9" in run.err


def test_a_formula_that_does_not_apply_is_no_failure(fdsolve, folder):
    run = fdsolve("validate", "collar", "ceiling=36", "--out", "collar.html")
    assert (run.status, run.out.splitlines()[0]) == (0, "collar: undecided")
    page = (folder / "collar.html").read_text("utf-8")
    assert "above the ceiling" in page and "P<sub>L</sub> = 20†" in page and "P<sub>H</sub> = 36<" in page


def test_page_of_a_solution_says_if_the_tolerance_is_missed(fdsolve, folder):
    assert fdsolve("solve", "no-subsidy", "--out", "met.HTML").status == 0
    met = (folder / "met.HTML").read_text("utf-8")
    assert "0.6556" in met and "<math" in met and "<img" in met and "not met" not in met
    run = fdsolve("solve", "no-subsidy", "--rtol", "1e-12", "--limit", "nodes=1500", "--out", "missed.html")
    assert run.status == 1 and "tolerance was not met" in (folder / "missed.html").read_text("utf-8")


def test_audit_of_a_description_in_another_folder(fdsolve, folder):
    (paper := folder / "paper").mkdir()
    (folder / "mine.py").rename(paper / "mine.py")
    (paper / "table.csv").write_text(TABLE)
    claim = 'says = "Dear."\nquantity = "threshold"\nranking = ["mine.py:Mine", "no-subsidy"]'
    (paper / "a.toml").write_text(f'table = "table.csv"\n[[claims]]\n{claim}\n')
    run = fdsolve("audit", "paper/a.toml")
    assert run.status == 0 and "Of 3 rows" in run.out and "Holds: Dear." in run.out
    (paper / "a.toml").write_text(f'table = "table.csv"\n[[clames]]\n{claim}\n')
    fdsolve("audit", "paper/a.toml").refused("Did you mean 'claims'")
