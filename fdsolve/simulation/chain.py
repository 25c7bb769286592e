"""The discretised states as a Markov chain over all nodes and modes, which loses the paths that end."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgtsv
from scipy.sparse.linalg import bicgstab, splu

from fdsolve.arrays import Array
from fdsolve.errors import ConvergenceError

_MOST_FACTORED = 400_000  # nodes in 2D; in 3D factoring is always too dear


@dataclass(frozen=True, eq=False)
class Chain:
    """Flat arrays over the modes and nodes. `flows[offset]` is the rate of moving that far along them.

    Paths live on the `free` nodes, and leave each at the rate `leaving`. Of that, `stopping` is by the
    rule and `knocked` by an edge. `knocks` marks the nodes of such edges.
    """

    flows: dict[int, Array]
    dimension: int
    leaving: Array
    free: Array
    knocks: Array
    stopping: Array
    knocked: Array

    def solve(self, shift: float, mass: Array, guess: Array | None = None) -> Array:
        """The p for which shift·p, less the net flow into each node, is `mass`; iterated from `guess`."""
        diagonal, rhs = self.leaving + shift, mass * self.free
        if not rhs.any():
            return rhs
        if self.flows.keys() == {-1, 1}:
            return dgtsv(-self.flows[1][:-1], diagonal, -self.flows[-1][1:], rhs)[3]
        # The unknowns are the outflows, which makes the diagonal 1.
        rows = np.array([np.ones(len(rhs)), *(-rates / diagonal for rates in self.flows.values())])
        matrix = sparse.dia_array((rows, [0, *(-offset for offset in self.flows)]), shape=(len(rhs),) * 2)
        if self.dimension == 3 or (self.dimension == 2 and guess is not None):
            size = np.abs(rhs).sum()
            start = (rhs if guess is None else guess * self.free * diagonal) / size
            found, failed = bicgstab(matrix, rhs / size, x0=start, rtol=1e-7, maxiter=400 * self.dimension**2)
            if not failed:
                return found * size / diagonal
            if len(rhs) > _MOST_FACTORED / (10 if self.dimension == 3 else 1):
                raise ConvergenceError("The chances of stopping could not be solved for on this grid.")
        order = "COLAMD" if self.dimension == 1 else "MMD_AT_PLUS_A"
        return splu(matrix.tocsc(), permc_spec=order, diag_pivot_thresh=0.0).solve(rhs) / diagonal
