"""Stages that depend on the date on which they are read."""

import math

import numpy as np
import pytest

import fdsolve as fd

PRICE = {"price": fd.GBM(start=50.0, sigma=0.2)}
ANNUITY = -math.expm1(-0.07 * 15) / 0.07


def plants(declare, bonus):
    return lambda t: declare(PRICE, 0.07, horizon=15, flow=lambda x: x.price + bonus(t))


def permit(declare, plant, **members):
    members = {"horizon": 8, "payoff": lambda x: x.upstream["plant"] - 650} | members
    return declare(PRICE, 0.07, upstream={"plant": plant}, **members)


def test_a_plant_on_a_forward_curve(declare, check):
    """The plant's value on each date is a closed form, and the permit's from exact Gaussian steps."""
    forward, level = (
        fd.Curve([0, 3, 6, 12], [70, 52, 48, 60], kind="linear"),
        {"level": fd.GBM(start=1.0, sigma=0.2)},
    )

    def plant(t):
        return declare(level, 0.07, horizon=15, flow=lambda x: x.level * forward(t + x.t) - 10)

    members = {"upstream": {"plant": plant}, "payoff": lambda x: x.upstream["plant"] - 400}
    check(declare(level, 0.07, horizon=8, **members), 91.6081, slack=4e-6)


def test_a_knock_in_with_a_fixed_expiry(declare, check, exact):
    share = {"price": fd.GBM(start=100.0, drift=0.05, sigma=0.25)}

    def call(t):
        return declare(share, 0.05, horizon=1 - t, terminal=lambda x: np.maximum(x.price - 100, 0))

    edge = {"price": (fd.Value(lambda x: x.upstream["call"], at=90.0), None)}
    reflected = 0.9 ** (0.1 / 0.25**2 - 1) * exact.european(81, 100, 0.05, 0.25, 0.05, 1)
    check(declare(share, 0.05, horizon=1, upstream={"call": call}, boundary=edge), reflected)


@pytest.mark.parametrize(
    ("bonus", "total"),
    [
        (lambda t: 20 * (t < 3), 20 * (1 - math.exp(-0.21)) / 0.07),
        (lambda t: 900 * (3 <= t < 3.1), 900 * (math.exp(-0.21) - math.exp(-0.217)) / 0.07),
        (lambda t: 20 * math.exp(0.07 * t) * math.sin(5 * t), 4 * (1 - math.cos(40))),
    ],
)
def test_changes_between_the_dates_of_solving_are_found(declare, check, bonus, total):
    problem = declare(
        PRICE, 0.07, horizon=8, upstream={"plant": plants(declare, bonus)}, flow=lambda x: x.upstream["plant"]
    )
    check(problem, ANNUITY * (total - 50 * math.expm1(-0.56) / 0.07))


def test_a_stage_that_is_read_on_one_date(declare, check, holds, exact):
    problem = permit(
        declare, plants(declare, lambda t: 20 - 2 * t), decisions=[fd.Stop(dates=[3])], terminal=lambda x: 0.0
    )
    solution = check(problem, exact.european(50 * ANNUITY, 650 - 14 * ANNUITY, 0, 0.2, 0.07, 3))
    holds(solution.upstream["plant"].at(), 70 * ANNUITY)


def test_a_dated_stage_of_a_dated_stage(declare, check, exact):
    plant = plants(declare, lambda t: 20 - 2 * t)

    def option(t):
        return permit(declare, lambda later: plant(t + later), horizon=2, decisions=[])

    problem = declare(
        PRICE, 0.07, horizon=1, upstream={"option": option}, terminal=lambda x: x.upstream["option"]
    )
    check(problem, exact.european(50 * ANNUITY, 650 - 14 * ANNUITY, 0, 0.2, 0.07, 3))


def test_mistakes(declare, solve):
    plant = plants(declare, lambda t: t)
    with pytest.raises(fd.InputError, match="horizon"):
        solve(permit(declare, plant, horizon=math.inf))
    with pytest.raises(fd.InputError, match="Problem"):
        solve(permit(declare, lambda t: 3.0))
    with pytest.raises(fd.InputError, match="changes with the date"):
        solve(
            permit(declare, plant, boundary={"price": (fd.Value(fd.Upstream("plant", "value"), at=10), None)})
        )
    with pytest.raises(fd.InputError, match="stage 'plant' for t=.*horizon"):
        solve(permit(declare, lambda t: declare(PRICE, 0.07, horizon=5 - t, flow=lambda x: x.price)))


@pytest.mark.slow
def test_too_many_jumps_are_refused(declare, solve):
    with pytest.raises(fd.InputError, match="plant"):
        solve(permit(declare, plants(declare, lambda t: math.floor(12 * t))))
