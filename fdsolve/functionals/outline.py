"""The edge of a region in 2D or 3D, as the zero of a smooth function that is negative inside it."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.grid import part
from fdsolve.discrete.solution import GridSolution, Region
from fdsolve.functionals.bounds import Sides, continued, real_ends
from fdsolve.functionals.level_set import by_level, in_cells, indices, kinked_share, positions, sample
from fdsolve.functionals.rivals import gap_among, rivals_of, shortfall
from fdsolve.tuning import OUTLINE

Barriers = Sequence[tuple[bool, bool]]  # by axis, which ends are real edges
_KNOWN: WeakKeyDictionary[Region, Array] = WeakKeyDictionary()
_SHORTFALLS: WeakKeyDictionary[Region, Array] = WeakKeyDictionary()


class Outline:
    """Of the region `key` in one mode. Calling it reads the function at any states.

    A control's region is continued to the `sides` that bar it: by default, to every real end.
    """

    def __init__(
        self, solution: GridSolution, mode: str, key: str, barriers: Barriers, sides: Sides | None = None
    ) -> None:
        self.grid, self.refinement = solution.grid, solution.refinement
        self._made_of = solution, mode, key, barriers
        sides = real_ends(self.grid, {}) if sides is None else sides
        regions = continued(solution.modes[mode], sides).regions
        region, self._key = regions[key], key
        rivals = rivals_of(regions) if key.startswith("control:") and not self._by_level else {}
        for each in (each for each in rivals.values() if each not in _SHORTFALLS):
            _SHORTFALLS[each] = shortfall(_off_edges(each, barriers, is_control=True))
        self._shortfalls = {other: _SHORTFALLS[each] for other, each in rivals.items()}
        if region not in _KNOWN:
            inner = _off_edges(region, barriers, key.startswith("control:"))
            _KNOWN[region] = by_level(self.grid, inner) if self._by_level else in_cells(self.grid, inner)
        self.values, self._region = _KNOWN[region], region

    @property
    def _by_level(self) -> bool:
        """With one continuous state, each level has its own ends, which are joined by straight lines."""
        return len(self.grid.continuous) == 1

    def __call__(self, states: Mapping[str, Any]) -> Array:
        return self.sample(positions(self.grid, states))

    def holding(self, held: Mapping[str, float]) -> "Outline":
        """As it is seen with some states held, perhaps on a bound."""
        return Outline(*self._made_of, real_ends(self.grid, held)) if held else self

    def at(self, z: Array) -> Array:
        """At grid coordinates."""
        return self.sample(indices(self.grid, z))

    def sample(self, where: Array) -> Array:
        """At fractional indices."""
        if not self._shortfalls:
            return sample(self.values, where)
        return gap_among(self._key, {key: sample(each, where) for key, each in self._shortfalls.items()})

    def kinked(self, nodes: Array) -> Array:
        """Round each of those nodes, the share of the edge from which the gap rises with a slope."""
        if self._region.signed or self._by_level:
            return np.zeros(nodes.shape[1])
        reach = OUTLINE.kink_nodes + 1  # and one for the Laplacian
        first = np.maximum(nodes.min(axis=1) - reach, 0)
        block = tuple(map(slice, first, nodes.max(axis=1) + reach + 1))
        mask, gap = self._region.mask[block], self._region.gap[block]
        return kinked_share(mask, gap)[tuple(nodes - first[:, None])]

    def slopes(self, where: Array) -> Array:
        """Its change across one cell along each axis, at those fractional indices."""
        steps = 0.5 * np.diag(np.isin(range(len(where)), self.grid.continuous))[:, :, None]
        return self.sample(where[:, None] + steps) - self.sample(where[:, None] - steps)


def _off_edges(region: Region, barriers: Barriers, is_control: bool) -> Region:
    """A condition holds on a real edge, where nothing is decided: ties and controls follow the next nodes."""
    if not np.any(barriers):
        return region
    mask, gap = region.mask.copy(), np.broadcast_to(region.gap, region.mask.shape).copy()
    outside = None if region.outside is None else region.outside.copy()
    for axis, side in np.argwhere(barriers).tolist():
        edge, inner, next_in = (part(axis, -1 - k if side else k) for k in range(3))
        follows = is_control | (gap[edge] == 0)
        onward = 2 * gap[inner] - gap[next_in] if region.signed else gap[inner]
        gap[edge] = np.where(follows, onward, gap[edge])
        mask[edge] = np.where(follows, onward < 0 if region.signed else mask[inner], mask[edge])
        if outside is not None:
            outside[edge] = np.where(follows, outside[inner], outside[edge])
    return Region(mask, gap, region.signed, outside=outside)
