"""Power series in the truncated moments Φ of a noncentral χ² law with 2 + 2ν degrees of freedom.

Everything is for half the variable, whose moments are 2⁻ᵖ Φ(p, ·). Integrating the density's differential
equation against tᵖ gives each moment from the two before it, so a series costs one pass. Rounding is
relative to the untruncated moments. The loops use `decimal`, which is ten times as fast as mpmath.
"""

import decimal
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import mpmath
from mpmath import mpf

MAX_TERMS = 10_000  # a search for a threshold then takes seconds at worst


class TooManyTermsError(ArithmeticError):
    """A sum has not converged within `MAX_TERMS`."""


class Tails(NamedTuple):
    """A sum over the `lower` and the `upper` tail. Rounding is relative to `size`."""

    lower: Any
    upper: Any
    size: Any


class Moments:
    """The law with this `noncentrality`, truncated at `cut`, at mpmath's working precision."""

    def __init__(self, nu: Any, noncentrality: Any, cut: Any) -> None:
        self._context = decimal.Context(prec=mpmath.mp.dps, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
        self._nu, self._mean, self._cut = map(_decimal, (nu, noncentrality / 2, cut / 2))
        with decimal.localcontext(self._context):
            self._mix(*_central(nu, cut / 2, mpmath.mp.dps))

    def _mix(self, below: Decimal, density: Decimal, inverse: Decimal, cut_power: Decimal) -> None:
        """Poisson mixtures of central laws: the moments of order 0 and −ν, and the density at the cut."""
        nu, mean, cut = self._nu, self._mean, self._cut
        negligible, weight = Decimal(1).scaleb(-self._context.prec), (-mean).exp()
        self._at_origin = nu * weight * inverse  # a boundary term that only the order −ν leaves
        step = (-cut).exp()
        share = 1 - step
        lower = lower_inverse = full_inverse = at_cut = tilted = Decimal(0)
        for n in range(MAX_TERMS):
            lower += weight * below
            lower_inverse += weight * inverse * share
            full_inverse += weight * inverse
            at_cut += (term := weight * density)
            tilted += n * term
            if n > mean and weight < negligible and term <= negligible * at_cut:
                break
            weight *= mean / (n + 1)
            inverse *= (n + 1) / (n + 1 + nu)
            density *= cut / (n + 1 + nu)
            step *= cut / (n + 1)
            below, share = below - density, share - step
        else:
            raise TooManyTermsError
        self._at_cut, self._tilted = at_cut, tilted
        self._starts = {
            False: (lower, Decimal(1), Decimal(1)),
            True: (lower_inverse, full_inverse, cut_power),
        }

    def first(self, *, shifted: bool) -> Tails:
        """The moment of order 0, or of order −ν if `shifted`."""
        lower, full = (mpf(str(moment)) for moment in self._starts[shifted][:2])
        return Tails(lower, full - lower, full)

    def series(self, argument: Any, top: Any, tolerance: Any, *, shifted: bool) -> Tails:
        """Σ (top)ⱼ argumentʲ m(j) / (j! (1 + ν)ⱼ), where m(p) is the moment of order p.

        If `shifted`, (1 − ν)ⱼ and m(j − ν) take their places. A `top` of None leaves its symbol out.
        """
        argument, tolerance = _decimal(argument), _decimal(tolerance)
        top = None if top is None else _decimal(top)
        nu, mean, cut = self._nu, self._mean, self._cut
        lower, full, cut_power = self._starts[shifted]
        with decimal.localcontext(self._context):
            order, bottom = (-nu, 1 - nu) if shifted else (Decimal(0), 1 + nu)
            lower_before = full_before = lower_sum = full_sum = size = Decimal(0)
            coefficient = Decimal(1)
            for j in range(MAX_TERMS):
                lower_sum += coefficient * lower
                full_sum += (term := coefficient * full)
                size += abs(term)
                p = order + j
                near, far = 2 * p + 1 + nu + mean, p * (p + nu)
                edge = cut_power * ((cut - p) * self._at_cut + self._tilted)
                lower_before, lower = lower, near * lower - far * lower_before - edge
                full_before, full = full, near * full - far * full_before
                if shifted and j == 0:
                    lower, full = lower + self._at_origin, full + self._at_origin
                cut_power *= cut
                step = argument / ((j + 1) * (bottom + j))
                coefficient *= step if top is None else step * (top + j)
                if j > nu and abs(term) < tolerance:
                    # No later ratio of terms exceeds this, even if (top)ⱼ has just come close to 0.
                    ratio = abs(step) * full / full_before * (1 if top is None else max(abs(top + j), j + 1))
                    if abs(term) < tolerance * (1 - ratio):
                        return Tails(*(mpf(str(s)) for s in (lower_sum, full_sum - lower_sum, size)))
        raise TooManyTermsError


@lru_cache(16)
def _central(nu: Any, cut: Any, digits: int) -> tuple[Decimal, ...]:
    """For the central law: its mass below `cut`, its density there, its moment of order −ν; and cut^−ν."""
    with mpmath.workdps(digits):
        inverse = mpmath.rgamma(1 + nu)
        below = mpmath.gammainc(1 + nu, 0, cut, regularized=True)
        return tuple(map(_decimal, (below, mpmath.exp(-cut) * cut**nu * inverse, inverse, cut**-nu)))


def _decimal(number: Any) -> Decimal:
    return Decimal(str(+number))
