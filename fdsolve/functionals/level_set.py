"""A region as a function on the nodes that is negative inside it, and crosses zero on its boundary."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
from scipy import ndimage

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Frame
from fdsolve.discrete.grid import Grid, part, shifted
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.functionals.boundary import find_intervals

_MEAN_DIP = 24


def level_set(grid: Grid, region: Region) -> Array:
    """It is about linear across the boundary, and its zero has no bias."""
    if not grid.continuous:  # no edge may lie on a level, where rounding would decide
        return np.where(region.mask, -1.0, 1.0)
    if grid.levelled and len(grid.continuous) == 1:
        return by_level(grid, region)
    if region.signed:
        return with_sign(region.gap, region.mask)
    return _distance_to_ends(grid, region) if region.mask.ndim == 1 else _root_of_gap(grid, region)


def positions(grid: Grid, states: Mapping[str, Array]) -> Array:
    """The fractional index of points along each axis of the grid."""
    return indices(grid, grid.frame.coordinates(states))


def indices(grid: Grid, z: Sequence[Array] | Array) -> Array:
    """The same for points in the grid's coordinates."""
    found = (np.interp(c, nodes, np.arange(len(nodes))) for c, nodes in zip(z, grid.nodes, strict=True))
    return np.array(np.broadcast_arrays(*found))


def sample(values: Array, where: Array, *, nearest: bool = False) -> Array:
    """`values` at fractional indices, by linear interpolation or from the nearest node."""
    return ndimage.map_coordinates(
        np.asarray(values, dtype=float), where, order=int(not nearest), mode="nearest"
    )


def by_level(grid: Grid, region: Region) -> Array:
    """With one continuous state: the distance along it to the region's ends, at each level of the others."""
    (axis,) = grid.continuous
    frame = Frame((grid.frame.names[axis],), (grid.frame.scales[axis],), ((1.0,),), (0.0,))
    line = Grid(frame, (grid.nodes[axis],), (grid.undisturbed_range[axis],))
    mask, gap = (np.moveaxis(np.broadcast_to(a, grid.shape), axis, -1) for a in (region.mask, region.gap))
    distances = np.empty(mask.shape)
    for level in np.ndindex(mask.shape[:-1]):
        distances[level] = _distance_to_ends(line, Region(mask[level], gap[level], region.signed))
    return np.moveaxis(distances, -1, axis)


def _distance_to_ends(grid: Grid, region: Region) -> Array:
    nodes, scale = grid.nodes[0], grid.frame.scales[0]
    distance = np.full(len(nodes), span := nodes[-1] - nodes[0])
    for interval in find_intervals(grid, Snapshot(region.gap, {"stop": region}), 0, {}):
        lower, upper = (
            end.value if math.isinf(end.value) else scale.coordinate(end.value) for end in interval
        )
        distance = np.minimum(distance, np.maximum(lower - nodes, nodes - upper))
    return np.maximum(distance, -span)


def _root_of_gap(grid: Grid, region: Region) -> Array:
    """With smooth pasting the gap's root is linear in the distance, and is continued into the region.

    If it does not reach zero in time, the value meets the payoff at a kink, which is on the last node.
    """
    mask, rule = region.mask, tuning.LEVEL_SET
    depth = np.where(mask, np.nan, np.sqrt(np.maximum(_lifted(region.gap), tuning.TINY)))
    unknown = mask.copy()
    for layer in range(rule.layers):
        beside = (
            shifted(~unknown, tuple(step)) for way in (1, -1) for step in way * np.eye(mask.ndim, dtype=int)
        )
        front = np.nonzero(unknown & reduce(np.logical_or, beside))
        continued, drop = _continued(grid, depth, front)
        depth[front] = np.where(continued > rule.deepest * drop * (layer == 0), 0.0, continued)
        unknown[front] = False
    depth[unknown] = depth[~unknown].min(initial=0.0)
    return with_sign(depth, depth <= 0)


def _lifted(gap: Array) -> Array:
    """A discrete gap is a parabola that dips below zero between nodes, by 1/24 of its second difference on
    average. Left so, the boundary would be off by a share of a cell, always to one side."""
    lifted = gap.copy()
    for axis in range(gap.ndim):
        lifted[part(axis, slice(1, -1))] += np.maximum(np.diff(gap, 2, axis), 0.0) / _MEAN_DIP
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


def with_sign(values: Array, inside: Array) -> Array:
    least = math.sqrt(tuning.TINY)  # so that products of two keep their sign
    return np.where(inside, np.minimum(values, -least), np.maximum(values, least))
