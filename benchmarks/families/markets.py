"""Random ingredients that the families share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import fdsolve as fd

from .laws import Lognormal, grown, reverted

Random = np.random.Generator
DAY = 1 / 365


class Price(NamedTuple):
    """A lognormal price. It grows at `drift`, or, given a `speed`, its logarithm reverts to `level`'s."""

    start: float
    sigma: float
    drift: float = 0.0
    speed: float = 0.0
    level: float = 1.0

    @property
    def process(self) -> fd.GBM:
        return self.named("price")

    def named(self, name: str) -> fd.GBM:
        def pull(x: fd.State) -> Any:
            return self.speed * np.log(self.level / getattr(x, name))

        return fd.GBM(start=self.start, drift=pull if self.speed else self.drift, sigma=self.sigma)

    def at(self, t: Any) -> Lognormal:
        if not self.speed:
            return grown(self.start, self.drift * t, self.sigma**2 * t)
        mean = math.log(self.level) - self.sigma**2 / (2 * self.speed)
        return Lognormal(reverted(math.log(self.start), mean, self.speed, self.sigma, t))

    def quantile(self, t: float, deviations: float) -> float:
        """The level that is this many standard deviations from the median at time t."""
        mean, sd = self.at(t).log
        return math.exp(mean + deviations * sd)


def between(random: Random, lower: float, upper: float) -> float:
    """A log-uniform number."""
    return lower * (upper / lower) ** random.random()


def either_sign(random: Random, lower: float, upper: float) -> float:
    return random.uniform(lower, upper) * float(random.choice([-1, 1]))


def discount_rate(random: Random) -> float:
    return random.uniform(0.04, 0.1)


def trending(random: Random) -> Price:
    """Its drift is below any `discount_rate`."""
    return Price(between(random, 2, 200), random.uniform(0.12, 0.4), drift=random.uniform(-0.02, 0.02))


def reverting(random: Random) -> Price:
    start, sigma, speed = between(random, 2, 200), random.uniform(0.2, 0.7), between(random, 0.3, 3)
    return Price(start, sigma, speed=speed, level=start * between(random, 0.7, 1.4))


def any_price(random: Random) -> Price:
    return trending(random) if random.random() < 0.5 else reverting(random)


def horizon_between(random: Random, lower: float, upper: float) -> float:
    """Half are whole years, at which evenly spaced samples can keep meeting one season."""
    years = between(random, lower, upper)
    return float(math.ceil(years)) if random.random() < 0.5 else years


def season(random: Random) -> Callable[[Any], Any]:
    """A positive factor that swings about 1 once a year, and often peaks at New Year."""
    swing, peak = random.uniform(0.1, 0.6), random.choice([0.0, 0.25, random.random()])
    return lambda t: 1 + swing * np.cos(2 * np.pi * (t - peak))


def band(random: Random, price: Price, t: float) -> tuple[float, float]:
    """A range of prices 2% to 30% wide, which leaves out today's but may well be reached by time t."""
    side = float(random.choice([-1, 1]))
    near = price.start * math.exp(side * random.uniform(0.3, 1.8) * price.at(t).log.sd)
    far = near * (1 + between(random, 0.02, 0.3)) ** side
    return min(near, far), max(near, far)


def inside(level: Any, ends: tuple[float, float]) -> Any:
    return (level > ends[0]) & (level < ends[1])
