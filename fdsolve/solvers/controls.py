"""Choosing the best control for given values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolve.discretise.grid import Grid, part
from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import InputError
from fdsolve.model.decisions import Control
from fdsolve.model.stage import Mode
from fdsolve.model.state import Array, evaluate

Gain = Callable[[Any], Array]  # AV + flow under a control


def first_control(sampler: Sampler, control: Control, mode: Mode, t: float) -> Array:
    start = control.start if control.values is None else control.values[0]
    return np.broadcast_to(sampler.sample(start, "start of Control", mode, t), sampler.grid.shape)


def best_control(
    sampler: Sampler, control: Control, mode: Mode, t: float, values: Array, gain: Gain
) -> Array:
    grid, stage = sampler.grid, sampler.stage
    if control.values is not None:
        best, chosen = gain(control.values[0]), np.full(grid.shape, float(control.values[0]))
        for value in control.values[1:]:
            rival = gain(value)
            chosen[rival > best], best = value, np.maximum(best, rival)
        return chosen
    signed = stage.signed(values.reshape(grid.shape))

    def derivative(state: str, order: int = 1) -> Array:
        if order not in (1, 2):
            raise InputError(f"order is {order!r}: it must be 1 or 2.")
        return _derivative(grid, signed, stage.axis(state), order)

    maximiser = control.best
    assert maximiser is not None
    chosen = evaluate(lambda x: maximiser(x, derivative), sampler.x(mode, t), "best of Control")
    return np.broadcast_to(chosen, grid.shape)


def _derivative(grid: Grid, values: Array, axis: int, order: int) -> Array:
    """Three-point differences in the user's state. End nodes take those of the nearest cell or node."""
    behind, ahead = (widths[part(axis, slice(1, -1))] for widths in grid.widths[axis])
    slope = np.broadcast_to(grid.frame.scales[axis].slope(grid.mesh[axis]), grid.mesh[axis].shape)
    behind, ahead = (widths * slope[part(axis, slice(1, -1))] for widths in (behind, ahead))
    steps = np.diff(values, axis=axis)
    back, forth = steps[part(axis, slice(None, -1))] / behind, steps[part(axis, slice(1, None))] / ahead
    first, last = part(axis, slice(0, 1)), part(axis, slice(-1, None))
    if order == 1:
        return np.concatenate(
            (back[first], (back * ahead + forth * behind) / (behind + ahead), forth[last]), axis
        )
    inner = 2 * (forth - back) / (behind + ahead)
    return np.concatenate((inner[first], inner, inner[last]), axis)
