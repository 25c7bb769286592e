"""Streams under decisions on dates, by exact Gaussian steps of a log price and Gauss's rule."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from families.laws import Normal
from numpy.polynomial.legendre import leggauss
from scipy.optimize import brentq

from .lines import Motion

ORDERS = (12, 9)  # of the rule for a result, and of the one that gives its error
REACH = 9  # standard deviations

Held = Callable[[np.ndarray], np.ndarray]  # by mode, stream and log price; stream 0 is the holder's value
Choices = Callable[[np.ndarray, Held], Sequence[np.ndarray]]  # what each brings, given what is then held


def _rule(cuts: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    (points, weights), radii = leggauss(order), np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + radii * (points + 1)).ravel(), (radii * weights).ravel()


class Calendar(NamedTuple):
    """Streams that are discounted at `rates`, and have `accrued(y, years)` between dates if that is given.

    `kinks` are the log prices at which what accrues is not smooth.
    """

    motion: Motion
    rates: Sequence[float]
    accrued: Callable[[np.ndarray, float], np.ndarray] | None = None
    kinks: Sequence[float] = ()

    def today(
        self, start: float, modes: int, dates: Sequence[tuple[float, Choices]], order: int
    ) -> np.ndarray:
        """Each mode's streams at the log price `start`. The last of the `dates` is the horizon."""
        times = [0.0, *(time for time, _ in dates)]
        sigma, horizon = self.motion.sigma, times[-1]
        half = REACH * sigma * math.sqrt(horizon) + (abs(self.motion.drift) + sigma**2) * horizon
        width = 1.5 * sigma * math.sqrt(np.diff(times).min())
        grid = start + np.linspace(-half, half, math.ceil(2 * half / width) + 1)

        def held(y: np.ndarray) -> np.ndarray:
            return np.zeros((modes, len(self.rates), len(y)))

        for before, (time, choices) in reversed(list(zip(times, dates, strict=False))):
            nodes, weights = _rule(np.union1d(grid, [*self.kinks, *_ties(choices, held, grid)]), order)
            offered = np.array(choices(nodes, held))
            best = np.take_along_axis(offered, offered[:, :, :1].argmax(axis=0)[None], axis=0)[0]
            held = self._step(nodes, best * weights, time - before)
        return held(np.array([start]))[..., 0]

    def _step(self, nodes: np.ndarray, masses: np.ndarray, years: float) -> Held:
        law = Normal(self.motion.drift * years, self.motion.sigma * math.sqrt(years))
        masses = masses * np.exp(-years * np.array(self.rates))[:, None]
        return lambda y: (
            masses @ law.density(nodes[:, None] - y) + (self.accrued(y, years) if self.accrued else 0)
        )


def _ties(choices: Choices, held: Held, grid: np.ndarray) -> list[float]:
    """The log prices at which any two choices are worth the same to the holder, in any mode."""

    def gap(y: float, first: int, second: int, mode: int) -> float:
        offered = choices(np.array([y]), held)
        return offered[first][mode, 0, 0] - offered[second][mode, 0, 0]

    values, ties = np.array(choices(grid, held))[:, :, 0], []
    for first, second in combinations(range(len(values)), 2):
        gaps = values[first] - values[second]
        for mode, cell in np.argwhere(gaps[:, :-1] * gaps[:, 1:] < 0):
            ties.append(brentq(gap, *grid[cell : cell + 2], (first, second, mode), xtol=1e-14))
    return ties


def first_review(
    motion: Motion,
    every: float,
    rate: float,
    cash: Callable[[Any], Any],
    distances: Sequence[float],
    order: int,
) -> np.ndarray:
    """The value of `cash(overshoot)` at the first later review that finds the motion above a level.

    Wiener and Hopf's equation in the distance below the level is solved by Nyström's method. Far below, the
    solution is one exponential, which closes the system.
    """
    law = Normal(motion.drift * every, motion.sigma * math.sqrt(every))
    decay = (math.sqrt(motion.drift**2 + 2 * rate * motion.sigma**2) - motion.drift) / motion.sigma**2
    panels = 12 + math.ceil(max(distances) / (1.5 * law.sd))
    nodes, weights = _rule(1.5 * law.sd * np.arange(panels + 1), order)
    outside, masses = _rule(1.5 * law.sd * np.arange(9), order)
    tail = outside + 1.5 * law.sd * panels

    def step(start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kernel = law.density(start[:, None] - nodes) * weights
        kernel[:, -1] += law.density(start[:, None] - tail) @ (masses * np.exp(decay * (nodes[-1] - tail)))
        paid = law.density(start[:, None] + outside) @ (masses * cash(outside))
        return math.exp(-rate * every) * kernel, math.exp(-rate * every) * paid

    kernel, paid = step(nodes)
    solution = np.linalg.solve(np.eye(len(nodes)) - kernel, paid)
    kernel, paid = step(np.array(distances))
    return kernel @ solution + paid
