"""Finding where a function changes branch or jumps. No PDE is solved here."""

import math

import numpy as np
import pytest

from fdsolve.model.state import State, branches, evaluate
from fdsolve.survey.breaks import changes_of_branch, jumps_in

POINTS = np.linspace(0.01, 9.99, 33)
NONE_SKIPPED = np.zeros(32, dtype=bool)


def along_price(function):
    return lambda levels: branches(function, State({"price": levels[None]}), "price")


def at_times(times):
    return State({"price": np.array([1.0, 2.0])}, t=times[:, None])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: (x.price > 4) & (x.price < 4.000001), [4, 4.000001]),
        (lambda x: np.maximum(1e-4 - abs(x.price - 7), 0), [6.9999, 7, 7.0001]),
        (lambda x: np.interp(x.price, [2, 2.001, 2.002], [0, 1, 0]), [2, 2.001, 2.002]),
        (lambda x: np.clip(x.price**2, 4, 9), [2, 3]),
        (lambda x: np.array([1, 5, 1])[np.searchsorted([6, 6.0001], x.price)], [6, 6.0001]),
        (lambda x: (x.price / 4).astype(int), [4, 8]),
        (lambda x: np.exp(x.price), []),
    ],
)
def test_branches_in_a_state_are_found_however_close(function, expected):
    found = changes_of_branch(along_price(function), POINTS, NONE_SKIPPED, 1e-12, 100)
    assert found == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: 0.0 if 3 < x.t < 3.0001 else x.price, [3, 3.0001]),
        (lambda x: [1, 2, 3][int(x.t / 4)], [4, 8]),
        (lambda x: min(x.t, 2.5) * x.price, [2.5]),
        (lambda x: x.t % 6 < 1e-3, [6, 6.001]),
        (lambda x: math.floor(x.t / 7), [7]),
    ],
)
def test_branches_in_time_are_found_in_plain_python(function, expected):
    def codes(times):
        return branches(function, at_times(times), "t")

    assert changes_of_branch(codes, POINTS, NONE_SKIPPED, 1e-12, 100) == pytest.approx(expected, abs=1e-11)


def shifted_clock(x):
    t = x.t
    t -= 1
    return t + x.t


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x.price if x.t < 5 else -x.price,
        lambda x: math.exp(-x.t) * x.price,
        lambda x: (x.t > 2) + (x.t > 4),
        lambda x: {0: 3.0, 1: 4.0}[int(x.t) % 2],
        lambda x: np.max([x.t, 3.0]),
        lambda x: np.sum([x.t > year for year in range(5)]),
        lambda x: round(x.t) * x.price,
        shifted_clock,
    ],
)
def test_many_times_at_once_give_what_each_does_alone(function):
    times = np.linspace(0.013, 9.9, 200)
    alone = [
        np.broadcast_to(function(State({"price": np.array([1.0, 2.0])}, t=t)), 2) for t in times.tolist()
    ]
    together = np.broadcast_to(evaluate(function, at_times(times), "flow()"), (200, 2))
    assert together == pytest.approx(np.array(alone, dtype=float), rel=1e-14)


def test_a_small_jump_is_told_from_a_steep_rise():
    def function(y):
        return np.tanh(20 * (y - 2)) + y**2 / 50 + 0.02 * (y > 7.3)

    assert jumps_in(function, POINTS, function(POINTS), NONE_SKIPPED, 1e-12) == pytest.approx(
        [7.3], abs=1e-11
    )
