"""The jumps of a stage on one grid: where they land among the nodes."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.atoms import (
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
    tabled,
)
from fdsolve.discrete.coordinates import Scale
from fdsolve.discrete.jumps import OWN, SWEEP, Jumps, Landings, along_axis
from fdsolve.discrete.kernels import ABSORBING, FAR, LINEAR
from fdsolve.discrete.stencil import EdgeRow
from fdsolve.discretise.beyond import Beyond, is_even, window_of
from fdsolve.discretise.bounds import Bounds
from fdsolve.model.conditions import Value
from fdsolve.model.jumps import Jumping
from fdsolve.model.laws import Atoms
from fdsolve.model.state import State
from fdsolve.tuning import JUMPS

Edges = tuple[EdgeRow, EdgeRow]


class JumpGrid:
    """All the jumps of the stage that has these `bounds`, in the order of the stage's.

    Some, by their labels, are `compensated`. If `flat`, they are for a stencil that differences in the grid's
    coordinates, not in the states.
    """

    def __init__(self, bounds: Bounds, refinement: int, compensated: Collection[str], flat: bool) -> None:
        fineness = math.ceil(refinement / JUMPS.coarser_atoms[len(bounds.grid.shape)])
        self.lines = [
            JumpLine(bounds, jump, fineness, jump.label in compensated, flat) for jump in bounds.stage.jumps
        ]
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
        return any(line.beyond.brings_cash for line in self.lines)

    def cash(self, x: State) -> list[Array]:
        """What each brings from beyond the ends."""
        return [line.beyond.cash(x) for line in self.lines]


class JumpLine:
    """One jump, on the nodes of its axis. A shear or a moving frame leaves it the same on every line.

    A drift that cancels the mean of frequent jumps would be upwinded. So the weights of those are
    `compensated`, and the stencil is left with the net drift.
    """

    def __init__(self, bounds: Bounds, jump: Jumping, fineness: int, compensated: bool, flat: bool) -> None:
        self.jump, self.axis, self._bounds, self._compensated = jump, jump.axis, bounds, compensated
        self._stage, self._grid = stage, grid = bounds.stage, bounds.grid
        self._atoms, self._conditions = jump.law.atoms(fineness), stage.conditions[jump.axis]
        scale, nodes, self._flat = grid.frame.scales[jump.axis], grid.nodes[jump.axis], flat
        self._multiplies, self._sizes = jump.multiplies, self._atoms.sizes
        if flat and scale.kind == "log" and jump.multiplies:  # its mean is then exact on any cell
            scale, self._multiplies = Scale("linear"), False
            self._sizes = np.log(np.maximum(self._sizes, tuning.TINY))
        self._scale, self._law = scale, tabled(self._sizes, self._atoms.chances, jump.law.continuous)
        self._levels, self._slopes, self._bends = (
            np.zeros(len(nodes)) + of(nodes) for of in (scale.state, scale.slope, scale.bend)
        )
        self._behind, self._ahead = (widths.ravel() for widths in grid.widths[jump.axis])
        self._even = even = is_even(self._levels)
        self._wide = even & np.roll(even, 1) & np.roll(even, -1)  # where five nodes serve
        self._window = window_of(self._levels, self._conditions)
        self._gains: dict[tuple[int, EdgeRow], float] = {}
        self._sums: dict[Edges, tuple[Array, Array]] = {}

    def weights(self, edges: Edges) -> tuple[Array, Array]:
        """Those of `Landings`, and its tables of moments."""
        count, ((sweep, like, sums), passing) = len(self._levels), self._summed(edges)
        weights, own = np.zeros((count, count)), sweep.copy()
        moves = self._levels, self._law, self._multiplies
        split_atoms(*moves, self._levels, self._window, self._short, self._even, weights)
        self._add_short_moves(weights, own, sums)
        moments = np.array([own, like, sweep])
        if self._compensated:
            self._compensate(weights, moments[OWN], mean := sums[LONG] * self._wide)
            moments[SWEEP, DIFFUSION] += 0.5 * np.abs(mean) * np.maximum(self._behind, self._ahead)
        for side, edge in enumerate(edges):
            self._add_end(weights, side, edge, passing[side])
        if self._flat:
            moments[:, DRIFT] -= moments[:, DIFFUSION] * self._bends
        return weights, moments

    @cached_property
    def beyond(self) -> Beyond:
        return Beyond(self._bounds, self.jump, self._atoms, self._summed((EdgeRow(), EdgeRow()))[1])

    def gain(self, side: int, edge: EdgeRow) -> float:
        """The mean relative rise of a value that grows as that `edge` has it, in a jump from there."""
        if (side, edge) not in self._gains:
            level, chances = self._levels[-side], self._atoms.chances
            moves = level * (self._sizes - 1) if self._multiplies else self._sizes
            moves = moves * (2 * side - 1) / self._slopes[-side]
            growth = _growth(edge)
            self._gains[side, edge] = float(chances @ [grown(move, *growth) for move in moves.tolist()]) - 1
        return self._gains[side, edge]

    def change(self, values: Array, edges: Edges, x: State) -> Array:
        """The mean change of the `values` in one jump."""
        if edges not in self._whole:
            weights, (own, *_) = self.weights(edges)
            self._whole[edges] = weights - np.diag(own[LEAVES]) + self._differences(own)
        return along_axis(self._whole[edges], values, self.axis) + self.beyond.cash(x)

    @cached_property
    def _whole(self) -> dict[Edges, Array]:
        return {}

    @cached_property
    def _short(self) -> Array:
        """The least and the greatest move from each node that is within a cell. None passes a real end."""
        radius = np.minimum(self._behind, self._ahead) * (1 - tuning.HAIR)
        if self._scale.kind != "linear":
            radius = np.minimum(radius, np.where(self._wide, *JUMPS.longest_short))
        short = np.outer([-1, 1], radius * self._slopes)
        for side, condition in enumerate(self._conditions):
            if condition or math.isinf(self._grid.undisturbed_range[self.axis][side]):
                short[side, -side] = (2 * side - 1) * tuning.TINY
        return short

    def _summed(self, edges: Edges) -> tuple[Array, Array]:
        if edges not in self._sums:
            count, shares = len(self._levels), [JUMPS.unusual, 1 - JUMPS.unusual]
            usual = tuple(Atoms(self._sizes, self._atoms.chances).quantiles(shares).tolist())
            self._sums[edges] = found = np.zeros((3, 3, count)), np.zeros((2, 3, count))
            nodes, atoms = (self._levels, self._slopes, self._bends), (self._law, usual)
            sides = zip(edges, self._conditions, strict=True)
            ends = np.array([(*_growth(edge), isinstance(condition, Value)) for edge, condition in sides])
            sum_atoms(*nodes, *atoms, self._multiplies, self._window, self._short, ends, *found)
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
        powers = np.zeros((JUMPS.upwinding_order, len(mean)))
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


def _growth(edge: EdgeRow) -> tuple[float, float]:
    """The growth and the bend with which `grown` has the slope and the curvature of that edge."""
    if edge.kind != FAR or edge.growth <= 0:
        return 0.0, 0.0
    return edge.growth, edge.growth - edge.curvature / edge.growth
