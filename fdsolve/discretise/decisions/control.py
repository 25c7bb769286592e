"""Continuous controls: at each node, the candidate that gains most in the discrete equation."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, joined, parts_of, typical_size
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import face, part
from fdsolve.discrete.solution import Region
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Gain, Held, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder, conditions
from fdsolve.discretise.slopes import hamiltonian_on, slope
from fdsolve.errors import InputError
from fdsolve.model.conditions import Value
from fdsolve.model.controls import ControlSet, Parts
from fdsolve.model.hamiltonian import Hamiltonian, either, is_finite, picked
from fdsolve.model.state import moved


@terms_of.register
def _(controls: ControlSet, mode: ModeBuilder) -> Terms:
    search = (_Maximiser if controls.searched else _Listed)(controls, mode)
    if mode.shared.carriage or not (controls.searched or mode.steered):
        return Terms(dispatch=search)
    return Terms(controls=search, work_factor=tuning.CONTROL_WORK)


class _Listed:
    """The `Controls` of lists of values."""

    def __init__(self, controls: ControlSet, mode: ModeBuilder) -> None:
        self._controls, self._sampler, self._bounds = controls, mode.sampler, mode.shared.bounds
        self._start = mode.sampler.data(
            lambda x: np.broadcast_to(mode.stage.first_control(x), mode.grid.shape)
        )

    def first(self, t: float, guess: Array | None = None) -> Array:
        if guess is None:
            return self._start.at(t)
        x = self._sampler.x(t)
        nearest = self._controls.nearest(x, parts_of(guess))
        usable = np.isfinite(self._sampler.stage.flow(moved(x, x._states, nearest), finite=False))
        return np.where(usable, nearest, self._start.at(t))

    def best(self, t: float, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
        return self._best_of(t, self._controls.listed, gain, operator)

    def sharpened(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Array:
        return control

    def policy(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> tuple[Array, dict[str, Region]]:
        control, leader = np.array(control), self._controls.members[0]
        for axis, side, _ in conditions(self._sampler.stage, Value):  # there it is arbitrary
            control[part(axis, -side)] = control[part(axis, -2 if side else 1)]
        if not 1 < len(listed := sorted(leader._ranked)) <= tuning.MOST_CONTROL_REGIONS:
            return control, {}
        best = [self._best_with({leader.name: value}, t, values, control, gain, operator) for value in listed]
        gains = np.array([gain(each) for each in best])
        allowed = np.array([self._allowed(t, gain, operator)(each) for each in best])
        regions, chosen = {}, parts_of(control)[leader.name]
        for index, value in enumerate(listed):
            plain, gap = (
                np.delete(table, index, axis=0).max(axis=0) - table[index] for table in (gains, allowed)
            )
            gap = np.where(np.abs(gap) < tuning.LARGEST_VALUE, gap, np.copysign(plain, gap))
            regions[f"control:{value!r}"] = Region(chosen == value, gap, signed=True)
        return control, regions

    def _best_with(
        self, given: Parts, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Any:
        """The best joint control in which one has the `given` value."""
        pairs = zip(self._controls.listed, self._controls.combinations, strict=True)
        found = [control for control, parts in pairs if given.items() <= parts.items()]
        return found[0] if len(found) == 1 else _best_of(found, self._allowed(t, gain, operator))

    def _allowed(self, t: float, gain: Gain, operator: Data[Generator]) -> Gain:
        if not self._bounds.sides:
            return gain
        return lambda control: self._bounds.allowed(gain(control), operator.at(t, control).coefficients)

    def _best_of(self, t: float, candidates: Sequence[Any], gain: Gain, operator: Data[Generator]) -> Array:
        chosen = _best_of(candidates, self._allowed(t, gain, operator))
        if self._bounds.sides:
            self._bounds.note(operator.at(t, chosen).coefficients)
        return chosen


class _Maximiser(_Listed):
    """The candidates are the best for central, forward and backward differences, and one that holds still.

    The scheme uses each of them somewhere, and only a control that improves on the current one in the
    scheme itself is sure to make the iteration converge.
    """

    def __init__(self, controls: ControlSet, mode: ModeBuilder) -> None:
        super().__init__(controls, mode)
        self._axes = mode.shared.controlled

    def best(self, t: float, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
        values, current = values.reshape(self._sampler.grid.shape), held.control
        local = hamiltonian_on(self._sampler, t, values)
        candidates = [
            c
            for fixed in self._controls.combinations
            for c in self._candidates(local, fixed, values, current)
        ]
        rounding = _rounding(operator.at(t, current), values)

        def net_gain(control: Array) -> Array:
            """Far out, a leap of the control must gain more than rounding could."""
            return gain(control) - rounding * ~_is_close(control, current, typical=False)

        # A guess, or a control from another date, may be beyond the limits that the maximiser sets.
        allowed = held.chosen is not None and (held.chosen == t or not local.reads_time)
        return self._best_of(t, [current] * allowed + candidates, net_gain, operator)

    def sharpened(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Array:
        parts = {name: parts_of(control)[name].ravel() for name in self._controls.combinations[0]}
        proposal = self._on_grid(hamiltonian_on(self._sampler, t, values).best(parts), control)
        proposal, gain = (
            np.where(_is_close(proposal, control), proposal, control),
            self._allowed(t, gain, operator),
        )
        as_good = gain(proposal) >= gain(control) - _rounding(operator.at(t, control), values)
        return np.where(as_good, proposal, control)

    def _best_with(
        self, given: Parts, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Any:
        local, found = hamiltonian_on(self._sampler, t, values), list[Array]()
        for fixed in (parts for parts in self._controls.combinations if given.items() <= parts.items()):
            found += self._candidates(local, fixed, values, joined(parts_of(control) | fixed))
        return _best_of(found, self._allowed(t, gain, operator))

    def _candidates(self, local: Hamiltonian, fixed: Parts, values: Array, current: Array) -> Iterator[Array]:
        central = local.best(fixed)
        yield self._on_grid(central, current)
        if not (known := is_finite(central)).all():
            guess = local.stand_in(fixed, tuning.FLAT_SLOPE)
            if not (usable := local.is_usable(guess)).any() and not known.any() and np.ptp(values) > 0:
                raise InputError(
                    "best of Control returned NaN everywhere. Guard its divisions, roots and powers."
                )
            yield self._on_grid(guess, current, usable & ~known)
        for axis, noiseless in self._axes.items():
            name, grid = self._sampler.stage.names[axis], self._sampler.grid
            slopes = [slope(grid, values, axis, way).ravel() for way in (1, -1)]
            both = (
                local.take(np.tile(np.arange(grid.size), 2))
                .showing((name,), np.concatenate(slopes))
                .best(fixed)
            )
            up, down = (picked(both, np.arange(grid.size) + k * grid.size) for k in (0, 1))
            yield from (self._on_grid(parts, current) for parts in (up, down))
            if noiseless or any(k == axis for k, _ in self._bounds.sides):
                rises, falls = local.drift(name, up) >= 0, local.drift(name, down) <= 0
                held = self._holding(local, fixed, axis, slopes, (rises, falls))
                yield from (self._on_grid(parts, current, where) for parts, where in held)
                if noiseless:  # the controls of other axes are then chosen beside the right one of this
                    local = local.showing((name,), np.where(rises | ~falls, *slopes))

    def _holding(
        self, local: Hamiltonian, fixed: Parts, axis: int, slopes: Sequence[Array], sound: tuple[Array, Array]
    ) -> Iterator[tuple[Parts, Array]]:
        """Where neither the forward nor the backward difference is `sound`, by moving the state its way."""
        grid, name = self._sampler.grid, self._sampler.stage.names[axis]
        places = np.zeros(grid.shape, int)  # 1 and −1 on the bounds, for the way in; 2 between them
        places[part(axis, slice(1, -1))] = 2 * self._axes[axis]
        for side in (side for k, side in self._bounds.sides if k == axis):
            places[face(axis, side)] = 1 - 2 * side
        places, (rises, falls) = places.ravel(), sound
        found = {member.name: np.full(grid.size, np.nan) for member in self._controls.searched}
        for place, wanted in ((1, ~rises), (-1, ~falls), (2, ~rises & ~falls & (slopes[0] < slopes[1]))):
            if not (rows := np.flatnonzero((places == place) & wanted)).size:
                continue
            there, way = local.take(rows), -1 if place < 0 else 1
            if place != 2:  # noise would leave at once
                there = there.showing((name, name), np.full(len(rows), -tuning.STEEPEST_SLOPE))
            held = there.holding(
                name, fixed, way, (slopes[way < 0][rows], slopes[1][rows] if place == 2 else None)
            )
            for key, values in found.items():
                values[rows] = np.where(there.is_usable(held), held[key], np.nan)
        if (where := is_finite(found)).any():
            yield fixed | found, where

    def _on_grid(self, parts: Parts, current: Array, where: Any = True) -> Array:
        """The `current` control stands in for one that is not finite, and outside `where`."""
        own = {name: values.ravel() for name, values in parts_of(current).items()}
        return joined(either(is_finite(parts) & where, parts, own)).reshape(current.shape)


def _rounding(generator: Generator, values: Array) -> Array:
    return np.asarray(tuning.GAIN_ROUNDING * generator.stencil.stiffness() * abs(values))


def _is_close(control: Array, other: Array, *, typical: bool = True) -> Array:
    """Relative to the `other` or, if that is more, to its `typical` size."""
    pairs = zip(parts_of(control).values(), parts_of(other).values(), strict=True)
    near = (
        abs(a - b) <= tuning.CONTROL_LEAP * np.maximum(abs(b), typical and typical_size(b)) for a, b in pairs
    )
    return np.all([*near], axis=0)


def _best_of(candidates: Sequence[Any], gain: Gain) -> Array:
    """Ties go to the earliest."""
    most = gain(candidates[0])
    chosen = np.broadcast_to(candidates[0], most.shape)
    for candidate in candidates[1:]:
        rival = gain(candidate)
        chosen, most = np.where(rival > most, candidate, chosen), np.fmax(most, rival)
    return chosen
