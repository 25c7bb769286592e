"""Moving arrays between grids, one axis at a time."""

import math
from collections.abc import Sequence

import numpy as np

from fdsolve.discretise.grid import Grid
from fdsolve.discretise.stencil import Generator
from fdsolve.model.state import Array
from fdsolve.solvers.kernels.relax import mix_along

Mixing = tuple[Array, Array]  # for each new node, the old nodes it draws on and their weights


def mix(values: Array, shape: Sequence[int], mixings: Sequence[Mixing]) -> Array:
    """Apply one mixing along each axis of the flat `values`."""
    counts = list(shape)
    for axis, (indices, weights) in enumerate(mixings):
        values = mix_along(values.reshape(math.prod(counts[:axis]), counts[axis], -1), indices, weights)
        counts[axis] = len(indices)
    return values.reshape(-1)


def interpolation(source: Grid, target: Grid) -> list[Mixing]:
    """Linear in the state-like variables, and constant beyond the ends."""
    mixings = []
    for scale, old, new in zip(source.frame.scales, source.nodes, target.nodes, strict=True):
        cell = np.clip(np.searchsorted(old, new) - 1, 0, len(old) - 2)
        share = np.clip(scale.offset(new, old[cell]) / scale.offset(old[cell + 1], old[cell]), 0.0, 1.0)
        mixings.append((np.column_stack((cell, cell + 1)), np.column_stack((1 - share, share))))
    return mixings


def carry_over(values: Array, source: Grid, target: Grid) -> Array:
    """A first guess on `target` from `values` on `source`."""
    if len(source.nodes) == 1:
        scale = source.frame.scales[0]
        return np.interp(scale.state(target.nodes[0]), scale.state(source.nodes[0]), values)
    return mix(values.ravel(), source.shape, interpolation(source, target)).reshape(target.shape)


def restriction(generator: Generator) -> list[Mixing]:
    """Means weighted by cell size. A far edge has an equation of its own, and is not mixed inwards."""
    mixings = []
    grid = generator.grid
    for nodes, scale, kept, edges in zip(
        grid.nodes, grid.frame.scales, generator.kept_nodes(), generator.edges, strict=True
    ):
        indices = np.clip(kept[:, None] + np.arange(-1, 2), 0, len(nodes) - 1)
        coarse = nodes[kept]
        reach = np.column_stack(
            (
                np.diff(coarse, prepend=coarse[0] - 1),
                np.ones(len(kept)),
                np.diff(coarse, append=coarse[-1] + 1),
            )
        )
        weights = np.maximum(1 - np.abs(nodes[indices] - coarse[:, None]) / reach, 0.0)
        weights *= np.convolve(np.diff(nodes), [1.0, 1.0])[indices]
        if scale.kind != "linear":  # across a wide cell, residuals are not of one size
            weights /= np.cosh(np.minimum(2 * np.abs(nodes[indices] - coarse[:, None]), 50))
        for side, edge in enumerate(edges):
            weights[-side, 2 * side] = 0.0
            if edge.kind != "slope":
                weights[-side, 2 - 2 * side] = 0.0
        mixings.append((indices, weights / weights.sum(axis=1, keepdims=True)))
    return mixings
