"""What the checks read from a declaration."""

import math
from typing import Any

import numpy as np

import fdsolve as fd


def read(coefficient: Any, x: fd.State) -> Any:
    return coefficient(x) if callable(coefficient) else coefficient


def dynamics(process: Any, name: str, x: fd.State) -> tuple[Any, Any]:
    """The drift and the noise of a state, or of its logarithm if it is a GBM."""
    level, sigma = getattr(x, name), read(process.sigma, x)
    if isinstance(process, fd.OU):
        drift = read(process.speed, x) * (read(process.mean, x) - level)
        return drift, sigma * np.sqrt(level) if isinstance(process, fd.CIR) else sigma
    return read(process.drift, x) - (sigma**2 / 2 if isinstance(process, fd.GBM) else 0), sigma


def floor_of(problem: fd.Problem, name: str) -> Any:
    """The `fd.Value` at a state's lower edge, or None."""
    return problem.boundary().get(name, (None, None))[0]


def times(horizon: float, dates: Any, steps: int, split: int) -> np.ndarray:
    """Even steps that also end at the `dates`, each then cut into `split`."""
    ends = np.unique(np.append(np.linspace(0, horizon, steps + 1), np.clip(dates, 0, horizon)).round(11))
    return np.interp(np.arange((len(ends) - 1) * split + 1) / split, np.arange(len(ends)), ends)


def has(problem: fd.Problem, member: str) -> bool:
    return getattr(type(problem), member) is not getattr(fd.Problem, member)


def is_perpetual(problem: fd.Problem) -> bool:
    return math.isinf(problem.horizon)
