from math import inf

import pytest

import fdsolve as fd
from fdsolve.validation.verdict import half_unit, is_close_call, verdict_on

PDE = fd.Estimate(1.234, 0.001)


@pytest.mark.parametrize(
    ("printed", "published", "exact", "verdict"),
    [
        (None, None, None, "undecided"),
        (None, 1.2349, 9.0, "agrees"),
        (None, 1.2351, 1.234, "formula_differs"),
        (None, None, 1.2331, "agrees"),
        (None, None, 1.2329, "formula_differs"),
        ("1.23", 9.0, None, "agrees"),
        ("1.230", None, None, "print_differs"),
        ("1.24", None, None, "agrees"),
        ("1.25", 1.2549, None, "formula_differs"),
        ("1.25", 1.2551, None, "print_differs"),
        ("1.25", 1.234, None, "print_differs"),
        ("1.25", None, 1.25, "print_differs"),
        ("0.00", 0.0, None, "formula_differs"),
        (None, 0.0, 1.234, "formula_differs"),
        (None, inf, None, "formula_differs"),
    ],
)
def test_rule(printed, published, exact, verdict):
    assert verdict_on(PDE, printed, published, exact) == verdict


def test_infinity_agrees_only_with_itself():
    assert verdict_on(fd.Estimate(inf), "inf", None, None) == "agrees"
    assert verdict_on(fd.Estimate(inf), "1481.88", 1481.883, inf) == "formula_differs"


def test_rounding_is_no_difference():
    assert verdict_on(fd.Estimate(0.1 + 0.2), None, 0.3, None) == "agrees"
    assert verdict_on(fd.Estimate(0.3), None, 0.3000001, None) == "formula_differs"


@pytest.mark.parametrize(
    ("printed", "half"), [("7250.00", 0.005), ("2200", 0.5), ("1.2e3", 50), ("-.5", 0.05)]
)
def test_half_unit(printed, half):
    assert half_unit(printed) == pytest.approx(half)


def test_close_calls():
    assert is_close_call(PDE, 1.234, None)  # the bar is too wide to catch 0.1%
    assert is_close_call(PDE, 1.236, None)  # only just outside it
    assert not is_close_call(PDE, 1.3, None)
    assert not is_close_call(PDE, 1.2, "1.2")
    assert is_close_call(PDE, 1.24, "1.24")
