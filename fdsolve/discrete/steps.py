"""Time steps, backwards from the horizon or forwards from today."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array

_TRAPEZOID_SHARE = 2 - math.sqrt(2)  # of a TR-BDF2 step, which makes it L-stable with one matrix


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps between `times`, over which nothing changes abruptly.

    A row (implicit, explicit, last, before) of `weights` stands for
    V − implicit·(AV + f) = last·V' + before·V'' + explicit·(AV' + f'), primes marking earlier steps.
    """

    times: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.weights)

    def piece(self, start: int, stop: int) -> "Steps":
        return Steps(self.times[start : stop + 1], self.weights[start:stop])


def between_dates(horizon: float, dates: Iterable[float]) -> list[tuple[float, float]]:
    """The (later, earlier) ends of the stretches between dates, from the horizon back to today."""
    ends = [horizon]
    for date in sorted(dates, reverse=True):
        if tuning.SAME_DATE * horizon < date < ends[-1] - tuning.SAME_DATE * horizon:
            ends.append(date)
    return list(zip(ends, [*ends[1:], 0.0], strict=True)) if horizon > 0 else []


def step_count(dimension: int, obstacle: bool, share: float, refinement: int, factor: float = 1.0) -> int:
    """The steps over a `share` of the horizon, such that their error falls as 1/refinement².

    Splitting an `obstacle` problem by direction is of a lower order, so it takes more of them.
    """
    weight = factor * math.sqrt(share)
    if obstacle and dimension > 1:
        return round(
            max(weight * tuning.SPLIT_STEPS[dimension], 1.0) * refinement ** (2 / tuning.SPLIT_ORDER)
        )
    return refinement * max(1, round(weight * tuning.STEPS[dimension]))


def steps_between(
    later: float, earlier: float, count: int, *, damped_end: bool, implicit: bool = False, split: bool = False
) -> Steps:
    """Crank-Nicolson steps that grow from an implicit one; less so if an obstacle problem is `split`.

    With `damped_end` the last two are taken by TR-BDF2, which removes the ringing that spoils curvatures
    and free boundaries. If `split`, the last few are BDF2 instead and are taken whole, since splitting
    shifts the boundary. With `implicit` all but the first are BDF2, which needs no past operator.
    """
    elapsed, pattern = _unit_steps(count, split, damped_end, implicit)
    times = later - (later - earlier) * elapsed
    times[-1] = earlier
    weights = pattern.copy()
    weights[:, :2] *= later - earlier
    return Steps(times, weights)


def steps_forward(earlier: float, later: float, count: int, first: float, *, shrinking: bool) -> Steps:
    """BDF2 steps that grow from an implicit one, with `count` of them in the `first` years.

    Beyond that they grow geometrically. If `shrinking`, they shorten again towards the end, where the
    boundary of a problem with a horizon moves fast.
    """
    phase = math.asinh(math.sqrt((later - earlier) / first))
    share = np.linspace(0.0, 1.0, count * max(1, round(phase)) + 1)
    times = earlier + first * np.sinh(phase * (np.sin(0.5 * np.pi * share) if shrinking else share)) ** 2
    times[-1] = later
    return Steps(times, step_weights(np.diff(times), range(1, len(times) - 1)))


def step_weights(lengths: Array, backward: Iterable[int]) -> Array:
    """For steps of those `lengths`: one implicit, then Crank-Nicolson, or BDF2 if in `backward`."""
    weights = np.zeros((len(lengths), 4))
    weights[:, 0] = weights[:, 1] = 0.5 * lengths
    weights[:, 2] = 1.0
    weights[0, :2] = lengths[0], 0.0
    for step in backward:
        ratio = float(lengths[step] / lengths[step - 1])
        scale = 1 / (1 + 2 * ratio)
        weights[step] = (
            lengths[step] * (1 + ratio) * scale,
            0.0,
            (1 + ratio) ** 2 * scale,
            -(ratio**2) * scale,
        )
    return weights


@lru_cache
def _unit_steps(count: int, split: bool, damped_end: bool, implicit: bool) -> tuple[Array, Array]:
    """The elapsed times and the weights of steps over one year."""
    elapsed = (np.arange(count + 1) / count) ** (tuning.SPLIT_GRADING if split else tuning.GRADING)
    backward: Iterable[int] = ()
    if implicit:
        backward = range(1, count)
    elif damped_end and split and count > 4:
        backward = range(count - max(3, int(count * tuning.UNSPLIT_SHARE)), count)
    elif damped_end and count > 2:
        a, b, c = elapsed[-3:].tolist()
        ends = [a + _TRAPEZOID_SHARE * (b - a), b, b + _TRAPEZOID_SHARE * (c - b), c]
        elapsed, backward = np.concatenate((elapsed[:-2], ends)), (-3, -1)
    return elapsed, step_weights(np.diff(elapsed), backward)
