"""The error of holding a free boundary on a node, which comparing grids may not show.

A grid acts at the node nearest the boundary, a distance δ away, and loses half the gap's curvature times δ².
A boundary that stays in place can keep one node through several grids, which then agree on that loss.
"""

from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.solution import GridSolution


class Loss(NamedTuple):
    """The `amount` lost at one boundary, and its `share` of the value there.

    The gap grows to that value, or to today's if that is more, over the `length`.
    """

    amount: float
    share: float
    length: float = 0.0


def losses(solution: GridSolution) -> list[Loss]:
    """One for each boundary in 1D. A curve or a surface loses what it does nearly everywhere along it."""
    grid, found = solution.grid, list[Loss]()
    for snapshot in (
        solution.modes.values() if grid.continuous and not (solution.steps or grid.noiseless) else ()
    ):
        for region in (region for region in snapshot.regions.values() if not region.signed):
            by_axis = [
                _along(
                    axis,
                    grid.frame.scales[axis].state(z),
                    region.mask,
                    region.gap,
                    snapshot.values,
                    scale=solution.scale,
                )
                for axis, z in enumerate(grid.nodes)
                if axis in grid.continuous
            ]
            amounts, shares, lengths = max(by_axis, key=lambda pair: len(pair[0]))
            if len(grid.nodes) == 1:
                found += map(Loss, amounts.tolist(), shares.tolist(), lengths.tolist())
            elif len(shares):
                alone = len(grid.continuous) == 1  # each level's line then has a boundary of its own
                parts = (amounts, shares, lengths * alone)
                found.append(Loss(*(float(np.sort(a)[len(a) // (2 if alone else 4)]) for a in parts)))
    return found


def _along(axis: int, levels: Array, *arrays: Array, scale: float) -> tuple[Array, Array, Array]:
    """From the parabola through the gap at the last node of a region and the next two, on each line."""
    mask, gap, values = (a.swapaxes(axis, -1).reshape(-1, len(levels)) for a in arrays)
    line, cell = np.nonzero(mask[:, 3:-2] != mask[:, 2:-3])
    if not len(line):
        return np.zeros(0), np.zeros(0), np.zeros(0)
    way = 2 * mask[line, cell + 2] - 1
    last = cell + 2 + (way < 0)
    near, far = (levels[last + k * way] - levels[last] for k in (1, 2))
    first, second = gap[line, last + way] / near, gap[line, last + 2 * way] / far
    with np.errstate(all="ignore"):
        bend = (second - first) / (far - near)
        offset = 0.5 * (near - first / bend)
        pasted = (bend > 0) & (np.abs(offset) <= np.abs(near))  # else the value has a kink on this node
        amounts, sizes = (bend * offset**2)[pasted], np.abs(values[line, last])[pasted]
        shares = np.minimum(amounts / (sizes + tuning.TINY), 1.0)
        return amounts, shares, np.sqrt(np.maximum(sizes, scale) / bend[pasted])
