"""With impulses both ways, a target is that of the impulse which is best where it is read."""

import math

import numpy as np
import pytest
from scipy.optimize import fsolve

import fdsolve as fd

R, SIGMA = 0.06, 0.5
UP = fd.Impulse("gap", direction="up", fixed_cost=1, unit_cost=0.5)
DOWN = fd.Impulse("gap", direction="down", fixed_cost=2, unit_cost=1.5)
ORDERS = pytest.mark.parametrize("impulses", [[UP, DOWN], [DOWN, UP]], ids=["up-first", "down-first"])


@pytest.fixture(scope="module")
def targets():
    """By value matching and smooth pasting. The triggers are near −1.2 and 1.7."""
    powers = math.sqrt(2 * R) / SIGMA * np.array([1, -1])

    def mismatch(unknowns):
        levels, weights = unknowns[:4], unknowns[4:]
        waves = weights * np.exp(np.outer(levels, powers))
        cost, slope = levels**2 / R + waves.sum(axis=1), 2 * levels / R + waves @ powers
        rise, _, fall = np.diff(levels)
        matching = cost[0] - cost[1] - 1 - 0.5 * rise, cost[3] - cost[2] - 2 - 1.5 * fall
        return *(slope - [-0.5, -0.5, 1.5, 1.5]), *matching

    low, up, down, high, *_ = fsolve(mismatch, [-1.3, -0.1, 0.3, 1.6, -30, -30], xtol=1e-12)
    assert -2 < low < -1 < up < down < 1.3 < high < 2
    return {"up": up, "down": down}


def regulator(declare, impulses, start=0, **quantities):
    states = {"gap": fd.ABM(start=start, sigma=SIGMA)}
    return declare(
        states, R, minimise=True, flow=lambda x: x.gap**2, decisions=impulses, quantities=quantities
    )


@ORDERS
@pytest.mark.parametrize(("below", "above"), [(-2, 2), (-1, 1.3)], ids=["acting", "waiting-nearby"])
def test_each_side_has_its_own_target(declare, check, targets, impulses, below, above):
    problem = regulator(declare, impulses, up=fd.Target(at={"gap": below}), down=fd.Target(at={"gap": above}))
    check(problem, targets, slack=1e-9)


@ORDERS
@pytest.mark.parametrize(("start", "way"), [(-2, "up"), (2, "down")])
def test_the_target_is_read_at_todays_state_by_default(declare, check, targets, impulses, start, way):
    check(regulator(declare, impulses, start, target=fd.Target()), {"target": targets[way]}, slack=1e-9)


def test_lumpy_investment_in_capital_that_has_no_noise(declare, check, exact):
    """All is in proportion to the price, so capital over the price follows a band, by smooth pasting."""
    wear, growth, sigma, r, fee, unit = 0.08, 0.02, 0.2, 0.08, 0.3, 2.0
    drift, power = -wear - growth, exact.powers(-wear - growth, sigma, r - growth)[1]
    perpetuity = 1 / (r - growth - drift / 2 + sigma**2 / 8)

    def value(y, size):
        return perpetuity * y**0.5 + size * y**power

    def misfits(unknown):
        low, target, size = unknown
        slopes = (0.5 * perpetuity * y**-0.5 + power * size * y ** (power - 1) - unit for y in (low, target))
        return [*slopes, value(target, size) - value(low, size) - fee - unit * (target - low)]

    low, target, size = fsolve(misfits, [1.0, 3.5, 4.0], xtol=1e-13)
    assert 0 < low < 2 < target
    firm = declare(
        {"k": fd.GBM(start=2.0, drift=-wear, sigma=0.0), "p": fd.GBM(start=1.0, drift=growth, sigma=sigma)},
        r,
        flow=lambda x: np.sqrt(x.k * x.p),
        decisions=[fd.Impulse("k", direction="up", fixed_cost=lambda x: fee * x.p, unit_cost=unit)],
    )
    check(firm, value(2.0, size), rtol=3e-3)
