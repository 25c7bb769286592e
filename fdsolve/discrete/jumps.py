"""The nonlocal part of a generator."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.atoms import DIFFUSION, DRIFT, LEAVES
from fdsolve.discrete.grid import Grid

OWN, LIKE, SWEEP = range(3)  # the tables of moments


@dataclass(frozen=True, eq=False)
class Landings:
    """What the jumps along one `axis` do for each unit of their rates. Each array has a row for each jump.

    The mean change of V is weights·V − leaves·V + drift·V' + diffusion·V'', by the first table of `moments`.
    Those last two terms are for the stencil: moves within a cell, and any mean that the weights leave out.
    The second table is that of a diffusion which is like all the moves, and the third that of a sweep, which
    takes only the landings as known. Marches are over so many `years`.
    """

    axis: int
    weights: Array
    moments: Array
    years: float

    @cached_property
    def spans(self) -> Array:
        """In each row of weights, the first that is not 0 and the one after the last."""
        used = self.weights != 0
        ends = used.shape[-1] - used[..., ::-1].argmax(axis=-1)
        return np.stack((used.argmax(axis=-1), ends * used.any(axis=-1)), axis=-1)

    @cached_property
    def compensated(self) -> bool:
        return not np.array_equal(self.moments[:, OWN], self.moments[:, SWEEP])

    @cached_property
    def ranks(self) -> list[int]:
        """For each jump, the number of groups of jumps that are far larger."""
        sizes = np.sqrt(self.moments[:, LIKE, DIFFUSION, self.weights.shape[-1] // 2])
        ordered = np.sort(sizes)
        firsts = ordered[1:][ordered[1:] > tuning.JUMPS.far_larger * ordered[:-1]]
        return [int((firsts > size).sum()) for size in sizes]


class Jumps(NamedTuple):
    """The jumps along one axis, whose `rates` broadcast to the grid."""

    landings: Landings
    rates: Sequence[Array]

    def local_terms(self, grid: Grid, rank: float | None = None) -> tuple[Any, Any, Any]:
        """Their diffusion, drift and rate of leaving, or those of a sweep with diffusions from `rank` on."""
        landings = self.landings
        kinds = [OWN if rank is None else LIKE if own >= rank else SWEEP for own in landings.ranks]
        tables = [moments[kind] for moments, kind in zip(landings.moments, kinds, strict=True)]
        diffusion, drift, leaves = (
            sum(
                r * grid.along(landings.axis, table[row]) for r, table in zip(self.rates, tables, strict=True)
            )
            for row in (DIFFUSION, DRIFT, LEAVES)
        )
        return diffusion, drift, leaves

    def landed(self, values: Array) -> Array:
        """Σ rate·weights·values."""
        pairs = zip(self.rates, self.landings.weights, strict=True)
        first, *others = (rate * along_axis(weights, values, self.landings.axis) for rate, weights in pairs)
        return sum(others, first)

    def sent(self, mass: Array) -> Array:
        """The transpose of `landed`."""
        pairs = zip(self.rates, self.landings.weights, strict=True)
        return sum((along_axis(w.T, rate * mass, self.landings.axis) for rate, w in pairs), np.zeros(()))


def along_axis(matrix: Array, values: Array, axis: int) -> Array:
    """The `matrix` times each line of `values` along that axis."""
    shape = values.shape
    if axis == len(shape) - 1:
        lines = values.reshape(-1, shape[axis]) @ matrix.T
    else:
        lines = matrix @ values.reshape(*shape[: axis + 1], -1)
    return lines.reshape(*shape[:axis], len(matrix), *shape[axis + 1 :])
