"""The time until a GBM, whose logarithm has drift `nu`, first rises from `level` to `threshold`."""

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr


def mean_wait(level: Any, threshold: Any, nu: float) -> Any:
    distance = np.maximum(np.log(threshold / level), 0.0)
    return distance / nu if nu > 0 else np.where(distance > 0, math.inf, 0.0)[()]


def probability_by(years: float, level: Any, threshold: Any, nu: float, sigma: float) -> Any:
    a, mean, spread = np.maximum(np.log(threshold / level), 0.0), nu * years, sigma * math.sqrt(years)
    return ndtr((mean - a) / spread) + np.exp(2 * nu * a / sigma**2 + log_ndtr(-(mean + a) / spread))
