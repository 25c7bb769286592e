"""Corrections that keep the error regular where data have kinks or the scheme adds diffusion."""

from collections.abc import Callable, Sequence

import numpy as np

from fdsolve.discretise.grid import Grid, part
from fdsolve.discretise.kinks import rough_points
from fdsolve.discretise.stencil import Generator
from fdsolve.model.state import Array

# By dimension, a centred lattice in the unit cell whose points differ along every axis.
_LATTICES = {
    len(steps): np.outer(steps, 2 * np.arange(count) + 1) % (2 * count) / (2 * count) - 0.5
    for count, steps in ((32, [1]), (34, [1, 13]), (26, [1, 3, 9]))
}
_TRIPLE = (slice(1, -1), slice(None, -2), slice(2, None))  # inner nodes, and their two neighbours
Sampled = Callable[[Sequence[Array]], Array]


def cell_means(grid: Grid, values: Array, function: Sampled, pins: Sequence[float] = ()) -> Array:
    """`values`, averaged over the cells that hold a kink or a jump.

    Sampling such a cell at its node leaves an error that depends on where the kink falls, which
    defeats extrapolation. `function` gives the values at other coordinates. In 1D, nodes at `pins`
    take the mean of the two one-sided limits instead, which leaves a kink as it is.
    """
    if not values.ndim:
        return values
    rough = np.zeros(values.shape, dtype=bool)
    for axis, count in enumerate(values.shape):
        if count > 6:
            levels = grid.frame.scales[axis].state(grid.nodes[axis])
            flags = rough_points(values.swapaxes(axis, -1), levels)
            flags &= _refined(grid, axis)
            rough |= flags.swapaxes(axis, -1)
    indices = np.nonzero(rough)
    if not indices[0].size:
        return values
    z, lattice = [], _LATTICES[values.ndim]
    for axis, (nodes, scale, index) in enumerate(zip(grid.nodes, grid.frame.scales, indices, strict=True)):
        # The cell is centred in the state-like variable, so that a linear function keeps its value.
        behind, ahead = (widths.ravel()[index] for widths in grid.widths[axis])
        width = np.minimum(0.5 * (behind + ahead), 1.8 * np.minimum(behind, ahead))
        width *= (index > 0) & (index < len(nodes) - 1)
        if len(pins):
            width *= np.where(np.isin(nodes[index], pins), 1e-4, 1.0)
        z.append(scale.moved(nodes[index][:, None], width[:, None] * lattice[axis]))
    values = values.copy()
    values[indices] = np.broadcast_to(function(z), z[0].shape).mean(axis=1)
    return values


def _refined(grid: Grid, axis: int) -> Array:
    """Nodes whose two cells are alike; among scouts an average would do harm."""
    behind, ahead = (widths.ravel() for widths in grid.widths[axis])
    return (ahead < 3 * behind) & (behind < 3 * ahead)


def smooth_maximum(values: Array, payoff: Array) -> Array:
    """max(values, payoff), averaged over the cells in which the two cross."""
    gain = payoff - values
    positive = gain > 0
    crossed, variation = np.zeros(gain.shape, dtype=bool), np.zeros(gain.shape)
    for axis in range(gain.ndim):
        inner, behind, ahead = (part(axis, piece) for piece in _TRIPLE)
        crossed[inner] |= positive[ahead] != positive[behind]
        variation[inner] += (gain[ahead] - gain[behind]) ** 2
    width = 0.5 * np.sqrt(variation)
    crossed &= (2 * np.abs(gain) < width) & (payoff != 0)
    result = np.maximum(values, payoff)
    result[crossed] = values[crossed] + (gain[crossed] + 0.5 * width[crossed]) ** 2 / (2 * width[crossed])
    return result


def antidiffusion(generator: Generator, rough: Array, axes: Sequence[int]) -> Array:
    """The flow that cancels the diffusion added by upwinding along `axes`, which restores second order.

    `rough` holds uncorrected solutions along a leading axis. Their curvature is limited by that at
    the next node in the direction of the drift, so that kinks cause no oscillation.
    """
    flow = np.zeros(rough.shape)
    for axis in axes:
        inner, behind, ahead = (
            (..., *part(axis, piece), *[slice(None)] * (rough.ndim - axis - 2)) for piece in _TRIPLE
        )
        back, forth = (widths[inner] for widths in generator.grid.widths[axis])
        here = ((rough[ahead] - rough[inner]) / forth - (rough[inner] - rough[behind]) / back) / (
            back + forth
        )
        curvature = np.zeros(rough.shape)
        curvature[inner] = here
        drift = generator.coefficients.drift[axis]
        rising = (np.broadcast_to(drift, rough.shape)[inner] if np.ndim(drift) else drift) > 0
        there = np.where(rising, curvature[ahead], curvature[behind])
        alike = np.sign(here) * np.sign(there) > 0
        limited = alike * here * (4 * there / np.where(alike, here + there, 1.0))
        flow[inner] -= generator.stencil.excess[axis][inner] * limited
    return flow


def without_wiggles(values: Array, rough: Array, axes: Sequence[int]) -> Array:
    """Corrected `values`, made monotone on each line on which the `rough` solution is."""
    for axis in axes:
        lines, guide = values.swapaxes(axis, -1), rough.swapaxes(axis, -1)
        sign = np.sign(guide[..., -1:] - guide[..., :1])
        setback = (np.maximum.accumulate(sign * guide, axis=-1) - sign * guide).max(axis=-1, keepdims=True)
        monotone = (sign != 0) & (setback <= 1e-9 * np.abs(guide[..., guide.shape[-1] // 2, None]) + 1e-200)
        rising = np.clip(sign * lines, sign * lines[..., :1], sign * lines[..., -1:])
        above = np.maximum.accumulate(rising, axis=-1)
        below = np.minimum.accumulate(rising[..., ::-1], axis=-1)[..., ::-1]
        values = np.where(monotone, sign * 0.5 * (above + below), lines).swapaxes(axis, -1)
    return np.ascontiguousarray(values)
