"""The PDE's solution, as paths see it."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.simulation.kernels import quadratic_increment
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.steps import Step


class GridApproximation:
    close = True

    def __init__(self, model: PathModel, policy: SolvedRule) -> None:
        self._model, self._policy, self._frame = model, policy, policy.grid.frame
        self._nodes = [*self._as_states(policy.grid.nodes), *policy.nodes[len(policy.grid.nodes) :]]

    def value(self, points: Points, t: float) -> Array:
        model = self._model
        values = np.empty(len(points))
        for mode, rows in model.by_mode(points):
            values[rows] = self._policy.value(model.states(points.take(rows)), model.modes[mode], t)
        return values

    def martingale_increment(self, step: Step) -> Array:
        """The terms of first and second order in the shocks, less their mean."""
        model, frame = self._model, self._frame
        z = frame.coordinates(model.states(step.start), step.t)
        states = np.array(self._as_states(z))
        slopes, bends, spreads = np.empty((3, *states.shape))
        for axis, (scale, level) in enumerate(zip(frame.scales, step.start.levels, strict=True)):
            slopes[axis], bends[axis] = scale.slope(z[axis]), scale.bend(z[axis])
            own = np.maximum(level, 1e-200) if scale.kind == "log" else scale.slope(scale.coordinate(level))
            spreads[axis] = step.spread[axis] / own
        martingale_increment, shear = np.empty(len(step.start)), np.array(frame.shear)
        for mode, rows in model.by_mode(step.start):
            columns = (
                np.ascontiguousarray(a[:, rows]) for a in (states, slopes, bends, spreads, step.shocks)
            )
            table = self._policy.values(model.modes[mode], step.t)
            martingale_increment[rows] = quadratic_increment(
                *self._nodes, table, *columns, shear, step.root @ step.root
            )
        return martingale_increment

    def _as_states(self, z: list[Array] | tuple[Array, ...]) -> list[Array]:
        """Values are fitted in these state-like variables, in which they are linear far away."""
        return [
            scale.state(c if scale.kind == "linear" else np.clip(c, -340, 340))
            for scale, c in zip(self._frame.scales, z, strict=True)
        ]
