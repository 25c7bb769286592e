"""The cash that a jump finds beyond the ends of its axis."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.atoms import CHANCE, OVERSHOOT, split_atoms, tabled
from fdsolve.discrete.grid import face
from fdsolve.discrete.jumps import along_axis
from fdsolve.discretise.bounds import Bounds
from fdsolve.model.conditions import Condition, Linear, Slope, Value
from fdsolve.model.jumps import Jumping
from fdsolve.model.laws import Atoms
from fdsolve.model.state import State, evaluate, moved
from fdsolve.tuning import JUMPS


class Beyond:
    """For a jump with these `atoms`, and the table of what is `passing` each end from each node."""

    def __init__(self, bounds: Bounds, jump: Jumping, atoms: Atoms, passing: Array) -> None:
        self._bounds, self._jump, self._atoms, self._passing = bounds, jump, atoms, passing
        self._stage, self._axis, grid = bounds.stage, jump.axis, bounds.grid
        self._conditions = self._stage.conditions[jump.axis]
        self._levels = grid.frame.scales[jump.axis].state(grid.nodes[jump.axis])
        self._window = window_of(self._levels, self._conditions)

    @property
    def brings_cash(self) -> bool:
        return any(isinstance(side, Value | Slope) for side in self._conditions) or bool(self._outside.any())

    def cash(self, x: State) -> Array:
        """For each unit of the rate: what the conditions give beyond the ends, less any toll for straying."""
        stage, along = self._stage, self._along
        total = along(-self._bounds.toll * self._outside)
        for side, condition in enumerate(self._conditions):
            if isinstance(condition, Slope):
                states = {name: levels[face(self._axis, side)] for name, levels in x._states.items()}
                slope = evaluate(condition.slope, moved(x, states), "slope of Slope")  # type: ignore[arg-type]
                total = total + stage.signed(slope) * (2 * side - 1) * along(self._passing[side, OVERSHOOT])
            elif isinstance(condition, Value) and self._passing[side, CHANCE].any():
                total = total + stage.signed(self._given_beyond(side, condition.value, x))
        return total

    def _along(self, values: Array) -> Array:
        return self._bounds.grid.along(self._axis, values)

    @cached_property
    def _outside(self) -> Array:
        """The chance from each node of leaving the state's range where no condition holds. It is noted."""
        (sizes, chances), stage = self._atoms, self._stage
        total, limits = np.zeros(len(self._levels)), stage.limits(self._axis)
        for side, (end, condition) in enumerate(zip(limits, self._conditions, strict=True)):
            extremes = self._jump.landing(self._levels[[0, -1], None], sizes[[0, -1]])
            slack = tuning.ROUNDING * abs(end)
            unguarded = math.isfinite(end) and not isinstance(condition, Value | Slope | Linear)
            if unguarded and ((extremes - end) * (2 * side - 1) > slack).any():
                landed = self._jump.landing(self._levels[:, None], sizes)
                total += ((landed - end) * (2 * side - 1) > slack) @ chances
        if total.max() > JUMPS.negligible:
            label = self._jump.label
            self._bounds.strays.add(
                f"{label[0].upper()}{label[1:]} takes {stage.names[self._axis]!r} out of "
                f"its range, {limits[0]:g} to {limits[1]:g}, and the result depends on that. Give it sizes "
                "that keep the state inside, or a rate of 0 where they would not. "
                + ("A fall of 30% is a factor of 0.7. " if self._jump.multiplies and sizes[0] < 0 else "")
                + "To hold the state on its bound, give that an fd.Slope(0)"
            )
        return total * (total.max() > JUMPS.negligible)

    def _given_beyond(self, side: int, value: Any, x: State) -> Array:
        """The mean of a condition's `value` where the jump lands beyond that edge, and of 0 elsewhere."""
        if not callable(value):
            return self._along(value * self._passing[side, CHANCE])
        levels, weights = self._beyond[side]

        def read(columns: Any, finite: bool) -> Array:
            there = moved(x, {**x._states, self._stage.names[self._axis]: self._along(levels[columns])})
            return evaluate(value, there, "value of Value", finite=finite)

        values = read(..., finite=False)
        if not np.isfinite(values).all():
            read(np.abs(weights).max(axis=0) > JUMPS.negligible, finite=True)
        values = np.where(np.isfinite(values), values, 0.0) + self._along(np.zeros(len(levels)))
        return along_axis(weights, values, self._axis)

    @cached_property
    def _beyond(self) -> dict[int, tuple[Array, Array]]:
        """By side: levels beyond the edge where its condition is read, and their weights from each node."""
        return dict(self._tables_beyond())

    def _tables_beyond(self) -> Iterator[tuple[int, tuple[Array, Array]]]:
        (sizes, chances), continuous = self._atoms, self._jump.law.continuous
        landed = self._jump.landing(self._levels[:, None], sizes)
        for side in (side for side in (0, 1) if isinstance(self._conditions[side], Value)):
            rows, atoms = np.nonzero(landed > self._window[1] if side else landed < self._window[0])
            if len(rows) <= JUMPS.most_exact * len(self._levels) * (not continuous):
                levels, columns = np.unique(landed[rows, atoms], return_inverse=True)
                np.add.at(weights := np.zeros((len(landed), len(levels))), (rows, columns), chances[atoms])
            else:
                levels = self._levels_beyond(side, landed[rows, atoms], chances[atoms])
                edge = float(np.nextafter(self._window[side], (2 * side - 1) * math.inf))
                weights = np.zeros((len(landed), len(levels)))
                window = (edge, math.inf) if side else (-math.inf, edge)
                moves = self._levels, tabled(sizes, chances, continuous), self._jump.multiplies
                split_atoms(*moves, levels, window, np.zeros((2, len(landed))), is_even(levels), weights)
            yield side, (levels, weights)

    def _levels_beyond(self, side: int, landed: Array, chances: Array) -> Array:
        """As many as the nodes, ever further apart, with a few more for the landings that hardly happen."""
        way, edge, count = 2 * side - 1, self._levels[-side], len(self._levels)
        past = (landed - edge) * way
        likely = past[chances >= JUMPS.negligible * chances.max()].max() + abs(self._window[side] - edge)
        width = math.exp(chances @ np.log(np.abs(past) + tuning.TINY) / chances.sum()) + tuning.HAIR * likely
        distances = width * np.sinh(math.asinh(likely / width) * np.linspace(0.0, 1.0, count))
        further = np.geomspace(likely, max(past.max(), likely), JUMPS.unlikely_levels)
        lowest, highest = min(landed.min(), edge), max(landed.max(), edge)
        return np.unique((edge + way * np.append(distances[:-1], further)).clip(lowest, highest))


def is_even(levels: Array) -> Array:
    """Where a second difference means something."""
    cells = np.diff(levels)
    inner = (cells[1:] < tuning.UNEVEN_CELLS * cells[:-1]) & (cells[:-1] < tuning.UNEVEN_CELLS * cells[1:])
    return np.concatenate(([False], inner, [False]))


def window_of(levels: Array, conditions: Sequence[Condition | None]) -> tuple[float, float]:
    """The landings that are on the grid. One on an edge that ends the problem is beyond it."""
    slack = tuning.ROUNDING * np.abs(levels[[0, -1]]) + tuning.TINY
    slack *= [1 if isinstance(side, Value) else -1 for side in conditions]
    return float(levels[0] + slack[0]), float(levels[-1] - slack[1])
