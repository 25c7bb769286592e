"""Solving one system by the chosen method."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.solvers.kernels.lines import solve_line
from fdsolve.solvers.multigrid import solve_by_multigrid
from fdsolve.solvers.options import Options, SolverError
from fdsolve.solvers.packed import packed
from fdsolve.solvers.penalty import solve_by_penalty
from fdsolve.solvers.psor import solve_by_psor
from fdsolve.solvers.system import System

_LARGEST_FALLBACK = {2: 80_000, 3: 6_000}  # nodes; beyond, the penalty method would take minutes


def solve_system(system: System, guess: Array, options: Options, tolerance: float) -> Array:
    """The solution, started from `guess`. The iteration error is added to `options.error`."""
    values = system.clip(guess.copy())
    if options.method == "psor":
        options.error += solve_by_psor(system, values, options, tolerance)
    elif options.method == "penalty":
        options.error += solve_by_penalty(system, values, options.floor, tolerance)
    elif len(system.generator.grid.shape) == 1:
        _solve_directly(system, values)
    else:
        try:
            options.error += solve_by_multigrid(system, values, options, tolerance)
        except SolverError:
            if len(values) > _LARGEST_FALLBACK[len(system.generator.grid.shape)]:
                raise
            values = values if np.isfinite(values).all() else system.clip(guess.copy())
            options.error += solve_by_penalty(system, values, options.floor, tolerance)
    return values


def _solve_directly(system: System, values: Array) -> None:
    count = len(values)
    lower, upper, loss = packed(system.generator).axes[2]
    low = system.low if system.low.size else np.full(count, -np.inf)
    high = system.high if system.high.size else np.full(count, np.inf)
    contact, work = system.contact(values), np.empty((2, count))
    direction = -1 if contact[0] else 1
    if not solve_line(
        loss + system.shift, lower, upper, system.rhs, low, high, values, contact, work, direction, count
    ):
        raise SolverError("the value grows faster than it is discounted", diverged=True)
