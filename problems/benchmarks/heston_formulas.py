"""Heston's (1993) value of a European option, as one Fourier integral."""

import math
from typing import Any

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import log1p

import fdsolve as fd
from problems.benchmarks.heston import AmericanHeston
from problems.benchmarks.option_formulas import TINY, black_scholes, is_held_to_expiry
from problems.common import annuity


def log_transform(model: AmericanHeston, u: float, variance: Any, years: float) -> Any:
    """ln E[(S/F)^(½ + iu)] for the final price S and its forward F, with no jump between branches."""
    xi, size = model.sigma_variance, u * u + 0.25
    pull = model.reversion - model.rho * xi * (0.5 + 1j * u)
    root = np.sqrt(pull**2 + xi**2 * size)
    limit = -size / (pull + root)
    ratio, decay = xi**2 * limit / (pull + root), np.exp(-root * years)
    level = limit * years - 2 / xi**2 * log1p(ratio * (1 - decay) / (1 - ratio))
    slope = limit * (1 - decay) / (1 - ratio * decay)
    return model.reversion * model.mean_variance * level + slope * variance


def european_value(model: AmericanHeston, price: Any, variance: Any, years: float) -> Any:
    """Black-Scholes at the expected variance, plus a correction; None if that cannot be integrated."""
    price = np.maximum(price, TINY)
    total = model.mean_variance * years + (variance - model.mean_variance) * annuity(model.reversion, years)
    asset, strike = price * math.exp(-model.dividend * years), model.strike * math.exp(-model.r * years)
    moneyness, scale = np.log(asset / strike), 1 / math.sqrt(np.mean(total))
    # The error is measured against the larger of asset and strike, so prices near 0 cost no effort.
    weight = scale * np.exp(-np.abs(moneyness) / 2)

    def integrand(z: float) -> Any:
        u = scale * z
        size = u * u + 0.25
        gap = np.exp(-total * size / 2) - np.exp(log_transform(model, u, variance, years))
        return weight * np.real(np.exp(1j * u * moneyness) * gap) / size

    correction, error = quad_vec(integrand, 0, math.inf, epsabs=1e-12, epsrel=1e-10, norm="max", limit=2000)
    if not error < 1e-7:
        return None
    lognormal = black_scholes(model, price, model.dividend, np.sqrt(total), years).value
    return np.maximum(lognormal + np.maximum(asset, strike) / math.pi * correction, 0.0)


def heston_formulas(model: AmericanHeston) -> dict[str, fd.Formula]:
    def value(x: fd.State) -> Any:
        if x.t >= model.horizon:
            return model.payoff(x)
        if is_held_to_expiry(model, model.dividend):
            return european_value(model, x.price, x.variance, model.horizon - x.t)
        return None

    return {"value": fd.Formula(exact=value)}
