"""From the engine's grids to arrays over the trusted domain, computed when they are first used."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import Ladder
from fdsolve.arrays import Array
from fdsolve.discrete.grid import thinned
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.discrete.solution import GridSolution, Snapshot
from fdsolve.discrete.window import Window
from fdsolve.functionals.boundary import action_of, line_through
from fdsolve.functionals.level_set import positions, sample
from fdsolve.functionals.outline import Outline
from fdsolve.results import pieces
from fdsolve.results.contents import Boundary, Contents, Policy, frozen, named_arrays
from fdsolve.results.controls import control_on
from fdsolve.results.framing import whole_window
from fdsolve.results.record import Record
from fdsolve.tuning import ARRAYS


class Model(Protocol):
    """What only a problem's own functions can give."""

    @property
    def has_boundary(self) -> bool: ...
    def may_stop(self, mode: str) -> bool: ...
    def payoff_is_solved(self, mode: str) -> bool: ...
    def payoff(self, states: Mapping[str, Array], mode: str) -> Array: ...
    def fields(self, states: Mapping[str, Array], mode: str) -> dict[str, Array]: ...
    def marched(self) -> Ladder[Any]: ...


def resampled(record: Record, model: Model, upstream: Mapping[str, Contents]) -> Contents:
    shared = _Shared(record, model)
    today = record.levels[-1].modes
    may_stop = tuple(mode for mode in today if "stop" in today[mode].regions and model.may_stop(mode))
    modes = {mode: ResampledMode(shared, mode, mode in may_stop) for mode in today}
    dated = (lambda: shared.dated) if _saves_dates(record) else None
    return Contents(record, shared.grid, modes, may_stop, upstream, dated=dated)


def _saves_dates(record: Record) -> bool:
    """With several states they are large, but a store's policy is of little use without them."""
    small = len(record.states) == 2 and record.levels[-1].grid.size <= ARRAYS.most_dated
    return len(record.states) == 1 or (small and bool(record.captions.stores))


def _levels(record: Record, axis: int) -> Array:
    """One state's levels: today's, the trusted ends, and the finest nodes on the line through today."""
    grid, state = record.levels[-1].grid, list(record.states.values())[axis]
    lower, upper = state.trusted
    y = grid.nodes[axis]
    if grid.frame.sheared:
        y = line_through(grid, axis, {name: s.today for name, s in record.states.items()}).y
        if len(grid.nodes) == 2:  # the lines of other levels cross the nodes elsewhere
            y = np.concatenate((y, 0.5 * (y[1:] + y[:-1])))
    levels = np.sort(grid.frame.scales[axis].state(y))
    levels = levels[(levels > lower) & (levels < upper)]
    if axis in grid.continuous and len(levels) > ARRAYS.most_levels[len(grid.nodes)]:
        levels = levels[thinned(len(levels), math.ceil(len(levels) / ARRAYS.most_levels[len(grid.nodes)]))]
    fixed = np.clip([lower, state.today, upper], lower, upper)
    spacing = np.gradient(levels) if len(levels) > 1 else np.zeros(len(levels))
    return np.union1d(fixed, levels[np.abs(levels[:, None] - fixed).min(axis=1) > tuning.HAIR * spacing])


class _Shared:
    """The points of the arrays, and the work that all modes share."""

    def __init__(self, record: Record, model: Model) -> None:
        self.record, self.model, self.finest = record, model, record.levels[-1]
        self.grid = named_arrays("state", {name: _levels(record, k) for k, name in enumerate(record.states)})
        self.shape = tuple(map(len, self.grid.values()))
        self.states = dict(zip(self.grid, np.meshgrid(*self.grid.values(), indexing="ij"), strict=True))

    @cached_property
    def positions(self) -> Array:
        return positions(self.finest.grid, self.states)

    @cached_property
    def window(self) -> Window:
        return self.record.window or whole_window(self.record, {})

    @cached_property
    def dated(self) -> Record:
        """With later dates, if there is a boundary to follow through them."""
        record = self.record
        needed = 0 < record.horizon < math.inf and self.model.has_boundary and not record.dates
        return record.with_dates_of(self.model.marched()) if needed else record

    def read(self, level: GridSolution, values: Array) -> Array:
        z = inside(level.grid, level.grid.frame.coordinates(self.states))
        return interpolate(level.grid, values, z, breaks=level.kinks)


class ResampledMode:
    """A `ModeResult` of a solution whose problem is at hand."""

    def __init__(self, shared: _Shared, mode: str, may_stop: bool) -> None:
        self._shared, self._mode, self._may_stop = shared, mode, may_stop
        self._record, self._snapshot = shared.record, shared.finest.modes[mode]

    @cached_property
    def value(self) -> Array:
        fine, step = self._extrapolation(lambda snapshot: snapshot.values)
        values = fine + step
        if self.payoff is not None and "stop" in self._masks and not self._snapshot.eventful:
            values = np.where(self._masks["stop"], self.payoff, values)
            if self._may_stop:
                values = (np.minimum if self._record.minimise else np.maximum)(values, self.payoff)
        return frozen(values)

    @cached_property
    def payoff(self) -> Array | None:
        shared = self._shared
        if self._snapshot.payoff is None:
            return None
        payoff = np.broadcast_to(shared.model.payoff(shared.states, self._mode), shared.shape)
        if not np.isfinite(payoff).all():  # at a level of 0, which the engine's nodes only approach
            payoff = np.where(np.isfinite(payoff), payoff, shared.read(shared.finest, self._snapshot.payoff))
        if shared.model.payoff_is_solved(self._mode):
            payoff = payoff + self._extrapolation(lambda snapshot: snapshot.payoff)[1]
        return frozen(payoff.copy())

    @cached_property
    def exercise(self) -> Array:
        masks = [mask for key, mask in self._masks.items() if not key.startswith("control:")]
        return frozen(np.any([np.zeros(self._shared.shape, dtype=bool), *masks], axis=0))

    @cached_property
    def fields(self) -> Mapping[str, Array]:
        found = self._shared.model.fields(self._shared.states, self._mode)
        return named_arrays(
            "field", {n: np.broadcast_to(a, self._shared.shape).copy() for n, a in found.items()}
        )

    @cached_property
    def policy(self) -> Policy:
        targets = {
            name: np.where(self._masks.get("impulse", False), self._target(levels), math.nan)
            for name, levels in self._snapshot.targets.items()
        }
        return Policy({action_of(key): mask for key, mask in self._masks.items()}, self._control(), targets)

    @cached_property
    def boundary(self) -> tuple[Boundary, ...]:
        return pieces.boundary_today(self._record, self._mode, self._shared.window)

    @cached_property
    def boundary_history(self) -> tuple[Boundary, ...]:
        shared = self._shared
        if self._record.horizon == math.inf or not shared.model.has_boundary:
            return ()
        return pieces.boundary_history(shared.dated, self._mode, shared.window)

    @cached_property
    def _masks(self) -> dict[str, Array]:
        return {key: self._mask(key) for key in self._snapshot.regions}

    def _mask(self, key: str) -> Array:
        shared = self._shared
        if len(shared.shape) > 1:
            outline = Outline(shared.finest, self._mode, key, self._record.barriers, sides=())
            return outline.sample(shared.positions) < 0
        ((name, levels),) = shared.grid.items()
        mask = np.zeros(shared.shape, dtype=bool)
        for lower, upper in self._record.intervals({}, self._mode, 0, action_of(key)):
            mask |= (levels >= lower.value) & (levels <= upper.value)
        for bound in self._record.captions.stores.get(name, ()) if key.startswith("control:") else ():
            mask[levels == bound] = self._snapshot.regions[key].mask[0 if bound == levels[0] else -1]
        return mask

    def _extrapolation(self, pick: Callable[[Snapshot], Any]) -> tuple[Array, Array]:
        """An array of the finest grid, and Richardson's step from the one before, which keeps its sign.

        There is no step where the grids differ too much for it to be of use, and it would only ripple.
        """
        levels = self._record.levels[-2:]
        coarse, fine = (self._shared.read(levels[k], pick(levels[k].modes[self._mode])) for k in (0, -1))
        ratio = (levels[-1].refinement / levels[0].refinement) ** 2
        step = (fine - coarse) / (ratio - 1 or 1)
        limit = 0.5 * np.abs(fine) * (np.abs(step).max() <= ARRAYS.largest_step * np.abs(fine).max())
        return fine, np.clip(step, -limit, limit)

    def _control(self) -> Array | Mapping[str, Array] | None:
        if self._snapshot.control is None:
            return None
        shared, captions = self._shared, self._record.captions
        found = {
            name: control_on(shared.finest, self._mode, name, shared.states, nearest=name in captions.listed)
            for name in captions.controls
        }
        first = next(iter(found.values()))  # only that one has regions
        for key, mask in self._masks.items():
            if key.startswith("control:"):
                first[mask] = action_of(key)
        return frozen(first) if "" in found else found

    def _target(self, levels: Array) -> Array:
        """Targets read from nodes with an impulse only, since those of the others mean nothing."""
        grid, where = self._shared.finest.grid, self._shared.positions
        region = self._snapshot.regions.get("impulse")
        acting = np.broadcast_to(region.mask if region else False, grid.shape)
        share = sample(acting, where)
        inner = sample(np.where(acting, levels, 0.0), where) / np.maximum(share, tuning.TINY)
        return np.where(share > 0, inner, sample(np.broadcast_to(levels, grid.shape), where, nearest=True))
