"""Discounted expectations of a CEV price at future dates, from its transition law.

Each function returns the expectation and its slope in today's price. Prices and times broadcast.
"""

from typing import Any

import numpy as np
from scipy.special import chndtr, exprel, gammainc, ndtr

from problems.dias_cev_floor.closed_forms.terms import Terms

NEARLY_NORMAL = 1e5  # noncentrality above which the series is slow and its approximation is sharp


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
