"""Cells go to the directions that cause the error, and a solve that cannot arrive ends early."""

import math

import pytest

import fdsolve as fd
from fdsolve import tuning
from problems import CATALOGUE

# Nearly all the error lies along the price, whose volatility is far the largest.
PLANT = CATALOGUE["spread-plant"](
    price=41.7,
    heat_rate=4.24,
    fixed_cost=16000.0,
    hours=2580.0,
    availability=0.22,
    sigma_price=0.792,
    sigma_fuel=0.21,
    sigma_carbon=0.0288,
    drift_fuel=-0.052,
    rho_price_fuel=-0.27,
    rho_price_carbon=-0.63,
    rho_fuel_carbon=-0.06,
)
LIMITS = fd.Limits(work=2e8)


def test_balanced_cells_meet_a_tolerance_that_even_ones_cannot(monkeypatch):
    today = fd.State({name: process.start for name, process in PLANT.operator().states.items()})
    value = fd.solve(PLANT, quantities=["value"], limits=LIMITS).quantities["value"]
    assert abs(value.value - PLANT.formulas()["value"].exact(today)) <= value.error
    monkeypatch.setattr(tuning.BALANCE, "work", math.inf)
    with pytest.raises(fd.ConvergenceError):
        fd.solve(PLANT, quantities=["value"], limits=LIMITS)


def test_a_solve_that_cannot_arrive_leaves_most_of_its_work_unspent():
    basket = CATALOGUE["american-basket"](exercise="american")
    with pytest.raises(fd.ConvergenceError, match="a grid that could meet it needs work") as caught:
        fd.solve(basket, rtol=3e-9, quantities=["value"])
    finest = caught.value.solution.refinement[-1]
    assert finest.nodes * finest.steps < fd.Limits().work / 30


def test_balanced_cells_on_which_split_steps_blow_up_are_given_up():
    """The truth is that of QuantLib's finite differences, extrapolated."""
    option = CATALOGUE["american-heston"](
        strike=3.37,
        variance=0.0234,
        dividend=0.0282,
        horizon=19.8,
        reversion=1.2,
        mean_variance=0.0499,
        exercise=20,
    )
    value = fd.solve(option, quantities=["value"]).quantities["value"]
    assert abs(value.value - 0.03084) <= value.error + 5e-5


@pytest.mark.slow
def test_a_grid_that_has_blown_up_does_not_make_its_error_negligible(monkeypatch):
    """The put is worth about 0.13."""
    monkeypatch.setattr(tuning.BALANCE, "work", math.inf)
    option = CATALOGUE["american-heston"](
        price=20.7,
        strike=11.8,
        dividend=0.0195,
        horizon=20.7,
        reversion=1.84,
        mean_variance=0.0823,
        sigma_variance=1.15,
        rho=0.72,
    )
    with pytest.raises(fd.ConvergenceError):
        fd.solve(option, limits=LIMITS)
