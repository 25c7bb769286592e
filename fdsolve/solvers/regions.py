"""Telling the nodes at which an action is best from those at which it merely ties."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.solution import Region
from fdsolve.solvers.kernels.lines import line_region


def contact_region(gap: Array, obstacle: Array, residual: Array, flow: Array, noise: Array) -> Region:
    """Where the value touches an obstacle and waiting would lose: `residual` a year, above `noise`.

    Where an obstacle is zero and waiting costs nothing, both are worth 0, and that is no exercise.
    In 1D, ties within rounding join the region if they border on it.
    """
    if gap.ndim > 1:
        return Region((gap <= 0) & ((obstacle != 0) | (flow < 0)) & (np.abs(residual) > noise), gap)
    return Region(line_region(gap, obstacle, residual, flow, noise), gap)


def signed_region(gap: Array, obstacle: Array | float = 1.0) -> Region:
    """Where `gap` is negative, or zero with something to gain."""
    return Region((gap <= 0) & (obstacle != 0), gap, signed=True)
