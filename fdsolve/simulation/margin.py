"""A solved exercise region as a field on the grid that crosses zero on its boundary."""

import math

import numpy as np

from fdsolve.discretise.grid import Grid, part
from fdsolve.discretise.level import Snapshot
from fdsolve.model.state import Array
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
    depth = np.where(mask, np.nan, np.maximum(np.sqrt(np.maximum(gap, 0.0)), 1e-150))
    for layer in range(_LAYERS):
        continued, drop = _continued(grid, depth)
        if layer == 0:
            continued = np.where(continued > _DEEPEST * drop, 0.0, continued)
        else:
            continued = np.minimum(continued, 0.0)
        depth = np.where(np.isnan(depth), continued, depth)
    return -np.where(np.isnan(depth), np.nanmin(depth, initial=-1e-150), depth)


def _continued(grid: Grid, depth: Array) -> tuple[Array, Array]:
    """Each node's value from pairs of known nodes beside it, the steepest counting most, and its drop.

    It is 0 where there is only one such node, and NaN where there is none.
    """
    weights, values, drops = np.zeros((3, *depth.shape))
    bordering = np.zeros(depth.shape, dtype=bool)
    for axis, nodes in enumerate(grid.nodes):
        for way in (1, -1):
            turned = part(axis, slice(None, None, way))
            known, cells = depth[turned], np.abs(np.diff(nodes[::way]))
            here, near, far = (part(axis, s) for s in (slice(None, -2), slice(1, -1), slice(2, None)))
            drop = (known[far] - known[near]) * grid.along(axis, cells[:-1] / cells[1:])
            usable = drop > 0
            weight = np.where(usable, drop * drop, 0.0)
            weights[turned][here] += weight
            values[turned][here] += weight * np.where(usable, known[near] - drop, 0.0)
            drops[turned][here] += weight * np.where(usable, drop, 0.0)
            bordering[turned][here] |= ~np.isnan(known[near])
    total = np.where(weights > 0, weights, 1.0)
    return np.where(bordering, values / total, np.nan), drops / total
