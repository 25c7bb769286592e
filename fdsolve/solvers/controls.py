"""Choosing the best control for given values."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid, part
from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import InputError
from fdsolve.model.decisions import Control
from fdsolve.model.stage import Mode
from fdsolve.model.state import evaluate

Gain = Callable[[Any], Array]  # AV + flow under a control


def first_control(sampler: Sampler, mode: Mode, t: float) -> Array | None:
    control = sampler.stage.choices.control
    if control is None:
        return None
    start = control.start if control.values is None else control.values[0]
    return np.broadcast_to(sampler.sample(start, "start of Control", mode, t), sampler.grid.shape)


def best_control(sampler: Sampler, mode: Mode, t: float, values: Array, current: Any, gain: Gain) -> Array:
    """At each node, the candidate that gains most in the discrete equation."""
    declared = sampler.stage.choices.control
    assert declared is not None
    candidates: Any = declared.values
    if declared.best is not None:
        candidates = [current, *_proposals(sampler, declared, mode, t, values, current)]
    best, chosen = gain(candidates[0]), np.broadcast_to(np.asarray(candidates[0], float), sampler.grid.shape)
    noise: Any = 0.0
    if declared.best is not None:  # far out, a leap of the control must gain more than rounding could
        noise = (
            1e-14 * sampler.generator(mode, t, current).stencil.stiffness() * abs(values.reshape(best.shape))
        )
    for candidate in candidates[1:]:
        rival = gain(candidate) - noise * (abs(candidate - current) > 0.01 * abs(current))
        chosen, best = np.where(rival > best, candidate, chosen), np.fmax(best, rival)
    return chosen


def _proposals(
    sampler: Sampler, declared: Control, mode: Mode, t: float, values: Array, current: Array
) -> Iterator[Any]:
    """What the model's maximiser makes of central, forward and backward differences.

    The scheme uses each of them somewhere, and only a control that improves on the `current` one in
    the scheme itself is sure to make the iteration converge.
    """
    grid, stage, maximiser = sampler.grid, sampler.stage, declared.best
    assert maximiser is not None
    signed = stage.signed(values.reshape(grid.shape))

    def propose(side: int) -> Array:
        def derivative(state: str, order: int = 1) -> Array:
            if order not in (1, 2):
                raise InputError(f"order is {order!r}: it must be 1 or 2.")
            return _derivative(grid, signed, stage.axis(state), order, side)

        return evaluate(
            lambda x: maximiser(x, derivative), sampler.x(mode, t), "best of Control", finite=False
        )

    for side in (0, 1, -1):
        proposal = propose(side)
        if side == 0 and np.isnan(proposal).all() and np.ptp(values) > 0:
            raise InputError(
                "best of Control returned NaN everywhere. Guard its divisions, roots and powers."
            )
        yield np.where(np.isfinite(proposal), proposal, current)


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
