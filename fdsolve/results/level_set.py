"""A region of a 2D or 3D grid as a smooth function that is negative inside it."""

import itertools
from collections.abc import Mapping
from functools import reduce

import numpy as np
from scipy import ndimage

from fdsolve.discretise.grid import Grid
from fdsolve.discretise.level import Region
from fdsolve.model.state import Array
from fdsolve.results.record import Record

_TINY = 1e-150
_RADIUS = {2: 4, 3: 3}  # of the block of nodes in each fit
_CHUNK = 4000


def level_set(record: Record, grid: Grid, region: Region, t: float = 0.0) -> Array:
    """A function on the nodes that crosses zero at the region's edge, between them.

    With smooth pasting the root of the gap grows in proportion to the distance from the edge. It is
    continued into the region by local fits, whose sign may overrule only the outermost contact nodes:
    those lie up to half a cell beyond the true edge.
    """
    mask = region.mask
    if region.signed:
        return _with_sign(region.gap, mask)
    height = np.maximum(region.gap, 0.0) ** (0.5 if record.horizon else 1.0)
    core = ~_grown(~mask, 1)
    band = _grown(~mask, 2) & _grown(mask, 1) & _grown(trusted(record, grid.states_at(t)), 2)
    fitted = np.where(mask, 0.0, height)
    fitted[band] = _fit(height, np.where(_grown(mask, 1), 0.2, 1.0) * ~mask, np.argwhere(band))
    rim = band & mask & ~core & _grown(core, 1)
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
    weighted = basis * np.exp(-(offsets**2).sum(axis=1) / 5.0)[:, None]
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
