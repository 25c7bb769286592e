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


@dataclass(frozen=True, eq=False)
class Landings:
    """What the jumps along one `axis` do for each unit of their rates. Each array has a row for each jump.

    The mean change of V is weights·V − leaves·V + drift·V' + diffusion·V'', by the first table of `moments`.
    Those last two terms stand for moves within a cell, so that the stencil knows of their noise. The second
    table is that of a diffusion which is like all the moves. Marches are over so many `years`.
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
    def ranks(self) -> list[int]:
        """For each jump, the number of groups of jumps that are far larger."""
        sizes = np.sqrt(self.moments[:, 1, DIFFUSION, self.weights.shape[-1] // 2])
        ordered = np.sort(sizes)
        firsts = ordered[1:][ordered[1:] > tuning.JUMPS.far_larger * ordered[:-1]]
        return [int((firsts > size).sum()) for size in sizes]


class Jumps(NamedTuple):
    """The jumps along one axis, whose `rates` broadcast to the grid."""

    landings: Landings
    rates: Sequence[Array]

    def local_terms(self, grid: Grid, rank: float) -> tuple[Any, Any, Any]:
        """Their diffusion, drift and rate of leaving, if those from that `rank` on count as diffusions."""
        landings = self.landings
        tables = [both[int(own >= rank)] for both, own in zip(landings.moments, landings.ranks, strict=True)]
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
