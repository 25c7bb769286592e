"""Moving arrays between grids."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolve.arrays import Array, filled
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.kernels import SLOPE
from fdsolve.discrete.stencil import Generator
from fdsolve.solvers.kernels.transfer import add_interpolated, mean_weights
from fdsolve.solvers.packed import ABSENT, in_slots

Mixing = tuple[
    Any, Any
]  # along the kernels' three axes: the old nodes that each new one draws on, and their weights


def interpolation(source: Grid, target: Grid) -> Mixing:
    """Linear in the state-like variables, and constant beyond the ends."""
    pairs = []
    for scale, old, new in zip(source.frame.scales, source.nodes, target.nodes, strict=True):
        cells = old[1:-1].searchsorted(new)[:, None] + np.arange(2)
        left, right = old[cells].T
        weights = np.empty(cells.shape)
        weights[:, 1] = np.minimum(np.maximum(scale.offset(new, left) / scale.offset(right, left), 0.0), 1.0)
        weights[:, 0] = 1 - weights[:, 1]
        pairs.append((cells, weights))
    return _mixing(pairs, [1.0, 0.0])


def restriction(generator: Generator) -> Mixing:
    """Means weighted by cell size. A far edge has an equation of its own, and is not mixed inwards."""
    grid = generator.grid
    axes = zip(grid.nodes, grid.frame.scales, grid.kept, generator.edges, strict=True)
    pairs = [
        mean_weights(nodes, kept, scale.kind != "linear", (lower.kind == SLOPE, upper.kind == SLOPE))
        for nodes, scale, kept, (lower, upper) in axes
    ]
    return _mixing(pairs, [0.0, 1.0, 0.0])


def carry_over(values: Array, source: Grid, target: Grid) -> Array:
    """A first guess on `target` from `values` on `source`."""
    if len(source.nodes) == 1:
        scale = source.frame.scales[0]
        return np.interp(scale.state(target.nodes[0]), scale.state(source.nodes[0]), values)
    flat, guess = filled(values, source.shape).ravel(), np.zeros(target.size)
    mixing = interpolation(source, target)
    add_interpolated(in_slots(source.shape, 1), *mixing, flat, ABSENT, ABSENT, guess, (0, 1))
    return guess.reshape(target.shape)


def _mixing(pairs: Sequence[tuple[Array, Array]], identity: list[float]) -> Mixing:
    nodes, weights = zip(*pairs, strict=True)
    return in_slots(nodes, np.zeros((1, len(identity)), np.int64)), in_slots(weights, np.array([identity]))
