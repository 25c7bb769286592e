"""Mines and cakes, which are used up. Their truths are closed forms."""

import math

import numpy as np
from families.markets import Random, between

import fdsolve as fd

from .case import Case, consuming, controlled, exact, pick, risk_aversion, utility


def _annuity(rate: float, years: float) -> float:
    return -math.expm1(-rate * years) / rate


def hotelling(r: float, years: float, rent: float) -> tuple[float, float]:
    """The ore used and the value, if output 1 − rent·exp(rt) earns output·(1 − output/2) for `years`."""
    grown = rent * _annuity(-r, years)
    return years - grown, (_annuity(r, years) - rent * grown) / 2


def mine(random: Random) -> Case:
    """Marginal profit rises at the rate of interest. The ore runs out early, at the horizon, or never."""
    r, choke, most = random.uniform(0.02, 0.15), between(random, 1, 500), between(random, 0.5, 1e4)
    life = pick(random, between(random, 0.02, 0.3), between(random, 0.3, 4), between(random, 0.3, 4)) / r
    kind = pick(random, "perpetual", "perpetual", "runs out early", "runs out at the horizon", "ore to spare")
    rent, horizon = math.exp(-r * life), None if kind == "perpetual" else life
    if kind == "runs out early":
        horizon = life * random.uniform(1.05, 3)
    elif kind != "perpetual":
        rent *= 0.0 if kind == "ore to spare" else random.uniform(0.05, 0.95)
    used, value = hotelling(r, life, rent)
    ore = most * used * (1 if rent else random.uniform(1.05, 2))
    control = pick(
        random,
        {"between": (0.0, most * pick(random, 1.0, 1.7))},
        {"best": lambda x, derivative: most * np.clip(1 - derivative("ore") / choke, 0, 1)},
    )
    problem = controlled(
        {"ore": fd.Diffusion(start=ore, drift=lambda x: -x.control, sigma=0, lower=0)},
        r,
        control,
        horizon=horizon,
        flow=lambda x: choke * x.control * (1 - x.control / (2 * most)),
    )
    truth = exact(value=choke * most * value, control=most * (1 - rent))
    return Case(problem, lambda: truth, [kind, *control])


def cake(random: Random) -> Case:
    """Consumption is the cake over an annuity, and shrinks at a constant rate. The cake may earn interest."""
    gamma, discount, size = risk_aversion(random), random.uniform(0.02, 0.15), between(random, 0.5, 1e5)
    interest = pick(random, 0.0, discount * random.uniform(0.1, 0.8))
    horizon = pick(random, None, None, between(random, 0.2, 3) / discount)
    years, growth = horizon or math.inf, (interest - discount) / gamma
    annuity = _annuity(interest - growth, years)
    eaten = size / annuity
    value = annuity * float(utility(eaten, gamma))
    if gamma == 1:
        value += growth * (annuity - (horizon * math.exp(-discount * horizon) if horizon else 0)) / discount
    control = consuming(random, "cake", gamma, 0.0, eaten * between(random, 5, 100))
    if random.random() < 0.5:  # a share that has a finite value if it is eaten for ever
        control["start"] = lambda x: (interest + discount / (2 * gamma)) * x.cake
    problem = controlled(
        {"cake": fd.Diffusion(start=size, drift=lambda x: interest * x.cake - x.control, sigma=0, lower=0)},
        discount,
        control,
        horizon=horizon,
        flow=lambda x: utility(x.control, gamma),
    )
    traits = ["horizon" if horizon else "perpetual", f"gamma {gamma:.3g}", *control]
    return Case(problem, lambda: exact(value=value, control=eaten), traits)


FAMILIES = (mine, cake)
