"""A continuum of controls that only the flow reads: a plant sells q at the price, for a cost of q²/2."""

import math

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.model.searches import highest

R, SIGMA = 0.1, 0.2
PRICE = {"price": fd.GBM(start=2, drift=0, sigma=SIGMA)}
RATE = R - SIGMA**2  # at which the square of the price is discounted
WAYS = {
    "between": fd.Control(between=(0, lambda x: 3 * x.price)),
    "best": fd.Control(best=lambda x, _: x.price),
}


def profit(x):
    return x.control * x.price - x.control**2 / 2


@pytest.fixture(autouse=True)
def no_policy_iteration(monkeypatch):
    monkeypatch.setattr("fdsolve.solvers.modes.Steering", None)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("years", [3, math.inf])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_value_the_output_and_its_total(declare, check, way, years, sign):
    problem = declare(
        PRICE,
        R,
        horizon=years,
        minimise=sign < 0,
        flow=lambda x: sign * profit(x),
        decisions=[WAYS[way]],
        quantities={"output": fd.BestControl(), "total": fd.Expected(flow=lambda x: x.control)},
    )
    value, total = -2 * math.expm1(-RATE * years) / RATE, -2 * math.expm1(-R * years) / R
    check(problem, {"value": sign * value, "output": 2, "total": total}, slack=1e-8)


@pytest.mark.parametrize("sin", [np.sin, math.sin])
def test_a_seasonal_price_beside_a_second_state(declare, check, exact, sin):
    def season(t):
        return 1 + 0.3 * sin(2 * math.pi * t)

    def flow(x):
        return x.wind * (x.control * x.price * season(x.t) - x.control**2 / 2)

    states = PRICE | {"wind": fd.GBM(start=1, drift=0, sigma=0.3)}
    problem = declare(states, R, horizon=1, flow=flow, decisions=[WAYS["between"]])
    check(problem, exact.integral(lambda t: 2 * math.exp(-RATE * t) * season(t) ** 2, 0, 1))


@pytest.mark.parametrize("way", WAYS)
def test_it_closes_when_a_fixed_cost_is_too_much(declare, check, exact, way):
    power = exact.powers(0, SIGMA, R)[1]
    level = math.sqrt(2 * RATE / R * power / (power - 2))
    value = 2 / RATE - 1 / R + (1 / R - level**2 / 2 / RATE) * (2 / level) ** power
    decisions = [fd.Stop(), WAYS[way]]
    problem = declare(PRICE, R, flow=lambda x: profit(x) - 1, payoff=lambda x: 0, decisions=decisions)
    check(problem, {"value": value, "threshold": level})


def test_a_list_beside_a_range(declare, check):
    """The second boiler doubles the price that the output fetches."""
    controls = [
        fd.Control(name="boiler", values=[1, 2]),
        fd.Control(name="q", between=(0, lambda x: 3 * x.price)),
    ]

    def flow(x):
        return x.control["q"] * x.control["boiler"] * x.price - x.control["q"] ** 2 / 2

    check(declare(PRICE, R, flow=flow, decisions=controls), 8 / RATE)


def test_the_start_stands_in_where_a_maximiser_has_no_answer(declare, check, exact):
    """Below a price of 1 it does not pay to run."""
    control = fd.Control(best=lambda x, _: np.sqrt(x.price - 1))
    problem = declare(
        PRICE,
        R,
        horizon=2,
        flow=lambda x: x.control**2 * (2 * (x.price - 1) - x.control**2),
        decisions=[control],
    )

    def mean(t):
        def paid(z):
            price = 2 * math.exp(SIGMA * math.sqrt(t) * z - SIGMA**2 * t / 2)
            return max(price - 1, 0) ** 2 * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        return math.exp(-R * t) * exact.integral(paid, -10, 10)

    check(problem, exact.integral(mean, 0, 2), slack=1e-8)


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_a_search_that_rises_to_an_end_climbs_no_peak(start):
    slopes, calls = np.array([-1.0, 1.0]), []

    def line(rows, points):
        calls.append(len(points))
        return slopes[rows] * points

    found = highest(line, np.zeros(2), np.ones(2), np.full(2, start), np.full(2, np.nan))
    assert (found.tolist(), len(calls)) == ([0, 1], 1)
