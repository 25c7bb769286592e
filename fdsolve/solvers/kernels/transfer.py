"""Moving flat arrays between a grid and a coarser one. Arrays are as in `planes`.

A mixing gives, along each of the three axes, the nodes that each new node draws on and their weights.
"""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64
from fdsolve.solvers.kernels.planes import Axes, Dimensions


@kernel
def restrict(
    dims: Dimensions,
    nodes: Axes,
    weights: Axes,
    residual: Array,
    low: Array,
    high: Array,
    v: Array,
    coarse: Axes,
    share: tuple[int, int],
) -> None:
    """Fill the `coarse` right-hand side and obstacles of the correction to `v`.

    Residuals never cross the free boundary: a free node takes the mean over free nodes, and one in
    contact takes its own. The middle one of a new node's three is the old node in its place.
    """
    _, rows, columns = dims
    rhs, floor, ceiling = coarse
    planes, mixed = len(nodes[0]), np.empty(columns)
    for i in range(planes * share[0] // share[1], planes * (share[0] + 1) // share[1]):
        for j in range(len(nodes[1])):
            mixed[:] = 0.0
            for a in range(3):
                for b in range(3):
                    weight = weights[0][i, a] * weights[1][j, b]
                    p = uint64((nodes[0][i, a] * rows + nodes[1][j, b]) * columns)
                    for k in range(uint64(columns if weight else 0)):
                        term = weight * residual[p + k]
                        term = 0.0 if len(low) and v[p + k] <= low[p + k] else term
                        mixed[k] += 0.0 if len(high) and v[p + k] >= high[p + k] else term
            row, new = (
                (nodes[0][i, 1] * rows + nodes[1][j, 1]) * columns,
                (i * len(nodes[1]) + j) * len(nodes[2]),
            )
            last, shares = nodes[2], weights[2]
            for m in range(len(last)):
                p, q, mean = uint64(row + last[m, 1]), uint64(new + m), 0.0
                for c in range(3):
                    mean += shares[m, c] * mixed[uint64(last[m, c])]
                if len(low):
                    floor[q], mean = low[p] - v[p], residual[p] if v[p] <= low[p] else mean
                if len(high):
                    ceiling[q], mean = high[p] - v[p], residual[p] if v[p] >= high[p] else mean
                rhs[q] = mean


@kernel
def add_interpolated(
    dims: Dimensions,
    nodes: Axes,
    weights: Axes,
    source: Array,
    low: Array,
    high: Array,
    v: Array,
    share: tuple[int, int],
) -> None:
    """Add `source`, whose grid has `dims`, to the free nodes of `v`, keeping them between the obstacles."""
    _, rows, columns = dims
    planes, mixed = len(nodes[0]), np.empty(columns)
    last, shares = nodes[2], weights[2]
    for i in range(planes * share[0] // share[1], planes * (share[0] + 1) // share[1]):
        for j in range(len(nodes[1])):
            mixed[:] = 0.0
            for a in range(2):
                for b in range(2):
                    weight = weights[0][i, a] * weights[1][j, b]
                    p = uint64((nodes[0][i, a] * rows + nodes[1][j, b]) * columns)
                    for k in range(uint64(columns if weight else 0)):
                        mixed[k] += weight * source[p + k]
            row = uint64((i * len(nodes[1]) + j) * len(last))
            for m in range(uint64(len(last))):
                old = v[row + m]
                value = (
                    old + shares[m, 0] * mixed[uint64(last[m, 0])] + shares[m, 1] * mixed[uint64(last[m, 1])]
                )
                if len(low):
                    value = max(value, low[row + m]) if old > low[row + m] else old
                if len(high):
                    value = min(value, high[row + m]) if old < high[row + m] else old
                v[row + m] = value


@kernel
def mean_weights(
    nodes: Array, kept: Array, curved: bool, mixed_ends: tuple[bool, bool]
) -> tuple[Array, Array]:
    """Along one axis, the mixing that takes means round the `kept` nodes, weighted by cell size.

    Across a wide cell of a `curved` scale, residuals are not of one size, and are mixed less.
    """
    top, count = len(nodes) - 1, len(kept)
    indices, weights = np.empty((count, 3), np.int64), np.zeros((count, 3))
    for j in range(count):
        total = 0.0
        for side in range(3):
            i = indices[j, side] = min(max(kept[j] + side - 1, 0), top)
            mixes = 0 <= j + side - 1 < count and (0 < j < count - 1 or mixed_ends[int(j > 0)])
            if side == 1 or mixes:
                distance = abs(nodes[i] - nodes[kept[j]])
                reach = abs(nodes[kept[j + side - 1]] - nodes[kept[j]]) if side != 1 else 1.0
                weight = max(1 - distance / reach, 0.0) * (nodes[min(i + 1, top)] - nodes[max(i - 1, 0)])
                weights[j, side] = weight / np.cosh(min(2 * distance, 50.0)) if curved else weight
                total += weights[j, side]
        for side in range(3):
            weights[j, side] /= total
    return indices, weights
