"""Limits and errors of sequences whose limit is known."""

import math

import numpy as np
import pytest

from fdsolve.adapt.extrapolate import extrapolate, observed_order

LADDERS = [(4, 8, 16), (4, 8, 16, 32, 64), (2, 3, 4), (2, 3, 4, 6, 8)]


@pytest.mark.parametrize("ladder", LADDERS)
@pytest.mark.parametrize("order", [1.0, 1.5, 2.0])
def test_a_pure_power_of_the_expected_order_is_removed(ladder, order):
    limit = extrapolate(ladder, [7 - 3 / m**order for m in ladder], order)
    assert limit.value == pytest.approx(7, abs=1e-12)
    assert limit.order == pytest.approx(order, abs=1e-3)
    assert 0 < limit.error < 0.3 * 3 / ladder[-1] ** order


@pytest.mark.parametrize("ladder", LADDERS)
@pytest.mark.parametrize("true_order", [0.5, 0.8, 1.0, 1.3, 1.7, 2.4, 3.0, 4.0])
def test_the_error_holds_whatever_the_true_order(ladder, true_order):
    limit = extrapolate(ladder, [7 + 3 / m**true_order for m in ladder], 2.0)
    assert abs(limit.value - 7) <= limit.error


def test_an_order_that_was_not_expected_is_not_extrapolated():
    values = [7 + 3 / m for m in (4, 8, 16)]
    assert extrapolate((4, 8, 16), values, 2.0).value == values[-1]


@pytest.mark.parametrize("ladder", LADDERS)
def test_the_error_holds_with_a_higher_term(ladder):
    for cubic in np.linspace(-1, 4, 21):
        limit = extrapolate(ladder, [1 / m**2 + cubic / m**3 for m in ladder], 2.0)
        assert abs(limit.value) <= limit.error


def test_errors_that_jump_with_the_grid_need_the_wider_rule():
    rng, ladder = np.random.default_rng(0), np.array([4, 8, 16, 32])
    sequences = (rng.uniform(-0.5, 1.5, (2000, 4)) / ladder**2).tolist()
    limits = [[extrapolate(ladder.tolist(), q, 2.0, rule) for q in sequences] for rule in (False, True)]
    plain, wider = (sum(abs(limit.value) > limit.error for limit in found) for found in limits)
    assert wider < 0.025 * len(sequences) and wider < plain / 2


@pytest.mark.parametrize(
    ("values", "error"),
    [
        ([1.0, 2.0], math.inf),
        ([math.inf] * 3, 0.0),
        ([1.0, math.inf, math.inf], math.inf),
        ([math.nan] * 3, math.inf),
    ],
)
def test_too_few_or_infinite_values(values, error):
    assert extrapolate([4, 8, 16][: len(values)], values, 2.0).error == error


def test_values_that_turn_back_show_no_order():
    assert math.isnan(observed_order((4, 8, 16), (1.0, 2.0, 1.5)))


def test_a_steady_first_order_is_believed_only_under_a_control():
    # A jump without a node gives the same, for as long as each new node falls on one side of it.
    ladder, values = [4, 8, 16, 32], [5 + 1 / m for m in (4, 8, 16, 32)]
    assert extrapolate(ladder, values, 2.0, regularity="controlled").value == pytest.approx(5, abs=1e-12)
    doubted = extrapolate(ladder, values, 2.0, regularity="rough")
    assert doubted.value == values[-1] and doubted.error > 1 / 32
