"""The narrowest features that are found, for each way of writing one that the manual lists.

Each feature is as tall as it is narrow, so that missing it would be far outside the tolerance.
"""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fdsolve as fd

R, DRIFT, SIGMA = 0.06, 0.02, 0.25
PRICE = {"price": fd.GBM(start=1, drift=DRIFT, sigma=SIGMA)}
DAY = 1 / 365
PLACES = pytest.mark.parametrize("seed", range(4))


def looked_up(u, first, last):
    """A box whose ends cannot be seen from the operations on `u`."""
    rows = pd.Index([-math.inf, first, last]).get_indexer(np.asarray(u, dtype=float).ravel(), method="pad")
    return (rows == 1).reshape(np.shape(u))


def spike(u, first, last):
    return np.exp(-np.pi * ((u - (first + last) / 2) / (last - first)) ** 2)


OPAQUE = pytest.mark.parametrize("shape", [looked_up, spike])
# Each is 0 outside (first, last), and has the mean 1 inside.
WATCHED = {
    "comparisons": lambda u, first, last: (u >= first) & (u < last),
    "abs": lambda u, first, last: abs(2 * u - first - last) < last - first,
    "maximum": lambda u, first, last: 2 * np.maximum(1 - abs(2 * u - first - last) / (last - first), 0),
    "clip": lambda u, first, last: 2 - 2 * abs(2 * np.clip((u - first) / (last - first), 0, 1) - 1),
    "interp": lambda u, first, last: np.interp(u, [first, (first + last) / 2, last], [0, 2, 0]),
    "searchsorted": lambda u, first, last: np.searchsorted([first, last], u) == 1,
}
PERIODIC = {
    "remainder": lambda u, first, last: (u - first) % 100 < last - first,
    "floor": lambda u, first, last: np.floor((u - first) / 100) - np.floor((u - last) / 100),
}
CURVES = {
    "steps": lambda t, first, last: fd.Curve([0, first, last], [0, 1, 0])(t),
    "linear": lambda t, first, last: fd.Curve([first, (first + last) / 2, last], [0, 2, 0], "linear")(t),
}


@pytest.fixture
def windfall(declare, check):
    """Check a plant that earns ten more years of its price within `width` years, at a random date."""

    def run(shape, years, width, seed, declared=False):
        first = min(years, 40) * np.random.default_rng(seed).uniform(0.05, 0.95)
        last, net_rate = first + width, R - DRIFT
        problem = declare(
            PRICE,
            R,
            horizon=years,
            flow=lambda x: x.price * (1 + 10 / (last - first) * shape(x.t, first, last)),
            breakpoints={"t": [first, last]} if declared else {},
        )
        # Discounting at the middle of a day is right to 1e-9.
        extra = 10 * math.exp(-net_rate * (first + last) / 2)
        check(problem, extra - math.expm1(-net_rate * years) / net_rate, slack=1e-9)

    return run


@pytest.fixture
def bonus(declare, check, exact):
    """Check a perpetual flow of 1, with a bonus in a band of prices `width` wide at a random level."""

    def run(shape, width, seed, declared=False):
        first = np.random.default_rng(seed).uniform(0.7, 1.4)
        last, middle = first + width, first + width / 2
        problem = declare(
            PRICE,
            R,
            flow=lambda x: 1 + shape(x.price, first, last) / (last - first),
            breakpoints={"price": [first, last]} if declared else {},
        )
        # Green's function at the middle of the band is its mean to 1e-9.
        up, down = exact.powers(DRIFT, SIGMA, R)
        green = 2 / (SIGMA**2 * (up - down) * middle) * middle ** -(up if middle > 1 else down)
        check(problem, 1 / R + green, slack=1e-9)

    return run


@PLACES
@pytest.mark.parametrize("kind", CURVES)
def test_a_curve_shows_a_ten_millionth_of_the_horizon(windfall, kind, seed):
    windfall(CURVES[kind], 10, 1e-6, seed)


@PLACES
def test_declared_dates_show_a_ten_millionth_of_the_horizon(windfall, seed):
    windfall(looked_up, 10, 1e-6, seed, declared=True)


@PLACES
def test_declared_levels_show_a_hundred_thousandth_of_the_price(bonus, seed):
    bonus(looked_up, 1e-5, seed, declared=True)


@PLACES
@pytest.mark.parametrize("written", WATCHED | PERIODIC)
def test_branches_on_the_time_show_a_ten_millionth_of_the_horizon(windfall, written, seed):
    windfall((WATCHED | PERIODIC)[written], 10, 1e-6, seed)


@PLACES
@pytest.mark.parametrize("written", WATCHED | PERIODIC)
def test_branches_on_a_state_show_a_hundred_thousandth_of_the_price(bonus, written, seed):
    bonus(lambda price, *ends: (WATCHED | PERIODIC)[written](price, *ends) * (price < 50), 1e-5, seed)


@PLACES
@OPAQUE
@pytest.mark.parametrize("years", [4, 30, 128])
def test_any_function_of_the_time_shows_a_day_of_a_long_horizon(windfall, shape, years, seed):
    windfall(shape, years, DAY, seed)


@PLACES
@pytest.mark.parametrize(
    ("shape", "parts"), [(looked_up, 1350), pytest.param(spike, 2000, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("years", [0.1, 3.9])
def test_any_function_of_the_time_shows_a_small_part_of_a_short_horizon(windfall, shape, parts, years, seed):
    windfall(shape, years, years / parts, seed)


def normal_mean(shape, middle, width):
    if shape is not spike:
        return ndtr(middle + width / 2) - ndtr(middle - width / 2)
    variance = 1 + width**2 / (2 * math.pi)
    return width * math.exp(-(middle**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)


@PLACES
@pytest.mark.parametrize(
    ("shape", "count", "parts"),
    [
        (looked_up, 1, 300),
        (spike, 1, 500),
        pytest.param(looked_up, 2, 30, marks=pytest.mark.slow),
        (spike, 2, 30),
        pytest.param(looked_up, 3, 5, marks=pytest.mark.slow),
        (spike, 3, 10),
    ],
)
def test_any_function_of_the_states_shows_a_part_of_their_travel(declare, check, shape, count, parts, seed):
    # Each of `count` states travels 1 by the horizon, and the feature is narrow in all of them.
    width = 1 / parts
    middles = {f"z{k}": z for k, z in enumerate(np.random.default_rng(seed).uniform(-1.5, 1.5, count))}

    def terminal(x):
        sides = (shape(getattr(x, name), z - width / 2, z + width / 2) / width for name, z in middles.items())
        return 1 + math.prod(sides)

    extra = math.prod(normal_mean(shape, z, width) / width for z in middles.values())
    states = dict.fromkeys(middles, fd.ABM(start=0, sigma=1))
    check(declare(states, 0, horizon=1, terminal=terminal), 1 + extra, rtol=min(extra / 4, 1e-2))


@PLACES
@pytest.mark.parametrize("reach", [0.03, 1.5])
@pytest.mark.parametrize(
    ("shape", "width"),
    [(WATCHED["comparisons"], 1e-5), (WATCHED["comparisons"], 0.02), (looked_up, 0.01), (spike, 0.01)],
)
def test_a_narrow_payment_at_the_horizon_meets_the_usual_tolerance(declare, check, shape, width, reach, seed):
    z = np.random.default_rng(seed).uniform(-reach, reach)
    problem = declare(
        {"z": fd.ABM(start=0, sigma=1)},
        0,
        horizon=1,
        terminal=lambda x: 1 + shape(x.z, z - width / 2, z + width / 2) / width,
    )
    check(problem, 1 + normal_mean(shape, z, width) / width, slack=1e-9)
