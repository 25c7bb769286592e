"""Decisions that are open only on dates, with a horizon and without.

Truths given as numbers are from marches of exact Gaussian steps, unless a test says otherwise.
"""

import math

import numpy as np
import pytest

import fdsolve as fd

SHIFT = 0.5825971579  # −ζ(1/2)/√(2π): by so many deviations of one step, a walk overshoots a level


def mine(declare, *decisions, drift=0.02, sigma=0.25, r=0.06, **members):
    price = {"price": fd.GBM(start=20.0, drift=drift, sigma=sigma)}
    return declare(price, r, payoff=lambda x: 6 * x.price - 100, decisions=list(decisions), **members)


def plant(declare, dates, **members):
    decisions = [
        fd.Modes("idle", "running"),
        fd.Switch("idle", "running", cost=3.0, dates=dates),
        fd.Switch("running", "idle", cost=1.0, dates=dates),
    ]
    margin = {"margin": fd.OU(start=6.0, mean=8.0, speed=0.5, sigma=7.0)}
    flow = lambda x: x.margin - 7 if x.mode == "running" else -0.5  # noqa: E731
    return declare(margin, 0.07, horizon=5, flow=flow, decisions=decisions, **members)


def test_a_barrier_watched_monthly(declare, check):
    price = {"price": fd.GBM(start=100.0, drift=0.05, sigma=0.2)}
    members = {"horizon": 1, "payoff": lambda x: 0.0, "terminal": lambda x: np.maximum(100 - x.price, 0)}
    rule = fd.Stop(dates=12, when=lambda x: x.price - 105)
    check(declare(price, 0.05, decisions=[rule], **members), 3.874193, slack=1e-6)


def test_a_bond_that_is_callable_once_a_year(declare, check):
    rate = {"rate": fd.OU(start=0.05, mean=0.05, speed=0.2, sigma=0.015)}
    members = {"horizon": 10, "flow": lambda x: 5.5, "terminal": lambda x: 100.0}
    calls = [fd.RivalStop(100.0, dates=range(3, 10))]
    check(declare(rate, lambda x: x.rate, decisions=calls, **members), 99.578561, slack=5e-8)


def test_switching_once_a_year(declare, check):
    quantities = {"restart": fd.Threshold(action="running"), "close": fd.Threshold(mode="running")}
    truths = {"value": 3.52795, "restart": 8.103379, "close": 3.743455}
    solution = check(plant(declare, range(5), quantities=quantities), truths, slack=3e-6)
    assert solution.intervals(t=0.5) == [] and len(solution.intervals(t=2)) == 1


def test_a_threshold_needs_a_decision_that_is_open_today(declare, solve):
    with pytest.raises(fd.InputError, match="today"):
        solve(plant(declare, [1, 2], quantities={"restart": fd.Threshold(action="running")}))


def test_switches_on_dates_may_be_free_but_make_no_money(declare, solve, check, exact):
    def problem(cost):
        ways = [fd.Switch(*pair, cost=cost, dates=[0, 1]) for pair in ("ab", "ba")]
        gap, flow = {"gap": fd.ABM(start=0.3, sigma=1)}, lambda x: x.gap * (x.mode == "b")
        return declare(gap, 0, horizon=2, flow=flow, decisions=[fd.Modes("a", "b"), *ways])

    check(problem(0), 0.3 + exact.normal_call(0.3, 1))
    with pytest.raises(fd.InputError, match="makes money"):
        solve(problem(-0.1))


def test_a_yearly_auction_for_ever(declare, check, holds, tmp_path):
    """The threshold is from Spitzer's identity, and the value from Nyström's method."""
    solution = check(
        mine(declare, fd.Stop(every=1)), {"value": 46.940882, "threshold": 39.21073464}, slack=7e-8
    )
    holds(solution.intervals(t=3)[0][0], 39.21073464)
    assert solution.intervals(t=3.4) == []
    solution.save(tmp_path / "auction.h5")
    holds((loaded := fd.load(tmp_path / "auction.h5")).at(t=4), 46.940882, slack=7e-8)
    with pytest.raises(fd.InputError, match="no horizon"):
        loaded.at(t=0.5)


def test_every_with_a_horizon_has_today_and_the_multiples(declare, check, exact):
    check(mine(declare, fd.Stop(every=3), horizon=3), exact.european(120, 100, 0.02, 0.25, 0.06, 3))
    check(mine(declare, fd.Stop(every=3), horizon=3, drift=-0.3), 20.0)


@pytest.mark.parametrize("seed", range(4))
def test_frequent_dates_approach_continuous_exercise(declare, solve, holds, exact, seed):
    """The threshold is the continuous one less the overshoot, and a term of the order of a step."""
    drift, sigma, r = np.random.default_rng(seed).uniform([-0.02, 0.2, 0.05], [0.03, 0.4, 0.1])
    limit, losses = exact.perpetual(120, 100, drift, sigma, r), []
    for every in (0.1, 0.01, 0.001):
        found = solve(
            mine(declare, fd.Stop(every=every), drift=drift, sigma=sigma, r=r), rtol=1e-5
        ).quantities
        level = limit["threshold"] / 6 * math.exp(-SHIFT * sigma * math.sqrt(every))
        holds(found["threshold"], level, slack=r * every)
        losses.append(1 - found["value"].value / limit["value"])
    assert losses[0] > 5 * losses[1] > 0 and abs(losses[2]) < 1e-4


@pytest.mark.parametrize("seed", range(2))
def test_frequent_dates_approach_continuous_switching(declare, solve, lattice, seed):
    entry, leave = np.random.default_rng(seed).uniform(0.2, 0.6, 2)

    def value(dates):
        ways = [
            fd.Switch("off", "on", cost=entry, dates=dates),
            fd.Switch("on", "off", cost=leave, dates=dates),
        ]
        members = {"flow": lambda x: x.gap * (x.mode == "on"), "decisions": [fd.Modes("off", "on"), *ways]}
        return solve(declare({"gap": fd.ABM(start=0, sigma=1)}, 0.1, horizon=3, **members)).at().value

    limit, _ = lattice(
        *(0.0, 8.0, lambda s, t: 0.0, lambda s, t: 1.0, 0.1, 3.0, lambda s: np.zeros((2, len(s)))),
        decide=lambda value, s, t: np.maximum(value, value[::-1] - [[entry], [leave]]),
        flow=lambda s, t: np.outer([0, 1], s),
    )
    few, many = (limit - value(count) for count in (30, 240))
    assert few > 5 * many > 0 and many < 3e-3 * limit


def test_a_rule_watched_often_for_ever(declare, solve, holds):
    rule = fd.Stop(every=0.01, when=lambda x: x.gap - 1)
    problem = declare({"gap": fd.ABM(start=0, sigma=1)}, 0.1, payoff=lambda x: 1.0, decisions=[rule])
    holds(solve(problem).at(), math.exp(-math.sqrt(0.2) * (1 + 0.1 * SHIFT)), slack=0.1 * 0.01)


def test_listed_dates_need_no_horizon(declare, check, exact):
    price = {"price": fd.GBM(start=1.0, drift=0.01, sigma=0.2)}
    decisions = [fd.Modes("idle", "built"), fd.Switch("idle", "built", cost=18, dates=[4])]
    problem = declare(price, 0.06, flow=lambda x: x.price * (x.mode == "built"), decisions=decisions)
    check(problem, exact.european(20, 18, 0.01, 0.2, 0.06, 4))


def test_dates_do_not_tame_a_payoff_that_outgrows_the_discount(declare, solve):
    with pytest.raises(fd.InputError, match="no finite value"):
        solve(mine(declare, fd.Stop(every=1), drift=0.07))


@pytest.mark.parametrize(
    ("decisions", "message"),
    [
        (lambda: [fd.Stop(every=1, dates=[1])], "both dates and every"),
        (lambda: [fd.Stop(every=0)], "every of Stop"),
        (lambda: [fd.Stop(), fd.Event(dates=4, cash=1)], "horizon"),
        (lambda: [fd.Modes("a", "b"), fd.Stop(every=1), fd.Switch("a", "b", cost=1, lag=0.5)], "lag"),
        (
            lambda: [fd.Modes("a", "b"), fd.Stop(every=1, modes=["a"]), fd.Stop(every=math.pi, modes=["b"])],
            "every",
        ),
    ],
)
def test_what_is_refused_with_no_horizon(declare, solve, decisions, message):
    with pytest.raises(fd.InputError, match=message):
        solve(mine(declare, *decisions()))
