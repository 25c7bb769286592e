"""The rising and the falling solution, ψ and φ, of 𝓛u = ru for a CEV price.

They are Bessel functions without drift, and Kummer's with it. mpmath evaluates them, as SciPy's
overflow, and its `hyperu` can be wrong without warning when the order is nearly whole.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import mpmath
import numpy as np

from problems.closed_forms.gbm import characteristic_roots
from problems.dias_cev_floor.closed_forms.terms import Terms

DIGITS = 20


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
