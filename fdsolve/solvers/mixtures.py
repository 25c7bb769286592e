"""Where the best control leaps from one node to the next, the two controls share the cells between."""

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled, parts_of
from fdsolve.discrete.cells import changes_across
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import part, shifted_along
from fdsolve.discrete.policy import Share
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Controls, Gain


def shares_of(
    t: float, control: Array, controls: Controls, gain: Gain, operator: Data[Generator]
) -> list[Share]:
    """The nodes' own `control` first, and then that of each neighbour across a leap.

    The leap lies where the two gain alike. Each node's equation is the mean over its hat, after division by
    the diffusion, since only the curvature is continuous there.
    """
    grid = operator.at(t, control).grid
    leaps = {axis: leap for axis in grid.continuous if (leap := _leaps(control, axis)).any()}
    if not leaps:
        return [Share(control, 1.0)]

    def diffusion(each: Array) -> Array:
        return filled(np.asarray(sum(operator.at(t, each).coefficients.diffusion, 0.0)), grid.shape)

    own, found = gain(control), list[Share]()
    spread = diffusion(control)
    for axis, leap in leaps.items():
        ahead, behind = (controls.first(t, shifted_along(control, axis, way)) for way in (1, -1))
        first, last = part(axis, slice(None, -1)), part(axis, slice(1, None))
        noisy = (spread[first] > 0) & (spread[last] > 0)
        below, above = (
            (own - gain(other))[end] * np.where(noisy, spread[end], 1.0)
            for other, end in ((ahead, first), (behind, last))
        )
        leap = leap & (below * above >= 0) & (below + above > 0)
        place = below / np.where(leap, below + above, np.inf)
        for other, end, beyond in ((ahead, first, 1 - place), (behind, last, place)):
            back, forth = (np.broadcast_to(widths, grid.shape)[end] for widths in grid.widths[axis])
            weight, theirs = np.zeros(grid.shape), np.where(noisy, diffusion(other)[end], 1.0)
            weight[end] = leap * beyond**2 * (forth if end is first else back) / (back + forth)
            found.append(Share(other, weight.copy()))
            weight[end] *= np.where(noisy & (theirs > 0), spread[end] / (theirs + tuning.TINY), 1.0)
            found.append(Share(other, weight))
    rest = np.maximum(1 - sum(share.weight for share in found[::2]), 0.0)
    total = rest + sum(share.weight for share in found[1::2])
    return [Share(control, rest / total), *(Share(other, weight / total) for other, weight in found[1::2])]


def _leaps(control: Array, axis: int) -> Array:
    """The cells across which a control changes far more than it does across those on either side."""
    found = np.False_
    for levels in parts_of(control).values():
        change, ahead, behind = changes_across(levels, axis)
        found = found | (change > tuning.FOLLOWING.leap * np.minimum(ahead, behind))
    return np.asarray(found)
