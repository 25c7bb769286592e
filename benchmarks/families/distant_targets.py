"""Impulses and controls that take the state far beyond where it would drift."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import Normal, annuity
from .markets import Random, between, discount_rate, either_sign, horizon_between
from .quadrature import integral


def minimum_scale(random: Random) -> Case:
    """A pilot plant earns nothing until it is far larger. It is best enlarged at once, to meet demand."""
    pilot, r, life = between(random, 0.5, 5), discount_rate(random), horizon_between(random, 10, 40)
    least, margin = pilot * between(random, 5, 200), between(random, 0.1, 10)
    full = least * random.uniform(2, 5)
    revenue = margin * (full - least) * annuity(r, life)
    fixed, unit = revenue * random.uniform(0.05, 0.3), revenue / full * random.uniform(0.1, 0.5)
    problem = declare(
        {"capacity": fd.ABM(start=pilot, drift=0.0, sigma=0.0)},
        r,
        horizon=life,
        flow=lambda x: margin * np.clip(x.capacity - least, 0, full - least),
        decisions=[fd.Impulse("capacity", direction="up", fixed_cost=fixed, unit_cost=unit)],
    )
    return Case(problem, revenue - fixed - unit * (full - pilot), {"capacity": [least, full]})


def coal_yard(random: Random) -> Case:
    """Shiploads keep a stock near its ideal, which is far above today's. Straying costs its square."""
    use, r = between(random, 1, 100), discount_rate(random)
    sigma, load = use * random.uniform(0.2, 0.8), use * between(random, 0.5, 4)
    ideal, unit = load * between(random, 3, 40), load * random.uniform(0, 2)
    # Where one waits, V′ + unit = slope·(gap − root) + excess·exp(decay·(gap − trigger)), for the gap from
    # the ideal. It is 0 at the trigger and a load above it, and its integral between is −fixed.
    decay, slope = (use - math.sqrt(use**2 + 2 * r * sigma**2)) / sigma**2, 2 / r
    root, excess = use / r - unit / slope, -slope * load / math.expm1(decay * load)
    trigger = root - excess / slope
    fixed = excess * load - slope * load**2 / 2 - excess * math.expm1(decay * load) / decay
    at_trigger = trigger**2 / r + (sigma**2 - 2 * use * trigger) / r**2 + 2 * use**2 / r**3 + excess / decay
    start = use * random.uniform(0.05, 0.3)
    problem = declare(
        {"stock": fd.ABM(start=start, drift=-use, sigma=sigma)},
        r,
        minimise=True,
        flow=lambda x: (x.stock - ideal) ** 2,
        decisions=[fd.Impulse("stock", direction="up", fixed_cost=fixed, unit_cost=unit)],
        quantities={"target": fd.Target()},
    )
    threshold, target = ideal + trigger, ideal + trigger + load
    value = at_trigger + unit * (threshold - start)
    return Case(problem, value, {"stock": [threshold, target]}, threshold=threshold, target=target)


def build_out(random: Random) -> Case:
    """Building is free up to a top speed, and only capacity beyond a distant quota is rewarded."""
    start, r, years = between(random, 1, 100), discount_rate(random), horizon_between(random, 2, 15)
    sigma = start * random.uniform(0.05, 0.3)
    spread = sigma * math.sqrt(years)
    speed = spread * between(random, 6, 40) / years
    law = Normal(start + speed * years, spread)
    quota = law.mean + spread * random.uniform(-3, 1)
    problem = declare(
        {"capacity": fd.ABM(start=start, drift=lambda x: x.control, sigma=sigma)},
        r,
        horizon=years,
        terminal=lambda x: np.maximum(x.capacity - quota, 0),
        decisions=[fd.Control(values=[0.0, speed / 2, speed])],
    )
    return Case(problem, math.exp(-r * years) * law.call(quota), {"capacity": [quota]})


def distant_prize(random: Random) -> Case:
    """A store is steered, at a quadratic cost, for a prize if it ends near a distant level.

    With no discounting, exp(value/unit) solves the heat equation (Hopf and Cole).
    """
    start, years, ease = between(random, 10, 100), between(random, 0.3, 3), between(random, 0.2, 5)
    sigma, deviations = start * random.uniform(0.02, 0.1), either_sign(random, 4, 9)
    free, unit = Normal(start, sigma * math.sqrt(years)), sigma**2 / ease
    goal, width = start + deviations * free.sd, free.sd * random.uniform(0.5, 2)
    prize = unit * deviations**2 * random.uniform(0.7, 1.5)
    fastest = ease * prize / width  # beyond any speed that is best

    def reward(level: Any) -> Any:
        return prize * np.exp(-(((level - goal) / width) ** 2) / 2)

    problem = declare(
        {"level": fd.ABM(start=start, drift=lambda x: x.control, sigma=sigma)},
        0.0,
        horizon=years,
        flow=lambda x: -(x.control**2) / (2 * ease),
        terminal=lambda x: reward(x.level),
        decisions=[fd.Control(best=lambda x, slope: np.clip(ease * slope("level"), -fastest, fastest))],
    )
    mean = integral(
        lambda y: free.density(y) * np.exp(reward(y) / unit), start - 25 * free.sd, start + 25 * free.sd
    )
    return Case(
        problem, fd.Estimate(unit * math.log(mean.value), unit * mean.error / mean.value), {"level": [goal]}
    )


FAMILIES = (minimum_scale, coal_yard, build_out, distant_prize)
