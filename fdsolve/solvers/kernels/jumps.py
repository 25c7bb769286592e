"""1D time steps with jumps, each of which is a few solves of the local problem."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel
from fdsolve.discrete.atoms import land_on_line
from fdsolve.solvers.kernels.lines import add_line_operator, solve_line


@kernel
def march_with_jumps(
    stencils: Array,
    jumps: tuple[Array, Array, Array, Array],
    steps: Array,
    data: tuple[Array, Array, Array],
    v: Array,
    before: Array,
    path: Array,
    near: tuple[int, int],
    limits: tuple[float, float, float, int],
) -> tuple[int, float]:
    """As `march_line`. Returns the number of steps that settled, and their iteration error.

    The `stencils` are those of like diffusions, then that of a sweep, then the local one. `jumps` are the
    weights, their spans, the rates and a mask of the free nodes. A row of `steps` ends with the share of the
    last change that is guessed to recur, and with the first stencil to be used. `limits` are the tolerance,
    the least floor, the share of the values `near` today's state that is also one, and the most rounds.
    """
    n, (flow, low, high), (tolerance, least, share, rounds) = len(v), data, limits
    space, work, error = np.empty((11, n)), np.empty((2, n)), 0.0
    row_sum, lower, upper, rhs, known, guess = space[0], space[1], space[2], space[3], space[4], space[5]
    landed, landed_before, trial, used, masked = space[6], space[7], space[8], space[9], space[10]
    contact, own = np.empty(n, np.int8), len(stencils) - 1
    for i in range(n):
        contact[i] = -1 if v[i] >= high[0, i] else int(v[i] <= low[0, i])
    direction = -1 if contact[0] or low[0, 0] > low[0, n - 1] else 1
    _land(jumps, v, masked, landed)
    landed_before[:] = landed
    for step in range(len(steps)):
        implicit, explicit, last, earlier = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        old, new = flow[min(step, len(flow) - 1)], flow[min(step + 1, len(flow) - 1)]
        floor, ceiling = low[min(step + 1, len(low) - 1)], high[min(step + 1, len(high) - 1)]
        for i in range(n):
            known[i] = last * v[i] + earlier * before[i] + explicit * (old[i] + landed[i]) + implicit * new[i]
            guess[i] = v[i] + steps[step, 4] * (v[i] - before[i])
            trial[i] = landed[i] + steps[step, 4] * (landed[i] - landed_before[i])
        add_line_operator(stencils[own], 0, v, known, explicit)
        residual = np.inf
        for _ in range(rounds):
            for stage in range(int(steps[step, 5]), own):
                down, up, loss = stencils[stage, 0], stencils[stage, 1], stencils[stage, 2]
                for i in range(n):
                    row_sum[i], lower[i], upper[i] = (
                        1 + implicit * loss[i],
                        implicit * down[i],
                        implicit * up[i],
                    )
                _left_out(stencils[own], stencils[stage], guess, trial, used)
                for i in range(n):
                    rhs[i] = known[i] + implicit * used[i]
                direction = solve_line(
                    row_sum, lower, upper, rhs, floor, ceiling, guess, contact, work, direction, n
                )
                if direction == 0:
                    return step, error
                _land(jumps, guess, masked, trial)
            size, residual = least, 0.0
            _left_out(stencils[own], stencils[own - 1], guess, trial, rhs)
            for i in range(near[0], near[1]):
                size = max(size, share * abs(guess[i]))
            for i in range(n):
                residual = max(residual, implicit * abs(rhs[i] - used[i]) / (abs(guess[i]) + size))
            if residual <= tolerance:
                break
        if not residual <= tolerance:
            return step, error
        error += residual
        for i in range(n):
            before[i], v[i], landed_before[i], landed[i] = v[i], guess[i], landed[i], trial[i]
        for i in range(n if len(path) else 0):
            path[step + 1, i] = v[i]
    return len(steps), error


@kernel
def _left_out(local: Array, stage: Array, v: Array, landed: Array, out: Array) -> None:
    """What the whole generator makes of `v`, less what a `stage` does."""
    n = len(v)
    for i in range(n):
        down, up = v[max(i - 1, 0)] - v[i], v[min(i + 1, n - 1)] - v[i]
        beside = (local[0, i] - stage[0, i]) * down + (local[1, i] - stage[1, i]) * up
        out[i] = landed[i] + beside - (local[2, i] - stage[2, i]) * v[i]


@kernel
def _land(jumps: tuple[Array, Array, Array, Array], v: Array, masked: Array, out: Array) -> None:
    weights, spans, rates, free = jumps
    for i in range(len(v)):
        masked[i] = v[i] * free[i]
    land_on_line(weights, spans, rates, masked, out)
