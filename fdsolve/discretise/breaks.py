"""Nodes on which the data jump, and what the equation holds there."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.data import Item
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.stencil import Coefficients
from fdsolve.mesh.dynamics import Dynamics
from fdsolve.mesh.scales import AxisScales
from fdsolve.model.state import State, moved


class BreakNodes:
    """The value keeps its slope across a jump, so the mean of its two curvatures is what differences see.

    Each side's equation therefore counts as its cell's width over its diffusion. Where the drift rules, the
    difference looks to one side only, and that side alone counts.
    """

    def __init__(
        self, grid: Grid, dynamics: Dynamics, axes: Sequence[AxisScales], levels: Sequence[Sequence[float]]
    ) -> None:
        self._grid, self._dynamics, self._axes = grid, dynamics, axes
        marks = [np.isin(z, breaks) for z, breaks in zip(grid.nodes, levels, strict=True)]
        self._marks = {axis: grid.along(axis, mark) for axis, mark in enumerate(marks) if mark.any()}
        self.mask = reduce(np.logical_or, self._marks.values(), np.zeros((), dtype=bool))
        nudges = [mark * along.nudge for mark, along in zip(marks, axes, strict=True)]
        self.sides = [
            Grid(grid.frame, tuple(z + way * dz for z, dz in zip(grid.nodes, nudges, strict=True)), ())
            for way in (-1, 1)
        ]

    def limits(self, compute: Callable[[State], Item], x: State) -> list[Item]:
        """`compute` just below the jumps, and just above. Each side has its next node's control."""
        return [
            compute(moved(x, side.states_at(x._t), self._beside(x._control, way)))
            for side, way in zip(self.sides, (-1, 1), strict=True)
        ]

    def _beside(self, control: Any, way: int) -> Any:
        for axis, mark in self._marks.items() if np.ndim(control) else ():
            control = np.where(mark, np.roll(control, -way, axis - mark.ndim), control)
        return control

    def blended(self, compute: Callable[[State], Array], x: State, own: Array) -> Array:
        """The `own` values of a term of the equation, with those on the jumps put right."""
        below, above = self.limits(compute, x)
        share, stays = self._share(self._coefficients(x))
        # A state that stays put can only be moved to a jump, and then to its better side.
        mixed = np.where(stays, np.maximum(below, above), below + share * (above - below))
        return np.where(self.mask & ~(stays & self._today()), mixed, own)

    def coefficients(self, x: State, without: int | None = None) -> Coefficients:
        below, above = sides = self._coefficients(x, without)
        share = self._share(sides)[0]

        def mix(first: Any, second: Any) -> Any:
            return first if np.array_equal(first, second) else first + share * (second - first)

        pairs = below.cross.keys() | above.cross.keys()
        return Coefficients(
            [*map(mix, below.diffusion, above.diffusion)],
            [*map(mix, below.drift, above.drift)],
            {pair: mix(below.cross.get(pair, 0.0), above.cross.get(pair, 0.0)) for pair in pairs},
            mix(below.rate, above.rate),
        )

    def _coefficients(self, x: State, without: int | None = None) -> list[Coefficients]:
        return self.limits(lambda side: self._dynamics.coefficients(self._grid.mesh, side, without), x)

    def _share(self, sides: Sequence[Coefficients]) -> tuple[Array, Array]:
        """The weight of the upper side, and where the state does not move at all."""
        share: Any = 0.5
        stays: Any = np.False_
        for axis, mark in self._marks.items():
            (a_below, b_below), (a_above, b_above) = ((s.diffusion[axis], s.drift[axis]) for s in sides)
            noise, (behind, ahead) = a_below + a_above, self._grid.widths[axis]
            rises = (b_above >= 0) & (b_below >= 0) & ((b_above + b_below) * ahead > 2 * noise)
            falls = (b_above <= 0) & (b_below <= 0) & (-(b_above + b_below) * behind > 2 * noise)
            lower, upper = behind * (a_above + tuning.TINY), ahead * (a_below + tuning.TINY)
            by_noise = upper / (lower + upper)
            share = np.where(mark, np.where(rises, 1.0, np.where(falls, 0.0, by_noise)), share)
            stays = stays | (mark & (noise == 0) & (b_above == 0) & (b_below == 0))
        return share, stays

    def _today(self) -> Array:
        mesh = self._grid.mesh
        return reduce(np.logical_or, (m & (mesh[k] == self._axes[k].start) for k, m in self._marks.items()))
