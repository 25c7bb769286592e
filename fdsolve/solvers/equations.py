"""Each mode's equation and obstacles, given the values of all the modes."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Constraint
from fdsolve.solvers.correction import antidiffusion
from fdsolve.solvers.lags import LaggedValues, Paths
from fdsolve.solvers.march import NO_OBSTACLE, StepBatch
from fdsolve.solvers.packed import add_generator
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.transport import Carrying

Obstacles = list[tuple[Constraint, Array]]


@dataclass
class ModeEquations:
    """`paths` are the latest values of the modes over a batch.

    The curvature of a `low_order` solve gives the flow that cancels the diffusion of upwinding.
    `carrying` has each mode's latest semi-Lagrangian step, and `drifts` those of its latest solve.
    """

    problem: DiscreteProblem
    lagged: LaggedValues
    low_order: "ModeEquations | None"
    paths: Paths
    carrying: dict[str, Carrying] = field(default_factory=dict)
    drifts: dict[str, list[Any]] = field(default_factory=dict)
    _waited: dict[Constraint, Array] = field(default_factory=dict)

    def read(self, constraint: Constraint) -> Array:
        """Rows of the values that it reads. After a lag, those are as `obstacles` last found them."""
        return self._waited[constraint] if constraint.lag else self.paths[constraint.reads or ""]

    def equation(self, mode: str, batch: StepBatch, control: Any = None) -> tuple[Generator, Array]:
        """The operator of one mode over a batch, and its rows of flow."""
        generator, flow = self.uncorrected(mode, batch, control)
        if self.low_order:
            values = self.low_order.paths[mode].reshape(-1, *generator.grid.shape)
            controls = self.problem.modes[mode].terms.controls
            earlier = self.low_order.drifts.get(mode) if controls and controls.searched else None
            added = antidiffusion(generator.local, values, self.problem.corrected, earlier)
            flow = flow + added.reshape(len(values), -1)
        return generator, flow

    def uncorrected(self, mode: str, batch: StepBatch, control: Any) -> tuple[Generator, Array]:
        discrete = self.problem.modes[mode]
        generator = discrete.operator.at(batch.operator_time, control)
        flow = discrete.source(generator, batch.times, control, self.read)
        for other, rate in discrete.terms.couplings:
            flow = flow + rate.rows(batch.times) * self.paths[other]
        if mode in self.carrying and self.carrying[mode].batch is batch:
            flow = flow + self.carrying[mode].flow
        return generator, flow

    def gain(self, mode: str, batch: StepBatch, values: Array, control: Any) -> Array:
        """AV + flow at the end of the batch."""
        if transport := self.problem.modes[mode].transport:
            return transport.gain(batch.times[-1], values, control)
        generator, flow = self.equation(mode, batch, control)
        return add_generator(generator, flow[-1].copy(), values.ravel()).reshape(generator.grid.shape)

    def obstacles(
        self, mode: str, batch: StepBatch, settings: SolverSettings, fixed_only: bool = False
    ) -> tuple[Obstacles, float]:
        """The rows of each constraint, or of those that read no values, and their iteration error."""
        terms, error = self.problem.modes[mode].terms, 0.0
        for constraint in terms.outcomes if self.problem.lags and not fixed_only else ():
            if constraint.lag:
                self._waited[constraint], added = self.lagged.read(
                    constraint.lag, batch, self.paths, settings
                )
                error += added
        return [
            (c, c.obstacle(batch.times, self.paths[mode] if c.reads is None else self.read(c)))
            for c in terms.constraints
            if not (fixed_only and c.reads is not None)
        ], error


def bounds(obstacles: Obstacles) -> tuple[Array, Array]:
    """The lower and the upper obstacle. Where they cross, the holder goes first."""
    lows, highs = ([rows for c, rows in obstacles if c.upper == upper] for upper in (False, True))
    low, high = reduce(np.maximum, lows or [NO_OBSTACLE]), reduce(np.minimum, highs or [NO_OBSTACLE])
    return low, np.maximum(low, high) if lows and highs else high
