"""Bands that today's view misses: off the lines through today's state, under a control, or upstream."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import Lognormal, Normal
from .markets import Random, any_price, band, between, discount_rate, horizon_between, inside, trending
from .quadrature import discounted, integral


def corner_box(random: Random) -> Case:
    """A bonus is added to the final power price if both it and the gas price end in bands."""
    power, gas, r = trending(random), trending(random), discount_rate(random)
    expiry, rho = horizon_between(random, 0.5, 5), random.uniform(-0.5, 0.7)
    box = {"power": band(random, power, expiry), "gas": band(random, gas, expiry)}
    first, second = power.at(expiry).log, gas.at(expiry).log

    def both(log_power: Any) -> Any:
        mean = second.mean + rho * second.sd * (log_power - first.mean) / first.sd
        given = Lognormal(Normal(mean, second.sd * math.sqrt(1 - rho**2)))
        return first.density(log_power) * given.within(*box["gas"])

    chance = integral(both, *np.log(box["power"])).value
    bonus = power.start * min(random.uniform(0.05, 0.5) / chance, 1000)
    problem = declare(
        {"power": power.process, "gas": gas.process},
        r,
        rho,
        horizon=expiry,
        terminal=lambda x: x.power + bonus * inside(x.power, box["power"]) * inside(x.gas, box["gas"]),
    )
    return Case(problem, math.exp(-r * expiry) * (power.at(expiry).mean + bonus * chance), box)


def reserve_band(random: Random) -> Case:
    """A plant may hold back some output as reserve, which is paid for only within a band of prices."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 2, 20)
    ends, share = band(random, price, life / 2), random.uniform(0.2, 1)
    premium = price.start * between(random, 0.5, 5)
    problem = declare(
        {"price": price.process},
        r,
        horizon=life,
        flow=lambda x: (1 - x.control) * x.price + x.control * (x.price + premium) * inside(x.price, ends),
        decisions=[fd.Control(values=[0.0, share / 2, share])],
    )
    value = discounted(lambda t: price.at(t).mean + share * premium * price.at(t).within(*ends), r, life)
    return Case(problem, value, {"price": ends})


def upstream_band(random: Random) -> Case:
    """A plant is handed over on a set date. It earns a bonus while the price is in a band."""
    price, r = any_price(random), discount_rate(random)
    wait, life = horizon_between(random, 1, 6), between(random, 0.1, 10)
    ends, bonus = band(random, price, wait), price.start * between(random, 0.5, 5)
    states = {"price": price.process}
    plant = declare(states, r, horizon=life, flow=lambda x: x.price + bonus * inside(x.price, ends))
    problem = declare(
        states, r, horizon=wait, upstream={"plant": plant}, terminal=lambda x: x.upstream["plant"]
    )
    value = integral(
        lambda t: np.exp(-r * t) * (price.at(t).mean + bonus * price.at(t).within(*ends)), wait, wait + life
    )
    return Case(problem, value, {"price": ends})


FAMILIES = (corner_box, reserve_band, upstream_band)
