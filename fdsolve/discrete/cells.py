"""Means over the cells in which a date leaves a kink or a jump, which keep the error regular."""

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import TRIPLE, Grid, part


def smooth_maximum(grid: Grid, values: Array, payoff: Array) -> Array:
    """max(values, payoff), averaged over the cells in which the two cross."""
    gain = np.maximum(payoff - values, -tuning.SCAN.largest_data)
    result, positive = np.maximum(values, payoff), gain > 0
    if not (gain > tuning.REAL_GAIN * abs(values)).any():
        return result
    crossed, variation = np.zeros(gain.shape, dtype=bool), np.zeros(gain.shape)
    for axis in grid.continuous:
        inner, behind, ahead = (part(axis, piece) for piece in TRIPLE)
        crossed[inner] |= positive[ahead] != positive[behind]
        back, forth = np.abs(gain[inner] - gain[behind]), np.abs(gain[ahead] - gain[inner])
        # A jump to one side says nothing of the slope within this cell.
        variation[inner] += np.minimum(np.abs(gain[ahead] - gain[behind]), 4 * np.minimum(back, forth)) ** 2
    width = 0.5 * np.sqrt(variation)
    crossed &= (2 * np.abs(gain) < width) & (payoff != 0)
    result[crossed] = values[crossed] + (gain[crossed] + 0.5 * width[crossed]) ** 2 / (2 * width[crossed])
    return result


def share_inside(grid: Grid, level: Array) -> Array:
    """The share of each node's hat on which `level` is not negative.

    A hat falls in a straight line from its node to the next ones. A plain share of the cell would leave an
    error of second order that depends on where the zero falls.
    """
    rise, drop = np.zeros((2, *level.shape))
    for axis in grid.continuous:
        inner, behind, ahead = (part(axis, piece) for piece in TRIPLE)
        changes = np.array([level[behind], level[ahead]]) - level[inner]
        rise[inner] = np.hypot(rise[inner], np.maximum(changes.max(axis=0), 0.0))
        drop[inner] = np.hypot(drop[inner], np.minimum(changes.min(axis=0), 0.0))
    inside = level >= 0
    reach = np.where(inside, drop, rise)
    share, cut = inside * 1.0, np.abs(level) < reach
    beyond = (reach - np.abs(level))[cut] ** 2 / (reach * (rise + drop))[cut]
    share[cut] = np.where(inside[cut], 1 - beyond, beyond)
    return share


def changes_across(values: Array, axis: int) -> tuple[Array, Array, Array]:
    """The size of the change across each cell of an axis, and across the cells after and before it, or 0."""
    change = np.abs(np.diff(values, axis=axis))
    padded = np.pad(change, [(1, 1) if k == axis else (0, 0) for k in range(change.ndim)])
    return change, padded[part(axis, slice(2, None))], padded[part(axis, slice(None, -2))]


def centred_on_jumps(grid: Grid, level: Array, size: float) -> Array:
    """Where a `level` jumps across 0 it tells nothing of where, so it takes one `size` on both sides."""
    beside = np.zeros(level.shape, dtype=bool)
    for axis in grid.continuous:
        change, ahead, behind = changes_across(level, axis)
        others = np.maximum(ahead, behind)
        index = np.nonzero(np.diff(level >= 0, axis=axis) & (change > tuning.FOLLOWING.jump * others))
        for offset in (-1, 0, 1, 2):
            beside[
                (*index[:axis], (index[axis] + offset).clip(0, level.shape[axis] - 1), *index[axis + 1 :])
            ] = True
    return np.where(beside, np.where(level >= 0, size, -size), level) if beside.any() else level
