"""Impulses and continuous controls."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve, minimize_scalar

import fdsolve as fd

R = 0.06
TARGET = {"target": fd.Target()}


def test_faustmann_rotation(declare, check):
    # With no noise, the timber grows as 1 − exp(−t/10), and felling costs 0.2.
    best = minimize_scalar(
        lambda t: -(0.8 - math.exp(-t / 10)) / math.expm1(R * t), bounds=(3, 40), options={"xatol": 1e-10}
    )
    states = {
        "timber": fd.Diffusion(start=0, drift=lambda x: 0.1 * (1 - x.timber), sigma=0, lower=0, upper=1)
    }
    problem = declare(
        states,
        R,
        decisions=[fd.Impulse("timber", direction="down", fixed_cost=0.2, unit_cost=-1)],
        quantities=TARGET,
    )
    check(
        problem,
        {"value": -best.fun, "threshold": -math.expm1(-best.x / 10), "target": 0},
        slack=1e-7,
        atol=1e-9,
    )


def test_lumpy_dividends_until_ruin(declare, check):
    down, up = sorted(np.roots([0.5, 0.6, -R]))

    def shape(s, order=0):
        return up**order * math.exp(up * s) - down**order * math.exp(down * s)

    target, trigger = fsolve(
        lambda y: [
            shape(y[0], 1) - shape(y[1], 1),
            (shape(y[1]) - shape(y[0])) / shape(y[1], 1) - y[1] + y[0] + 0.3,
        ],
        [2, 6],
        xtol=1e-12,
    )
    problem = declare(
        {"cash": fd.ABM(start=1, drift=0.6, sigma=1)},
        R,
        boundary={"cash": (fd.Value(0, at=0), None)},
        quantities=TARGET,
        decisions=[fd.Impulse("cash", direction="down", fixed_cost=0.3, unit_cost=-1)],
    )
    check(problem, {"value": shape(1) / shape(trigger, 1), "threshold": trigger, "target": target})


@pytest.mark.parametrize("r", [0.1, 0.02])
def test_inventory_with_a_reorder_point(declare, check, r):
    down, up = sorted(np.roots([0.125, -1, -r]))
    above, below = np.linalg.solve([[1, -1], [down, -up]], [5 / r**2, -5 / r])

    def cost(s, weight, order=0):
        line = 1 / r if order else s / r - 1 / r**2
        idle = (
            line + above * down**order * math.exp(down * s)
            if s > 0
            else -4 * line + below * up**order * math.exp(up * s)
        )
        return idle - weight * down**order * math.exp(down * s)

    def mismatch(unknowns):
        trigger, target, weight = unknowns
        saving = cost(trigger, weight) - cost(target, weight)
        return cost(trigger, weight, 1) + 1, cost(target, weight, 1) + 1, saving - 5 - target + trigger

    trigger, target, weight = fsolve(mismatch, [-0.7, 2.5, 4 / r**2], xtol=1e-11)
    problem = declare(
        {"stock": fd.ABM(start=2, drift=-1, sigma=0.5)},
        r,
        minimise=True,
        flow=lambda x: np.maximum(x.stock, -4 * x.stock),
        decisions=[fd.Impulse("stock", direction="up", fixed_cost=5, unit_cost=1)],
        quantities=TARGET,
    )
    check(problem, {"value": cost(2, weight), "threshold": trigger, "target": target}, slack=1e-9)


def corrections(fixed, unit):
    return [fd.Impulse("gap", direction=way, fixed_cost=fixed, unit_cost=unit) for way in ("up", "down")]


@pytest.mark.parametrize(("fixed", "unit"), [(1, 0), (1, 0.5), (1e-3, 0.5)])
def test_band_of_inaction_around_a_target(declare, check, fixed, unit):
    power = math.sqrt(2 * R) / 0.5

    def cost(s, weight):
        return s * s / R + 0.25 / R**2 - weight * math.cosh(power * s)

    def ends(weight):
        def excess(s):
            return 2 * s / R - weight * power * math.sinh(power * s) - unit

        peak = math.acosh(2 / (R * weight * power**2)) / power
        return (brentq(excess, 0, peak) if unit else 0), brentq(excess, peak, 50)

    def saving(weight):
        try:
            target, trigger = ends(weight)
        except ValueError:
            return -fixed
        return cost(trigger, weight) - cost(target, weight) - unit * (trigger - target) - fixed

    weight = brentq(saving, 1, 2 / (R * power**2) - 1e-6, xtol=1e-13)
    problem = declare(
        {"gap": fd.ABM(start=0.1, sigma=0.5)},
        R,
        minimise=True,
        flow=lambda x: x.gap**2,
        decisions=corrections(fixed, unit),
        quantities={"trigger": fd.Threshold(action="wait", end="upper")},
    )
    check(problem, {"value": cost(0.1, weight), "trigger": ends(weight)[1]}, slack=1e-10)


def test_impulses_to_a_horizon(declare, check, lattice):
    truth = lattice(
        0,
        4,
        lambda s, t: 0,
        lambda s, t: 0.5,
        R,
        4,
        np.zeros_like,
        lambda v, s, t: np.minimum(v, v.min() + 0.4),
        lambda s, t: s * s,
    )
    problem = declare(
        {"gap": fd.ABM(start=0, sigma=0.5)},
        R,
        horizon=4,
        minimise=True,
        flow=lambda x: x.gap**2,
        decisions=corrections(0.4, 0),
    )
    check(problem, truth, slack=2e-5)


@pytest.mark.slow
def test_machine_replacement_with_a_second_state(declare, check, exact):
    # Every cost is in proportion to the wage, so the wage only scales the answer.
    def replacement(states, discount, wage):
        impulse = fd.Impulse("gap", direction="down", fixed_cost=lambda x: 2 * wage(x))
        return declare(
            states, discount, minimise=True, flow=lambda x: wage(x) * x.gap**2, decisions=[impulse]
        )

    gap = {"gap": fd.ABM(start=0, drift=0.3, sigma=0.2)}
    alone = fd.solve(replacement(gap, R - 0.02, lambda x: 1), rtol=1e-6).quantities["value"].value
    check(
        replacement(gap | {"wage": fd.GBM(start=3, drift=0.02, sigma=0.1)}, R, lambda x: x.wage),
        3 * alone,
        slack=1e-6,
    )


def test_impulses_that_make_money_are_refused(declare, solve):
    trades = [
        fd.Impulse("gap", direction="up", fixed_cost=1, unit_cost=1),
        fd.Impulse("gap", direction="down", fixed_cost=1, unit_cost=-2),
    ]
    with pytest.raises(fd.InputError, match="finite|money|cycle"):
        solve(declare({"gap": fd.ABM(start=0, sigma=0.5)}, R, flow=lambda x: -(x.gap**2), decisions=trades))


POLICY = {"policy": fd.BestControl()}


def regulator(declare, years, control, sigma=0.5):
    states = {"gap": fd.ABM(start=1, drift=lambda x: x.control, sigma=sigma)}
    return declare(
        states,
        R,
        horizon=years,
        minimise=True,
        flow=lambda x: x.gap**2 + x.control**2,
        decisions=[control],
        quantities=POLICY,
    )


def riccati(exact, years, sigma):
    high, low = (-R / 2 + k * math.sqrt(R * R / 4 + 1) for k in (1, -1))

    def curvature(left):
        fade = math.exp((low - high) * left)
        return high * (1 - fade) / (1 - fade * high / low)

    noise = exact.integral(lambda t: math.exp(-R * t) * curvature(years - t), 0, min(years, 900))
    return {"value": curvature(years) + sigma**2 * noise, "policy": -curvature(years)}


@pytest.mark.parametrize("years", [math.inf, 2])
@pytest.mark.parametrize("sigma", [0.5, 0])
def test_linear_quadratic(declare, check, exact, years, sigma):
    control = fd.Control(best=lambda x, derivative: -derivative("gap") / 2)
    check(regulator(declare, years, control, sigma), riccati(exact, years, sigma))


def test_linear_quadratic_on_a_fine_set(declare, check, exact):
    # A control that is at most 0.01 off costs at most 0.0001 a year more.
    truth = riccati(exact, math.inf, 0.5)["value"]
    check(
        regulator(declare, math.inf, fd.Control(values=np.linspace(-4, 4, 401))),
        truth,
        slack=1e-4 / R / truth,
    )


def test_linear_quadratic_in_two_dimensions(declare, check):
    from scipy.linalg import solve_continuous_are

    matrix = solve_continuous_are(
        np.array([[0, 1], [0, -0.5]]) - R / 2 * np.eye(2), [[1], [0]], np.diag([1, 0]), [[1]]
    )
    start, covariance = np.array([1, 0.5]), np.array([[0.25, 0.06], [0.06, 0.09]])
    problem = declare(
        {
            "gap": fd.ABM(start=1, drift=lambda x: x.control + x.wind, sigma=0.5),
            "wind": fd.OU(start=0.5, mean=0, speed=0.5, sigma=0.3),
        },
        R,
        {("gap", "wind"): 0.4},
        minimise=True,
        flow=lambda x: x.gap**2 + x.control**2,
        quantities=POLICY,
        decisions=[fd.Control(best=lambda x, derivative: -derivative("gap") / 2)],
    )
    check(
        problem,
        {"value": start @ matrix @ start + np.trace(matrix @ covariance) / R, "policy": -(matrix @ start)[0]},
    )


def test_bang_bang_steering(declare, check):
    # Full speed towards 0, where the slope vanishes by symmetry.
    power = min(np.roots([0.125, -1, -R]))
    value = 1 / R - 2 / R**2 + (0.25 + 2 / R) / R**2 + 2 / (R**2 * power) * math.exp(power)
    states = {"gap": fd.ABM(start=1, drift=lambda x: x.control, sigma=0.5)}
    problem = declare(
        states,
        R,
        minimise=True,
        flow=lambda x: x.gap**2,
        decisions=[fd.Control(values=[-1, 0, 1])],
        quantities=POLICY,
    )
    check(problem, {"value": value, "policy": -1}, slack=1e-10)


def test_dividends_at_a_bounded_rate(declare, check):
    (down, up), fading = sorted(np.roots([0.5, 0.6, -R])), min(np.roots([0.5, 0.6 - 1, -R]))

    def shape(s, order=0):
        return up**order * math.exp(up * s) - down**order * math.exp(down * s)

    level = brentq(lambda s: shape(s) / shape(s, 1) - 1 / R - 1 / fading, 0.1, 20)
    problem = declare(
        {"cash": fd.ABM(start=1, drift=lambda x: 0.6 - x.control, sigma=1)},
        R,
        flow=lambda x: x.control,
        boundary={"cash": (fd.Value(0, at=0), None)},
        decisions=[fd.Control(values=[0, 1])],
        quantities={"pay": fd.Threshold(action=1)},
    )
    check(problem, {"value": shape(1) / shape(level, 1), "pay": level})


def share(x, derivative):
    return np.clip(
        -0.04 * derivative("wealth") / (0.09 * x.wealth * np.minimum(derivative("wealth", order=2), -1e-300)),
        0,
        3,
    )


@pytest.mark.parametrize("power", [0.5, -1])
@pytest.mark.parametrize("how", ["best", "values"])
def test_merton_portfolio(declare, check, power, how):
    best = 0.04 / (0.09 * (1 - power))
    control = fd.Control(best=share) if how == "best" else fd.Control(values=[0, best / 2, best, 2 * best])
    wealth = fd.GBM(start=2, drift=lambda x: 0.02 + 0.04 * x.control, sigma=lambda x: 0.3 * x.control)
    problem = declare(
        {"wealth": wealth},
        0,
        horizon=5,
        terminal=lambda x: x.wealth**power / power,
        decisions=[control],
        quantities=POLICY,
    )
    check(problem, {"value": 2**power / power * math.exp(5 * power * (0.02 + 0.02 * best)), "policy": best})


@pytest.mark.parametrize("power", [0.5, -1])
def test_merton_consumption(declare, check, power):
    rate = (R - power * (0.04 - (1 - power) * 0.2**2 / 2)) / (1 - power)

    def best(x, derivative):
        return np.clip(np.maximum(derivative("wealth"), 1e-300) ** (1 / (power - 1)) / x.wealth, 1e-3, 1)

    problem = declare(
        {"wealth": fd.GBM(start=2, drift=lambda x: 0.04 - x.control, sigma=0.2)},
        R,
        flow=lambda x: (x.control * x.wealth) ** power / power,
        decisions=[fd.Control(best=best, start=0.03)],
        quantities=POLICY,
    )
    check(problem, {"value": rate ** (power - 1) * 2**power / power, "policy": rate})


def test_uncertain_volatility_takes_the_highest_for_a_call(declare, check, exact):
    states = {"price": fd.GBM(start=100, drift=0.02, sigma=lambda x: x.control)}
    members = {
        "horizon": 1,
        "terminal": lambda x: np.maximum(x.price - 100, 0),
        "decisions": [fd.Control(values=[0.15, 0.35])],
    }
    check(declare(states, R, **members), exact.european(100, 100, 0.02, 0.35, R, 1))
    check(declare(states, R, minimise=True, **members), exact.european(100, 100, 0.02, 0.15, R, 1))


def test_control_beside_stopping(declare, check, exact):
    states = {"price": fd.GBM(start=100, drift=0.02, sigma=lambda x: x.control)}
    problem = declare(
        states, R, payoff=lambda x: x.price - 100, decisions=[fd.Control(values=[0.15, 0.35]), fd.Stop()]
    )
    check(problem, exact.perpetual(100, 100, 0.02, 0.35, R))


def test_control_of_the_flow_alone(declare, check, exact):
    states = {"price": fd.GBM(start=100, drift=0.02, sigma=0.25)}
    problem = declare(
        states,
        R,
        horizon=3,
        flow=lambda x: x.control * (x.price - 110),
        decisions=[fd.Control(values=[0, 1])],
    )
    check(problem, exact.integral(lambda t: exact.european(100, 110, 0.02, 0.25, R, t), 0, 3))


@pytest.mark.parametrize("cos", [np.cos, math.cos])
def test_a_plant_that_is_turned_on_and_off_needs_no_policy_iteration_under_seasons(
    declare, check, exact, monkeypatch, cos
):
    """It is a strip of Margrabe's exchange options."""
    monkeypatch.setattr("fdsolve.solvers.modes.Steering", None)
    states = {
        "power": fd.GBM(start=50, drift=0, sigma=lambda x: 0.3 + 0.1 * cos(2 * math.pi * x.t)),
        "gas": fd.GBM(start=50, drift=0, sigma=0.2),
    }

    def worth(t):
        turn = 2 * math.pi
        variance = 0.135 * t + 0.06 * math.sin(turn * t) / turn + 0.0025 * math.sin(2 * turn * t) / turn
        return math.exp(-0.05 * t) * 50 * math.erf(math.sqrt(variance / 8))

    run = {"flow": lambda x: x.control * (x.power - x.gas), "decisions": [fd.Control(values=[0, 1])]}
    check(declare(states, 0.05, horizon=3, **run), exact.integral(worth, 0, 3))


@pytest.mark.parametrize("as_number", [float, lambda t: t])
@pytest.mark.parametrize(("first", "last"), [(0.2, 0.7), (0.41, 0.42), (0.99, 1.0)])
def test_a_drift_may_read_the_control_only_between_some_dates(declare, check, as_number, first, last):
    def drift(x):
        return x.control if first < as_number(x.t) <= last else 0.0

    states = {"s": fd.ABM(start=1, drift=drift, sigma=0.3)}
    problem = declare(states, 0, horizon=1, terminal=lambda x: x.s, decisions=[fd.Control(values=[0, 2, -1])])
    check(problem, 1 + 2 * (last - first), slack=1e-8)


def test_control_that_can_outgrow_the_discount_is_refused(declare, solve):
    states = {"price": fd.GBM(start=1, drift=lambda x: x.control, sigma=0.2)}
    with pytest.raises(fd.InputError, match="finite"):
        solve(declare(states, R, flow=lambda x: x.price, decisions=[fd.Control(values=[0, 0.08])]))


@pytest.mark.parametrize("start", [1e-4, 3e-3, 1.0])
def test_a_control_near_zero_is_as_exact_as_the_value(declare, check, start):
    # The cost is weight·(gap² + σ²/r), where weight² + r·weight = 1, and the control is −weight·gap.
    weight = math.sqrt(1 + 0.025**2) - 0.025
    problem = declare(
        {"gap": fd.ABM(start=start, drift=lambda x: x.control, sigma=1.5)},
        0.05,
        minimise=True,
        flow=lambda x: x.gap**2 + x.control**2,
        decisions=[fd.Control(best=lambda x, derivative: -derivative("gap") / 2)],
        quantities={"effort": fd.BestControl()},
    )
    check(problem, {"value": weight * (start**2 + 45), "effort": -weight * start}, rtol=1e-5)
