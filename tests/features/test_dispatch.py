"""Controls that only the flow reads. In most, a plant sells q at the price, for a cost of q²/2."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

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


@pytest.mark.parametrize("years", [(0, 2), (1, 1.5)])
def test_a_maximiser_with_no_answer_anywhere_is_refused(declare, solve, years):
    control = fd.Control(best=lambda x, _: x.price * (math.nan if years[0] <= x.t <= years[1] else 1))
    with pytest.raises(fd.InputError, match="best of Control returned NaN everywhere"):
        solve(declare(PRICE, R, horizon=2, flow=profit, decisions=[control]))


def test_a_square_that_grows_nearly_as_fast_as_the_discount_has_a_finite_value(declare, check):
    states = {"price": fd.GBM(start=2, drift=0.01, sigma=0.25)}
    check(declare(states, 0.12, flow=profit, decisions=[WAYS["best"]]), 2 / (0.12 - 0.0825))


def test_a_narrow_band_in_a_maximiser_is_found(declare, check, exact):
    control = fd.Control(best=lambda x, _: 100.0 * ((x.price > 2.8) & (x.price < 2.804)))
    up, down = exact.powers(0, SIGMA, R)
    years = 2 / SIGMA**2 / (up - down) * ((2 / 2.8) ** up - (2 / 2.804) ** up) / up
    check(declare(PRICE, R, flow=lambda x: 1 + x.control, decisions=[control]), 1 / R + 100 * years)


def test_the_running_hours_of_a_plant_with_two_prices(declare, check, exact):
    states = {"power": fd.GBM(start=50, drift=0, sigma=0.3), "gas": fd.GBM(start=40, drift=0, sigma=0.3)}
    problem = declare(
        states,
        R,
        {("power", "gas"): 0.5},
        horizon=3,
        flow=lambda x: x.control * (x.power - x.gas),
        decisions=[fd.Control(values=[0, 1])],
        quantities={"hours": fd.Expected(flow=lambda x: x.control)},
    )
    hours = exact.integral(lambda t: math.exp(-R * t) * ndtr(math.log(1.25) / (0.3 * math.sqrt(t))), 0, 3)
    check(problem, {"hours": hours}, limits=fd.Limits(work=1e8))


def test_a_control_is_not_rounded_onto_an_end_where_the_flow_is_infinite(declare, check):
    """At a high price nearly all is abated: what is left is 1/(1 + price)."""
    problem = declare(
        PRICE,
        R,
        minimise=True,
        flow=lambda x: x.price * (1 - x.control) - np.log(1 - x.control) - x.control,
        decisions=[fd.Control(between=(0, 1))],
        quantities={"all": fd.Expected(flow=lambda x: (1 - x.control) * (1 + x.price))},
    )
    check(problem, {"all": 1 / R})


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_a_search_that_rises_to_an_end_climbs_no_peak(start):
    slopes, calls = np.array([-1.0, 1.0]), []

    def line(rows, points):
        calls.append(len(points))
        return slopes[rows] * points

    found = highest(line, np.zeros(2), np.ones(2), np.full(2, start), np.full(2, np.nan))
    assert (found.tolist(), len(calls)) == ([0, 1], 1)
