"""The derivatives of values on a grid, from which a control is chosen."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.discretise.sampler import Sampler
from fdsolve.model.hamiltonian import Hamiltonian


def hamiltonian_on(
    sampler: Sampler,
    t: Any,
    values: Array,
    peaks: dict[str, Array],
    changes: Mapping[str, Callable[[], Array]] | None = None,
) -> Hamiltonian:
    """At all the nodes, with central differences of the `values` that the engine maximises.

    Their mean `changes` in each jump are needed if a control sets its rate. They may be a stack, as `t` is.
    """
    stage, grid = sampler.stage, sampler.grid

    def derivatives(key: tuple[str, ...]) -> Array:
        if changes and key and key[0] in changes:
            return stage.signed(changes[key[0]]())
        found, axes = (
            stage.signed(values.reshape(*np.shape(t)[:1], *grid.shape)),
            [stage.axis(name) for name in key],
        )
        if len(axes) == 2 and axes[0] == axes[1] and len(_direction(grid, axes[0])) == 1:
            return _curvature(grid, found, axes[0]) * _to_state(grid, t, axes[0], axes[0]) ** 2
        return reduce(lambda so_far, axis: _in_state(grid, t, so_far, axis), axes, found)

    return Hamiltonian.of(stage, sampler.x(t), derivatives, peaks)


def slope(grid: Grid, values: Array, axis: int, side: int = 0) -> Array:
    """Along an axis, in its state-like variable. With a `side` it looks that way, and ends on 0."""
    (behind, ahead), (back, forth) = _chords(grid, values, axis)
    first, last, axis = grid.face(axis, 0), grid.face(axis, 1), axis - len(grid.shape)
    if side:
        inner = forth if side > 0 else back
        return np.concatenate((back[first] * (side > 0), inner, forth[last] * (side < 0)), axis)
    bend = (forth - back) / (behind + ahead)
    ends = (back - bend * behind)[first], (forth + bend * ahead)[last]
    return np.concatenate((ends[0], back + bend * behind, ends[1]), axis)


def _curvature(grid: Grid, values: Array, axis: int) -> Array:
    (behind, ahead), (back, forth) = _chords(grid, values, axis)
    inner = 2 * (forth - back) / (behind + ahead)
    return np.concatenate(
        (inner[grid.face(axis, 0)], inner, inner[grid.face(axis, 1)]), axis - len(grid.shape)
    )


def _chords(grid: Grid, values: Array, axis: int) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """For the inner nodes: the cells behind and ahead, and the slopes across them."""
    unit, part = grid.frame.scales[axis].slope(grid.mesh[axis]), grid.part
    behind, ahead = ((widths * unit)[part(axis, slice(1, -1))] for widths in grid.widths[axis])
    steps = np.diff(values, axis=axis - len(grid.shape))
    return (behind, ahead), (
        steps[part(axis, slice(None, -1))] / behind,
        steps[part(axis, slice(1, None))] / ahead,
    )


def _direction(grid: Grid, state: int) -> list[int]:
    """The axes whose coordinates change with a state: more than its own, if the frame is sheared."""
    return [axis for axis, row in enumerate(grid.frame.shear) if row[state]]


def _in_state(grid: Grid, t: float, values: Array, state: int) -> Array:
    return sum(
        (slope(grid, values, k) * _to_state(grid, t, k, state) for k in _direction(grid, state)), np.zeros(())
    )


def _to_state(grid: Grid, t: float, axis: int, state: int) -> Array | float:
    """The derivative of an axis's state-like variable in one of the user's states."""
    frame = grid.frame
    if not (frame.sheared or frame.velocity[state]):
        return 1.0
    scale, levels = frame.scales[state], grid.states_at(t)[frame.names[state]]
    own = frame.scales[axis].slope(grid.mesh[axis])
    return frame.shear[axis][state] * own / scale.slope(scale.coordinate(levels))
