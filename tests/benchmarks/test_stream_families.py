"""Second streams and their derivatives, on draws whose truths are closed forms or quadratures."""

import pytest
import stream_families
from sensitivities import true_slopes

import fdsolve as fd

QUICK = {"invest": 4, "bermudan": 3, "switching": 3, "impulse": 3, "barrier": 3, "control": 2, "jumping": 2}
SLOW = [("american", 0), ("two_states", 0), ("two_states", 1)]


@pytest.mark.parametrize(
    ("family", "index"),
    [
        *((family, index) for family, count in QUICK.items() for index in range(count)),
        *(pytest.param(*draw, marks=pytest.mark.slow) for draw in SLOW),
    ],
)
def test_the_bars_of_streams_hold(family, index):
    case = stream_families.draw(family, index, 0)
    truths = case.truth()
    names = [
        name for name, quantity in case.problem.quantities().items() if isinstance(quantity, fd.Expected)
    ]
    found = fd.solve(case.problem, quantities=names).quantities
    assert names
    for name in names:
        assert abs(found[name].value - truths[name][0]) <= found[name].error + truths[name][1], name


@pytest.mark.parametrize(
    ("draw", "parameter", "names"),
    [
        (("invest", 3, 0), "edge", ["value", "sales", "chance"]),  # far away, and sharply curved
        (("bermudan", 0, 0), "strike", ["value", "chance", "above"]),
        (("american", 0, 0), "horizon", ["value", "threshold"]),
        (("impulse", 1, 0), "sigma", ["value"]),
        (("barrier", 4, 11), "drift", ["threshold", "held"]),  # rounding drowns a shorter step
        (("switching", 2, 11), "boom_strike", ["delivered"]),  # negligible, but not 0
        (("two_states", 5, 5), "sigma", ["value"]),  # needs a wider domain than the value does
    ],
    ids=str,
)
def test_the_bars_of_derivatives_hold(draw, parameter, names):
    case = stream_families.draw(*draw)
    result, truths = fd.sensitivities(case.problem, [parameter], names), true_slopes(case, parameter)
    for name in names:
        found, truth = result[name][parameter], truths[name]
        assert abs(found.value - truth.value) <= found.error + truth.error, name
