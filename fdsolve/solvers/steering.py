"""Policy iteration on a control: in one system, or through a stack of time steps at once.

A stack is one large system, whose steps a kernel solves in turn. Its control is improved at all of them
in one go, so a user's functions are called a few times for the stack, and not for each step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Controls, Held
from fdsolve.solvers.equations import ModeEquations, Settled
from fdsolve.solvers.kernels.steering import steer_line
from fdsolve.solvers.march import begun, both_obstacles
from fdsolve.solvers.packed import packed
from fdsolve.solvers.settings import SolverError
from fdsolve.solvers.stepping import StepBatch, StepData, StepState
from fdsolve.solvers.system import relative_change

Solve = Callable[[StepState, Any], tuple[StepState, float]]  # from a guess, under a control


@dataclass
class Steering:
    """One mode's `controls`. Changes are relative, to at least the `floor`, and held to the `tolerance`."""

    equations: ModeEquations
    mode: str
    controls: Controls
    tolerance: float
    floor: float

    def __post_init__(self) -> None:
        self._problem = self.equations.problem
        self._operator = self._problem.modes[self.mode].operator

    def improved(self, batch: StepBatch, values: Array, held: Held) -> Array:
        gain = partial(self.equations.gain, self.mode, batch, values)
        return self.controls.best(self._when(batch), values, held, gain, self._operator)

    def in_system(self, batch: StepBatch, start: StepState, solve: Solve) -> tuple[StepState, float]:
        """That of a perpetual problem, or of one step.

        In mid-march it starts from the last step's control, and ends sooner: the value is stationary in the
        control, so what is left is of a higher order than the error of the step.
        """
        state, t, held = start, batch.times[-1], self._first(batch, start)
        midway = batch.steps is not None and t > 0
        for count in range(tuning.MOST_POLICIES):
            old, (state, error) = state.values, solve(state, held.control)
            change, state.control = relative_change(state.values, old, self.floor), held.control
            settled = count > 0 and change <= tuning.CONTROL_CHANGE[midway] * self.tolerance
            if settled and midway:
                return state, error
            state.control = self.improved(batch, state.values, held)
            if np.array_equal(held.control, state.control):
                return state, error
            if settled:
                return state, error + change
            doubled = change > 1 and self._problem.size_of(state.values) > self._problem.size_of(old)
            if count > tuning.POLICIES_TO_SETTLE and doubled and batch.steps is None:
                break
            held = Held(state.control, t)
        raise SolverError("the control did not settle; the value may be infinite")

    def in_stack(self, batch: StepBatch, start: StepState, solve: Solve) -> tuple[StepState, float]:
        """It starts from what an earlier sweep or a lower order settled on, or else as one step does."""
        earlier = (each.settled.get(self.mode) for each in (self.equations, self.equations.low_order) if each)
        if known := next((found for found in earlier if found and found.batch is batch), None):
            held, old = Held(known.control, self._when(batch)), known.values
        else:
            control, chosen = self._first(batch, start)
            held, old = Held(np.broadcast_to(control, (len(batch.flow_times), *control.shape)), chosen), None
        for _ in range(tuning.STACKS.most_policies):
            state, error = solve(start, held.control)
            assert state.path is not None
            values = state.path[1:]
            change = np.inf if old is None else relative_change(values, old, self.floor)
            if change <= tuning.CONTROL_CHANGE[True] * self.tolerance:
                self.equations.settled[self.mode] = Settled(batch, held.control, values)
                state.control = held.control[-1]
                return state, error
            held, old = Held(self.improved(batch, values, held), self._when(batch)), values
        raise SolverError("the control did not settle")

    def among_listed(
        self, batch: StepBatch, start: StepState, obstacles: tuple[Array, Array]
    ) -> StepState | None:
        """A stack in one call of a kernel. It is None if somewhere no control keeps the state inside."""
        assert batch.steps is not None
        stencils, flows, t, changing = [], [], self._when(batch), list[Generator]()
        for control in self.controls.listed:
            generator, flow = self.equations.equation(self.mode, batch, control)
            flow = filled(flow, (len(t), flow.shape[1])) if generator.stacked else flow
            changing += [generator] * generator.stacked
            stencils.append(packed(generator).axes[2])
            flows.append(self.controls.kept_inside(t, flow, self._operator, control).ravel())
        table = _alike(flows)
        if table.max(axis=0).min() < -tuning.LARGEST_VALUE:
            return None
        state, path = begun(start, len(batch.steps), self._problem.needs_paths)
        rows = *both_obstacles(StepData(start.values[None], *obstacles)), state.values, state.before, path
        limits = tuning.GAIN_ROUNDING, tuning.STEP_SHARE * self.tolerance, self.floor, tuning.MOST_POLICIES
        policy = np.zeros(len(state.values), dtype=int)
        if not steer_line(_alike(stencils), table, batch.steps.weights, *rows, policy, limits):
            raise SolverError("the control did not settle")
        state.control, self.equations.solved[self.mode] = np.array(self.controls.listed)[policy], changing
        return state

    def _first(self, batch: StepBatch, start: StepState) -> Held:
        if start.control is None:
            return Held(self.controls.first(batch.times[-1], start.guess), None)
        return Held(start.control, batch.times[0])

    def _when(self, batch: StepBatch) -> Any:
        return batch.operator_time(self._problem.grid.shape) if batch.stacked else batch.times[-1]


def _alike(lines: list[Array]) -> Array:
    """Those that serve all the steps are repeated, if any other has a line for each."""
    width = max(line.shape[-1] for line in lines)
    return np.array(
        [line if line.shape[-1] == width else np.tile(line, width // line.shape[-1]) for line in lines]
    )
