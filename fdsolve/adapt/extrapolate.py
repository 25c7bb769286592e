"""From one number on a ladder of grids to its limit and the error of that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fdsolve.discrete.solution import Regularity
from fdsolve.tuning import EXTRAPOLATION as TUNING


class Limit(NamedTuple):
    value: float
    error: float
    order: float  # as observed on the last three grids; NaN if they show none


def extrapolate(
    refinements: Sequence[int],
    values: Sequence[float],
    expected: float,
    grid_dependent: bool = False,
    regularity: Regularity = "usual",
) -> Limit:
    """The limit of `values`. Those of a state that is carried may hide an error of first order.

    A best control changes only between steps, so the error depends on where they fall, and a kink that has
    been smeared stays so. Unless grids that double show the very order, the bar allows for that.
    """
    m, q = refinements, values
    limit = _extrapolated(m, q, expected, grid_dependent, regularity)
    if regularity != "carried" or not 0 < limit.error < math.inf:
        return limit
    doubling = m[-1] == 2 * m[-2]
    if doubling and abs(limit.order / expected - 1) < TUNING.exact:
        return limit
    first = next(k for k in range(len(m) - 1) if 2 * m[k] >= m[-1] or k == len(m) - 2)
    factor = TUNING.carried_at_first if len(m) == 3 else TUNING.carried[doubling]
    return limit._replace(error=max(limit.error, factor * implied_error(m[first:], q[first:], 1.0)))


def _extrapolated(
    refinements: Sequence[int],
    values: Sequence[float],
    expected: float,
    grid_dependent: bool,
    regularity: Regularity,
) -> Limit:
    """The limit of `values`, whose error should fall as the refinement to the power −`expected`.

    Richardson's extrapolation is used only where the observed order is near that, or has twice been 1 under
    a control, which gives that order to a jump. Elsewhere a few grids may just have placed a jump alike.
    The change between extrapolants bounds their error for any order of at least 1; older and smaller terms
    guard against two of them agreeing by chance. The error of a `grid_dependent` number also depends on
    where the nodes fall, so its order must be seen twice running to be relied on.
    """
    last = values[-1]
    if len(values) < 3:
        return Limit(last, math.inf, math.nan)
    if not all(map(math.isfinite, values[-3:])):
        return Limit(last, 0.0 if values[-3] == values[-2] == last else math.inf, math.nan)
    count = next((k for k in range(3, len(values)) if not math.isfinite(values[-k - 1])), len(values))
    m, q = refinements[-count:], values[-count:]
    if m[-1] != 2 * m[-2] and regularity in ("clean", "usual"):
        regularity = "rough"  # close grids agree by chance more readily
    order = observed_order(m[-3:], q[-3:])
    earlier = observed_order(m[-4:-1], q[-4:-1]) if count > 3 else None
    steady = all(abs((seen or 0.0) - 1) < TUNING.steady for seen in (order, earlier))
    if regularity == "controlled" and steady and not grid_dependent:
        expected = 1.0
    extrapolants = [_richardson(m, q, k, expected) for k in range(1, count)]
    best, correction = extrapolants[-1], abs(extrapolants[-1] - last)
    error = 0.0
    for older, extrapolant in zip(m[-2:0:-1], extrapolants[-2::-1], strict=False):
        ratio = m[-1] / older
        error = max(error, abs(best - extrapolant) / (ratio - 1 if ratio <= 2 else ratio**expected - 1))
    if (miss := abs(order / expected - 1)) < TUNING.near:
        settling = observed_order(m[-3:], extrapolants[-3:]) if count > 3 else math.nan
        smooth = regularity == "clean" or (regularity == "usual" and not grid_dependent)
        if smooth and TUNING.settled[0] < settling / expected < TUNING.settled[1]:
            error = TUNING.settled_change * abs(best - extrapolants[-2])
            return Limit(best, max(error, TUNING.settled_share * correction), order)
        before = None if earlier is None else abs(earlier / expected - 1)
        return Limit(best, max(error, _share(miss, before, grid_dependent, regularity) * correction), order)
    # Without the expected order the finest value stands, and the bar allows for slow convergence.
    change = implied_error(m, q, expected)
    slow = 0.0
    if 0 < order < expected:
        slow = TUNING.slow * abs(last - q[-2]) / ((m[-1] / m[-2]) ** max(order, TUNING.least_order) - 1)
    factor = TUNING.fast if order > expected and (earlier is None or earlier > 0) else TUNING.irregular
    error = max(factor * change, slow, min(error + correction, 2 * factor * change))
    return Limit(last, error * (TUNING.grid_dependent if grid_dependent else 1.0), order)


def implied_error(m: Sequence[int], q: Sequence[float], order: float) -> float:
    """The largest error of the last value that one of the three before it implies, at that order."""
    earlier = zip(m[-2::-1], q[-4:-1][::-1], strict=False)
    errors = (abs(q[-1] - value) / ((m[-1] / older) ** order - 1) for older, value in earlier)
    return max(filter(math.isfinite, errors), default=0.0)


def _share(miss: float, earlier: float | None, grid_dependent: bool, regularity: Regularity) -> float:
    """The least share of Richardson's correction that may be left, if the order is out by the share `miss`.

    It was out by `earlier` on the grids before.
    """
    if earlier is None:
        shares = TUNING.first_dependent if grid_dependent else TUNING.first_share
        return shares[regularity] + TUNING.per_miss * miss
    if grid_dependent and not earlier < TUNING.near:
        return TUNING.unconfirmed_share
    if grid_dependent and max(earlier, miss) > TUNING.close:
        return 1.0
    if regularity == "rough" and not grid_dependent and max(earlier, miss) < TUNING.exact:
        return TUNING.confirmed_share + TUNING.per_miss * miss
    return TUNING.least_share[regularity] + TUNING.per_miss * miss


def observed_order(m: Sequence[int], q: Sequence[float]) -> float:
    """The p for which three values `q` fit a + b/m^p, or NaN if they do not change the same way twice."""
    first, second = q[1] - q[0], q[2] - q[1]
    if first == 0 or not second / first > 0:
        return math.nan
    coarse, fine, order, (least, most) = m[1] / m[0], m[2] / m[1], 2.0, TUNING.orders
    for _ in range(1 if coarse == fine else TUNING.order_rounds):
        order = math.log(first / second * (1 - fine**-order) / (1 - coarse**-order)) / math.log(coarse)
        order = math.copysign(min(max(abs(order), least), most), order)
    return order


def _richardson(m: Sequence[int], q: Sequence[float], k: int, order: float) -> float:
    """From grid k and the coarsest that is at most twice as coarse."""
    j = k - 2 if k >= 2 and m[k] <= 2 * m[k - 2] else k - 1
    return q[k] + (q[k] - q[j]) / ((m[k] / m[j]) ** order - 1)
