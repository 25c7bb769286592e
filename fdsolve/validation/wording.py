"""Checks in words."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from fdsolve.model.distributions import spelt
from fdsolve.results.estimate import Estimate
from fdsolve.validation.check import Check
from fdsolve.validation.verdict import is_bound

_TWO_DIGITS = 3  # an error bar that starts with a lower digit keeps a second one


def number(value: float | None) -> str:
    return "" if value is None else f"{value:.8g}"


def brief(found: Estimate | None) -> str:
    """A result to at most seven digits, with an error bar that covers the rounding."""
    if found is None:
        return ""
    if not (found.error and math.isfinite(found.error) and math.isfinite(found.value)):
        bar = f" ± {found.error:.2g}" if found.error else ""
        return f"{digits(found.value)}{bar}".replace("inf", "∞")
    place = math.floor(
        max(math.log10(found.error / _TWO_DIGITS), math.log10(abs(found.value) or found.error) - 6)
    )
    if place < -9:
        return str(found)
    value = round(found.value, -place) + 0.0
    error = math.ceil((found.error + abs(value - found.value)) / 10.0**place) * 10.0**place
    return f"{signed(f'{value:.{max(-place, 0)}f}')} ± {error:.{max(-place, 0)}f}"


def digits(value: float) -> str:
    return signed(f"{value:,.0f}" if 1e6 <= abs(value) < 1e12 else f"{value + 0.0:.7g}").replace("inf", "∞")


def signed(numeral: str) -> str:
    """With a true minus sign, and the signs of a bound as they are printed."""
    return re.sub("(?<!e)-", "−", numeral).replace("<=", "≤").replace(">=", "≥")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:] if text[:1].isascii() and text[:2].islower() else text


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def every(count: int, noun: str) -> str:
    return f"the {noun}" if count == 1 else f"both {noun}s" if count == 2 else f"all {count} {noun}s"


def out_of(count: int, total: int, noun: str) -> str:
    return every(count, noun) if count == total else f"{count} of {total} {noun}s"


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    """A share to two digits, or to the nearest whole percent."""
    return f"{100 * share:.0f}%" if abs(share) >= 0.995 else f"{100 * share:.2g}%"


def is_percentage(quantity: str) -> bool:
    return quantity.casefold().endswith("percent")


def assignments(params: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={spelt(value)}"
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
    if is_bound(check.printed):
        return "not met"
    if math.isinf(check.gap):
        return f"too {side}"
    if is_percentage(check.quantity):
        return f"{abs(check.gap):.3g} points {side}"
    if abs(share) > 100 or pde.value <= pde.error:
        return f"{abs(check.gap):.4g} too {side}"
    return f"{percent(abs(share))} {side}"


def computed(check: Check) -> str:
    """The start of a sentence that gives the row's true result."""
    return f"{'Arithmetic' if check._arithmetic else 'The PDE'} gives {check.pde}"


def sentence(check: Check, formula: str = "the published formula") -> str:
    """What a formula gives beside the true result, fit to be quoted. `formula` names the one under test."""
    if check.reason:
        return check.reason if check._failed else f"{check.reason} {computed(check)}."
    if check.claim is None:
        return f"{computed(check)}, and there is no formula to compare it with."
    claimant = "the exact formula" if check.published is None else formula
    outcome = "agrees" if check.verdict == "agrees" else f"is {gap(check)}"
    return f"{computed(check)} and {claimant} gives {number(check.claim)}, which {outcome}."
