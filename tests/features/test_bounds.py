"""A bound limits the control by itself. A mask or an edge written by hand gives the same value."""

import math

import numpy as np
import pytest

import fdsolve as fd

R = 0.06
# The bound, the direction in which the control moves the level, and the room left before the bound.
TANKS = {
    "emptying": ({"lower": 0}, -1, lambda x: x.gas),
    "filling": ({"upper": 2}, 1, lambda x: 2 - x.gas),
}
CONTROLS = {
    "values": fd.Control(values=[0, 1]),
    "best": fd.Control(best=lambda x, derivative: np.where(np.abs(derivative("gas")) <= 1, 1.0, 0.0)),
}
FIELDS = ("kind", "years", "priced", "control")
CASES = [
    ("emptying", math.inf, False, "values"),
    ("emptying", math.inf, True, "values"),
    ("filling", math.inf, False, "values"),
    pytest.param("emptying", 3, False, "values", marks=pytest.mark.slow),
    pytest.param("emptying", 3, False, "best", marks=pytest.mark.slow),
    pytest.param("filling", 3, False, "values", marks=pytest.mark.slow),
]


def tank(declare, kind, years, priced, control, rate=lambda x: x.control, **members):
    """Each unit moved earns the price, which is 1 or a GBM. At full speed the bound is a year away."""
    bound, direction, _ = TANKS[kind]
    states = {"gas": fd.Diffusion(start=1, drift=lambda x: direction * rate(x), sigma=0, **bound)}
    if priced:
        states["price"] = fd.GBM(start=1, drift=0.02, sigma=0.25)

    def flow(x):
        return rate(x) * (x.price if priced else 1)

    return declare(states, R, horizon=years, flow=flow, decisions=[CONTROLS[control]], **members)


def one_year(priced):
    """The price grows more slowly than it is discounted, so nothing is gained by waiting."""
    net_rate = R - 0.02 * priced
    return -math.expm1(-net_rate) / net_rate


@pytest.mark.parametrize(
    FIELDS, [*CASES, pytest.param("emptying", 3, True, "values", marks=pytest.mark.slow)]
)
def test_a_bound_limits_the_control(declare, check, kind, years, priced, control):
    check(tank(declare, kind, years, priced, control), one_year(priced))


@pytest.mark.parametrize(FIELDS, CASES)
def test_the_control_may_do_nothing_at_the_bound(declare, check, kind, years, priced, control):
    room = TANKS[kind][2]
    check(tank(declare, kind, years, priced, control, lambda x: x.control * (room(x) > 0)), one_year(priced))


@pytest.mark.parametrize(FIELDS, CASES)
def test_an_edge_may_end_the_problem_at_the_bound(declare, check, kind, years, priced, control):
    edges = (fd.Value(0, at=0), None) if kind == "emptying" else (None, fd.Value(0, at=2))
    check(tank(declare, kind, years, priced, control, boundary={"gas": edges}), one_year(priced))


@pytest.mark.parametrize("kind", TANKS)
def test_a_bound_that_is_out_of_reach_needs_no_cure(declare, check, kind):
    check(tank(declare, kind, 0.5, False, "values"), -math.expm1(-R / 2) / R)
