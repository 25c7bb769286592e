"""Dates that all do the same to the values, but for their cash, so that a kernel can pass each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64
from fdsolve.discrete.cells import Smoothing, raise_smoothly, smoothing_on
from fdsolve.discrete.grid import Grid


class Affine(NamedTuple):
    """Values that are `cash` plus a weighted sum of others. All have a column for each node.

    The cash has one row, or one for each of some dates. `nodes` and `weights` have one for each term.
    """

    cash: Array
    nodes: Array
    weights: Array

    @classmethod
    def of_cash(cls, cash: Array) -> "Affine":
        return cls(cash, np.empty((0, cash.shape[1]), dtype=int), np.empty((0, cash.shape[1])))

    def plus_own(self, weights: Array) -> "Affine":
        """With a further term, in each node's own value."""
        nodes = np.vstack((self.nodes, np.arange(len(weights))))
        return Affine(self.cash, nodes, np.vstack((self.weights, weights)))

    def on_share(self, share: Array) -> "Affine":
        """Where only that `share` of each cell changes."""
        return Affine(share * self.cash, self.nodes, share * self.weights).plus_own(1 - share)


class Passage(NamedTuple):
    """The values become the best of some `Affine` ways, which lie along a first axis, or stay if `chosen`."""

    cash: Array
    nodes: Array
    weights: Array
    chosen: bool
    smoothing: Smoothing

    @classmethod
    def of(cls, ways: Sequence[Affine], chosen: bool, grid: Grid) -> "Passage":
        shape = len(ways), max(len(way.nodes) for way in ways), grid.size
        nodes, weights = np.zeros(shape, dtype=np.uint32), np.zeros(shape)
        for index, way in enumerate(ways):
            nodes[index, : len(way.nodes)], weights[index, : len(way.nodes)] = way.nodes, way.weights
        cash = np.array(np.broadcast_arrays(*(way.cash for way in ways)))
        return cls(cash, nodes, weights, chosen, smoothing_on(grid))


@kernel
def pass_through(
    cash: Array, nodes: Array, weights: Array, chosen: bool, smoothing: Smoothing, date: int, v: Array
) -> None:
    """Take `v` from just after a date of a `Passage` to just before it."""
    n = uint64(len(v))
    best, worth = np.empty(len(v)), np.empty(len(v))
    for way in range(len(cash)):
        own = cash[way, min(date, cash.shape[1] - 1)]
        for p in range(n):
            worth[p] = own[p]
        for term in range(nodes.shape[1]):
            for p in range(n):
                worth[p] += weights[way, term, p] * v[nodes[way, term, p]]
        for p in range(n):
            best[p] = max(best[p], worth[p]) if way else worth[p]
    if chosen:
        raise_smoothly(v, best, smoothing)
    else:
        for p in range(n):
            v[p] = best[p]
