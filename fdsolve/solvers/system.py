"""The linear complementarity problem that every method solves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.stencil import Generator
from fdsolve.solvers.kernels.planes import fill_residual
from fdsolve.solvers.kernels.relax import largest_change
from fdsolve.solvers.packed import packed
from fdsolve.solvers.threads import in_parallel


@dataclass(frozen=True, eq=False)
class System:
    """(shift − A)v = rhs wherever low < v < high, on flat arrays. An absent obstacle is empty.

    A perpetual problem is one system with no shift; an implicit time step is one with a shift. With
    `pushes`, v is also at least its neighbour at each flat offset, plus the cash that goes with that.
    """

    generator: Generator
    shift: float
    rhs: Array
    low: Array
    high: Array
    pushes: Sequence[tuple[int, Array]] = ()

    def residual(self, values: Array, shares: int = 1) -> Array:
        stencil = packed(self.generator)
        if len(stencil.shape) == 1:
            return stencil.add_to(self.rhs - self.shift * values, values)
        out = np.empty(len(values))
        in_parallel(partial(fill_residual, *stencil.operator, self.shift, self.rhs, values, out), shares)
        return out

    def bounds(self) -> tuple[Array, Array]:
        """The obstacles, with an absent one at infinity."""
        low, high, count = self.low, self.high, len(self.rhs)
        return low if low.size else np.full(count, -np.inf), high if high.size else np.full(count, np.inf)

    def clip(self, values: Array) -> Array:
        """Move `values` between the obstacles, in place."""
        if self.low.size:
            np.maximum(values, self.low, out=values)
        if self.high.size:
            np.minimum(values, self.high, out=values)
        return values

    def pushed(self, values: Array) -> Array:
        """The same, and then as far along the links as pays."""
        self.clip(values)
        for _ in range(sum(self.generator.grid.shape) * bool(self.pushes)):
            further = np.max([np.roll(values, -offset) + cash for offset, cash in self.pushes], axis=0)
            if not (further > values).any():
                break
            np.maximum(values, further, out=values)
        return values

    def contact(self, values: Array) -> Array:
        """1 on the lower obstacle, −1 on the upper one, and 0 between."""
        contact = (values <= self.low).view(np.int8) if self.low.size else np.zeros(len(values), np.int8)
        if self.high.size:
            contact[values >= self.high] = -1
        return contact


def relative_change(new: Array, old: Array, floor: float) -> float:
    return float(largest_change(new.ravel(), old.ravel(), floor))
