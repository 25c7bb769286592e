"""The regressions of least-squares Monte Carlo: what waiting is worth on one date, in one mode."""

import itertools
from dataclasses import dataclass

import numpy as np

from fdsolve.arrays import Array

USUAL_DEGREE = {1: 8, 2: 6, 3: 4}
_SQUEEZE = 3.0  # standard deviations; beyond about this the basis levels off, so that no path is an outlier
_PATHS_PER_TERM = 10
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Basis:
    """The payoff, and Chebyshev polynomials of total `degree` in states that were made uncorrelated."""

    centre: Array
    whitening: Array
    degree: int

    @classmethod
    def over(cls, coordinates: Array, degree: int) -> "Basis":
        centre = coordinates.mean(axis=1, keepdims=True)
        deviation = (coordinates - centre).std(axis=1)
        varies = deviation > 1e-10 * np.abs(centre[:, 0])
        standard = np.diag(1 / np.where(varies, deviation, np.inf))
        scaled = standard @ (coordinates - centre)
        sizes, vectors = np.linalg.eigh(scaled @ scaled.T / scaled.shape[1])
        kept = sizes > 1e-9
        while degree and len(_powers(int(kept.sum()), degree)) * _PATHS_PER_TERM > scaled.shape[1]:
            degree -= 1
        return cls(centre, (vectors[:, kept] / np.sqrt(sizes[kept])).T @ standard, degree)

    def terms(self, coordinates: Array, payoff: Array) -> Array:
        """A row for each term, with the payoff last."""
        squeezed = np.tanh(self.whitening @ (coordinates - self.centre) / _SQUEEZE)
        chebyshev = [np.ones_like(squeezed), squeezed]
        for _ in range(self.degree - 1):
            chebyshev.append(2 * squeezed * chebyshev[-1] - chebyshev[-2])
        powers = _powers(len(squeezed), self.degree)
        terms = np.ones((len(powers) + 1, len(payoff)))
        for row, orders in zip(terms, powers, strict=False):
            for axis, order in enumerate(orders):
                if order:
                    row *= chebyshev[order][axis]
        terms[-1] = payoff
        return terms


@dataclass(frozen=True, eq=False)
class Fit:
    """Each row of `coefficients` gives one fitted function."""

    basis: Basis
    coefficients: Array

    def __call__(self, coordinates: Array, payoff: Array) -> Array:
        return self.coefficients @ self.basis.terms(coordinates, payoff)


class Regression:
    """Least squares on a set of paths. Those with large payoffs are noisier, and count for less."""

    def __init__(self, coordinates: Array, payoff: Array, degree: int) -> None:
        self._basis = Basis.over(coordinates, degree)
        self._terms = self._basis.terms(coordinates, payoff)
        size = np.abs(payoff)
        self._weighted = self._terms / (1 + size / (2 * size.mean() or 1.0)) ** 2
        gram = self._weighted @ self._terms.T
        scale = np.sqrt(np.maximum(np.diag(gram), 1e-280))
        self._inverse = np.linalg.inv(gram / np.outer(scale, scale) + _RIDGE * np.eye(len(gram)))
        self._inverse /= np.outer(scale, scale)

    def fit(self, targets: Array) -> tuple[Fit, Array]:
        """The fit to each row of `targets`, and its values on the paths."""
        coefficients = targets @ self._weighted.T @ self._inverse
        return Fit(self._basis, coefficients), coefficients @ self._terms


def _powers(count: int, degree: int) -> list[tuple[int, ...]]:
    return [orders for orders in itertools.product(range(degree + 1), repeat=count) if sum(orders) <= degree]
