"""The PDE's solution, as paths see it."""

import numpy as np

from fdsolve.model.state import Array
from fdsolve.simulation.kernels import quadratic_surprise
from fdsolve.simulation.policy import Policy
from fdsolve.simulation.steps import Step
from fdsolve.simulation.world import Points, World


class GridGuide:
    def __init__(self, world: World, policy: Policy) -> None:
        self._world, self._policy, self._frame = world, policy, policy.grid.frame
        self._nodes = [*self._as_states(policy.grid.nodes), *policy.nodes[len(policy.grid.nodes) :]]

    def stops(self, points: Points, mode: int, t: float) -> Array:
        return self._policy.margin(self._world.states(points), self._world.modes[mode], t) >= 0

    def value(self, points: Points, t: float) -> Array:
        world = self._world
        values = np.empty(len(points))
        for mode, rows in world.by_mode(points):
            values[rows] = self._policy.value(world.states(points.take(rows)), world.modes[mode], t)
        return values

    def surprise(self, step: Step) -> Array:
        """The terms of first and second order in the shocks, less their mean."""
        world, frame = self._world, self._frame
        z = frame.coordinates(world.states(step.start), step.t)
        states = np.array(self._as_states(z))
        slopes, bends, spreads = np.empty((3, *states.shape))
        for axis, (scale, level) in enumerate(zip(frame.scales, step.start.levels, strict=True)):
            slopes[axis], bends[axis] = scale.slope(z[axis]), scale.bend(z[axis])
            own = np.maximum(level, 1e-200) if scale.kind == "log" else scale.slope(scale.coordinate(level))
            spreads[axis] = step.spread[axis] / own
        surprise, shear = np.empty(len(step.start)), np.array(frame.shear)
        for mode, rows in world.by_mode(step.start):
            columns = (
                np.ascontiguousarray(a[:, rows]) for a in (states, slopes, bends, spreads, step.shocks)
            )
            table = self._policy.values(world.modes[mode], step.t)
            surprise[rows] = quadratic_surprise(*self._nodes, table, *columns, shear, step.root @ step.root)
        return surprise

    def _as_states(self, z: list[Array] | tuple[Array, ...]) -> list[Array]:
        """Values are fitted in these state-like variables, in which they are linear far away."""
        return [
            scale.state(c if scale.kind == "linear" else np.clip(c, -340, 340))
            for scale, c in zip(self._frame.scales, z, strict=True)
        ]
