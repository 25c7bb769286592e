"""Familiar models in other coordinates, and at the far ends of their parameters."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import fdsolve as fd

R = 0.06


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("drift", "sigma"), [(0.02, 0.25), (0.055, 0.25), (0.02, 1.5), (0.02, 0.005)])
def test_gbm_in_logarithms(declare, check, exact, sign, drift, sigma):
    states = {"log": fd.ABM(start=math.log(100), drift=drift - sigma**2 / 2, sigma=sigma)}
    truth = exact.perpetual(100, 100, drift, sigma, R, sign)
    problem = declare(states, R, payoff=lambda x: sign * (np.exp(x.log) - 100))
    check(problem, truth | {"threshold": math.log(truth["threshold"])})


@pytest.mark.parametrize("years", [math.inf, 170])
def test_flow_of_gbm_in_logarithms(declare, check, years):
    states = {"log": fd.ABM(start=0, drift=0.05 - 0.4**2 / 2, sigma=0.4)}
    check(declare(states, R, horizon=years, flow=lambda x: np.exp(x.log)), -math.expm1(-0.01 * years) / 0.01)


def test_schwartz_model_in_logarithms(declare, check, shoot):
    shot = shoot(lambda s: 0.3 * (3 - s), lambda s: 0.35, R, -3, 6)
    problem = declare(
        {"log": fd.OU(start=2.8, mean=3, speed=0.3, sigma=0.35)}, R, payoff=lambda x: np.exp(x.log) - 18
    )
    check(problem, shot.stop(2.8, lambda s: math.exp(s) - 18, math.exp, (math.log(18), 6)), slack=1e-8)


def test_exchange_in_logarithms(declare, check, exact):
    states = {"a": fd.ABM(start=0, drift=-0.025, sigma=0.3), "b": fd.ABM(start=0, drift=-0.01, sigma=0.2)}
    problem = declare(states, R, {("a", "b"): 0.5}, payoff=lambda x: np.exp(x.a) - np.exp(x.b))
    check(problem, exact.perpetual(1, 1, 0.01, math.sqrt(0.07), R - 0.01)["value"])


@pytest.mark.parametrize("power", [-1, 0.3, 1.5])
def test_option_on_a_power_of_the_price(declare, check, exact, power):
    drift = power * 0.02 + power * (power - 1) * 0.02
    truth = exact.perpetual(1, 1, drift, abs(power) * 0.2, R)
    problem = declare({"s": fd.GBM(start=1, drift=0.02, sigma=0.2)}, R, payoff=lambda x: x.s**power - 1)
    check(problem, truth | {"threshold": truth["threshold"] ** (1 / power)})


def test_gbm_mirrored_below_an_upper_bound(declare, check, exact):
    process = fd.Diffusion(
        start=4, drift=lambda x: 0.02 * (x.s - 5), sigma=lambda x: 0.25 * (5 - x.s), upper=5
    )
    truth = exact.perpetual(1, 1, 0.02, 0.25, R)
    check(declare({"s": process}, R, payoff=lambda x: 4 - x.s), truth | {"threshold": 5 - truth["threshold"]})


def test_negative_noise_coefficient_of_a_diffusion(declare, check):
    # dX = σX dW with no bounds, from a negative start.
    problem = declare(
        {"s": fd.Diffusion(start=-1, sigma=lambda x: 0.3 * x.s)}, 0, horizon=2, terminal=lambda x: x.s**2
    )
    check(problem, math.exp(0.18))


@pytest.mark.parametrize("edge", [fd.Value(0), fd.Slope(0)], ids=["absorbed", "reflected"])
def test_condition_at_the_bound_of_a_diffusion(declare, check, edge):
    power = math.sqrt(2 * R)
    problem = declare(
        {"s": fd.Diffusion(start=1, sigma=1, lower=0)},
        R,
        flow=lambda x: x.s + 1,
        boundary={"s": (edge, None)},
    )
    check(problem, (2 + math.exp(-power) * (-1 if isinstance(edge, fd.Value) else 1 / power)) / R)


def test_wright_fisher_is_absorbed_at_both_bounds(declare, check):
    process = fd.Diffusion(start=0.3, sigma=lambda x: np.sqrt(x.s * (1 - x.s)), lower=0, upper=1)
    check(declare({"s": process}, R, flow=lambda x: x.s**2), 0.3 / R - 0.21 / (R + 1))


def test_bessel_process_with_a_singular_drift(declare, check):
    process = fd.Diffusion(start=1, drift=lambda x: 1 / x.s, sigma=1, lower=0)
    check(declare({"s": process}, 0, horizon=2, terminal=lambda x: x.s**2), 7.0)


def test_brownian_bridge(declare, check):
    # Shepp (1969). The pole lies just past the horizon, which matters less than the slack.
    bridge = fd.Diffusion(start=0, drift=lambda x: -x.s / (1 + 1e-6 - x.t), sigma=1)
    level = 0.8399236756923727
    truths = {"value": (1 - level**2) * math.sqrt(math.pi / 2), "threshold": level}
    check(declare({"s": bridge}, 0, horizon=1, payoff=lambda x: x.s), truths, slack=1e-4, rtol=1e-3)


def test_long_horizon_is_perpetual(declare, check, shoot):
    process = fd.OU(start=0.8, mean=1, speed=0.5, sigma=0.3)
    truth = shoot(lambda s: 0.5 * (1 - s), lambda s: 0.3, R, -5, 3).stop(
        0.8, lambda s: s - 1, lambda s: 1, (1, 3)
    )
    check(declare({"s": process}, R, horizon=170, payoff=lambda x: x.s - 1), truth, slack=1e-8)


@pytest.mark.parametrize(("sigma", "years"), [(0.05, 5), (0.3, 1e-8), (30, 1)])
def test_ou_with_extreme_noise(declare, check, exact, sigma, years):
    mean, spread = 1 + math.exp(-years), sigma * math.sqrt(-math.expm1(-2 * years) / 2)
    problem = declare(
        {"s": fd.OU(start=2, mean=1, speed=1, sigma=sigma)},
        0,
        horizon=years,
        terminal=lambda x: np.maximum(x.s - mean, 0),
    )
    check(problem, exact.normal_call(0, spread), slack=1e-9)


def test_a_kink_carried_far_with_almost_no_noise_fails_honestly(declare, solve, holds, exact):
    # The kink crosses ten thousand standard deviations, and a grid moves only with a constant drift.
    states = {"s": fd.OU(start=2, mean=1, speed=1, sigma=1e-4)}
    problem = declare(states, 0, horizon=5, terminal=lambda x: np.maximum(x.s - 1 - math.exp(-5), 0))
    with pytest.raises(fd.ConvergenceError, match="work") as raised:
        solve(problem, limits=fd.Limits(work=2e7))
    truth = exact.normal_call(0, 1e-4 * math.sqrt(-math.expm1(-10) / 2))
    holds(raised.value.solution.quantities["value"], truth)


def test_price_times_variance_under_heston(declare, check):
    # With the price as numeraire, the variance reverts at speed − rho·sigma.
    states = {
        "price": fd.GBM(start=100, drift=R, sigma=lambda x: np.sqrt(x.variance)),
        "variance": fd.CIR(start=0.04, mean=0.06, speed=1.5, sigma=0.6),
    }
    speed = 1.5 + 0.7 * 0.6
    problem = declare(
        states, R, {("price", "variance"): -0.7}, horizon=2, terminal=lambda x: x.price * x.variance
    )
    check(problem, 100 * (0.09 / speed + (0.04 - 0.09 / speed) * math.exp(-2 * speed)))


def test_call_under_a_random_interest_rate(declare, check, exact):
    duration = -math.expm1(-1.0) / 0.2
    spread = (0.015 / 0.2) ** 2 * (5 - 2 * duration - math.expm1(-2.0) / 0.4)
    rate = (0.04 * 5 - 0.02 * duration - spread / 2) / 5
    sigma = math.sqrt((0.04 * 5 + spread + 2 * 0.3 * 0.2 * 0.015 * (5 - duration) / 0.2) / 5)
    states = {
        "price": fd.GBM(start=100, drift=lambda x: x.rate, sigma=0.2),
        "rate": fd.OU(start=0.02, mean=0.04, speed=0.2, sigma=0.015),
    }
    problem = declare(
        states,
        lambda x: x.rate,
        {("price", "rate"): 0.3},
        horizon=5,
        terminal=lambda x: np.maximum(x.price - 100, 0),
    )
    check(problem, exact.european(100, 100, rate, sigma, rate, 5))


def test_perpetual_choice_of_the_better_of_two_assets(declare, check, exact):
    # Gerber and Shiu (1996), with equal yields: one stops when the ratio or its inverse reaches a level.
    half = math.sqrt(0.25 + 2 * 0.04 / 0.08)
    distance = math.atanh(0.5 / half) / half
    states = dict.fromkeys("ab", fd.GBM(start=1, drift=0.02, sigma=0.2))
    problem = declare(
        states,
        R,
        payoff=lambda x: np.maximum(x.a, x.b),
        quantities={
            "take_a": fd.Threshold("a", end="lower", interval=1),
            "take_b": fd.Threshold("a", end="upper"),
        },
    )
    check(
        problem,
        {
            "value": math.exp(distance / 2) / math.cosh(half * distance),
            "take_a": math.exp(distance),
            "take_b": math.exp(-distance),
        },
    )


def test_abandonment_with_a_random_running_cost(declare, check, exact):
    states = {
        "price": fd.GBM(start=1, drift=0, sigma=0.25),
        "fuel": fd.GBM(start=0.9, drift=0.02, sigma=0.15),
    }
    put = exact.perpetual(1 / R, 0.9 / 0.04, -0.02, math.sqrt(0.085 - 0.075 * 0.7), 0.04, -1)
    problem = declare(
        states,
        R,
        {("price", "fuel"): 0.7},
        flow=lambda x: x.price - x.fuel,
        payoff=lambda x: 0,
        quantities={"threshold": fd.Threshold("price")},
    )
    check(problem, {"value": 1 / R - 0.9 / 0.04 + put["value"], "threshold": R * put["threshold"]})


def test_calendar_as_a_second_state(declare, check):
    # Shepp (1969): stop a Brownian motion to maximise its average.
    level = 0.8399236756923727
    states = {"s": fd.ABM(start=0, sigma=1), "age": fd.Diffusion(start=1, drift=1, sigma=0, lower=1)}
    check(
        declare(states, 0, payoff=lambda x: x.s / x.age), (1 - level**2) * math.sqrt(math.pi / 2), rtol=1e-2
    )


def test_chance_of_reaching_a_level(declare, check):
    states = {"s": fd.ABM(start=0, drift=-0.2, sigma=0.5)}
    edges = {"s": (None, fd.Value(1, at=1))}
    check(declare(states, 0, horizon=4, boundary=edges), ndtr(-1.8) + math.exp(-1.6) * ndtr(-0.2))
    check(declare(states, 0, boundary={"s": (fd.Value(0), edges["s"][1])}), math.exp(-1.6))
