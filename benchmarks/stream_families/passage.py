"""When an American put is exercised, by an integral equation for the density of the first passage.

The free density of the state at the boundary is a mixture over the times at which it first got there. That
equation of Abel's kind is collocated at Radau's points, on even panels in the logit of the time. A stream is
then its European value, plus the mean gain on exercising early, which vanishes towards the horizon.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from control_families.case import Truth
from early_exercise import SAFETY, Boundary, Put, american_put
from families.laws import Normal
from numpy.polynomial import legendre
from scipy.special import expit, ndtr, roots_jacobi

RESOLUTIONS = ((28, 7, 14.0), (44, 9, 17.0))  # the boundary's degree, a panel's points, and the last logit
PANELS = 20
FLOOR = 1e-7  # the least relative error that is claimed


class Exercise:
    """The best policy for a `put` with a strike of 1, whose log price is at `start`, above the boundary."""

    def __init__(self, put: Put, start: float, degree: int, order: int, last: float) -> None:
        self.put, self.start, self.order, self.boundary = put, start, order, Boundary(put, degree)
        self.value, self.threshold = american_put(put, math.exp(start), degree)[:2]
        distance = (start - math.log(self.threshold)) / (put.sigma * math.sqrt(put.horizon))
        if distance <= 0:
            raise ArithmeticError("The option is exercised today.")
        self.cuts = np.linspace(math.log(distance**2 / 80), last, PANELS + 1)
        self.radius = (self.cuts[1] - self.cuts[0]) / 2

    def chance(self, drift: float, rate: float) -> float:
        """The value of 1 on exercise, at the horizon too, if the log price has this drift."""

        def european(left: Any, y: Any) -> Any:
            return np.exp(-rate * left) * ndtr(-(y + drift * left) / (self.put.sigma * np.sqrt(left)))

        left, masses = self._passages(drift)
        gains = np.exp(-rate * (self.put.horizon - left)) * (1 - european(left, self.boundary(left)))
        return float(european(self.put.horizon, self.start) + np.sum(masses * gains))

    def time(self, drift: float) -> float:
        """The mean time for which the option is held."""
        left, masses = self._passages(drift)
        return float(self.put.horizon - np.sum(masses * left))

    def _logits(self, points: np.ndarray) -> np.ndarray:
        return self.cuts[:-1, None] + self.radius * (points + 1)

    def _passages(self, drift: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes in the time left, and the chance of a first passage that each stands for."""
        horizon, order = self.put.horizon, self.order

        def density(years: Any, rise: Any) -> Any:
            return Normal(drift * years, self.put.sigma * np.sqrt(years)).density(rise)

        logits = self._logits(np.append(roots_jacobi(order - 1, 1, 0)[0], 1.0)).ravel()
        levels = self.boundary(horizon * expit(-logits))
        points, weights = legendre.leggauss(order + 5)
        rows, panels = np.nonzero(np.arange(logits.size)[:, None] // order >= np.arange(PANELS))
        now = logits[rows, None]
        # The square root of the lag in the logit takes away the kernel's singularity.
        far, near = (np.sqrt(np.maximum(now - self.cuts[panels + end, None], 0.0)) for end in (0, 1))
        near[rows // order == panels] = 0.0
        roots = near + (far - near) * (points + 1) / 2
        then = now - roots**2
        years = -horizon * expit(now) * expit(-then) * np.expm1(-(roots**2))
        kernel = density(years, levels[rows, None] - self.boundary(horizon * expit(-then)))
        basis = legendre.legvander((then - self.cuts[panels, None]) / self.radius - 1, order - 1)
        matrix = np.zeros((logits.size, PANELS, order))
        matrix[rows, panels] = np.einsum("pq,pqb->pb", kernel * roots * (far - near) * weights, basis)
        free = density(horizon * expit(logits), levels - self.start)
        series = np.linalg.solve(matrix.reshape(logits.size, -1), free).reshape(PANELS, order)
        masses = series @ legendre.legvander(points, order - 1).T * weights * self.radius
        return horizon * expit(-self._logits(points)), masses


def exercised(put: Put, start: float, results: Callable[[Exercise], Mapping[str, float]]) -> Truth:
    """The `results` at the finer of two resolutions, uncertain by a multiple of their gap."""
    coarse, fine = (results(Exercise(put, start, *resolution)) for resolution in RESOLUTIONS)
    return {
        name: (float(number), float(SAFETY * abs(number - coarse[name]) + FLOOR * abs(number)))
        for name, number in fine.items()
    }


def waiting(put: Put, deviations: float) -> float:
    """The log price that is this many standard deviations of the whole life above today's boundary."""
    return float(Boundary(put, 12)(put.horizon)[0]) + deviations * put.sigma * math.sqrt(put.horizon)
