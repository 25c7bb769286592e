"""Policy iteration on a system whose nodes may be pushed to their neighbours."""

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.solvers.kernels.lines import push_line
from fdsolve.solvers.linear import solve_linear
from fdsolve.solvers.packed import packed
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.system import System, relative_change


def solve_with_pushes(system: System, values: Array, settings: SolverSettings) -> float:
    """Solve in place, and return the error left.

    Each node takes the row that would raise its value most: its equation, an obstacle, or a link.
    """
    if len(system.generator.grid.shape) == 1:
        return _on_a_line(system, values)
    weights, offsets, loss = packed(system.generator).by_node
    diagonal = system.shift + loss + weights.sum(axis=1)
    if not (diagonal > 0).all():
        raise SolverError("the value grows faster than it is discounted", diverged=True)
    (low, high), shape = system.bounds(), system.generator.grid.shape
    equation, floor = weights / diagonal[:, None], max(settings.floor, tuning.TINY)
    columns = [int(np.flatnonzero(offsets == offset)[-1]) for offset, _ in system.pushes]
    enough = max(settings.tolerance, tuning.ROUNDING)
    for count in range(tuning.PENALTY_ROUNDS + 2 * max(shape)):
        step = system.residual(values) / diagonal
        rises = np.array(
            [
                np.minimum(step, high - values),
                low - values,
                *(np.roll(values, -offset) + cash - values for offset, cash in system.pushes),
            ]
        )
        if not count:  # a guess could make two nodes push to each other, as the values of a policy cannot
            rises[2:][rises[2:] < -tuning.ROUNDING * np.abs(values)] = -np.inf
        policy, rise = rises.argmax(axis=0), rises.max(axis=0)
        if (np.abs(rise) <= tuning.EPSILON * (np.abs(values) + floor)).all():
            return 0.0
        rows = equation * ((policy == 0) & (step < high - values))[:, None]
        for place, column in enumerate(columns):
            rows[policy == 2 + place, column] = 1.0
        old = values.copy()
        values += solve_linear(
            rows, offsets, rise, len(shape), np.abs(values) + floor, system.shift > 0, chained=True
        )
        values[policy == 1] = low[policy == 1]
        if (change := relative_change(values, old, floor)) <= enough:
            system.clip(values)
            return change
        if not np.isfinite(change):
            break
    raise SolverError("the pushes did not settle")


def _on_a_line(system: System, values: Array) -> float:
    cash = np.full((2, len(values)), -np.inf)
    for offset, own in system.pushes:
        np.maximum(cash[int(offset > 0)], own, out=cash[int(offset > 0)])
    count = push_line(
        packed(system.generator).axes[2], system.shift, system.rhs, *system.bounds(), cash, values
    )
    if count < 0:
        raise SolverError("the value grows faster than it is discounted", diverged=True)
    if not count:
        raise SolverError("the pushes did not settle")
    return 0.0
