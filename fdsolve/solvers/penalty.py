"""The penalty method, of Forsyth and Vetzal."""

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.solvers.linear import solve_linear
from fdsolve.solvers.packed import packed
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.system import System, relative_change


def solve_by_penalty(system: System, values: Array, settings: SolverSettings) -> float:
    """Newton's method on the penalised equation, in place. Returns the error left.

    A penalised node lies beyond its obstacle exactly when its residual pushes it there. That test
    is used in place of the distance, which rounding would swallow.
    """
    weights, offsets, loss = packed(system.generator).by_node
    diagonal = system.shift + loss + weights.sum(axis=1)
    if not (diagonal > 0).all():
        if weights.min() < 0:
            raise SolverError("the cells are too uneven for so strong a correlation")
        raise SolverError("the value grows faster than it is discounted", diverged=True)
    (low, high), shape, floor = system.bounds(), system.generator.grid.shape, settings.floor
    for _ in range(tuning.PENALTY_ROUNDS + 2 * max(shape)):  # a boundary may move by one node a round
        step = system.residual(values) / diagonal
        slack = tuning.EPSILON * np.abs(values)
        below, above = (values <= low + slack) & (step < 0), (values >= high - slack) & (step > 0)
        below |= values < low - tuning.LINEAR_RTOL * np.abs(low)
        above |= values > high + tuning.LINEAR_RTOL * np.abs(high)
        penalty = tuning.PENALTY * (below | above)
        target = np.where(below, low, np.where(above, high, values))
        rows = weights / (diagonal * (1 + penalty))[:, None]
        old, rhs = values.copy(), (step + penalty * (target - values)) / (1 + penalty)
        values += solve_linear(rows, offsets, rhs, len(shape), np.abs(values) + floor, system.shift > 0)
        values[below], values[above] = low[below], high[above]
        change = relative_change(values, old, floor)
        if not np.isfinite(change):
            break
        if change <= max(tuning.PENALTY_CHANGE * settings.tolerance, tuning.ROUNDING):
            system.clip(values)
            return change
    raise SolverError("the penalty iteration did not settle")
