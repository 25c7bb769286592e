"""Regimes that change by chance, and options on earlier stages."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import grown, powers
from .markets import Random, any_price, between, discount_rate, horizon_between, season, trending
from .quadrature import ODE_ERROR, discounted, integral, trajectory


def winter_failures(random: Random) -> Case:
    """A turbine fails at a seasonal rate, and is repaired at a steady one."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 2, 12)
    storms, failure, repair = season(random), between(random, 0.3, 3), between(random, 2, 12)
    cost = price.start * between(random, 0.5, 1.1)
    problem = declare(
        {"price": price.process},
        r,
        horizon=life,
        flow=lambda x: np.maximum(x.price - cost, 0) if x.mode == "up" else 0.0,
        decisions=[
            fd.Modes("up", "down"),
            fd.Transition("up", "down", rate=lambda x: failure * storms(x.t)),
            fd.Transition("down", "up", rate=repair),
        ],
    )
    up = trajectory(lambda t, chance: repair * (1 - chance) - failure * storms(t) * chance, 1.0, life)
    found = discounted(lambda t: up(t) * price.at(t).call(cost), r, life)
    return Case(problem, fd.Estimate(found.value, found.error + ODE_ERROR * found.value), {"price": [cost]})


def market_reform(random: Random) -> Case:
    """A call on a regulated price that hardly moves, until a reform frees it at a random date."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 1, 10)
    strike, rate = price.start * between(random, 0.9, 1.5), between(random, 0.05, 1)
    quiet, freed = random.uniform(0.02, 0.08), random.uniform(-0.05, 0.08)
    process = fd.GBM(
        start=price.start,
        drift=lambda x: freed if x.mode == "free" else price.drift,
        sigma=lambda x: price.sigma if x.mode == "free" else quiet,
    )
    problem = declare(
        {"price": process},
        r,
        horizon=expiry,
        terminal=lambda x: np.maximum(x.price - strike, 0),
        decisions=[fd.Modes("regulated", "free"), fd.Transition("regulated", "free", rate=rate)],
    )

    def free_for(years: Any) -> Any:
        """The call's value, times the chance that there was no reform before."""
        before = expiry - years
        law = grown(
            price.start, price.drift * before + freed * years, quiet**2 * before + price.sigma**2 * years
        )
        return np.exp(-r * expiry - rate * before) * law.call(strike)

    reformed = integral(lambda years: rate * free_for(years), 0, expiry)
    return Case(problem, fd.Estimate(reformed.value + free_for(0.0), reformed.error), {"price": [strike]})


def lease_auction(random: Random) -> Case:
    """On a set date one may buy a lease, which is a perpetual right to develop a field."""
    price, r, wait = trending(random), discount_rate(random), horizon_between(random, 0.5, 6)
    rising, barrels = powers(price.drift, price.sigma, r)[1], between(random, 1, 100)
    threshold = price.start * between(random, 1, 3)
    cost = barrels * threshold * (1 - 1 / rising)

    def lease(level: Any) -> Any:
        opening = np.maximum(level, threshold)
        return (barrels * opening - cost) * (level / opening) ** rising

    states, even = {"price": price.process}, price.quantile(wait, random.uniform(-1, 1.2))
    fee, law = float(lease(even)), price.at(wait).log
    problem = declare(
        states,
        r,
        horizon=wait,
        upstream={"lease": declare(states, r, payoff=lambda x: barrels * x.price - cost)},
        terminal=lambda x: np.maximum(x.upstream["lease"] - fee, 0),
    )
    value = integral(
        lambda y: math.exp(-r * wait) * law.density(y) * (lease(np.exp(y)) - fee),
        math.log(even),
        law.mean + 12 * law.sd,
        [math.log(threshold)],
    )
    return Case(problem, value, {"price": [even, threshold]})


def repowering(random: Random) -> Case:
    """A wind farm runs to the end of its life. Its owner may then pay to run a larger one."""
    price, r = any_price(random), discount_rate(random)
    left, life, size = horizon_between(random, 2, 10), horizon_between(random, 10, 25), random.uniform(1.5, 3)

    def farm(level: float) -> float:
        return size * discounted(lambda t: price._replace(start=level).at(t).mean, r, life).value

    states, even = {"price": price.process}, price.quantile(left, random.uniform(-1, 1))
    cost, law = farm(even), price.at(left).log
    problem = declare(
        states,
        r,
        horizon=left,
        flow=lambda x: x.price,
        upstream={"farm": declare(states, r, horizon=life, flow=lambda x: size * x.price)},
        terminal=lambda x: np.maximum(x.upstream["farm"] - cost, 0),
    )

    def earned(t: Any) -> Any:
        """The expected price t years after the choice, counted only where the new farm is built."""
        shift = np.exp(-price.speed * t) * law.sd**2  # the covariance of the two log prices
        return price.at(left + t).mean * law.within(math.log(even) - shift, math.inf)

    old, new = discounted(lambda t: price.at(t).mean, r, left), discounted(earned, r, life)
    option = math.exp(-r * left) * (size * new.value - cost * law.within(math.log(even), math.inf))
    return Case(problem, fd.Estimate(old.value + option, old.error + size * new.error), {"price": [even]})


FAMILIES = (winter_failures, market_reform, lease_auction, repowering)
