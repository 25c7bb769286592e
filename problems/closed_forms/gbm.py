"""Closed forms for perpetual claims on dX = drift·X dt + sigma·X dW."""

import math
from typing import Any

import numpy as np


def characteristic_roots(sigma: float, drift: float, discount: float) -> tuple[float, float]:
    """The larger and the smaller root b of ½ sigma² b (b − 1) + drift·b = discount.

    Without noise they are the limits as sigma falls to 0, and so at least one is infinite.
    """
    variance = sigma * sigma
    log_drift = drift - variance / 2
    # The two terms have one sign, so neither root suffers cancellation.
    total = log_drift + math.copysign(math.sqrt(log_drift**2 + 2 * variance * discount), log_drift)
    if total == 0:
        return (math.inf, -math.inf) if variance == 0 else (0.0, 0.0)
    near = 2 * discount / total
    far = -total / variance if variance else -math.copysign(math.inf, total)
    return max(near, far), min(near, far)


class PerpetualCall:
    """The right to swap `strike` for X at any time. The drift is below the discount rate.

    Levels and strikes may be arrays. A strike that is not positive is paid at once.
    """

    def __init__(self, strike: Any, sigma: float, drift: float, discount: float) -> None:
        self.strike, self.exponent = strike, characteristic_roots(sigma, drift, discount)[0]

    @property
    def threshold(self) -> Any:
        return np.maximum(self.strike, 0.0) / (1 - 1 / self.exponent)

    def value(self, level: Any) -> Any:
        waiting = self.threshold / self.exponent * self._progress(level) ** self.exponent
        return np.where(level < self.threshold, waiting, level - self.strike)[()]

    def delta(self, level: Any) -> Any:
        return self._progress(level) ** (self.exponent - 1)

    def _progress(self, level: Any) -> Any:
        """The level as a share of the threshold, capped at 1."""
        below = level < self.threshold
        return np.where(below, level / np.where(below, self.threshold, 1.0), 1.0)[()]
