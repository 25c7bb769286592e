"""Values and derivatives between nodes, from local polynomials in the state-like variables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid


def interpolate(
    grid: Grid,
    values: Array,
    z: Sequence[Any],
    orders: Sequence[int] | None = None,
    *,
    breaks: Sequence[float] = (),
    width: int | None = None,
) -> Array:
    """`values` at the coordinates `z`, differentiated `orders` times in them.

    Each polynomial has `width` nodes, by default four more than the order. In 1D none reaches across
    `breaks`. Beyond the grid the values continue linearly.
    """
    points = np.broadcast_arrays(*z)
    flat = [np.asarray(c, dtype=float).ravel() for c in points]
    orders = orders or [0] * len(flat)
    width = width or 4 + sum(orders)
    result = np.empty(len(flat[0]))
    for start in range(0, len(result), tuning.POINTS_AT_ONCE):
        chunk = slice(start, start + tuning.POINTS_AT_ONCE)
        stencils = [
            axis_weights(grid, axis, c[chunk], orders[axis], width, breaks) for axis, c in enumerate(flat)
        ]
        block = gather(values, [indices for indices, _ in stencils])
        for _, weights in reversed(stencils):
            block = np.einsum("p...k,pk->p...", block, weights)
        result[chunk] = block
    return result.reshape(points[0].shape)


def differentiate(
    grid: Grid,
    values: Array,
    states: Mapping[str, Any],
    axis: int,
    order: int,
    breaks: Sequence[float] = (),
    width: int | None = None,
) -> Array:
    """The first or second derivative in the user's state number `axis`."""
    frame, count = grid.frame, len(grid.nodes)
    z = inside(grid, frame.coordinates(states))
    scale = frame.scales[axis]
    y = scale.coordinate(frame.states(z)[frame.names[axis]])
    direction = [(other, row[axis]) for other, row in enumerate(frame.shear) if row[axis]]

    def partial(*axes: int) -> Array:
        return interpolate(
            grid, values, z, [axes.count(other) for other in range(count)], breaks=breaks, width=width
        )

    first = sum(weight * partial(other) for other, weight in direction)
    if order == 1:
        return np.asarray(first / scale.slope(y))
    second = sum(v * w * partial(i, j) for i, v in direction for j, w in direction)
    return np.asarray((second - scale.bend(y) * first) / scale.slope(y) ** 2)


def inside(grid: Grid, z: Sequence[Any]) -> list[Any]:
    """Coordinates with those below a log axis moved to its first node, which stands for zero."""
    return [
        np.maximum(c, nodes[0]) if scale.kind == "log" else c
        for c, nodes, scale in zip(z, grid.nodes, grid.frame.scales, strict=True)
    ]


def neighbourhood(grid: Grid, values: Array, z: Sequence[Array], width: int) -> Array:
    """For each point, `values` on the block of `width` nodes a side around it, flattened.

    Along an axis on which the point is a node and `width` is 2, the block is that node alone, as it
    always is along a levelled axis.
    """
    indices = []
    for axis, (nodes, c) in enumerate(zip(grid.nodes, z, strict=True)):
        if axis in grid.levelled:
            indices.append(grid.nearest(axis, c)[:, None])
            continue
        slack = tuning.SAME_LEVEL * (np.abs(c) + tuning.HAIR * (nodes[-1] - nodes[0]))
        first = np.searchsorted(nodes, c + slack, side="right") - width // 2
        last = np.searchsorted(nodes, c - slack) + width // 2 - 1
        indices.append(
            np.clip(np.minimum(first[:, None] + np.arange(width), last[:, None]), 0, len(nodes) - 1)
        )
    return gather(values, indices).reshape(len(z[0]), -1)


def gather(values: Array, indices: Sequence[Array]) -> Array:
    """For each point, the block of `values` spanned by its row of `indices` along every axis."""
    count = len(indices)
    return values[
        tuple(
            rows.reshape(len(rows), *[1] * axis, -1, *[1] * (count - axis - 1))
            for axis, rows in enumerate(indices)
        )
    ]


def axis_weights(
    grid: Grid, axis: int, z: Array, order: int = 0, width: int = 4, breaks: Sequence[float] = ()
) -> tuple[Array, Array]:
    """For each of the coordinates `z` along one axis, a row of nodes and a row of their weights."""
    if axis in grid.levelled:
        return grid.nearest(axis, z)[:, None], np.full((len(z), 1), float(not order))
    nodes, scale = grid.nodes[axis], grid.frame.scales[axis]
    width = min(width, len(nodes))
    cell = np.minimum(np.maximum(np.searchsorted(nodes, z) - 1, 0), len(nodes) - 2)
    first = cell - (width // 2 - 1) - (width % 2) * (z - nodes[cell] < nodes[cell + 1] - z)
    if len(breaks):
        walls = np.array([-math.inf, *sorted(breaks), math.inf])
        piece = np.searchsorted(walls, z) - 1
        lowest, highest = (
            np.searchsorted(nodes, walls[piece]),
            np.searchsorted(nodes, walls[piece + 1], "right"),
        )
        first = np.where(
            highest - lowest >= width, np.minimum(np.maximum(first, lowest), highest - width), first
        )
    indices = np.minimum(np.maximum(first, 0), len(nodes) - width)[:, None] + np.arange(width)
    t = scale.offset(nodes[indices], z[:, None])
    if order:
        span = t[:, -1:] - t[:, :1]
        with np.errstate(all="ignore"):
            powers = np.linalg.inv((t / span)[:, :, None] ** np.arange(width))
        slope = powers[:, 1] / span
        weights = slope if order == 1 else 2 * powers[:, 2] / span**2 + scale.bend(z[:, None]) * slope
    else:
        apart = t[:, None, :] - t[:, :, None]
        same = np.eye(width, dtype=bool)
        with np.errstate(all="ignore"):
            weights = np.where(same, 1.0, t[:, None, :] / apart).prod(axis=2)
    crude = (z < nodes[0]) | (z > nodes[-1])
    if scale.kind != "linear":
        crude |= nodes[indices[:, -1]] - nodes[indices[:, 0]] > tuning.COARSE_CELL * (width + 1)
    if crude.any():
        rows = np.flatnonzero(crude)
        indices[rows] = cell[rows, None] + (np.arange(width) > 0)
        left, right = scale.offset(nodes[indices[rows, :2]], z[rows, None]).T
        gap = (
            scale.offset(nodes[cell[rows] + 1], nodes[cell[rows]])
            * scale.slope(nodes[cell[rows]])
            / scale.slope(z[rows])
        )
        factor = scale.bend(z[rows]) if order == 2 else 1.0
        weights[rows] = 0.0
        weights[rows, 0], weights[rows, 1] = (
            (-factor / gap, factor / gap) if order else (right / gap, -left / gap)
        )
    return indices, weights
