"""Compiled look-ups in a table with three axes, the unused ones of one node."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel

_ON_NODE = 1e-9  # of a cell: rounding must not bring in the next node, where a move may be shut


@kernel
def _cell(nodes: Array, z: float) -> int:
    """The cell that holds `z`, or the nearest."""
    first, count = 0, len(nodes) - 1
    while count > 1:
        half = count >> 1
        first += half * (nodes[first + half] <= z)
        count -= half
    return first


@kernel
def _place(nodes: Array, z: float) -> tuple[int, float]:
    cell = _cell(nodes, z)
    share = (z - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
    return cell, 0.0 if share < _ON_NODE else 1.0 if share > 1 - _ON_NODE else share


@kernel
def _linear(first: Array, second: Array, third: Array, table: Array, z: Array, point: int) -> float:
    axes, total = len(z), 0.0
    i, u = _place(first, z[0, point])
    j, v = _place(second, z[1, point]) if axes > 1 else (0, 0.0)
    k, w = _place(third, z[2, point]) if axes > 2 else (0, 0.0)
    for c in range(1 + (axes > 2)):
        for b in range(1 + (axes > 1)):
            along = (1 - u) * table[i, j + b, k + c] + u * table[i + 1, j + b, k + c]
            total += along * (v if b else 1 - v) * (w if c else 1 - w)
    return total


@kernel
def read_linear(first: Array, second: Array, third: Array, table: Array, z: Array) -> Array:
    """Multilinear interpolation at the columns of `z`, held constant beyond the nodes."""
    result = np.empty(z.shape[1])
    for point in range(len(result)):
        result[point] = _linear(first, second, third, table, z, point)
    return result


@kernel
def way_out(first: Array, second: Array, third: Array, table: Array, z: Array, axis: int, way: int) -> Array:
    """From each column of `z`, the first coordinate `way` along an axis at which that reading is negative."""
    nodes, z, result = first if axis == 0 else second if axis == 1 else third, z.copy(), z[axis].copy()
    for point in range(len(result)):
        level, node = _linear(first, second, third, table, z, point), _cell(nodes, z[axis, point]) + (way > 0)
        while level >= 0 and 0 <= node < len(nodes):
            before, z[axis, point], last = result[point], nodes[node], level
            level, node = _linear(first, second, third, table, z, point), node + way
            share = 1.0 if level >= 0 else min(last / (last - level) + _ON_NODE, 1.0)
            result[point] = before + share * (z[axis, point] - before)
    return result


@kernel
def _parabola(nodes: Array, x: float, slope: float, bend: float, weights: Array, axis: int) -> int:
    """Fill `weights[axis]` with those of a value, slope and curvature on three nodes; return the first.

    Derivatives are in the coordinate whose `slope` and `bend` are given. Beyond the nodes they are 0.
    """
    cell = _cell(nodes, x)
    start = min(max(cell - (x - nodes[cell] < nodes[cell + 1] - x), 0), len(nodes) - 3)
    if not nodes[0] <= x <= nodes[-1]:
        x, slope, bend = min(max(x, nodes[0]), nodes[-1]), 1.0, np.nan
    a, b, c = (nodes[start] - x) / slope, (nodes[start + 1] - x) / slope, (nodes[start + 2] - x) / slope
    for node in range(3):
        scale = 1 / ((a - b) * (a - c))
        weights[axis, 0, node] = b * c * scale
        weights[axis, 1, node] = 0.0 if np.isnan(bend) else -(b + c) * scale
        weights[axis, 2, node] = 0.0 if np.isnan(bend) else (2 - bend * (b + c)) * scale
        a, b, c = b, c, a
    return start


@kernel
def quadratic_increment(
    first: Array,
    second: Array,
    third: Array,
    table: Array,
    x: Array,
    slopes: Array,
    bends: Array,
    spreads: Array,
    shocks: Array,
    shear: Array,
    correlation: Array,
) -> Array:
    """g·d + ½ H·(ddᵀ − its mean), for the gradient g, the Hessian H and d = shear·(spreads·shocks)."""
    axes, count = x.shape
    result, w = np.empty(count), np.zeros((3, 3, 3))
    w[:, 0, 0] = 1.0
    move, excess = np.zeros(3), np.zeros((3, 3))
    for p in range(count):
        i = _parabola(first, x[0, p], slopes[0, p], bends[0, p], w, 0)
        j = _parabola(second, x[1, p], slopes[1, p], bends[1, p], w, 1) if axes > 1 else 0
        k = _parabola(third, x[2, p], slopes[2, p], bends[2, p], w, 2) if axes > 2 else 0
        for a in range(axes):
            move[a] = 0.0
            for m in range(axes):
                move[a] += shear[a, m] * spreads[m, p] * shocks[m, p]
            for b in range(a + 1):
                mean = 0.0
                for m in range(axes):
                    for n in range(axes):
                        mean += shear[a, m] * spreads[m, p] * correlation[m, n] * spreads[n, p] * shear[b, n]
                excess[a, b] = move[a] * move[b] - mean
        total = 0.0
        for c in range(3 if axes > 2 else 1):
            for b in range(3 if axes > 1 else 1):
                value = slope = curvature = 0.0
                for a in range(3):
                    entry = table[i + a, j + b, k + c]
                    value += w[0, 0, a] * entry
                    slope += w[0, 1, a] * entry
                    curvature += w[0, 2, a] * entry
                flat, along_second, along_third = (
                    w[1, 0, b] * w[2, 0, c],
                    w[1, 1, b] * w[2, 0, c],
                    w[1, 0, b] * w[2, 1, c],
                )
                total += 0.5 * curvature * flat * excess[0, 0]
                total += slope * (flat * move[0] + along_second * excess[1, 0] + along_third * excess[2, 0])
                total += value * (along_second * move[1] + along_third * move[2])
                total += value * w[1, 1, b] * w[2, 1, c] * excess[2, 1]
                total += (
                    0.5
                    * value
                    * (w[1, 2, b] * w[2, 0, c] * excess[1, 1] + w[1, 0, b] * w[2, 2, c] * excess[2, 2])
                )
        result[p] = total if np.isfinite(total) else 0.0
    return result
