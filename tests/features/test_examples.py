"""The examples, against closed forms and quadrature."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import root
from scipy.sparse.linalg import spsolve
from scipy.special import hyp1f1
from scipy.stats import norm

EXAMPLES = Path(__file__).parents[2] / "examples"


def solved(equations, guess):
    found = root(equations, guess, tol=1e-12)
    assert np.abs(found.fun).max() < 1e-10
    return found.x


@pytest.mark.parametrize("upkeep", [0.03, 0.01])
def test_mothballing_matches_smooth_pasting(check, exact, upkeep):
    example = runpy.run_path(EXAMPLES / "mothballing.py")
    costs, powers = (
        {(old, new): cost for old, new, cost in example["MOVES"].values()},
        np.array([*exact.powers(0, 0.2, 0.05), 1, 0]),
    )

    def mismatch(unknowns):
        idle, running, reopen, scrap, *levels = unknowns
        weights = {
            "idle": [idle, 0, 0, 0],
            "running": [0, running, 20, -20],
            "mothballed": [reopen, scrap, 0, -20 * upkeep],
        }
        gaps = []
        for ((source, target), cost), level in zip(costs.items(), levels, strict=True):
            terms = np.subtract(weights[target], weights[source]) * level**powers
            gaps += [terms.sum() - cost, terms @ powers]
        return gaps

    idle, _, _, _, *levels = solved(mismatch, [5.3, 5.5, 5.8, 0.1, 1.6, 0.8, 1.25, 0.3])
    assert levels[3] < levels[1] < levels[2] < levels[0]
    truths = {f"{source}_to_{target}": level for (source, target), level in zip(costs, levels, strict=True)}
    check(example["Plant"](upkeep=upkeep), truths | {"value": idle}, slack=1e-9)


@pytest.mark.parametrize("trip_cost", [3.0, 10.0])
def test_harvest_matches_kummers_function(check, exact, trip_cost):
    power, scale = exact.powers(0.4, 0.15, 0.05)[0], 2 * 0.4 / 0.15**2
    second = 2 * power + scale

    def shape(s):
        return s**power * hyp1f1(power, second, scale * s / 100)

    def slope(s):
        return power * (
            shape(s) / s + s**power * scale / (100 * second) * hyp1f1(power + 1, second + 1, scale * s / 100)
        )

    def mismatch(levels):
        target, trigger = levels
        return slope(target) / slope(trigger) - 1, (shape(trigger) - shape(target)) / slope(trigger) - (
            trigger - target - trip_cost
        )

    target, trigger = solved(mismatch, [20, 75])
    problem = runpy.run_path(EXAMPLES / "harvest.py")["Harvest"](trip_cost=trip_cost)
    check(problem, {"value": shape(40) / slope(trigger), "threshold": trigger, "target": target}, slack=1e-9)


def test_capacity_as_singular_control_is_grenadiers_equilibrium(check, exact):
    example = runpy.run_path(EXAMPLES / "industry_capacity.py")
    power, revenue = exact.powers(0.02, 0.175, 0.05)[0], (1 - 1 / 7.5) * 100 ** (-1 / 1.5) / 0.03
    level = power / (power - 1) / revenue
    truths = {"threshold": level, "marginal_value": revenue - (revenue * level - 1) / level**power}
    check(example["Planner"](example["CATALOGUE"]["oligopoly"]()), truths)


def test_the_wind_farm_matches_gaussian_steps(check):
    example = runpy.run_path(str(EXAMPLES / "wind_farm.py"))
    speed, sigma, forward = (example[name] for name in ("SPEED", "SIGMA", "FORWARD"))
    assert (speed, sigma) == pytest.approx((0.6, 0.28), rel=0.15)  # those that the prices were drawn with
    shock, width = np.linspace(-2, 2, 2001, retstep=True)
    ages = 2 + (np.arange(4000) + 0.5) / 200

    def variance(years):
        return sigma**2 * -np.expm1(-2 * speed * years) / (2 * speed)

    def order(year):
        """By regime, with the subsidy first."""
        means = np.outer(shock, np.exp(-speed * ages)) + (variance(ages) - variance(year + ages)) / 2
        prices = np.exp(means) * np.interp(year + ages, forward.times, forward.values)
        subsidy = np.outer([15, 0], np.exp(-0.08 * ages))[:, None]
        return 0.3 * (prices + subsidy - 12) @ np.exp(-0.06 * ages) / 200 - 150 * 0.98**year

    step = width * norm.pdf(shock, np.exp(-speed) * shock[:, None], np.sqrt(variance(1)))
    lasts, value = np.exp(-0.08), np.zeros((2, len(shock)))
    for year in range(5, -1, -1):
        value = np.maximum(
            np.exp(-0.06) * np.array([[lasts, 1 - lasts], [0, 1]]) @ value @ step.T, order(year)
        )
    check(example["Permit"](), value[0, 1000], slack=1e-6)


def test_the_peaker_matches_a_sparse_scheme(check):
    """The mean W of the value after an exponential spike solves W − 40·W′ = V, so the system is local."""

    def on_grid(h):
        price = np.arange(-200, 1200 + h / 2, h)
        pull, one = 2 * (40 - price), sparse.identity(len(price), format="csr")
        down, up = 200 / h**2 - pull / (2 * h), 200 / h**2 + pull / (2 * h)
        down[0], up[0], down[-1], up[-1] = 0, pull[0] / h, -pull[-1] / h, 0
        moves = sparse.diags([-down[1:], down + up + 1.08, -up[:-1]], [-1, 0, 1])
        ahead = sparse.diags([np.ones(len(price) - 1), price == price[-1]], [1, 0], dtype=float)
        mean = [-(one + ahead) / 2, (one + ahead) / 2 - 40 * (ahead - one) / h]

        def value(waits, right):
            waiting = sparse.diags(waits, dtype=float)
            rows = sparse.bmat([[waiting @ moves + one - waiting, -waiting], mean], format="csc")
            return spsolve(rows, np.append(right, 0 * right))[: len(price)]

        plant = value(np.ones(len(price)), 8.76 * np.maximum(price - 100, 0))
        levels, today = np.array([176.5, 177.0, 177.5]), round(240 / h)
        rights = [
            value(price < level - h / 2, (plant - 350) * (price > level - h / 2))[today] for level in levels
        ]
        bend, slope, height = np.polyfit(levels - 177, rights, 2)
        return np.array([plant[today], height - slope**2 / (4 * bend)])

    plant, right = (4 * on_grid(0.125) - on_grid(0.25)) / 3
    check(runpy.run_path(EXAMPLES / "peaker.py")["Build"](), {"plant": plant, "value": right}, slack=2e-6)
