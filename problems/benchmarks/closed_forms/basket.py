"""Stulz's (1982) European options on two assets."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, owens_t

from problems.benchmarks.closed_forms.option import TINY, Terms

Pair = Sequence[float]
LEAST_SPREAD = 1e-12  # stands for no noise, which the formula only reaches as a limit


def bivariate_normal(h: Any, k: Any, rho: float) -> Any:
    """The chance that two standard normals with correlation `rho` lie below h and k."""
    if abs(rho) >= 1:
        return ndtr(np.minimum(h, k)) if rho > 0 else np.maximum(ndtr(h) - ndtr(-k), 0.0)
    h, k = (np.where(z == 0, 1e-100, z) for z in (h, k))
    root = math.sqrt(1 - rho * rho)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges


def stulz(
    contract: Terms, prices: list[Any], years: float, pick: int, sigmas: Pair, dividends: Pair, rho: float
) -> Any:
    """The European put or call on the higher of two prices if `pick` is 1, or on the lower if it is −1."""
    sign, strike = contract.sign, contract.strike * math.exp(-contract.r * years)
    assets = [np.maximum(p, TINY) * math.exp(-q * years) for p, q in zip(prices, dividends, strict=True)]
    logs = [np.log(asset / strike) for asset in assets]
    spreads = [max(sigma * math.sqrt(years), LEAST_SPREAD) for sigma in sigmas]
    relative = math.hypot(spreads[0] - rho * spreads[1], math.sqrt(1 - rho**2) * spreads[1]) or LEAST_SPREAD

    delivered = 0.0
    for i, j in ((0, 1), (1, 0)):
        in_money = logs[i] / spreads[i] + spreads[i] / 2
        ahead = (logs[i] - logs[j]) / relative + relative / 2
        link = (spreads[i] - rho * spreads[j]) / relative
        delivered += assets[i] * bivariate_normal(sign * in_money, pick * ahead, sign * pick * link)
    first, second = (-pick * (log / spread - spread / 2) for log, spread in zip(logs, spreads, strict=True))
    both = bivariate_normal(first, second, rho)
    return np.maximum(sign * (delivered - strike * (1 - both if sign == pick else both)), 0.0)
