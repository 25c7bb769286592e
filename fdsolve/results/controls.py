"""Reading the best control between the nodes of a grid."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fdsolve.arrays import Array, parts_of
from fdsolve.discrete.solution import GridSolution
from fdsolve.functionals.level_set import positions, sample
from fdsolve.results.record import Record


def control_on(
    level: GridSolution, mode: str, name: str, point: Mapping[str, Any], *, nearest: bool
) -> Array:
    """The control of that `name`, which is "" if it has none."""
    on_nodes = np.broadcast_to(parts_of(level.modes[mode].control)[name], level.grid.shape)
    return sample(on_nodes, positions(level.grid, point), nearest=nearest)


def off_bounds(record: Record, point: Mapping[str, Any], free: Iterable[str]) -> dict[str, Any]:
    """With the `free` stores kept a node from their bounds, where the control jumps to one that stays."""
    grid, moved = record.levels[-1].grid, dict(point)
    for name in record.captions.stores.keys() & free:
        axis = record.axis(name)
        moved[name] = np.clip(point[name], *grid.frame.scales[axis].state(grid.nodes[axis][[1, -2]]))
    return moved
