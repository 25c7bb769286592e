"""Sparse linear systems, by SciPy's solvers."""

from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.solvers.settings import SolverError


def solve_linear(
    rows: Array,
    offsets: Array,
    rhs: Array,
    dimension: int,
    scales: Array,
    shifted: bool,
    guess: Array | None = None,
) -> Array:
    """Solve x − Σ rows·neighbour = rhs, with a column of `rows` for each of the flat `offsets`.

    `scales` are the sizes of the unknowns, which can vary greatly. A system that is `shifted`, as that of a
    time step is, suits an iterative solver, which starts from any `guess`.
    """
    from scipy import linalg, sparse
    from scipy.sparse.linalg import bicgstab, splu

    count = len(rhs)
    if offsets.tolist() == [-1, 1]:
        *_, solution, singular = linalg.lapack.dgtsv(-rows[1:, 0], np.ones(count), -rows[:-1, 1], rhs)
        if singular:
            raise SolverError("the linear system is singular")
        return solution
    factorable = count <= tuning.LARGEST_FACTORED[dimension]

    def matrix(scales: Array) -> Any:
        bands = {0: np.ones(count)}
        for row, offset in zip(rows.T, offsets.tolist(), strict=True):
            bands[offset] = bands.get(offset, 0.0) - np.roll(row / scales, offset) * scales
        return sparse.dia_array(([*bands.values()], [*bands]), shape=(count, count))

    if dimension == 3 or (dimension == 2 and shifted):
        size, most = np.abs(rhs / scales).max() or 1.0, tuning.KRYLOV_STEPS[factorable]
        start = None if guess is None else guess / scales / size
        with np.errstate(all="ignore"):
            solution, failed = bicgstab(
                matrix(scales), rhs / scales / size, start, rtol=tuning.LINEAR_RTOL, maxiter=most
            )
        if not failed:
            return solution * scales * size
    if not factorable:
        raise SolverError("the linear system did not converge, and is too large to factor")
    try:
        return splu(matrix(np.ones(count)).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(
            rhs
        )
    except RuntimeError as error:
        raise SolverError("the linear system is singular") from error
