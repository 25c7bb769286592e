"""The jumps of a stage on one grid: where they land among the nodes, and what they find beyond the ends."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.atoms import (
    CHANCE,
    CUBE,
    DIFFUSION,
    DRIFT,
    FOURTH,
    GROWN,
    LEAVES,
    LONG,
    OVERSHOOT,
    add_powers,
    grown,
    split_atoms,
    sum_atoms,
)
from fdsolve.discrete.grid import face
from fdsolve.discrete.jumps import OWN, SWEEP, Jumps, Landings, along_axis
from fdsolve.discrete.kernels import ABSORBING, FAR, LINEAR
from fdsolve.discrete.stencil import EdgeRow
from fdsolve.discretise.bounds import Bounds
from fdsolve.model.conditions import Linear, Slope, Value
from fdsolve.model.jumps import Jumping
from fdsolve.model.state import State, evaluate, moved
from fdsolve.tuning import JUMPS

Edges = tuple[EdgeRow, EdgeRow]


class JumpGrid:
    """All the jumps of the stage that has these `bounds`, in the order of the stage's.

    Some, by their labels, are small and `frequent`.
    """

    def __init__(self, bounds: Bounds, refinement: int, frequent: Collection[str]) -> None:
        fineness = math.ceil(refinement / JUMPS.coarser_atoms[len(bounds.grid.shape)])
        self.lines = [JumpLine(bounds, jump, fineness, jump.label in frequent) for jump in bounds.stage.jumps]
        self._years, self._landings = bounds.stage.span, dict[tuple[int, Edges], Landings]()

    def terms(self, rates: Sequence[Array], edges: Sequence[Edges]) -> list[Jumps]:
        """By axis, at those `rates` and within those `edges`."""
        found = []
        for axis in sorted({line.axis for line in self.lines}):
            own = [k for k, line in enumerate(self.lines) if line.axis == axis]
            if (key := (axis, edges[axis])) not in self._landings:
                weights, moments = zip(*(self.lines[k].weights(edges[axis]) for k in own), strict=True)
                self._landings[key] = Landings(axis, np.array(weights), np.array(moments), self._years)
            found.append(Jumps(self._landings[key], [rates[k] for k in own]))
        return found

    @property
    def brings_cash(self) -> bool:
        return any(line.brings_cash for line in self.lines)

    def cash(self, x: State) -> list[Array]:
        """What each brings from beyond the ends."""
        return [line.cash(x) for line in self.lines]


class JumpLine:
    """One jump, on the nodes of its axis. A shear or a moving frame leaves it the same on every line.

    The drift between frequent jumps usually cancels their mean, and would be upwinded. So the weights of
    those are `compensated`, and the stencil is left with the net drift.
    """

    def __init__(self, bounds: Bounds, jump: Jumping, fineness: int, compensated: bool) -> None:
        self.jump, self.axis, self._bounds, self._compensated = jump, jump.axis, bounds, compensated
        self._stage, self._grid = stage, grid = bounds.stage, bounds.grid
        self._atoms, self._conditions = jump.law.atoms(fineness), stage.conditions[jump.axis]
        scale, nodes = grid.frame.scales[jump.axis], grid.nodes[jump.axis]
        self._levels, self._slopes, self._bends = (
            np.zeros(len(nodes)) + of(nodes) for of in (scale.state, scale.slope, scale.bend)
        )
        self._behind, self._ahead = (widths.ravel() for widths in grid.widths[jump.axis])
        self._even = even = _is_even(self._levels)
        self._wide = even & np.roll(even, 1) & np.roll(even, -1)  # where five nodes serve
        # A landing on an edge that ends the problem is beyond it, and one on any other end is not.
        slack = tuning.ROUNDING * np.abs(self._levels[[0, -1]]) + tuning.TINY
        self._slack = slack * [1 if isinstance(side, Value) else -1 for side in self._conditions]
        self._window = float(self._levels[0] + self._slack[0]), float(self._levels[-1] - self._slack[1])
        self._gains: dict[tuple[int, EdgeRow], float] = {}
        self._sums: dict[Edges, tuple[Array, Array]] = {}

    def weights(self, edges: Edges) -> tuple[Array, Array]:
        """Those of `Landings`, and its tables of moments."""
        count, ((sweep, like, sums), passing) = len(self._levels), self._summed(edges)
        weights, own = np.zeros((count, count)), sweep.copy()
        split_atoms(*self._moves, self._levels, self._window, self._short, self._even, weights)
        for side, edge in enumerate(edges):
            self._add_end(weights, side, edge, passing[side])
        self._add_short_moves(weights, own, sums)
        moments = np.array([own, like, sweep])
        if self._compensated:
            self._compensate(weights, moments[OWN], mean := sums[LONG] * self._wide)
            moments[SWEEP, DIFFUSION] += 0.5 * np.abs(mean) * np.maximum(self._behind, self._ahead)
        return weights, moments

    def gain(self, side: int, edge: EdgeRow) -> float:
        """The mean relative rise of a value that grows as that `edge` has it, in a jump from there."""
        if (side, edge) not in self._gains:
            level, (sizes, chances) = self._levels[-side], self._atoms
            moves = (self.jump.landing(level, sizes) - level) * (2 * side - 1) / self._slopes[-side]
            growth = _growth(edge)
            self._gains[side, edge] = float(chances @ [grown(move, *growth) for move in moves.tolist()]) - 1
        return self._gains[side, edge]

    @property
    def brings_cash(self) -> bool:
        return any(isinstance(side, Value | Slope) for side in self._conditions) or bool(self._outside.any())

    def cash(self, x: State) -> Array:
        """For each unit of the rate: what the conditions give beyond the ends, less any toll for straying."""
        stage, along = self._stage, self._along
        total = along(-self._bounds.toll * self._outside)
        for side, condition in enumerate(self._conditions):
            if isinstance(condition, Slope):
                states = {name: levels[face(self.axis, side)] for name, levels in x._states.items()}
                slope = evaluate(condition.slope, moved(x, states), "slope of Slope")  # type: ignore[arg-type]
                total = total + stage.signed(slope) * (2 * side - 1) * along(self._passing[side, OVERSHOOT])
            elif isinstance(condition, Value) and self._passing[side, CHANCE].any():
                total = total + stage.signed(self._given_beyond(side, condition.value, x))
        return total

    def change(self, values: Array, edges: Edges, x: State) -> Array:
        """The mean change of the `values` in one jump."""
        if edges not in self._whole:
            weights, (own, *_) = self.weights(edges)
            self._whole[edges] = weights - np.diag(own[LEAVES]) + self._differences(own)
        return along_axis(self._whole[edges], values, self.axis) + self.cash(x)

    @cached_property
    def _whole(self) -> dict[Edges, Array]:
        return {}

    @property
    def _moves(self) -> tuple[Array, Array, Array, bool]:
        return self._levels, *self._atoms, self.jump.multiplies

    @property
    def _passing(self) -> Array:
        return self._summed((EdgeRow(), EdgeRow()))[1]

    def _along(self, values: Array) -> Array:
        return self._grid.along(self.axis, values)

    @cached_property
    def _short(self) -> Array:
        """The least and the greatest move from each node that is within a cell. None passes a real end."""
        radius = np.minimum(self._behind, self._ahead) * (1 - tuning.HAIR)
        if self._grid.frame.scales[self.axis].kind != "linear":
            radius = np.minimum(radius, JUMPS.longest_short)
        short = np.outer([-1, 1], radius * self._slopes)
        for side, condition in enumerate(self._conditions):
            if condition or math.isinf(self._grid.undisturbed_range[self.axis][side]):
                short[side, -side] = (2 * side - 1) * tuning.TINY
        return short

    def _summed(self, edges: Edges) -> tuple[Array, Array]:
        if edges not in self._sums:
            (sizes, chances), count = self._atoms, len(self._levels)
            usual = sizes.clip(*self._atoms.quantiles([JUMPS.unusual, 1 - JUMPS.unusual]))
            self._sums[edges] = found = np.zeros((3, 3, count)), np.zeros((2, 3, count))
            nodes, atoms = (self._levels, self._slopes, self._bends), (sizes, usual, chances)
            ends = np.array([*map(_growth, edges)])
            sum_atoms(*nodes, *atoms, self.jump.multiplies, self._window, self._short, ends, *found)
        return self._sums[edges]

    def _add_short_moves(self, weights: Array, own: Array, sums: Array) -> None:
        """Their Taylor series on five nodes, less the central differences that the stencil has of them."""
        mean = np.zeros_like(own[DRIFT]) if self._compensated else own[DRIFT]
        powers = np.array([mean, 2 * own[DIFFUSION], sums[CUBE], sums[FOURTH]])
        self._add_powers(weights, self._wide, range(-2, 3), powers)
        self._add_powers(weights, self._wide, range(-1, 2), -powers)

    def _compensate(self, weights: Array, own: Array, mean: Array) -> None:
        """Move that `mean` from the `weights` to the stencil's `own` moments, by upwinding of fifth order.

        Beside an end or an uneven cell it is of third order.
        """
        powers = np.zeros((5, len(mean)))
        powers[0] = -mean
        for way in (1, -1):
            rows, roomy = way * mean > 0, np.roll(self._wide, way)
            self._add_powers(weights, rows & roomy, range(-2 - (way > 0), 3 + (way < 0)), powers)
            self._add_powers(weights, rows & ~roomy, range(-1 - (way > 0), 2 + (way < 0)), powers)
        own[DRIFT] += mean

    def _add_powers(self, weights: Array, where: Array, offsets: range, powers: Array) -> None:
        """The weights of the nodes at `offsets` that give a move those mean `powers`, from the first up."""
        add_powers(weights, where, self._levels, self._slopes, offsets[0], offsets[-1], powers)

    def _differences(self, moments: Array) -> Array:
        """The central differences of that drift and diffusion, which at the ends are one-sided."""
        rows, powers = np.arange(len(self._levels)), np.array([moments[DRIFT], 2 * moments[DIFFUSION]])
        found, first, last = np.zeros((len(rows), len(rows))), rows == 0, rows == rows[-1]
        for where, offsets in ((first, range(2)), (~(first | last), range(-1, 2)), (last, range(-1, 1))):
            self._add_powers(found, where, offsets, powers)
        return found

    def _add_end(self, weights: Array, side: int, edge: EdgeRow, passing: Array) -> None:
        """What passes an end is read on its node, unless the value is given there."""
        end, inner, innermost = (-1, -2, -3) if side else (0, 1, 2)
        levels = self._levels
        if not isinstance(self._conditions[side], Value):
            weights[:, end] += passing[GROWN]
            if edge.kind == ABSORBING:
                weights[end, end] -= passing[GROWN, end]
            if edge.kind == LINEAR:
                share = passing[OVERSHOOT] / abs(levels[end] - levels[inner])
                weights[:, end] += share
                weights[:, inner] -= share
        elif self._stage.processes[self.axis]._noiseless:  # so the value need not tend to that on the edge
            share = (levels[end] - levels[inner]) / (levels[inner] - levels[innermost])
            share = share if share < tuning.UNEVEN_CELLS else 0.0
            weights[:, inner] += (1 + share) * weights[:, end]
            weights[:, innermost] -= share * weights[:, end]
            weights[:, end] = 0.0

    @cached_property
    def _outside(self) -> Array:
        """The chance from each node of leaving the state's range where no condition holds. It is noted."""
        (sizes, chances), stage = self._atoms, self._stage
        total, limits = np.zeros(len(self._levels)), stage.limits(self.axis)
        for side, (end, condition) in enumerate(zip(limits, self._conditions, strict=True)):
            extremes = self.jump.landing(self._levels[[0, -1], None], sizes[[0, -1]])
            slack = tuning.ROUNDING * abs(end)
            unguarded = math.isfinite(end) and not isinstance(condition, Value | Slope | Linear)
            if unguarded and ((extremes - end) * (2 * side - 1) > slack).any():
                landed = self.jump.landing(self._levels[:, None], sizes)
                total += ((landed - end) * (2 * side - 1) > slack) @ chances
        if total.max() > JUMPS.negligible:
            self._bounds.strays.add(
                f"{self.jump.label[0].upper()}{self.jump.label[1:]} takes {stage.names[self.axis]!r} out of "
                f"its range, {limits[0]:g} to {limits[1]:g}, and the result depends on that. Give it sizes "
                "that keep the state inside, or a rate of 0 where they would not"
            )
        return total * (total.max() > JUMPS.negligible)

    def _given_beyond(self, side: int, value: Any, x: State) -> Array:
        """The mean of a condition's `value` where the jump lands beyond that edge, and of 0 elsewhere."""
        if not callable(value):
            return self._along(value * self._passing[side, CHANCE])
        levels, weights = self._beyond[side]

        def read(columns: Any, finite: bool) -> Array:
            there = moved(x, {**x._states, self._stage.names[self.axis]: self._along(levels[columns])})
            return evaluate(value, there, "value of Value", finite=finite)

        values = read(..., finite=False)
        if not np.isfinite(values).all():
            read(np.abs(weights).max(axis=0) > JUMPS.negligible, finite=True)
        values = np.where(np.isfinite(values), values, 0.0) + self._along(np.zeros(len(levels)))
        return along_axis(weights, values, self.axis)

    @cached_property
    def _beyond(self) -> dict[int, tuple[Array, Array]]:
        """By side: levels beyond the edge where its condition is read, and their weights from each node."""
        return dict(self._tables_beyond())

    def _tables_beyond(self) -> Iterator[tuple[int, tuple[Array, Array]]]:
        sizes, chances = self._atoms
        landed = self.jump.landing(self._levels[:, None], sizes)
        for side in (side for side in (0, 1) if isinstance(self._conditions[side], Value)):
            rows, atoms = np.nonzero(landed > self._window[1] if side else landed < self._window[0])
            if len(rows) <= JUMPS.most_exact * len(self._levels):
                levels, columns = np.unique(landed[rows, atoms], return_inverse=True)
                np.add.at(weights := np.zeros((len(landed), len(levels))), (rows, columns), chances[atoms])
            else:
                levels = self._levels_beyond(side, landed[rows, atoms], chances[atoms])
                edge = float(np.nextafter(self._window[side], (2 * side - 1) * math.inf))
                weights, window = (
                    np.zeros((len(landed), len(levels))),
                    sorted((edge, (2 * side - 1) * math.inf)),
                )
                none = np.zeros((2, len(landed)))
                split_atoms(*self._moves, levels, (window[0], window[1]), none, _is_even(levels), weights)
            yield side, (levels, weights)

    def _levels_beyond(self, side: int, landed: Array, chances: Array) -> Array:
        """As many as the nodes, ever further apart, with a few more for the landings that hardly happen."""
        way, edge, count = 2 * side - 1, self._levels[-side], len(self._levels)
        past = (landed - edge) * way
        likely = past[chances >= JUMPS.negligible * chances.max()].max() + abs(self._slack[side])
        width = math.exp(chances @ np.log(np.abs(past) + tuning.TINY) / chances.sum()) + tuning.HAIR * likely
        distances = width * np.sinh(math.asinh(likely / width) * np.linspace(0.0, 1.0, count))
        further = np.geomspace(likely, max(past.max(), likely), JUMPS.unlikely_levels)
        lowest, highest = min(landed.min(), edge), max(landed.max(), edge)
        return np.unique((edge + way * np.append(distances[:-1], further)).clip(lowest, highest))


def _is_even(levels: Array) -> Array:
    """Where a second difference means something."""
    cells = np.diff(levels)
    inner = (cells[1:] < tuning.UNEVEN_CELLS * cells[:-1]) & (cells[:-1] < tuning.UNEVEN_CELLS * cells[1:])
    return np.concatenate(([False], inner, [False]))


def _growth(edge: EdgeRow) -> tuple[float, float]:
    """The growth and the bend with which `grown` has the slope and the curvature of that edge."""
    if edge.kind != FAR or edge.growth <= 0:
        return 0.0, 0.0
    return edge.growth, edge.growth - edge.curvature / edge.growth
