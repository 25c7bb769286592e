"""Projected relaxation of (shift − A)v = rhs with low ≤ v ≤ high.

The stencil is packed as in `planes`. `low` and `high` are empty when absent.
"""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64
from fdsolve.solvers.kernels.lines import solve_line
from fdsolve.solvers.kernels.planes import Axes, Dimensions


@kernel
def relax_lines(
    dims: Dimensions,
    axes: Axes,
    cross: Array,
    offsets: Array,
    shift: float,
    rhs: Array,
    low: Array,
    high: Array,
    v: Array,
    along: int,
    lines: tuple[int, int, int],
) -> None:
    """Solve the lines in range(*lines) along axis `along` in turn, each with its neighbours held."""
    planes, rows, columns = dims
    size, top = rows * columns, len(v) - 1
    strides = (size, columns, 1)
    n, stride = dims[along], strides[along]
    table, work, contact = np.empty((7, n)), np.empty((2, n)), np.empty(n, np.int8)
    row_sum, lower, upper, source, floor, ceiling, line = (
        table[0],
        table[1],
        table[2],
        table[3],
        table[4],
        table[5],
        table[6],
    )
    direction = 1
    for index in range(lines[0], lines[1], lines[2]):
        start = index // stride * stride * n + index % stride
        plane, within = start // size, start % size
        for k in range(n):
            p = uint64(start + k * stride)
            line[k], row_sum[k], source[k] = v[p], shift, rhs[p]
            floor[k] = low[p] if len(low) else -np.inf
            ceiling[k] = high[p] if len(high) else np.inf
            contact[k] = 1 if line[k] <= floor[k] else -1 if line[k] >= ceiling[k] else 0
        for axis in range(3):
            weights, apart = axes[axis], strides[axis]
            if weights.shape[1] == 1:
                continue
            if weights.shape[1] == len(v):
                first, step = start, stride
            elif axis == 0:
                first, step = plane, int(along == 0)
            else:
                first, step = within, 0 if along == 0 else stride
            if axis == along:
                for k in range(n):
                    c = uint64(first + k * step)
                    lower[k], upper[k] = weights[0, c], weights[1, c]
                    row_sum[k] += weights[2, c]
                continue
            position = start // apart % dims[axis]
            below, above = start - apart * (position > 0), start + apart * (position < dims[axis] - 1)
            for k in range(n):
                c = uint64(first + k * step)
                row_sum[k] += weights[0, c] + weights[1, c] + weights[2, c]
                source[k] += (
                    weights[0, c] * v[uint64(below + k * stride)]
                    + weights[1, c] * v[uint64(above + k * stride)]
                )
        first, step = (start, stride) if cross.shape[1] == len(v) else (within, 0 if along == 0 else stride)
        for term in range(len(offsets)):
            offset = offsets[term]
            for k in range(n):
                weight = cross[term, uint64(first + k * step)]
                if offset == -stride:
                    lower[k] += weight
                elif offset == stride:
                    upper[k] += weight
                elif offset == 0:
                    row_sum[k] -= weight
                else:
                    row_sum[k] += weight
                    source[k] += weight * v[uint64(min(max(start + k * stride + offset, 0), top))]
        direction = (
            solve_line(row_sum, lower, upper, source, floor, ceiling, line, contact, work, direction, 4) or 1
        )
        for k in range(n):
            v[uint64(start + k * stride)] = line[k]


@kernel
def relax_points(
    weights: Array,
    offsets: Array,
    row_sum: Array,
    rhs: Array,
    low: Array,
    high: Array,
    v: Array,
    omega: float,
    floor: float,
    sweeps: int,
) -> float:
    """Projected SOR on row_sum·v + Σ weight·(v − neighbour) = rhs, with a row of `weights` for each node.

    Returns the last sweep's largest change, relative to |v| + `floor`.
    """
    top, largest = len(v) - 1, 0.0
    for _ in range(sweeps):
        largest = 0.0
        for p in range(len(v)):
            residual, diagonal = rhs[p] - row_sum[p] * v[p], row_sum[p]
            for term in range(len(offsets)):
                residual += weights[p, term] * (v[uint64(min(max(p + offsets[term], 0), top))] - v[p])
                diagonal += weights[p, term]
            value = v[p] + omega / diagonal * residual
            value = max(value, low[p]) if len(low) else value
            value = min(value, high[p]) if len(high) else value
            largest = max(largest, abs(value - v[p]) / (abs(value) + floor))
            v[p] = value
    return largest


@kernel
def largest_change(new: Array, old: Array, floor: float) -> float:
    """The largest |new − old|/(|new| + floor), or infinity if any is not a number."""
    largest = 0.0
    for p in range(len(new)):
        change, size = abs(new[p] - old[p]), abs(new[p]) + floor
        if not change <= largest * size:
            largest = change / size if change < np.inf else np.inf
    return largest
