"""A CEV price: the rising and the falling solution, ψ and φ, of 𝓛u = ru, and the transition law.

ψ and φ are Bessel functions without drift, and Kummer's with it. mpmath evaluates them, as SciPy's
overflow, and its `hyperu` can be wrong without warning when the order is nearly whole.
Each discounted expectation comes with its slope in today's price. Prices and times broadcast.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import mpmath
import numpy as np
from scipy.special import chndtr, exprel, gammainc, ndtr

from problems.closed_forms.gbm import characteristic_roots
from problems.dias_cev_floor.closed_forms import Terms

DIGITS = 20
NEARLY_NORMAL = 1e5  # noncentrality above which the series is slow and its approximation is sharp


class OutOfReachError(ArithmeticError):
    """The closed form cannot be evaluated for these parameters."""


class Fundamental:
    """`rising` and `falling` map prices to the solution's logarithm and its elasticity P·u′/u.

    Above elasticity 2, ψ is scaled so that ψ/P tends to 1.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._drift = terms.r - terms.shortfall
        self.rising = self._on_arrays(rising=True)
        self.falling = self._on_arrays(rising=False)

    def _on_arrays(self, *, rising: bool) -> Callable[[Any], Any]:
        terms = self._terms
        if terms.elasticity == 2:
            root = characteristic_roots(terms.sigma, self._drift, terms.r)[0 if rising else 1]
            return lambda price: (root * np.log(price), root)
        return np.vectorize(lru_cache(4096)(partial(self._evaluate, rising)), otypes=[float, float])

    def _evaluate(self, rising: bool, price: float) -> tuple[float, float]:
        terms = self._terms
        # Large arguments cancel in the elasticity, and cost as many digits as they have.
        lost = max(0, int((2 - terms.elasticity) * math.log10(price / terms.price)))
        with mpmath.workdps(DIGITS + lost):
            power, level = 2 - mpmath.mpf(terms.elasticity), mpmath.mpf(price)
            variance = mpmath.mpf(terms.sigma) ** 2 * (level / terms.price) ** -power
            family = self._bessel if self._drift == 0 else self._kummer
            try:
                value, elasticity = family(level, power, variance, first_kind=rising == (power > 0))
            except (mpmath.libmp.NoConvergence, ValueError) as error:
                raise OutOfReachError from error
            return float(mpmath.log(value)), float(elasticity)

    def _bessel(self, price: Any, power: Any, variance: Any, *, first_kind: bool) -> tuple[Any, Any]:
        order = 1 / abs(power)
        z = 2 * order * mpmath.sqrt(2 * self._terms.r / variance)
        if first_kind:
            value = mpmath.besseli(order, z)
            slope = order + z * mpmath.besseli(order + 1, z) / value
        else:
            value = mpmath.besselk(order, z)
            slope = -order - z * mpmath.besselk(order - 1, z) / value
        scale = 2 * price * (z / 2) ** order / mpmath.gamma(order) if power < 0 else mpmath.sqrt(price)
        return scale * value, (1 + power * slope) / 2

    def _kummer(self, price: Any, power: Any, variance: Any, *, first_kind: bool) -> tuple[Any, Any]:
        order, drift = 1 / abs(power), self._drift
        x = 2 * order * abs(drift) / variance
        damped = power * drift > 0
        a = order * self._terms.r / abs(drift) + (order if drift < 0 else 0) + damped
        b = 1 + order
        if first_kind:
            value = mpmath.hyp1f1(a, b, x)
            slope = a / b * mpmath.hyp1f1(a + 1, b + 1, x) / value
        else:
            value = mpmath.hyperu(a, b, x)
            slope = -a * mpmath.hyperu(a + 1, b + 1, x) / value
        # Above elasticity 2, P·x^order is a constant.
        scale = price * x**order * mpmath.gamma(a) / mpmath.gamma(order) if power < 0 else price
        return scale * mpmath.exp(-x * damped) * value, (power > 0) + power * x * (slope - damped)


def discounted_price(terms: Terms, price: Any, time: Any) -> tuple[Any, Any]:
    """e^(−rt) E[P_t]. Above elasticity 2 it falls short of the discounted forward price."""
    carry = np.exp(-terms.shortfall * time)
    if terms.elasticity <= 2:
        return carry * price, carry * np.ones_like(price)
    order, half = 1 / (terms.elasticity - 2), _squared_distance(terms, price, -time) / 2
    return carry * price * gammainc(order, half), carry * gammainc(order + 1, half)


def discounted_put(terms: Terms, price: Any, strike: float, time: Any) -> tuple[Any, Any]:
    """e^(−rt) E[max(strike − P_t, 0)]."""
    if strike == 0:
        return 0.0 * price * time, 0.0 * price * time
    if terms.elasticity == 2:
        spread = terms.sigma * np.sqrt(time)
        d = (np.log(price / strike) + (terms.r - terms.shortfall) * time) / spread + spread / 2
        paid, share = ndtr(spread - d), ndtr(-d)
        slope = share
    else:
        degrees = 2 / abs(terms.elasticity - 2)
        x, y = _squared_distance(terms, price, -time), _squared_distance(terms, strike, time)
        if terms.elasticity < 2:
            paid = 1 - noncentral_chi2(x, degrees, y)
            share, slope = noncentral_chi2(y, degrees + 2, x), noncentral_chi2(y, degrees, x)
        else:
            paid = 1 - noncentral_chi2(y, degrees + 2, x)
            share, slope = noncentral_chi2(x, degrees, y), noncentral_chi2(x, degrees + 2, y)
    carry = np.exp(-terms.shortfall * time)
    return strike * np.exp(-terms.r * time) * paid - carry * price * share, -carry * slope


def _squared_distance(terms: Terms, level: Any, time: Any) -> Any:
    """A level on the scale of the noncentral χ² law, seen from `time` earlier (later, if negative)."""
    power = 2 - terms.elasticity
    clock = np.abs(time) * exprel((terms.r - terms.shortfall) * power * time)
    return (
        4 / (power * terms.sigma) ** 2 / clock * np.exp(np.minimum(power * np.log(level / terms.price), 300))
    )


def noncentral_chi2(x: Any, degrees: float, noncentrality: Any) -> Any:
    """The distribution function, by Sankaran's approximation where the noncentrality is huge."""
    x, shift = np.broadcast_arrays(x, noncentrality)
    mean, half_variance = degrees + shift, degrees + 2 * shift
    h = 1 - 2 / 3 * (mean / half_variance) * ((degrees + 3 * shift) / half_variance)
    p, m = half_variance / mean / mean, (h - 1) * (1 - 3 * h)
    z = ((x / mean) ** h - 1 - h * p * (h - 1 - (1 - h / 2) * m * p)) / (h * np.sqrt(2 * p) * (1 + m * p / 2))
    result = np.array(ndtr(z))
    # Far out in the tails of a bell-shaped law the answer is 0 or 1 anyway.
    series = (shift < NEARLY_NORMAL) & ((np.abs(z) < 12) | ((shift < 100) & (z < 0)))
    result[series] = chndtr(x[series], degrees, shift[series])
    return result
