"""A continuous control: at each node, the candidate that gains most in the discrete equation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, typical_size
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import Grid, part
from fdsolve.discrete.solution import Region
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Gain, Held, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder, conditions
from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import InputError
from fdsolve.model.conditions import Value
from fdsolve.model.decisions import Control
from fdsolve.model.state import State, evaluate, reads


@terms_of.register
def _(control: Control, mode: ModeBuilder) -> Terms:
    if control.values is not None and not mode.steered:
        return Terms(dispatch=_Listed(control, mode.sampler))
    kind = _Maximiser if control.values is None else _Listed
    return Terms(controls=kind(control, mode.sampler), work_factor=tuning.CONTROL_WORK)


class _Listed:
    """The `Controls` of a list of values."""

    def __init__(self, control: Control, sampler: Sampler) -> None:
        self._control, self._sampler = control, sampler
        self._start = sampler.data(
            lambda x: np.broadcast_to(evaluate(control._first, x, "start of Control"), sampler.grid.shape)
        )
        self._values: Sequence[float] = () if control.values is None else control.values

    def first(self, t: float) -> Array:
        return self._start.at(t)

    def nearest(self, control: Array) -> Array | None:
        values = np.sort(np.array(self._values, dtype=float))
        return values[np.searchsorted(0.5 * (values[1:] + values[:-1]), control)] if len(values) else None

    def best(self, t: float, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
        return _best_of(self._values, gain)

    def sharpened(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Array:
        return control

    def policy(self, control: Array, gain: Gain) -> tuple[Array, dict[str, Region]]:
        control, regions = np.array(control), {}
        for axis, side, _ in conditions(self._sampler.stage, Value):  # there it is arbitrary
            control[part(axis, -side)] = control[part(axis, -2 if side else 1)]
        if 1 < len(self._values) <= tuning.MOST_CONTROL_REGIONS:
            gains = np.array([gain(value) for value in self._values])
            for index, value in enumerate(self._values):
                gap = np.delete(gains, index, axis=0).max(axis=0) - gains[index]
                regions[f"control:{float(value)!r}"] = Region(control == value, gap, signed=True)
        return control, regions


class _Maximiser(_Listed):
    """The candidates are what the model's maximiser makes of central, forward and backward differences.

    The scheme uses each of them somewhere, and only a control that improves on the current one in the
    scheme itself is sure to make the iteration converge.
    """

    def best(self, t: float, values: Array, held: Held, gain: Gain, operator: Data[Generator]) -> Array:
        values, current, x = values.reshape(self._sampler.grid.shape), held.control, self._sampler.x(t)
        proposals = [self._proposal(x, values, side) for side in (0, 1, -1)]
        if np.isnan(proposals[0]).all() and np.ptp(values) > 0:
            raise InputError(
                "best of Control returned NaN everywhere. Guard its divisions, roots and powers."
            )
        rounding = _rounding(operator.at(t, current), values)

        def net_gain(control: Array) -> Array:
            """Far out, a leap of the control must gain more than rounding could."""
            return gain(control) - rounding * (abs(control - current) > tuning.CONTROL_LEAP * abs(current))

        # A guess, or a control from another date, may be beyond the limits that the maximiser sets.
        allowed = held.chosen is not None and (held.chosen == t or not reads(x, "t"))
        candidates = [np.where(np.isfinite(p), p, current) for p in proposals]
        return _best_of([current] * allowed + candidates, net_gain)

    def sharpened(
        self, t: float, values: Array, control: Array, gain: Gain, operator: Data[Generator]
    ) -> Array:
        proposal = self._proposal(self._sampler.x(t), values, 0)
        close = abs(proposal - control) <= tuning.CONTROL_LEAP * np.maximum(
            abs(control), typical_size(control)
        )
        proposal = np.where(close, proposal, control)
        as_good = gain(proposal) >= gain(control) - _rounding(operator.at(t, control), values)
        return np.where(as_good, proposal, control)

    def _proposal(self, x: State, values: Array, side: int) -> Array:
        grid, stage, maximiser = self._sampler.grid, self._sampler.stage, self._control.best
        assert maximiser is not None

        def derivative(state: str, order: int = 1) -> Array:
            if order not in (1, 2):
                raise InputError(f"order is {order!r}: it must be 1 or 2.")
            return _derivative(grid, stage.signed(values), stage.axis(state), order, side)

        return evaluate(lambda x: maximiser(x, derivative), x, "best of Control", finite=False)


def _rounding(generator: Generator, values: Array) -> Array:
    return np.asarray(tuning.GAIN_ROUNDING * generator.stencil.stiffness() * abs(values))


def _best_of(candidates: Sequence[Any], gain: Gain) -> Array:
    """Ties go to the earliest."""
    most = gain(candidates[0])
    chosen = np.broadcast_to(np.asarray(candidates[0], float), most.shape)
    for candidate in candidates[1:]:
        rival = gain(candidate)
        chosen, most = np.where(rival > most, candidate, chosen), np.fmax(most, rival)
    return chosen


def _derivative(grid: Grid, values: Array, axis: int, order: int, side: int) -> Array:
    """Differences in the user's state. Central ones at an end node are those of the nearest cell or node.

    A first derivative with a `side` looks that way only, and is zero at the end that faces it.
    """
    slope = np.broadcast_to(grid.frame.scales[axis].slope(grid.mesh[axis]), grid.mesh[axis].shape)
    behind, ahead = ((widths * slope)[part(axis, slice(1, -1))] for widths in grid.widths[axis])
    steps = np.diff(values, axis=axis)
    back, forth = steps[part(axis, slice(None, -1))] / behind, steps[part(axis, slice(1, None))] / ahead
    first, last = part(axis, slice(0, 1)), part(axis, slice(-1, None))
    if order == 2:
        inner = 2 * (forth - back) / (behind + ahead)
        return np.concatenate((inner[first], inner, inner[last]), axis)
    inner = forth if side > 0 else back if side else (back * ahead + forth * behind) / (behind + ahead)
    return np.concatenate((back[first] * (side >= 0), inner, forth[last] * (side <= 0)), axis)
