"""What may be asked of `solve` and of a solution."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import brentq

import fdsolve as fd

R, DRIFT = 0.06, 0.02


@dataclass(frozen=True, kw_only=True)
class Option(fd.Problem):
    price: float = fd.parameter(100.0, above=0)
    cost: float = fd.parameter(100.0, above=0)
    sigma: float = fd.parameter(0.25, at_least=0)
    horizon: float = math.inf

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=self.price, drift=DRIFT, sigma=self.sigma)}, discount=R)

    def payoff(self, x):
        return x.price - self.cost

    def quantities(self):
        return {
            "npv": self.price - self.cost,
            "delta": fd.Derivative("price", on_demand=True),
            "gamma": fd.Derivative("price", order=2, on_demand=True),
            "premium": fd.Combination(lambda value, npv: value - npv, ["value", "npv"], on_demand=True),
            "margin": fd.Margin(on_demand=True),
            "now": fd.ActNow(on_demand=True),
            "far": fd.ValueOf(at={"price": 0.5}, on_demand=True),
            "break_even": fd.Crossing(function=self.payoff, on_demand=True),
            "dearer": fd.Solved(Option(cost=2 * self.cost), "threshold", on_demand=True),
            "cost_to_act": fd.Inversion("cost", "threshold", self.price),
            "impossible": fd.Inversion("cost", "value", -1, between=(50, 200)),
        }


@pytest.fixture(scope="module")
def curve(exact):
    """The option's value, or its derivative of some order, at any prices."""
    power = exact.powers(DRIFT, 0.25, R)[0]
    level = 100 * power / (power - 1)

    def at(price, order=0):
        waiting = (
            (level - 100)
            * (price / level) ** power
            * [1, power / price, power * (power - 1) / price**2][order]
        )
        return np.where(price < level, waiting, [price - 100, 1, 0][order])

    at.threshold = level
    return at


@pytest.fixture(scope="module")
def solution(solve):
    return solve(Option())


@pytest.fixture
def exchange(declare):
    states = {"price": fd.GBM(start=100, drift=DRIFT, sigma=0.25), "cost": fd.GBM(start=100, sigma=0.25)}
    return declare(states, R, {("price", "cost"): 0.5}, payoff=lambda x: x.price - x.cost)


def test_other_quantities_are_computed_on_first_use(solve, holds, curve):
    solution, level = solve(Option()), curve.threshold
    assert set(solution.quantities) == {"value", "threshold", "npv"}
    truths = {
        "delta": curve(100, 1),
        "gamma": curve(100, 2),
        "premium": curve(100),
        "margin": 100 - level,
        "now": 0,
        "far": curve(0.5),
        "break_even": 100,
        "dearer": 2 * level,
        "cost_to_act": 1e4 / level,
    }
    for name, truth in truths.items():
        holds(solution.quantities[name], truth, 1e-4, name=name)
    assert set(truths) < set(solution.quantities)
    with pytest.raises(fd.InputError, match="cost"):
        solution.quantities["impossible"]


def test_only_what_is_asked_for_is_computed(solve, holds, curve):
    solution = solve(Option(), quantities=["delta"], rtol=1e-6)
    holds(solution.quantities["delta"], curve(100, 1), 1e-6)
    assert "threshold" not in list(solution.quantities)
    holds(solution.quantities["threshold"], curve.threshold, 1e-6)


def test_plain_arithmetic_has_no_error(solve):
    assert solve(Option(price=130)).quantities["npv"] == fd.Estimate(30, 0)


def test_atol_by_name(solve, holds, curve):
    solution = solve(Option(), rtol=1e-12, atol={"value": 1e-6, "threshold": 0.5})
    holds(solution.quantities["value"], curve(100), 1e-12, atol=1e-6)
    holds(solution.quantities["threshold"], curve.threshold, 1e-12, atol=0.5)


def test_quantities_that_are_zero_or_tiny_end_the_refinement(declare, solve, holds, exact):
    states = {"price": fd.ABM(start=0, sigma=1)}
    odd = declare(
        states,
        R,
        horizon=1,
        terminal=lambda x: np.tanh(x.price),
        quantities={"gamma": fd.Derivative("price", order=2)},
    )
    for estimate in solve(odd).quantities.values():
        holds(estimate, 0.0, 0, atol=1e-4)
    remote = declare(states, 0, horizon=1, terminal=lambda x: np.maximum(x.price - 7, 0))
    holds(solve(remote).quantities["value"], exact.normal_call(-7, 1), 0, atol=1e-6)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_readings_take_arrays_and_hold_everywhere(solution, holds, curve, order):
    prices = np.linspace(50, 1.3 * curve.threshold, 600).reshape(20, 30)
    found = solution.derivative("price", order=order, price=prices) if order else solution.at(price=prices)
    holds(found, curve(prices, order))
    assert np.median(found.error) < 1e-3 * np.median(curve(prices, order))


def test_readings_default_to_today(solution, holds, curve):
    holds(solution.at(), curve(100), 1e-4)
    holds(solution.derivative("price"), curve(100, 1), 1e-3)
    assert isinstance(solution.at(price=90).value, float)
    assert solution.at(price=[]).value.shape == (0,)


@pytest.mark.parametrize("price", [1e30, -1, math.nan, [100, 1e30]])
def test_points_outside_the_trusted_domain_are_refused(solution, price):
    with pytest.raises(fd.InputError, match="price"):
        solution.at(price=price)
    with pytest.raises(fd.InputError, match="price"):
        solution.derivative("price", price=price)


def test_points_bind_the_tolerance_and_widen_the_domain(solve, holds, curve):
    prices = np.array([0.1, 3, 100, curve.threshold - 0.01, 5e4])
    holds(solve(Option(), points={"price": prices}, rtol=1e-5).at(price=prices), curve(prices), 1e-5)


def test_points_with_a_horizon(declare, solve, holds, exact):
    problem = declare(
        Option().operator().states, R, horizon=0.5, terminal=lambda x: np.maximum(x.price - 100, 0)
    )
    prices = np.linspace(70, 900, 200)
    holds(
        solve(problem, points={"price": prices}).at(price=prices),
        exact.european(prices, 100, DRIFT, 0.25, R, 0.5),
        1e-4,
    )


def test_readings_in_two_dimensions(solve, holds, curve, exchange):
    prices, costs = np.array([40, 100, 250.0]), np.array([70, 160, 100.0])
    solution = solve(exchange, points={"price": prices, "cost": costs})
    assert list(solution.quantities) == ["value"]
    holds(solution.at(price=prices, cost=costs), costs / 100 * curve(100 * prices / costs), 1e-3)
    holds(solution.at(price=prices[:, None], cost=costs), costs / 100 * curve(100 * prices[:, None] / costs))
    holds(solution.at(price=prices), curve(prices))
    holds(solution.derivative("cost"), curve(100) / 100 - curve(100, 1), 1e-2)
    holds(solution.derivative("price", order=2), curve(100, 2), 5e-2)
    ((lower, upper),) = solution.intervals("price", cost=80)
    holds(lower, 0.8 * curve.threshold, 0.1)
    holds(upper, math.inf)
    ((lower, upper),) = solution.intervals("cost", price=200)
    holds(lower, 0.0)
    holds(upper, 2e4 / curve.threshold, 0.1)
    with pytest.raises(fd.InputError, match="cost.*trusted"):
        solution.intervals("price", cost=1e30)


def test_arrays_are_in_the_users_states(solve, curve, exchange):
    solution = solve(exchange)
    price, cost = np.meshgrid(solution.grid["price"], solution.grid["cost"], indexing="ij")
    ratio = 100 * price / cost
    np.testing.assert_allclose(solution.payoff, price - cost, rtol=1e-9, atol=1e-6)
    np.testing.assert_allclose(solution.value, cost / 100 * curve(ratio), rtol=0.02, atol=0.1)
    assert solution.exercise[ratio > 1.2 * curve.threshold].all()
    assert not solution.exercise[ratio < 0.8 * curve.threshold].any()


@pytest.mark.parametrize(
    ("parameter", "quantity", "target"),
    [
        ("cost", "threshold", 150),
        ("sigma", "value", 55),
        ("price", "value", 0.5),
        ("sigma", "threshold", 160),
    ],
)
def test_invert(holds, exact, parameter, quantity, target):
    def miss(level):
        price, cost, sigma = ({"price": 100, "cost": 100, "sigma": 0.25} | {parameter: level}).values()
        return exact.perpetual(price, cost, DRIFT, sigma, R)[quantity] - target

    holds(fd.invert(Option(), parameter, quantity, target), brentq(miss, 0.01, 200, xtol=1e-14), 1e-4)


def test_invert_refuses_a_target_out_of_reach():
    with pytest.raises(fd.InputError, match="sigma"):
        fd.invert(Option(), "sigma", "threshold", 90, between=(0.05, 1))


@pytest.mark.parametrize(
    "limit", [{"nodes": 600}, {"work": 3e5}, {"memory": 3e5}], ids=["nodes", "work", "memory"]
)
def test_limit_leaves_an_honest_best_solution(declare, solve, holds, exact, limit):
    problem = declare(
        Option().operator().states, R, horizon=1, terminal=lambda x: np.maximum(x.price - 93, 0)
    )
    with pytest.raises(fd.ConvergenceError, match=next(iter(limit))) as raised:
        solve(problem, rtol=1e-12, limits=fd.Limits(**{"work": 1e8} | limit))
    holds(raised.value.solution.quantities["value"], exact.european(100, 93, DRIFT, 0.25, R, 1), 1e-2)


def test_failure_names_every_quantity_that_misses(solve):
    with pytest.raises(fd.ConvergenceError) as raised:
        solve(Option(), grid=21, rtol=1e-8)
    assert "value" in str(raised.value) and "threshold" in str(raised.value)
    with pytest.raises(fd.ConvergenceError) as raised:
        solve(Option(), grid=21, rtol=1e-8, quantities=["threshold"])
    assert "also" not in str(raised.value)


def test_limit_in_two_dimensions(solve, holds, curve, exchange):
    with pytest.raises(fd.ConvergenceError) as raised:
        solve(exchange, rtol=1e-9, limits=fd.Limits(nodes=2e4))
    holds(raised.value.solution.at(), curve(100), 1e-2)


@pytest.mark.parametrize("grid", [100_000, {"price": 10**12, "cost": 21}])
def test_oversized_grid_is_refused(exchange, grid):
    with pytest.raises(fd.InputError, match="Limits"):
        fd.solve(exchange, grid=grid)


def test_too_many_steps_are_refused():
    with pytest.raises(fd.InputError, match="Limits"):
        fd.solve(Option(horizon=1), grid=101, steps=10**11)


def test_coarse_grid_with_a_tolerance_is_not_accepted(solve):
    with pytest.raises(fd.ConvergenceError, match="grid"):
        solve(Option(), grid=21, rtol=1e-8)


def test_solving_twice_gives_the_same_numbers(solve):
    first, second = (dict(solve(Option(horizon=2)).quantities) for _ in range(2))
    assert first == second
