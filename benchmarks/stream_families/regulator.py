"""Linear-quadratic control with a horizon: Riccati's equation, and the Gaussian law of the best path."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from families.laws import Normal
from families.quadrature import ODE_ERROR, discounted
from scipy.integrate import solve_ivp


class Regulator(NamedTuple):
    """The states z end with a constant 1, and move by dz = (matrix·z + lever·c) dt + noise dW.

    The cost is z·running·z + 2c·cross·z + effort·c² a year, and z·final·z at the horizon.
    """

    start: Any
    matrix: Any
    lever: Any
    noise: Any
    running: Any
    cross: Any
    effort: float
    final: Any
    rate: float
    horizon: float


def _integrate(slope: Callable[[float, Any], Any], start: Any, span: tuple[float, float]) -> Any:
    return solve_ivp(slope, span, start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-15).sol


class BestPath:
    """The least `cost` of a regulator, and the laws of its states and its control at any times."""

    def __init__(self, regulator: Regulator) -> None:
        self.regulator = model = Regulator(*map(np.asarray, regulator))
        self.size = size = len(model.start)

        def riccati(t: float, flat: np.ndarray) -> np.ndarray:
            form = flat.reshape(size, size)
            gain, moved = self._gain(form), form @ model.matrix
            change = model.running + moved + moved.T - model.rate * form - model.effort * np.outer(gain, gain)
            change[-1, -1] += model.noise @ form @ model.noise
            return -change.ravel()

        def moments(t: float, flat: np.ndarray) -> np.ndarray:
            closed = model.matrix + np.outer(model.lever, self._gain(self._form(t).reshape(size, size)))
            moved = closed @ flat[size:].reshape(size, size)
            return np.append(closed @ flat[:size], moved + moved.T + np.outer(model.noise, model.noise))

        self._form = _integrate(riccati, model.final.ravel(), (regulator.horizon, 0.0))
        self._moments = _integrate(
            moments, np.append(model.start, np.zeros(size**2)), (0.0, regulator.horizon)
        )
        self.cost = float(model.start @ self._form(0.0).reshape(size, size) @ model.start)

    def state(self, index: int, t: np.ndarray) -> Normal:
        return self._law(np.eye(self.size)[[index] * t.size], t)

    def control(self, t: np.ndarray) -> Normal:
        return self._law(self._gain(self._form(t.ravel()).T.reshape(-1, self.size, self.size)), t)

    def _gain(self, form: np.ndarray) -> np.ndarray:
        return -(self.regulator.cross + form @ self.regulator.lever) / self.regulator.effort

    def _law(self, weights: np.ndarray, t: np.ndarray) -> Normal:
        means, covariances = np.split(self._moments(t.ravel()).T, [self.size], axis=1)
        variance = np.einsum("ti,tij,tj->t", weights, covariances.reshape(-1, self.size, self.size), weights)
        mean, sd = (weights * means).sum(axis=1), np.sqrt(np.maximum(variance, 1e-30))
        return Normal(mean.reshape(t.shape), sd.reshape(t.shape))


def along(flow: Callable[[Any], Any], rate: float, horizon: float) -> tuple[float, float]:
    """The present value of a mean flow, and its error, which allows for that of a path from an ODE."""
    found = discounted(flow, rate, horizon)
    return float(found.value), float(found.error + ODE_ERROR * abs(found.value))
