"""Steps, outages and single days, at dates that are mostly not declared."""

import math
from typing import Any

import numpy as np

import fdsolve as fd

from .case import Case, declare
from .laws import grown
from .markets import DAY, Random, any_price, between, discount_rate, horizon_between, trending
from .quadrature import discounted


def stepped_floor(random: Random) -> Case:
    """A guaranteed price is cut several times. Only the first cut is declared."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 8, 30)
    dates = np.sort(random.uniform(0, life, random.integers(2, 7)))
    floors = 1.4 * price.start * np.cumprod(random.uniform(0.75, 0.95, len(dates) + 1))

    def floor(t: Any) -> Any:
        return floors[np.searchsorted(dates, t)]

    problem = declare(
        {"price": price.process},
        r,
        horizon=life,
        flow=lambda x: np.maximum(x.price, floor(x.t)),
        breakpoints={"t": [float(dates[0])]},
    )
    return Case(
        problem, discounted(lambda t: floor(t) + price.at(t).call(floor(t)), r, life, dates), {"t": dates}
    )


def outages(random: Random) -> Case:
    """A plant shuts a few times, for a week to four months, and pays for the repairs meanwhile."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 10, 40)
    cost, repairs = price.start * between(random, 0.4, 1), price.start * random.uniform(0, 0.5)
    starts = random.uniform(0, life - 1, random.integers(1, 5))
    spells = [(start, start + between(random, 7, 120) * DAY) for start in starts]

    def net(t: Any, margin: Any) -> Any:
        return np.where(sum(1 * (start <= t) * (t < end) for start, end in spells), -repairs, margin)

    problem = declare(
        {"price": price.process}, r, horizon=life, flow=lambda x: net(x.t, np.maximum(x.price - cost, 0))
    )
    dates = np.ravel(spells)
    return Case(problem, discounted(lambda t: net(t, price.at(t).call(cost)), r, life, dates), {"t": dates})


def scarcity_days(random: Random) -> Case:
    """On a few single days, the price that a plant gets is many times the usual one."""
    price, r, life = any_price(random), discount_rate(random), horizon_between(random, 1, 10)
    cost, spike = price.start * between(random, 0.8, 1.5), between(random, 5, 50)
    days = random.integers(1, int(life / DAY), random.integers(1, 6))

    def factor(t: Any) -> Any:
        return np.where(np.isin(np.floor(t / DAY), days), spike, 1.0)

    problem = declare(
        {"price": price.process}, r, horizon=life, flow=lambda x: np.maximum(x.price * factor(x.t) - cost, 0)
    )
    dates = np.union1d(days, days + 1) * DAY
    value = discounted(lambda t: factor(t) * price.at(t).call(cost / factor(t)), r, life, dates)
    return Case(problem, value, {"t": dates})


def ruling_day(random: Random) -> Case:
    """A call on carbon permits, whose price moves by 10% to 30% on the day of a court's ruling."""
    price, r, expiry = trending(random), discount_rate(random), horizon_between(random, 0.5, 5)
    strike, date = price.start * between(random, 0.8, 1.3), expiry * random.uniform(0.05, 0.95)
    wild = random.uniform(0.1, 0.3) / math.sqrt(DAY)
    permits = fd.GBM(
        start=price.start,
        drift=price.drift,
        sigma=lambda x: wild if date <= x.t < date + DAY else price.sigma,
    )
    problem = declare(
        {"price": permits}, r, horizon=expiry, terminal=lambda x: np.maximum(x.price - strike, 0)
    )
    law = grown(price.start, price.drift * expiry, price.sigma**2 * (expiry - DAY) + wild**2 * DAY)
    return Case(
        problem, math.exp(-r * expiry) * law.call(strike), {"price": [strike], "t": [date, date + DAY]}
    )


FAMILIES = (stepped_floor, outages, scarcity_days, ruling_day)
