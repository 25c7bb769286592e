"""The nodes along one axis, at every refinement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import thinned
from fdsolve.tuning import NODES

_TABLE = np.linspace(0.0, 1.0, NODES.table)


class ClusterPoint(NamedTuple):
    """Nodes cluster round `centre`, with density weight/√(width² + distance²)."""

    centre: float
    width: float
    weight: float = 1.0


class FineCells(NamedTuple):
    """From `lower` to `upper` no cell between knots is larger than `cell`. Beyond, they soon grow."""

    lower: float
    upper: float
    cell: float


@dataclass(frozen=True, eq=False)
class Axis:
    """Cells between `knots`, which refinement splits evenly along a smooth curve through them.

    Every knot is a node at every refinement, and errors expand in even powers of the step.
    `far_nodes` are sparse nodes beyond the knots, never refined, which show whether anything happens
    far away. `undisturbed_range` is the stretch that the ends do not disturb, and `closed` marks real ends.
    From an end that is `squared`, nodes are spaced as squares, which a value that rises like a root needs.
    On a `lattice`, jumps from the knots that matter land on knots.
    """

    knots: Array
    closed: tuple[bool, bool]
    undisturbed_range: tuple[float, float]
    required_nodes: tuple[float, ...] = ()
    far_nodes: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    given: Array | None = None  # nodes chosen by the user, which are refinement 4
    squared: tuple[bool, ...] = (False, False)
    lattice: bool = False
    split: int = 1  # times as many cells as the refinement gives

    def size(self, refinement: int) -> int:
        return (
            (len(self.knots) - 1) * self.split * refinement
            + 1
            + len(self.far_nodes[0])
            + len(self.far_nodes[1])
        )

    def nodes(self, refinement: int) -> Array:
        if self.given is not None and refinement > 1:
            return self.given[thinned(len(self.given), tuning.BY_HAND[-1] // refinement)]
        core = self._cubics.dot(_powers(self.split * refinement)).ravel()
        return np.concatenate((self.far_nodes[0], core, (self.knots[-1], *self.far_nodes[1])))

    @cached_property
    def _cubics(self) -> Array:
        """Hermite cubics through the knots; harmonic-mean slopes keep them increasing."""
        cells = self.knots[1:] - self.knots[:-1]
        slopes = np.empty(len(self.knots))
        slopes[1:-1] = 2 / (1 / cells[1:] + 1 / cells[:-1])
        slopes[0], slopes[-1] = cells[0] ** 2 / slopes[1], cells[-1] ** 2 / slopes[-2]
        slopes[0], slopes[-1] = min(slopes[0], 2 * cells[0]), min(slopes[-1], 2 * cells[-1])
        slopes[[0, -1]] *= np.logical_not(self.squared)
        first, second = slopes[:-1], slopes[1:]
        return np.array(
            [self.knots[:-1], first, 3 * cells - 2 * first - second, first + second - 2 * cells]
        ).T

    def extended(self, side: int, end: float, largest_cell: float, far_nodes: tuple[float, ...]) -> "Axis":
        """The same nodes, with more cells out to `end` on one side."""
        knots = self.knots.tolist()[:: 2 * side - 1]
        cell, direction = abs(knots[-1] - knots[-2]), 2 * side - 1
        while (end - knots[-1]) * direction > 0:
            cell = min(NODES.growth * cell, max(cell, largest_cell))
            knots.append(knots[-1] + direction * cell)
        # Regions are read as far as before, and no further, where gaps may be lost in rounding.
        far_nodes = tuple(sorted({*far_nodes, self.undisturbed_range[side]})) if far_nodes else ()
        beyond = tuple(node for node in far_nodes if (node - knots[-1]) * direction > cell)
        return replace(
            self,
            knots=np.array(knots[::direction]),
            far_nodes=(self.far_nodes[0], beyond) if side else (beyond, self.far_nodes[1]),
            given=None,
        )

    def shortened(self, side: int, end: float) -> "Axis":
        """The same nodes, without those beyond `end` on one side."""
        kept = self.knots[self.knots <= end] if side else self.knots[self.knots >= end]
        far_nodes = (self.far_nodes[0], ()) if side else ((), self.far_nodes[1])
        return replace(self, knots=kept, far_nodes=far_nodes, given=None) if len(kept) > 3 else self


@lru_cache
def _powers(count: int) -> Array:
    return (np.arange(count) / count) ** np.arange(4)[:, None]


def place_knots(
    ends: tuple[float, float],
    clusters: Sequence[ClusterPoint],
    required_nodes: Sequence[float],
    wanted_nodes: Sequence[float],
    largest_cell: float,
    step: float,
    cells: int | None = None,
    fine: Sequence[FineCells] = (),
    factor: float = 1.0,
) -> Array:
    """Knots between `ends`, `step` apart in the integral of the clusters' density, or `cells` in all.

    Each of `required_nodes` is a knot, and so is each of `wanted_nodes` that makes no sliver of a cell.
    There are `factor` times as many as all that asks for.
    """
    lower, upper = ends
    centre, width, weight = np.array(clusters).T[:, :, None]
    first, last = np.arcsinh((lower - centre) / width), np.arcsinh((upper - centre) / width)
    table = np.sort((centre + width * np.sinh(first + (last - first) * _TABLE)).ravel())
    middles = 0.5 * (table[1:] + table[:-1])
    density = np.maximum((weight / np.hypot(width, middles - centre)).max(axis=0), step / largest_cell)
    for first_fine, last_fine, cell in fine:
        beyond = np.abs(middles - middles.clip(first_fine, last_fine))
        density = np.maximum(density, step / (cell + (NODES.growth - 1) * beyond))
    position = np.concatenate(([0.0], np.cumsum(density * (table[1:] - table[:-1]))))
    step = position[-1] / cells if cells else min(step / factor, position[-1] / 4)

    fixed = {0.0: lower, position[-1]: upper}
    wanted = [*required_nodes, *wanted_nodes]
    for index, (level, at) in enumerate(
        zip(wanted, np.interp(wanted, table, position).tolist(), strict=True)
    ):
        clearance = step * NODES.clearance[index < len(required_nodes) and not cells]
        if all(abs(at - other) > clearance for other in fixed) and len(fixed) <= (cells or math.inf):
            fixed[at] = level
    marks = sorted(fixed)
    counts = [max(1, round((b - a) / step)) for a, b in zip(marks, marks[1:], strict=False)]
    while cells and sum(counts) != cells:
        counts[counts.index(max(counts))] += 1 if sum(counts) < cells else -1
    indices = np.cumsum([0, *counts])
    knots = np.interp(np.interp(np.arange(indices[-1] + 1), indices, marks), position, table)
    knots[indices] = [fixed[mark] for mark in marks]
    return knots
