"""Monthly and hourly shapes, written with `if`, `%` and tables. They take one time, not an array."""

import math

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import grown
from .markets import DAY, Random, any_price, between, discount_rate, horizon_between, reverting, trending
from .quadrature import discounted

HOURS = 8760


def heating_months(random: Random) -> Case:
    """A heat network sells most in winter, and shuts for one month of summer."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 3, 25)
    winter, shut, cost = random.uniform(1.5, 4), random.integers(5, 9), price.start * random.uniform(0, 0.4)

    def sales(t: float) -> float:
        month = int(12 * t) % 12
        if month < 3 or month >= 10:
            return winter
        if month == shut:
            return 0.0
        return 1.0

    problem = declare({"price": price.process}, r, horizon=life, flow=lambda x: sales(x.t) * (x.price - cost))
    dates = np.arange(0, life, 1 / 12)
    value = discounted(lambda t: np.vectorize(sales)(t) * (price.at(t).mean - cost), r, life, dates)
    return Case(problem, value, {"t": dates})


def peak_hours(random: Random) -> Case:
    """A tolling deal for a week to a year, at prices that are higher in some hours of each weekday."""
    price, r, days = reverting(random), discount_rate(random), int(random.choice([7, 30, 91, 365]))
    first, hours, premium = random.integers(6, 18), random.integers(2, 7), random.uniform(1.3, 2.5)
    cost, term = price.start * between(random, 0.8, 1.2), days * DAY

    def shape(t: float) -> float:
        hour = t * HOURS
        return premium if first <= hour % 24 < first + hours and hour % 168 < 120 else 0.9

    problem = declare(
        {"price": price.process},
        r,
        horizon=term,
        flow=lambda x: HOURS * np.maximum(x.price * shape(x.t) - cost, 0),
    )
    dates, shapes = (
        np.add.outer(24 * np.arange(days), [first, first + hours]).ravel() / HOURS,
        np.vectorize(shape),
    )
    value = discounted(lambda t: HOURS * shapes(t) * price.at(t).call(cost / shapes(t)), r, term, dates)
    return Case(problem, value, {"t": dates})


def fuel_table(random: Random) -> Case:
    """A plant's fuel cost is looked up in a list with one entry for each month."""
    price, r, years = any_price(random), discount_rate(random), int(random.integers(2, 16))
    costs = (0.8 * price.start * np.exp(random.normal(0, 0.25, 12 * years))).tolist()

    def cost(t: float) -> float:
        return costs[min(int(12 * t), len(costs) - 1)]

    problem = declare(
        {"price": price.process}, r, horizon=float(years), flow=lambda x: np.maximum(x.price - cost(x.t), 0)
    )
    dates = np.arange(len(costs)) / 12
    return Case(
        problem, discounted(lambda t: price.at(t).call(np.vectorize(cost)(t)), r, years, dates), {"t": dates}
    )


def volatility_table(random: Random) -> Case:
    """A call, with a drift and a volatility for each month of the year."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 1, 10)
    drifts, sigmas = random.uniform(-0.3, 0.3, 12), price.sigma * random.uniform(0.4, 1.8, 12)
    dates = np.arange(math.ceil(12 * expiry) + 1) / 12
    lengths = np.diff(np.minimum(dates, expiry))
    growth, variance = (np.resize(table, len(lengths)) @ lengths for table in (drifts, sigmas**2))
    law = grown(price.start, growth, variance)
    strike = law.mean * between(random, 0.8, 1.3)
    gas = fd.GBM(
        start=price.start,
        drift=lambda x: drifts[int(12 * x.t) % 12],
        sigma=lambda x: sigmas[int(12 * x.t) % 12],
    )
    problem = declare({"price": gas}, r, horizon=expiry, terminal=lambda x: np.maximum(x.price - strike, 0))
    return Case(problem, math.exp(-r * expiry) * law.call(strike), {"price": [strike], "t": dates})


FAMILIES = (heating_months, peak_hours, fuel_table, volatility_table)
