import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import fdsolve as fd
from fdsolve.validation import batches
from problems import CATALOGUE


def exact(quantity, factor=1.0):
    return {quantity: lambda model, x: factor * model.formulas()[quantity].exact(x)}


@pytest.mark.parametrize("quantity", ["value", "threshold"])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("mcdonald-siegel", {}),
        ("cev-floor", {"duration": math.inf}),
        ("mcdonald-siegel", {"sigma_cost": 0.1, "rho_project_cost": 0.3}),
        pytest.param("subsidy-p", {}, marks=pytest.mark.slow),
    ],
    ids=["1D", "upstream", "2D", "2D-degenerate"],
)
def test_right_formula_passes_and_one_a_thousandth_wrong_is_caught(name, params, quantity):
    problem = CATALOGUE[name](**params)
    assert fd.validate(problem, exact(quantity)).verdict == "agrees"
    for factor in (0.999, 1.001):
        result = fd.validate(problem, exact(quantity, factor))
        assert result.verdict == "formula_differs"
        assert result.worst().relative_gap == pytest.approx(factor - 1, abs=4e-4)


def test_model_one_is_38_percent_low_but_a_good_rule():
    result = fd.validate(CATALOGUE["subsidy-pqs"]())
    assert result.worst("value").relative_gap == pytest.approx(-0.3826, abs=1e-3)
    assert "38% low" in str(result)
    residual = result.diagnoses["value"].residual
    assert abs(residual.value) > 10 * residual.error
    assert 0 < result.value_lost.value < 0.002


def test_model_without_formulas_is_undecided(mine):
    result = fd.validate(mine)
    assert [check.quantity for check in result.checks] == ["value", "threshold"]
    assert result.verdict == "undecided"
    assert float(result.checks[1].pde) == pytest.approx(mine.trigger, rel=1e-4)


def test_rows_have_the_documented_shape():
    rows = fd.validate(CATALOGUE["expected-subsidy"](), quantities=["threshold"]).to_rows()
    assert json.loads(json.dumps(rows, allow_nan=False)) == [
        {
            "quantity": "threshold",
            "pde": "inf",
            "error": 0,
            "published": pytest.approx(1481.883),
            "exact": "inf",
            "verdict": "formula_differs",
        }
    ]


def test_range_finds_the_worst_parameters_and_draws_through_them(mine):
    ranges = {"sigma": np.array([0.3, 0.1, 0.25]), "cost": range(100, 201, 100)}
    result = fd.validate(mine, {"threshold": lambda model, x: mine.trigger}, ranges=ranges)
    assert [check.verdict for check in result.checks].count("agrees") == 1
    assert result.worst().params == {"sigma": 0.3, "cost": 200}
    assert "5 of 6 cases" in str(result)
    pde, formula = result.plot(ax=Figure().add_subplot()).lines
    assert list(pde.get_xdata()) == [0.1, 0.25, 0.3]
    assert pde.get_ydata() == pytest.approx(
        [replace(mine, sigma=s, cost=200).trigger for s in (0.1, 0.25, 0.3)], rel=1e-4
    )
    assert formula.get_ydata() == pytest.approx(mine.trigger)
    assert result.plot(along="cost", ax=Figure().add_subplot()).get_xlabel() == "cost"


def test_without_a_range_a_value_function_is_drawn_along_its_state(mine):
    result = fd.validate(mine, {"value": lambda model, x: 0.9 * model.worth(x.price)})
    pde, formula, _ = result.plot(ax=Figure().add_subplot()).lines
    assert formula.get_ydata() == pytest.approx(0.9 * pde.get_ydata(), rel=1e-3)


def test_a_plain_class_is_built_anew_for_each_case(mine):
    class Plain(fd.Problem):
        def __init__(self, cost=100.0):
            self.cost, self._outlay = cost, 2 * cost

        def operator(self):
            return mine.operator()

        def payoff(self, x):
            return x.price - self._outlay

    result = fd.validate(Plain(), {"threshold": 1.0}, ranges={"cost": [50.0, 100.0]})
    cheap, dear = (check.pde.value for check in result.checks)
    assert dear == pytest.approx(2 * cheap, rel=2e-4)


def test_case_that_fails_does_not_stop_the_others(mine):
    formulas = {"threshold": lambda model, x: model.trigger * (model.cost - 50) / (model.cost - 50)}
    result = fd.validate(mine, formulas, ranges={"cost": [50.0, 100.0]})
    assert [check.verdict for check in result.checks] == ["undecided", "agrees"]
    assert "ZeroDivisionError" in result.checks[0].reason
    assert result.verdict == "undecided"


def test_missed_tolerance_is_undecided(mine):
    result = fd.validate(mine, {"value": 1.0}, rtol=1e-11, limits=fd.Limits(nodes=1500))
    (check,) = result.checks
    assert check.verdict == "undecided"
    assert "tolerance" in check.reason
    assert abs(check.pde.value - mine.worth(20.0)) <= check.pde.error


def test_without_a_tolerance_a_coarse_result_can_refute_but_not_confirm(mine, monkeypatch):
    def stops_short(problem, **settings):
        raise fd.ConvergenceError(
            "The tolerance is not met.", fd.solve(problem, **settings | {"rtol": None, "grid": 101})
        )

    monkeypatch.setattr(batches, "solve", stops_short)
    assert fd.validate(mine, {"threshold": 0.5 * mine.trigger}).verdict == "formula_differs"
    assert fd.validate(mine, {"threshold": mine.trigger}).verdict == "undecided"


def test_formula_may_read_upstream_values():
    problem = CATALOGUE["collar"](price=60)
    (name,) = problem.upstream()
    assert (
        fd.validate(problem, {"value": lambda model, x: x.upstream[name] - model.cost}).checks[0].verdict
        == "agrees"
    )


def test_band_has_no_default_threshold():
    @dataclass(frozen=True)
    class Band(fd.Problem):
        def operator(self):
            return fd.Operator({"gap": fd.ABM(start=2.0, sigma=1.0)}, discount=0.1)

        def payoff(self, x):
            return 1 - x.gap**2

    assert [check.quantity for check in fd.validate(Band()).checks] == ["value"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"formulas": lambda model, x: 1}, "must map quantities"),
        ({"formulas": {"value": lambda x: 1}}, "function of the model and its states"),
        ({"formulas": {"value": "1.0"}}, "must be a number"),
        ({"formulas": {"treshold": 1.0}}, "Did you mean 'threshold'"),
        ({"formulas": {"value": lambda model, x: x.prize}}, "Did you mean 'price'"),
        ({"formulas": {"value": lambda model, x: math.nan, "threshold": 1.0}}, "NaN"),
        ({"formulas": {"value": 1.0}, "quantities": ["threshold"]}, "leaves out 'value'"),
        ({"ranges": {"sigmas": [0.1]}}, "Did you mean 'sigma'"),
        ({"ranges": {"sigma": 0.1}}, "give a list"),
        ({"ranges": {"sigma": []}}, "give a list"),
        ({"ranges": {"sigma": [0.1, -0.1]}}, "sigma"),
        ({"ranges": {"sigma": range(1000), "cost": range(1000)}}, "combinations"),
        ({"rtol": -1}, "rtol"),
    ],
)
def test_bad_input(mine, arguments, words):
    with pytest.raises(fd.InputError, match=words):
        fd.validate(mine, **arguments)
