"""Root finding and quadrature that the closed forms share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq


def root(function: Callable[[float], Any], lower: float, upper: float) -> float:
    """The sign change between two bounds, to rounding error."""
    return brentq(function, lower, upper, xtol=1e-15 * abs(upper - lower), rtol=1e-14, maxiter=300)


def root_from(function: Callable[[float], Any], start: float, step: float) -> float:
    """The first sign change met on leaving `start` by steps that double."""
    positive = function(start) > 0
    for _ in range(200):
        if (function(start + step) > 0) != positive:
            return root(function, *sorted((start, start + step)))
        start, step = start + step, 2 * step
    raise ArithmeticError("The function never changes sign.")


def first_root(function: Callable[[float], float], start: float, end: float) -> float:
    """Where `function` stops being negative on the way from `start` > 0 to `end`, or else `end`.

    The level is doubled or halved until the sign changes, so `end` may lie on either side.
    """
    if function(start) >= 0:
        return start
    while start != end:
        ahead = min(2 * start, end) if end > start else max(start / 2, end)
        if function(ahead) >= 0:
            return brentq(function, start, ahead, xtol=1e-13 * start)
        start = ahead
    return end


def tanh_sinh(count: int) -> tuple[Any, Any]:
    """Nodes and weights on (0, 1), crowded at both ends to absorb layers and singularities."""
    u, step = np.linspace(-3.0, 3.0, count, retstep=True)
    stretched = np.pi / 2 * np.sinh(u)
    return 1 / (1 + np.exp(-2 * stretched)), step * np.pi / 4 * np.cosh(u) / np.cosh(stretched) ** 2


def normal_density(z: Any) -> Any:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
