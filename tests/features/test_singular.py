"""Impulses with no fixed cost, which push the state at a barrier."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import fdsolve as fd


def push(state, direction, unit_cost, fixed_cost=0, **members):
    return fd.Impulse(state, direction=direction, fixed_cost=fixed_cost, unit_cost=unit_cost, **members)


def insurer(declare, drift, sigma, r, *more, fixed_cost=0, **members):
    cash = {"cash": fd.ABM(start=2.0, drift=drift, sigma=sigma)}
    decisions = [push("cash", "down", -1.0, fixed_cost), *more]
    return declare(cash, r, boundary={"cash": (fd.Value(0, at=0), None)}, decisions=decisions, **members)


def roots(drift, sigma, r):
    return np.sort(np.roots([sigma**2 / 2, drift, -r]))


def de_finetti(drift, sigma, r):
    down, up = roots(drift, sigma, r)
    barrier = 2 * math.log(-down / up) / (up - down)
    kept, slope = min(2.0, barrier), up * math.exp(up * barrier) - down * math.exp(down * barrier)
    return {"value": (math.exp(up * kept) - math.exp(down * kept)) / slope + 2 - kept, "threshold": barrier}


def drawn(seed):
    return np.random.default_rng(seed).uniform([0.3, 0.5, 0.03], [2.0, 3.0, 0.15])


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("seed", [*range(5), 43])
def test_dividends_at_a_barrier(declare, check, seed, rtol):
    """With the seeds 0 and 43 the value is so flat beside the barrier that rounding hides it."""
    check(insurer(declare, *drawn(seed)), de_finetti(*drawn(seed)), rtol=rtol)


def test_the_target_is_the_barrier_and_the_slope_beyond_it_the_unit_cost(declare, check, holds):
    problem = insurer(declare, 1.0, 1.5, 0.1, quantities={"target": fd.Target()})
    solution = check(problem, {"target": de_finetti(1.0, 1.5, 0.1)["threshold"]})
    holds(solution.derivative("cash", cash=6.0), 1.0)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_fixed_cost_approaches_singular_control(declare, solve, seed):
    """The loss falls as the fixed cost to the power 2/3."""
    limit = de_finetti(*drawn(seed))
    found = [solve(insurer(declare, *drawn(seed), fixed_cost=cost)).quantities for cost in (1e-2, 1e-2 / 8)]
    large, small = (limit["value"] - each["value"].value for each in found)
    assert 3.5 < large / small < 4.5 and 0 < small < 0.02 * limit["value"]
    assert limit["threshold"] < found[1]["threshold"].value < found[0]["threshold"].value


def test_pushes_from_both_sides(declare, check):
    """The truths are a quadratic and two exponentials, with slope and curvature matched at both ends."""
    members = {
        "flow": lambda x: x.gap**2,
        "decisions": [push("gap", "up", 1.0), push("gap", "down", 3.0)],
        "quantities": {
            "floor": fd.Threshold(interval=0, end="upper"),
            "ceiling": fd.Threshold(interval=1, end="lower"),
        },
    }
    problem = declare({"gap": fd.ABM(start=0.5, drift=0.2, sigma=1.0)}, 0.1, minimise=True, **members)
    check(problem, {"value": 15.97062045, "floor": -1.306354936, "ceiling": 1.076761049}, slack=1e-9)


def test_capital_is_injected_only_to_avoid_ruin(declare, check):
    down, up = roots(1.0, 1.5, 0.1)

    def value(cash, barrier, order=0):
        powers = np.array([up, down])
        weights = np.array([-down, up]) / (powers * (up - down))
        return weights @ (powers**order * np.exp(powers * (cash - barrier)))

    barrier = brentq(lambda level: value(0, level, 1) - 1.3, 0.1, 10)
    quantities = {"barrier": fd.Threshold(interval=-1, end="lower")}
    problem = insurer(declare, 1.0, 1.5, 0.1, push("cash", "up", 1.3), quantities=quantities)
    check(problem, {"value": value(barrier, barrier) + 2 - barrier, "barrier": barrier})


def test_capacity_with_a_cap(declare, check):
    """Each unit is a perpetual option, which is taken at a price of 0.16·√capacity."""
    states = {
        "price": fd.GBM(start=0.1, sigma=0.2),
        "capacity": fd.Diffusion(start=1, sigma=0, lower=0, upper=10),
    }
    members = {
        "flow": lambda x: x.price * np.sqrt(x.capacity),
        "decisions": [push("capacity", "up", 1.0)],
        "quantities": {"now": fd.Threshold("price"), "later": fd.Threshold("price", at={"capacity": 4.0})},
    }
    truths = {"value": 2.5 + (0.1 / 0.16) ** 2 * math.log(10), "now": 0.16, "later": 0.32}
    check(declare(states, 0.04, **members), truths)


def test_a_unit_cost_is_paid_all_along_the_push(declare, check):
    """On the one date, selling down to 1 at the price `stock` − 1 earns ½·(stock − 1)²."""
    stock = {"stock": fd.ABM(start=5.0, sigma=0.5)}
    sell = push("stock", "down", lambda x: 1 - x.stock, dates=[1])
    lowest = {"stock": (fd.Slope(0, at=0), None)}
    check(declare(stock, 0, horizon=2, boundary=lowest, decisions=[sell]), (16 + 0.25) / 2)


@pytest.mark.parametrize("horizon", [1, math.inf])
@pytest.mark.parametrize("back", [[], [push("gap", "up", 0.5)], [push("gap", "up", 0.5, fixed_cost=1)]])
def test_pushes_that_make_money_without_end_are_refused(declare, solve, back, horizon):
    problem = declare(
        {"gap": fd.ABM(start=0, sigma=1)}, 0.1, horizon=horizon, decisions=[push("gap", "down", -1), *back]
    )
    with pytest.raises(fd.InputError, match="no finite value|makes money"):
        solve(problem)


@pytest.mark.parametrize("horizon", [20, math.inf])
@pytest.mark.parametrize("fixed_cost", [0, 5])
@pytest.mark.parametrize(
    "process",
    [
        fd.GBM(start=50, drift=0.01, sigma=0.25),
        fd.GBM(start=1, sigma=0.1),
        fd.CIR(start=1, mean=1, speed=0.1, sigma=0.2),
    ],
)
def test_a_move_that_pays_however_far_it_goes_is_refused(declare, solve, process, fixed_cost, horizon):
    decisions = [push("price", "up", 1.0, fixed_cost)]
    with pytest.raises(fd.InputError, match="no finite value.*however far it goes"):
        solve(declare({"price": process}, 0.06, horizon=horizon, flow=lambda x: x.price, decisions=decisions))


@pytest.mark.parametrize("wear", [0.0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_capacity_with_no_cap_whose_value_outgrows_the_flow(declare, check, exact, wear):
    """The value is the capacity times a function of demand/√capacity, which is a sum of two powers."""
    power, yield_ = exact.powers(0.01 + wear / 2, 0.15, 0.07 + wear)[0], 0.06 + wear / 2
    level = power / (power - 1) * 16 * yield_
    value = 1 / yield_ + level ** (1 - power) / (yield_ * power * (power - 2))
    states = {
        "demand": fd.GBM(start=1, drift=0.01, sigma=0.15),
        "capacity": fd.GBM(start=1, drift=-wear, sigma=0),
    }
    members = {
        "flow": lambda x: x.demand * np.sqrt(x.capacity),
        "quantities": {"level": fd.Threshold("demand")},
    }
    problem = declare(states, 0.07, decisions=[push("capacity", "up", 8.0)], **members)
    check(problem, {"value": value, "level": level}, limits=fd.Limits())


def test_a_fixed_cost_below_the_iteration_error_leaves_a_threshold(declare, solve):
    """It lies just below the barrier of singular control."""

    def threshold(fixed_cost):
        decisions = [push("price", "up", 1e-3, fixed_cost)]
        problem = declare(
            {"price": fd.GBM(start=5, sigma=0.3)},
            0.06,
            horizon=20,
            flow=lambda x: np.sqrt(x.price),
            decisions=decisions,
        )
        return solve(problem, rtol=1e-2).quantities["threshold"].value

    assert 0.98 < threshold(0.01) / threshold(0) < 1
