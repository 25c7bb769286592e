"""Telling the nodes at which an action is best from those at which it merely ties."""

import numpy as np

from fdsolve.discretise.level import Region
from fdsolve.model.state import Array


def contact_region(gap: Array, obstacle: Array, regret: Array, noise: Array, flow: Array) -> Region:
    """Where the value touches an obstacle and waiting would lose: `regret` a year, above `noise`.

    Where an obstacle is zero and waiting costs nothing, both are worth 0, and that is no exercise.
    In 1D, ties within rounding join the region if they border on it.
    """
    worthless = (obstacle == 0) & (flow >= 0)
    touching = (gap <= 0) & ~worthless
    if gap.ndim > 1:
        return Region(touching & (np.abs(regret) > noise), gap)
    certain = touching & (regret > noise)
    tied = (gap <= 1e-14 * np.abs(obstacle)) & ~worthless
    tied[[0, -1]] |= (worthless & (gap <= 0))[[0, -1]]  # where the noise and the flow vanish together
    runs = np.cumsum(~tied)
    return Region(tied & (np.bincount(runs, certain) > 0)[runs], gap)


def signed_region(gap: Array, obstacle: Array | float = 1.0) -> Region:
    """Where `gap` is negative, or zero with something to gain."""
    return Region((gap <= 0) & (obstacle != 0), gap, signed=True)
