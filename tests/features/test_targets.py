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
