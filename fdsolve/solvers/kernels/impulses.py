"""The best impulse from every node of a set of lines."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel


@kernel
def best_along(values: Array, spent: Array, fixed: Array, levels: Array) -> tuple[Array, Array, Array]:
    """Its worth, the level it leads to and the nearest node to that, for impulses towards the line's end.

    `values` has a line in each row, and `spent` and `fixed` repeat to match. The worth is a running
    maximum of the value net of the unit cost `spent`. Each peak is placed between nodes by a parabola.
    """
    count, n = values.shape
    worth, target, node = np.empty((count, n)), np.empty((count, n)), np.empty((count, n), np.int64)
    net = np.empty(n)
    for line in range(count):
        cost, fee = spent[line % len(spent)], fixed[line % len(fixed)]
        for i in range(n):
            net[i] = values[line, i] - cost[i]
        best, landing, chosen = -np.inf, 0.0, 0
        for i in range(n - 1, -1, -1):
            height, level = net[i], levels[i]
            if 0 < i < n - 1 and net[i - 1] < height >= net[i + 1]:
                behind, ahead = level - levels[i - 1], levels[i + 1] - level
                rise, fall = (height - net[i - 1]) / behind, (net[i + 1] - height) / ahead
                bend = (fall - rise) / (behind + ahead)
                slope = rise + bend * behind
                if bend < 0:
                    level -= 0.5 * slope / bend
                    height += min(-0.25 * slope * slope / bend, 0.25 * fee[i])
            if height >= best:
                best, landing, chosen = height, level, i
            rounding = 1e-15 * abs(cost[i])  # far out it exceeds the fee, and must not pass for a gain
            worth[line, i] = best + cost[i] - fee[i] - rounding
            target[line, i], node[line, i] = landing, chosen
    return worth, target, node
