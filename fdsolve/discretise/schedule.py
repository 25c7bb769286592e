"""Time steps, taken backwards from the horizon."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.stage import Stage

_STEPS = {1: 4, 2: 5, 3: 4}  # per unit of refinement, by dimension
_SPLIT_STEPS = {2: 4.0, 3: 3.0}
_TRAPEZOID_SHARE = 2 - math.sqrt(2)


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps between falling `times`, over which nothing changes abruptly.

    A row (implicit, explicit, last, before) of `weights` stands for
    V − implicit·(AV + f) = last·V' + before·V'' + explicit·(AV' + f'), primes marking earlier steps.
    """

    times: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.weights)

    def piece(self, start: int, stop: int) -> "Steps":
        return Steps(self.times[start : stop + 1], self.weights[start:stop])


def periods(horizon: float, dates: Iterable[float]) -> list[tuple[float, float]]:
    """The (later, earlier) ends of the stretches between dates, from the horizon back to today."""
    ends = [horizon]
    for date in sorted(dates, reverse=True):
        if 1e-9 * horizon < date < ends[-1] - 1e-9 * horizon:
            ends.append(date)
    return list(zip(ends, [*ends[1:], 0.0], strict=True)) if horizon > 0 else []


def splits_obstacle(stage: Stage) -> bool:
    return len(stage.names) > 1 and stage.choices.has_obstacle


def step_count(stage: Stage, share: float, refinement: int, factor: float = 1.0) -> int:
    """The steps over a `share` of the horizon, such that their error falls as 1/refinement².

    Splitting an obstacle problem by direction is only of order 4/3, so it takes more of them.
    """
    dimension, weight = len(stage.names), factor * math.sqrt(share)
    if splits_obstacle(stage):
        return round(max(weight * _SPLIT_STEPS[dimension], 1.0) * refinement**1.5)
    return refinement * max(1, round(weight * _STEPS[dimension]))


def steps_between(
    later: float, earlier: float, count: int, *, settle: bool, implicit: bool = False, split: bool = False
) -> Steps:
    """Crank-Nicolson steps that grow from a damped start; less so if an obstacle problem is `split`.

    With `settle` the last two are taken by TR-BDF2, which removes the ringing that spoils curvatures
    and free boundaries. If `split`, the last fifth are BDF2 instead and are taken whole, since splitting
    shifts the boundary. With `implicit` all but the first are BDF2, which needs no past operator.
    """
    elapsed, pattern = _unit_steps(count, split, settle, implicit)
    times = later - (later - earlier) * elapsed
    times[-1] = earlier
    weights = pattern.copy()
    weights[:, :2] *= later - earlier
    return Steps(times, weights)


@lru_cache(maxsize=64)
def _unit_steps(count: int, split: bool, settle: bool, implicit: bool) -> tuple[Array, Array]:
    """The elapsed times and the weights of steps over one year."""
    elapsed = (np.arange(count + 1) / count) ** (1.5 if split else 2.0)
    first_bdf = 1 if implicit else count - max(3, count // 5) if settle and split and count > 4 else count
    settled = 2 * (settle and first_bdf == count > 2)
    if settled:
        a, b, c = elapsed[-3:].tolist()
        elapsed = np.concatenate(
            (elapsed[:-2], [a + _TRAPEZOID_SHARE * (b - a), b, b + _TRAPEZOID_SHARE * (c - b), c])
        )
    lengths = elapsed[1:] - elapsed[:-1]
    weights = np.zeros((len(lengths), 4))
    weights[:, 0] = weights[:, 1] = 0.5 * lengths
    weights[:, 2] = 1.0
    weights[0, :2] = lengths[0], 0.0
    for step in (-3, -1) if settled else range(first_bdf, count):
        ratio = float(lengths[step] / lengths[step - 1])
        scale = 1 / (1 + 2 * ratio)
        weights[step] = (
            lengths[step] * (1 + ratio) * scale,
            0.0,
            (1 + ratio) ** 2 * scale,
            -ratio * ratio * scale,
        )
    return elapsed, weights
