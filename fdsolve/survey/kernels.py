"""The compiled loop that splits time until the data are resolved."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel


@kernel
def split_until_smooth(
    times: Array, twins: Array, first: Array, last: Array, rule: tuple[float, float, float], knots: Array
) -> int:
    """Halve each stretch of rows, from `first` to `last`, until a polynomial through nine of them fits all.

    `twins` holds the sum and the difference of two looks. By the `rule`, a misfit of the sum is allowed a
    share of its size, a floor, and twice that of the difference up to another share. Cuts go in `knots`.
    Returns the number of stretches that became too short to halve.
    """
    tolerance, floor, most_noise = rule
    pending = [(first[k], last[k]) for k in range(len(first))]
    nodes, terms, unresolved = np.empty(9), np.empty((9, 2)), 0
    while pending:
        lower, upper = pending.pop()
        if upper - lower < 12:
            continue
        for k in range(9):
            row = lower + (k * (upper - lower) + 4) // 8
            nodes[k], terms[k, 0], terms[k, 1] = times[row], twins[row, 0], twins[row, 1]
        for degree in range(1, 9):
            for k in range(8, degree - 1, -1):
                for column in range(2):
                    terms[k, column] = (terms[k, column] - terms[k - 1, column]) / (
                        nodes[k] - nodes[k - degree]
                    )
        misfit, noise, size, worst = 0.0, 0.0, 0.0, lower
        for row in range(lower, upper + 1):
            both, apart = terms[8, 0], terms[8, 1]
            for k in range(7, -1, -1):
                both = both * (times[row] - nodes[k]) + terms[k, 0]
                apart = apart * (times[row] - nodes[k]) + terms[k, 1]
            if abs(both - twins[row, 0]) > misfit:
                misfit, worst = abs(both - twins[row, 0]), row
            noise, size = max(noise, abs(apart - twins[row, 1])), max(size, abs(twins[row, 0]))
        if misfit > min(2 * noise, most_noise * max(size, 1.0)) + tolerance * size + floor:
            middle = (lower + upper) // 2
            if upper - lower < 24:
                middle, unresolved = worst, unresolved + 1
            else:
                pending.extend([(lower, middle), (middle, upper)])
            knots[middle] = True
    return unresolved
