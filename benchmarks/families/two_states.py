"""Random volatility, convenience yields, output and interest rates."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import Lognormal, Normal, annuity, driven
from .markets import Random, any_price, between, discount_rate, horizon_between, reverting, trending
from .quadrature import discounted, integral


def heston_call(random: Random) -> Case:
    """A call under Heston's variance, which may reach zero. The truth is Lewis's Fourier integral."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 0.3, 4)
    start, mean = price.sigma**2, price.sigma**2 * between(random, 0.6, 1.6)
    speed, rho = between(random, 0.7, 4), random.uniform(-0.8, 0.5)
    xi = math.sqrt(2 * speed * mean) * random.uniform(0.4, 1.3)
    strike, forward = price.quantile(expiry, random.uniform(-1, 1)), price.at(expiry).mean
    states = {
        "price": fd.GBM(start=price.start, drift=price.drift, sigma=lambda x: np.sqrt(x.variance)),
        "variance": fd.CIR(start=start, mean=mean, speed=speed, sigma=xi),
    }
    problem = declare(states, r, rho, horizon=expiry, terminal=lambda x: np.maximum(x.price - strike, 0))

    def integrand(u: Any) -> Any:
        size, pull = u**2 + 0.25, speed - rho * xi * (0.5 + 1j * u)
        root = np.sqrt(pull**2 + xi**2 * size)
        fading = -np.expm1(-root * expiry)
        ratio = 1 + (pull - root) * fading / (2 * root)
        exponent = speed * mean / xi**2 * ((pull - root) * expiry - 2 * np.log(ratio))
        exponent -= start * size * fading / (2 * root * ratio)
        return np.exp(exponent + 1j * u * math.log(forward / strike)).real / size

    found = integral(integrand, 0, 200 / math.sqrt(start * expiry))
    weight, discount = math.sqrt(forward * strike) / math.pi, math.exp(-r * expiry)
    value = fd.Estimate(discount * (forward - weight * found.value), weight * found.error)
    return Case(problem, value, {"price": [strike]})


def convenience_yield(random: Random) -> Case:
    """A put on oil whose convenience yield reverts to a mean (Gibson and Schwartz)."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 0.5, 6)
    start, mean, speed = random.uniform(-0.05, 0.2), random.uniform(0.02, 0.1), between(random, 0.5, 2)
    sigma, rho = random.uniform(0.08, 0.35), random.uniform(0.2, 0.85)
    shared = rho * sigma * price.sigma
    log = driven(
        [start, math.log(price.start)],
        [speed * mean, r - price.sigma**2 / 2],
        [[-speed, 0], [-1, 0]],
        [[sigma**2, shared], [shared, price.sigma**2]],
        expiry,
    )
    strike = math.exp(log.mean + log.sd * random.uniform(-1, 1))
    states = {
        "price": fd.GBM(start=price.start, drift=lambda x: r - x.convenience, sigma=price.sigma),
        "convenience": fd.OU(start=start, mean=mean, speed=speed, sigma=sigma),
    }
    problem = declare(states, r, rho, horizon=expiry, terminal=lambda x: np.maximum(strike - x.price, 0))
    return Case(problem, math.exp(-r * expiry) * Lognormal(log).put(strike), {"price": [strike]})


def revenue_floor(random: Random) -> Case:
    """A guarantee tops up a wind farm's revenue. The price tends to fall as the wind rises."""
    price, wind, r = any_price(random), reverting(random), discount_rate(random)
    term, rho = horizon_between(random, 2, 15), random.uniform(-0.7, 0)
    floor = price.start * wind.start * between(random, 0.7, 1.2)
    problem = declare(
        {"price": price.process, "wind": wind.named("wind")},
        r,
        rho,
        horizon=term,
        flow=lambda x: np.maximum(floor - x.price * x.wind, 0),
    )

    def top_up(t: Any) -> Any:
        first, second = price.at(t).log, wind.at(t).log
        shared = rho * price.sigma * wind.sigma * annuity(price.speed + wind.speed, t)
        sd = np.sqrt(first.sd**2 + second.sd**2 + 2 * shared)
        return Lognormal(Normal(first.mean + second.mean, sd)).put(floor)

    return Case(problem, discounted(top_up, r, term))


def floating_rate(random: Random) -> Case:
    """A plant's margin is discounted at an independent CIR rate."""
    price, life = any_price(random), horizon_between(random, 5, 25)
    start, mean, speed = random.uniform(0.01, 0.08), random.uniform(0.03, 0.08), between(random, 0.1, 1)
    sigma, cost = random.uniform(0.04, 0.15), price.start * between(random, 0.6, 1.2)
    states = {"price": price.process, "rate": fd.CIR(start=start, mean=mean, speed=speed, sigma=sigma)}
    problem = declare(states, lambda x: x.rate, horizon=life, flow=lambda x: np.maximum(x.price - cost, 0))
    root = math.sqrt(speed**2 + 2 * sigma**2)

    def bond(t: Any) -> Any:
        divisor = (root + speed) * np.expm1(root * t) + 2 * root
        level = (2 * root * np.exp((speed + root) * t / 2) / divisor) ** (2 * speed * mean / sigma**2)
        return level * np.exp(-2 * start * np.expm1(root * t) / divisor)

    return Case(problem, integral(lambda t: bond(t) * price.at(t).call(cost), 0, life), {"price": [cost]})


FAMILIES = (heston_call, convenience_yield, revenue_floor, floating_rate)
