"""Continuous controls: at each node, the candidate that gains most in the discrete equation."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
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
from fdsolve.discretise.jumps import JumpLine
from fdsolve.discretise.mode import ModeBuilder, conditions
from fdsolve.discretise.proposals import proposals
from fdsolve.discretise.slopes import hamiltonian_on
from fdsolve.model.conditions import Value
from fdsolve.model.controls import ControlSet, Parts
from fdsolve.model.hamiltonian import Hamiltonian, either
from fdsolve.model.state import moved


@terms_of.register
def _(controls: ControlSet, mode: ModeBuilder) -> Terms:
    search = (_Maximiser if controls.searched else _Listed)(controls, mode)
    if mode.shared.carriage:
        return Terms(dispatch=search)
    if not mode.steered:
        mode.shared.far_field.sums += [mode.flow] * mode.stage.has_flow
        repeated = controls.searched and mode.shared.timed
        return Terms(dispatch=search, work_factor=tuning.SEARCH_WORK if repeated else 1.0)
    compiled = search.listed and len(mode.grid.shape) == 1 and not (mode.stage.perpetual or mode.stage.jumps)
    return Terms(controls=search, work_factor=tuning.CONTROL_WORK[bool(compiled)])


class _Listed:
    """The `Controls` of lists of values."""

    def __init__(self, controls: ControlSet, mode: ModeBuilder) -> None:
        self._controls, self._sampler, self._bounds = controls, mode.sampler, mode.shared.bounds
        self.searched = bool(controls.searched)
        # Each side of a jump in the data has its next node's control.
        self.listed: Sequence[Any] = [] if mode.sampler.breaks else controls.listed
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

    def best(self, t: Any, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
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
        gains, allowed = np.swapaxes(
            [(found := gain(each), self.kept_inside(t, found, operator, each)) for each in best], 0, 1
        )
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
        return lambda control: self.kept_inside(t, gain(control), operator, control)

    def kept_inside(self, t: Any, gains: Array, operator: Data[Generator], control: Any) -> Array:
        if not (self._bounds.sides or self._bounds.plunging):
            return gains
        return self._bounds.allowed(gains, operator.at(t, control).coefficients)

    def _best_of(self, t: float, candidates: Sequence[Any], gain: Gain, operator: Data[Generator]) -> Array:
        chosen = _best_of(candidates, self._allowed(t, gain, operator))
        if self._bounds.sides:
            self._bounds.note(operator.at(t, chosen).coefficients)
        return chosen


class _Maximiser(_Listed):
    """Of a continuum. Only a control that gains in the scheme itself makes the iteration converge."""

    def __init__(self, controls: ControlSet, mode: ModeBuilder) -> None:
        super().__init__(controls, mode)
        self._axes, self._peaks = mode.shared.controlled, dict[str, Array]()
        self._jumps = mode.shared.jumps.lines if mode.shared.jumps else []

    def best(self, t: Any, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
        values, current = values.reshape(held.control.shape), held.control
        local = self._local(t, values, operator, current)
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
        allowed = held.chosen is not None and (np.array_equal(held.chosen, t) or not local.reads_time)
        return self._best_of(t, [current] * allowed + candidates, net_gain, operator)

    def sharpened(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Array:
        local, own = self._local(t, values, operator, control), _flat(control)
        central = local.best({name: own[name] for name in self._controls.combinations[0]})
        proposal = joined(either(local.is_usable(central), central, own)).reshape(control.shape)
        better, gain = _is_close(proposal, control), self._allowed(t, gain, operator)
        if self._bounds.sides:  # where the state is held, no slope of the value is the right one
            as_good = gain(proposal) >= gain(control) - _rounding(operator.at(t, control), values)
            for end in itertools.starmap(face, self._bounds.sides):
                better[end] &= as_good[end]
        control = np.where(better, proposal, control)
        rounded = self._controls.rounded(self._sampler.x(t), control)
        return np.where(local.is_usable(_flat(rounded)).reshape(control.shape), rounded, control)

    def _best_with(
        self, given: Parts, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Any:
        local, found = self._local(t, values, operator, control), list[Array]()
        for fixed in (parts for parts in self._controls.combinations if given.items() <= parts.items()):
            found += self._candidates(local, fixed, values, joined(parts_of(control) | fixed))
        return _best_of(found, self._allowed(t, gain, operator))

    def _local(self, t: float, values: Array, operator: Data[Generator], control: Array) -> Hamiltonian:
        def change(line: JumpLine) -> Array:
            edges = operator.at(t, control).edges[line.axis]
            return line.change(values.reshape(self._sampler.grid.shape), edges, self._sampler.x(t))

        size = self._sampler.grid.size
        self._peaks = {name: np.resize(peaks[-size:], values.size) for name, peaks in self._peaks.items()}
        changes = {line.jump.label: partial(change, line) for line in self._jumps}
        return hamiltonian_on(self._sampler, t, values, self._peaks, changes)

    def _candidates(self, local: Hamiltonian, fixed: Parts, values: Array, current: Array) -> Iterator[Array]:
        """The `current` control stands in for one that cannot be used."""
        own = _flat(current)
        for parts, usable in proposals(local, fixed, values, self._bounds, self._axes):
            yield joined(either(usable, parts, own)).reshape(current.shape)


def _flat(control: Array) -> Parts:
    return {name: levels.ravel() for name, levels in parts_of(control).items()}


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
