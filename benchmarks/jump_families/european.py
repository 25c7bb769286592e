"""Payoffs at a horizon: Poisson mixtures of lognormal prices, and Fourier integrals."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from control_families.case import Case, exact, pick
from families.case import declare
from families.markets import Random, between, discount_rate
from scipy import integrate, special, stats

import fdsolve as fd

from .prices import Leap, Price, exponential, fixed, lognormal, model


def _mixture(price: Price, years: float) -> tuple[Any, Any, Any]:
    """For each count of jumps: its chance, the mean price, and the variance of the price's logarithm."""
    chances, logs, variances = np.ones(1), np.full(1, price.drift * years), np.full(1, price.sigma**2 * years)
    for leap in price.leaps:
        usual, (mean, sd) = leap.rate * years, leap.normal
        reach = 10 * math.sqrt(usual) + 25
        counts = np.arange(max(math.floor(usual - reach), 0), usual + reach)
        chances = np.outer(chances, stats.poisson.pmf(counts, usual)).ravel()
        logs = np.add.outer(logs, counts * (mean + 0.5 * sd**2)).ravel()
        variances = np.add.outer(variances, counts * sd**2).ravel()
    return chances, price.start * np.exp(logs), variances


def _black(forward: Any, strike: Any, variance: Any) -> tuple[Any, Any]:
    """The means of a call and of a digital call."""
    d = (np.log(forward / strike) - 0.5 * variance) / np.sqrt(variance)
    return forward * special.ndtr(d + np.sqrt(variance)) - strike * special.ndtr(d), special.ndtr(d)


def _by_series(price: Price, strike: float, years: float) -> tuple[float, float]:
    chances, forwards, variances = _mixture(price, years)
    call, digital = _black(forwards, strike, variances)
    return chances @ call, chances @ digital


def _integral(function: Callable[[float], complex]) -> float:
    found = integrate.quad(lambda u: function(u).real, 0, np.inf, epsabs=1e-13, epsrel=1e-12, limit=2000)
    return found[0] / math.pi


def _by_transform(price: Price, strike: float, years: float) -> tuple[float, float]:
    def term(u: float) -> complex:
        power = 0.5 + 1j * u
        return np.exp(power * math.log(price.start / strike) + years * price.growth(power)) / power

    forward = price.start * math.exp(years * price.growth(1.0))
    return forward - strike * _integral(lambda u: term(u) / (0.5 - 1j * u)), _integral(term)


def _option(random: Random, leaps: Sequence[Leap], means: Callable[..., tuple[float, float]]) -> Case:
    r, years, kind = discount_rate(random), between(random, 0.1, 5), pick(random, "call", "put", "digital")
    price = Price.growing(between(random, 2, 200), random.uniform(-0.02, r), random.uniform(0.08, 0.4), leaps)
    strike = price.start * math.exp(random.uniform(-1, 1) * price.sigma * math.sqrt(years))
    payoffs = {
        "call": lambda x: np.maximum(x.price - strike, 0),
        "put": lambda x: np.maximum(strike - x.price, 0),
        "digital": lambda x: 1.0 * (x.price > strike),
    }

    def truth() -> Any:
        call, digital = means(price, strike, years)
        put = call + strike - price.start * math.exp(years * price.growth(1.0))
        return exact(value=math.exp(-r * years) * {"call": call, "put": put, "digital": digital}[kind])

    problem = model({"price": price}, r, horizon=years, terminal=payoffs[kind])
    return Case(problem, truth, [kind, f"{years:.2g} years", *price.traits])


def merton(random: Random) -> Case:
    return _option(random, [lognormal(random)], _by_series)


def fixed_sizes(random: Random) -> Case:
    return _option(random, [fixed(random, way) for way in pick(random, [1], [-1], [1, -1])], _by_series)


def kou(random: Random) -> Case:
    return _option(random, [exponential(random, way) for way in (1, -1)], _by_transform)


def spikes(random: Random) -> Case:
    """A call on a price that reverts to a mean, with exponential spikes."""
    mean, speed, rate = between(random, 20, 100), between(random, 0.5, 30), between(random, 0.3, 30)
    sigma, size = mean * random.uniform(0.1, 0.3) * math.sqrt(2 * speed), mean * between(random, 0.1, 2)
    start, strike, years = (
        mean * random.uniform(0.7, 1.5),
        mean * random.uniform(1, 2),
        between(random, 0.2, 2),
    )
    left, tilt = math.exp(-speed * years), min(0.5 / size, 1 / (mean + rate * size / speed))

    def term(u: float) -> complex:
        z = tilt + 1j * u / mean
        normal = z * (mean + (start - mean) * left - strike) + (z * sigma) ** 2 * (1 - left**2) / (4 * speed)
        return np.exp(normal + rate / speed * np.log((1 - z * size * left) / (1 - z * size))) / z**2 / mean

    problem = declare(
        {"price": fd.OU(start=start, mean=mean, speed=speed, sigma=sigma)},
        0.05,
        jumps=[fd.Jump("price", rate=rate, shift=stats.expon(scale=size))],
        horizon=years,
        terminal=lambda x: np.maximum(x.price - strike, 0),
    )
    traits = [f"speed {speed:.2g}", f"rate {rate:.2g}", f"size {size / mean:.2g}"]
    return Case(problem, lambda: exact(value=math.exp(-0.05 * years) * _integral(term)), traits)


def exchange(random: Random) -> Case:
    """The right to swap one price for another, of which one jumps or both do."""
    r, years, rho = discount_rate(random), between(random, 0.25, 3), random.uniform(-0.7, 0.7)
    price, cost = (
        Price.growing(
            100 * random.uniform(0.9, 1.1),
            random.uniform(0, r),
            random.uniform(0.12, 0.35),
            [pick(random, lognormal(random), fixed(random, -1))] * jumping,
        )
        for jumping in pick(random, (1, 0), (0, 1), (1, 1))
    )

    def truth() -> Any:
        (p, ours, v), (q, theirs, w) = _mixture(price, years), _mixture(cost, years)
        variances = np.add.outer(v, w) - 2 * rho * price.sigma * cost.sigma * years
        return exact(value=math.exp(-r * years) * (p @ _black(ours[:, None], theirs, variances)[0] @ q))

    problem = model(
        {"price": price, "cost": cost},
        r,
        rho,
        horizon=years,
        terminal=lambda x: np.maximum(x.price - x.cost, 0),
    )
    return Case(problem, truth, [f"correlation {rho:.2f}", *price.traits, *cost.traits])


FAMILIES = (merton, fixed_sizes, kou, spikes, exchange)
