"""Shapes of the exercise region: half-lines, two sides, bands, several pieces, never and always."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import fdsolve as fd

R, DRIFT, SIGMA = 0.06, 0.01, 0.2


def gbm(start=100, drift=DRIFT, sigma=SIGMA):
    return {"price": fd.GBM(start=start, drift=drift, sigma=sigma)}


def gap(powers, below, above, guess):
    """The ends of a waiting region between two lines, each (slope, intercept), and the value in it."""
    powers = np.array(powers)

    def weights(level, line):
        shapes = (level / 100) ** powers
        return np.linalg.solve([shapes, powers * shapes], [line[0] * level + line[1], line[0] * level])

    ends = np.exp(
        fsolve(
            lambda y: weights(math.exp(y[0]), below) - weights(math.exp(y[1]), above),
            np.log(guess),
            xtol=1e-12,
        )
    )
    return *ends, lambda s: weights(ends[0], below) @ (s / 100) ** powers


@pytest.fixture
def pieces(holds):
    def compare(solution, truths, **options):
        found = solution.intervals("price", **options)
        assert len(found) == len(truths), found
        for interval, ends in zip(found, truths, strict=True):
            for estimate, truth in zip(interval, ends, strict=True):
                holds(estimate, truth, 1e-2)

    return compare


@pytest.mark.parametrize("salvage", [0, 300, -200])
def test_abandonment(declare, check, exact, pieces, salvage):
    put = exact.perpetual(100 / (R - DRIFT), 80 / R + salvage, DRIFT, SIGMA, R, -1)
    level = put["threshold"] * (R - DRIFT)
    problem = declare(gbm(), R, flow=lambda x: x.price - 80, payoff=lambda x: salvage)
    solution = check(problem, {"value": 100 / (R - DRIFT) - 80 / R + put["value"], "threshold": level})
    pieces(solution, [(0, level)])


def test_abandonment_under_mean_reversion(declare, check, shoot):
    shot = shoot(lambda s: 0.3 * (50 - s), lambda s: 12, R, 300, -100, lambda s: s - 48)
    problem = declare(
        {"price": fd.OU(start=45, mean=50, speed=0.3, sigma=12)},
        R,
        flow=lambda x: x.price - 48,
        payoff=lambda x: -10,
    )
    check(problem, shot.stop(45, lambda s: -10, lambda s: 0, (-100, 48)), slack=1e-8)


def test_straddle_has_two_sides_and_no_threshold(declare, solve, holds, exact, pieces):
    low, high, value = gap(exact.powers(DRIFT, SIGMA, R), (-1, 100), (1, -100), (50, 200))
    solution = solve(declare(gbm(), R, payoff=lambda x: np.abs(x.price - 100)))
    holds(solution.quantities["value"], value(100), 1e-4)
    pieces(solution, [(0, low), (high, math.inf)])
    pieces(solution, [(low, high)], action="wait")
    assert "threshold" not in solution.quantities
    with pytest.raises(fd.InputError, match="intervals"):
        solution.quantities["threshold"]


def test_asking_for_the_threshold_of_two_sides_points_to_intervals(declare, solve):
    with pytest.raises(fd.InputError, match="intervals"):
        solve(declare(gbm(), R, payoff=lambda x: np.abs(x.price - 100)), quantities=["threshold"])


@pytest.mark.parametrize("start", [30, 100, 170, 2000])
def test_choice_between_a_small_and_a_large_plant(declare, check, exact, pieces, start):
    small = exact.perpetual(start, 30, DRIFT, SIGMA, R)
    low, high, between = gap(exact.powers(DRIFT, SIGMA, R), (1, -30), (2, -200), (130, 230))
    value = small["value"] if start < low else between(start) if start < high else 2 * start - 200
    ends = {
        "first": fd.Threshold(end="lower"),
        "pause": fd.Threshold(end="upper"),
        "second": fd.Threshold(end="lower", interval=1),
    }
    problem = declare(
        gbm(start), R, payoff=lambda x: np.maximum(x.price - 30, 2 * x.price - 200), quantities=ends
    )
    solution = check(problem, {"value": value, "first": small["threshold"], "pause": low, "second": high})
    pieces(solution, [(small["threshold"], low), (high, math.inf)])


def test_three_intervals_with_a_narrow_gap(declare, check, exact, pieces):
    powers, lines = exact.powers(DRIFT, SIGMA, R), [(1, -30), (1.02, -32.4), (2, -400)]
    first, second = gap(powers, *lines[:2], (119, 121)), gap(powers, *lines[1:], (300, 480))
    problem = declare(gbm(120), R, payoff=lambda x: np.max([a * x.price + b for a, b in lines], axis=0))
    start = exact.perpetual(120, 30, DRIFT, SIGMA, R)["threshold"]
    pieces(
        check(problem, first[2](120), rtol=1e-6),
        [(start, first[0]), (first[1], second[0]), (second[1], math.inf)],
    )


@pytest.mark.parametrize("start", [-3, 0.1, 4])
def test_band(declare, check, pieces, start):
    power = math.sqrt(2 * R) / 0.5
    edge = brentq(lambda s: 2 * s - power * (1 - s * s), 0, 1)
    value = 1 - start**2 if abs(start) < edge else (1 - edge**2) * math.exp(-power * (abs(start) - edge))
    problem = declare({"price": fd.ABM(start=start, sigma=0.5)}, R, payoff=lambda x: 1 - x.price**2)
    solution = check(problem, value)
    pieces(solution, [(-edge, edge)])
    assert "threshold" not in solution.quantities


def test_region_of_a_single_point(declare, check, exact, pieces):
    problem = declare(gbm(), R, payoff=lambda x: np.maximum(20 - np.abs(x.price - 140), 0))
    pieces(check(problem, 20 * (100 / 140) ** exact.powers(DRIFT, SIGMA, R)[0]), [(140, 140)])


def test_put_with_a_negative_rate_has_a_band(declare, check, exact, pieces):
    near, far = exact.powers(0.06, 0.15, -0.01)
    low, high = (100 * power / (power - 1) for power in (near, far))
    problem = declare(gbm(100, 0.06, 0.15), -0.01, payoff=lambda x: 100 - x.price)
    pieces(check(problem, (100 - high) * (100 / high) ** far), [(low, high)])


@pytest.mark.parametrize(("start", "drift"), [(1e-3, DRIFT), (1e7, DRIFT), (100, 0.0599), (100, -0.5)])
def test_threshold_far_from_today(declare, check, exact, start, drift):
    problem = declare(gbm(start, drift), R, payoff=lambda x: x.price - 100)
    check(problem, exact.perpetual(start, 100, drift, SIGMA, R), atol=1e-9)


def test_call_without_a_yield_is_never_exercised(declare, check, exact, pieces):
    problem = declare(gbm(drift=R), R, horizon=3, payoff=lambda x: x.price - 100)
    pieces(check(problem, {"value": exact.european(100, 100, R, SIGMA, R, 3), "threshold": math.inf}), [])


def test_put_without_interest_is_never_exercised(declare, check, exact, pieces):
    problem = declare(gbm(drift=-0.02), 0, horizon=3, payoff=lambda x: 100 - x.price)
    pieces(check(problem, {"value": exact.european(100, 100, -0.02, SIGMA, 0, 3, -1), "threshold": 0}), [])


def test_plant_too_dear_to_close_is_never_abandoned(declare, check, pieces):
    problem = declare(gbm(), R, flow=lambda x: x.price - 80, payoff=lambda x: -2000)
    pieces(check(problem, {"value": 100 / (R - DRIFT) - 80 / R, "threshold": 0}), [])


@pytest.mark.parametrize("years", [math.inf, 2])
def test_always(declare, check, pieces, years):
    problem = declare(gbm(), R, horizon=years, payoff=lambda x: x.price + 5)
    pieces(check(problem, {"value": 105, "threshold": 0}), [(0, math.inf)])


@pytest.mark.parametrize("years", [math.inf, 2])
@pytest.mark.parametrize("payoff", [lambda x: -1 - x.price, lambda x: 0], ids=["loss", "nothing"])
def test_worthless_option_is_not_exercised(declare, check, pieces, years, payoff):
    pieces(check(declare(gbm(), R, horizon=years, payoff=payoff), 0.0, atol=1e-12), [])


@pytest.mark.parametrize("years", [math.inf, 0.1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_payoff_floored_at_zero_has_the_same_threshold(declare, solve, holds, years, sign):
    plain, floored = (
        solve(
            declare(
                gbm(),
                R,
                horizon=years,
                payoff=lambda x, least=least: np.maximum(sign * (x.price - 100), least),
            )
        ).quantities["threshold"]
        for least in (-math.inf, 0)
    )
    holds(floored, plain.value, 1e-4, slack=plain.error / plain.value)


def test_threshold_that_is_zero_ends_the_refinement(declare, solve, holds):
    power = math.sqrt(2 * R)
    solution = solve(declare({"price": fd.ABM(start=-1, sigma=1)}, R, payoff=lambda x: x.price + 1 / power))
    holds(solution.quantities["threshold"], 0.0, 0, atol=1e-3)


@pytest.mark.parametrize("level", [0.0, 3e-7, 2e-5])
def test_the_bar_of_a_threshold_near_zero_covers_rounding(declare, solve, holds, level):
    for rate, sigma, distance in np.random.default_rng(0).uniform([0.03, 0.5, 0.3], [0.12, 2, 2], (8, 3)):
        shift = sigma / math.sqrt(2 * rate) - level
        price = fd.ABM(start=level - distance, sigma=sigma)
        solution = solve(declare({"price": price}, rate, payoff=lambda x, shift=shift: x.price + shift))
        holds(solution.quantities["threshold"], level, 0, atol=1e-7)


def test_optimal_stopping_of_a_jacobi_belief(declare, check, pieces):
    # Wald's sequential test: sampling costs 0.02 a year, and a wrong verdict 1.
    def shape(p):
        return 2 * 0.02 * (1 - 2 * p) * math.log(p / (1 - p))

    low = brentq(
        lambda p: 0.04 * ((1 - 2 * p) / (p * (1 - p)) - 2 * math.log(p / (1 - p))) - 1, 1e-6, 0.5, xtol=1e-14
    )
    belief = fd.Diffusion(start=0.5, sigma=lambda x: x.price * (1 - x.price), lower=0, upper=1)
    problem = declare(
        {"price": belief},
        0,
        minimise=True,
        flow=lambda x: 0.02,
        payoff=lambda x: np.minimum(x.price, 1 - x.price),
    )
    pieces(check(problem, low - shape(low)), [(0, low), (1 - low, 1)])
