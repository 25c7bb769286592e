"""Cells go to the directions that cause the error, and a solve that cannot arrive ends early."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import fdsolve as fd
from fdsolve import tuning
from fdsolve.adapt import loop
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


@pytest.fixture
def unstable_edges(monkeypatch):
    """The payoff on a far edge is taken for a power, which a large variance then blows up."""
    monkeypatch.setattr(tuning.FAR_FIELD, "changing_power", math.inf)
    monkeypatch.setattr(tuning.FAR_FIELD, "most_uneven", math.inf)


def test_balanced_cells_that_blow_up_are_given_up(unstable_edges):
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
def test_a_grid_that_has_blown_up_does_not_make_its_error_negligible(monkeypatch, unstable_edges):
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


def test_a_narrow_payment_is_not_lost_along_an_axis_that_was_given_few_cells(monkeypatch):
    def uneven(outcome):
        return replace(outcome.plan, mesh=replace(outcome.plan.mesh, density={"a": 2.9, "b": 3.25, "c": 0.6}))

    middles = dict(zip("abc", np.random.default_rng(2).uniform(-1.5, 1.5, 3), strict=True))

    class Box(fd.Problem):
        horizon = 1

        def operator(self):
            return fd.Operator(dict.fromkeys(middles, fd.ABM(start=0, sigma=1)), discount=0)

        def terminal(self, x):  # plain arrays hide the ends of the box from the survey
            inside = np.vectorize(lambda offset: abs(float(offset)) < 0.1)
            return 1 + 125 * math.prod(
                inside(np.asarray(getattr(x, name)) - z) for name, z in middles.items()
            )

    monkeypatch.setattr(loop, "is_worth_balancing", lambda outcome, work: True)
    monkeypatch.setattr(loop, "balanced", uneven)
    try:
        value = fd.solve(Box(), rtol=0.00655, quantities=["value"], limits=fd.Limits(work=2e7)).quantities[
            "value"
        ]
    except fd.ConvergenceError as error:
        value = error.solution.quantities["value"]
    truth = 1 + 125 * math.prod(ndtr(z + 0.1) - ndtr(z - 0.1) for z in middles.values())
    assert abs(value.value - truth) <= value.error
