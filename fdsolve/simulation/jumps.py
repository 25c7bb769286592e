"""The jumps of a batch of paths, while everything else stands still.

A time step is split as Strang's is: jumps for half its length, the move between jumps, and jumps for the
other half. Each jump has a Poisson clock of rate 1 on each path, which runs as fast as the jump's rate. That
is read anew after every landing.

A shift of an OU state fades at a known speed. If only the dates matter, all such jumps come after the move,
each faded for the time that is left, which is exact however long the step.
"""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.mesh.levels import counting, decimals
from fdsolve.model.conditions import Linear
from fdsolve.model.jumps import Jumping
from fdsolve.model.processes import OU
from fdsolve.simulation.edges import Landing, ends_of, has_ends, landing_on
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.steps import FURTHEST

_FINENESS = 512  # sizes are drawn from 40000 atoms of a continuous law, which miss no chance by 1e-4
_MOST_AT_ONCE = 1e4  # jumps of one path in half a step: a rate that is a function has then run away
_STRIDE, _MIXERS = 0x9E3779B97F4A7C15, ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


class Round(NamedTuple):
    """The clocks at `rows` ran for their `exposure`, and those that were `hit` jumped by those `sizes`."""

    rows: Array
    exposure: Array
    hit: Array
    sizes: Array
    landing: Landing


class Jumper:
    """One jump on `count` paths. Each path has its own stream of waits and sizes, which a `twin` repeats."""

    def __init__(
        self, model: PathModel, jump: Jumping, fading: float, count: int, rng: np.random.Generator
    ) -> None:
        self._fading = fading
        self.shares = (0.0, 1.0) if fading else (0.5, 0.5)  # of a step: before its move, and after
        self._model, self.jump, self.atoms = model, jump, jump.law.atoms(_FINENESS)
        self._below, self._ends = np.cumsum(self.atoms.chances)[:-1], ends_of(model.stage, jump.axis)
        self._streams = rng.integers(2**64, size=count, dtype=np.uint64)
        self._waits = rng.standard_exponential(count)
        self._decimals = None  # a count is rounded as its levels are
        if (name := model.stage.names[jump.axis]) in counting(model.stage):
            size = abs(model.stage.today[name]) + np.abs(self.atoms.sizes).max()
            self._decimals = decimals(size)

    def twin(self) -> "Jumper":
        twin = copy.copy(self)
        twin._streams, twin._waits = self._streams.copy(), self._waits.copy()
        return twin

    def rounds(self, points: Points, ids: Array, weight: Array, t: float, years: float) -> Iterator[Round]:
        """Move the `points` in place, each by at most one jump a round, until the `years` have passed.

        `ids` are their places in the batch. A point jumps no more once the caller has set its `weight` to 0.
        """
        rows, axis = np.flatnonzero(weight * years), self.jump.axis
        left = np.full(len(rows), years)
        while rows.size:
            due, waits = left * self._rate(points, rows, t, years), self._waits[ids[rows]]
            exposure, jumps = np.minimum(due, waits), np.flatnonzero(waits < due)
            self._waits[ids[rows]] = waits - exposure
            hit, left = rows[jumps], left[jumps] * (1 - waits[jumps] / due[jumps])
            self._waits[ids[hit]] = -np.log1p(-self._uniform(ids[hit]))
            sizes = self.atoms.sizes[self._below.searchsorted(self._uniform(ids[hit]), side="right")]
            faded = sizes * np.exp(-self._fading * left) if self._fading else sizes
            landing = self.land(points.take(hit), faded, t, checked=True)
            points.levels[axis, hit] = landing.points.levels[axis]
            yield Round(rows, exposure, hit, sizes, landing)
            alive = weight[hit] > 0
            rows, left = hit[alive], left[alive]

    def land(self, points: Points, sizes: Array, t: float, *, checked: bool) -> Landing:
        model, axis = self._model, self.jump.axis
        before = points.levels[axis]
        levels = np.minimum(np.maximum(self.jump.landing(before, sizes), -FURTHEST), FURTHEST)
        levels = levels if self._decimals is None else levels.round(self._decimals)
        slack = np.abs(before) * (not self.jump.multiplies)
        landing = landing_on(model, points.with_level(axis, levels), t, [axis], slack=slack)
        if checked:
            self._check_range(before, levels, landing.points.levels[axis])
        return landing

    def _check_range(self, before: Array, levels: Array, inside: Array) -> None:
        stage, axis = self._model.stage, self.jump.axis
        past = levels - inside
        if not past.any():
            return
        for outward, condition in zip((-1, 1), stage.conditions[axis], strict=True):
            out = outward * past > tuning.SAME_LEVEL * (np.abs(before) + np.abs(inside))
            if out.any() and all(end.outward != outward for end in self._ends):
                lower, upper = stage.limits(axis)
                cure = "Paths cannot follow fd.Linear there. " * isinstance(condition, Linear)
                raise InputError(
                    f"On a simulated path, {self.jump.label} takes {stage.names[axis]!r} out of its range, "
                    f"{lower:g} to {upper:g}, to {levels[out][0]:g}. {cure}Give it sizes that keep the state "
                    "inside, a rate of 0 where they would not, or an fd.Value or fd.Slope in boundary()."
                )

    def _rate(self, points: Points, rows: Array, t: float, years: float) -> Any:
        if not callable(self.jump.declared.rate):
            return self.jump.declared.rate
        rate = self._model.each(self.jump.rate, points.take(rows), t)
        if rate.max() * years > _MOST_AT_ONCE:
            raise InputError(
                f"The rate of {self.jump.label} reaches {rate.max():.3g} a year on a simulated path, which "
                "is too many jumps to follow: cap it with np.minimum."
            )
        return rate

    def _uniform(self, ids: Array) -> Array:
        """The next number in [0, 1) of those paths' streams, by SplitMix64."""
        self._streams[ids] = bits = self._streams[ids] + np.uint64(_STRIDE)
        for shift, factor in _MIXERS:
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return (bits >> np.uint64(11)) * 2.0**-53


def jumpers_of(model: PathModel, count: int, rng: np.random.Generator, *, continuous: bool) -> list[Jumper]:
    """A `continuous` rule is asked between dates too."""
    exact = only_dates_matter(model, continuous=continuous)
    return [Jumper(model, jump, exact * fading(model, jump.axis), count, rng) for jump in model.stage.jumps]


def only_dates_matter(model: PathModel, *, continuous: bool) -> bool:
    """Whether no rule, edge or rate of a jump looks at the paths between dates."""
    varies = any(callable(jump.declared.rate) for jump in model.stage.jumps)
    asked = model.forced or (continuous and (model.stage.choices.has_obstacle or model.stage.choices.control))
    return not (varies or asked or has_ends(model.stage))


def fading(model: PathModel, axis: int) -> float:
    """The constant speed at which all the jumps of a state fade, or 0."""
    process, scaled = model.stage.processes[axis], any(jump.multiplies for jump in model.stage.jumps_in(axis))
    return 0.0 if type(process) is not OU or callable(process.speed) or scaled else process.speed
