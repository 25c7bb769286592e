"""Parameters at which a plain ladder of grids agrees on a wrong answer, or never agrees."""

import pytest

import fdsolve as fd
from problems import CATALOGUE

CORNERS = {
    "waiting is a sliver beside today's line": (
        "subsidy-p",
        {"price": 1.4, "quantity": 0.359, "cost": 9.71, "life": 62.3, "sigma_price": 0.05, "subsidy": 0.0541},
    ),
    "a thin layer lies against a barrier": ("oligopoly", {"demand": 4.69, "sigma": 0.0211, "drift": -0.057}),
    "noise moves a control's edge by a thin layer": (
        "time-to-build",
        {"project": 27.9, "max_rate": 1.62, "sigma": 0.013, "r": 0.0179},
    ),
    "the far field fades slowly": ("abel", {"sigma": 0.13}),
    "the flow is huge far away": (
        "abel",
        {"price": 1.55, "sigma": 0.0256, "drift": -0.045, "depreciation": 0.207, "labour_share": 0.82},
    ),
    "drift dominates only far from today": (
        "cev-floor",
        {"elasticity": 0.3, "r": 0.188, "shortfall": 0.0141, "duration": 0.171, "finite_concession": True},
    ),
    "a bubble is felt from very far": (
        "cev-floor",
        {"sigma": 0.791, "elasticity": 2.3, "shortfall": 0.0812, "floor": 5.42, "duration": 0.949},
    ),
    "the strike is beyond the grid": (
        "american-option",
        {"kind": "call", "price": 10, "horizon": 0.5, "sigma": 0.3, "exercise": "european"},
    ),
    "the value is negligible": (
        "cev-floor",
        {"sigma": 0.131, "elasticity": -2.8, "shortfall": 0.0864, "finite_concession": True},
    ),
}


@pytest.mark.parametrize("corner", CORNERS)
def test_the_bars_hold_the_exact_solution(corner):
    model, params = CORNERS[corner]
    problem = CATALOGUE[model](**params)
    solution = fd.solve(problem, limits=fd.Limits(work=1e9))
    today = fd.State({name: process.start for name, process in problem.operator().states.items()})
    for name in {"value", "threshold"} & set(solution.quantities) & set(problem.formulas()):
        found, exact = solution.quantities[name], float(problem.formulas()[name].exact(today))
        assert found.value == exact or abs(found.value - exact) <= found.error, name
        assert found.error <= 1e-3 * abs(exact) + 1e-7, name


def test_a_point_with_no_subsidy_is_worth_the_option_without_one():
    solution = fd.solve(
        CATALOGUE["subsidy-pqs"](subsidy=0.12), quantities=["value"], points={"subsidy": [0, 0.22]}
    )
    found = solution.at(subsidy=0.0)
    assert abs(found.value - 0.224276) <= found.error


def test_a_tolerance_out_of_reach_is_given_up_on_coarse_grids():
    with pytest.raises(fd.ConvergenceError, match="a grid that could meet it") as raised:
        fd.solve(CATALOGUE["american-basket"](), rtol=1e-12)
    assert max(row.nodes for row in raised.value.solution.refinement) < 20_000


def test_inversion_rebuilds_what_a_constructor_derives():
    class Taxed(fd.Problem):
        def __init__(self, cost=100.0):
            self.cost, self._tax = cost, 0.5 * cost

        def operator(self):
            return fd.Operator({"price": fd.GBM(start=20, drift=0.02, sigma=0.25)}, discount=0.06)

        def payoff(self, x):
            return 6 * x.price - self.cost - self._tax

    cost = fd.invert(Taxed(), "cost", "threshold", 40)
    assert fd.solve(Taxed(cost.value)).quantities["threshold"].value == pytest.approx(40, rel=3e-4)
