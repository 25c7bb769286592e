"""Closed forms for Gaussian and lognormal variables. Their parameters may be arrays."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import log_ndtr, ndtr


class Normal(NamedTuple):
    mean: Any
    sd: Any

    def density(self, level: Any) -> Any:
        return np.exp(-(((level - self.mean) / self.sd) ** 2) / 2) / (self.sd * math.sqrt(2 * math.pi))

    def within(self, lower: Any, upper: Any) -> Any:
        return ndtr((upper - self.mean) / self.sd) - ndtr((lower - self.mean) / self.sd)

    def call(self, strike: Any) -> Any:
        """E max(X − strike, 0)."""
        return (self.mean - strike) * self.within(strike, math.inf) + self.sd**2 * self.density(strike)


class Lognormal(NamedTuple):
    """The exponential of the normal variable `log`."""

    log: Normal

    @property
    def mean(self) -> Any:
        return np.exp(self.log.mean + self.log.sd**2 / 2)

    def within(self, lower: Any, upper: Any) -> Any:
        return self.log.within(np.log(lower), np.log(upper))

    def call(self, strike: Any) -> Any:
        """E max(X − strike, 0)."""
        d = (self.log.mean - np.log(strike)) / self.log.sd
        return self.mean * ndtr(d + self.log.sd) - strike * ndtr(d)

    def put(self, strike: Any) -> Any:
        return self.call(strike) - self.mean + strike


def grown(start: float, growth: Any, variance: Any) -> Lognormal:
    """A GBM, given the integrals over time of its drift and of its squared volatility."""
    return Lognormal(Normal(math.log(start) + growth - variance / 2, np.sqrt(variance)))


def annuity(rate: float, years: Any) -> Any:
    return -np.expm1(-rate * years) / rate


def reverted(start: float, mean: float, speed: float, sigma: float, years: Any) -> Normal:
    """An OU process after some years."""
    return Normal(mean + (start - mean) * np.exp(-speed * years), sigma * np.sqrt(annuity(2 * speed, years)))


def driven(start: Any, constant: Any, matrix: Any, noise: Any, years: float) -> Normal:
    """The last state of dX = (constant + matrix·X) dt + dW, where `noise` is the covariance of W."""
    size, matrix = len(start), np.asarray(matrix)

    def advance(slope: Any, source: Any, first: Any) -> float:
        """The last entry of y, where y′ = slope·y + source."""
        system = np.vstack([np.column_stack([slope, source]), np.zeros(len(first) + 1)])
        return float(expm(system * years)[-2] @ [*first, 1.0])

    lyapunov = np.kron(matrix, np.eye(size)) + np.kron(np.eye(size), matrix)
    variance = advance(lyapunov, np.ravel(noise), np.zeros(size**2))
    return Normal(advance(matrix, constant, start), math.sqrt(variance))


def powers(drift: float, sigma: float, rate: float) -> tuple[float, float]:
    """The negative and the positive p for which the discounted X^p of a GBM is a martingale."""
    centre = 0.5 - drift / sigma**2
    radius = math.sqrt(centre**2 + 2 * rate / sigma**2)
    return centre - radius, centre + radius


def touch(distance: float, drift: float, sigma: float, rate: float, years: float) -> float:
    """The value of 1 paid when a Brownian motion first moves by a signed `distance`, if within `years`."""
    towards, distance = drift * math.copysign(1, distance), abs(distance)
    speed, spread = math.sqrt(drift**2 + 2 * rate * sigma**2), sigma * math.sqrt(years)
    return sum(
        math.exp(distance * (towards - v) / sigma**2 + log_ndtr((v * years - distance) / spread))
        for v in (speed, -speed)
    )
