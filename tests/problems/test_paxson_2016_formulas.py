import numpy as np
import pytest

import fdsolve as fd
from problems.paxson_2016 import Collar, ExpectedSubsidy, ProportionalSubsidy, RetractableSubsidy


@pytest.mark.parametrize("model", [RetractableSubsidy, ExpectedSubsidy])
@pytest.mark.parametrize("rule", ["published", "consistent"])
@pytest.mark.parametrize(
    "params", [{}, {"subsidy_rate": 0.2, "drift": -0.01}, {"intensity": 1}, {"subsidy_rate": 0}]
)
def test_exact_values_solve_the_declared_problem(model, rule, params):
    model = model(payoff_rule=rule, **params)
    after = ProportionalSubsidy(subsidy_rate=model.final_weight - 1, drift=model.drift)
    revenue, step = np.geomspace(20, 5000, 40), 1e-4
    low, value, high = (
        model.formulas()["value"].exact(fd.State({"revenue": revenue * (1 + k * step)})) for k in (-1, 0, 1)
    )
    before, changed = (fd.State({"revenue": revenue}, mode=mode) for mode in model.MODES)
    assert model.payoff(changed) == pytest.approx(after.payoff(changed))
    growth = model.sigma**2 / 2 * (high - 2 * value + low) / step**2 + model.drift * (high - low) / (2 * step)
    jump = model.intensity * (after.formulas()["value"].exact(changed) - value)
    residual = np.minimum(model.r * value - growth - jump, value - model.payoff(before))
    assert np.abs(residual / value).max() < 1e-6


def test_a_policy_that_never_changes_has_no_modes():
    model = ExpectedSubsidy(intensity=0)
    assert model.decisions() == [fd.Stop()]
    assert model.payoff(fd.State({"revenue": 200.0})) == pytest.approx(1000)
    assert model.formulas()["threshold"].exact(None) == pytest.approx(444.9242)


def test_the_collar_as_published_keeps_its_two_slips():
    formulas, today = Collar().formulas(), fd.State({"price": 22.5})
    assert formulas["threshold"].published(today) == pytest.approx(0.0224, abs=5e-5)
    assert formulas["value"].published(today) == pytest.approx(4262.57, abs=5e-3)
    assert Collar(ceiling=36).formulas()["threshold"].published(today) is None


def test_a_collar_of_no_width_is_a_bond():
    project_value = Collar(floor=30, ceiling=30).formulas()["project_value"].exact
    assert project_value(fd.State({"price": np.array([0, 10, 30, 500.0])})) == pytest.approx(300 / 0.08)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (ProportionalSubsidy, {"drift": 0.08}, "drift is 0.08.*below r"),
        (ProportionalSubsidy, {"intensity": 0.1}, "Unknown parameter"),
        (RetractableSubsidy, {"intensity": 1.5}, "intensity is 1.5"),
        (ExpectedSubsidy, {"payoff_rule": "fair"}, "payoff_rule"),
        (Collar, {"floor": 70}, "floor is 70"),
        (Collar, {"drift": 0.1}, "drift is 0.1"),
        (Collar, {"sigma": 0}, "sigma"),
    ],
)
def test_bad_parameters_are_refused(model, params, message):
    with pytest.raises(fd.InputError, match=message):
        model(**params)
