"""The paper's own equations, against true values and the quadrature; its slips; and its percentages."""

import csv
import json
import math
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import pytest

import fdsolve as fd
from problems import dias_cev_floor
from problems.dias_cev_floor import CevFloor
from problems.dias_cev_floor.closed_forms.published import notes
from problems.dias_cev_floor.closed_forms.published.moments import Moments
from problems.dias_cev_floor.closed_forms.published.quantities import QUANTITIES
from problems.dias_cev_floor.recipes import RECIPES
from problems.dias_cev_floor.slips import upper_system

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parents[1] / "data"
TODAY = fd.State({"price": 25.0})
PANEL_B = {"r": 0.03, "shortfall": 0.04, "duration": 5}


def read(path):
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return [row for row in rows if row["problem"] == "cev-floor"]


def model_of(row):
    return CevFloor(**{name: float(value) for name, value in json.loads(row["params"]).items()})


def outcome(model, name, x=TODAY):
    formula = model.formulas()[name]
    return formula.published(x), formula.note(x)


def assert_exact(model, names, x=TODAY, rel=1e-7):
    formulas = model.formulas()
    for name in names:
        assert formulas[name].published(x) == pytest.approx(formulas[name].exact(x), rel=rel, abs=1e-9), name


TRUE = read(DATA / "audit_true_values.csv")


def test_the_dashes_have_their_true_values():
    """test_formula_references.py has the other rows."""
    rows = [row for row in TRUE if not row["formula"] and model_of(row).elasticity != 2]
    assert len(rows) == 4
    for row in rows:
        assert outcome(model_of(row), row["quantity"])[0] == pytest.approx(float(row["true"]), abs=1e-6), row


@pytest.mark.parametrize("seed", range(8))
def test_published_is_exact_for_random_parameters(seed):
    """The seeds take turns through both sides of β = 2, with and without drift, finite and perpetual."""
    rng = np.random.default_rng(seed)
    r = rng.uniform(0.04, 0.07)
    model = CevFloor(
        elasticity=rng.uniform(2.5, 3.5) if seed & 1 else rng.uniform(-2, 1.5),
        r=r,
        shortfall=r + rng.uniform(-0.02, 0.02) * bool(seed & 2),
        duration=math.inf if seed & 4 else rng.uniform(2, 6),
        sigma=rng.uniform(0.15, 0.25),
        floor=rng.uniform(10, 22 if seed & 4 else 55),
    )
    assert_exact(model, QUANTITIES, fd.State({"price": np.array([9.0, 25.0, 70.0])}))


@pytest.mark.parametrize("elasticity", [-2, 4])
@pytest.mark.parametrize("params", [{"floor": 45}, {"floor": 0}, {"floor": 60}, {**PANEL_B, "floor": 40}])
def test_each_region_and_extreme_prices(elasticity, params):
    x = fd.State({"price": np.array([[1e-4, 1.0, 40.0], [90.0, 1e3, 1e6]])})
    assert_exact(CevFloor(elasticity=elasticity, **params), ["threshold", "value"], x)


def test_digits_are_added_where_the_series_cancel():
    assert_exact(CevFloor(elasticity=1.97), ["project_value", "project_delta"])


def test_quantities_without_a_published_formula():
    unpublished = {name for name, formula in CevFloor().formulas().items() if formula.published is None}
    assert unpublished == {"lower_threshold", "immediate_floor", "bubble"}
    assert {outcome(CevFloor(), name)[1] for name in QUANTITIES} == {""}


@pytest.mark.parametrize(
    ("params", "equation"),
    [({"elasticity": -0.5, "r": 0.07}, 50), ({"elasticity": 4.5, "shortfall": 0.07}, 51)],
)
def test_a_divergent_series_gives_its_reason(params, equation):
    model = CevFloor(**params)
    for name in set(QUANTITIES) - {"riskless_floor"}:
        assert outcome(model, name) == (None, notes.DIVERGES.format(equation=equation, exponent=0.75))
    assert_exact(model, ["riskless_floor"])
    assert_exact(replace(model, duration=12), ["project_value"])


@pytest.mark.parametrize(("duration", "grows"), [(10, False), (15, True)])
def test_the_terms_of_the_series_grow_beyond_ln_2(duration, grows):
    """(50) term by term, for β = −0.5, r = 0.075, q = 0.055 and P = L, with each Φ from its definition."""
    nu, r, drift = 0.4, 0.075, 0.02
    a = 1 + nu * r / drift
    exponent = drift * duration / nu
    mean = 2 * drift * nu / 0.19**2 / -math.expm1(-exponent)
    cut, c, argument = mean * math.exp(-exponent), 1 + nu - a, -math.expm1(exponent)

    def term(j, shift):
        moment = sum(
            mean**n
            / mpmath.factorial(n)
            * mpmath.gammainc(j - shift + 1 + nu + n, cut)
            / mpmath.gamma(1 + nu + n)
            for n in range(70)
        )
        ratio = mpmath.rf(c - shift, j) / mpmath.rf(1 + nu - 2 * shift, j) / mpmath.factorial(j)
        return abs(ratio * argument**j * moment)

    for shift in (0, nu):
        growth = term(200, shift) / term(100, shift)
        assert growth > 1e4 if grows else growth < 1e-4


@pytest.mark.parametrize("shifted", [False, True])
def test_the_recurrence_of_the_moments_against_quadrature(shifted):
    nu, mean, cut, argument = 0.3, 2.0, 3.0, 0.4
    with mpmath.workdps(30):
        moments = Moments(*map(mpmath.mpf, (nu, 2 * mean, 2 * cut)))
        found = moments.series(mpmath.mpf(argument), None, mpmath.mpf(1e-20), shifted=shifted)

    def integrand(t):
        density = mpmath.exp(-mean - t) * mpmath.hyp0f1(1 + nu, mean * t) / mpmath.gamma(1 + nu)
        return (
            density * t ** (0 if shifted else nu) * mpmath.hyp0f1(1 - nu if shifted else 1 + nu, argument * t)
        )

    assert found.lower == pytest.approx(mpmath.quad(integrand, [0, cut]), rel=1e-12)
    assert found.upper == pytest.approx(mpmath.quad(integrand, [cut, 20, 100]), rel=1e-12)


@pytest.mark.parametrize(
    ("params", "equation", "limit"),
    [
        ({"elasticity": -6, "shortfall": 0.1, "duration": 30}, 50, "10,000 terms"),
        ({"elasticity": 1.9937, "duration": 500}, 42, "400 digits"),
    ],
)
def test_a_sum_out_of_reach_is_not_blamed_on_the_paper(params, equation, limit):
    note = notes.NOT_SUMMED.format(equation=equation, limit=limit)
    assert outcome(CevFloor(**params), "project_value") == (None, note)


@pytest.mark.parametrize("elasticity", [1, 1.5, 1.8, 2.5, 3])
@pytest.mark.parametrize("shortfall", [0.05, 0.04])
def test_a_whole_order_gives_the_limit(elasticity, shortfall):
    model = CevFloor(elasticity=elasticity, shortfall=shortfall)
    assert_exact(model, ["project_value", "project_delta"], rel=1e-9)
    equation = 42 if shortfall == model.r else 50 if elasticity < 2 else 51
    note = outcome(model, "project_value")[1]
    assert note.startswith(f"Equation ({equation}) is singular") and note.endswith(f"tends to {elasticity}.")
    assert outcome(model, "riskless_floor")[1] == ""
    assert outcome(replace(model, duration=math.inf), "project_value")[1] == ""


def test_the_paper_has_no_formula_for_the_lognormal_case_but_tends_to_it():
    model = CevFloor(elasticity=2)
    formula = model.formulas()["project_value"]
    either_side = [outcome(replace(model, elasticity=beta), "project_value")[0] for beta in (1.97, 2.03)]
    assert (formula.published, formula.note) == (None, notes.LOGNORMAL)
    assert formula.exact(TODAY) == pytest.approx(np.mean(either_side), rel=1e-4)


def test_a_riskless_perpetual_guarantee():
    model = CevFloor(floor=30, duration=math.inf)
    assert outcome(model, "threshold") == (0, notes.AT_ONCE.format(equation=28))
    assert_exact(model, ["value", "trigger_cost"])
    level = model.riskless_floor
    assert outcome(replace(model, floor=level), "threshold") == (level, notes.INDIFFERENT.format(equation=28))


@pytest.mark.parametrize(("duration", "equation"), [(15, 61), (math.inf, 29)])
def test_no_threshold_exists_if_the_value_stays_below_the_cost(duration, equation):
    model = CevFloor(elasticity=4, sigma=0.5, floor=15, duration=duration)
    assert model.formulas()["threshold"].exact(TODAY) == math.inf
    for name in ("threshold", "value"):
        assert outcome(model, name) == (None, notes.NO_THRESHOLD.format(equation=equation))


@pytest.mark.parametrize("elasticity", [0, 3.3])
def test_a_finite_concession_has_a_project_value_but_no_policy(elasticity):
    model = CevFloor(elasticity=elasticity, shortfall=0.04, finite_concession=True)
    covered = {"project_value", "project_delta", "riskless_floor"}
    assert_exact(model, covered)
    assert {outcome(model, name) for name in set(QUANTITIES) - covered} == {(None, notes.FINITE_CONCESSION)}


@pytest.mark.parametrize(
    ("floor", "elasticity", "wrong", "true"),
    [
        (35, -4, 32.1554, 32.483991),
        (35, -2, 33.8158, 33.867768),
        (40, 0, 30.8286, 33.992235),
        (40, 4, 32.1560, 34.711108),
    ],
)
def test_the_system_for_the_other_region_gives_the_four_wrong_thresholds(floor, elasticity, wrong, true):
    model = CevFloor(floor=floor, elasticity=elasticity, **PANEL_B)
    assert upper_system(model, TODAY) == pytest.approx(wrong, abs=5e-5)
    assert outcome(model, "threshold") == (pytest.approx(true, abs=1e-6), "")


def test_the_upper_system_is_right_in_its_own_region_and_may_have_no_root_outside():
    assert upper_system(CevFloor(), TODAY) == pytest.approx(42.63314)
    assert upper_system(CevFloor(floor=40, elasticity=-4, **PANEL_B), TODAY) is None
    assert upper_system(CevFloor(floor=30, duration=math.inf), TODAY) is None
    assert upper_system(CevFloor(finite_concession=True), TODAY) is None


def test_the_percentages_follow_from_the_thresholds_of_their_rows():
    thresholds = {model_of(row): float(row["true"]) for row in TRUE if row["quantity"] == "threshold"}
    printed = {row["source"]: row for row in read(Path(dias_cev_floor.__file__).with_name("printed.csv"))}
    rows, wrong = read(DATA / "audit_true_percentages.csv"), []
    for row in rows:
        assert all(printed[row["source"]][key] == row[key] for key in ("params", "quantity"))
        recipe = RECIPES[row["problem"], row["quantity"]](**json.loads(row["params"]))
        percent = recipe.function(*(thresholds[part.problem] for part in recipe.of))
        assert percent == pytest.approx(float(row["true"]), abs=1e-5)
        if f"{percent:.2f}" != printed[row["source"]]["printed"]:
            wrong.append(row["source"].removeprefix("Table 2, Panel B, "))
    assert (len(rows), wrong) == (40, ["row 11, β < 2", "row 12, β < 2", "row 12, β > 2"])
