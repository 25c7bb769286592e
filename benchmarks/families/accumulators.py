"""States with no noise of their own, which are driven by other states."""

import math

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import annuity, driven
from .markets import Random, between, discount_rate, horizon_between, trending
from .quadrature import integral


def emissions_cap(random: Random) -> Case:
    """A fine is paid on total emissions beyond a cap. Their rate reverts to a mean."""
    mean, speed, r = between(random, 1, 500), between(random, 0.3, 3), discount_rate(random)
    start, sigma = mean * random.uniform(0.7, 1.3), mean * random.uniform(0.15, 0.5)
    years = horizon_between(random, 1, 8)
    law = driven([start, 0], [speed * mean, 0], [[-speed, 0], [1, 0]], np.diag([sigma**2, 0]), years)
    cap = law.mean + law.sd * random.uniform(-1.5, 1)
    states = {
        "rate": fd.OU(start=start, mean=mean, speed=speed, sigma=sigma),
        "total": fd.ABM(start=0.0, drift=lambda x: x.rate, sigma=0.0),
    }
    problem = declare(
        states, r, horizon=years, minimise=True, terminal=lambda x: np.maximum(x.total - cap, 0)
    )
    return Case(problem, math.exp(-r * years) * law.call(cap), {"total": [cap]})


def trailing_index(random: Random) -> Case:
    """A call on a contract's index, which trails the spot price and starts well away from it."""
    spot, r, expiry = between(random, 5, 100), discount_rate(random), horizon_between(random, 1, 6)
    sigma, drift = spot * random.uniform(0.1, 0.3), spot * random.uniform(-0.05, 0.1)
    index, speed = spot * between(random, 0.3, 2), between(random, 0.3, 3)
    law = driven([spot, index], [drift, 0], [[0, 0], [speed, -speed]], np.diag([sigma**2, 0]), expiry)
    strike = law.mean + law.sd * random.uniform(-1, 1)
    states = {
        "spot": fd.ABM(start=spot, drift=drift, sigma=sigma),
        "index": fd.OU(start=index, mean=lambda x: x.spot, speed=speed, sigma=0.0),
    }
    problem = declare(states, r, horizon=expiry, terminal=lambda x: np.maximum(x.index - strike, 0))
    return Case(problem, math.exp(-r * expiry) * law.call(strike), {"index": [strike]})


def progressive_royalty(random: Random) -> Case:
    """A royalty on the price, at a rate that rises in step with the revenue so far."""
    price, r, life = trending(random), discount_rate(random), horizon_between(random, 2, 8)
    base, rise = random.uniform(0.02, 0.1), random.uniform(0.05, 0.3) / (price.start * life)
    states = {"price": price.process, "revenue": fd.ABM(start=0.0, drift=lambda x: x.price, sigma=0.0)}
    problem = declare(states, r, horizon=life, flow=lambda x: (base + rise * x.revenue) * x.price)
    # E[price(s)·price(t)] = E price(t) · start · exp((drift + sigma²)·s), for s < t.
    growth = price.drift + price.sigma**2
    value = integral(
        lambda t: np.exp(-r * t) * price.at(t).mean * (base + rise * price.start * annuity(-growth, t)),
        0,
        life,
    )
    return Case(problem, value)


FAMILIES = (emissions_cap, trailing_index, progressive_royalty)
