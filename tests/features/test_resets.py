"""Moves of the state to given levels, by choice or by a rule."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import fdsolve as fd

GAP = {"gap": fd.ABM(start=0.0, sigma=1.0)}
SHARE = {"price": fd.GBM(start=100.0, drift=0.05, sigma=0.2)}


def count(start, **bounds):
    return {"count": fd.Diffusion(start=start, sigma=0, **bounds)}


def step(size, **members):
    return fd.Reset(to=lambda x: {"count": x.count + size}, **members)


def back_to(level, **members):
    return fd.Reset(to=lambda x: {"gap": level}, **members)


def test_a_forest_rotation(declare, check, exact):
    power = exact.powers(0.03, 0.15, 0.05)[0]

    def value(cut):
        return (cut - 30) * 25**power / (cut**power - 20**power)

    best = minimize_scalar(lambda cut: -value(cut), bounds=(31, 500), options={"xatol": 1e-9}).x
    cut = fd.Reset(to=lambda x: {"volume": 20.0}, cost=lambda x: 30 - x.volume)
    forest = declare({"volume": fd.GBM(start=25.0, drift=0.03, sigma=0.15)}, 0.05, decisions=[cut])
    solution = check(forest, {"value": value(best), "threshold": best}, slack=1e-7)
    assert list(solution.policy.regions) == ["reset"]


@pytest.mark.slow
def test_the_renewal_of_revenue_and_cost(declare, check):
    """The truths are from the integral equation of the boundary."""
    states = {
        "revenue": fd.GBM(start=80.0, drift=-0.02, sigma=0.3),
        "cost": fd.GBM(start=20.0, drift=0.04, sigma=0.3),
    }
    members = {
        "flow": lambda x: x.revenue - x.cost,
        "decisions": [fd.Reset(to=lambda x: {"revenue": 80.0, "cost": 20.0}, cost=100.0)],
        "quantities": {
            "renew": fd.Threshold("revenue"),
            "costly": fd.Threshold("revenue", at={"cost": 40.0}),
        },
    }
    truths = {"value": 1148.588, "renew": 50.816, "costly": 61.161}
    check(declare(states, 0.07, **members), truths, slack=1e-4, limits=fd.Limits())


@pytest.mark.parametrize("noisy", [False, True])
def test_replacement_by_age(declare, check, noisy):
    """A price with no drift that scales every cost changes nothing."""

    def cost(life):
        left = math.exp(-0.1 * life)
        return ((1 - left * (1 + 0.1 * life)) / 0.01 + 10 * left) / (1 - left)

    best = minimize_scalar(cost, bounds=(1, 20))
    states = {"age": fd.Diffusion(start=0, drift=1, sigma=0, lower=0)}
    states |= {"price": fd.GBM(start=1.0, sigma=0.2)} if noisy else {}
    price = (lambda x: x.price) if noisy else (lambda x: 1.0)
    replace = [fd.Reset(to=lambda x: {"age": 0}, cost=lambda x: 10 * price(x))]
    problem = declare(states, 0.1, minimise=True, flow=lambda x: x.age * price(x), decisions=replace)
    check(problem, best.fun if noisy else {"value": best.fun, "threshold": best.x}, slack=1e-6)


def test_an_overhaul_by_a_rule(declare, check, exact):
    power = exact.powers(0.05, 0.2, 0.08)[0]
    truth = 12 / 0.03 + (60 - 6 / 0.03) * 12**power / (16**power - 10**power)
    rule = fd.Reset(to=lambda x: {"upkeep": 10.0}, cost=60.0, when=lambda x: x.upkeep - 16)
    upkeep = {"upkeep": fd.GBM(start=12.0, drift=0.05, sigma=0.2)}
    check(declare(upkeep, 0.08, minimise=True, flow=lambda x: x.upkeep, decisions=[rule]), truth)


def test_rules_on_both_sides(declare, check):
    above, below = (back_to(0.0, cost=-1, when=lambda x, way=way: way * x.gap - 1) for way in (1, -1))
    check(declare(GAP, 0.5, decisions=[above, below]), 1 / (math.cosh(1) - 1))
    ruin = fd.Stop(when=below.when)
    check(declare(GAP, 0.5, payoff=lambda x: 0.0, decisions=[above, ruin]), 1 / (2 * math.cosh(1) - 1))


def test_guaranteed_withdrawals(declare, check):
    """The truth is from exact Gaussian steps, on each of the eleven levels of the guarantee."""

    def cash(taken):
        return taken - 0.1 * np.maximum(taken - 10, 0)

    def after(x, size):
        taken = np.minimum(size, x.count)
        return {"account": np.maximum(x.account - taken, 0), "count": x.count - taken}

    states = {"account": fd.GBM(start=100.0, drift=0.04, sigma=0.2)} | count(100, lower=0, upper=100)
    cost = lambda x, size: -cash(np.minimum(size, x.count))  # noqa: E731
    withdraw = [fd.Reset(to=after, cost=cost, sizes=range(10, 101, 10), dates=range(1, 10))]
    terminal = lambda x: np.maximum(x.account, cash(x.count))  # noqa: E731
    solution = check(
        declare(states, 0.05, horizon=10, terminal=terminal, decisions=withdraw), 101.27991, slack=3e-7
    )
    assert solution.grid["count"].tolist() == [*range(0, 101, 10)]


def test_capacity_in_lumps(declare, check):
    """Each lump is a perpetual option, with the power 2."""
    gains = np.diff(np.sqrt(np.arange(1, 41))) / 0.04
    states = {"price": fd.GBM(start=0.1, sigma=0.2)} | count(1, lower=0, upper=40)
    members = {"flow": lambda x: x.price * np.sqrt(x.count), "quantities": {"first": fd.Threshold("price")}}
    truths = {"value": 0.1 / 0.04 + np.sum((0.05 * gains) ** 2), "first": 2 / gains[0]}
    check(declare(states, 0.04, decisions=[step(1, cost=1)], **members), truths)


def test_rights_with_no_dates_can_be_used_together(declare, check, exact):
    use = step(-1, cost=lambda x: x.price - 100)
    truth = 5 * exact.perpetual(100, 100, 0.05, 0.2, 0.05, -1)["value"]
    check(declare(SHARE | count(5, lower=0), 0.05, decisions=[use]), truth)


def test_a_right_is_used_once_on_each_date(declare, solve, check, holds, exact):
    use = step(-1, cost=lambda x: 100 - x.price, dates=4)
    calls = [exact.european(100, 100, 0.05, 0.2, 0.05, year) for year in (1, 2, 3, 4)]
    problem = declare(SHARE | count(6, lower=0), 0.05, horizon=4, decisions=[use])
    solution = check(problem, sum(calls))
    holds(solution.at(count=[1, 2]), np.array([calls[3], calls[2] + calls[3]]))
    with pytest.raises(fd.InputError, match="between the levels"):
        solution.at(count=2.5)
    with pytest.raises(fd.InputError, match="count"):
        solution.derivative("count")
    holds(solve(problem, points={"count": [1.5]}).at(count=1.5), calls[3])


def test_a_store_with_no_noise_follows_its_best_plan(declare, check):
    prices = dict(enumerate([3.0, 1.0, 2.0, 5.0, 4.0, 6.0]))

    def worth(plan):
        stored = 1 + np.cumsum(plan)
        feasible = stored.min() >= 0 and stored.max() <= 3
        return -sum(size * prices[t] * math.exp(-0.1 * t) for t, size in enumerate(plan)) if feasible else 0

    trade = fd.Reset(
        to=lambda x, size: {"count": x.count + size},
        cost=lambda x, size: size * prices[x.t],
        sizes=[-2, -1, 1],
        dates=list(prices),
    )
    truth = max(map(worth, itertools.product([-2, -1, 0, 1], repeat=len(prices))))
    check(declare(count(1, lower=0, upper=3), 0.1, horizon=5, decisions=[trade]), truth)


@pytest.mark.parametrize("horizon", [2, math.inf])
@pytest.mark.parametrize(
    ("states", "decisions"),
    [
        (GAP, [back_to(1.0, cost=lambda x: 0.5 - x.gap)]),
        (GAP | count(0), [step(1, cost=1), step(-1, cost=-1.01)]),
        (GAP, [back_to(1.0, cost=2), fd.Impulse("gap", direction="down", fixed_cost=0, unit_cost=-1)]),
    ],
)
def test_a_cycle_that_makes_money_is_refused(declare, solve, states, decisions, horizon):
    with pytest.raises(fd.InputError, match="no finite value.*cycle"):
        solve(declare(states, 0.1, horizon=horizon, flow=lambda x: -(x.gap**2), decisions=decisions))


@pytest.mark.parametrize(
    ("decisions", "message"),
    [
        (lambda: [back_to(2.0, when=lambda x: x.gap - 1)], "its own rule applies again"),
        (lambda: [back_to(0.0, cost=1, sizes=[])], "sizes of Reset is empty"),
        (lambda: [back_to(0.0, cost=1, sizes=[1])], "to of Reset"),
        (lambda: [fd.Reset(to={"gap": 0.0})], "give a function"),
        (lambda: [back_to(level, cost=1, dates=[0.5]) for level in range(7)], "sizes of one fd.Reset"),
    ],
)
def test_mistakes(declare, solve, decisions, message):
    with pytest.raises(fd.InputError, match=message):
        solve(declare(GAP, 0.1, horizon=1, flow=lambda x: -(x.gap**2), decisions=decisions()))


def test_shrinking_a_state_for_an_income_that_does_not_vanish(declare, solve, check):
    def problem(flow, cost):
        return declare(
            SHARE, 0.1, flow=flow, decisions=[fd.Reset(to=lambda x: {"price": x.price / 2}, cost=cost)]
        )

    with pytest.raises(fd.InputError, match="shrink 'price' without end"):
        solve(problem(lambda x: x.price, -1), quantities=["value"])
    check(problem(lambda x: x.price, lambda x: -x.price), 2000.0)
    check(problem(lambda x: np.log(x.price), -1), math.log(100) / 0.1 + 0.03 / 0.01)
