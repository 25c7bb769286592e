"""A region as a function on the nodes that is negative inside it, and crosses zero on its boundary."""

import itertools
import math
from collections.abc import Mapping
from functools import reduce

import numpy as np
from scipy import ndimage

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid, part, shifted
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.functionals.boundary import find_intervals

_MEAN_DIP = 24


def level_set(grid: Grid, region: Region) -> Array:
    """It is about linear across the boundary, and its zero has no bias."""
    if region.signed:
        return _with_sign(region.gap, region.mask)
    return _distance_to_ends(grid, region) if region.mask.ndim == 1 else _root_of_gap(grid, region)


def smoothed(region: Region, wanted: Array, *, pasting: bool) -> Array:
    """The level set for a picture in 2D or 3D. It shows no staircase, but takes far longer.

    With smooth `pasting`, the root of the gap is continued into the region by local fits round the `wanted`
    nodes. Their sign overrules the mask only at the nodes next to the edge, and never where a region or a
    gap is so thin that it could vanish.
    """
    mask = region.mask
    if region.signed:
        return _with_sign(region.gap, mask)
    height = np.maximum(region.gap, 0.0) ** (0.5 if pasting else 1.0)
    core, clear = ~_grown(~mask, 1), ~_grown(mask, 1)
    band = _grown(~mask, 2) & _grown(mask, 2) & _grown(wanted, 2)
    fitted = np.where(mask, 0.0, height)
    fitted[band] = _fit(
        height, np.where(clear, 1.0, tuning.LEVEL_SET.rough_weight) * ~mask, np.argwhere(band)
    )
    rim = band & ~core & ~clear & np.where(mask, _grown(core, 1), _grown(clear, 1))
    return _with_sign(fitted, np.where(rim, fitted <= 0, mask))


def positions(grid: Grid, states: Mapping[str, Array]) -> Array:
    """The fractional index of points along each axis of the grid."""
    z = np.broadcast_arrays(*grid.frame.coordinates(states))
    return np.array(
        [np.interp(c, nodes, np.arange(len(nodes))) for c, nodes in zip(z, grid.nodes, strict=True)]
    )


def states_at(grid: Grid, where: Array, t: float = 0.0) -> dict[str, Array]:
    """The inverse of `positions`."""
    z = [np.interp(k, np.arange(len(nodes)), nodes) for k, nodes in zip(where, grid.nodes, strict=True)]
    return grid.frame.states(z, t)


def sample(values: Array, where: Array, *, nearest: bool = False) -> Array:
    """`values` at fractional indices, by linear interpolation or from the nearest node."""
    return ndimage.map_coordinates(
        np.asarray(values, dtype=float), where, order=int(not nearest), mode="nearest"
    )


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
    return _with_sign(depth, depth <= 0)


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


def _with_sign(values: Array, inside: Array) -> Array:
    least = math.sqrt(tuning.TINY)  # so that products of two keep their sign
    return np.where(inside, np.minimum(values, -least), np.maximum(values, least))


def _grown(mask: Array, cells: int) -> Array:
    return ndimage.maximum_filter(mask, size=2 * cells + 1, mode="nearest")


def _fit(height: Array, weight: Array, nodes: Array) -> Array:
    """At each of `nodes`, the value of a quadratic fitted to the weighted heights around it."""
    fit = tuning.LEVEL_SET
    radius = fit.radius[height.ndim]
    offsets = np.array(list(itertools.product(range(-radius, radius + 1), repeat=height.ndim)))
    offsets = offsets[(offsets**2).sum(axis=1) <= (radius + fit.rim) ** 2]
    pairs = itertools.combinations_with_replacement(offsets.T, 2)
    basis = np.column_stack([np.ones(len(offsets)), offsets, *(a * b for a, b in pairs)])
    weighted = basis * np.exp(-(offsets**2).sum(axis=1) / fit.fading)[:, None]
    count = basis.shape[1]
    products = (weighted[:, :, None] * basis[:, None, :]).reshape(len(offsets), -1)
    # Where the outside is too thin to show a slope or a bend, these are drawn towards zero.
    ridge = np.diag(
        [fit.ridge[0]] + [fit.ridge[1]] * height.ndim + [fit.ridge[2]] * (count - 1 - height.ndim)
    )
    weight, moment = np.pad(weight, radius), np.pad(weight * height, radius)
    strides = np.cumprod([1, *weight.shape[:0:-1]])[::-1]
    fitted = np.empty(len(nodes))
    for start in range(0, len(nodes), fit.chunk):
        block = ((nodes[start : start + fit.chunk] + radius) @ strides)[:, None] + offsets @ strides
        normal = (weight.ravel()[block] @ products).reshape(-1, count, count)
        normal += ridge * (normal[:, :1, :1] + tuning.NEARLY)
        fitted[start : start + fit.chunk] = np.linalg.solve(
            normal, (moment.ravel()[block] @ weighted)[..., None]
        )[:, 0, 0]
    return fitted
