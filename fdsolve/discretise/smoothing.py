"""Cell means, which keep the error regular where data have kinks or jumps."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.grid import TRIPLE, Grid, part
from fdsolve.mesh.kernels import cell_offsets, mark_rough

# By dimension, a centred lattice in the unit cell whose points differ along every axis.
_LATTICES = {
    len(steps): np.outer(steps, 2 * np.arange(count) + 1) % (2 * count) / (2 * count) - 0.5
    for count, steps in tuning.CELL_LATTICES
}
_SHARES = {count: np.full(points.shape[1], 1 / points.shape[1]) for count, points in _LATTICES.items()}
Sampled = Callable[[Mapping[str, Array]], Array]


def cell_means(
    grid: Grid,
    values: Array,
    function: Sampled,
    t: float,
    required_nodes: Sequence[float] = (),
    sharp: bool = False,
) -> Array:
    """`values`, averaged over the cells that hold a kink or a jump.

    Sampling such a cell at its node leaves an error that depends on where the kink falls, which
    defeats extrapolation. `function` gives the values at other states, at time `t`. In 1D, `required_nodes`
    are known to be rough. If `sharp`, they take the mean of the two one-sided limits, which
    leaves a kink as it is.
    """
    if not values.ndim:
        return values
    rough, after = np.zeros(grid.size, dtype=bool), grid.size
    for nodes, scale in zip(grid.nodes, grid.frame.scales, strict=True):
        after //= len(nodes)
        mark_rough(values.ravel(), scale.state(nodes), after, 2, True, rough)  # not among far_nodes
    for node in required_nodes:
        rough[grid.nodes[0].searchsorted(node)] = True
    flat = rough.nonzero()[0]
    if not flat.size:
        return values
    shape, values = values.shape, values.flatten()
    if len(shape) == 1:
        chunks: Iterable[tuple[Array, Mapping[str, Array]]] = [
            (flat, grid.frame.states([_cell_points(grid, 0, flat, required_nodes if sharp else ())], t))
        ]
    else:
        points = [_cell_points(grid, axis, np.arange(count), ()) for axis, count in enumerate(shape)]
        pieces = (
            flat[start : start + tuning.CELLS_AT_ONCE] for start in range(0, len(flat), tuning.CELLS_AT_ONCE)
        )
        chunks = ((cells, grid.frame.states(points, t, np.unravel_index(cells, shape))) for cells in pieces)
    for cells, states in chunks:
        shares = _SHARES[len(shape)]
        values[cells] = filled(function(states), (len(cells), len(shares))).dot(shares)
    return values.reshape(shape)


def _cell_points(grid: Grid, axis: int, index: Array, required_nodes: Sequence[float]) -> Array:
    """Coordinates in each cell, centred in the state-like variable so that a line keeps its value."""
    nodes, (behind, ahead) = grid.nodes[axis][index, None], grid.widths[axis]
    offsets = cell_offsets(behind.ravel(), ahead.ravel(), index, _LATTICES[len(grid.nodes)][axis])
    if len(required_nodes):
        offsets *= np.where((nodes == required_nodes).any(axis=1, keepdims=True), tuning.ONE_SIDED, 1.0)
    return grid.frame.scales[axis].moved(nodes, offsets)


def smooth_maximum(values: Array, payoff: Array) -> Array:
    """max(values, payoff), averaged over the cells in which the two cross."""
    gain = payoff - values
    positive = gain > 0
    crossed, variation = np.zeros(gain.shape, dtype=bool), np.zeros(gain.shape)
    for axis in range(gain.ndim):
        inner, behind, ahead = (part(axis, piece) for piece in TRIPLE)
        crossed[inner] |= positive[ahead] != positive[behind]
        variation[inner] += (gain[ahead] - gain[behind]) ** 2
    width = 0.5 * np.sqrt(variation)
    crossed &= (2 * np.abs(gain) < width) & (payoff != 0)
    result = np.maximum(values, payoff)
    result[crossed] = values[crossed] + (gain[crossed] + 0.5 * width[crossed]) ** 2 / (2 * width[crossed])
    return result
