"""Incomplete factors of x − Σ rows·neighbour, which keep its own entries and change only the pivots."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel

_LEAST_PIVOT = 1e-12  # a smaller one is rounding, and its row is left as it is


@kernel
def incomplete_pivots(rows: Array, offsets: Array, opposite: Array) -> Array:
    """Their inverses. `opposite` is the column of the reverse of each offset, or −1."""
    inverse = np.ones(len(rows))
    for i in range(len(rows)):
        pivot = 1.0
        for k in range(len(offsets)):
            j = i + offsets[k]
            if 0 <= j < i and opposite[k] >= 0:
                pivot -= rows[i, k] * rows[j, opposite[k]] * inverse[j]
        inverse[i] = 1.0 / pivot if pivot > _LEAST_PIVOT else 1.0
    return inverse


@kernel
def incomplete_solve(rows: Array, offsets: Array, inverse: Array, rhs: Array) -> Array:
    n, x = len(rhs), np.empty(len(rhs))
    for i in range(n):
        total = rhs[i]
        for k in range(len(offsets)):
            if -i <= offsets[k] < 0:
                total += rows[i, k] * x[i + offsets[k]]
        x[i] = total * inverse[i]
    for i in range(n - 1, -1, -1):
        total = 0.0
        for k in range(len(offsets)):
            if 0 < offsets[k] < n - i:
                total += rows[i, k] * x[i + offsets[k]]
        x[i] += total * inverse[i]
    return x
