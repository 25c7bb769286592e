"""The computations that confirm why the chapter's results differ."""

import math
from dataclasses import replace
from typing import Any

import fdsolve as fd
from problems.common import built_from
from problems.paxson_2016.collar import Collar
from problems.paxson_2016.revenue import ExpectedSubsidy, RetractableSubsidy


def retractable_threshold(model: RetractableSubsidy, x: fd.State) -> float:
    """Equation 13 with its exponent and its last term repaired."""
    from problems.paxson_2016.closed_forms.revenue import Change, retractable_published

    return retractable_published(built_from(Change, model), repaired=True).threshold


def expected_threshold(model: ExpectedSubsidy, x: fd.State) -> float:
    """Model 3B with the right exponent and particular solution."""
    return _expected(model).threshold


def expected_value(model: ExpectedSubsidy, x: fd.State) -> Any:
    return _expected(model).value(x.revenue)


def collar_threshold_between_limits(model: Collar, x: fd.State) -> float:
    """The root of equations 5 and 6, wherever it lies. The ceiling cancels out of them."""
    from problems.paxson_2016.closed_forms.collar import CollarSolution

    return built_from(CollarSolution, replace(model, ceiling=math.inf)).threshold


def _expected(model: ExpectedSubsidy) -> Any:
    from problems.paxson_2016.closed_forms.revenue import Change, expected_exact

    return expected_exact(built_from(Change, model))
