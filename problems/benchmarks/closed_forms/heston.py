"""Heston's (1993) value of a European option, as one Fourier integral."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import log1p

from problems.benchmarks.closed_forms.option import TINY, Terms
from problems.common import annuity


@dataclass(frozen=True, kw_only=True)
class HestonTerms(Terms):
    dividend: float
    reversion: float
    mean_variance: float
    sigma_variance: float
    rho: float


def log_transform(terms: HestonTerms, u: float, variance: Any, years: float) -> Any:
    """ln E[(S/F)^(½ + iu)] for the final price S and its forward F, with no jump between branches."""
    xi, size = terms.sigma_variance, u * u + 0.25
    pull = terms.reversion - terms.rho * xi * (0.5 + 1j * u)
    root = np.sqrt(pull**2 + xi**2 * size)
    limit = -size / (pull + root)
    ratio, decay = xi**2 * limit / (pull + root), np.exp(-root * years)
    level = limit * years - 2 / xi**2 * log1p(ratio * (1 - decay) / (1 - ratio))
    slope = limit * (1 - decay) / (1 - ratio * decay)
    return terms.reversion * terms.mean_variance * level + slope * variance


def european_value(terms: HestonTerms, price: Any, variance: Any, years: float) -> Any:
    """Black-Scholes at the expected variance, plus a correction; None if that cannot be integrated."""
    price = np.maximum(price, TINY)
    total = terms.mean_variance * years + (variance - terms.mean_variance) * annuity(terms.reversion, years)
    asset, strike = price * math.exp(-terms.dividend * years), terms.strike * math.exp(-terms.r * years)
    moneyness, scale = np.log(asset / strike), 1 / math.sqrt(np.mean(total))
    # The error is measured against the larger of asset and strike, so prices near 0 cost no effort.
    weight = scale * np.exp(-np.abs(moneyness) / 2)

    def integrand(z: float) -> Any:
        u = scale * z
        size = u * u + 0.25
        gap = np.exp(-total * size / 2) - np.exp(log_transform(terms, u, variance, years))
        return weight * np.real(np.exp(1j * u * moneyness) * gap) / size

    correction, error = quad_vec(integrand, 0, math.inf, epsabs=1e-12, epsrel=1e-10, norm="max", limit=2000)
    if not error < 1e-7:
        return None
    lognormal = terms.black_scholes(price, terms.dividend, np.sqrt(total), years).value
    return np.maximum(lognormal + np.maximum(asset, strike) / math.pi * correction, 0.0)
