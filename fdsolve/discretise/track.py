"""The paths of a state that has no noise, through one time step."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.mesh.scales import AxisScales

Rates = Callable[[Array, bool], tuple[Array, Any]]  # the drift at some levels, and the flow if it is wanted


class Track:
    """One `axis` of a grid, in the `levels` of the state `name`. Its `ends` are infinite where it is open.

    Neighbours along it are `after` apart in a flat array. Each flat node has an index in `places`, and a
    level in `starts`.
    """

    def __init__(self, grid: Grid, axis: int, along: AxisScales, barred: Sequence[int]) -> None:
        self.axis, self.name, self._scale = axis, grid.frame.names[axis], grid.frame.scales[axis]
        self.levels, self.after = self._scale.state(grid.nodes[axis]), math.prod(grid.shape[axis + 1 :])
        closed = np.isfinite(along.limits) | np.isin([0, 1], barred)
        self.ends = np.where(closed, self.levels[[0, -1]], [-np.inf, np.inf])
        self._within = max(self.ends[0], 0.0 if self._scale.kind == "log" else -np.inf), self.ends[1]
        self.spread = along.spread * float(self._scale.slope(along.start))
        self.places = np.arange(grid.size) // self.after % len(self.levels)
        self.starts = self.levels[self.places]
        self.on_bounds = np.flatnonzero(np.isin(self.starts, self.ends))
        self._breaks, self._nudge = np.sort(self._scale.state(np.array(along.breaks))), along.nudge

    def follow(self, rates: Rates, levels: Array, years: float) -> tuple[Array, Array]:
        """The foot of each path and what it earns, by the midpoint rule.

        A path that meets a bound goes on in a straight line, which tells what share of the step it took.
        """
        if len(self._breaks):
            return self._from_jump_to_jump(rates, levels, years)
        reach = (levels + years * rates(levels, False)[0]).clip(*self._within)
        speed, flow = rates(0.5 * (levels + reach), True)
        return levels + years * speed, years * flow

    def _from_jump_to_jump(self, rates: Rates, levels: Array, years: float) -> tuple[Array, Array]:
        stops = np.concatenate((self.ends[:1], self._breaks, self.ends[1:]))
        left, earned = np.array(years), np.zeros(())
        for _ in stops:
            speed, resting = self._leaving(rates, here := levels.clip(*self.ends))
            above, below = stops.searchsorted(here, "right"), stops.searchsorted(here) - 1
            ahead = stops[np.where(speed > 0, above, below).clip(0, len(stops) - 1)]
            reach = np.clip(here + left * speed, np.minimum(here, ahead), np.maximum(here, ahead))
            middle, flow = rates(0.5 * (here + reach), True)
            speed, flow = np.where(speed == 0, 0.0, middle), np.where(speed == 0, resting, flow)
            with np.errstate(all="ignore"):
                time = (ahead - here) / speed
            stopped = (time > 0) & (time < left) & np.isin(ahead, self._breaks)
            time = np.where(stopped, time, left)
            levels, earned = np.where(stopped, ahead, levels + time * speed), earned + time * flow
            if not (left := left - time).any():
                break
        return levels, earned

    def _leaving(self, rates: Rates, levels: Array) -> tuple[Array, Array]:
        """The speed at which a path leaves, and its flow if it stays, as where two drifts meet on a jump."""
        nudge = (
            np.isin(levels, self._breaks) * self._nudge * self._scale.slope(self._scale.coordinate(levels))
        )
        (down, low), (up, high) = (rates(levels + way * nudge, True) for way in (-1, 1))
        squeeze = np.maximum(down - up, tuning.TINY)
        mixed = low + (high - low) * np.clip(down, 0.0, squeeze) / squeeze
        return np.where(up > 0, up, np.minimum(down, 0.0)), np.where(down > up, mixed, np.maximum(low, high))
