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
