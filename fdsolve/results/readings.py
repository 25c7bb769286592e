"""Values and derivatives at any points of one grid."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.interpolate import differentiate, inside, interpolate, neighbourhood
from fdsolve.discrete.solution import GridSolution, Snapshot
from fdsolve.results.boundary import find_intervals, region_of
from fdsolve.results.ladder import Sample

ROUNDING = 1e-13


def value_at(level: GridSolution, mode: str, states: Mapping[str, Any]) -> Sample:
    """The value. Next to a free boundary its error jumps about with the nodes, which `slack` covers."""
    snapshot, grid = level.modes[mode], level.grid
    z = inside(grid, grid.frame.coordinates(states))
    region = region_of(snapshot, None)
    if (node := _node(level, z)) is not None:
        block = tuple(slice(max(k - 1, 0), k + 2) for k in node)
        if region is None or not region.mask[block].any():
            value = float(snapshot.values[node])
            return Sample(value, _noise(level, value))
    points = np.broadcast_arrays(*z)
    values = interpolate(grid, snapshot.values, points, breaks=_breaks(level, snapshot))
    slack = _noise(level, values)
    if region is not None:
        flat = [c.ravel() for c in points]
        near, gaps = (
            neighbourhood(grid, region.mask, flat, 4),
            np.abs(neighbourhood(grid, region.gap, flat, 4)),
        )
        smallest = np.where(near, np.inf, gaps).min(axis=1)
        typical = np.minimum(0.1 * gaps.max(axis=1), 4 * smallest + 0.02 * gaps.max(axis=1))
        mixed = near.any(axis=1) & ~near.all(axis=1)
        slack = np.where(near.all(axis=1), ROUNDING * np.abs(values.ravel()), slack.ravel() + mixed * typical)
    return Sample(values, slack.reshape(values.shape))


def acting_at(
    level: GridSolution, mode: str, states: Mapping[str, Any], action: str | float | None, width: int
) -> Array:
    """The share of the `width` nearest nodes a side at which `action` is best."""
    if action == "wait":
        return 1 - acting_at(level, mode, states, None, width)
    points = np.broadcast_arrays(*inside(level.grid, level.grid.frame.coordinates(states)))
    region = region_of(level.modes[mode], action)
    if region is None:
        return np.zeros(points[0].shape)
    return (
        neighbourhood(level.grid, region.mask, [c.ravel() for c in points], width)
        .mean(axis=1)
        .reshape(points[0].shape)
    )


def derivative_at(level: GridSolution, mode: str, states: Mapping[str, Any], axis: int, order: int) -> Sample:
    """The derivative in a state. In 1D it is taken from the point's own side of any free boundary."""
    snapshot, grid = level.modes[mode], level.grid
    values = differentiate(grid, snapshot.values, states, axis, order, _breaks(level, snapshot))
    points = np.broadcast_arrays(*inside(grid, grid.frame.coordinates(states)))
    stop = snapshot.regions.get("stop")
    if stop and snapshot.payoff is not None and len(grid.nodes) == 1:
        levels, stopping = np.asarray(states[grid.frame.names[0]]), np.zeros(values.shape, dtype=bool)
        for lower, upper in find_intervals(grid, snapshot, 0, {}, "stop"):
            stopping |= (lower.value <= levels) & (levels <= upper.value)
        if stopping.any():
            walls = [*level.kinks, *_breaks(level, snapshot)]
            values = np.where(
                stopping, differentiate(grid, snapshot.payoff, states, axis, order, walls), values
            )
    nodes, scale = grid.nodes[axis], grid.frame.scales[axis]
    cell = np.clip(np.searchsorted(nodes, points[axis]), 1, len(nodes) - 1)
    y = scale.coordinate(grid.frame.states(points)[grid.frame.names[axis]])
    step = (nodes[cell] - nodes[cell - 1]) * scale.slope(y)
    size = np.abs(interpolate(grid, snapshot.values, points))
    # Iteration errors are smooth, on the scale of some ten cells; rounding is not.
    return Sample(values, 2e-15 * size / step**order + level.iteration_error * size / (10 * step) ** order)


def _noise(level: GridSolution, values: Any) -> Any:
    return level.iteration_error * (abs(values) + 1e-2 * level.scale) + ROUNDING * abs(values)


def _node(level: GridSolution, z: list[Any]) -> tuple[int, ...] | None:
    """The index of a single point that is a node."""
    index = []
    for nodes, c in zip(level.grid.nodes, z, strict=True):
        k = len(nodes) if np.ndim(c) else int(nodes.searchsorted(c))
        if k == len(nodes) or nodes[k] != c:
            return None
        index.append(k)
    return tuple(index)


def _breaks(level: GridSolution, snapshot: Snapshot) -> list[float]:
    """In 1D, the coordinates of kinks and free boundaries."""
    grid = level.grid
    if len(grid.nodes) > 1:
        return []
    ends = [end.value for interval in find_intervals(grid, snapshot, 0, {}) for end in interval]
    return [
        *level.kinks,
        *(float(grid.frame.scales[0].coordinate(end)) for end in ends if math.isfinite(end)),
    ]
