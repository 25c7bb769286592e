"""Perpetual options and barriers, whose values are sums of powers of the price.

That holds if any jumps towards the boundary are exponential in the logarithm. Those away from it may be of
any law. The options follow from the law of the price's extreme (Mordecki, 2002).
"""

from collections.abc import Callable, Sequence

import numpy as np
from control_families.case import Case, Truth, exact, pick
from families.markets import Random, between, discount_rate
from scipy.optimize import brentq

import fdsolve as fd

from .prices import Leap, Price, exponential, fixed, model

_HAIR = 1e-13


def _powers(excess: Callable[[float], float], way: int, pole: float) -> np.ndarray:
    """The roots of `excess` on one side of 0. One lies before any `pole`, and one beyond if it creeps."""
    near, found = abs(pole), []
    if pole:
        found.append(brentq(lambda p: excess(way * p), 0, near * (1 - _HAIR), xtol=_HAIR))
    for far in near + np.geomspace(1, 1e7, 24):
        if excess(way * far) > 0:
            found.append(brentq(lambda p: excess(way * p), near * (1 + _HAIR), far, xtol=_HAIR))
            break
    return way * np.array(found)


def _option(powers: np.ndarray, pole: float, start: float, strike: float) -> Truth:
    """A call if the `powers` are positive, and otherwise a put."""

    def factor(p: float, others: np.ndarray) -> float:
        return float(np.prod(others / (others - p))) * (1 - p / pole if pole else 1)

    way, level = np.sign(powers[0]), strike * factor(1, powers)
    terms = [factor(p, powers[powers != p]) * (start / level) ** p / abs(p - 1) for p in powers]
    return exact(
        value=strike * sum(terms) if way * start < way * level else way * (start - strike), threshold=level
    )


def _stopping(random: Random, way: int, leaps: Sequence[Leap], sigma: float) -> Case:
    r, pole = discount_rate(random), sum(leap.pole for leap in leaps if way * leap.pole > 0)
    price = Price.growing(between(random, 2, 200), random.uniform(-0.02, r - 0.02), sigma, leaps)
    strike = price.start * random.uniform(0.8, 1.2)
    problem = model({"price": price}, r, payoff=lambda x: way * (x.price - strike))
    return Case(
        problem,
        lambda: _option(_powers(lambda p: price.growth(p) - r, way, pole), pole, price.start, strike),
        ["call" if way > 0 else "put", f"drift {price.drift:.2g}", *price.traits],
    )


def kou_options(random: Random) -> Case:
    leaps = [exponential(random, way) for way in (1, -1)]
    return _stopping(random, pick(random, 1, -1), leaps, random.uniform(0.05, 0.35))


def setbacks(random: Random) -> Case:
    """Jumps of a fixed size away from the threshold, which may end the project."""
    way, ruin = pick(random, 1, -1), Leap(between(random, 0.02, 0.5), 0.0, lambda p: 0.0 * p)
    leap = ruin if way > 0 and random.random() < 0.3 else fixed(random, -way)
    return _stopping(random, way, [leap], random.uniform(0.05, 0.35))


def no_noise(random: Random) -> Case:
    """Where the drift leads away from the threshold, only a jump gets there, and smooth pasting fails."""
    way = pick(random, 1, -1)
    return _stopping(
        random, way, [exponential(random, way)] + [fixed(random, -way)] * pick(random, 0, 0, 1), 0.0
    )


def barriers(random: Random) -> Case:
    """A coupon until the price falls below a barrier, and then a share of the price where it lands."""
    r, fall, share = discount_rate(random), exponential(random, -1), random.uniform(0.2, 0.9)
    leaps = [fall] + [pick(random, exponential, fixed)(random, 1)] * pick(random, 0, 1)
    price = Price.growing(100.0, random.uniform(-0.02, 0.05), random.uniform(0.05, 0.3), leaps)
    barrier, annuity = random.uniform(40, 95), random.uniform(60, 120)

    def truth() -> Truth:
        powers = _powers(lambda p: price.growth(p) - r, -1, fall.pole)
        wanted = share * barrier * np.array([1, fall.power(1)]) - annuity
        weights = np.linalg.solve([np.ones(2), fall.power(powers)], wanted)
        return exact(value=annuity + weights @ (price.start / barrier) ** powers)

    default = {"price": (fd.Value(lambda x: share * x.price, at=barrier), None)}
    return Case(model({"price": price}, r, flow=lambda x: r * annuity, boundary=default), truth, price.traits)


def breakthroughs(random: Random) -> Case:
    """The option to pay a random cost for a random price. The value is the cost times one of their ratio."""
    r, rho, jumping = discount_rate(random), random.uniform(-0.6, 0.6), pick(random, (1, 0), (0, 1), (0, 1))
    rise, fall = exponential(random, 1), exponential(random, -1)
    price, cost = (
        Price.growing(100.0, random.uniform(-0.02, r - 0.03), random.uniform(0.1, 0.3), [leap] * count)
        for leap, count in zip((rise, fall), jumping, strict=True)
    )
    pole = rise.pole if jumping[0] else 1 - fall.pole

    def excess(p: float) -> float:
        return price.growth(p) + cost.growth(1 - p) + rho * price.sigma * cost.sigma * p * (1 - p) - r

    problem = model(
        {"price": price, "cost": cost},
        r,
        rho,
        payoff=lambda x: x.price - x.cost,
        quantities={"threshold": fd.Threshold("price")},
    )
    traits = [f"correlation {rho:.2f}", *price.traits, *cost.traits]
    return Case(problem, lambda: _option(_powers(excess, 1, pole), pole, 100.0, 100.0), traits)


FAMILIES = (kou_options, setbacks, no_noise, barriers, breakthroughs)
