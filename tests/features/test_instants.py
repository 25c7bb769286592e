"""Data that have a value of their own at one instant, or that jump on a date of exercise."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import fdsolve as fd

R, SIGMA, YEARS, COST, GRANT = 0.05, 0.3, 10.0, 120.0, 60.0
STATES = {"v": fd.GBM(start=100.0, drift=R, sigma=SIGMA)}


@pytest.fixture(scope="module")
def truth(exact):
    """The project pays no dividend, so one invests for the grant on its date, or else at the horizon."""

    def worth(date):
        def best(z):
            v = 100 * math.exp((R - SIGMA**2 / 2) * date + SIGMA * math.sqrt(date) * z)
            return max(v - COST + GRANT, exact.european(v, COST, R, SIGMA, R, YEARS - date))

        return math.exp(-R * date) * exact.normal_mean(best)

    return worth


@pytest.mark.parametrize(
    ("date", "granted"),
    [
        (3, lambda x: x.t == 3),
        (7 / 12, lambda x: x.t == 7 / 12),
        (2.7, lambda x: x.t in (2.7, 11)),
        (3, lambda x: {3: 1}.get(x.t, 0)),
        (3, lambda x: x.t % 3 == 0 and 1 < x.t < 5),
        (2.7, lambda x: abs(x.t - 2.7) < 1e-9),
        (3, lambda x: np.isclose(x.t, 3, rtol=1e-8)),
    ],
)
def test_a_grant_on_one_date(declare, check, truth, date, granted):
    problem = declare(STATES, R, horizon=YEARS, payoff=lambda x: x.v - COST + GRANT * granted(x))
    check(problem, truth(date), slack=1e-8)


def test_a_grant_on_one_date_in_the_cost_of_a_switch(declare, check, truth):
    switch = fd.Switch("idle", "built", cost=lambda x: COST - GRANT * (x.t == 3))
    problem = declare(
        STATES,
        R,
        horizon=YEARS,
        terminal=lambda x: x.v * (x.mode == "built"),
        decisions=[fd.Modes("idle", "built"), switch],
    )
    check(problem, truth(3))


@pytest.mark.parametrize("date", [1 / 3, 2.7, 3.0, 7.1])
@pytest.mark.parametrize("holds_at", [np.equal, np.less_equal, lambda t, date: date <= t < date + 1])
def test_a_payoff_is_read_on_the_very_date_of_exercise(declare, check, truth, date, holds_at):
    problem = declare(
        STATES,
        R,
        horizon=YEARS,
        payoff=lambda x: x.v - COST + GRANT * holds_at(x.t, date),
        decisions=[fd.Stop(dates=[date, YEARS])],
    )
    check(problem, truth(date))


def test_a_flow_at_one_instant_adds_nothing_and_says_so(declare, check):
    with pytest.warns(fd.ModelWarning, match="rate per year.*fd.Event"):
        check(declare(STATES, R, horizon=YEARS, flow=lambda x: x.v + GRANT * (x.t == 3)), 100 * YEARS)


def test_a_simulation_cannot_follow_an_instant(declare):
    problem = declare(STATES, R, horizon=YEARS, payoff=lambda x: x.v - COST + GRANT * (x.t == 3))
    with pytest.raises(fd.InputError, match=r"single instant.*its dates="):
        fd.simulate(problem)


def band(x):
    return 300.0 * (x.t == 1.3) * ((x.v > 200) & (x.v < 204))


def test_a_band_on_one_date_of_exercise(declare, check):
    ends = (np.log([2.0, 2.04]) - (R - SIGMA**2 / 2) * 1.3) / (SIGMA * math.sqrt(1.3))
    gain = (300 * math.exp(-1.3 * R) - 10 * math.exp(-3 * R)) * np.diff(ndtr(ends))[0]
    stop = fd.Stop(dates=[1.3])
    problem = declare(STATES, R, horizon=3.0, payoff=band, terminal=lambda x: 10.0, decisions=[stop])
    check(problem, 10 * math.exp(-3 * R) + gain)


def test_a_band_at_an_instant_needs_its_date_listed(declare, solve):
    with pytest.raises(fd.InputError, match=r"payoff\(\) jumps in a state.*Stop\(dates=\)"):
        solve(declare(STATES, R, horizon=3.0, payoff=band, terminal=lambda x: 10.0))
