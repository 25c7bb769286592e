"""Runs of dates on which the same thing happens are passed within the march."""

import math

import numpy as np
import pytest

import fdsolve as fd
from fdsolve import tuning
from fdsolve.solvers import backward

R = 0.05
SHARE = fd.GBM(start=100.0, drift=R, sigma=0.3)
SEASONAL = fd.GBM(start=100.0, drift=R, sigma=lambda x: 0.3 + 0.1 * np.sin(6 * x.t))
RIGHTS = fd.Diffusion(start=5, drift=0, sigma=0, lower=0)


def put(x):
    return 100 - x.s


def swing(strike, **sizes):
    if sizes:
        return fd.Reset(
            to=lambda x, n: {"rights": x.rights - n},
            cost=lambda x, n: n * (strike(x) - x.s),
            dates=24,
            **sizes,
        )
    return fd.Reset(to=lambda x: {"rights": x.rights - 1}, cost=lambda x: strike(x) - x.s, dates=24)


MODELS = {
    "stop": ({"s": SHARE}, {"payoff": put, "decisions": [fd.Stop(dates=24)]}),
    "stop in seasons": (
        {"s": SEASONAL},
        {"payoff": lambda x: put(x) + x.t, "decisions": [fd.Stop(dates=24)]},
    ),
    "rule": (
        {"s": SHARE},
        {
            "payoff": lambda x: 1 + x.t,
            "terminal": lambda x: np.maximum(put(x), 0),
            "decisions": [fd.Stop(dates=24, when=lambda x: x.s - 115)],
        },
    ),
    "coupon": ({"s": SHARE}, {"decisions": [fd.Event(dates=24, cash=lambda x: x.t * np.maximum(put(x), 0))]}),
    "dividend": (
        {"s": SEASONAL},
        {
            "terminal": lambda x: np.maximum(put(x), 0),
            "decisions": [fd.Event(dates=24, to=lambda x: {"s": 0.99 * x.s})],
        },
    ),
    "swing": ({"s": SHARE, "rights": RIGHTS}, {"decisions": [swing(lambda x: 100)]}),
    "swing with sizes in seasons": (
        {"s": SEASONAL, "rights": RIGHTS},
        {"decisions": [swing(lambda x: 100 + 5 * np.cos(6 * x.t), sizes=[1, 2])]},
    ),
}


@pytest.fixture
def dates_apart(monkeypatch):
    """Those that are passed by themselves."""
    dates, original = [], backward.pass_date
    monkeypatch.setattr(backward, "pass_date", lambda modes, t: dates.append(t) or original(modes, t))
    return dates


@pytest.mark.parametrize("method", ["auto", "penalty"])
@pytest.mark.parametrize("name", MODELS)
def test_a_run_gives_what_single_dates_do(declare, solve, monkeypatch, dates_apart, name, method):
    states, members = MODELS[name]

    def value():
        problem = declare(states, R, horizon=1.0, **members)
        return solve(problem, grid=33, method=method, quantities=["value"]).quantities["value"].value

    together = value()
    assert len(set(dates_apart)) <= 3
    monkeypatch.setattr(tuning, "PASSAGE_DATES", 100)
    assert together == pytest.approx(value(), rel=1e-9)
    assert len(set(dates_apart)) >= 24


@pytest.mark.parametrize("count", [12, 52])
def test_a_geometric_mean_of_many_dates(declare, check, exact, count):
    """The sum of the logarithms is normal."""
    times = np.arange(1, count + 1) / count
    variance, mean = 0.09 * np.minimum.outer(times, times).mean(), (R - 0.045) * times.mean()
    option = declare(
        {"s": SHARE, "mean": fd.ABM(start=0.0, drift=0, sigma=0)},
        R,
        horizon=1.0,
        terminal=lambda x: 100 * np.maximum(np.exp(x.mean) - 1, 0),
        decisions=[fd.Event(dates=count, to=lambda x: {"mean": x.mean + np.log(x.s / 100) / count})],
    )
    check(option, exact.european(100, 100, mean + variance / 2, math.sqrt(variance), R, 1.0))


def test_a_right_for_every_date_is_a_strip_of_calls(declare, check, exact):
    def strike(t):
        return 100 + 5 * np.cos(6 * t)

    states = {"s": SHARE, "rights": fd.Diffusion(start=24, drift=0, sigma=0, lower=0)}
    problem = declare(states, R, horizon=1.0, decisions=[swing(lambda x: strike(x.t))])
    check(problem, sum(exact.european(100, strike(t), R, 0.3, R, t) for t in np.arange(1, 25) / 24))
