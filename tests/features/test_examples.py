"""The examples of switching and impulses, against closed forms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import root
from scipy.special import hyp1f1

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
