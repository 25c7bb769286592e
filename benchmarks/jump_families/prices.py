"""Prices whose logarithms have independent increments, from one large jump a decade to 500 small a year."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from families.case import declare
from families.markets import Random, between
from scipy import stats

import fdsolve as fd


class Leap(NamedTuple):
    """A jump by a `factor`, with the mean of each `power` of that.

    Its logarithm may be `normal`, with a mean and a deviation, or exponential with a `pole` of the powers.
    """

    rate: float
    factor: Any
    power: Callable[[Any], Any]
    normal: tuple[float, float] = (0.0, 0.0)
    pole: float = 0.0


class Price(NamedTuple):
    start: float
    drift: float
    sigma: float
    leaps: Sequence[Leap]

    @classmethod
    def growing(cls, start: float, growth: float, sigma: float, leaps: Sequence[Leap]) -> "Price":
        return cls(start, growth - sum(leap.rate * (leap.power(1.0) - 1) for leap in leaps), sigma, leaps)

    @property
    def traits(self) -> list[str]:
        return [f"sigma {self.sigma:.2g}", *(f"rate {leap.rate:.3g}" for leap in self.leaps)]

    def growth(self, power: Any) -> Any:
        """The rate at which the mean of that power of the price grows."""
        jumps = sum(leap.rate * (leap.power(power) - 1) for leap in self.leaps)
        return power * self.drift + 0.5 * self.sigma**2 * power * (power - 1) + jumps


def model(
    prices: dict[str, Price], discount: float, correlation: float | None = None, **members: Any
) -> fd.Problem:
    states = {name: fd.GBM(start=p.start, drift=p.drift, sigma=p.sigma) for name, p in prices.items()}
    jumps = [fd.Jump(name, rate=j.rate, factor=j.factor) for name, p in prices.items() for j in p.leaps]
    return declare(states, discount, correlation, jumps, **members)


def rate_and_size(random: Random) -> tuple[float, float]:
    """Jumps that add a volatility of 5% to 35%, or are typically 35% if that is less."""
    rate = between(random, 0.1, 500)
    return rate, min(between(random, 0.05, 0.35) / math.sqrt(rate), 0.35)


def lognormal(random: Random) -> Leap:
    rate, size = rate_and_size(random)
    angle = random.uniform(0.05, 0.95) * math.pi
    mean, sd = size * math.cos(angle), size * math.sin(angle)
    factor = stats.lognorm(sd, scale=math.exp(mean))
    return Leap(rate, factor, lambda p: np.exp(p * mean + 0.5 * (p * sd) ** 2), (mean, sd))


def fixed(random: Random, way: int) -> Leap:
    rate, size = rate_and_size(random)
    return Leap(rate, math.exp(way * size), lambda p: np.exp(p * way * size), (way * size, 0.0))


def exponential(random: Random, way: int) -> Leap:
    rate, size = rate_and_size(random)
    pole = way * math.sqrt(2) / size
    factor = stats.pareto(pole) if way > 0 else stats.powerlaw(-pole)
    return Leap(rate, factor, lambda p: pole / (pole - p), pole=pole)
