import pytest

import fdsolve as fd
from fdsolve.validation.printed import read_printed
from fdsolve.validation.verdict import verdict_on
from problems import CATALOGUE
from problems.papers import paper_from


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        ("> 80", ">80"),
        ("≤850", "<=850"),
        ("≥ −1.50", ">=-1.50"),
        ("<5%", "<0.05"),
        ("<= $1,200.5", "<=1200.5"),
    ],
)
def test_a_bound_keeps_its_sign(table, typed, kept):
    assert read_printed(table(("a", {}, "value", typed)))[0].printed == kept


def test_a_bound_shows_the_decimal_mark_of_its_column(tmp_path):
    (tmp_path / "a.csv").write_text("problem\tquantity\tprinted\na\tb\t<1,025\na\tb\t>0,5\n")
    assert [row.printed for row in read_printed(tmp_path / "a.csv")] == ["<1.025", ">0.5"]


@pytest.mark.parametrize("typed", [">", "<>3", ">>3", "3<", "=3"])
def test_bad_bounds(table, typed):
    with pytest.raises(fd.InputError, match="column 'printed'"):
        read_printed(table(("a", {}, "value", typed)))


@pytest.mark.parametrize(
    ("bound", "value", "error", "published", "verdict"),
    [
        (">80", 120, 0.1, None, "agrees"),
        (">80", 79.8, 0.01, None, "print_differs"),
        (">80", 79.8, 0.01, 90, "formula_differs"),
        (">80", float("inf"), 0, None, "agrees"),
        ("<80", float("inf"), 0, None, "print_differs"),
        ("<inf", 3, 0.1, None, "agrees"),
        ("<=850", 850.1, 0.2, None, "agrees"),
        ("<850", 849.9, 0.2, None, "undecided"),
        (">=300", 300 - 1e-13, 0, None, "agrees"),
        (">300", 300 + 1e-13, 0, None, "print_differs"),
        ("<-2", -3, 0.1, None, "agrees"),
    ],
)
def test_verdicts(bound, value, error, published, verdict):
    assert verdict_on(fd.Estimate(value, error), bound, published, None) == verdict


def test_bounds_in_an_audit(mine, table):
    near = f"{mine.trigger * (1 - 2e-5):.6f}"
    path = table(*[("Mine", {}, "threshold", printed) for printed in (">30", "<=40", f">{near}")])
    result = fd.audit(path, models=[type(mine)])
    met, broken, close = result.checks
    assert (met.verdict, met.claim, met.gap, met.relative_gap) == ("agrees", 30, 0, 0)
    assert (broken.verdict, broken.gap) == ("print_differs", pytest.approx(40 - mine.trigger, abs=1e-2))
    assert close.verdict == "agrees"
    assert [row["printed"] for row in result.to_rows()[:2]] == [">30", "<=40"]
    assert "printed ≤40" in str(result)


def test_arithmetic_is_not_put_down_to_the_pde(table):
    result = fd.validate(CATALOGUE["cev-floor"](), quantities=["riskless_floor", "threshold"])
    assert "riskless_floor: Arithmetic gives 54.088" in str(result)
    assert "threshold: The PDE gives 42.633" in str(result)
    assert "The PDE gives" not in str(fd.validate(CATALOGUE["green-dirty"](), quantities=["npv"]))
    text = str(fd.audit(paper_from(table(("lcoe", {"plant": "wind"}, "lcoe", "120")), CATALOGUE)))
    assert "arithmetic 98.966" in text and "PDE" not in text


@pytest.mark.parametrize(
    ("name", "params", "quantity", "words"),
    [
        ("collar", {"ceiling": 36}, "threshold", "above the ceiling"),
        ("collar", {"floor": 35}, "value", "at any price"),
        ("cev-floor", {"r": 0.08, "shortfall": 0.03}, "threshold", "diverges"),
        ("abel", {"drift": 0.005}, "marginal_value", "no drift"),
        ("mcdonald-siegel", {"drift_cost": -0.01}, "mean_wait", "constant cost"),
    ],
)
def test_a_published_formula_that_does_not_apply_is_undecided(name, params, quantity, words):
    result = fd.validate(CATALOGUE[name](**params), quantities=[quantity])
    (row,) = result.checks
    assert (result.verdict, row.verdict, row.claim) == ("undecided", "undecided", None)
    assert row.pde.value == pytest.approx(row.exact, rel=2e-3)
    assert words in row.reason and words in str(result) and words in result.to_rows()[0]["reason"]


def test_so_is_a_users_formula():
    formula = {"threshold": lambda model, x: None}
    assert fd.validate(CATALOGUE["no-subsidy"](), formula).verdict == "undecided"


def test_a_print_is_judged_even_where_the_formula_does_not_apply(table):
    result = fd.audit(table(("collar", {"ceiling": 36}, "threshold", "49.11")), models=CATALOGUE)
    assert (result.checks[0].verdict, result.checks[0].reason) == ("agrees", "")
    assert "above the ceiling" in str(result)
