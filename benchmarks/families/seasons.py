"""Smooth seasons in flows, coefficients and payoffs."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import Normal, grown
from .markets import Random, any_price, between, discount_rate, horizon_between, season, trending
from .quadrature import discounted, highest, integral


def seasonal_peaker(random: Random) -> Case:
    """A plant runs whenever the seasonal price covers its cost."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 2, 30)
    factor, cost = season(random), price.start * between(random, 0.7, 1.5)
    problem = declare(
        {"price": price.process}, r, horizon=life, flow=lambda x: np.maximum(x.price * factor(x.t) - cost, 0)
    )
    return Case(problem, discounted(lambda t: factor(t) * price.at(t).call(cost / factor(t)), r, life))


def seasonal_gas(random: Random) -> Case:
    """A call on a price that reverts to a seasonal mean, with seasonal noise."""
    start, speed, r = between(random, 3, 60), between(random, 0.5, 6), discount_rate(random)
    sigma, expiry = start * random.uniform(0.2, 0.6), horizon_between(random, 0.5, 8)
    level, noise = season(random), season(random)
    pulled = integral(lambda t: speed * np.exp(speed * (t - expiry)) * start * level(t), 0, expiry)
    variance = integral(lambda t: (np.exp(speed * (t - expiry)) * sigma * noise(t)) ** 2, 0, expiry)
    law = Normal(start * math.exp(-speed * expiry) + pulled.value, math.sqrt(variance.value))
    strike = law.mean + law.sd * random.uniform(-1, 1.5)
    gas = fd.OU(
        start=start, mean=lambda x: start * level(x.t), speed=speed, sigma=lambda x: sigma * noise(x.t)
    )
    problem = declare({"price": gas}, r, horizon=expiry, terminal=lambda x: np.maximum(x.price - strike, 0))
    return Case(problem, math.exp(-r * expiry) * law.call(strike), {"price": [strike]})


def summer_volatility(random: Random) -> Case:
    """A put on a water right, whose price is still for the half of each year round New Year."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 0.8, 12)
    strike, dates = price.start * between(random, 0.85, 1.2), np.arange(0.25, expiry, 0.5)

    def sigma(t: Any) -> Any:
        return 2 * price.sigma * np.maximum(-np.cos(2 * np.pi * t), 0)

    water = fd.GBM(start=price.start, drift=price.drift, sigma=lambda x: sigma(x.t))
    problem = declare({"price": water}, r, horizon=expiry, terminal=lambda x: np.maximum(strike - x.price, 0))
    law = grown(price.start, price.drift * expiry, integral(lambda t: sigma(t) ** 2, 0, expiry, dates).value)
    return Case(problem, math.exp(-r * expiry) * law.put(strike), {"price": [strike], "t": dates})


def seasonal_sale(random: Random) -> Case:
    """When to sell a growing stand of biomass. The payoff is linear, so the best date is known today."""
    price, r, lease = trending(random), discount_rate(random), horizon_between(random, 3, 15)
    factor, growth = season(random), random.uniform(0.05, 0.4)

    def amount(t: Any) -> Any:
        return (1 + growth * t) * factor(t)

    problem = declare({"price": price.process}, r, horizon=lease, payoff=lambda x: x.price * amount(x.t))
    return Case(problem, price.start * highest(lambda t: np.exp((price.drift - r) * t) * amount(t), lease))


FAMILIES = (seasonal_peaker, seasonal_gas, summer_volatility, seasonal_sale)
