"""One draw from each family with jumps."""

import jump_families
import pytest

import fdsolve as fd


@pytest.mark.parametrize("family", jump_families.FAMILIES)
def test_bars_hold(family):
    case = jump_families.draw(family, 0)
    found = fd.solve(case.problem).quantities
    for name, (truth, doubt) in case.truth().items():
        assert abs(found[name].value - truth) <= found[name].error + doubt
