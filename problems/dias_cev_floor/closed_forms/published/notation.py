"""The paper's symbols, and the precision at which they are used."""

import math
from typing import Any

import mpmath
from mpmath import mpf

from problems.dias_cev_floor.closed_forms import Terms

DIGITS = 30  # a float's 16, with 8 for a difference quotient and some to spare
MAX_DIGITS = 400  # beyond this one sum takes seconds
NUDGE = 1e-11  # relative move of a whole ν: far above its rounding, and far below any printed digit
WHOLE = 1e-13  # relative distance from a whole number that rounding of β explains


class Notation:
    """The symbols that all the propositions share, to `MAX_DIGITS`.

    Where ν is `whole` and the guarantee finite, β is moved a little, which gives the series their limit.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.finite = math.isfinite(terms.duration)
        self.bubbly = terms.elasticity > 2
        with mpmath.workdps(MAX_DIGITS):
            self.r, self.q, self.tau = mpf(terms.r), mpf(terms.shortfall), mpf(terms.duration)
            self.drift, self.beta = self.r - self.q, mpf(terms.elasticity)
            self.nu = 1 / abs(self.beta - 2)  # (5)
            self.whole = self.finite and abs(self.nu - mpmath.nint(self.nu)) < WHOLE * self.nu
            if self.whole:
                self.nu *= 1 + mpf(NUDGE)
                self.beta = 2 + mpmath.sign(self.beta - 2) / self.nu
            self.delta = terms.sigma * mpf(terms.price) ** (1 - self.beta / 2)  # (2)
            self.alpha = self.drift * abs(self.beta - 2)  # (39)

    def f(self) -> Any:
        """(40)."""
        if not self.drift:
            return (self.delta / self.nu) ** 2 / 4 * self.tau
        return -(self.delta**2) / (4 * self.nu * self.drift) * mpmath.expm1(-self.alpha * self.tau)

    def noncentrality(self, price: Any) -> Any:
        """The last argument of every Φ in (37) to (51). For β > 2 it is (45)."""
        return mpmath.exp(-self.alpha * self.tau * self.bubbly) * price ** (2 - self.beta) / self.f()

    def cut(self, floor: Any) -> Any:
        """The second argument of every Φ: where the floor truncates the law."""
        return mpmath.exp(-self.alpha * self.tau * (not self.bubbly)) * floor ** (2 - self.beta) / self.f()

    def precision(self, price: float) -> Any:
        """A context with enough digits for `price`: far from today's, terms cancel by its powers."""
        decades = math.log10(price / self.terms.price)
        return mpmath.workdps(DIGITS + int(max(abs(decades), (2 - self.terms.elasticity) * decades)))
