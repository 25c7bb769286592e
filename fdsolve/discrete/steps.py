"""Time steps, backwards from the horizon or forwards from today."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.tuning import TAPER

Ending = Literal["plain", "damped", "long", "tapered"]
_TRAPEZOID_SHARE = 2 - math.sqrt(2)  # of a TR-BDF2 step, which makes it L-stable with one matrix


class Period(NamedTuple):
    """A stretch of time that starts with an implicit step, and its number of steps.

    They grow evenly unless the share of it that has `elapsed` after each is given. There, a step of no
    length carries the data across a jump.
    """

    later: float
    earlier: float
    steps: int
    elapsed: Array | None = None


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps between `times`, within each of which nothing changes abruptly.

    A row (implicit, explicit, last, before) of `weights` stands for
    V − implicit·(AV + f) = last·V' + before·V'' + explicit·(AV' + f'), primes marking earlier steps.
    A state with no noise may be `carried` through so many years, up to the new time, in each.
    Some that have no length may be `dates`, which then has the index of each, and −1 for the other steps.
    """

    times: Array
    weights: Array
    carried: Array | None = None
    dates: Array | None = None

    def __len__(self) -> int:
        return len(self.weights)

    def piece(self, start: int, stop: int) -> "Steps":
        carried, dates = (None if each is None else each[start:stop] for each in (self.carried, self.dates))
        return Steps(self.times[start : stop + 1], self.weights[start:stop], carried, dates)


def steps_between(period: Period, *, ending: Ending, implicit: int = 0, split: bool = False) -> Steps:
    """Crank-Nicolson steps that grow from an implicit one; less so if an obstacle problem is `split`.

    A "damped" ending takes the last two by TR-BDF2, which removes the ringing that spoils curvatures. A
    "long" one takes a share of the steps by BDF2, and whole: a moving free boundary excites more ringing at
    every step, and splitting shifts it. A "tapered" one costs far less: ever shorter split steps each damp
    their own wavelength, and leave the boundary clean though not the curvatures. With `implicit`, so many
    are implicit and the rest BDF2, which needs no past operator.
    """
    later, earlier, _, _ = period
    elapsed, pattern = _pattern(period, split, ending, implicit)
    times = later - (later - earlier) * elapsed
    times[-1] = earlier
    weights = pattern.copy()
    weights[:, :2] *= later - earlier
    return Steps(times, weights)


def steps_through(periods: Sequence[Period], ending: Ending) -> Steps:
    """Those of `periods` that follow each other, with the date at the later end of each as a step."""
    shares, patterns = zip(*(_pattern(period, False, ending, 0) for period in periods), strict=True)
    counts, (later, earlier) = np.array([*map(len, shares)]), np.array([period[:2] for period in periods]).T
    lengths, ends = np.repeat(later - earlier, counts), np.cumsum(counts)
    times = np.append(later[0], np.repeat(later, counts) - lengths * np.concatenate(shares))
    weights, dates = np.zeros((ends[-1], 4)), np.full(ends[-1], -1)
    times[ends], dates[ends - counts] = earlier, np.arange(len(periods))
    weights[dates < 0] = np.concatenate(patterns)
    weights[:, :2] *= lengths[:, None]
    return Steps(times, weights, dates=dates)


def centred_steps(period: Period, damped: tuple[bool, bool]) -> Steps:
    """Even Crank-Nicolson steps, of which the first and the last may be `damped`.

    Such a step is two implicit halves, and a state is carried through it at once, between them.
    """
    later, earlier, count, given = period
    elapsed = np.linspace(0.0, 1.0, count + 1) if given is None else given
    halved = np.unique(np.flatnonzero(np.diff(elapsed))[[0, -1]][list(damped)])
    elapsed = np.insert(elapsed, halved + 1, 0.5 * (elapsed[halved] + elapsed[halved + 1]))
    lengths, implicit = (
        (later - earlier) * np.diff(elapsed),
        (halved + np.arange(len(halved)))[:, None] + [0, 1],
    )
    weights = step_weights(lengths, np.arange(0))
    weights[0, :2] = 0.5 * lengths[0]
    weights[implicit, 0], weights[implicit, 1] = lengths[implicit], 0.0
    lengths[implicit] *= [0.0, 2.0]
    return Steps(np.append(later - (later - earlier) * elapsed[:-1], earlier), weights, lengths)


def steps_forward(earlier: float, later: float, count: int, first: float, *, shrinking: bool) -> Steps:
    """BDF2 steps that grow from an implicit one, with `count` of them in the `first` years.

    Beyond that they grow geometrically. If `shrinking`, they shorten again towards the end, where the
    boundary of a problem with a horizon moves fast.
    """
    phase = math.asinh(math.sqrt((later - earlier) / first))
    share = np.linspace(0.0, 1.0, count * max(1, round(phase)) + 1)
    times = earlier + first * np.sinh(phase * (np.sin(0.5 * np.pi * share) if shrinking else share)) ** 2
    times[-1] = later
    return Steps(times, step_weights(np.diff(times), np.arange(1, len(times) - 1)))


def step_weights(lengths: Array, backward: Array) -> Array:
    """For steps of those `lengths`: one implicit, then Crank-Nicolson, or BDF2 if in `backward`."""
    weights = np.zeros((len(lengths), 4))
    weights[:, 0] = weights[:, 1] = 0.5 * lengths
    weights[:, 2] = 1.0
    weights[0, :2] = lengths[0], 0.0
    ratio = lengths[backward] / lengths[backward - 1]
    rows = [lengths[backward] * (1 + ratio), 0 * ratio, (1 + ratio) ** 2, -(ratio**2)]
    weights[backward] = np.transpose(rows / (1 + 2 * ratio))
    return weights


def grading(split: bool) -> float:
    """The time that has elapsed in a period is this power of the step's number."""
    return tuning.SPLIT_GRADING if split else tuning.GRADING


def _pattern(period: Period, split: bool, ending: Ending, implicit: int) -> tuple[Array, Array]:
    if period.elapsed is None:
        return _even_steps(period.steps, split, ending, implicit)
    return _unit_steps(period.elapsed, split, ending, implicit)


@lru_cache
def _even_steps(count: int, split: bool, ending: Ending, implicit: int) -> tuple[Array, Array]:
    return _unit_steps((np.arange(count + 1) / count) ** grading(split), split, ending, implicit)


def _unit_steps(elapsed: Array, split: bool, ending: Ending, implicit: int) -> tuple[Array, Array]:
    """The elapsed times and the weights of steps over one year."""
    count = len(elapsed) - 1
    backward = np.arange(0)
    if implicit:
        backward = np.arange(implicit, count)
    elif ending == "long" and count > 4:
        backward = np.arange(count - max(2 + split, int(count * tuning.BDF2_SHARE[split])), count)
    elif ending == "tapered":
        elapsed = _tapered(elapsed)
    elif ending != "plain" and count > 2:
        last = np.flatnonzero(np.diff(elapsed))[-2:]
        inner = elapsed[last] + _TRAPEZOID_SHARE * (elapsed[last + 1] - elapsed[last])
        elapsed, backward = np.insert(elapsed, last + 1, inner), last + np.array([1, 2])
    lengths = np.diff(elapsed)
    # BDF2 cannot reach back across a jump, and is unstable after a far shorter step.
    smooth = (lengths[backward] > 0) & (lengths[backward] < tuning.STEP_RATIO * lengths[backward - 1])
    weights = step_weights(lengths, backward[smooth])
    weights[:implicit, 0], weights[:implicit, 1] = lengths[:implicit], 0.0
    return elapsed, weights


def _tapered(elapsed: Array) -> Array:
    """The last few steps since any jump give way to more, which shrink ever faster."""
    lengths = np.diff(elapsed)
    since = len(lengths) - 1 - np.flatnonzero(lengths == 0).max(initial=0)
    span = max(TAPER.least, round(TAPER.share * len(lengths)))
    first = len(lengths) - min(span, since)
    shares = np.cumsum(np.exp(-((np.arange(round(TAPER.more * span)) / span) ** TAPER.power)))
    tail = elapsed[first] + (elapsed[-1] - elapsed[first]) * shares / shares[-1]
    return np.append(elapsed[: first + 1], tail) if since else elapsed
