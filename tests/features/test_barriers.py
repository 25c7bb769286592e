"""Real edges: knock-outs, rebates and reflection. Conditions in the far field."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import fdsolve as fd

R, DRIFT, SIGMA = 0.05, 0.02, 0.25
TREND = DRIFT - SIGMA**2 / 2


def price(start=100.0):
    return {"price": fd.GBM(start=start, drift=DRIFT, sigma=SIGMA)}


def call(x):
    return np.maximum(x.price - 100, 0)


def survivors(exact, payoff, lower, upper, years=1.0, start=100.0):
    """The discounted payoff of paths that stay between the barriers, by the method of images."""
    a, b, variance = math.log(lower / start), math.log(upper / start), SIGMA**2 * years
    shifts = 2 * (b - a) * np.arange(-8, 9)

    def density(y):
        images = np.exp(-((y - shifts) ** 2) / (2 * variance)) - np.exp(
            -((y - 2 * b - shifts) ** 2) / (2 * variance)
        )
        tilt = math.exp(TREND * y / SIGMA**2 - TREND**2 * years / (2 * SIGMA**2))
        return images.sum() * tilt / math.sqrt(2 * math.pi * variance)

    kinks = [math.log(100 / start)] if lower < 100 < upper else None
    return math.exp(-R * years) * exact.integral(
        lambda y: payoff(start * math.exp(y)) * density(y), a, b, kinks
    )


@pytest.mark.parametrize(
    ("lower", "upper", "start"),
    [(None, 120, 100), (None, 120, 119.9), (90, None, 100), (80, 130, 100), (95, 108, 100), (None, 400, 100)],
)
def test_knock_out_call(declare, check, exact, lower, upper, start):
    edges = tuple(level and fd.Value(0, at=level) for level in (lower, upper))
    years = 0.1 if lower == 95 else 1.0
    problem = declare(price(start), R, horizon=years, terminal=call, boundary={"price": edges})
    truth = survivors(exact, lambda s: max(s - 100, 0), lower or 5, upper or 2000, years, start)
    check(problem, truth, rtol=1e-5)


def touch(exact, level, worth):
    """The value of receiving worth(t) at the first passage through `level`, within a year."""
    b = math.log(level / 100)

    def density(t):
        return (
            abs(b)
            / (SIGMA * math.sqrt(2 * math.pi * t**3))
            * math.exp(-((b - TREND * t) ** 2) / (2 * SIGMA**2 * t))
        )

    return exact.integral(lambda t: math.exp(-R * t) * worth(t) * density(t), 0, 1, [0.37])


@pytest.mark.parametrize(
    "rebate",
    [lambda t: 3.0, lambda t: 3 * math.exp(-R * (1 - t)), lambda t: 3.0 * (t < 0.37)],
    ids=["fixed", "deferred", "expiring"],
)
def test_rebate(declare, check, exact, rebate):
    edge = fd.Value(lambda x: rebate(x.t), at=120)
    problem = declare(price(), R, horizon=1, terminal=call, boundary={"price": (None, edge)})
    check(problem, survivors(exact, lambda s: max(s - 100, 0), 5, 120) + touch(exact, 120, rebate))


def test_one_touch_has_no_payoff_flow_or_terminal(declare, check, exact):
    problem = declare(price(), R, horizon=1, boundary={"price": (fd.Value(1, at=70), None)})
    check(problem, touch(exact, 70, lambda t: 1.0))


@pytest.mark.parametrize("start", [120, 150])
def test_starting_on_or_beyond_a_knock_out_gives_the_rebate(declare, check, start):
    check(
        declare(price(start), R, horizon=1, terminal=call, boundary={"price": (None, fd.Value(3, at=120))}),
        3.0,
    )


@pytest.mark.parametrize(("level", "slope"), [(150, 0), (100, 0), (60, 0), (60, 4), (150, 4)])
def test_reflected_gbm(declare, check, exact, level, slope):
    edge = fd.Slope(slope, at=level)
    edges = (None, edge) if level >= 100 else (edge, None)
    power = exact.powers(DRIFT, SIGMA, R)[level < 100]
    truth = 100 / (R - DRIFT) + (slope - 1 / (R - DRIFT)) * level / power * (100 / level) ** power
    check(declare(price(), R, flow=lambda x: x.price, boundary={"price": edges}), truth, rtol=1e-5)


def test_gbm_reflected_on_both_sides(declare, check, exact):
    powers, levels = np.array(exact.powers(DRIFT, SIGMA, R)), np.array([[0.7], [1.6]])
    weights = np.linalg.solve(powers * levels ** (powers - 1), [-1, -1])
    edges = fd.Slope(0, at=70), fd.Slope(0, at=160)
    problem = declare(price(), R, flow=lambda x: x.price, boundary={"price": edges})
    check(problem, 100 * (1 + weights.sum()) / (R - DRIFT), rtol=1e-5)


def test_reflected_brownian_motion_to_a_horizon(declare, check, exact):
    states = {"stock": fd.ABM(start=0.4, sigma=0.8)}
    problem = declare(
        states, R, horizon=2, terminal=lambda x: x.stock, boundary={"stock": (fd.Slope(0, at=0), None)}
    )
    check(problem, math.exp(-2 * R) * (2 * exact.normal_call(0.4, 0.8 * math.sqrt(2)) - 0.4), rtol=1e-5)


def test_perpetual_option_that_is_knocked_out(declare, check, exact):
    up, down = exact.powers(DRIFT, SIGMA, R)

    def shape(s):
        return (s / 70) ** up - (s / 70) ** down

    level = brentq(
        lambda s: (s - 100) * (up * (s / 70) ** up - down * (s / 70) ** down) - s * shape(s), 101, 900
    )
    problem = declare(
        price(), R, payoff=lambda x: x.price - 100, boundary={"price": (fd.Value(0, at=70), None)}
    )
    check(problem, {"value": (level - 100) * shape(100) / shape(level), "threshold": level})


def test_american_call_is_exercised_just_before_its_knock_out(declare, check, exact):
    edge = fd.Value(0, at=120)
    problem = declare(price(), R, horizon=1, payoff=lambda x: x.price - 100, boundary={"price": (None, edge)})
    check(problem, survivors(exact, lambda s: max(s - 100, 0), 5, 120) + touch(exact, 120, lambda t: 20.0))


@pytest.mark.parametrize(
    "edges",
    [
        (fd.Value(0), fd.Linear()),
        (fd.Equation(), fd.Slope(6)),
        (None, fd.Value(lambda x: 6 * x.price - 900)),
        (fd.Linear(), None),
    ],
    ids=["value-linear", "equation-slope", "function", "linear"],
)
def test_far_field_conditions(declare, check, exact, edges):
    problem = declare(price(), R, payoff=lambda x: 6 * x.price - 900, boundary={"price": edges})
    truth = exact.perpetual(100, 150, DRIFT, SIGMA, R)
    check(problem, {"value": 6 * truth["value"], "threshold": truth["threshold"]})


def test_dividends_paid_at_a_barrier_until_ruin(declare, check):
    up, down = np.roots([0.5 * 1.2**2, 0.5, -R])
    edges = fd.Value(0, at=0), fd.Slope(1, at=4)
    problem = declare({"cash": fd.ABM(start=1, drift=0.5, sigma=1.2)}, R, boundary={"cash": edges})
    check(problem, (math.exp(up) - math.exp(down)) / (up * math.exp(4 * up) - down * math.exp(4 * down)))


def test_exit_time_without_discounting(declare, check):
    edges = fd.Value(0, at=-1), fd.Value(0, at=2)
    problem = declare({"level": fd.ABM(start=0, sigma=0.5)}, 0, flow=lambda x: 1, boundary={"level": edges})
    check(problem, 1 * 2 / 0.5**2)


@pytest.mark.parametrize("rho", [0.0, 0.6, -0.9])
def test_call_knocked_out_by_another_asset(declare, check, exact, rho):
    def given(s):
        shock = (math.log(s / 100) - TREND) / SIGMA
        start = 50 * math.exp(rho * 0.3 * shock - (rho * 0.3) ** 2 / 2)
        return exact.european(start, 50, 0.01, 0.3 * math.sqrt(1 - rho**2), 0, 1)

    problem = declare(
        price() | {"fuel": fd.GBM(start=50, drift=0.01, sigma=0.3)},
        R,
        {("price", "fuel"): rho},
        horizon=1,
        terminal=lambda x: np.maximum(x.fuel - 50, 0),
        boundary={"price": (None, fd.Value(0, at=125))},
    )
    check(problem, survivors(exact, given, 5, 125))


def test_barriers_on_both_states(declare, check, exact):
    problem = declare(
        price() | {"fuel": fd.GBM(start=100, drift=DRIFT, sigma=SIGMA)},
        2 * R,
        horizon=1,
        terminal=call,
        boundary={"price": (None, fd.Value(0, at=140)), "fuel": (fd.Value(0, at=75), fd.Value(0, at=150))},
    )
    check(
        problem, survivors(exact, lambda s: max(s - 100, 0), 5, 140) * survivors(exact, lambda s: 1, 75, 150)
    )


@pytest.mark.parametrize("rho", [0.0, 0.5])
@pytest.mark.parametrize("reflects", [False, True])
def test_perpetual_barrier_in_two_dimensions(declare, check, exact, rho, reflects):
    # With output as numeraire, the price has a new drift and the problem one state.
    drift, rate = DRIFT + rho * SIGMA * 0.1, R + 0.02
    power = exact.powers(drift, SIGMA, rate)[0]
    edge = fd.Slope(0, at=150) if reflects else fd.Value(lambda x: 500 * x.output, at=150)
    excess = -150 / (rate - drift) / power if reflects else 500 - 150 / (rate - drift)
    problem = declare(
        price() | {"output": fd.GBM(start=2, drift=-0.02, sigma=0.1)},
        R,
        {("price", "output"): rho},
        flow=lambda x: x.price * x.output,
        boundary={"price": (None, edge)},
    )
    check(problem, 2 * (100 / (rate - drift) + excess * (100 / 150) ** power))
