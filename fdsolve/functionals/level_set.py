"""A region as a function on the nodes that is negative inside it, and crosses zero on its boundary."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Frame
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.functionals.boundary import find_intervals
from fdsolve.tuning import OUTLINE


def level_set(grid: Grid, region: Region) -> Array:
    """It is about linear across the boundary, and its zero has no bias."""
    if not grid.continuous:  # no edge may lie on a level, where rounding would decide
        return np.where(region.mask, -1.0, 1.0)
    if grid.levelled and len(grid.continuous) == 1:
        return by_level(grid, region)
    if region.signed:
        return with_sign(region.gap, region.mask)
    if region.mask.ndim == 1:
        return _distance_to_ends(grid, region)
    if region.outside is None:
        return in_cells(grid, region)
    # Where the value meets the payoff at a kink, the edge is on the region's last node.
    last = region.mask & ndimage.binary_dilation(~region.mask) & (kinked_share(region.mask, region.gap) > 0.5)
    return in_cells(grid, replace(region, outside=np.where(last, 0.5, region.outside)))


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


def in_cells(grid: Grid, region: Region) -> Array:
    """With smooth pasting, the distance in cells from the edge.

    It is read from the blurred share of each cell that is outside, as in a volume-of-fluid method. A blur
    moves a curved edge in proportion to its variance, so two are extrapolated to none. No thin part is lost.
    """
    mask = region.mask
    if region.signed:
        return with_sign(region.gap, mask)
    if mask.all() or not mask.any():
        return np.where(mask, -1.0, 1.0)
    outside = _outside_by_gap(region) if region.outside is None else region.outside
    slight, heavy = (_distance(outside, OUTLINE.blur * math.sqrt(k), grid.continuous) for k in (1, 2))
    distance = 2 * slight - heavy
    distance = np.where(outside < OUTLINE.inside, np.minimum(distance, -OUTLINE.clearance), distance)
    return np.where(mask, distance, np.maximum(distance, OUTLINE.clearance))


def _distance(outside: Array, blur: float, axes: Sequence[int]) -> Array:
    """A flat edge is blurred into the normal distribution. An odd reflection carries it off the grid."""
    reach = math.ceil(OUTLINE.reach * blur)
    padded = np.pad(outside, reach, mode="reflect", reflect_type="odd")
    blurred = ndimage.gaussian_filter(padded, blur * np.isin(range(outside.ndim), axes), radius=reach)[
        (slice(reach, -reach),) * outside.ndim
    ]
    width = math.sqrt(blur**2 + OUTLINE.cell_variance)
    furthest = special.ndtr(OUTLINE.furthest / width)
    distance = np.where(blurred > 0.5, OUTLINE.furthest, -OUTLINE.furthest)
    near = (blurred > 1 - furthest) & (blurred < furthest)
    distance[near] = width * special.ndtri(blurred[near])
    return distance


def _outside_by_gap(region: Region) -> Array:
    """For a file that holds only the gap: its Laplacian at a node, over that at the waiting nodes nearby."""
    bend, waiting = ndimage.laplace(region.gap, mode="nearest"), ~region.mask * 1.0
    total, count = (ndimage.gaussian_filter(a, 0.5 * OUTLINE.blur) for a in (bend * waiting, waiting))
    share = np.clip(bend * count, 0.0, np.abs(total)) / (np.abs(total) + tuning.TINY)
    return np.where(region.mask, share, 1.0)


def kinked_share(mask: Array, gap: Array) -> Array:
    """Round each node, the share of a region's edge from which the gap rises with a slope."""
    beside = ndimage.binary_dilation(mask) & ~mask
    sloped = beside & (ndimage.laplace(gap, mode="nearest") < OUTLINE.least_bend * gap)
    count, total = (ndimage.uniform_filter(a * 1.0, 2 * OUTLINE.kink_nodes + 1) for a in (sloped, beside))
    return (count / np.maximum(total, tuning.NEARLY)).clip(0.0, 1.0)


def with_sign(values: Array, inside: Array) -> Array:
    least = math.sqrt(tuning.TINY)  # so that products of two keep their sign
    return np.where(inside, np.minimum(values, -least), np.maximum(values, least))
