"""Formulas put into an equation with jumps. Each truth is a closed form."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import fdsolve as fd

RATE, TAIL, R = 0.2, 4, 0.08


def covers(estimate, truth=0.0):
    return abs(estimate.value - truth) <= estimate.error + 1e-9


def diagnosed(problem, value, **others):
    return fd.validate(problem, {"value": lambda model, x: value(x.price), **others}).diagnoses["value"]


def powers(drift, sigma, tail):
    """The rising b for which price**b solves the equation, where E[J**b] = tail/(tail − b)."""
    b = np.polynomial.Polynomial([0, 1])
    return np.sort(((sigma**2 / 2 * b * (b - 1) + drift * b - R) * (tail - b) + RATE * b).trim().roots())


@dataclass(frozen=True)
class Invest(fd.Problem):
    factor: object = stats.pareto(TAIL)
    drift: float = -0.03
    sigma: float = 0.15

    def operator(self):
        price = fd.GBM(start=100.0, drift=self.drift, sigma=self.sigma)
        return fd.Operator(
            {"price": price}, discount=R, jumps=[fd.Jump("price", rate=RATE, factor=self.factor)]
        )

    def payoff(self, x):
        return x.price - 100


B = powers(-0.03, 0.15, TAIL)[1:]
BEST = 100 * (TAIL - 1) / TAIL * np.prod(B / (B - 1))


def waiting(price, level=BEST):
    """Two powers, which match the payoff at `level` and in the mean beyond it."""
    sizes = np.linalg.solve([[1, 1], TAIL / (TAIL - B)], [level - 100, level * TAIL / (TAIL - 1) - 100])
    return sum(size * (price / level) ** b for size, b in zip(sizes, B, strict=True))


def whole(price, level=BEST):
    return np.where(price < level, waiting(np.minimum(price, level), level), price - 100)


@pytest.mark.parametrize("formula", [whole, waiting])
def test_the_closed_form_has_no_residual_though_it_may_hold_only_while_waiting(formula):
    found = diagnosed(Invest(), formula)
    assert covers(found.residual) and found.residual.error < 1e-3
    assert all(covers(gap.value) and covers(gap.slope) for gap in found.boundary_gaps)
    assert ("what acting pays" in str(found)) == (formula is waiting)


def test_a_formula_that_forgets_the_overshoot_leaves_it_as_its_residual():
    """One power solves the equation if it is read beyond the threshold too, where it is not the value."""
    b, level = B[0], 100 * B[0] / (B[0] - 1)
    found = diagnosed(Invest(), lambda price: (level - 100) * (price / level) ** b, threshold=level)
    missed = level * TAIL / (TAIL - 1) - 100 - (level - 100) * TAIL / (TAIL - b)
    assert covers(found.residual, RATE * missed * (found.residual_at["price"] / level) ** TAIL)
    assert not covers(found.residual)


@pytest.mark.parametrize("formula", [whole, waiting])
def test_the_value_of_a_wrong_threshold_fails_only_at_that_threshold(formula):
    result = fd.validate(Invest(), {"value": lambda model, x: formula(x.price, 200.0), "threshold": 200.0})
    found = result.diagnoses["value"]
    (own,) = (gap for gap in found.boundary_gaps if gap.boundary == "formula")
    assert covers(found.residual) and covers(own.value) and not covers(own.slope)
    assert covers(result.value_lost, 1 - waiting(100.0, 200.0) / waiting(100.0))


@pytest.mark.parametrize("forgotten", [0.0, RATE])
def test_a_jump_to_zero_adds_its_rate_to_the_discount(forgotten):
    b = np.roots([0.15**2 / 2, -0.03 - 0.15**2 / 2, -R - RATE + forgotten]).max()
    found = diagnosed(Invest(factor=0), lambda price: (price / 100) ** b)
    assert covers(found.residual, -forgotten * (found.residual_at["price"] / 100) ** b)
    assert found.residual.error < 1e-3


def test_a_formula_that_cannot_be_read_where_jumps_land_says_so():
    found = diagnosed(Invest(factor=0), lambda price: np.where(price > 0, price**2 / 500, np.nan))
    assert found.residual is None and "where jumps land" in str(found)


def test_slopes_need_not_match_where_only_jumps_cross():
    b = powers(-0.03, 0.0, TAIL).max()
    level = 100 * (TAIL - 1) / TAIL * b / (b - 1)
    found = diagnosed(
        Invest(sigma=0.0),
        lambda price: np.maximum((level - 100) * np.minimum(price / level, 1) ** b, price - 100),
    )
    (gap,) = found.boundary_gaps
    assert covers(gap.slope, b * (level - 100) / level - 1) and not covers(gap.slope)
    assert covers(found.residual) and not found._faults() and "need not match" in str(found)


@pytest.mark.parametrize("edge", ["value", "slope", "linear"])
def test_beyond_an_edge_its_condition_is_read(edge):
    """Two powers, which match the condition at 60 and in the mean below it."""
    condition = {
        "value": fd.Value(lambda x: 0.7 * x.price, at=60.0),
        "slope": fd.Slope(0.7, at=60.0),
        "linear": fd.Linear(at=60.0),
    }[edge]

    class Bond(fd.Problem):
        def operator(self):
            loss = fd.Jump("price", rate=RATE, factor=stats.powerlaw(TAIL))
            return fd.Operator(
                {"price": fd.GBM(start=100.0, drift=0.03, sigma=0.15)}, discount=R, jumps=[loss]
            )

        def flow(self, x):
            return 5.0 + 300 / x.price * (edge == "linear")

        def boundary(self):
            return {"price": (condition, None)}

    b, below = powers(0.03, 0.15, -TAIL)[:2], TAIL / (TAIL + 1)
    means = TAIL / (TAIL + b)
    own = 5 * (edge == "linear") / (R - 0.15**2 + 0.03 - RATE / (TAIL - 1))  # of 60/price
    matrix, sides = {
        "value": ([[1, 1], means], [42 - 5 / R, 42 * below - 5 / R]),
        "slope": ([b, means - 1], [42, 42 * (below - 1)]),
        "linear": (
            [b * (b - 1), means - 1 - b * (below - 1)],
            [-2 * own, own * (2 - below - TAIL / (TAIL - 1))],
        ),
    }[edge]
    sizes = np.linalg.solve(matrix, sides)

    def value(price, share=1.0):
        return (
            5 / R
            + own * 60 / price
            + sizes[0] * share * (price / 60) ** b[0]
            + sizes[1] * (price / 60) ** b[1]
        )

    assert covers(diagnosed(Bond(), value).residual)
    assert not covers(diagnosed(Bond(), lambda price: value(price, 0.5)).residual)


@pytest.mark.parametrize("forgotten", [False, True])
def test_several_jumps_with_a_horizon_and_a_rate_that_reads_the_state(forgotten):
    """The mean of the price at the horizon, whose shifts add 0.1·price + 1 a year to its drift."""

    class Forward(fd.Problem):
        horizon = 2.0

        def operator(self):
            jumps = [
                fd.Jump("price", rate=lambda x: 0.05 * x.price, shift=stats.expon(scale=2)),
                fd.Jump("price", rate=0.5, shift=stats.poisson(2)),
            ]
            return fd.Operator({"price": fd.GBM(start=10.0, drift=0.0, sigma=0.2)}, discount=0.0, jumps=jumps)

        def terminal(self, x):
            return x.price

    def mean(model, x):
        return (x.price + 10 * (not forgotten)) * np.exp(0.1 * (2 - x.t)) - 10 * (not forgotten)

    found = fd.validate(Forward(), {"value": mean}, rtol=1e-2).diagnoses["value"]
    assert covers(found.residual, forgotten * math.exp(0.2)) and found.residual.error < 1e-3


def test_a_jump_into_a_switch_is_worth_what_the_switch_is():
    class Plant(Invest):
        payoff = fd.Problem.payoff

        def flow(self, x):
            return (R + 0.03 - RATE / (TAIL - 1)) * x.price * (x.mode == "built")

        def decisions(self):
            return [fd.Modes("idle", "built"), fd.Switch("idle", "built", cost=100)]

    assert covers(diagnosed(Plant(), waiting).residual)
    assert not covers(diagnosed(Plant(), lambda price: 1.05 * waiting(price)).residual)


def test_in_two_states_each_line_has_its_own_region():
    class Build(fd.Problem):
        def operator(self):
            states = {
                "price": fd.GBM(start=100.0, drift=-0.03, sigma=0.12),
                "cost": fd.GBM(start=100.0, drift=0, sigma=0.09),
            }
            return fd.Operator(
                states, discount=R, jumps=[fd.Jump("price", rate=RATE, factor=stats.pareto(TAIL))]
            )

        def payoff(self, x):
            return x.price - x.cost

    for share in (1.0, 1.05):
        formula = {
            "value": lambda model, x, share=share: share * x.cost / 100 * waiting(100 * x.price / x.cost)
        }
        assert covers(fd.validate(Build(), formula, rtol=1e-2).diagnoses["value"].residual) == (share == 1)
