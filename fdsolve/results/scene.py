"""A solution as a picture reads it: at any points, on the finest grids that can be had."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from fdsolve.adapt.estimator import Ladder
from fdsolve.arrays import Array
from fdsolve.discrete.grid import thinned
from fdsolve.discrete.window import Coverage, Ranges
from fdsolve.errors import InputError
from fdsolve.functionals.level_set import sample
from fdsolve.functionals.reader import Point
from fdsolve.results.contents import Boundary, Contents
from fdsolve.results.later import not_kept
from fdsolve.results.record import Record

_CLOSE = 0.05  # of the horizon: a kept date so near is drawn instead, and the title gives it


class Scene:
    """Its `record` and its `ladder` are the same grids."""

    record: Record
    ladder: Ladder[Any]

    def on(self, t: float) -> Self:
        """The same on a date that its grids keep."""
        later = copy.copy(self)
        later.record, later.ladder = self.record.on(t), self.ladder.later(t)
        return later

    def reach(self, name: str, lower: float, upper: float) -> tuple[float, float]:
        """The part of a state's range that can be drawn, on an axis from `lower` to `upper`."""
        raise NotImplementedError

    def holding(self, ranges: Ranges, t: float, *, through_time: bool) -> "Scene":
        """One whose domain takes in the `ranges`, and that keeps the date `t`, or dates `through_time`."""
        raise NotImplementedError

    def sharpened(self, coverage: Coverage) -> "Scene":
        """One that meets the coverage, or comes as close as it can."""
        return self

    def nearest(self, t: float) -> float:
        """The date that is drawn for `t`."""
        return t

    def upstream(self) -> Mapping[str, "Scene"]:
        raise NotImplementedError

    def fields(self, mode: str) -> list[str]:
        raise NotImplementedError

    def field(self, name: str, mode: str, point: Point) -> Array:
        raise NotImplementedError

    def payoff(self, mode: str, point: Point) -> Array | None:
        raise NotImplementedError

    def controls(self, mode: str, *, later: bool = False) -> list[str]:
        """The names of those that can be read today, or on `later` dates. An unnamed one has "" for that."""
        raise NotImplementedError

    def control(self, name: str, mode: str, point: Point) -> Array:
        raise NotImplementedError

    def steps(self) -> Record:
        """A fine grid with as many dates as can be had, and before it any that is about half as fine."""
        raise NotImplementedError

    def target(self, name: str, mode: str, point: Point) -> Array | None:
        """Where an impulse takes that state from the nearest point at which there is one."""
        raise NotImplementedError

    def at_horizon(self, mode: str, point: Point) -> Array | None:
        """A function that is negative where the payoff is taken on the horizon, if that is known."""
        return None

    def pieces_through_time(self, mode: str) -> tuple[Boundary, ...]:
        """The boundary's history, where the grids of later dates are not to be had."""
        return ()


class StoredScene(Scene):
    """Of a solution without its problem."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self.record, self.ladder = contents, contents.record, contents.ladder

    def reach(self, name: str, lower: float, upper: float) -> tuple[float, float]:
        return self.record.states[name].trusted

    def holding(self, ranges: Ranges, t: float, *, through_time: bool) -> Scene:
        record = self.record
        for name, ends in ranges.items():
            inside = {other: state.trusted[1] for other, state in record.states.items()}
            record.point(inside | {name: np.clip(ends, *record.states[name].limits)})
        if not record.keeps(t):
            raise not_kept(record, t)
        return self

    def nearest(self, t: float) -> float:
        date = min((0.0, *self.record.dates), key=lambda kept: abs(kept - t))
        return date if abs(date - t) <= _CLOSE * self.record.span else t

    def upstream(self) -> Mapping[str, Scene]:
        return {name: StoredScene(stage) for name, stage in self._contents.upstream.items()}

    def fields(self, mode: str) -> list[str]:
        return [] if self.record.t else list(self._contents.modes[mode].fields)

    def field(self, name: str, mode: str, point: Point) -> Array:
        return self._read(self._contents.modes[mode].fields[name], point)

    def payoff(self, mode: str, point: Point) -> Array | None:
        payoff = self._contents.modes[mode].payoff
        if self.record.t:
            found = self.ladder.grids[-1].payoff(mode, point)
            return found and found.value
        return None if payoff is None else self._read(payoff, point)

    def controls(self, mode: str, *, later: bool = False) -> list[str]:
        return [] if later else list(self._controls(mode))

    def control(self, name: str, mode: str, point: Point) -> Array:
        return self._read(self._controls(mode)[name], point, nearest=name in self.record.captions.listed)

    def steps(self) -> Record:
        """The coarse grid keeps every other date, so that their distance has the error between dates too."""
        *coarser, finest = self.record.levels
        kept = [
            replace(level, history=[level.history[k] for k in thinned(len(level.history) + 1, 2)[1:] - 1])
            for level in half_as_fine(coarser, finest.refinement)
        ]
        return replace(self.record, levels=[*kept, finest], checks=[])

    def target(self, name: str, mode: str, point: Point) -> Array | None:
        targets = self._contents.modes[mode].policy.targets.get(name)
        if targets is None or self.record.t or np.isnan(targets).all():
            return None
        return self._read(filled_from_nearest(targets, np.isfinite(targets)), point)

    def pieces_through_time(self, mode: str) -> tuple[Boundary, ...]:
        return self._contents.modes[mode].boundary_history

    def _controls(self, mode: str) -> Mapping[str, Array]:
        control = self._contents.modes[mode].policy.control
        return {} if control is None else control if isinstance(control, Mapping) else {"": control}

    def _read(self, values: Array, point: Point, *, nearest: bool = False) -> Array:
        if self.record.t:
            raise InputError("A saved solution has that for today only: leave t out, or solve again.")
        where = [np.interp(point[name], x, np.arange(len(x))) for name, x in self._contents.grid.items()]
        return sample(values, np.array(np.broadcast_arrays(*where)), nearest=nearest)


def half_as_fine(grids: Sequence[Any], refinement: int) -> list[Any]:
    """Of the `grids`, the one nearest to half that `refinement`, if there is any."""
    return sorted(grids, key=lambda grid: abs(2 * grid.refinement - refinement))[:1]


def filled_from_nearest(values: Array, known: Array) -> Array:
    return values[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]
