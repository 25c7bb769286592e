"""Checks in words."""

import math
from collections.abc import Mapping
from typing import Any

from fdsolve.results.estimate import Estimate
from fdsolve.validation.check import Check


def number(value: float | None) -> str:
    return "" if value is None else f"{value:.8g}"


def percent(share: float) -> str:
    """A share to two digits, or to the nearest whole percent."""
    return f"{100 * share:.0f}%" if abs(share) >= 0.995 else f"{100 * share:.2g}%"


def is_percentage(quantity: str) -> bool:
    return quantity.endswith("percent")


def assignments(params: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in params.items()
    )


def place(check: Check) -> str:
    """The parameters and the states that set a row apart."""
    return ", ".join(
        filter(None, [assignments(check.params), *(f"{n}={x:.6g}" for n, x in check.at.items())])
    )


def gap(check: Check) -> str:
    """Such as "38% low". A share says little of a percentage, or of a result near or below zero."""
    share, pde = check.relative_gap, check.pde
    if share is None or pde is None or check.gap is None:
        return ""
    if not share:
        return "none"
    side = "high" if share > 0 else "low"
    if math.isinf(check.gap):
        return f"too {side}"
    if is_percentage(check.quantity):
        return f"{abs(check.gap):.3g} points {side}"
    if abs(share) > 100 or pde.value <= pde.error:
        return f"{abs(check.gap):.4g} too {side}"
    return f"{percent(abs(share))} {side}"


def sentence(check: Check, formula: str = "the published formula") -> str:
    """What was found, fit to be quoted. `formula` names the formula under test."""
    if check.reason:
        return check.reason
    if check.claim is None:
        return f"The PDE gives {check.pde}, and there is no formula to compare it with."
    if check.printed is None:
        claimant = "the exact formula" if check.published is None else formula
        claim = f"{claimant} gives {number(check.claim)}"
    else:
        claim = f"the paper prints {check.printed}"
    arithmetic = (
        check.printed and check.exact is None and check.published and check.pde == Estimate(check.published)
    )
    both = f"{'Arithmetic' if arithmetic else 'The PDE'} gives {check.pde} and {claim}"
    if check.verdict == "agrees":
        return f"{both}, which agrees."
    text = f"{both}, which is {gap(check)}."
    if check.printed is not None and check.published is not None and not arithmetic:
        follows = check.verdict == "formula_differs"
        text += f" Its formula gives {'the same' if follows else number(check.published)}."
    return text
