"""The martingale that cancels the noise of a jump.

The gain from a jump is guessed at a few sizes, and joined linearly between them. The martingale adds that
guess at each jump, and takes off its mean times the time that the jump's clock has run. Its mean is 0
whatever the guess. The outer lines run on, and so count the part of a heavy tail that no path draws.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from fdsolve.arrays import Array
from fdsolve.simulation.jumps import Jumper, Round
from fdsolve.simulation.path_model import Points

_SCORES = (-4.0, -2.5, -1.5, -0.7, 0.0, 0.7, 1.5, 2.5, 4.0)  # of the sizes at which the gain is guessed


class JumpNoise:
    """That of one jump on `count` paths. `ids` are places in that batch."""

    def __init__(self, jumper: Jumper, value: Callable[[Points, float], Array], count: int) -> None:
        self._jumper, self._value = jumper, value
        sizes, chances = jumper.atoms
        self._knots = (
            sizes if len(sizes) <= len(_SCORES) else np.unique(jumper.atoms.quantiles(ndtr(_SCORES)))
        )
        below, above, along = self._between(sizes)
        self._shares = np.bincount(
            np.append(below, above), np.append(chances * (1 - along), chances * along), len(self._knots)
        )
        self._gains, self._mean = np.zeros((len(self._knots), count)), np.zeros(count)

    def guess(self, points: Points, ids: Array, t: float) -> None:
        """Fix the gains of those paths until the next guess."""
        count, knots = len(points), self._knots
        repeated = Points(np.tile(points.levels, len(knots)), np.tile(points.modes, len(knots)))
        landing = self._jumper.land(repeated, np.repeat(knots, count), t, checked=False)
        after = landing.cash + np.where(landing.ended, 0.0, self._value(landing.points, t))
        gains = after.reshape(len(knots), count) - self._value(points, t)
        self._gains[:, ids], self._mean[ids] = gains, self._shares @ gains

    def add(self, turn: Round, ids: Array, weight: Array, martingale: Array) -> None:
        """Add a round's increments to the `martingale`."""
        below, above, along = self._between(turn.sizes)
        gains = (1 - along) * self._gains[below, ids[turn.hit]] + along * self._gains[above, ids[turn.hit]]
        martingale[turn.rows] -= weight[turn.rows] * turn.exposure * self._mean[ids[turn.rows]]
        martingale[turn.hit] += weight[turn.hit] * gains

    def _between(self, sizes: Array) -> tuple[Array, Array, Array]:
        """The two knots whose line serves each size, and how far along it that lies."""
        knots = self._knots
        below = knots[1:-1].searchsorted(sizes)
        if len(knots) == 1:
            return below, below, np.zeros(len(sizes))
        return below, below + 1, (sizes - knots[below]) / np.diff(knots)[below]
