"""Advancing one mode through a batch of time steps."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.passage import pass_through
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Steps
from fdsolve.solvers.jump_steps import JumpSteps
from fdsolve.solvers.jumps import march_on_line
from fdsolve.solvers.kernels.lines import march_line
from fdsolve.solvers.kernels.planes import FACTOR, FINISH, split_steps
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.packed import ABSENT, add_generator, packed
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.stepping import StepData, StepState
from fdsolve.solvers.system import System
from fdsolve.solvers.threads import in_parallel

_CRAIG_SNEYD_THETA = {2: 1 / 3, 3: 6 / 13}  # the least that are stable with cross terms, by dimension
_LINE, _SPLIT, _WHOLE, _INSTANT, _DATE = range(5)  # the ways to take a step


def march(
    generator: Generator, steps: Steps, data: StepData, start: StepState, settings: SolverSettings, keep: bool
) -> tuple[StepState, float]:
    """A new state after `steps`, with its path if `keep`, and the iteration error."""
    state, path = begun(start, len(steps), keep)
    error, taken, splitter = 0.0, 0, None
    usual, line = settings.method == "auto" and not data.pushes, len(generator.grid.shape) == 1
    rows = (data.flow, *both_obstacles(data)) if usual and line else data[:3]
    if usual and line and generator.jumps:  # they may leave some steps
        taken, error = march_on_line(generator, steps, rows, (state.values, state.before, path), settings)
    for way, first, stop in _runs(_ways(generator, steps, data, usual), taken):
        if way == _LINE:
            arrays = packed(generator).axes[2], steps.weights, *rows, state.values, state.before, path
            if not march_line(*arrays, data.centred, first, stop):
                raise SolverError("the time step is too long for the rate of growth")
        elif way == _SPLIT:
            splitter = splitter or _Splitter(generator, steps, data, state, start.multiplier, settings)
            splitter.run(first, stop, path)
        else:
            for step in range(first, stop):
                error += _take(way, generator, steps, data, step, state, settings)
                if keep:
                    path[step + 1] = state.values
    return state, error


def begun(start: StepState, count: int, keep: bool) -> tuple[StepState, Array]:
    """A state for `count` steps to update, and its path, which has no rows unless it is to be kept."""
    state = StepState(start.values.copy(), start.before.copy(), relaxation=start.relaxation)
    path = np.empty((count + 1 if keep else 0, len(start.values)))
    path[:1], state.path = start.values, path if keep else None
    return state, path


def both_obstacles(data: StepData) -> tuple[Array, Array]:
    """With an absent one at infinity."""
    shape = 1, data.flow.shape[1]
    low = data.low if data.low.size else np.full(shape, -np.inf)
    return low, data.high if data.high.size else np.full(shape, np.inf)


def _ways(generator: Generator, steps: Steps, data: StepData, usual: bool) -> Array:
    line = len(generator.grid.shape) == 1
    if usual and line and not generator.jumps:
        ways = np.full(len(steps), _LINE)
    else:
        # Splitting loses accuracy beside an edge whose given value or slope changes.
        edges_change = len(data.flow) > 1 and (generator.stencil.links or generator.stencil.slope_weights)
        # BDF2 steps are taken whole, as are the trapezoid steps that share their matrix.
        whole = (steps.weights[:, 3] != 0) | bool(edges_change or line or not usual)
        whole[:-1] |= whole[1:] & (not data.centred)
        ways = np.where(steps.weights[:, 0] == 0, _INSTANT, np.where(whole, _WHOLE, _SPLIT))
    return ways if steps.dates is None else np.where(steps.dates < 0, ways, _DATE)


def _runs(ways: Array, first: int) -> Iterator[tuple[int, int, int]]:
    """Each run of steps that are taken one way, from the `first`: that way, its start and its stop."""
    ends = [first, *(first + 1 + (ways[first + 1 :] != ways[first:-1]).nonzero()[0]).tolist(), len(ways)]
    listed = ways.tolist()
    return ((listed[start], start, stop) for start, stop in itertools.pairwise(ends) if start < stop)


def _take(
    way: int,
    generator: Generator,
    steps: Steps,
    data: StepData,
    step: int,
    state: StepState,
    settings: SolverSettings,
) -> float:
    """One step that no compiled march takes. Returns its iteration error."""
    if way == _DATE:
        assert data.passage is not None and steps.dates is not None
        pass_through(*data.passage, steps.dates[step], state.values)
        return 0.0
    generator, pushes = generator.row(step) if generator.stacked else generator, data.pushes_at(step + 1)
    flow, low, high = data.at(step + 1)
    if way == _INSTANT:  # across a jump of the data
        System(generator, 0.0, flow, low, high, pushes).pushed(state.values)
        return 0.0
    implicit, explicit, last, earlier = steps.weights[step].tolist()
    rhs = last * state.values + earlier * state.before + explicit * data.flow_before(step)
    if explicit:
        add_generator(generator, rhs, state.values, explicit)
    system = System(generator, 1 / implicit, rhs / implicit + flow, low, high, pushes)
    trend = step and not data.centred
    guess, state.before = 2 * state.values - state.before if trend else state.values, state.values
    settings = settings.tighter(tuning.STEP_SHARE)
    state.values, error, state.relaxation = solve_system(system, guess, settings, state.relaxation)
    return error


class _Splitter:
    """ADI steps, on several threads if the grid is large."""

    def __init__(
        self,
        generator: Generator,
        steps: Steps,
        data: StepData,
        state: StepState,
        multiplier: Array | None,
        settings: SolverSettings,
    ) -> None:
        self._data, self._state = data, state
        self._stencil = stencil = packed(generator)
        self._factors = tuple(np.empty(axis.shape[-2:]) for axis in stencil.axes)
        self._work = np.empty((3, stencil.size))
        self._flowing, self._shares = bool(data.flow.any()), settings.shares(stencil.size)
        theta = _CRAIG_SNEYD_THETA[len(stencil.shape)] if len(stencil.offsets) else 0.5
        implicit, explicit = steps.weights.T[:2]
        self._schedule = np.column_stack((implicit + explicit, np.where(explicit, theta, 1.0)))
        self._with_jumps = JumpSteps(generator) if generator.jumps else None
        alike = max(map(len, data[:3])) == self._shares == 1 and not (generator.stacked or generator.jumps)
        self._at_once = max(1, tuning.UPDATES_PER_CALL // stencil.size) if alike and state.path is None else 1
        state.multiplier = np.zeros(stencil.size) if multiplier is None else multiplier.copy()

    def run(self, first: int, stop: int, path: Array) -> None:
        for step in range(first, stop, self._at_once):
            end = min(step + self._at_once, stop)
            self._steps(step, self._schedule[step:end], last=end == stop)
            if len(path):
                path[end] = self._state.values

    def _steps(self, step: int, schedule: Array, last: bool) -> None:
        """Those of a `schedule` share the data of the first. The `last` of a run keeps the values before."""
        state, data = self._state, self._data
        flow, low, high = data.at(step + 1)
        if len(data.flow) > 1 and schedule[0, 1] < 1 and not data.centred:
            flow = 0.5 * (flow + data.flow[step])
        if self._with_jumps:
            state.before[:] = state.values
            self._with_jumps.step(state.values, state.multiplier, (flow, low, high), *schedule[0].tolist())  # type: ignore[arg-type]
            return
        arrays = (
            *self._stencil.operator_in(step),
            self._factors,
            self._work,
            flow if self._flowing else ABSENT,
            low,
            high,
        )
        rest = state.values, state.before if last else ABSENT, state.multiplier, schedule
        if self._shares == 1:
            split_steps(*arrays, *rest, (FACTOR, FINISH), (0, 1))
            return
        for phase in range(FACTOR, FINISH + 1):
            in_parallel(partial(split_steps, *arrays, *rest, (phase, phase)), self._shares)
