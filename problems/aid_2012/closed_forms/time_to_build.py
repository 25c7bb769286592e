"""The integral equation for the building boundary, and the value that follows from it.

With T the years of work left, the boundary b satisfies

    (β − 1)·b(T)·e^((drift − r)T) = β·max_rate ∫₀ᵀ e^(−rt) N(d) dt,
    d = [ln(b(T)/b(T − t)) + (drift − ½σ²)t]/(σ√t).

It is written b = β/(β − 1)·max_rate·T·e^y, and the smooth y is collocated at Chebyshev points in √T.
"""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize
from scipy.special import log_ndtr, ndtr

from problems.closed_forms.gbm import characteristic_roots
from problems.closed_forms.numerics import normal_density, tanh_sinh

_SHARES, _WEIGHTS = tanh_sinh(201)  # t/T
_ACCURACY = 1e-7


class _Boundary:
    """The boundary for up to `longest` years of work, and the value above it."""

    def __init__(self, sigma: float, drift: float, r: float, rate: float, longest: float, size: int) -> None:
        self.sigma, self.drift, self.r, self.rate, self.longest = sigma, drift, r, rate, longest
        self.beta, _ = characteristic_roots(sigma, drift, r)
        nodes = chebyshev.chebpts1(size)
        years = longest * ((nodes[:, None] + 1) / 2) ** 2
        t = years * _SHARES
        spread = sigma * np.sqrt(t)
        here = chebyshev.chebvander(nodes, size - 1)
        change = here[:, None] - chebyshev.chebvander(self._position(years - t), size - 1)
        offset = (drift - sigma**2 / 2) * t - np.log1p(-_SHARES)
        weights = _WEIGHTS * np.exp(-r * t)
        growth = (r - drift) * years[:, 0]

        def residual(series: Any) -> tuple[Any, Any]:
            d = (change @ series + offset) / spread
            total = np.sum(weights * ndtr(d), axis=1)
            slopes = np.einsum("ij,ijk->ik", weights * normal_density(d) / spread, change)
            return here @ series - growth - np.log(total), here - slopes / total[:, None]

        never_pausing = np.linalg.solve(here, growth + np.log(weights.sum(axis=1)))
        with np.errstate(all="ignore"):
            self.series = optimize.root(residual, never_pausing, jac=True, tol=1e-12).x
            self.error = np.abs(residual(self.series)[0]).max() + np.abs(self.series[-3:]).max()

    def _position(self, years: Any) -> Any:
        return 2 * np.sqrt(years / self.longest) - 1

    def level(self, years: Any) -> Any:
        y = chebyshev.chebval(self._position(years), self.series)
        return self.beta / (self.beta - 1) * self.rate * years * np.exp(y)

    def value(self, project: Any, years: Any) -> Any:
        beta, finished = self.beta, years == 0
        years = np.where(finished, self.longest, years)
        level = self.level(years)
        building = np.maximum(project, level)
        spending = 0.0
        for share, weight in zip(_SHARES, _WEIGHTS, strict=True):
            t = years * share
            spread = self.sigma * np.sqrt(t)
            mean = np.log(building / self.level(years - t)) + (self.drift - self.sigma**2 / 2) * t
            paused = np.exp(beta * mean + (beta * spread) ** 2 / 2 + log_ndtr(-mean / spread - beta * spread))
            spending = spending + weight * np.exp(-self.r * t) * (ndtr(mean / spread) + paused)
        worth = building * np.exp((self.drift - self.r) * years) - self.rate * years * spending
        return np.where(finished, project, worth * (project / building) ** beta)[()]


class Construction:
    """A project with `cost` still to spend. Methods return None if the collocation does not converge."""

    def __init__(self, sigma: float, drift: float, r: float, *, max_rate: float, cost: float) -> None:
        self.max_rate, self.cost = max_rate, cost
        self._boundary = lru_cache(maxsize=24)(partial(_Boundary, sigma, drift, r, max_rate))

    def _covering(self, cost: Any) -> _Boundary | None:
        longest = max(self.cost, float(np.max(cost))) / self.max_rate
        attempts = (self._boundary(longest, size) for size in (24, 48, 96))
        return next((boundary for boundary in attempts if boundary.error < _ACCURACY), None)

    def threshold(self, cost: Any) -> Any:
        return boundary.level(cost / self.max_rate) if (boundary := self._covering(cost)) else None

    def value(self, project: Any, cost: Any) -> Any:
        return boundary.value(project, cost / self.max_rate) if (boundary := self._covering(cost)) else None
