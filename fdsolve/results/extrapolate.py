"""From one number on a ladder of grids to its limit and an error bar."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Limit(NamedTuple):
    value: float
    error: float
    order: float  # as observed on the last three grids; NaN if they show none


def extrapolate(refinements: Sequence[int], values: Sequence[float], erratic: bool = False) -> Limit:
    """The limit of `values`, whose error is expected to fall as 1/refinement².

    Richardson's extrapolation is used only where the observed order is near 2. The change between
    extrapolants bounds their error for any order of at least 1; older and smaller terms guard against
    two of them agreeing by chance. The error of an `erratic` reading depends on where the nodes fall,
    so its order must be seen twice running to be relied on.
    """
    last = values[-1]
    if len(values) < 3:
        return Limit(last, math.inf, math.nan)
    if not all(map(math.isfinite, values[-3:])):
        return Limit(last, 0.0 if values[-3] == values[-2] == last else math.inf, math.nan)
    count = next((k for k in range(3, len(values)) if not math.isfinite(values[-k - 1])), len(values))
    m, q = refinements[-count:], values[-count:]
    order = _order(m[-3:], q[-3:])
    extrapolants = [_richardson(m, q, k) for k in range(1, count)]
    best, correction = extrapolants[-1], abs(extrapolants[-1] - last)
    error = 0.0
    for older, extrapolant in zip(m[-2:0:-1], extrapolants[-2:-5:-1], strict=False):
        ratio = m[-1] / older
        error = max(error, abs(best - extrapolant) / (ratio - 1 if ratio <= 2 else ratio**2 - 1))
    if abs(order - 2) < 0.6:
        share = max(0.25, 0.2 + abs(order - 2)) if count == 3 else 0.125
        if erratic:
            earlier = abs(_order(m[-4:-1], q[-4:-1]) - 2) if count > 3 else 0.5
            share = 2.5 if not earlier < 0.6 else 1.0 if max(earlier, abs(order - 2)) > 0.3 else share
        return Limit(best, max(error, share * correction), order)
    # Without the expected order the finest value stands, and the bar allows for slow convergence.
    changes = [
        abs(last - value) / ((m[-1] / older) ** 2 - 1)
        for older, value in zip(m[-2::-1], q[-2:-5:-1], strict=False)
    ]
    slow = abs(last - q[-2]) / ((m[-1] / m[-2]) ** max(order, 0.5) - 1) if 0 < order < 2 else 0.0
    slow = 4 * correction if order <= 0 else slow  # the changes are growing
    error = max(3 * max(changes), 1.5 * slow, min(error + correction, 6 * max(changes)))
    return Limit(last, error * (1.6 if erratic else 1.0), order)


def _richardson(m: Sequence[int], q: Sequence[float], k: int) -> float:
    """From grid k and the coarsest that is at most twice as coarse."""
    j = k - 2 if k >= 2 and m[k] <= 2 * m[k - 2] else k - 1
    return q[k] + (q[k] - q[j]) / ((m[k] / m[j]) ** 2 - 1)


def _order(m: Sequence[int], q: Sequence[float]) -> float:
    first, second = q[1] - q[0], q[2] - q[1]
    if first == 0 or not second / first > 0:
        return math.nan
    coarse, fine, order = m[1] / m[0], m[2] / m[1], 2.0
    for _ in range(1 if coarse == fine else 8):
        order = math.log(first / second * (1 - fine**-order) / (1 - coarse**-order)) / math.log(coarse)
        order = math.copysign(min(max(abs(order), 1e-3), 20.0), order)
    return order
