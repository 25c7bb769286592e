"""The value of the project: (6), (17), (35) and (52)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import mpmath
from mpmath import mpf

from problems.dias_cev_floor.closed_forms.published.families import Family
from problems.dias_cev_floor.closed_forms.published.forward import check_convergence, expectation

STEP = 1e-8  # relative step of the differences that stand for (59), (70) and (71)
OUT_OF_REACH = 7  # a distance in the root of half the χ² variable; the chance of covering it is e⁻⁴⁹


def with_slope(function: Callable[[Any], Any], price: Any) -> tuple[Any, Any]:
    """A function's value and slope, from one point on either side."""
    step = STEP * price
    below, above = function(price - step), function(price + step)
    return (above + below) / 2, (above - below) / (2 * step)


class Project:
    """A perpetual concession with this `floor`. Prices are positive mpmath numbers."""

    def __init__(self, family: Family, floor: float) -> None:
        self.family, self.notation, self.floor = family, family.notation, mpf(floor)

    @cached_property
    def constants(self) -> tuple[Any, Any]:
        """A₀ and B₀. With no floor there are no such terms (Remark 4)."""
        if not self.floor:
            return 0, 0
        with self.notation.precision(float(self.floor)):
            return self.family.constants(self.floor)

    def value(self, price: Any) -> Any:
        """(52), in which the expected bubble (43) cancels; (6) or (17) for a perpetual guarantee."""
        return self.without_bubble(price) - self.family.bubble(price)

    def without_bubble(self, price: Any) -> Any:
        n = self.notation
        income = self.floor / n.r if price < self.floor else price / n.q
        return income + self._option(price) + self.after_guarantee(price)

    def after_guarantee(self, price: Any) -> Any:
        """What a finite guarantee adds to a perpetual one: the unprotected sales, less (56) or (64)."""
        n = self.notation
        if not n.finite:
            return mpf(0)
        sales = price / n.q * mpmath.exp(-n.q * n.tau)
        if n.bubbly:
            sales *= mpmath.gammainc(n.nu, 0, n.noncentrality(price) / 2, regularized=True)  # (58)
        discount = mpmath.exp(-n.r * n.tau)
        if self.floor:
            check_convergence(n)
            if self._within_reach(price):
                return sales - discount * expectation(self.family, self.constants, price, self.floor)
        # One tail is then the whole law, and its series sums to e^(rτ) times today's term.
        return (sales - discount * self.floor / n.r if price < self.floor else 0) - self._option(price)

    def _option(self, price: Any) -> Any:
        """The term in A₀ or B₀ of (6) or (17)."""
        if not self.floor:
            return mpf(0)
        below = price < self.floor
        return self.constants[below == self.notation.bubbly] * self.family.solution(price, rising=below)

    def _within_reach(self, price: Any) -> bool:
        """Whether the price may meet the floor during the guarantee."""
        n = self.notation
        start = n.noncentrality(price) / 2
        low, high = sorted((n.noncentrality(self.floor) / 2, n.cut(self.floor) / 2))
        drift = 1 + n.nu
        gaps = mpmath.sqrt(start) - mpmath.sqrt(high + drift), mpmath.sqrt(low) - mpmath.sqrt(start + drift)
        return max(gaps) < OUT_OF_REACH
