"""Switches that take effect after a lag, while coefficients change or a control is chosen."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import grown, powers
from .markets import Random, between, discount_rate, either_sign, horizon_between, trending
from .quadrature import ODE_ERROR, highest, integral, trajectory


def delayed(lag: float, cost: Any) -> list[Any]:
    return [fd.Modes("old", "new"), fd.Switch("old", "new", cost=cost, lag=lag)]


def cyclical_build(random: Random) -> Case:
    """The drift follows a cycle. All cash is in step with the price, so the best date is known today."""
    price, r, licence = trending(random), discount_rate(random), horizon_between(random, 12, 25)
    lag, cost = random.uniform(0.5, 4), random.uniform(0.5, 2.5)
    swing, pace = either_sign(random, 0.04, 0.15), 2 * math.pi / random.uniform(3, 10)
    process = fd.GBM(
        start=price.start, drift=lambda x: price.drift + swing * np.cos(pace * x.t), sigma=price.sigma
    )
    problem = declare(
        {"price": process},
        r,
        horizon=licence,
        flow=lambda x: x.price if x.mode == "new" else 0.0,
        decisions=delayed(lag, lambda x: cost * x.price),
    )

    def worth(t: Any) -> Any:
        return np.exp((price.drift - r) * t + swing * np.sin(pace * t) / pace)

    earned = trajectory(lambda t, _: worth(t), 0.0, licence)
    best = highest(lambda t: earned(licence) - earned(t + lag) - cost * worth(t), licence - lag)
    return Case(problem, fd.Estimate(price.start * max(best, 0), ODE_ERROR * price.start * earned(licence)))


def grid_connection(random: Random) -> Case:
    """A free connection, so best ordered today, arrives after the drift and the noise have changed."""
    price, r, life = trending(random), discount_rate(random), horizon_between(random, 6, 20)
    lag, cost = random.uniform(1, 4), price.start * between(random, 0.7, 1.3)
    date = lag * random.uniform(0.2, 0.8)
    boom, wild = either_sign(random, 0.05, 0.2), price.sigma * between(random, 0.5, 2)
    process = fd.GBM(
        start=price.start,
        drift=lambda x: boom if x.t < date else price.drift,
        sigma=lambda x: wild if x.t < date else price.sigma,
    )
    problem = declare(
        {"price": process},
        r,
        horizon=life,
        flow=lambda x: np.maximum(x.price - cost, 0) if x.mode == "new" else 0.0,
        decisions=delayed(lag, 0.0),
    )

    def earned(t: Any) -> Any:
        growth, variance = (
            boom * date + price.drift * (t - date),
            wild**2 * date + price.sigma**2 * (t - date),
        )
        return np.exp(-r * t) * grown(price.start, growth, variance).call(cost)

    return Case(problem, integral(earned, lag, life), {"price": [cost], "t": [date]})


def maintained_upgrade(random: Random) -> Case:
    """Upkeep slows a field's decline, and is chosen while an upgrade is built too.

    All cash is in step with the revenue, so the value is a multiple of it, and one orders now or never.
    """
    revenue, r, lag = trending(random), discount_rate(random), random.uniform(1, 5)
    decline, gain = random.uniform(0.05, 0.15), random.uniform(1.3, 2.5)
    upkeep = decline / (r + decline) * random.uniform(0.8, gain)

    def for_ever(output: float) -> float:
        return max(output / (r + decline), (output - upkeep) / r)

    building = trajectory(lambda _, v: 1 - r * v - np.minimum(decline * v, upkeep), for_ever(gain), lag)(lag)
    cost = (building - for_ever(1)) * random.uniform(0.2, 0.8)
    process = fd.GBM(start=revenue.start, drift=lambda x: decline * (x.control - 1), sigma=revenue.sigma)
    problem = declare(
        {"revenue": process},
        r,
        flow=lambda x: x.revenue * ((gain if x.mode == "new" else 1) - upkeep * x.control),
        decisions=[*delayed(lag, lambda x: cost * x.revenue), fd.Control(values=[0.0, 1.0])],
    )
    return Case(problem, fd.Estimate(revenue.start * (building - cost), ODE_ERROR * revenue.start * building))


def dispatched_extension(random: Random) -> Case:
    """A plant is switched on and off freely, before, while and after a solar array is built beside it."""
    price, r, lag = trending(random), discount_rate(random), random.uniform(0.5, 4)
    fuel, solar = price.start * between(random, 0.7, 1.4), random.uniform(0.2, 1)
    shortfall, (falling, rising) = r - price.drift, powers(price.drift, price.sigma, r)
    multiple, threshold = (
        solar * math.exp(-shortfall * lag) / shortfall,
        price.start * between(random, 0.7, 2),
    )
    cost = multiple * threshold * (1 - 1 / rising)
    problem = declare(
        {"price": price.process},
        r,
        flow=lambda x: x.control * (x.price - fuel) + (solar * x.price if x.mode == "new" else 0.0),
        decisions=[*delayed(lag, cost), fd.Control(values=[0.0, 1.0])],
    )
    running = price.start > fuel
    own, other = (falling, rising) if running else (rising, falling)
    plant = fuel * (other / r - (other - 1) / shortfall) / (rising - falling) * (price.start / fuel) ** own
    plant += running * (price.start / shortfall - fuel / r)
    level = max(price.start, threshold)
    option = (multiple * level - cost) * (price.start / level) ** rising
    return Case(problem, plant + option, {"price": [fuel, threshold]})


FAMILIES = (cyclical_build, grid_connection, maintained_upgrade, dispatched_extension)
