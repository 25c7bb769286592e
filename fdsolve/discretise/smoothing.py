"""Cell means, which keep the error regular where data have kinks or jumps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.grid import Grid
from fdsolve.mesh.kernels import cell_offsets, mark_rough


def _lattices(rules: Sequence[tuple[int, Sequence[int]]]) -> dict[int, Array]:
    """By dimension, a centred lattice in the unit cell whose points differ along every axis."""
    return {len(steps): np.outer(steps, 2 * np.arange(n) + 1) % (2 * n) / (2 * n) - 0.5 for n, steps in rules}


_LATTICES, _FINE_LATTICES = _lattices(tuning.CELL_LATTICES), _lattices(tuning.JUMP_LATTICES)
Sampled = Callable[[Mapping[str, Array], Any, Array], Array]  # at states and times, in some flat cells


def cell_means(
    grid: Grid,
    values: Array,
    function: Sampled,
    t: Any,
    required_nodes: Sequence[Sequence[float]],
    sharp: bool = False,
    everywhere: bool = False,
    closely: bool = False,
) -> Array:
    """`values`, averaged over the cells that hold a kink or a jump.

    Sampling such a cell at its node leaves an error that depends on where the kink falls, which
    defeats extrapolation. `values` may have a first axis for many times `t`. The `required_nodes`,
    if given for each axis, are known to be rough. If `sharp`, they take the mean of the two one-sided
    limits, which leaves a kink as it is. Cells may be averaged `everywhere`, and `closely` where they
    hold a jump.
    """
    rough, after = np.full(values.size, everywhere), grid.size
    for axis, (nodes, scale) in enumerate(zip(grid.nodes, grid.frame.scales, strict=True)):
        after //= len(nodes)
        for apart in tuning.ROUGH_APART[: 1 + closely] if axis in grid.continuous else ():
            mark_rough(values.ravel(), scale.state(nodes), after, apart, True, rough)  # not among far_nodes
    for axis, along in enumerate(required_nodes):
        for node in along:
            rough.reshape(-1, *grid.shape).swapaxes(0, axis + 1)[grid.nodes[axis].searchsorted(node)] = True
    flat = rough.nonzero()[0]
    if not (flat.size and grid.continuous):
        return values
    means, dimension, many = values.flatten(), len(grid.shape), values.ndim > len(grid.shape)

    def sampled(cells: Array, points: Sequence[Array]) -> Array:
        times = t.reshape(-1, 1)[cells // grid.size] if many else np.ravel(t).item(0)
        now = 0.0 if many else times  # a grid that moves is sampled at one time
        if dimension > 1:
            states = grid.frame.states(points, now, np.unravel_index(cells % grid.size, grid.shape))
        else:
            states = grid.frame.states(points, now)
        return filled(function(states, times, cells), (len(cells), points[0].shape[1]))

    def average(flat: Array, lattice: Array, find_jumps: bool) -> Array:
        jumps, count = [flat[:0]], lattice.shape[1]
        known = required_nodes or [()] * dimension
        rules = [_cell_rule(grid, k, lattice[k], known[k]) for k in range(dimension) if dimension > 1]
        for cells in _pieces(flat, count):
            if dimension == 1:
                one_sided = required_nodes[0] if sharp else ()
                found = sampled(cells, [_cell_points(grid, 0, cells % grid.size, lattice[0], one_sided)])
            else:
                found = sampled(cells, [points for points, _ in rules])
            if dimension > 1 and any(map(len, required_nodes)):
                index = np.unravel_index(cells % grid.size, grid.shape)
                weights = np.prod([own[k] for (_, own), k in zip(rules, index, strict=True)], axis=0)
                means[cells] = np.average(found, axis=1, weights=weights)
            else:
                means[cells] = found.dot(np.full(count, 1 / count))
            jumps += [cells[_has_jump(found)]] if find_jumps else []
        return np.concatenate(jumps)

    if closely and dimension == 1:
        for cells in _pieces(flat, tuning.HAT_POINTS):
            means[cells] = _hat_means(grid, cells, sampled)
    elif len(jumps := average(flat, _LATTICES[dimension], closely)):
        average(jumps, _FINE_LATTICES[dimension], False)
    return means.reshape(values.shape)


def _pieces(cells: Array, points: int) -> Iterator[Array]:
    at_once = tuning.POINTS_AT_ONCE // points
    return (cells[start : start + at_once] for start in range(0, len(cells), at_once))


def _hat_means(grid: Grid, cells: Array, sampled: Callable[[Array, list[Array]], Array]) -> Array:
    """In 1D, under a weight that falls in a straight line from each node to its neighbours.

    A plain mean over the cell of a jump leaves an error of second order that depends on where it falls.
    """
    index, steps = cells % grid.size, np.linspace(0.0, 1.0, tuning.HAT_POINTS)
    behind, ahead = (widths.ravel()[index, None] for widths in grid.widths[0])
    left, nodes = behind / (behind + ahead), grid.nodes[0][index, None]
    even = np.maximum(behind, ahead) < tuning.UNEVEN_CELLS * np.minimum(behind, ahead)
    even &= (index % (grid.size - 1) > 0)[:, None]
    rows, means, lowest, span = np.arange(len(cells)), np.zeros(len(cells)), np.zeros((len(cells), 1)), 1.0
    for _ in range(tuning.HAT_ROUNDS):  # each takes again the step of the last that held a jump
        shares = np.minimum(lowest + span * steps, 1.0)
        below, above = np.sqrt(shares / left[rows]) - 1, 1 - np.sqrt((1 - shares) / (1 - left[rows]))
        offsets = np.where(below < 0, behind[rows] * below, ahead[rows] * above) * even[rows]
        found = sampled(cells[rows], [grid.frame.scales[0].moved(nodes[rows], offsets)])
        span *= steps[1]
        parts, rises = 0.5 * span * (found[:, 1:] + found[:, :-1]), np.abs(np.diff(found))
        rounding = tuning.NEARLY * np.abs(found[:, 1:])
        held = rises > tuning.HAT_JUMP * rises.sum(axis=1, keepdims=True) + rounding
        np.add.at(means, rows, (parts * ~held).sum(axis=1))
        rows, lowest, left_over = rows[held.nonzero()[0]], shares[:, :-1][held][:, None], parts[held]
        if not len(rows):
            break
    np.add.at(means, rows, left_over)
    return means


def _has_jump(rows: Array) -> Array:
    """Whether one gap takes up most of the range of a row."""
    gaps = np.diff(np.sort(rows))
    return gaps.max(axis=1) > 0.5 * gaps.sum(axis=1) + tuning.NEARLY * np.abs(rows[:, 0])


def _cell_points(
    grid: Grid, axis: int, index: Array, lattice: Array, required_nodes: Sequence[float]
) -> Array:
    """Coordinates in each cell, centred in the state-like variable so that a line keeps its value."""
    nodes, (behind, ahead) = grid.nodes[axis][index, None], grid.widths[axis]
    offsets = cell_offsets(behind.ravel(), ahead.ravel(), index, lattice * (axis in grid.continuous))
    if len(required_nodes):
        offsets *= np.where((nodes == required_nodes).any(axis=1, keepdims=True), tuning.ONE_SIDED, 1.0)
    return grid.frame.scales[axis].moved(nodes, offsets)


def _cell_rule(grid: Grid, axis: int, lattice: Array, required_nodes: Sequence[float]) -> tuple[Array, Array]:
    """Points and weights for every cell along an axis.

    Each side of a required node counts by its own width, since a narrow band has far narrower cells.
    """
    nodes = grid.nodes[axis]
    points = _cell_points(grid, axis, np.arange(len(nodes)), lattice, ())
    weights, index = np.ones(points.shape), nodes.searchsorted(required_nodes)
    behind, ahead = (widths.ravel()[index, None] for widths in grid.widths[axis])
    weights[index] = np.where(lattice < 0, behind, ahead)
    points[index] = grid.frame.scales[axis].moved(nodes[index, None], weights[index] * lattice)
    return points, weights
