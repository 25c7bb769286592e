"""The discounted time that a Brownian motion spends above a level, in closed form."""

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from .lines import Motion


def time_above(motion: Motion, rate: float, height: Any, years: float = math.inf) -> Any:
    """From a `height` above the level, at a positive rate: the perpetual sum, less its mean after `years`."""
    speed = math.sqrt(motion.drift**2 + 2 * rate * motion.sigma**2)
    falling, rising = ((way * speed - motion.drift) / motion.sigma**2 for way in (-1, 1))
    above, below = (-root / (rising - falling) for root in (rising, falling))
    side = np.exp(np.minimum(falling * height, rising * height))
    perpetual = np.where(height > 0, 1 + above * side, below * side)
    if math.isinf(years):
        return perpetual / rate
    spread = motion.sigma * math.sqrt(years)
    later = (
        math.exp(-rate * years) * ndtr((height + motion.drift * years) / spread)
        + above * np.exp(falling * height + log_ndtr((height - speed * years) / spread))
        + below * np.exp(rising * height + log_ndtr(-(height + speed * years) / spread))
    )
    return (perpetual - later) / rate
