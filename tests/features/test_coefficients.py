"""Drifts, sigmas, discount rates, flows and payoffs that depend on the state or on time."""

import math

import numpy as np
import pytest

import fdsolve as fd

SHAPES = {
    "rising": lambda t: 1 + 0.4 * t,
    "seasonal": lambda t: 1 + 0.6 * np.sin(2 * np.pi * t),
    "jumping": lambda t: 1.0 if t < 0.73 else 2.0,
    "spiking": lambda t: np.where((t > 1.21) & (t < 1.29), 4.0, 1.0),
    "starting-late": lambda t: np.where(t < 1.21, 0.0, 1.0),
}
JUMPS = [0.73, 1.21, 1.29]


def gbm(start=100, drift=0.02, sigma=0.25):
    return {"price": fd.GBM(start=start, drift=drift, sigma=sigma)}


def call(x):
    return np.maximum(x.price - 100, 0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("varying", ["drift", "sigma", "discount"])
def test_european_with_a_coefficient_that_depends_on_time(declare, check, exact, varying, shape):
    f, plain, power = (
        SHAPES[shape],
        {"drift": 0.02, "sigma": 0.25, "discount": 0.05},
        1 + (varying == "sigma"),
    )
    mean = (exact.integral(lambda t: f(t) ** power, 0, 2, JUMPS) / 2) ** (1 / power)
    drift, sigma, discount = (plain | {varying: lambda x: plain[varying] * f(x.t)}).values()
    truth = exact.european(100, 100, *(plain | {varying: plain[varying] * mean}).values(), 2)
    check(declare(gbm(100, drift, sigma), discount, horizon=2, terminal=call), truth)


@pytest.mark.parametrize("shape", SHAPES)
def test_flow_that_depends_on_time(declare, check, exact, shape):
    f = SHAPES[shape]
    truth = exact.integral(lambda t: f(t) * exact.european(100, 100, 0.02, 0.25, 0.05, t), 0, 2, JUMPS)
    check(declare(gbm(), 0.05, horizon=2, flow=lambda x: f(x.t) * call(x)), truth)


def test_declared_dates_give_the_same_answer(declare, check):
    problem = declare(
        gbm(), 0.05, horizon=30, flow=lambda x: x.price + 20 * (x.t < 15), breakpoints={"t": [15.0]}
    )
    check(problem, -100 * math.expm1(-0.9) / 0.03 - 20 * math.expm1(-0.75) / 0.05, rtol=1e-6)


@pytest.mark.parametrize(
    "flow", [lambda t: float(t % 1 < 0.25), lambda t: 1.02 ** math.floor(t)], ids=["winters", "indexed"]
)
def test_flow_that_jumps_every_year(declare, check, exact, flow):
    truth = sum(
        exact.integral(lambda t: flow(t) * 100 * math.exp(-0.03 * t), k, k + 1, [k + 0.25]) for k in range(20)
    )
    check(declare(gbm(), 0.05, horizon=20, flow=lambda x: flow(x.t) * x.price), truth)


def test_ou_with_a_seasonal_mean(declare, check, exact):
    mean = 30 * math.exp(-9) + exact.integral(
        lambda t: 3 * 40 * SHAPES["seasonal"](t) * math.exp(3 * t - 9), 0, 3
    )
    states = {"price": fd.OU(start=30, mean=lambda x: 40 * SHAPES["seasonal"](x.t), speed=3, sigma=10)}
    problem = declare(states, 0, horizon=3, terminal=lambda x: np.maximum(x.price - 30, 0))
    check(problem, exact.normal_call(mean - 30, 10 * math.sqrt(-math.expm1(-18) / 6)))


STRIKES = {
    "falling": lambda t: 110 * math.exp(-0.05 * t),
    "jumping-up": lambda t: 100.0 if t <= 0.7 + 1e-12 else 115.0,
    "jumping-down": lambda t: 110.0 if t < 0.7 - 1e-12 else 100.0,
}


@pytest.mark.parametrize("name", STRIKES)
def test_american_call_with_a_strike_that_depends_on_time(declare, check, lattice, name):
    strike = STRIKES[name]
    truth = lattice(
        math.log(100),
        1.9,
        lambda s, t: -0.02 - 0.25**2 / 2,
        lambda s, t: 0.25,
        0.05,
        2,
        lambda s: np.maximum(np.exp(s) - strike(2), 0),
        lambda v, s, t: np.maximum(v, np.exp(s) - strike(t)),
        nodes=300,
    )
    check(
        declare(gbm(drift=-0.02), 0.05, horizon=2, payoff=lambda x: x.price - strike(x.t)), truth, slack=3e-5
    )


def test_payoff_that_expires_before_the_horizon(declare, check, exact):
    # Without a yield the call is held to its last moment.
    problem = declare(gbm(drift=0.05), 0.05, horizon=2, payoff=lambda x: (x.price - 100) * (x.t < 0.73))
    check(problem, exact.european(100, 100, 0.05, 0.25, 0.05, 0.73))


def test_perpetual_problem_that_reads_time_is_refused(declare, solve):
    with pytest.raises(fd.InputError, match="horizon"):
        solve(declare(gbm(), 0.05, flow=lambda x: x.price * (x.t < 15)))


@pytest.mark.parametrize("years", [1, 30])
def test_vasicek_bond(declare, check, years):
    duration = -math.expm1(-0.2 * years) / 0.2
    log_price = (0.04 - 0.02**2 / 0.08) * (duration - years) - (0.02 * duration) ** 2 / 0.8 - 0.01 * duration
    states = {"rate": fd.OU(start=0.01, mean=0.04, speed=0.2, sigma=0.02)}
    check(
        declare(states, lambda x: x.rate, horizon=years, terminal=lambda x: 1), math.exp(log_price), rtol=1e-5
    )


def cir_bond(years):
    root = math.sqrt(0.3**2 + 2 * 0.15**2)
    divisor = (root + 0.3) * math.expm1(root * years) + 2 * root
    level = (2 * root * math.exp((0.3 + root) * years / 2) / divisor) ** (2 * 0.3 * 0.05 / 0.15**2)
    return level * math.exp(-0.03 * 2 * math.expm1(root * years) / divisor)


def test_cir_bond_and_consol(declare, check, exact):
    states = {"rate": fd.CIR(start=0.03, mean=0.05, speed=0.3, sigma=0.15)}
    check(declare(states, lambda x: x.rate, horizon=10, terminal=lambda x: 1), cir_bond(10))
    check(declare(states, lambda x: x.rate, flow=lambda x: 1), exact.integral(cir_bond, 0, 900))


def test_consol_when_the_rate_is_sometimes_negative(declare, check, exact):
    def bond(years):
        duration = -math.expm1(-0.2 * years) / 0.2
        return math.exp((0.04 - 0.005) * (duration - years) - (0.02 * duration) ** 2 / 0.8 - 0.01 * duration)

    states = {"rate": fd.OU(start=0.01, mean=0.04, speed=0.2, sigma=0.02)}
    check(declare(states, lambda x: x.rate, flow=lambda x: 1), exact.integral(bond, 0, 1500))


LEVELS = {
    "smooth": lambda s: 1 + 0.8 * s / (s + 1),
    "kinked": lambda s: np.clip(s, 0.7, 1.3),
    "jumping": lambda s: np.where(s < 1.2, 1.0, 1.6),
}


@pytest.mark.parametrize("shape", LEVELS)
@pytest.mark.parametrize("varying", ["drift", "sigma", "discount", "flow"])
def test_perpetual_call_with_a_coefficient_that_depends_on_the_state(declare, check, shoot, varying, shape):
    def of(name, level):
        return lambda s: level * (LEVELS[shape](s) if name == varying else 1)

    drift, sigma, discount, flow = of("drift", 0.01), of("sigma", 0.2), of("discount", 0.06), of("flow", 0.01)
    shot = shoot(lambda s: drift(s) * s, lambda s: sigma(s) * s, discount, 1e-5, 9, flow)
    problem = declare(
        gbm(1, lambda x: drift(x.price), lambda x: sigma(x.price)),
        lambda x: discount(x.price),
        flow=lambda x: flow(x.price),
        payoff=lambda x: x.price - 1,
    )
    check(problem, shot.stop(1, lambda s: s - 1, lambda s: 1, (1, 9)), slack=1e-7)


def test_displaced_volatility_in_state_and_time(declare, check, exact):
    states = {"price": fd.Diffusion(start=100, sigma=lambda x: 0.2 * (1 + x.t) * (x.price + 50), lower=-50)}
    check(
        declare(states, 0.05, horizon=1, terminal=call),
        exact.european(150, 150, 0, 0.2 * math.sqrt(7 / 3), 0.05, 1),
    )


def test_moving_barrier_declared_as_a_forced_stop(declare, check, exact):
    # Against the barrier, the price is a GBM with less drift.
    trend, distance = 0.02 - 0.1 - 0.25**2 / 2, math.log(0.8)

    def passage(t):
        return (
            -distance
            / (0.25 * math.sqrt(2 * math.pi * t**3))
            * math.exp(-((distance - trend * t) ** 2) / (0.125 * t))
        )

    stop = fd.Stop(when=lambda x: 80 * np.exp(0.1 * x.t) - x.price)
    problem = declare(gbm(), 0.05, horizon=2, payoff=lambda x: 1, terminal=lambda x: 0, decisions=[stop])
    check(problem, exact.integral(lambda t: math.exp(-0.05 * t) * passage(t), 0, 2))
