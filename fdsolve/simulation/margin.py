"""A solved exercise region as a field on the grid that crosses zero on its boundary."""

import itertools
import math
from functools import reduce

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid, part
from fdsolve.discrete.solution import Snapshot
from fdsolve.discrete.stencil import shifted
from fdsolve.results.boundary import find_intervals

_LAYERS = 4  # of nodes inside the region to which the field is continued
_DEEPEST = 0.75  # cells beyond the last exercise node at which a smoothly pasted boundary can lie


def margin_of(grid: Grid, snapshot: Snapshot) -> Array:
    """A field that is not negative just where to stop, and about linear across the boundary."""
    region = snapshot.regions.get("stop")
    if region is None or not region.mask.any():
        return np.full(grid.shape, -1.0)
    if region.signed:
        return np.where(region.mask, -region.gap, np.minimum(-region.gap, -1e-300))
    if len(grid.shape) == 1:
        return _distance_to_ends(grid, snapshot)
    return _root_of_gap(grid, region.mask, region.gap)


def _distance_to_ends(grid: Grid, snapshot: Snapshot) -> Array:
    nodes, scale = grid.nodes[0], grid.frame.scales[0]
    margin = np.full(len(nodes), nodes[0] - nodes[-1])
    for interval in find_intervals(grid, snapshot, 0, {}, "stop"):
        lower, upper = (
            end.value if math.isinf(end.value) else scale.coordinate(end.value) for end in interval
        )
        margin = np.maximum(margin, np.minimum(nodes - lower, upper - nodes))
    return np.minimum(margin, nodes[-1] - nodes[0])


def _root_of_gap(grid: Grid, mask: Array, gap: Array) -> Array:
    """With smooth pasting the gap's root is linear in the distance, and is continued into the region.

    If it does not reach zero in time, the value meets the payoff at a kink, which is on the last node.
    """
    depth = np.where(mask, np.nan, np.maximum(np.sqrt(np.maximum(_lifted(gap), 0.0)), 1e-150))
    unknown = mask.copy()
    for layer in range(_LAYERS):
        beside = (
            shifted(~unknown, tuple(step)) for way in (1, -1) for step in way * np.eye(mask.ndim, dtype=int)
        )
        front = np.nonzero(unknown & reduce(np.logical_or, beside))
        continued, drop = _continued(grid, depth, front)
        depth[front] = np.where(continued > _DEEPEST * drop * (layer == 0), 0.0, continued)
        unknown[front] = False
    depth[unknown] = depth[~unknown].min(initial=-1e-150)
    return -depth


def _lifted(gap: Array) -> Array:
    """A discrete gap is a parabola that dips below zero between nodes, by 1/24 of its second difference on
    average. Left so, the boundary would be off by a share of a cell, always to one side."""
    lifted = gap.copy()
    for axis in range(gap.ndim):
        lifted[part(axis, slice(1, -1))] += np.maximum(np.diff(gap, 2, axis), 0.0) / 24
    return lifted


def _continued(grid: Grid, depth: Array, front: tuple[Array, ...]) -> tuple[Array, Array]:
    """The values at `front` from pairs of known nodes beside it, the steepest counting most, and their drop.

    Both are 0 where there is no such pair.
    """
    weights, values, drops = np.zeros((3, len(front[0])))
    for (axis, nodes), way in itertools.product(enumerate(grid.nodes), (1, -1)):
        here = front[axis]
        near, far = (np.clip(here + way * count, 0, len(nodes) - 1) for count in (1, 2))
        first, second = (depth[(*front[:axis], index, *front[axis + 1 :])] for index in (near, far))
        with np.errstate(all="ignore"):
            drop = (second - first) * (nodes[near] - nodes[here]) / (nodes[far] - nodes[near])
        usable = np.flatnonzero(drop > 0)
        drop = drop[usable]
        weights[usable] += drop**2
        values[usable] += drop**2 * (first[usable] - drop)
        drops[usable] += drop**3
    total = np.where(weights > 0, weights, 1.0)
    return values / total, drops / total
