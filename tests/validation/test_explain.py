import math
from dataclasses import dataclass

import numpy as np
import pytest

import fdsolve as fd
from problems import CATALOGUE


def covers(estimate, truth):
    return abs(estimate.value - truth) <= estimate.error + 1e-9


def is_nothing(estimate):
    return covers(estimate, 0.0)


@pytest.mark.parametrize("level", [10.0, 25.0, 60.0, math.inf])
def test_value_lost_by_a_wrong_threshold(mine, level):
    lost = fd.validate(mine, {"threshold": level}).value_lost
    followed = mine.worth(mine.price, level) if math.isfinite(level) else 0.0
    assert covers(lost, 1 - followed / mine.worth(mine.price))
    assert lost.error < 1e-3


def test_value_lost_in_two_dimensions():
    problem = CATALOGUE["mcdonald-siegel"](sigma_cost=0.1)
    best = problem.formulas()["threshold"].exact(fd.State({"cost": 1.0}))
    beta = best / (best - 1)
    lost = fd.validate(problem, {"threshold": lambda model, x: 2 * x.cost}).value_lost
    assert covers(lost, 1 - 2**-beta / ((best - 1) * best**-beta))
    assert lost.error < 0.02


def test_value_lost_by_a_minimiser_who_stops_low():
    @dataclass(frozen=True)
    class Purchase(fd.Problem):
        minimise = True

        def operator(self):
            return fd.Operator({"price": fd.ABM(start=3.0, sigma=1.0)}, discount=0.5)

        def flow(self, x):
            return 5.0

        def payoff(self, x):
            return 8.0 + x.price

    def cost(level):
        return 10 + (level - 2) * math.exp(level - 3)

    assert covers(fd.validate(Purchase(), {"threshold": 0.0}).value_lost, cost(0) / cost(1) - 1)


def test_other_edges_of_the_region_stay_optimal():
    problem = CATALOGUE["duopoly"](demand=1.8)
    right = fd.validate(problem, {"gap_end": lambda model, x: model.formulas()["gap_end"].exact(x)})
    assert is_nothing(right.value_lost)
    assert fd.validate(problem, {"gap_end": 3.0}).value_lost.value > 0.01


@pytest.mark.parametrize("lag", [0, 2])
def test_value_lost_by_a_switch(lag):
    problem = CATALOGUE["entry-exit"](lag=lag)
    idle = problem.formulas()["value"].exact
    beta = 0.5 + math.sqrt(0.25 + 2 * problem.r / problem.sigma**2)
    ordered_late = idle(fd.State({"price": 2.0})) * 2**-beta
    result = fd.validate(problem, {"threshold": 2.0})
    assert covers(result.value_lost, 1 - ordered_late / idle(fd.State({"price": 1.0})))
    assert result.value_lost.error < 1e-3
    assert "one switch" in result.notes[0]
    right = {"exit_threshold": lambda model, x: model.formulas()["exit_threshold"].exact(x)}
    assert is_nothing(fd.validate(problem, right).value_lost)
    assert fd.validate(problem, {"exit_threshold": 0.3}).value_lost.value > 0.01


def test_what_cannot_be_followed_is_noted():
    result = fd.validate(CATALOGUE["capacity-lag"](), {"threshold": 0.0})
    assert (result.verdict, result.value_lost) == ("formula_differs", None)
    assert "value lost" in result.notes[0]


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("proportional-subsidy", {"revenue": 100}),
        ("retractable-subsidy", {"revenue": 100}),
        ("mcdonald-siegel", {"sigma_cost": 0.1, "rho_project_cost": 0.5}),
        ("american-option", {"exercise": "european"}),
        ("entry-exit", {"lag": 0}),
        ("capacity-lag", {}),
        ("collar", {}),
        pytest.param("abel", {}, marks=pytest.mark.slow),
    ],
)
def test_exact_value_functions_meet_every_condition(name, params):
    formulas = {"value": lambda model, x: model.formulas()["value"].exact(x)}
    found = fd.validate(CATALOGUE[name](**params), formulas).diagnoses["value"]
    assert is_nothing(found.residual)
    assert not found.below_payoff
    assert all(is_nothing(gap.value) and is_nothing(gap.slope) for gap in found.boundary_gaps)


def test_wrong_exponent_leaves_a_residual(mine):
    power = 1.001 * mine.beta
    found = fd.validate(mine, {"value": lambda model, x: 0.1 * x.price**power}).diagnoses["value"]
    characteristic = 0.5 * 0.25**2 * power * (power - 1) + 0.02 * power - 0.06
    assert covers(found.residual, characteristic * 0.1 * found.residual_at["price"] ** power)
    assert not is_nothing(found.residual)


def test_wrong_constant_fails_at_the_boundary_alone(mine):
    top = 6 * mine.trigger - mine.cost
    formulas = {"value": lambda model, x: 0.9 * top * (x.price / model.trigger) ** model.beta}
    found = fd.validate(mine, formulas).diagnoses["value"]
    assert is_nothing(found.residual)
    (gap,) = found.boundary_gaps
    assert (gap.value.value, gap.slope.value) == pytest.approx((-0.1 * top, -0.6), rel=1e-3)
    ((lower, upper),) = found.below_payoff["price"]
    assert lower < mine.trigger < upper
    assert found.shortfall >= 0.1 * top


def test_late_threshold_matches_value_but_not_slope(mine):
    formulas = {"value": lambda model, x: model.worth(x.price, 60.0), "threshold": 60.0}
    own = fd.validate(mine, formulas).diagnoses["value"].boundary_gaps[-1]
    assert (own.boundary, own.level) == ("formula", 60.0)
    assert is_nothing(own.value)
    assert covers(own.slope, mine.beta * 260 / 60 - 6)


def test_formula_written_for_single_numbers_is_diagnosed(mine):
    def value(model, x):
        return math.sqrt(x.price) if x.price < 40 else 6 * x.price - 100

    assert np.isfinite(fd.validate(mine, {"value": value}).diagnoses["value"].residual.value)


def test_formula_that_ignores_the_state_is_not_diagnosed(mine):
    result = fd.validate(mine, {"value": lambda model, x: model.worth(model.price)})
    assert (result.verdict, result.diagnoses) == ("agrees", {})
    assert "x.price" in result.notes[0]
