"""Formulas judged along a window."""

import json
import math
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import brentq

import fdsolve as fd
from problems import CATALOGUE

# The product p·q is a GBM with drift −0.019 and variance 0.0445.
HALF = 0.5 + 0.019 / 0.0445
POWER = HALF + math.sqrt(HALF**2 + 2 * 0.07 / 0.0445)
TRIGGER = POWER / (POWER - 1)


@dataclass(frozen=True)
class Revenue(fd.Problem):
    output: float = 1.0
    cost: float = 1.0

    def operator(self):
        price, output = (
            fd.GBM(start=1.0, drift=0.01, sigma=0.2),
            fd.GBM(start=self.output, drift=-0.02, sigma=0.15),
        )
        return fd.Operator({"p": price, "q": output}, discount=0.07, correlation={("p", "q"): -0.3})

    def payoff(self, x):
        return x.p * x.q - self.cost

    def quantities(self):
        return {"threshold": fd.Threshold("p")}


def worth(level, trigger=TRIGGER):
    return np.where(level < trigger, (trigger - 1) * (level / trigger) ** POWER, level - 1)


def test_a_right_curve_and_value_agree_all_along():
    formulas = {"threshold": lambda model, x: TRIGGER / x.q, "value": lambda model, x: worth(x.p * x.q)}
    result = fd.validate(Revenue(), formulas, over={"q": (0.5, 2.0)})
    assert {check.verdict for check in result.checks} == {"agrees"} and len(result.checks) == 42
    assert "agrees with the PDE in 21 of 21 points" in str(result)


def test_a_tangent_is_right_today_and_wrong_elsewhere():
    result = fd.validate(
        Revenue(), {"threshold": lambda model, x: TRIGGER * (2 - x.q)}, over={"q": (0.8, 1.8)}
    )
    worst = result.worst()
    assert result.verdict == "formula_differs" and worst.at == {"q": 1.8}
    assert worst.relative_gap == pytest.approx(-0.64, abs=2e-3) and result.checks[4].verdict == "agrees"
    assert json.loads(json.dumps(result.to_rows()))[0]["at"] == {"q": 0.8}
    ax = result.plot(ax=Figure().add_subplot())
    curves = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert np.prod(curves["PDE"], axis=1) == pytest.approx(TRIGGER, rel=5e-3)
    assert curves["your formula"][-1] == pytest.approx([1.8, 0.2 * TRIGGER])
    assert ax.figure.axes[1].lines[-1].get_xydata()[-1] == pytest.approx([1.8, -64], abs=0.3)


def test_a_formula_half_a_percent_out_cannot_pass():
    formula = {"threshold": lambda model, x: 1.005 * TRIGGER / x.q}
    assert fd.validate(Revenue(), formula, over={"q": (0.5, 2.0)}).verdict == "formula_differs"


def test_a_root_search_is_called_sparingly_and_its_warnings_are_notes():
    calls = []

    def search(model, x):
        calls.append(float(x.q))
        warnings.warn("slow to settle", RuntimeWarning, stacklevel=1)
        return brentq(lambda p: p * x.q - 2.0, 1e-3, 1e3)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = fd.validate(Revenue(), {"threshold": search}, over={"q": (0.5, 2.0)})
    lost = result.value_lost
    assert len(calls) < 150 and abs(lost.value - (1 - worth(1.0, 2.0) / worth(1.0))) <= lost.error < 5e-3
    assert sum("RuntimeWarning: slow to settle" in note for note in result.notes) == 1


@pytest.mark.parametrize("over", [None, {"q": (0.5, 2.0)}])
def test_a_parameter_in_place_of_a_state_is_pointed_out(over):
    result = fd.validate(
        Revenue(), {"threshold": lambda model, x: TRIGGER * model.cost / model.output}, over=over
    )
    (note,) = result.notes
    assert "model.output" in note and "write x.q" in note and "model.cost" not in note
    assert fd.validate(Revenue(), {"threshold": lambda model, x: TRIGGER * model.cost / x.q}).notes == ()


def test_a_boundary_is_judged_through_time():
    """That of the integral equation is 92.0537 after 0.9 years."""
    result = fd.validate(CATALOGUE["american-option"](), {"threshold": 83.8}, over={"t": (0.0, 0.9)})
    assert (
        result.worst().at == {"t": 0.9}
        and abs(result.worst().pde.value - 92.05371) <= result.worst().pde.error + 2e-5
    )


def test_a_boundary_with_exercise_dates_is_judged_on_them():
    class Quarterly(fd.Problem):
        horizon = 1.0

        def operator(self):
            return fd.Operator({"price": fd.GBM(start=1.0, sigma=0.2)}, discount=0.05)

        def payoff(self, x):
            return x.price - 1

        def decisions(self):
            return [fd.Stop(dates=4)]

        def quantities(self):
            return {"threshold": fd.Threshold("price")}

    result = fd.validate(Quarterly(), {"threshold": lambda model, x: 1.0}, over={"t": (0, 1)})
    assert [check.at["t"] for check in result.checks] == [0.25, 0.5, 0.75]
    assert "agrees" not in {check.verdict for check in result.checks}


def test_each_case_of_a_range_has_its_own_curve():
    formula = {"threshold": lambda model, x: TRIGGER / x.q}
    result = fd.validate(Revenue(), formula, ranges={"cost": [1.0, 1.25]}, over={"q": (0.5, 2.0)})
    assert [check.verdict for check in result.checks] == ["agrees"] * 21 + ["formula_differs"] * 21
    assert result.worst().relative_gap == pytest.approx(-0.2, abs=3e-3)


def test_a_formula_that_fails_at_some_points_spoils_only_those():
    result = fd.validate(
        Revenue(),
        {"threshold": lambda model, x: TRIGGER / x.q + 0 * math.sqrt(1.5 - x.q)},
        over={"q": (1, 2)},
    )
    assert [bool(check.reason) for check in result.checks] == [False] * 11 + [True] * 10
    assert result.verdict == "undecided" and "other points" in str(result)


@pytest.mark.parametrize(
    ("over", "message"), [({}, "empty"), ({"t": (0, 1)}, "perpetual"), ({"q": 1}, "lower, upper")]
)
def test_a_bad_window_is_refused(over, message):
    with pytest.raises(fd.InputError, match=message):
        fd.validate(Revenue(), {"threshold": 2.0}, over=over)
