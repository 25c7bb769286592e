"""A region of a 2D or 3D grid as a smooth function that is negative inside it."""

import itertools
from collections.abc import Mapping
from functools import reduce

import numpy as np
from scipy import ndimage

from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid, part
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.results.record import Record

_TINY = 1e-150
_RADIUS = {2: 4, 3: 3}  # of the block of nodes in each fit
_ROUGH_WEIGHT = 0.025  # of the nodes next to the region, whose gap jumps about with the grid
_CHUNK = 4000


def level_set(record: Record, snapshot: Snapshot, key: str, t: float = 0.0) -> Array:
    """A function on the finest nodes that crosses zero between them, at the edge of the region `key`.

    With smooth pasting the root of the gap grows in proportion to the distance from the edge. It is
    continued into the region by local fits, whose sign overrules the mask only at the nodes next to
    the edge, and never where a region or a gap is so thin that it could vanish.
    """
    region = _carried_to_edges(record, snapshot.regions[key], key.startswith("control:"))
    grid, mask = record.levels[-1].grid, region.mask
    if region.signed:
        return _with_sign(region.gap, mask)
    height = np.maximum(region.gap, 0.0) ** (0.5 if record.horizon else 1.0)
    core, clear = ~_grown(~mask, 1), ~_grown(mask, 1)
    band = _grown(~mask, 2) & _grown(mask, 2) & _grown(trusted(record, grid.states_at(t)), 2)
    fitted = np.where(mask, 0.0, height)
    fitted[band] = _fit(height, np.where(clear, 1.0, _ROUGH_WEIGHT) * ~mask, np.argwhere(band))
    rim = band & ~core & ~clear & np.where(mask, _grown(core, 1), _grown(clear, 1))
    return _with_sign(fitted, np.where(rim, fitted <= 0, mask))


def trusted(record: Record, states: Mapping[str, Array]) -> Array:
    """Which points lie in the trusted domain."""
    tests = []
    for name, state in record.states.items():
        lower, upper = state.trusted
        slack = 1e-12 * max(abs(lower), abs(upper))
        tests.append((states[name] >= lower - (slack if lower else 0.0)) & (states[name] <= upper + slack))
    return reduce(np.logical_and, tests)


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


def _carried_to_edges(record: Record, region: Region, always: bool) -> Region:
    """A condition holds on a real edge, where nothing is decided: ties and controls follow the next nodes."""
    for axis, state in enumerate(record.states.values()):
        for side in np.flatnonzero(state.barriers).tolist():
            edge, inner = part(axis, -side), part(axis, -2 if side else 1)
            mask, gap = region.mask.copy(), np.broadcast_to(region.gap, region.mask.shape).copy()
            follows = always | (gap[edge] == 0)
            mask[edge], gap[edge] = (np.where(follows, a[inner], a[edge]) for a in (mask, gap))
            region = Region(mask, gap, region.signed)
    return region


def _with_sign(values: Array, inside: Array) -> Array:
    return np.where(inside, np.minimum(values, -_TINY), np.maximum(values, _TINY))


def _grown(mask: Array, cells: int) -> Array:
    return ndimage.maximum_filter(mask, size=2 * cells + 1, mode="nearest")


def _fit(height: Array, weight: Array, nodes: Array) -> Array:
    """At each of `nodes`, the value of a quadratic fitted to the weighted heights around it."""
    radius = _RADIUS[height.ndim]
    offsets = np.array(list(itertools.product(range(-radius, radius + 1), repeat=height.ndim)))
    offsets = offsets[(offsets**2).sum(axis=1) <= (radius + 0.8) ** 2]
    pairs = itertools.combinations_with_replacement(offsets.T, 2)
    basis = np.column_stack([np.ones(len(offsets)), offsets, *(a * b for a, b in pairs)])
    weighted = basis * np.exp(-(offsets**2).sum(axis=1) / 7.0)[:, None]
    count = basis.shape[1]
    products = (weighted[:, :, None] * basis[:, None, :]).reshape(len(offsets), -1)
    # Where the outside is too thin to show a slope or a bend, these are drawn towards zero.
    ridge = np.diag([1e-12] + [1e-5] * height.ndim + [2e-3] * (count - 1 - height.ndim))
    weight, moment = np.pad(weight, radius), np.pad(weight * height, radius)
    strides = np.cumprod([1, *weight.shape[:0:-1]])[::-1]
    fitted = np.empty(len(nodes))
    for start in range(0, len(nodes), _CHUNK):
        block = ((nodes[start : start + _CHUNK] + radius) @ strides)[:, None] + offsets @ strides
        normal = (weight.ravel()[block] @ products).reshape(-1, count, count)
        normal += ridge * (normal[:, :1, :1] + 1e-9)
        fitted[start : start + _CHUNK] = np.linalg.solve(
            normal, (moment.ravel()[block] @ weighted)[..., None]
        )[:, 0, 0]
    return fitted
