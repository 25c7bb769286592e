"""Advancing one mode through a block of time steps."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.stencil import Generator
from fdsolve.discretise.schedule import Steps
from fdsolve.solvers.kernels.lines import march_line
from fdsolve.solvers.kernels.planes import FACTOR, FINISH, split_step
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.options import Options, SolverError
from fdsolve.solvers.packed import ABSENT, packed
from fdsolve.solvers.system import System
from fdsolve.solvers.threads import in_parallel


@dataclass(eq=False)
class StepState:
    """How far a solve has got, on flat arrays: the values, and those one step `before`.

    `path` holds the values at every time of the last block, if it was asked for.
    """

    values: Array
    before: Array
    multiplier: Array | None = None
    control: Array | None = None
    path: Array | None = None


@dataclass(frozen=True, eq=False)
class StepData:
    """Flat data, each with one row or one for every time of a block. An absent obstacle has no columns."""

    flow: Array
    low: Array
    high: Array

    def at(self, index: int) -> tuple[Array, Array, Array]:
        flow, low, high = self.flow, self.low, self.high
        return flow[index % len(flow)], low[index % len(low)], high[index % len(high)]


NO_OBSTACLE = np.empty((1, 0))


def march(
    generator: Generator, steps: Steps, inputs: StepData, start: StepState, options: Options, keep: bool
) -> StepState:
    """The front after `steps`. `start` is left as it was."""
    count = generator.grid.size
    front = StepState(start.values.copy(), start.before.copy())
    path = np.empty((len(steps) + 1 if keep else 0, count))
    path[:1] = start.values
    if options.method == "auto" and len(generator.grid.shape) == 1:
        _march_line(generator, steps, inputs, front, path)
    else:
        # Splitting loses accuracy beside an edge whose given value or slope changes.
        edges_change = len(inputs.flow) > 1 and (generator.stencil.links or generator.stencil.slope_weights)
        splitter, may_split = None, options.method == "auto" and not edges_change
        whole = [*(steps.weights[:, 3] != 0).tolist(), False]
        for step, weights in enumerate(steps.weights.tolist()):
            # BDF2 steps, and the trapezoid steps paired with them, are taken whole.
            if may_split and not (whole[step] or whole[step + 1]):
                splitter = splitter or _Splitter(generator, inputs, front, start.multiplier, options)
                splitter.step(step, weights[0], weights[1], last=step + 3 >= len(whole) or whole[step + 2])
            else:
                _whole_step(generator, inputs, step, weights, front, options)
            if keep:
                path[step + 1] = front.values
    front.path = path if keep else None
    return front


def _march_line(generator: Generator, steps: Steps, inputs: StepData, front: StepState, path: Array) -> None:
    count = len(front.values)
    low = inputs.low if inputs.low.size else np.full((1, count), -np.inf)
    high = inputs.high if inputs.high.size else np.full((1, count), np.inf)
    stencil = packed(generator).axes[2]
    if not march_line(stencil, steps.weights, inputs.flow, low, high, front.values, front.before, path):
        raise SolverError("the time step is too long for the rate of growth")


def _whole_step(
    generator: Generator,
    inputs: StepData,
    step: int,
    weights: list[float],
    front: StepState,
    options: Options,
) -> None:
    implicit, explicit, last, earlier = weights
    flow, low, high = inputs.at(step + 1)
    rhs = last * front.values + earlier * front.before + explicit * inputs.at(step)[0]
    if explicit:
        packed(generator).add_to(rhs, front.values, explicit)
    system = System(generator, 1 / implicit, rhs / implicit + flow, low, high)
    guess = 2 * front.values - front.before if step else front.values
    front.before, front.values = front.values, solve_system(system, guess, options, 0.1 * options.tolerance)


class _Splitter:
    """ADI steps, on several threads if the grid is large."""

    def __init__(
        self,
        generator: Generator,
        inputs: StepData,
        front: StepState,
        multiplier: Array | None,
        options: Options,
    ) -> None:
        self._stencil, self._inputs, self._front = packed(generator), inputs, front
        self._factors = tuple(np.zeros(axis.shape) for axis in self._stencil.axes)
        self._work = np.empty((3, self._stencil.size))
        self._flowing = bool(inputs.flow.any())
        self._shares = options.shares(self._stencil.size)
        mixed = len(self._stencil.offsets) > 0
        self._theta = 0.5 if not mixed else 1 / 3 if len(self._stencil.shape) == 2 else 6 / 13
        front.multiplier = np.zeros(self._stencil.size) if multiplier is None else multiplier.copy()

    def step(self, step: int, implicit: float, explicit: float, last: bool) -> None:
        front, inputs = self._front, self._inputs
        flow, low, high = inputs.at(step + 1)
        if len(inputs.flow) > 1 and explicit:
            flow = 0.5 * (flow + inputs.flow[step])
        if last:
            front.before[:] = front.values
        run = partial(
            split_step,
            *self._stencil.operator,
            self._factors,
            self._work,
            flow if self._flowing else ABSENT,
            low,
            high,
            front.values,
            front.multiplier,
            implicit + explicit,
            self._theta if explicit else 1.0,
        )
        if self._shares == 1:
            run((FACTOR, FINISH), (0, 1))
            return
        for phase in range(FACTOR, FINISH + 1):
            in_parallel(partial(run, (phase, phase)), self._shares)
