"""Integrals and maxima, with their errors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import fdsolve as fd

PANELS = 400
ODE_ERROR = 1e-9  # relative; a thousand times what is asked of each step


def integral(function: Callable[[Any], Any], lower: float, upper: float, cuts: Any = ()) -> fd.Estimate:
    """Gauss's rule at two orders, on panels that end at the `cuts` and shrink towards `lower`."""
    shares = np.union1d(np.linspace(0, 1, PANELS + 1), 0.5 ** np.arange(1, 40))
    ends = np.union1d(lower + (upper - lower) * shares, np.clip(cuts, lower, upper))
    radii = np.diff(ends)[:, None] / 2
    coarse, fine = (
        np.sum(function(ends[:-1, None] + radii * (points + 1)) * radii * weights)
        for points, weights in map(leggauss, (7, 12))
    )
    return fd.Estimate(fine, abs(fine - coarse))


def discounted(flow: Callable[[Any], Any], rate: float, horizon: float, dates: Any = ()) -> fd.Estimate:
    """The present value of an expected flow that is smooth between the `dates`."""
    return integral(lambda t: np.exp(-rate * t) * flow(t), 0, horizon, dates)


def trajectory(slope: Callable[[float, Any], Any], start: float, years: float) -> Callable[[Any], Any]:
    """The solution of a scalar ODE, as a function of time. Allow `ODE_ERROR` for it."""
    path = solve_ivp(slope, (0, years), [start], "DOP853", dense_output=True, rtol=1e-12, atol=1e-13).sol
    return lambda t: path(np.ravel(t)).reshape(np.shape(t))


def highest(function: Callable[[Any], Any], upper: float) -> float:
    """The maximum of a smooth function between 0 and `upper`. Every peak of a dense scan is polished."""
    points = np.linspace(0, upper, 4001)
    values = function(points)
    padded = np.pad(values, 1, constant_values=-np.inf)
    best = values.max()
    for peak in np.flatnonzero((values > padded[:-2]) & (values >= padded[2:])):
        bounds = points[np.clip([peak - 1, peak + 1], 0, len(points) - 1)]
        best = max(best, -minimize_scalar(lambda t: -function(t), bounds=bounds, options={"xatol": 1e-9}).fun)
    return float(best)
