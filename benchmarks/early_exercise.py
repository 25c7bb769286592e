"""American and Bermudan options on one GBM, by methods that share nothing with finite differences.

Both rates must be positive. A call is the put with its price and strike, and its two rates, swapped.
Each result is computed at two resolutions, whose gap gives its error.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.optimize import brentq
from scipy.special import expit, ndtr

import fdsolve as fd

SAFETY = 3  # times the gap between two resolutions
SETTLED = 1e-12  # the last change in the logarithm of the boundary
ITERATIONS = 2000
REACH = 8  # standard deviations


class Put(NamedTuple):
    """A put with a strike of 1."""

    r: float
    dividend: float
    sigma: float
    horizon: float

    def d(self, years: Any, log_ratio: Any) -> tuple[Any, Any]:
        """Black and Scholes's d₁ and d₂."""
        spread = self.sigma * np.sqrt(years)
        centre = (log_ratio + (self.r - self.dividend) * years) / spread
        return centre + spread / 2, centre - spread / 2


def density(z: Any) -> Any:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def tanh_sinh(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1), for singular ends. Reversed, the nodes are their distances from 1."""
    z, step = np.linspace(-3.2, 3.2, count, retstep=True)
    nodes = expit(math.pi * np.sinh(z))
    return nodes, step * math.pi * np.cosh(z) * nodes * nodes[::-1]


class Boundary:
    """The log of a put's exercise boundary, by the time left (Andersen, Lake and Offengenden, 2016).

    Its squared fall from the level at expiry is a polynomial in a stretched time. The integral equation
    of value matching is iterated at that polynomial's Chebyshev nodes.
    """

    def __init__(self, put: Put, degree: int) -> None:
        r, q, sigma, horizon = put
        self.degree, self.at_expiry = degree, min(math.log(r / q), 0.0)
        # The boundary nears the perpetual one over this time, which may be far shorter than the horizon.
        self.settling = 1 / (r + (r - q - sigma**2 / 2) ** 2 / (2 * sigma**2))
        self.span = math.asinh((horizon / self.settling) ** 0.25)
        nodes = chebyshev.chebpts2(degree + 1)
        self.fit = np.linalg.inv(chebyshev.chebvander(nodes, degree))[:, 1:]
        left = self.settling * np.sinh(self.span * (nodes[1:] + 1) / 2) ** 4
        shares, weights = tanh_sinh(4 * degree + 1)
        wait, later = np.outer(left, shares), self.interpolation(np.outer(left, shares[::-1]))
        interest, dividends = (rate * np.exp(-rate * wait) * np.outer(left, weights) for rate in (r, q))
        self.fall = sigma * np.sqrt(np.minimum(left, self.settling)) / 2
        for _ in range(ITERATIONS):
            d1, d2 = put.d(left, self.at_expiry - self.fall)
            e1, e2 = put.d(wait, np.sqrt(np.abs(later @ self.fall**2)) - self.fall[:, None])
            above = np.exp(-r * left) * ndtr(d2) + (interest * ndtr(e2)).sum(axis=1)
            below = np.exp(-q * left) * ndtr(d1) + (dividends * ndtr(e1)).sum(axis=1)
            self.fall, before = np.maximum(self.at_expiry - np.log(above / below), 0.0), self.fall
            if np.abs(self.fall - before).max() < SETTLED:
                return
        raise ArithmeticError(f"The boundary of {put} did not settle.")

    def interpolation(self, left: Any) -> np.ndarray:
        stretched = np.arcsinh((left / self.settling) ** 0.25) / self.span
        return chebyshev.chebvander(2 * stretched - 1, self.degree) @ self.fit

    def __call__(self, left: Any) -> np.ndarray:
        return self.at_expiry - np.sqrt(np.abs(self.interpolation(left) @ self.fall**2))


def american_put(put: Put, price: float, degree: int) -> np.ndarray:
    """The value, threshold, delta and gamma: those of the European put, plus the premium's."""
    r, q, sigma, horizon = put
    boundary = Boundary(put, degree)
    threshold = math.exp(boundary(horizon)[0])
    if price <= threshold:
        return np.array([1 - price, threshold, -1.0, 0.0])

    def exchange(years: Any, level: Any, cash: float, shares: float) -> np.ndarray:
        """Value, delta and gamma of getting `cash` for `shares` if the log price is then below `level`."""
        d1, d2 = put.d(years, math.log(price) - level)
        spread, carry = sigma * np.sqrt(years), shares * np.exp(-q * years)
        jump = np.exp(-r * years) * (cash - shares * np.exp(level)) * density(d2) / (price * spread)
        value = cash * np.exp(-r * years) * ndtr(-d2) - carry * price * ndtr(-d1)
        gamma = (carry * density(d1) + jump * d1) / (price * spread)
        return np.array([value, -carry * ndtr(-d1) - jump, gamma])

    nodes, weights = tanh_sinh(40 * degree + 1)
    premium = exchange(horizon * nodes, boundary(horizon * nodes[::-1]), r, q) @ weights * horizon
    value, delta, gamma = exchange(horizon, 0.0, 1.0, 1.0) + premium
    return np.array([value, threshold, delta, gamma])


def bermudan_put(put: Put, price: float, dates: int, order: int) -> float:
    """Exact Gaussian steps between the dates, integrated on each side of the boundary."""
    r, q, sigma, horizon = put
    years = horizon / dates
    drift, spread = (r - q - sigma**2 / 2) * years, sigma * math.sqrt(years)
    points, weights = legendre.leggauss(order)
    nodes, masses = np.zeros(1), np.zeros(1)  # of the next date: log prices, and weighted values

    def held(x: Any) -> Any:
        kernel = density((nodes - drift - np.asarray(x)[..., None]) / spread) / spread
        return math.exp(-r * years) * kernel @ masses

    def gain(x: Any) -> Any:
        return -np.expm1(x) - held(x)

    for date in range(dates, 0, -1):
        centre, likely = math.log(price) + date * drift, REACH * spread * math.sqrt(date)
        half = likely + REACH * spread  # so that the step before loses nothing over the ends
        cuts = np.linspace(centre - half, centre + half, math.ceil(half / spread) + 1)
        if gain(centre - likely) > 0 > gain(centre + likely):
            cuts = np.union1d(cuts, brentq(gain, centre - likely, centre + likely, xtol=1e-14))
        radii = np.diff(cuts)[:, None] / 2
        x = (cuts[:-1, None] + radii * (points + 1)).ravel()
        nodes, masses = x, np.maximum(-np.expm1(x), held(x)) * (radii * weights).ravel()
    return float(held(math.log(price)))


def as_put(option: Any) -> tuple[Put, float, float]:
    """The equivalent put, its price, and the sum of money that its strike stands for."""
    if option.kind == "put":
        put = Put(option.r, option.dividend, option.sigma, option.horizon)
        return put, option.price / option.strike, option.strike
    put = Put(option.dividend, option.r, option.sigma, option.horizon)
    return put, option.strike / option.price, option.price


def american(option: Any) -> dict[str, fd.Estimate]:
    """The value, threshold, delta and gamma of the catalogue's `american-option`, at a finite horizon."""
    put, price, unit = as_put(option)

    def results(degree: int) -> np.ndarray:
        value, threshold, delta, gamma = american_put(put, price, degree)
        if option.kind == "put":
            return np.array([unit * value, unit * threshold, delta, gamma / unit])
        return np.array(
            [unit * value, option.strike / threshold, value - price * delta, price**2 * gamma / unit]
        )

    coarse, fine = results(24), results(40)
    # What the iteration leaves is the same at both resolutions, so their gap does not show it.
    errors = SAFETY * np.abs(fine - coarse) + 1e3 * SETTLED * np.abs(fine)
    return dict(zip(("value", "threshold", "delta", "gamma"), map(fd.Estimate, fine, errors), strict=True))


def bermudan(option: Any) -> dict[str, fd.Estimate]:
    """The value of the catalogue's `american-option`, with exercise on evenly spaced dates."""
    put, price, unit = as_put(option)
    coarse, fine = (unit * bermudan_put(put, price, option.dates, order) for order in (8, 12))
    return {"value": fd.Estimate(fine, SAFETY * abs(fine - coarse) + 1e-14 * unit)}
