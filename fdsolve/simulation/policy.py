"""The PDE's values and stopping rule at any state, mode and time."""

import bisect
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve.adapt.run import Run
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.solution import Snapshot
from fdsolve.driver.live import Live
from fdsolve.errors import InputError
from fdsolve.functionals.level_set import level_set
from fdsolve.model.stage import Mode, Stage
from fdsolve.results.estimate import Estimate
from fdsolve.simulation.kernels import read_linear

_KEPT_VALUES = 6e6  # over all the snapshots of a march
_SNAPSHOTS = 12, 400  # the fewest and the most


class SolvedRule:
    """One run's snapshots through time, joined linearly. Values carry the stage's sign."""

    def __init__(self, run: Run) -> None:
        stage, modes = run.stage, run.stage.choices.modes
        if any(mode.dates for mode in modes.values()) and any(mode.stops_freely for mode in modes.values()):
            raise InputError(
                "The PDE's rule cannot be followed when stopping is tied to dates in some modes and free in "
                "others: give the free modes closely spaced dates too."
            )
        marches = 0 < stage.horizon < np.inf
        count = _KEPT_VALUES / (run.mesh.size(run.refinement) * len(modes))
        level = run.solve(int(np.clip(count, *_SNAPSHOTS))) if marches else run.solution
        self.grid, self.nodes = level.grid, _padded(level.grid.nodes)
        self.timeline = run.mesh.scales.timeline(stage)
        if len(self.timeline.instants) and any(mode.stops_freely for mode in modes.values()):
            raise InputError(
                "The PDE's rule cannot be followed when the payoff has a value of its own at a single "
                "instant, as with x.t == 3: let that last for a day, or list the dates in fd.Stop(dates=)."
            )
        self._undisturbed_range = np.array(self.grid.undisturbed_range).T[..., None]
        self._rays = [
            axis for axis, ends in enumerate(self.grid.undisturbed_range) if _wanders(stage, axis, ends)
        ]
        self._today = np.array(self.grid.frame.coordinates(stage.today))[self._rays, None]
        self._blends: dict[tuple[bool, Mode, float], Array] = {}
        history = [(0.0, level.modes), *level.history]
        self._times = [t for t, _ in history] + [stage.horizon] * marches
        self._values: dict[Mode, list[Array]] = {}
        self._margins: dict[Mode, list[Array]] = {}
        for mode in modes:
            snapshots = [kept[mode] for _, kept in history]
            self._values[mode] = [stage.signed(snapshot.values) for snapshot in snapshots]
            self._margins[mode] = [_margin(self.grid, snapshot) for snapshot in snapshots]
            if marches:
                x = run.x(self.grid.states_at(stage.horizon), mode, stage.horizon)
                self._values[mode].append(np.broadcast_to(stage.terminal(x), self.grid.shape))
                self._margins[mode].append(self._margins[mode][-1])

    def values(self, mode: Mode, t: float) -> Array:
        """The values at the nodes, with three axes."""
        return self._blend(False, mode, t)

    def value(self, states: Mapping[str, Any], mode: Mode, t: float) -> Array:
        return self._read(self.values(mode, t), states, t)

    def margin(self, states: Mapping[str, Any], mode: Mode, t: float) -> Array:
        """Not negative where to stop.

        Beyond the grid's undisturbed range, it is constant along rays from today's state in the states
        that wander freely, and along the axis in the others.
        """
        return self._read(self._blend(True, mode, t), states, t)

    def _read(self, table: Array, states: Mapping[str, Any], t: float) -> Array:
        z = np.array(np.broadcast_arrays(*self.grid.frame.coordinates(states, t)), dtype=float)
        flat = z.reshape(len(z), -1)
        lower, upper = self._undisturbed_range
        if len(self._rays) > 1 and ((flat < lower) | (flat > upper)).any():
            away = flat[self._rays] - self._today
            excess = np.maximum(
                away / (lower[self._rays] - self._today), away / (upper[self._rays] - self._today)
            )
            flat[self._rays] = self._today + away / np.maximum(excess.max(axis=0), 1.0)
        np.minimum(np.maximum(flat, lower, out=flat), upper, out=flat)
        return read_linear(*self.nodes, table, flat).reshape(z.shape[1:])

    def _blend(self, margin: bool, mode: Mode, t: float) -> Array:
        tables = (self._margins if margin else self._values)[mode]
        key = margin, mode, t if len(tables) > 1 else 0.0
        if key not in self._blends:
            if len(self._blends) > 4 * len(self._values):
                self._blends.clear()
            table = tables[0]
            if len(tables) > 1:
                later = min(max(bisect.bisect_left(self._times, t), 1), len(tables) - 1)
                share = (t - self._times[later - 1]) / (self._times[later] - self._times[later - 1])
                table = (1 - share) * tables[later - 1] + share * tables[later]
            self._blends[key] = np.array(table, dtype=float, order="C").reshape([len(z) for z in self.nodes])
        return self._blends[key]


def upstream_error(live: Live, value: Estimate) -> float:
    """An allowance for reading upstream values off the finest grid: that grid's error in today's `value`."""
    stage = live.stage
    if not stage.upstream:
        return 0.0
    today = {
        name: float(np.clip(level, *stage.limits(k))) for k, (name, level) in enumerate(stage.today.items())
    }
    if today != stage.today:
        return value.error
    raw = live.finest.value(stage.choices.start, today).value
    return abs(float(raw) - value.value) + value.error


def _margin(grid: Grid, snapshot: Snapshot) -> Array:
    region = snapshot.regions.get("stop")
    return -level_set(grid, region) if region and region.mask.any() else np.full(grid.shape, -1.0)


def _wanders(stage: Stage, axis: int, undisturbed_range: tuple[float, float]) -> bool:
    """Whether a state moves alike at every level, with no edge to hold it."""
    process = stage.processes[axis]
    for jump in stage.jumps_in(axis):
        alike = jump.multiplies == process._geometric and not callable(jump.declared.rate)
        if not alike or (jump.multiplies and jump.law.atoms().sizes[0] <= 0):
            return False
    at_zero = process._geometric and not process.start
    return process._constants is not None and not at_zero and bool(np.isfinite(undisturbed_range).all())


def _padded(nodes: tuple[Array, ...]) -> list[Array]:
    return [np.array(z, dtype=float) for z in (*nodes, *[[0.0]] * (3 - len(nodes)))]
