"""Ranges, maximisers and several controls, under a limit on the state or without."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import fdsolve as fd

R = 0.05
POLICY = {"policy": fd.BestControl()}
slow = pytest.mark.slow


def stock(start, drift, lower=0):
    return fd.Diffusion(start=start, drift=drift, sigma=0, lower=lower)


def utility(c, aversion):
    return np.log(c) if aversion == 1 else c ** (1 - aversion) / (1 - aversion)


def eater(given, name, aversion, most):
    """The maximiser is unguarded, and the first guess of 0 may have no finite flow."""
    if given == "best":
        return fd.Control(best=lambda x, derivative: derivative(name) ** (-1 / aversion))
    return fd.Control(between=(0, most))


@pytest.mark.parametrize("horizon", [math.inf, pytest.param(30.0, marks=slow), 12.0])
@pytest.mark.parametrize("given", ["best", "between"])
def test_hotelling(declare, check, given, horizon):
    # The marginal profit, 10 − output, rises at the rate of interest until the ore is gone.
    life = min(brentq(lambda t: 10 * t + 10 * math.expm1(-R * t) / R - 60, 1, 50), horizon)
    rent = (10 * life - 60) * R / math.expm1(R * life)
    value = (-100 * math.expm1(-R * life) - rent**2 * math.expm1(R * life)) / (2 * R)
    control = (
        fd.Control(best=lambda x, d: np.clip(10 - d("ore"), 0, 10))
        if given == "best"
        else fd.Control(between=(0, 10))
    )
    members = {
        "flow": lambda x: x.control * (10 - x.control / 2),
        "decisions": [control],
        "quantities": POLICY,
    }
    problem = declare({"ore": stock(60.0, lambda x: -x.control)}, R, horizon=horizon, **members)
    check(problem, {"value": value, "policy": 10 - rent}, rtol=1e-3)


@pytest.mark.parametrize("horizon", [math.inf, pytest.param(10.0, marks=slow)])
@pytest.mark.parametrize("aversion", [0.5, 2])
@pytest.mark.parametrize("given", ["best", pytest.param("between", marks=slow)])
def test_eating_a_cake(declare, check, given, aversion, horizon):
    years = -math.expm1(-R / aversion * horizon) * aversion / R  # for which today's rate would last
    members = {"flow": lambda x: utility(x.control, aversion), "quantities": POLICY}
    decisions = [eater(given, "cake", aversion, 50)]
    problem = declare(
        {"cake": stock(8.0, lambda x: -x.control)}, R, horizon=horizon, decisions=decisions, **members
    )
    check(problem, {"value": years * utility(8 / years, aversion), "policy": 8 / years}, rtol=3e-4)


@pytest.mark.parametrize("start", [0.2, 30.0])
@pytest.mark.parametrize("given", ["best", pytest.param("between", marks=slow)])
def test_ramsey_settles_from_the_default_start(declare, check, given, start):
    # Where the aversion equals capital's share, consumption is a fixed share of capital.
    share = (R + 0.1 * 0.6) / 0.4
    capital = stock(start, lambda x: x.k**0.4 - 0.1 * x.k - x.control)
    members = {"flow": lambda x: utility(x.control, 0.4), "quantities": POLICY}
    problem = declare({"k": capital}, R, decisions=[eater(given, "k", 0.4, 40)], **members)
    check(problem, {"value": share**-0.4 * (start**0.6 / 0.6 + 1 / R), "policy": share * start})


@pytest.mark.parametrize("aversion", [1, 2, 5])
def test_ramsey_stays_at_its_steady_state_though_its_value_is_infinite_at_zero(declare, check, aversion):
    steady = (0.3 / (R + 0.1)) ** (1 / 0.7)
    eaten = steady**0.3 - 0.1 * steady
    capital = stock(steady, lambda x: x.k**0.3 - 0.1 * x.k - x.control)
    problem = declare(
        {"k": capital},
        R,
        flow=lambda x: utility(x.control, aversion),
        decisions=[eater("best", "k", aversion, 0)],
    )
    check(problem, utility(eaten, aversion) / R)


@pytest.mark.parametrize("horizon", [math.inf, pytest.param(10.0, marks=slow)])
def test_a_geometric_state_cannot_be_eaten_past_zero(declare, check, horizon):
    years = -math.expm1(-R / 2 * horizon) * 2 / R
    cake = fd.GBM(start=8.0, drift=lambda x: -x.control / x.cake, sigma=0)
    control = fd.Control(best=lambda x, derivative: np.maximum(derivative("cake"), 1e-10) ** -0.5)
    problem = declare({"cake": cake}, R, horizon=horizon, flow=lambda x: -1 / x.control, decisions=[control])
    check(problem, -(years**2) / 8, rtol=1e-3)


@pytest.mark.parametrize("given", ["best", pytest.param("between", marks=slow)])
def test_a_saver_with_two_incomes(declare, check, given):
    assets = stock(0.0, lambda x: (0.5 if x.mode == "low" else 1.5) + 0.03 * x.a - x.control, lower=-1)
    modes = [
        fd.Modes("low", "high"),
        fd.Transition("low", "high", rate=0.4),
        fd.Transition("high", "low", rate=0.2),
    ]
    limited = {"limited": fd.BestControl(at={"a": -1})}
    problem = declare(
        {"a": assets},
        R,
        flow=lambda x: -1 / x.control,
        decisions=[*modes, eater(given, "a", 2, 20)],
        quantities=limited,
    )
    check(problem, {"value": -19.661265, "limited": 0.47}, slack=5e-7)  # by a recursion in discrete time


@pytest.mark.parametrize("given", ["best", pytest.param("between", marks=slow)])
def test_two_controls_share_the_work_of_holding_a_bound(declare, check, given):
    # An impatient worker on the limit has c = 2h, and 1/c² = h/2.
    if given == "best":
        eat = fd.Control(name="c", best=lambda x, d: np.maximum(d("a"), 1e-8) ** -0.5)
        work = fd.Control(name="h", best=lambda x, d: np.clip(2 * d("a"), 0, 3))
    else:
        eat, work = fd.Control(name="c", between=(0, 10)), fd.Control(name="h", between=(0, 3))
    hours = 0.5 ** (1 / 3)
    problem = declare(
        {"a": stock(0.0, lambda x: 2 * x.control["h"] - x.control["c"])},
        R,
        flow=lambda x: -1 / x.control["c"] - x.control["h"] ** 2 / 2,
        decisions=[eat, work],
        quantities={"hours": fd.BestControl(name="h")},
    )
    check(problem, {"value": -(0.5 / hours + hours**2 / 2) / R, "hours": hours}, slack=1e-6)


def test_a_control_of_the_noise_brings_it_to_zero_on_the_bound(declare, check):
    # By duality the value is the least of z/r + a·√z + b·z^power + z·w, whose bend vanishes where w is 0.
    r, patience, sharpe = 0.02, 0.1, 0.25
    power = max(np.roots([sharpe**2 / 2, patience - r - sharpe**2 / 2, -patience]))
    a = -2 / ((patience + r) / 2 + sharpe**2 / 8)
    root = -a * r * (0.5 + 0.25 / (power - 1))

    def drift(x):
        return 1 + r * x.w + 0.05 * x.control["p"] - x.control["c"]

    def risky(x, derivative):
        return np.clip(-1.25 * derivative("w") / np.minimum(derivative("w", 2), -1e-30), 0, 50 * (1 + x.w))

    wealth = fd.Diffusion(start=0.0, lower=0, drift=drift, sigma=lambda x: 0.2 * x.control["p"])
    eat = fd.Control(name="c", best=lambda x, d: np.maximum(d("w"), 1e-12) ** -0.5)
    problem = declare(
        {"w": wealth},
        patience,
        flow=lambda x: -1 / x.control["c"],
        decisions=[eat, fd.Control(name="p", best=risky)],
    )
    check(problem, root**2 / r + a * root * (1 + 0.25 / (power * (power - 1))))


@pytest.mark.parametrize("start", [0.0, 2.0])
def test_a_saver_who_is_as_patient_as_the_market_stays_put(declare, check, start):
    assets = stock(start, lambda x: 1 + R * x.a - x.control)
    problem = declare({"a": assets}, R, flow=lambda x: -1 / x.control, decisions=[eater("best", "a", 2, 0)])
    check(problem, -1 / (1 + R * start) / R)


def test_a_mine_with_a_cost_of_running_takes_the_peak_inside_its_range(declare, check):
    # The ore cannot run out, and the flow at the ends and the start of the range hides the peak at 1.
    def flow(x):
        return 2 * x.control - x.control**2 - 0.8 * (x.control > 0)

    ore, control = stock(100.0, lambda x: -x.control), fd.Control(between=(0, 10))
    check(declare({"ore": ore}, 0.0, horizon=1.0, flow=flow, decisions=[control]), 0.2)


def test_a_bound_that_never_binds_changes_nothing(declare, check):
    problem = declare(
        {"k": stock(1.0, lambda x: x.control - 0.1 * x.k)},
        R,
        flow=lambda x: 0.2 * x.k - x.control - x.control**2 / 2,
        decisions=[fd.Control(between=(-5, 5))],
        quantities=POLICY,
    )
    check(problem, {"value": 22 / 9, "policy": 1 / 3}, slack=1e-9)


SPEND = fd.Control(
    name="spend", start=0.03, best=lambda x, d: np.clip(np.maximum(d("w"), 1e-200) ** -0.5 / x.w, 1e-3, 1)
)
RISKY = {
    "best": {"best": lambda x, d: np.clip(-1.25 * d("w") / (x.w * np.minimum(d("w", 2), -1e-200)), 0, 2)},
    "between": {"between": (0, 2)},
    "values": {"values": [0, 0.3, 0.625, 1]},
}


@pytest.mark.parametrize("given", ["best", *(pytest.param(way, marks=slow) for way in ("between", "values"))])
def test_merton_chooses_consumption_and_portfolio_together(declare, check, given):
    wealth = fd.GBM(
        start=1.0,
        drift=lambda x: 0.03 + 0.05 * x.control["risky"] - x.control["spend"],
        sigma=lambda x: 0.2 * x.control["risky"],
    )
    problem = declare(
        {"w": wealth},
        0.06,
        flow=lambda x: -1 / (x.control["spend"] * x.w),
        decisions=[SPEND, fd.Control(name="risky", **RISKY[given])],
        quantities={name: fd.BestControl(name=name) for name in ("spend", "risky")},
    )
    check(problem, {"value": -(0.0528125**-2), "spend": 0.0528125, "risky": 0.625})


@pytest.mark.parametrize("given", ["best", "between"])
def test_the_best_may_depend_on_the_value_itself(declare, check, given):
    def effort(x, derivative):
        return np.clip((x.prize - derivative("prize", order=0)) / 100, 0, 2)

    problem = declare(
        {"prize": fd.GBM(start=10.0, drift=0.02, sigma=0.3)},
        lambda x: 0.07 + x.control,
        flow=lambda x: x.control * x.prize - 50 * x.control**2,
        decisions=[fd.Control(best=effort) if given == "best" else fd.Control(between=(0, 2))],
        quantities=POLICY,
    )
    check(problem, {"value": 4.642764244, "policy": 0.05357235756}, slack=1e-9)  # by collocation


@slow
def test_a_range_hedges_a_correlated_state(declare, check):
    # The variance of u·dW + dZ is least at u = −ρ, where it is 1 − ρ².
    states = {"a": fd.ABM(start=0.0, sigma=lambda x: x.control), "b": fd.ABM(start=0.0, sigma=1.0)}
    members = {
        "terminal": lambda x: (x.a + x.b) ** 2,
        "decisions": [fd.Control(between=(0, 2), start=1)],
        "quantities": POLICY,
    }
    check(
        declare(states, 0.0, {("a", "b"): -0.4}, horizon=1.0, minimise=True, **members),
        {"value": 0.84, "policy": 0.4},
        rtol=2e-2,
    )


def still(declare, flow, *controls):
    """Nothing moves, so the value is the best flow over the discount."""
    named = {control.name or "policy": fd.BestControl(name=control.name or None) for control in controls}
    return declare(
        {"s": fd.GBM(start=1.0, sigma=0.2)}, 1.0, flow=flow, decisions=list(controls), quantities=named
    )


@pytest.mark.parametrize(
    ("flow", "between", "best"),
    [
        (lambda u: 3 - (u - 0.7) ** 2, (-1e3, 1e3), 0.7),
        (lambda u: 3 - np.abs(u - 0.7), (0, 2), 0.7),
        (lambda u: 3 + np.log(u) - 500 * u, (0, 10), 0.002),
        (lambda u: u**2, (-1, 2), 2),
        (lambda u: 3 - u, (1, 1), 1),
        (lambda u: 2 * u - u**2 - 0.8 * (u > 0), (0, 10), 1),
        (lambda u: 2 * u - u**2 - 0.999 * (u > 0), (0, 30), 1),
    ],
    ids=[
        "wide",
        "kinked",
        "near an infinite end",
        "convex",
        "a point",
        "beyond a cost of starting",
        "barely worth starting",
    ],
)
def test_a_range_finds_its_peak(declare, check, flow, between, best):
    problem = still(declare, lambda x: flow(x.control), fd.Control(between=between))
    check(problem, {"value": flow(best), "policy": best}, slack=1e-5)


def test_a_range_may_read_the_controls_before_it(declare, check):
    first = fd.Control(name="a", between=(0, 1))
    second = fd.Control(name="b", between=(0, lambda x: 1 - x.control["a"]))
    problem = still(declare, lambda x: 2 * np.sqrt(x.control["a"]) + np.sqrt(x.control["b"]), first, second)
    check(problem, {"value": math.sqrt(5), "a": 0.8, "b": 0.2}, slack=1e-5)


def test_ranges_that_meet_on_a_ridge_are_searched_together(declare, check):
    def flow(x):
        a, b = x.control["a"], x.control["b"]
        return 1 + 2 * a - a**2 - 5 * np.abs(a - b) - b**2

    problem = still(declare, flow, *(fd.Control(name=name, between=(0, 2)) for name in "ab"))
    check(problem, 1.5, slack=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fd.Control(), "one of values"),
        (lambda: fd.Control(values=[1], between=(0, 1)), "one of values"),
        (lambda: fd.Control(between=(2, 1)), "lower end first"),
        (lambda: fd.Control(between=3), r"give \(low, high\)"),
        (lambda: fd.Control(between=(0, math.inf)), "between of Control"),
        (lambda: fd.Control(best=3), "function of"),
        (lambda: fd.Control(values=[1], name=3), "name of Control"),
    ],
)
def test_a_bad_control_is_refused(make, words):
    with pytest.raises(fd.InputError, match=words):
        make()


A, B = (fd.Control(name=name, values=[0, 1]) for name in "ab")


@pytest.mark.parametrize(
    ("flow", "controls", "quantity", "words"),
    [
        (lambda x: x.control, [fd.Control(values=[0]), B], None, "give each a name"),
        (lambda x: x.control["a"], [A, A], None, "give each a name"),
        (lambda x: x.control, [A], None, r"write x.control\['a'\]"),
        (lambda x: x.control, [fd.Control(best=lambda x: 1)], None, r"best takes \(x, derivative\)"),
        (lambda x: x.control, [fd.Control(between=(0, 1))], fd.Threshold(action=1), "needs fd.Control"),
        (lambda x: x.control * x.s, [A, B], None, r"write x.control\['a'\]"),
        (lambda x: x.s * (x.control == 1), [A], None, r"write x.control\['a'\]"),
        (lambda x: x.control["c"], [A, B], None, "Unknown control 'c'"),
        (lambda x: x.control["a"], [fd.Control(values=[0, 1])], None, r"declare fd.Control\(name="),
        (lambda x: x.control["a"], [A, B], fd.BestControl(), "say which"),
        (lambda x: x.control["a"], [A, B], fd.BestControl(name="c"), "Unknown control 'c'"),
        (lambda x: x.control, [fd.Control(between=(1, lambda x: x.s))], None, "cross"),
        (lambda x: x.control, [fd.Control(best=lambda x, d: d("s", 3))], None, "order is 3"),
    ],
)
def test_a_mistake_with_controls_names_its_remedy(declare, solve, flow, controls, quantity, words):
    members = {"flow": flow, "decisions": controls, "quantities": {"asked": quantity or fd.ValueOf()}}
    with pytest.raises(fd.InputError, match=words):
        solve(declare({"s": fd.GBM(start=1.0, sigma=0.2)}, 1.0, **members))
