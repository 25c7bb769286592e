"""One draw from each family whose whole boundary is known."""

import numpy as np
import pytest
from region_families import FAMILIES
from regions import DOUBT, SLOW, TOLERANCES, scored, values_held

import fdsolve as fd

QUICK = (
    "perpetual, one state",
    "a state with no noise",
    "a state that does not matter",
    "a rule",
    "two dates",
)


@pytest.mark.parametrize(
    "family",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK))
        for name in FAMILIES
        if name not in SLOW
    ],
)
def test_bars_hold_and_meet_the_tolerance(family):
    rng = np.random.default_rng(3)
    case = FAMILIES[family](rng)
    solution = fd.solve(case.problem, over=case.over, quantities=[])
    errors, bars = np.hstack([*scored(case, solution)])
    assert (
        np.mean(errors <= bars + DOUBT) >= 0.97
        and max(errors.max(), bars.max()) <= TOLERANCES[len(case.over)]
    )
    assert np.mean(values_held(case, solution, rng) or [True]) >= 0.97
