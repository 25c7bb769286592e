"""Closed forms for baskets: the geometric mean, and Stulz's (1982) options on two assets."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, owens_t

import fdsolve as fd
from problems.benchmarks.basket import AmericanBasket
from problems.benchmarks.option_formulas import TINY, OneAsset, sign_of

LEAST_SPREAD = 1e-12  # stands for no noise, which the formula only reaches as a limit


def bivariate_normal(h: Any, k: Any, rho: float) -> Any:
    """The chance that two standard normals with correlation `rho` lie below h and k."""
    if abs(rho) >= 1:
        return ndtr(np.minimum(h, k)) if rho > 0 else np.maximum(ndtr(h) - ndtr(-k), 0.0)
    h, k = (np.where(z == 0, 1e-100, z) for z in (h, k))
    root = math.sqrt(1 - rho * rho)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges


def stulz(model: AmericanBasket, prices: list[Any], years: float) -> Any:
    """The European put or call on the higher or the lower of two prices."""
    sign, pick = sign_of(model), 1 if model.payoff_on == "max" else -1
    rho = float(model.correlation_matrix[0, 1])
    strike = model.strike * math.exp(-model.r * years)
    assets = [
        np.maximum(p, TINY) * math.exp(-q * years) for p, q in zip(prices, model.dividends, strict=True)
    ]
    logs = [np.log(asset / strike) for asset in assets]
    spreads = [max(sigma * math.sqrt(years), LEAST_SPREAD) for sigma in model.sigmas]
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


def basket_formulas(model: AmericanBasket) -> dict[str, fd.Formula]:
    def value(x: fd.State) -> Any:
        if x.t >= model.horizon:
            return model.payoff(x)
        if model.payoff_on == "geometric":
            greeks = OneAsset(model, *model.geometric_mean_dynamics).greeks(model.index(x), x.t)
            return None if greeks is None else greeks.value
        if model.payoff_on != "average" and len(model.prices) == 2 and model.dates == 1:
            return stulz(model, [x.price_1, x.price_2], model.horizon - x.t)
        return None

    return {"value": fd.Formula(exact=value)}
