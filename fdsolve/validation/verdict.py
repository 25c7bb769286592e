"""The rule that turns a claim and the PDE's result into a verdict."""

import math
import re
from decimal import Decimal
from typing import Literal, TypeAlias

from fdsolve.results.estimate import Estimate

Verdict: TypeAlias = Literal["agrees", "formula_differs", "print_differs", "undecided"]
VERDICTS: tuple[Verdict, ...] = ("agrees", "formula_differs", "print_differs", "undecided")

ROUNDING = 1e-10  # relative; lets two ways of doing the same arithmetic agree
ROUNDED_ZERO = 1e-14
SHARP = 4e-4  # the relative error bar under which a claim that is 0.1% wrong cannot agree
CLEAR = 3.0  # error bars between the PDE and a claim that differs beyond doubt


def sign_and_numeral(printed: str) -> tuple[str, str]:
    """A bound such as "<=850" in its two parts. A plain number has no sign."""
    numeral = re.sub("^[<>]=?", "", printed)
    return printed.removesuffix(numeral), numeral


def is_bound(printed: str | None) -> bool:
    return printed is not None and printed.startswith(("<", ">"))


def margin(bound: str, value: float) -> float:
    """How far a value lies inside a bound: negative outside it, and 0 within rounding of it."""
    sign, numeral = sign_and_numeral(bound)
    return math.copysign(
        excess(value, float(numeral), 0.0), 1 if (value > float(numeral)) == (">" in sign) else -1
    )


def _meets(bound: str, value: float) -> bool:
    return margin(bound, value) >= 0 if "=" in bound else margin(bound, value) > 0


def half_unit(printed: str | None) -> float:
    """Half a unit of the last printed digit: 0.005 for "7.20". A bound is taken at its word."""
    exponent = Decimal("inf" if printed is None or is_bound(printed) else printed).as_tuple().exponent
    return 0.5 * 10.0**exponent if isinstance(exponent, int) else 0.0


def excess(claim: float, truth: float, allowance: float) -> float:
    """How far a claim lies beyond an allowance round the truth, and beyond rounding."""
    if math.isinf(claim) or math.isinf(truth):
        return 0.0 if claim == truth else math.inf
    return max(abs(claim - truth) - allowance - (ROUNDING * abs(truth) or ROUNDED_ZERO), 0.0)


def verdict_on(pde: Estimate, printed: str | None, published: float | None, exact: float | None) -> Verdict:
    """The claim is the print, else the published formula, else the exact one."""
    if printed is None:
        formula = exact if published is None else published
        if formula is None:
            return "undecided"
        return "formula_differs" if excess(formula, pde.value, pde.error) else "agrees"
    if is_bound(printed):
        return _verdict_on_bound(pde, printed, published)
    number, half = float(printed), half_unit(printed)
    if not excess(number, pde.value, pde.error + half):
        return "agrees"
    if published is not None and not excess(number, published, half):
        return "formula_differs"
    return "print_differs"


def _verdict_on_bound(pde: Estimate, bound: str, published: float | None) -> Verdict:
    """An error bar that spans the bound shows that it may be met, and never that it is strictly met."""
    if pde.error and abs(margin(bound, pde.value)) <= pde.error:
        return "agrees" if "=" in bound else "undecided"
    if _meets(bound, pde.value):
        return "agrees"
    return "formula_differs" if published is not None and _meets(bound, published) else "print_differs"


def clearly_differs(pde: Estimate, claim: float, printed: str | None) -> bool:
    if printed and is_bound(printed):
        return margin(printed, pde.value) < -CLEAR * pde.error
    return math.isfinite(pde.error) and bool(excess(claim, pde.value, CLEAR * pde.error + half_unit(printed)))


def is_close_call(pde: Estimate, claim: float, printed: str | None) -> bool:
    """Whether a smaller error bar might change the verdict in a way that matters."""
    if printed and is_bound(printed):
        return abs(margin(printed, pde.value)) < CLEAR * pde.error
    half = half_unit(printed)
    if excess(claim, pde.value, pde.error + half):
        return not clearly_differs(pde, claim, printed)
    if printed is None:
        return SHARP * abs(pde.value) < pde.error < abs(pde.value)
    return pde.error > 0.1 * half and bool(excess(claim, pde.value, half - pde.error))
