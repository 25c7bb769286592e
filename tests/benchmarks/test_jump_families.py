"""One draw from each family with jumps, and one on which the first three grids agree by chance."""

import jump_families
import pytest

import fdsolve as fd

DRAWS = [*((family, 1, 0) for family in jump_families.FAMILIES), ("exchange", 36, 7)]


@pytest.mark.parametrize(
    "draw",
    [pytest.param(draw, marks=[pytest.mark.slow] * ("breakthroughs" in draw)) for draw in DRAWS],
    ids=str,
)
def test_bars_hold(draw):
    case = jump_families.draw(*draw)
    found = fd.solve(case.problem).quantities
    for name, (truth, doubt) in case.truth().items():
        assert abs(found[name].value - truth) <= found[name].error + doubt
