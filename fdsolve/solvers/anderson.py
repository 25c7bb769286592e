"""Anderson's acceleration of an iteration that converges, but slowly."""

import math
from collections.abc import Callable

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.solvers.settings import SolverError
from fdsolve.solvers.system import relative_change

_CYCLING = "the modes or impulses did not settle; a cycle of them may make money without end"


class Anderson:
    """Proposes the next iterate from the last `memory` steps."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._last: tuple[Array, Array] | None = None
        self._moves: list[Array] = []
        self._gains: list[Array] = []

    def next(self, image: Array, residual: Array, weights: Array) -> Array:
        """`image` is the iteration's own result, and `weights` make the `residual` relative."""
        last, self._last = self._last, (image, residual)
        if last is None:
            return image
        self._moves = [*self._moves[1 - self._memory :], image - last[0]]
        self._gains = [*self._gains[1 - self._memory :], residual - last[1]]
        gains = np.array(self._gains)
        gains *= weights
        products = gains @ gains.T
        lengths = np.sqrt(products.diagonal()) + math.sqrt(tuning.TINY)
        scaled = products / np.outer(lengths, lengths) + tuning.ROUNDING * np.eye(len(lengths))
        mixture = np.linalg.solve(scaled, gains @ (residual * weights) / lengths) / lengths
        leap = sum(share * move for share, move in zip(mixture, self._moves, strict=True))
        return image - leap / max(1.0, float(np.abs(leap * weights).mean()) / tuning.ANDERSON.longest_leap)


def fixed_point(
    sweep: Callable[[Array], Array],
    start: Array,
    floor: Callable[[], float],
    tolerance: float,
    failure: str = _CYCLING,
    most: float = math.inf,
) -> float:
    """Iterate `sweep` to its fixed point, in `most` rounds or fewer, and return the last relative change.

    The caller keeps the result of the last sweep. When a mixed step makes matters much worse, the
    iteration goes back to plain sweeps for a while: those converge, being a monotone contraction.
    """
    limits = tuning.ANDERSON
    memory = max(3, min(limits.memory, limits.stored_values // start.size))
    current, anderson = start, Anderson(memory)
    best, best_image, stalled, plain = np.inf, start, 0, 0
    for count in range(int(min(most, limits.most_sweeps))):
        image = sweep(current)
        size = relative_change(image, current, least := floor())
        if not np.isfinite(size):
            break
        if size <= tolerance or (size < limits.near_enough * tolerance and stalled > limits.patience // 4):
            return size
        stalled = 0 if size < best else stalled + 1
        if size < best or plain:
            best, best_image = size, image
        elif size > limits.blow_up * best or stalled > limits.patience:
            current, anderson, plain, stalled = best_image, Anderson(memory), 2 + count // limits.patience, 0
            continue
        plain = max(plain - 1, 0)
        mixed = count and not plain
        current = anderson.next(image, image - current, 1 / (np.abs(image) + least)) if mixed else image
    raise SolverError(failure)
