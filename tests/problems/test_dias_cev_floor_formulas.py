import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import chndtr

import fdsolve as fd
from problems.dias_cev_floor import CevFloor
from problems.dias_cev_floor.closed_forms.cev import NEARLY_NORMAL, noncentral_chi2


def exact(model, name, price=25.0):
    return model.formulas()[name].exact(fd.State({"price": price}))


@pytest.mark.parametrize("degrees", [0.25, 2, 40])
@pytest.mark.parametrize("shift", [1e-3, 5, 150, NEARLY_NORMAL])
def test_the_shortcuts_in_the_chi_squared_law_are_sharp(degrees, shift):
    x = np.abs(degrees + shift + math.sqrt(2 * degrees + 4 * shift) * np.linspace(-40, 40, 401))
    assert noncentral_chi2(x, degrees, shift) == pytest.approx(chndtr(x, degrees, shift), abs=1e-8)


@pytest.mark.parametrize("elasticity", [-2, 1.8, 2, 2.2, 3])
@pytest.mark.parametrize("shortfall", [0.03, 0.05, 0.07])
def test_a_very_long_guarantee_is_a_perpetual_one(elasticity, shortfall):
    """Quadrature of the transition law against the Bessel and Kummer functions."""
    long = CevFloor(elasticity=elasticity, shortfall=shortfall, duration=900, finite_concession=True)
    prices = np.array([5.0, 24.0, 25.0, 60.0])
    for name in ("project_value", "project_delta", "bubble"):
        expected = exact(replace(long, duration=math.inf), name, prices)
        assert exact(long, name, prices) == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("floor", "price"), [(55, 20.0), (55, 45.0), (55, 62.0), (25, 40.0)])
@pytest.mark.parametrize("elasticity", [0, 2])
def test_the_trigger_cost_makes_the_price_an_end_of_the_waiting_interval(floor, price, elasticity):
    model = CevFloor(floor=floor, elasticity=elasticity, finite_concession=True)
    triggered = replace(model, cost=exact(model, "trigger_cost", price))
    assert exact(triggered, "lower_threshold" if price < floor else "threshold") == pytest.approx(
        price, rel=1e-5
    )


def test_the_immediate_floor_of_a_finite_concession_puts_the_lower_threshold_at_the_price():
    model = CevFloor(finite_concession=True)
    floor = exact(model, "immediate_floor")
    assert exact(replace(model, floor=floor), "lower_threshold") == pytest.approx(25, rel=1e-5)


def test_no_floor_is_needed_at_a_high_price():
    assert exact(CevFloor(), "immediate_floor", 80.0) == 0


def test_sales_are_a_stage_of_their_own_only_under_a_bubble():
    assert not CevFloor(elasticity=2).plant.upstream()
    assert not CevFloor(elasticity=3, finite_concession=True).plant.upstream()
    sales = CevFloor(elasticity=3).plant.upstream()["sales"]
    assert (sales.floor, sales.horizon, sales.upstream()) == (0, math.inf, {})


@pytest.mark.parametrize(
    "params", [{"shortfall": 0}, {"sigma": 0}, {"floor": -1}, {"duration": 0}, {"finite_concession": "yes"}]
)
def test_bad_parameters_are_refused(params):
    with pytest.raises(fd.InputError, match=next(iter(params))):
        CevFloor(**params)
