"""Line relaxation without cross terms, on many lines at once.

Lines are coloured like a chessboard. Those of one colour are independent, so that they can be
interleaved to hide the latency of elimination, and shared among threads. Arrays are as in `planes`.
"""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64
from fdsolve.solvers.kernels.planes import Axes, Dimensions


@kernel
def _strides(table: Array, slot: int, size: int, columns: int, total: int) -> Dimensions:
    """How far a step along each axis moves in a packed table."""
    if table.shape[1] == total:
        return size, columns, 1
    if table.shape[1] == 1:
        return 0, 0, 0
    return (1, 0, 0) if slot == 0 else (0, columns, 1)


@kernel
def relax_colour(
    dims: Dimensions,
    axes: Axes,
    shift: float,
    rhs: Array,
    low: Array,
    high: Array,
    v: Array,
    along: int,
    colour: int,
    direction: int,
    share: tuple[int, int],
) -> None:
    """One pass of `lines.solve_line` in `direction` on one `share` of the lines of a colour."""
    size, columns = dims[1] * dims[2], dims[2]
    inner = 2 if along < 2 else 1 if dims[1] > 1 else 0  # the axis along which lines lie side by side
    outer = 3 - along - inner
    apart = (size, columns, 1)
    own, beside, far = axes[along], axes[inner], axes[outer]
    a = _strides(own, along, size, columns, len(v))
    b = _strides(beside, inner, size, columns, len(v))
    c = _strides(far, outer, size, columns, len(v))
    n, width, side = dims[along], 8 if along == 2 else 32, apart[inner]
    first, behind, ahead = (0, uint64(0), uint64(1)) if direction > 0 else (n - 1, uint64(1), uint64(0))
    work, chain = np.empty((n, 2, width)), np.empty((2, width))
    batches = (dims[inner] + 2 * width - 1) // (2 * width)
    tasks = dims[outer] * batches
    for task in range(tasks * share[0] // share[1], tasks * (share[0] + 1) // share[1]):
        o = task // batches
        start = task % batches * 2 * width + (colour + o) % 2
        lanes = min(width, (dims[inner] - start + 1) // 2)
        below, above = apart[outer] * (o > 0), apart[outer] * (o < dims[outer] - 1)
        for lane in range(lanes):
            chain[0, lane], chain[1, lane] = 1.0, 0.0
        for k in range(n):
            i = first + direction * k
            base, following = o * apart[outer] + i * apart[along], direction * apart[along] * (k < n - 1)
            at, bt, ct = o * a[outer] + i * a[along], o * b[outer] + i * b[along], o * c[outer] + i * c[along]
            for lane in range(lanes):
                j = start + 2 * lane
                p, e, f = base + j * side, uint64(at + j * a[inner]), uint64(bt + j * b[inner])
                left, right = v[uint64(p - side * (j > 0))], v[uint64(p + side * (j < dims[inner] - 1))]
                row_sum = shift + own[2, e] + beside[0, f] + beside[1, f] + beside[2, f]
                source = rhs[uint64(p)] + beside[0, f] * left + beside[1, f] * right
                if dims[outer] > 1:
                    g = uint64(ct + j * c[inner])
                    row_sum += far[0, g] + far[1, g] + far[2, g]
                    source += far[0, g] * v[uint64(p - below)] + far[1, g] * v[uint64(p + above)]
                back, forth = own[behind, e], own[ahead, e]
                rest = row_sum + back * chain[0, lane]
                inverse = 1.0 / (rest + forth)
                kept, offset = rest * inverse, (source + back * chain[1, lane]) * inverse
                work[k, 0, lane], work[k, 1, lane] = forth * inverse, offset
                here, free = v[uint64(p)], offset + forth * inverse * v[uint64(p + following)]
                if len(low) and here <= low[uint64(p)] and free < here:
                    kept, offset = 1.0, here
                if len(high) and here >= high[uint64(p)] and free > here:
                    kept, offset = 1.0, here
                chain[0, lane], chain[1, lane] = kept, offset
        for k in range(n - 1, -1, -1):
            base = o * apart[outer] + (first + direction * k) * apart[along] + start * side
            for lane in range(lanes):
                q = uint64(base + 2 * lane * side)
                value = work[k, 1, lane] + work[k, 0, lane] * chain[1, lane]
                value = max(value, low[q]) if len(low) else value
                value = min(value, high[q]) if len(high) else value
                v[q] = chain[1, lane] = value
