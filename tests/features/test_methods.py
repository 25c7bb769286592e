"""PSOR, penalty and the default agree in every dimension, for both kinds of horizon."""

import itertools
import math

import numpy as np
import pytest

import fdsolve as fd

METHODS = ("auto", "psor", "penalty")
STATES = {
    "price": fd.GBM(start=100, drift=0.0, sigma=0.25),
    "shock": fd.OU(start=0, mean=0, speed=0.8, sigma=0.2),
    "output": fd.GBM(start=1, drift=-0.01, sigma=0.1),
}


def agree(solve, problem, name="value", **settings):
    found = [
        solve(problem, method=method, quantities=[name], **settings).quantities[name] for method in METHODS
    ]
    for a, b in itertools.combinations(found, 2):
        assert abs(a.value - b.value) <= a.error + b.error, found
    assert all(e.error <= settings["rtol"] * abs(e.value) for e in found)


@pytest.mark.parametrize("years", [math.inf, 2])
@pytest.mark.parametrize(("dimension", "rtol"), [(1, 1e-4), (2, 1e-3), (3, 1e-2)])
def test_two_sided_stopping(declare, solve, dimension, rtol, years):
    def payoff(x):
        revenue = x.price * (np.exp(x.shock) if dimension > 1 else 1) * (x.output if dimension > 2 else 1)
        return np.maximum(revenue - 100, 80 - revenue)

    pairs = {("price", "shock"): 0.4} if dimension > 1 else {}
    agree(
        solve,
        declare(dict(list(STATES.items())[:dimension]), 0.08, pairs, horizon=years, payoff=payoff),
        rtol=rtol,
    )


@pytest.mark.parametrize("years", [math.inf, 2])
def test_threshold(declare, solve, years):
    agree(
        solve,
        declare({"price": STATES["price"]}, 0.08, horizon=years, payoff=lambda x: 100 - x.price),
        "threshold",
        rtol=1e-4,
    )


@pytest.mark.parametrize("method", METHODS)
def test_mine_to_five_digits(declare, check, exact, method):
    problem = declare(
        {"price": fd.GBM(start=120, drift=0.02, sigma=0.25)}, 0.06, payoff=lambda x: x.price - 100
    )
    check(problem, exact.perpetual(120, 100, 0.02, 0.25, 0.06), method=method, rtol=1e-5)


DECISIONS = {
    "switches": [fd.Modes("off", "on"), fd.Switch("off", "on", cost=30), fd.Switch("on", "off", cost=10)],
    "impulse": [
        fd.Modes("on"),
        fd.Impulse("price", direction="up", fixed_cost=20, unit_cost=lambda x: x.price / 6),
    ],
    "rival": [fd.Modes("on"), fd.RivalStop(150)],
}


@pytest.mark.parametrize("years", [math.inf, 20])
@pytest.mark.parametrize("kind", DECISIONS)
def test_other_decisions(declare, solve, kind, years):
    problem = declare(
        {"price": STATES["price"]},
        0.08,
        horizon=years,
        flow=lambda x: (x.price - 95) * (x.mode == "on"),
        decisions=DECISIONS[kind],
    )
    agree(solve, problem, rtol=1e-3)
