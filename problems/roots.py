"""Root finding for the closed forms."""

from collections.abc import Callable


def first_root(function: Callable[[float], float], start: float, end: float) -> float:
    """Where `function` stops being negative on the way from `start` > 0 to `end`, or else `end`.

    The level is doubled or halved until the sign changes, so `end` may lie on either side.
    """
    from scipy.optimize import brentq  # late, as the catalogue imports every module beside it

    if function(start) >= 0:
        return start
    while start != end:
        ahead = min(2 * start, end) if end > start else max(start / 2, end)
        if function(ahead) >= 0:
            return brentq(function, start, ahead, xtol=1e-13 * start)
        start = ahead
    return end
