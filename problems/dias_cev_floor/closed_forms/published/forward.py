"""The expectation of the perpetual project at the end of the guarantee, without the bubble: (56) and (64)."""

import math
from typing import Any, NamedTuple

import mpmath

from problems.dias_cev_floor.closed_forms.published import notes
from problems.dias_cev_floor.closed_forms.published.families import Family, Kummer
from problems.dias_cev_floor.closed_forms.published.moments import MAX_TERMS, Moments, TooManyTermsError
from problems.dias_cev_floor.closed_forms.published.notation import MAX_DIGITS, NUDGE, Notation

TOLERANCE = 1e-20  # relative; it leaves 12 digits in a difference quotient
SPARE_DIGITS = 8  # for rounding that builds up over thousands of terms
USUAL_LOSS = 8  # digits allowed for cancellation at the first try


class _Series(NamedTuple):
    """The two series that make up (41) and (42), or (48) to (51), with their weights in each kind."""

    argument: Any
    top: Any
    shifted_top: Any
    in_first: Any
    in_second: Any
    shifted_in_second: Any


def series_equation(notation: Notation) -> int:
    """The number of the equation that can be singular, cancel or diverge."""
    return 42 if not notation.drift else 51 if notation.bubbly else 50


def check_convergence(notation: Notation) -> None:
    """In (50) and (51) the ratio of terms tends to 1 − e^((r − q)(2 − β)τ), from above in size."""
    exponent = float(notation.drift * (2 - notation.beta) * notation.tau)
    if exponent >= math.log(2):
        raise notes.NoResultError(
            notes.DIVERGES.format(equation=series_equation(notation), exponent=exponent)
        )


def expectation(family: Family, constants: tuple[Any, Any], price: Any, floor: Any) -> Any:
    """Digits are added until they outlast the cancellation between terms."""
    n = family.notation
    tolerance = TOLERANCE * min(price, floor) / n.r
    digits = mpmath.mp.dps + USUAL_LOSS - n.whole * round(math.log10(NUDGE))
    limit = f"{MAX_DIGITS} digits"
    try:
        while True:
            with mpmath.workdps(min(digits, MAX_DIGITS)):
                value, size = _summed(family, constants, price, floor, tolerance)
            # Among negative orders the recurrence can magnify rounding by 2^ν.
            needed = int(mpmath.log10(size / tolerance * 2**n.nu)) + SPARE_DIGITS
            if needed > MAX_DIGITS:
                break
            if needed <= digits:
                return value
            digits = needed + 1
    except TooManyTermsError:
        limit = f"{MAX_TERMS:,} terms"
    raise notes.NoResultError(notes.NOT_SUMMED.format(equation=series_equation(n), limit=limit))


def _summed(family: Family, constants: tuple[Any, Any], price: Any, floor: Any, tolerance: Any) -> Any:
    """The expectation, and the size of the terms that went into it.

    On either side of β = 2, A₀ goes with the lower tail of the χ² law and B₀ with the upper.
    """
    n, noncentrality = family.notation, family.notation.noncentrality(price)
    moments = Moments(n.nu, noncentrality, n.cut(floor))
    front = 1 if n.bubbly else mpmath.exp(n.drift * n.tau) * price
    mass, inverse = (
        moments.first(shifted=False).upper,
        moments.first(shifted=True).lower / (2 * n.f()) ** n.nu,
    )
    if n.bubbly:
        elementary = inverse / n.q + floor / n.r * mass  # (37) and (38)
    else:
        absorbed = 1 - mpmath.gammainc(n.nu, 0, noncentrality / 2, regularized=True)
        elementary = front / n.q * mass + floor / n.r * (price * inverse + absorbed)

    series = _kummer(family) if isinstance(family, Kummer) else _bessel(n)
    first, second = (front * constant for constant in constants)
    on_lower, on_upper = first * series.in_first, second * series.in_second
    on_shifted, on_plain = second * series.shifted_in_second, abs(on_lower) + abs(on_upper)
    plain = moments.series(series.argument, series.top, tolerance / on_plain, shifted=False)
    shifted = moments.series(series.argument, series.shifted_top, tolerance / abs(on_shifted), shifted=True)
    return (
        elementary + on_lower * plain.lower + on_upper * plain.upper + on_shifted * shifted.upper,
        elementary + on_plain * plain.size + abs(on_shifted) * shifted.size,
    )


def _bessel(n: Notation) -> _Series:
    """(41) and (42). The middle line of (42) is for a tail that (36) never asks for."""
    base, twice = mpmath.sqrt(2 * n.r) * n.nu / n.delta, 2 * n.f()
    plain, reflection = base**n.nu * mpmath.rgamma(1 + n.nu), mpmath.pi / (2 * mpmath.sinpi(n.nu))
    shifted = (base * twice) ** -n.nu * mpmath.rgamma(1 - n.nu)
    return _Series(base**2 * twice, None, None, plain, -reflection * plain, reflection * shifted)


def _kummer(family: Kummer) -> _Series:
    """(48) and (50), or (49) and (51), each times Y."""
    n, a, y = family.notation, family.a, family.y
    argument = -mpmath.expm1((-n.alpha if n.bubbly else n.alpha) * n.tau)
    top = a if family.epsilon > 0 else family.b - a  # c or d
    in_second = y * mpmath.gamma(-n.nu) / mpmath.gamma(a - n.nu)
    shifted = y * mpmath.gamma(n.nu) / mpmath.gamma(a) * abs(argument) ** -n.nu
    return _Series(argument, top, top - n.nu, y, in_second, shifted)
