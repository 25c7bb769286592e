"""Compiled inner loops of the search for kinks, and of cell means."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64


@kernel
def slope_jump(before: float, here: float, after: float, per_behind: float, per_ahead: float) -> float:
    """The change of slope at a point, or zero if rounding could explain it."""
    slope = (after - here) * per_ahead
    jump = abs(slope - (here - before) * per_behind)
    return jump if jump > 1e-12 * abs(here * per_ahead) + 1e-9 * abs(slope) else 0.0


@kernel
def mark_rough(values: Array, levels: Array, after: int, apart: int, even_only: bool, rough: Array) -> None:
    """Mark the points at which the slope changes far more than it does `apart` points away.

    `values` and `rough` are flat, with neighbouring `levels` lying `after` apart. With `even_only`,
    points between two very unequal cells are passed over.
    """
    n, s, far = len(levels), uint64(after), uint64(apart * after)
    per, jumps = np.empty(n), np.zeros(n * after)
    for i in range(n - 1):
        per[i] = 1.0 / (levels[i + 1] - levels[i])
    for start in range(0, len(values), n * after):
        for i in range(1, n - 1):
            p, q = uint64(start + (i - 1) * after), uint64(i * after)
            for k in range(s):
                before, here, beyond = values[p + k], values[p + s + k], values[p + s + s + k]
                jumps[q + k] = slope_jump(before, here, beyond, per[i - 1], per[i])
        for i in range(apart + 1, n - apart - 1):
            if not even_only or 1 / 3 < per[i] / per[i - 1] < 3:
                p, q = uint64(start + i * after), uint64((i - apart) * after)
                for k in range(s):
                    rough[p + k] |= jumps[q + far + k] > apart * max(jumps[q + k], jumps[q + far + far + k])


@kernel
def cell_offsets(behind: Array, ahead: Array, index: Array, lattice: Array) -> Array:
    """For each node in `index`, the `lattice` scaled to the widest cell that is centred on it."""
    offsets = np.zeros((len(index), len(lattice)))
    for row, i in enumerate(index):
        width = min(0.5 * (behind[i] + ahead[i]), 1.8 * min(behind[i], ahead[i]))
        for k in range(len(lattice) if 0 < i < len(behind) - 1 else 0):
            offsets[row, k] = width * lattice[k]
    return offsets


@kernel
def narrow(windows: Array, levels: Array, values: Array, sizes: Array, strict: bool) -> int:
    """Shrink each row of `windows` to the two cells round its sharpest bend, spread over as many points.

    `sizes` holds each row's last change of slope. If `strict`, rows in which that fades are dropped;
    the others move up, and their number is returned. A bend lost in rounding keeps its window.
    """
    kept, count = 0, windows.shape[1]
    for row in range(len(values)):
        size, lower, upper = 0.0, windows[row, 0], windows[row, count - 1]
        x, v = levels[row], values[row]
        for i in range(1, count - 1):
            jump = slope_jump(v[i - 1], v[i], v[i + 1], 1.0 / (x[i] - x[i - 1]), 1.0 / (x[i + 1] - x[i]))
            if size < jump < np.inf:
                size, lower, upper = jump, windows[row, i - 1], windows[row, i + 1]
        if size > 0.3 * sizes[row] or not strict:
            for i in range(count):
                windows[kept, i] = lower + (upper - lower) * (i / (count - 1))
            sizes[kept], kept = size, kept + 1
    return kept
