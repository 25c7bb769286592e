"""Each mode's equation and obstacles, given the values of all the modes."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Constraint
from fdsolve.solvers.correction import antidiffusion
from fdsolve.solvers.lags import LaggedValues, Paths
from fdsolve.solvers.packed import add_generator
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import NO_OBSTACLE, StepBatch
from fdsolve.solvers.transport import Carrying

Obstacles = list[tuple[Constraint, Array]]


class Settled(NamedTuple):
    """The `control` at each step of a stacked `batch`, and the `values` that it gave."""

    batch: StepBatch
    control: Array
    values: Array


@dataclass
class ModeEquations:
    """`paths` are the latest values of the modes over a batch.

    The curvature of a `low_order` solve gives the flow that cancels the diffusion of upwinding.
    `carrying` has each mode's latest semi-Lagrangian step, `drifts` those of its latest solve, `solved`
    the operators which that may have used, and `settled` its latest stack of controls.
    """

    problem: DiscreteProblem
    lagged: LaggedValues
    low_order: "ModeEquations | None"
    paths: Paths
    carrying: dict[str, Carrying] = field(default_factory=dict)
    drifts: dict[str, list[Any]] = field(default_factory=dict)
    solved: dict[str, list[Generator]] = field(default_factory=dict)
    settled: dict[str, Settled] = field(default_factory=dict)
    _waited: dict[Constraint, Array] = field(default_factory=dict)

    def read(self, constraint: Constraint) -> Array:
        """Rows of the values that it reads. After a lag, those are as `obstacles` last found them."""
        return self._waited[constraint] if constraint.lag else self.paths[constraint.reads or ""]

    def keep_last_step(self) -> None:
        """Of a stack, which is in 1D if it has controls."""
        self.paths = {mode: rows[-2:] for mode, rows in self.paths.items()}
        self._waited = {constraint: rows[-2:] for constraint, rows in self._waited.items()}
        if self.problem.has_controls:
            self.drifts = {mode: [b[-1] if np.ndim(b) > 1 else b] for mode, (b,) in self.drifts.items()}

    def equation(self, mode: str, batch: StepBatch, control: Any = None) -> tuple[Generator, Array]:
        """The operator of one mode over a batch, and its rows of flow."""
        generator, flow = self.uncorrected(mode, batch, control)
        if self.low_order:
            values = batch.at_flow_times(self.low_order.paths[mode]).reshape(-1, *generator.grid.shape)
            controls = self.problem.modes[mode].terms.controls
            earlier = self.low_order.drifts.get(mode) if controls and controls.searched else None
            added = antidiffusion(generator.local, values, self.problem.corrected, earlier)
            flow = flow + added.reshape(len(values), -1)
        return generator, flow

    def uncorrected(self, mode: str, batch: StepBatch, control: Any) -> tuple[Generator, Array]:
        discrete = self.problem.modes[mode]
        generator = discrete.operator.at(batch.operator_time(self.problem.grid.shape), control)
        flow = discrete.source(
            generator, batch.flow_times, control, lambda c: batch.at_flow_times(self.read(c))
        )
        for other, rate in discrete.terms.couplings:
            flow = flow + rate.rows(batch.flow_times) * batch.at_flow_times(self.paths[other])
        if mode in self.carrying and self.carrying[mode].batch is batch:
            flow = flow + self.carrying[mode].flow
        return generator, flow

    def gain(self, mode: str, batch: StepBatch, values: Array, control: Any) -> Array:
        """AV + flow at the end of the batch or, if it is stacked, of each step."""
        if transport := self.problem.modes[mode].transport:
            return transport.gain(batch.times[-1], values, control)
        generator, flow = self.equation(mode, batch, control)
        shape = (len(values),) * batch.stacked + generator.grid.shape
        gains = np.empty(values.size)
        gains.reshape(-1, generator.grid.size)[:] = flow if batch.stacked else flow[-1]
        return add_generator(generator, gains, values.ravel()).reshape(shape)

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
