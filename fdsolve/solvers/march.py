"""Advancing one mode through a batch of time steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Steps
from fdsolve.solvers.jump_steps import JumpSteps
from fdsolve.solvers.jumps import march_on_line
from fdsolve.solvers.kernels.lines import march_line
from fdsolve.solvers.kernels.planes import FACTOR, FINISH, split_step
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.packed import ABSENT, add_generator, packed
from fdsolve.solvers.psor import Relaxation
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.system import System
from fdsolve.solvers.threads import in_parallel

NO_OBSTACLE = np.empty((1, 0))
_CRAIG_SNEYD_THETA = {2: 1 / 3, 3: 6 / 13}  # the least that are stable with cross terms, by dimension


@dataclass(frozen=True)
class StepBatch:
    """Time steps that are taken in one go, or None if perpetual, with the `times` at which data are read."""

    steps: Steps | None
    times: list[float]

    @property
    def operator_time(self) -> float:
        """When a changing operator is read: mid-step for a trapezoid step, else at the new time."""
        trapezoid = self.steps is not None and self.steps.weights[0, 1] > 0
        return 0.5 * (self.times[0] + self.times[1]) if trapezoid else self.times[min(1, len(self.times) - 1)]


@dataclass(eq=False)
class StepState:
    """How far a solve has got, on flat arrays: the values, and those one step `before`.

    `path` holds the values at every time of the last batch, if it was asked for.
    `guess` is a control from another grid.
    """

    values: Array
    before: Array
    multiplier: Array | None = None
    relaxation: Relaxation | None = None
    control: Array | None = None
    path: Array | None = None
    guess: Array | None = None


class StepData(NamedTuple):
    """Flat data, each with one row or one for every time of a batch. An absent obstacle has no columns.

    `System` describes the `pushes`.
    """

    flow: Array
    low: Array = NO_OBSTACLE
    high: Array = NO_OBSTACLE
    pushes: Sequence[tuple[int, Array]] = ()

    def at(self, index: int) -> tuple[Array, Array, Array]:
        flow, low, high, _ = self
        return flow[index % len(flow)], low[index % len(low)], high[index % len(high)]

    def pushes_at(self, index: int) -> list[tuple[int, Array]]:
        return [(offset, cash[index % len(cash)]) for offset, cash in self.pushes]


def march(
    generator: Generator, steps: Steps, data: StepData, start: StepState, settings: SolverSettings, keep: bool
) -> tuple[StepState, float]:
    """A new state after `steps`, with its path if `keep`, and the iteration error."""
    state, error = StepState(start.values.copy(), start.before.copy(), relaxation=start.relaxation), 0.0
    path = np.empty((len(steps) + 1 if keep else 0, generator.grid.size))
    path[:1], state.path = start.values, path if keep else None
    usual = settings.method == "auto" and not data.pushes
    taken, line = 0, len(generator.grid.shape) == 1
    if usual and line:
        taken, error = _march_line(generator, steps, data, state, path, settings)
        if taken == len(steps):
            return state, error
    # Splitting loses accuracy beside an edge whose given value or slope changes.
    edges_change = len(data.flow) > 1 and (generator.stencil.links or generator.stencil.slope_weights)
    splitter, may_split = None, usual and not (edges_change or line)
    # BDF2 steps, and the trapezoid steps paired with them, are taken whole.
    whole = [*(steps.weights[:, 3] != 0).tolist(), False]
    for step, weights in enumerate(steps.weights[taken:].tolist(), taken):
        if not weights[0]:  # across a jump of the data
            state.values[:] = System(generator, 0.0, *data.at(step + 1), data.pushes_at(step + 1)).pushed(
                state.values
            )
        elif may_split and not (whole[step] or whole[step + 1]):
            splitter = splitter or _Splitter(generator, data, state, start.multiplier, settings)
            splitter.step(step, weights[0], weights[1], last=step + 3 >= len(whole) or whole[step + 2])
        else:
            error += _whole_step(generator, data, step, weights, state, settings.tighter(tuning.STEP_SHARE))
        if keep:
            path[step + 1] = state.values
    return state, error


def _march_line(
    generator: Generator,
    steps: Steps,
    data: StepData,
    state: StepState,
    path: Array,
    settings: SolverSettings,
) -> tuple[int, float]:
    """The number of steps that were taken, which with jumps may not be all, and their iteration error."""
    count = len(state.values)
    low = data.low if data.low.size else np.full((1, count), -np.inf)
    high = data.high if data.high.size else np.full((1, count), np.inf)
    if generator.jumps:
        rows = state.values, state.before, path
        return march_on_line(generator, steps, (data.flow, low, high), rows, settings)
    stencil = packed(generator).axes[2]
    if not march_line(stencil, steps.weights, data.flow, low, high, state.values, state.before, path):
        raise SolverError("the time step is too long for the rate of growth")
    return len(steps), 0.0


def _whole_step(
    generator: Generator,
    data: StepData,
    step: int,
    weights: list[float],
    state: StepState,
    settings: SolverSettings,
) -> float:
    implicit, explicit, last, earlier = weights
    flow, low, high = data.at(step + 1)
    rhs = last * state.values + earlier * state.before + explicit * data.at(step)[0]
    if explicit:
        add_generator(generator, rhs, state.values, explicit)
    system = System(generator, 1 / implicit, rhs / implicit + flow, low, high, data.pushes_at(step + 1))
    guess, state.before = 2 * state.values - state.before if step else state.values, state.values
    state.values, error, state.relaxation = solve_system(system, guess, settings, state.relaxation)
    return error


class _Splitter:
    """ADI steps, on several threads if the grid is large."""

    def __init__(
        self,
        generator: Generator,
        data: StepData,
        state: StepState,
        multiplier: Array | None,
        settings: SolverSettings,
    ) -> None:
        self._stencil, self._data, self._state = packed(generator), data, state
        self._factors = tuple(np.zeros(axis.shape) for axis in self._stencil.axes)
        self._work = np.empty((3, self._stencil.size))
        self._flowing = bool(data.flow.any())
        self._shares = settings.shares(self._stencil.size)
        self._theta = _CRAIG_SNEYD_THETA[len(self._stencil.shape)] if len(self._stencil.offsets) else 0.5
        self._with_jumps = JumpSteps(generator) if generator.jumps else None
        state.multiplier = np.zeros(self._stencil.size) if multiplier is None else multiplier.copy()

    def step(self, step: int, implicit: float, explicit: float, last: bool) -> None:
        state, data = self._state, self._data
        flow, low, high = data.at(step + 1)
        if len(data.flow) > 1 and explicit:
            flow = 0.5 * (flow + data.flow[step])
        if last:
            state.before[:] = state.values
        dt, theta = implicit + explicit, self._theta if explicit else 1.0
        if self._with_jumps:
            self._with_jumps.step(state.values, state.multiplier, (flow, low, high), dt, theta)  # type: ignore[arg-type]
            return
        run = partial(
            split_step,
            *self._stencil.operator,
            self._factors,
            self._work,
            flow if self._flowing else ABSENT,
            low,
            high,
            state.values,
            state.multiplier,
            dt,
            theta,
        )
        if self._shares == 1:
            run((FACTOR, FINISH), (0, 1))
            return
        for phase in range(FACTOR, FINISH + 1):
            in_parallel(partial(run, (phase, phase)), self._shares)
