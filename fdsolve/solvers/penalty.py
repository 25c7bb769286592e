"""The penalty method, with SciPy's linear solvers."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.solvers.options import SolverError
from fdsolve.solvers.packed import packed
from fdsolve.solvers.system import System, relative_change

PENALTY = 1e9  # times each row's diagonal
_LARGEST_FACTORED = {1: np.inf, 2: 1_200_000, 3: 40_000}


def solve_by_penalty(system: System, values: Array, floor: float, tolerance: float) -> float:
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
    low = system.low if system.low.size else np.full(len(values), -np.inf)
    high = system.high if system.high.size else np.full(len(values), np.inf)
    for _ in range(50 + 2 * max(system.generator.grid.shape)):
        step = system.residual(values) / diagonal
        slack = 1e-15 * np.abs(values)
        below, above = (values <= low + slack) & (step < 0), (values >= high - slack) & (step > 0)
        below, above = (
            below | (values < low - 1e-7 * np.abs(low)),
            above | (values > high + 1e-7 * np.abs(high)),
        )
        penalty = PENALTY * (below | above)
        target = np.where(below, low, np.where(above, high, values))
        rows = weights / (diagonal * (1 + penalty))[:, None]
        scales = np.abs(values) + floor
        old = values.copy()
        values += _solve_linear(
            system, rows, offsets, (step + penalty * (target - values)) / (1 + penalty), scales
        )
        values[below], values[above] = low[below], high[above]
        change = relative_change(values, old, floor)
        if not np.isfinite(change):
            break
        if change <= max(1e-3 * tolerance, 1e-13):
            system.clip(values)
            return change
    raise SolverError("the penalty iteration did not settle")


def _solve_linear(system: System, rows: Array, offsets: Array, rhs: Array, scales: Array) -> Array:
    """Solve x − Σ rows·neighbour = rhs. `scales` are the sizes of the values, which can vary greatly."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import bicgstab, splu

    count, dimension = len(rhs), len(system.generator.grid.shape)
    if dimension == 1:
        bands = np.array([np.roll(-rows[:, 1], 1), np.ones(count), np.roll(-rows[:, 0], -1)])
        return linalg.solve_banded((1, 1), bands, rhs, check_finite=False)
    columns = np.clip(np.arange(count)[:, None] + np.append(offsets, 0), 0, count - 1)
    entries = np.column_stack((-rows, np.ones(count)))
    pointers = np.arange(count + 1) * entries.shape[1]
    factorable = count <= _LARGEST_FACTORED[dimension]
    if dimension == 3 or system.shift > 0:
        scaled = entries * scales[columns] / scales[:, None]
        matrix = sparse.csr_matrix((scaled.ravel(), columns.ravel(), pointers), shape=(count, count))
        size = np.abs(rhs / scales).max() or 1.0
        with np.errstate(all="ignore"):
            solution, failed = bicgstab(
                matrix, rhs / scales / size, rtol=1e-7, maxiter=400 if factorable else 5000
            )
        if not failed:
            return solution * scales * size
    if not factorable:
        raise SolverError("the linear system did not converge, and is too large to factor")
    matrix = sparse.csr_matrix((entries.ravel(), columns.ravel(), pointers), shape=(count, count))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    try:
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(rhs)
    except RuntimeError as error:
        raise SolverError("the linear system is singular") from error
