"""Means over the cells in which a date leaves a kink or a jump, which keep the error regular."""

import math

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.compiling import kernel, uint64
from fdsolve.discrete.grid import TRIPLE, Grid, part

Smoothing = tuple[Array, float, float]  # the stride and length of each continuous axis; a tie; the most loss


def smoothing_on(grid: Grid) -> Smoothing:
    axes = [(math.prod(grid.shape[axis + 1 :]), grid.shape[axis]) for axis in grid.continuous]
    return np.array(axes, dtype=int).reshape(-1, 2), tuning.REAL_GAIN, tuning.SCAN.largest_data


def smooth_maximum(grid: Grid, values: Array, payoff: Array) -> Array:
    """max(values, payoff), averaged over the cells in which the two cross."""
    raise_smoothly(result := values.flatten(), filled(payoff, grid.shape).ravel(), smoothing_on(grid))
    return result.reshape(grid.shape)


@kernel
def raise_smoothly(values: Array, payoff: Array, smoothing: Smoothing) -> None:
    """The same on flat arrays, in place."""
    (axes, tie, most_loss), n, real = smoothing, len(values), False
    gain, crossed = np.empty(n), np.zeros(n, np.bool_)
    for p in range(uint64(n)):
        gain[p] = max(payoff[p] - values[p], -most_loss)
        real |= gain[p] > tie * abs(values[p])
    for axis in range(len(axes) if real else 0):
        stride, length = axes[axis, 0], axes[axis, 1]
        for block in range(0, n, stride * length):
            behind, here, ahead = uint64(block), uint64(block + stride), uint64(block + 2 * stride)
            for k in range(uint64(stride * (length - 2))):
                crossed[here + k] |= (gain[ahead + k] > 0) != (gain[behind + k] > 0)
    for p in range(n):
        if crossed[p] and payoff[p] != 0:
            variation = 0.0
            for axis in range(len(axes)):
                stride, length = axes[axis, 0], axes[axis, 1]
                if 0 < p // stride % length < length - 1:
                    back, forth = gain[p] - gain[p - stride], gain[p + stride] - gain[p]
                    # A jump to one side says nothing of the slope within this cell.
                    variation += min(abs(back + forth), 4 * min(abs(back), abs(forth))) ** 2
            width = 0.5 * math.sqrt(variation)
            if 2 * abs(gain[p]) < width:
                values[p] += (gain[p] + 0.5 * width) ** 2 / (2 * width)
                continue
        values[p] = max(values[p], payoff[p])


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
