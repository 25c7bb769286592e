"""States that an impulse, a control or another state carries far from today, and what happens out there."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

import fdsolve as fd
from problems import CATALOGUE

R, DRIFT, SIGMA = 0.06, 0.02, 0.25
PRICE = {"price": fd.GBM(start=1, drift=DRIFT, sigma=SIGMA)}
LEVY = PRICE | {"owed": fd.ABM(start=0, drift=lambda x: 100 * np.maximum(x.price - 1.8, 0), sigma=0)}


@pytest.mark.parametrize(("start", "fixed"), [(0, 2000), (100, 2000), (0, 200)])
def test_an_impulse_reaches_a_target_that_nothing_drifts_to(declare, check, start, fixed):
    def profit(capacity):
        return capacity * (1 - capacity / 2000)

    best = 1000 * (1 - 2 * R)  # where the marginal profit pays the interest on the unit cost
    problem = declare(
        {"capacity": fd.ABM(start=start, sigma=0)},
        R,
        flow=lambda x: profit(x.capacity),
        decisions=[fd.Impulse("capacity", direction="up", fixed_cost=fixed, unit_cost=2)],
    )
    check(problem, profit(best) / R - 2 * (best - start) - fixed)


@pytest.mark.parametrize(
    ("control", "rtol"),
    [
        (fd.Control(best=lambda x, derivative: np.clip(100 * derivative("work"), 0, 1000)), 1e-4),
        (fd.Control(values=[0, 100]), 1e-2),
    ],
    ids=["best", "values"],
)
def test_a_control_reaches_a_reward_that_noise_never_would(declare, check, control, rtol):
    # At a pace of 100 the marginal cost equals the marginal reward of 1.
    problem = declare(
        {"work": fd.ABM(start=0, drift=lambda x: x.control, sigma=1)},
        0,
        horizon=10,
        flow=lambda x: -(x.control**2) / 200,
        terminal=lambda x: np.maximum(x.work - 100, 0),
        decisions=[control],
    )
    check(problem, (10 * 100 - 100) - 10 * 100**2 / 200, rtol=rtol)


def test_a_total_that_does_not_grow_today_has_a_finite_mean(declare, check, exact):
    mean = 100 * exact.integral(lambda t: exact.european(1, 1.8, DRIFT, SIGMA, 0, t), 0, 5)
    check(declare(LEVY, R, horizon=5, terminal=lambda x: x.owed), math.exp(-5 * R) * mean, rtol=1e-2)


def test_a_total_that_does_not_grow_today_reaches_a_strike(declare, check):
    # 8.177 ± 0.03, from 400,000 simulated paths with the total as a control variate.
    problem = declare(LEVY, R, horizon=5, terminal=lambda x: np.maximum(x.owed - 20, 0))
    check(problem, 8.177, rtol=1e-2, slack=0.03 / 8.177)


def test_a_carrying_cost_keeps_a_fast_growing_asset_finite(declare, check, exact):
    # Until the sale the value is 5·price + A·price^power, and the power is below 1.
    power = exact.powers(0.06, SIGMA, 0.05)[0]
    level = power / (4 * (1 - power))
    problem = declare(
        {"price": fd.GBM(start=1, drift=0.06, sigma=SIGMA)},
        0.05,
        flow=lambda x: -0.05 * x.price,
        payoff=lambda x: x.price - 1,
    )
    check(problem, 5 - (4 * level + 1) / level**power)


def test_a_table_that_ends_too_soon_is_blamed_at_a_point_beyond_it(declare, solve):
    surface = RegularGridInterpolator(([60, 100, 150], [0, 1]), [[0.3, 0.28], [0.2, 0.2], [0.21, 0.2]])
    states = {"price": fd.GBM(start=100, drift=0.05, sigma=lambda x: surface((x.price, x.t)))}
    with pytest.raises(fd.InputError, match="sigma") as caught:
        solve(declare(states, 0.05, horizon=1, terminal=lambda x: np.maximum(100 - x.price, 0)))
    levels = [float(level) for level in re.findall(r"price=([-+.e\d]*\d)", str(caught.value))]
    assert levels and not any(60 <= level <= 150 for level in levels), caught.value


def test_the_ripple_of_a_coarse_threshold_does_not_pass_for_an_effect_of_the_domain(declare, check, exact):
    """The cost falls with almost no noise. In the ratio of the two it is a perpetual call."""
    price = fd.GBM(start=1.294, drift=-0.00503, sigma=0.2942)
    cost, rho, r = fd.GBM(start=1.0, drift=-0.09098, sigma=0.005884), 0.7248, 0.07296
    problem = declare(
        {"p": price, "c": cost},
        r,
        {("p", "c"): rho},
        payoff=lambda x: x.p - x.c,
        quantities={"threshold": fd.Threshold("p")},
    )
    sigma = (price.sigma**2 + cost.sigma**2 - 2 * rho * price.sigma * cost.sigma) ** 0.5
    check(problem, exact.perpetual(price.start, 1.0, price.drift - cost.drift, sigma, r - cost.drift))


@pytest.mark.parametrize(
    ("kind", "strike", "variance", "dividend", "r", "horizon", "reversion", "mean", "noise", "rho"),
    [
        ("put", 8.3, 0.0229, 0.0245, 0.0111, 1.26, 0.601, 0.0502, 0.759, 0.47),
        ("call", 8.57, 0.0518, 0.00977, 0.0607, 1.69, 1.56, 0.0694, 1.47, -0.71),
        ("call", 18.6, 0.0891, 0.0214, 0.0116, 1.19, 0.814, 0.039, 1.46, -0.9),
    ],
)
def test_a_vast_variance_makes_nothing_of_a_straight_payoff_on_a_far_edge(
    solve, holds, kind, strike, variance, dividend, r, horizon, reversion, mean, noise, rho
):
    """The truth is Heston's Fourier integral."""
    market = {"variance": variance, "dividend": dividend, "r": r, "rho": rho}
    law = {"reversion": reversion, "mean_variance": mean, "sigma_variance": noise}
    option = CATALOGUE["american-heston"](
        kind=kind, strike=strike, horizon=horizon, exercise="european", **market, **law
    )
    truth = option.formulas()["value"].exact(fd.State({"price": 10.0, "variance": variance}))
    holds(solve(option, quantities=["value"]).quantities["value"], float(truth), 1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("power", "noise", "rho", "years"),
    [(2, 0.5, -0.7, 5), (-1, 0.5, -0.7, 1), (1.5, 1, -0.7, 5), (2, 1, -0.7, 5)],
)
def test_a_power_of_a_price_with_a_noisy_variance_has_its_finite_mean(
    declare, check, power, noise, rho, years
):
    """The mean is exp(A + B·variance), and B solves a Riccati equation."""

    def slopes(_, y):
        b = y[1]
        return [
            1.5 * 0.09 * b,
            power * (power - 1) / 2 + (rho * noise * power - 1.5) * b + (noise * b) ** 2 / 2,
        ]

    a, b = solve_ivp(slopes, (0, years), [0, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    states = {
        "price": fd.GBM(start=1, drift=0.02, sigma=lambda x: np.sqrt(x.variance)),
        "variance": fd.CIR(start=0.09, mean=0.09, speed=1.5, sigma=noise),
    }
    problem = declare(
        states, 0.05, {("price", "variance"): rho}, horizon=years, terminal=lambda x: x.price**power
    )
    check(problem, math.exp((0.02 * power - 0.05) * years + a + 0.09 * b))


@pytest.mark.parametrize(("count", "deviations"), [(2, 2.7), (2, 4.8), (2, 6.6), (3, 4.6)])
def test_a_payment_that_needs_every_state_to_move_is_sized_and_found(declare, solve, count, deviations):
    """No line along an axis through today's state meets it."""
    sigmas = dict(zip("abc", (0.1, 0.25, 0.2)[:count], strict=False))

    def paid(x):
        return 100.0 * math.prod(getattr(x, name) < math.exp(-deviations * s) for name, s in sigmas.items())

    states = {name: fd.GBM(start=1, drift=s**2 / 2, sigma=s) for name, s in sigmas.items()}
    value = solve(declare(states, 0, horizon=1, terminal=paid)).quantities["value"]
    assert abs(value.value - 100 * ndtr(-deviations) ** count) <= value.error
    assert value.error <= 1e-3 * max(value.value, 100 * 10.0 ** (count - 6))
