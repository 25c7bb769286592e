"""Sparse linear systems, by SciPy's solvers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.solvers.kernels.incomplete import incomplete_pivots, incomplete_solve
from fdsolve.solvers.settings import SolverError


def solve_linear(
    rows: Array,
    offsets: Array,
    rhs: Array,
    dimension: int,
    scales: Array,
    shifted: bool,
    guess: Array | None = None,
    chained: bool = False,
) -> Array:
    """Solve x − Σ rows·neighbour = rhs, with a column of `rows` for each of the flat `offsets`.

    `scales` are the sizes of the unknowns, which can vary greatly. A system that is `shifted`, as that of a
    time step is, suits an iterative solver, which starts from any `guess`. Where rows are `chained`, each
    equal to the next, that needs incomplete factors, and it is left rough for the next policy to correct.
    """
    from scipy import linalg
    from scipy.sparse.linalg import LinearOperator, bicgstab

    count = len(rhs)
    if offsets.tolist() == [-1, 1]:
        *_, solution, singular = linalg.lapack.dgtsv(-rows[1:, 0], np.ones(count), -rows[:-1, 1], rhs)
        if singular:
            raise SolverError("the linear system is singular")
        return solution
    factorable = count <= tuning.LARGEST_FACTORED[dimension]
    if dimension == 3 or (dimension == 2 and shifted):
        size, most = np.abs(rhs / scales).max() or 1.0, tuning.KRYLOV_STEPS[factorable]
        start = None if guess is None else guess / scales / size
        rtol = tuning.CHAINED_RTOL if chained else tuning.LINEAR_RTOL
        nearly = (
            LinearOperator((count, count), _nearly_inverse(rows, offsets, scales), dtype=float)
            if chained
            else None
        )
        with np.errstate(all="ignore"):
            solution, failed = bicgstab(
                _matrix(rows, offsets, scales), rhs / scales / size, start, rtol=rtol, maxiter=most, M=nearly
            )
        if not failed:
            return solution * scales * size
    return factored(rows, offsets, dimension)(rhs)


def factored(rows: Array, offsets: Array, dimension: int) -> Callable[[Array], Array]:
    """The solution of that system for any right-hand side, by sparse LU."""
    from scipy.sparse.linalg import splu

    if len(rows) > tuning.LARGEST_FACTORED[dimension]:
        raise SolverError("the linear system did not converge, and is too large to factor")
    matrix = _matrix(rows, offsets, np.ones(len(rows))).tocsc()
    try:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
    except RuntimeError as error:
        raise SolverError("the linear system is singular") from error


def _matrix(rows: Array, offsets: Array, scales: Array) -> Any:
    from scipy import sparse

    bands = {0: np.ones(len(rows))}
    for row, offset in zip(rows.T, offsets.tolist(), strict=True):
        bands[offset] = bands.get(offset, 0.0) - np.roll(row / scales, offset) * scales
    return sparse.dia_array(([*bands.values()], [*bands]), shape=(len(rows), len(rows)))


def _nearly_inverse(rows: Array, offsets: Array, scales: Array) -> Callable[[Array], Array]:
    columns = {offset: column for column, offset in enumerate(offsets.tolist())}
    inverse = incomplete_pivots(
        rows, offsets, np.array([columns.get(-offset, -1) for offset in offsets.tolist()])
    )
    return lambda rhs: incomplete_solve(rows, offsets, inverse, rhs * scales) / scales
