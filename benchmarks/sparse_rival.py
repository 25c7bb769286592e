"""Policy iteration on SciPy's sparse direct solver, for the very system that fdsolve solves last."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import fdsolve as fd
from fdsolve.discretise.stage import discretise
from fdsolve.solvers.packed import packed
from fdsolve.solvers.transfer import carry_over

COARSEST = 33


class SparseRival:
    """The matrices of a perpetual stopping problem on a solution's finest grid, and on coarser ones."""

    def __init__(self, solution: fd.Solution) -> None:
        run, self.levels = solution._live.finest, []
        level, (mode,) = run.solution, discretise(run.mesh, run.stage, run.refinement, None).modes.values()
        generator, payoff = mode.operator.at(0.0), mode.payoff.at(0.0)
        self.ours, self._size = level.modes[""].values.ravel(), level.scale
        while min(generator.grid.shape) >= COARSEST:
            self.levels.insert(0, (generator.grid, _matrix(generator), payoff.ravel()))
            generator, payoff = generator.coarser(), payoff[np.ix_(*generator.grid.kept)]

    def solve(self) -> np.ndarray:
        """Each grid starts from the gap between value and payoff on the one before."""
        gap = coarser = None
        for grid, matrix, payoff in self.levels:
            gap = (
                np.maximum(-payoff, 0)
                if gap is None
                else carry_over(gap.reshape(coarser.shape), coarser, grid)
            )
            values, coarser = _iterate(matrix, payoff, gap.ravel() <= 0), grid
            gap = values - payoff
        return values

    def difference(self, values: np.ndarray) -> float:
        """The largest gap from fdsolve's values, relative to the value there plus that near today."""
        return float((np.abs(values - self.ours) / (np.abs(values) + self._size)).max())


def _matrix(generator: Any) -> Any:
    """Minus the generator, with each row divided by its diagonal."""
    weights, offsets, loss = packed(generator).by_node
    count, diagonal = len(loss), loss + weights.sum(axis=1)
    columns = np.clip(np.arange(count)[:, None] + offsets, 0, count - 1).ravel()
    rows = np.repeat(np.arange(count), len(offsets))
    beside = sparse.csr_matrix(((weights / diagonal[:, None]).ravel(), (rows, columns)), shape=(count, count))
    return sparse.identity(count, format="csr") - beside


def _iterate(matrix: Any, payoff: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Only the waiting nodes are unknowns."""
    while True:
        waits, values = np.flatnonzero(~stops), np.where(stops, payoff, 0.0)
        rows = matrix[waits]
        values[waits] = spsolve(rows[:, waits].tocsc(), -(rows @ values))
        slack = 1e-13 * np.abs(payoff)
        better = np.where(stops, matrix @ values > -slack, values < payoff - slack)
        if np.array_equal(better, stops):
            return values
        stops = better
