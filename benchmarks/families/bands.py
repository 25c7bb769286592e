"""Narrow bands and spikes in one state: in a flow, a terminal value, coefficients and a rule."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import Normal, powers, touch
from .markets import Random, any_price, band, between, discount_rate, horizon_between, inside, trending
from .quadrature import discounted


def lapsing_band(random: Random) -> Case:
    """A bonus is paid while the price is in a band, under a scheme that ends before the plant does."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 5, 30)
    closes = life * random.uniform(0.2, 0.8)
    opens = closes * float(random.choice([0, random.uniform(0.2, 0.8)]))
    ends, bonus = band(random, price, closes), price.start * between(random, 0.5, 5)
    problem = declare(
        {"price": price.process},
        r,
        horizon=life,
        flow=lambda x: x.price + bonus * inside(x.price, ends) * (opens <= x.t < closes),
    )
    dates = (opens, closes)
    value = discounted(
        lambda t: price.at(t).mean + bonus * price.at(t).within(*ends) * inside(t, dates), r, life, dates
    )
    return Case(problem, value, {"price": ends, "t": dates})


def terminal_spike(random: Random) -> Case:
    """A cargo is worth its price, plus a bonus within a narrow band that has sharp or smooth sides."""
    price, r, expiry = any_price(random), discount_rate(random), horizon_between(random, 0.5, 8)
    ends, bonus = band(random, price, expiry), price.start * between(random, 0.5, 5)
    centre, width = math.sqrt(ends[0] * ends[1]), math.log(ends[1] / ends[0]) / 4
    law, smooth = price.at(expiry), random.random() < 0.5

    def terminal(x: fd.State) -> np.ndarray:
        shape = np.exp(-((np.log(x.price / centre) / width) ** 2) / 2) if smooth else inside(x.price, ends)
        return x.price + bonus * shape

    blurred = Normal(law.log.mean, math.hypot(law.log.sd, width))
    share = (
        math.sqrt(2 * math.pi) * width * blurred.density(math.log(centre)) if smooth else law.within(*ends)
    )
    problem = declare({"price": price.process}, r, horizon=expiry, terminal=terminal)
    return Case(problem, math.exp(-r * expiry) * (law.mean + bonus * share), {"price": ends})


def review_band(random: Random) -> Case:
    """While the price is in a band, a regulator calms it, and may end a perpetual concession."""
    price, r = trending(random), discount_rate(random)
    ends, hazard = band(random, price, 5), between(random, 0.05, 1)
    calm = price.sigma * random.uniform(0.4, 1)
    process = fd.GBM(
        start=price.start,
        drift=price.drift,
        sigma=lambda x: np.where(inside(x.price, ends), calm, price.sigma),
    )
    problem = declare(
        {"price": process}, lambda x: r + hazard * inside(x.price, ends), flow=lambda x: x.price
    )
    # In each of the three ranges the value is linear plus powers. It is smooth where they meet.
    falling, rising = powers(price.drift, price.sigma, r)
    within, (lower, upper) = np.array(powers(price.drift, calm, r + hazard)), ends
    grow, multiple = (upper / lower) ** within, 1 / (r - price.drift)
    matching: Any = [
        [1, 0, -1, -1],
        [rising, 0, *-within],
        [0, 1, *-grow],
        [0, falling, *-within * grow],
    ]
    gaps = (1 / (r + hazard - price.drift) - multiple) * np.repeat(ends, 2)
    below, above, *_ = np.linalg.solve(matching, gaps)
    loss = (
        below * (price.start / lower) ** rising
        if price.start < lower
        else above * (price.start / upper) ** falling
    )
    return Case(problem, multiple * price.start + loss, {"price": ends})


def trigger_band(random: Random) -> Case:
    """A rule pays a fee as soon as the price enters a band."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 1, 15)
    (lower, upper), fee = band(random, price, expiry), between(random, 1, 1000)
    problem = declare(
        {"price": price.process},
        r,
        horizon=expiry,
        payoff=lambda x: fee,
        terminal=lambda x: 0.0,
        decisions=[fd.Stop(when=lambda x: np.minimum(x.price - lower, upper - x.price))],
    )
    distance = math.log((lower if price.start < lower else upper) / price.start)
    value = fee * touch(distance, price.drift - price.sigma**2 / 2, price.sigma, r, expiry)
    return Case(problem, value, {"price": (lower, upper)})


FAMILIES = (lapsing_band, terminal_spike, review_band, trigger_band)
