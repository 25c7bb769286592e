"""The rule that turns a claim and the PDE's result into a verdict."""

import math
from decimal import Decimal
from typing import Literal, TypeAlias

from fdsolve.results.estimate import Estimate

Verdict: TypeAlias = Literal["agrees", "formula_differs", "print_differs", "undecided"]
VERDICTS: tuple[Verdict, ...] = ("agrees", "formula_differs", "print_differs", "undecided")

ROUNDING = 1e-10  # relative; lets two ways of doing the same arithmetic agree
ROUNDED_ZERO = 1e-14
SHARP = 4e-4  # the relative error bar under which a claim that is 0.1% wrong cannot agree
CLEAR = 3.0  # error bars between the PDE and a claim that differs beyond doubt


def half_unit(printed: str | None) -> float:
    """Half a unit of the last printed digit: 0.005 for "7.20"."""
    exponent = Decimal(printed or "inf").as_tuple().exponent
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
    number, half = float(printed), half_unit(printed)
    if not excess(number, pde.value, pde.error + half):
        return "agrees"
    if published is not None and not excess(number, published, half):
        return "formula_differs"
    return "print_differs"


def clearly_differs(pde: Estimate, claim: float, printed: str | None) -> bool:
    return math.isfinite(pde.error) and bool(excess(claim, pde.value, CLEAR * pde.error + half_unit(printed)))


def is_close_call(pde: Estimate, claim: float, printed: str | None) -> bool:
    """Whether a smaller error bar might change the verdict in a way that matters."""
    half = half_unit(printed)
    if excess(claim, pde.value, pde.error + half):
        return not clearly_differs(pde, claim, printed)
    if printed is None:
        return SHARP * abs(pde.value) < pde.error < abs(pde.value)
    return pde.error > 0.1 * half and bool(excess(claim, pde.value, half - pde.error))
