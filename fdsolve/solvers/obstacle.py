"""Solving one system by the chosen method."""

from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.solvers.jumps import solve_with_jumps
from fdsolve.solvers.kernels.lines import solve_line
from fdsolve.solvers.multigrid import solve_by_multigrid
from fdsolve.solvers.packed import packed
from fdsolve.solvers.penalty import solve_by_penalty
from fdsolve.solvers.psor import Relaxation, solve_by_psor
from fdsolve.solvers.pushes import solve_with_pushes
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.system import System


class SystemSolution(NamedTuple):
    """`error` is relative, as the tolerance is. `relaxation` is what PSOR has learnt, for the next system."""

    values: Array
    error: float = 0.0
    relaxation: Relaxation = Relaxation()


def solve_system(
    system: System, guess: Array, settings: SolverSettings, relaxation: Relaxation | None = None
) -> SystemSolution:
    values, dimension = system.clip(guess.copy()), len(system.generator.grid.shape)
    if system.generator.jumps:
        return SystemSolution(*solve_with_jumps(system, values, settings, solve_system))
    if system.pushes:
        return SystemSolution(values, solve_with_pushes(system, values, settings))
    if settings.method == "psor":
        return SystemSolution(values, *solve_by_psor(system, values, settings, relaxation or Relaxation()))
    if settings.method == "auto" and dimension == 1:
        _solve_directly(system, values)
        return SystemSolution(values)
    if settings.method == "auto":
        try:
            return SystemSolution(values, solve_by_multigrid(system, values, settings))
        except SolverError:
            if len(values) > tuning.LARGEST_FALLBACK[dimension]:
                raise
            values = values if np.isfinite(values).all() else system.clip(guess.copy())
    return SystemSolution(values, solve_by_penalty(system, values, settings))


def _solve_directly(system: System, values: Array) -> None:
    count = len(values)
    lower, upper, loss = packed(system.generator).axes[2]
    low, high = system.bounds()
    contact, work = system.contact(values), np.empty((2, count))
    direction = -1 if contact[0] else 1
    if not solve_line(
        loss + system.shift, lower, upper, system.rhs, low, high, values, contact, work, direction, count
    ):
        raise SolverError("the value grows faster than it is discounted", diverged=True)
