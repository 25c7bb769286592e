"""Sums that may be claimed beyond a level, and reserves that run out."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import powers, touch
from .markets import Random, any_price, between, discount_rate, either_sign, horizon_between, trending
from .quadrature import discounted


def hardship_clause(random: Random) -> Case:
    """A sum that shrinks with time may be claimed whenever the price is beyond a level."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 0.5, 10)
    distance = either_sign(random, 0.2, 1.8) * price.sigma * math.sqrt(expiry)
    level, prize, decay = price.start * math.exp(distance), between(random, 1, 1000), random.choice([0, 0.1])
    problem = declare(
        {"price": price.process},
        r,
        horizon=expiry,
        payoff=lambda x: prize * np.exp(-decay * x.t) * (distance * (x.price - level) >= 0),
    )
    value = prize * touch(distance, price.drift - price.sigma**2 / 2, price.sigma, r + decay, expiry)
    return Case(problem, value, {"price": [level]})


def reopener(random: Random) -> Case:
    """A perpetual right to a fixed sum, whenever the price is outside a corridor."""
    price, r, prize = trending(random), discount_rate(random), between(random, 1, 1000)
    ends = price.start * np.array([between(random, 0.3, 0.85), between(random, 1.2, 4)])
    problem = declare(
        {"price": price.process}, r, payoff=lambda x: prize * ((x.price <= ends[0]) | (x.price >= ends[1]))
    )
    solutions = np.power.outer(ends / price.start, powers(price.drift, price.sigma, r))
    return Case(problem, np.linalg.solve(solutions, [prize, prize]).sum(), {"price": ends})


def uncertain_reserves(random: Random) -> Case:
    """A field earns steadily until its uncertain reserves or its licence end, and is then closed."""
    reserves, r, years = between(random, 10, 1000), discount_rate(random), between(random, 4, 25)
    output, sigma = reserves / years, reserves / math.sqrt(years) * between(random, 0.08, 0.5)
    licence, closure = years * random.uniform(0.8, 2), output * random.uniform(0, 2)
    problem = declare(
        {"reserves": fd.ABM(start=reserves, drift=-output, sigma=sigma)},
        r,
        horizon=licence,
        flow=lambda x: output,
        terminal=lambda x: -closure,
        boundary={"reserves": (fd.Value(-closure, at=0.0), None)},
    )
    dry, chance = (touch(-reserves, -output, sigma, rate, licence) for rate in (r, 0))
    ending = dry + math.exp(-r * licence) * (1 - chance)  # the value of 1 paid on closing
    return Case(problem, output / r * (1 - ending) - closure * ending)


def declining_field(random: Random) -> Case:
    """Output falls with the reserves, which run out before the licence does, if there is one."""
    price, r, reserves = any_price(random), discount_rate(random), between(random, 10, 1000)
    decline, base = random.uniform(0.05, 0.3), reserves / between(random, 8, 40)
    life, cost = math.log1p(decline * reserves / base) / decline, price.start * random.uniform(0.2, 0.7)

    def output(x: fd.State) -> Any:
        return base + decline * x.reserves

    problem = declare(
        {"price": price.process, "reserves": fd.ABM(start=reserves, drift=lambda x: -output(x), sigma=0.0)},
        r,
        horizon=math.inf if random.random() < 0.5 else life * random.uniform(1.1, 2),
        flow=lambda x: output(x) * np.maximum(x.price - cost, 0),
        boundary={"reserves": (fd.Value(0.0, at=0.0), None)},
    )
    value = discounted(lambda t: (base + decline * reserves) * price.at(t).call(cost), r + decline, life)
    return Case(problem, value, {"price": [cost], "t": [life]})


FAMILIES = (hardship_clause, reopener, uncertain_reserves, declining_field)
