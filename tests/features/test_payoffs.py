"""Payoffs and flows with jumps and kinks that the model does not declare."""

import math

import numpy as np
import pytest

import fdsolve as fd

R, DRIFT, SIGMA = 0.05, 0.02, 0.25
PRICE = {"price": fd.GBM(start=100, drift=DRIFT, sigma=SIGMA)}
TREND = DRIFT - SIGMA**2 / 2

# Each function of the price, and where it is not smooth.
ROUGH = {
    "digital": (lambda s: s > 107.3, [107.3]),
    "digital-today": (lambda s: np.where(s >= 100, 1.0, 0.0), [100]),
    "digital-far": (lambda s: s > 220, [220]),
    "gap": (lambda s: (s - 90) * (s > 111), [111]),
    "corridor": (lambda s: (s > 93) & (s < 118), [93, 118]),
    "narrow-corridor": (lambda s: (s > 112) & (s < 112.5), [112, 112.5]),
    "butterfly": (lambda s: np.maximum(4 - np.abs(s - 109), 0), [105, 109, 113]),
    "collar": (lambda s: np.clip(s, 85, 125), [85, 125]),
    "tariff": (
        lambda s: np.interp(s, [60, 80, 95, 104, 130, 170], [0, 9, 3, 14, 14, 2]),
        [60, 80, 95, 104, 130, 170],
    ),
    "staircase": (lambda s: np.floor(np.clip(s, 55, 155) / 10), list(range(60, 160, 10))),
    "root": (lambda s: np.sqrt(np.maximum(s - 104, 0)), [104]),
    "squared-call": (lambda s: np.maximum(s - 104, 0) ** 2, [104]),
    "logarithm": (np.log, [100]),
}


@pytest.mark.parametrize("name", ROUGH)
def test_european(declare, check, exact, name):
    payoff, levels = ROUGH[name]
    kinks = [(math.log(level / 100) - TREND) / SIGMA for level in levels]
    truth = math.exp(-R) * exact.normal_mean(lambda z: payoff(100 * math.exp(TREND + SIGMA * z)), kinks)
    check(declare(PRICE, R, horizon=1, terminal=lambda x: payoff(x.price)), truth)


@pytest.mark.parametrize("name", [name for name in ROUGH if name != "squared-call"])
def test_perpetual_flow(declare, check, exact, name):
    flow, levels = ROUGH[name]
    up, down = exact.powers(DRIFT, SIGMA, R)

    def weighted(y):
        return flow(100 * math.exp(y)) * math.exp(-y * (up if y > 0 else down))

    total = exact.integral(weighted, -60, 60, sorted({0.0, *(math.log(level / 100) for level in levels)}))
    check(declare(PRICE, R, flow=lambda x: flow(x.price)), 2 * total / (SIGMA**2 * (up - down)))


@pytest.mark.parametrize("hints", [[107.3], [50.0, 107.0, 1e6]], ids=["right", "wrong"])
def test_breakpoints_are_only_a_hint(declare, check, exact, hints):
    problem = declare(
        PRICE, R, horizon=1, terminal=lambda x: np.maximum(x.price - 107.3, 0), breakpoints={"price": hints}
    )
    check(problem, exact.european(100, 107.3, DRIFT, SIGMA, R, 1), rtol=1e-6)


@pytest.mark.parametrize(
    "payoff", [lambda x: x.price >= 131.7, lambda x: x.price > 131.7], ids=["closed", "open"]
)
def test_perpetual_digital(declare, check, exact, payoff):
    check(
        declare(PRICE, R, payoff=payoff),
        {"value": (100 / 131.7) ** exact.powers(DRIFT, SIGMA, R)[0], "threshold": 131.7},
    )


def test_american_digital(declare, check):
    from scipy.special import ndtr

    b, root = math.log(1.317), math.sqrt(TREND**2 + 2 * R * SIGMA**2)
    truth = sum(math.exp(b * (TREND + k * root) / SIGMA**2) * ndtr((-b - k * root) / SIGMA) for k in (-1, 1))
    check(
        declare(PRICE, R, horizon=1, payoff=lambda x: x.price >= 131.7), {"value": truth, "threshold": 131.7}
    )


def test_capped_call_stops_at_its_kink(declare, check, exact):
    problem = declare(PRICE, R, payoff=lambda x: np.minimum(x.price, 143.3) - 100)
    check(problem, {"value": 43.3 * (100 / 143.3) ** exact.powers(DRIFT, SIGMA, R)[0], "threshold": 143.3})


def test_grant_that_is_lost_above_a_price(declare, solve, holds, exact):
    # One invests just before losing the grant, and otherwise at a much higher price.
    problem = declare(
        PRICE,
        R,
        payoff=lambda x: x.price - 100 + 40 * (x.price <= 105),
        quantities={"last": fd.Threshold(end="upper")},
    )
    solution = solve(problem, quantities=["value", "last"])
    power = exact.powers(DRIFT, SIGMA, R)[0]
    holds(solution.quantities["value"], 45 * (100 / 105) ** power, 1e-4)
    holds(solution.quantities["last"], 105, 1e-4)


def test_delta_and_gamma_of_a_digital_near_expiry(declare, check):
    spread = SIGMA * math.sqrt(0.02)
    d = (math.log(100 / 102) + 0.02 * TREND) / spread
    delta = math.exp(-0.02 * R - d * d / 2) / (math.sqrt(2 * math.pi) * 100 * spread)
    greeks = {"delta": fd.Derivative("price"), "gamma": fd.Derivative("price", order=2)}
    problem = declare(PRICE, R, horizon=0.02, terminal=lambda x: x.price > 102, quantities=greeks)
    check(problem, {"delta": delta, "gamma": -delta * (1 + d / spread) / 100})


@pytest.mark.parametrize("rho", [0, 0.7])
def test_digital_on_two_states(declare, check, exact, rho):
    from scipy.special import ndtr

    states = {"a": fd.ABM(start=0, sigma=1), "b": fd.ABM(start=0, sigma=1)}
    corner = exact.normal_mean(lambda z: (z > 0.3) * ndtr((rho * z + 0.2) / math.sqrt(1 - rho**2)), [0.3])
    check(
        declare(states, 0, {("a", "b"): rho}, horizon=1, terminal=lambda x: (x.a > 0.3) & (x.b > -0.2)),
        corner,
    )
    slanted = declare(states, 0, {("a", "b"): rho}, horizon=1, terminal=lambda x: x.a - 2 * x.b > 0.4)
    check(slanted, ndtr(-0.4 / math.sqrt(5 - 4 * rho)))


def test_zero_horizon_gives_the_terminal_value(declare, check):
    check(declare(PRICE, R, horizon=0, payoff=lambda x: x.price - 93), 7.0)
    check(declare(PRICE, R, horizon=0, payoff=lambda x: x.price - 103), 0.0)


def test_terminal_replaces_the_default(declare, check):
    # Without a yield, an obligation to buy is best put off to the end.
    states = {"price": fd.GBM(start=100, drift=R, sigma=SIGMA)}
    problem = declare(states, R, horizon=2, payoff=lambda x: x.price - 130, terminal=lambda x: x.price - 130)
    check(problem, 100 - 130 * math.exp(-2 * R))
