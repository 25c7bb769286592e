"""The value where a move to given levels lands, as a function of the values on the nodes."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.interpolate import axis_weights
from fdsolve.discrete.passage import Affine
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.mesh.levels import OffLevels
from fdsolve.model.conditions import Linear, Slope, Value
from fdsolve.model.decisions import Decision
from fdsolve.model.stage import Stage
from fdsolve.model.state import State, evaluate, moved


class Landing:
    """From the nodes, whose states `x` has, to the `levels` of some states. Arrays broadcast to the grid.

    The value there is a cubic through the nodes round it, plus the `cash` that the condition of a real edge
    adds beyond that. Past a far edge it goes on in a line if `extended`, and is otherwise that of the edge;
    such landings are `off_grid`. `outside` marks, by state, those that leave its range, which are taken
    to end on its bound. Some landings `stay` on their own node.
    """

    def __init__(
        self, stage: Stage, grid: Grid, x: State, levels: Mapping[str, Array], extended: bool
    ) -> None:
        self._stage, self._grid = stage, grid
        self.cash: Any = 0.0
        self.off_grid: Any = np.False_
        self.stay: Any = np.True_
        self.outside: dict[str, Array] = {}
        self._goes_on: Any = np.True_
        self._leaves: Any = np.False_
        within = {name: self._within(name, np.asarray(to)) for name, to in levels.items()}
        self._meet_edges(x, {**x._states, **levels}, {**x._states, **within})
        self._axes = [
            [(grid.along(axis, np.arange(count)), np.ones(()))] for axis, count in enumerate(grid.shape)
        ]
        for name, to in within.items():
            self._axes[stage.axis(name)] = self._along(stage.axis(name), to, extended)

    def read(self, values: Array, *, with_cash: bool = True) -> Array:
        """Rows of flat values at the landings, from such rows on the nodes."""
        shape, total = self._grid.shape, self.cash if with_cash else 0.0
        blocks = values.reshape(-1, *shape)
        for indices, weight in self._terms():
            index: Any = (..., *indices)
            total = total + weight * blocks[index]
        return np.broadcast_to(total, blocks.shape).reshape(values.shape)

    def rows(self) -> tuple[Array, Array]:
        """As `Constraint.rows` gives them."""
        nodes, weights = self._by_term()
        order = np.argsort(-np.abs(weights), axis=0)
        return np.take_along_axis(nodes, order, 0), np.take_along_axis(weights, order, 0)

    def affine(self, cash: Array) -> Affine:
        """With rows of other `cash`."""
        return Affine(cash + filled(np.asarray(self.cash), self._grid.shape).ravel(), *self._by_term())

    def _by_term(self) -> tuple[Array, Array]:
        shape = self._grid.shape
        pairs = [(np.ravel_multi_index(indices, shape), weight) for indices, weight in self._terms()]
        nodes, weights = (
            np.array([np.broadcast_to(a, shape).ravel() for a in part]) for part in zip(*pairs, strict=True)
        )
        return nodes, weights

    def _terms(self) -> Iterator[tuple[tuple[Array, ...], Array]]:
        for corner in itertools.product(*self._axes):
            indices, weights = zip(*corner, strict=True)
            weight = reduce(np.multiply, weights, self._goes_on)
            yield indices, weight * ~(self._leaves & self._is_own(indices)) if self._leaves.any() else weight

    def _within(self, name: str, levels: Array) -> Array:
        """Those beyond an end are put on it, unless the value goes on in a line there."""
        stage, axis = self._stage, self._stage.axis(name)
        slack = self._slack(axis)
        for side, (end, condition) in enumerate(zip(stage.limits(axis), stage.conditions[axis], strict=True)):
            if math.isfinite(end):
                beyond = (levels - end) * (2 * side - 1) > slack
                if not isinstance(condition, Value | Slope | Linear) and beyond.any():
                    self.outside[name] = self.outside.get(name, np.False_) | beyond
                if not isinstance(condition, Linear):
                    levels = (np.minimum if side else np.maximum)(levels, end)
        return levels

    def _meet_edges(self, x: State, landed: Mapping[str, Array], within: Mapping[str, Array]) -> None:
        """An edge that ends the problem has the last word."""
        stage, given = self._stage, list[tuple[Array, Any]]()
        for name, pair in zip(stage.names, stage.conditions, strict=True):
            overshoot = np.asarray(landed[name] - within[name])
            for side, condition in enumerate(pair):
                if not (beyond := overshoot * (2 * side - 1) > 0).any():
                    continue
                if isinstance(condition, Slope):
                    slope = evaluate(condition.slope, moved(x, within), "slope of Slope")  # type: ignore[arg-type]
                    self.cash = self.cash + stage.signed(slope) * overshoot * beyond
                elif isinstance(condition, Value):
                    given.append((beyond, condition.value))
        for beyond, value in given:
            # Points that do not cross are read at one that does, where the condition must be finite.
            whole = dict(zip(landed, np.broadcast_arrays(*landed.values()), strict=True))
            crossing = np.broadcast_to(beyond, self._grid.shape)
            there = {name: np.where(crossing, to, to[crossing][0]) for name, to in whole.items()}
            ended = stage.signed(evaluate(value, moved(x, there), "value of Value"))
            self.cash = np.where(crossing, ended, self.cash)
            self._goes_on = self._goes_on & ~crossing

    def _along(self, axis: int, levels: Array, extended: bool) -> list[tuple[Array, Array]]:
        """The nodes that are read along one axis, each with its weight."""
        grid, scale = self._grid, self._grid.frame.scales[axis]
        own, slack = scale.state(grid.mesh[axis]), self._slack(axis)
        lowest, highest = own.flat[0], own.flat[-1]
        levels = levels.reshape(levels.shape or (1,) * len(grid.shape))
        self.stay = self.stay & (np.abs(levels - own) <= slack)
        far = [math.isfinite(end) for end in grid.undisturbed_range[axis]]
        below, above = np.ravel(slack)[[0, -1]]
        off_grid = (levels < lowest - below) & far[0] | (levels > highest + above) & far[1]
        at_zero = (levels <= 0) & (scale.kind == "log")  # for which the first node stands
        self.off_grid = self.off_grid | (off_grid & ~at_zero)
        inside = np.clip(levels, lowest, highest)
        nodes, weights = axis_weights(
            grid, axis, np.clip(scale.coordinate(inside), *grid.nodes[axis][[0, -1]]).ravel()
        )
        if not (extended or axis in grid.levelled):
            self._upwind(axis, inside, nodes, weights)
        if axis in grid.levelled:
            between = np.abs(own.ravel()[nodes].reshape(levels.shape) - levels) > slack
            if (
                between & ~off_grid & ~self.outside.get(grid.frame.names[axis], np.False_) & self._goes_on
            ).any():
                raise OffLevels(grid.frame.names[axis])
        elif (overshoot := ((levels - inside) * (extended | ~off_grid)).ravel()).any():
            for rows, end, inner in ((overshoot < 0, 0, 1), (overshoot > 0, -1, -2)):
                share = overshoot[rows] / (own.flat[end] - own.flat[inner])
                nodes[rows], weights[rows] = np.arange(own.size)[inner], 0.0
                nodes[rows, 0], weights[rows, 0], weights[rows, 1] = (
                    np.arange(own.size)[end],
                    1 + share,
                    -share,
                )
        return [
            (k.reshape(levels.shape), w.reshape(levels.shape))
            for k, w in zip(nodes.T, weights.T, strict=True)
        ]

    def _upwind(self, axis: int, inside: Array, nodes: Array, weights: Array) -> None:
        """A move that can be repeated and ends in its own cell is a drift: read it on a line, in place."""
        grid = self._grid
        own, index = (
            grid.frame.scales[axis].state(grid.nodes[axis]),
            grid.along(axis, np.arange(grid.shape[axis])),
        )
        beside = np.clip(index + np.where(inside > own[index], 1, -1), 0, len(own) - 1)
        share = (inside - own[index]) / np.where(beside == index, np.inf, own[beside] - own[index])
        short = (share > 0) & (share < tuning.MOVES.short)
        if short.shape != inside.shape:  # it leads to one level from all along this axis
            return
        rows, index, beside = short.ravel(), np.broadcast_to(index, short.shape), beside[short]
        nodes[rows], weights[rows] = beside[:, None], 0.0
        nodes[rows, 0], weights[rows, 0], weights[rows, 1] = index[short], 1 - share[short], share[short]

    def without_own_node(self) -> Any:
        """For a move that is repeated until it has left its cell: the times that it is made, on average.

        The weight of each node in its own landing is taken out, and the others make up for it.
        """
        own = sum((weight * self._is_own(indices) for indices, weight in self._terms()), np.zeros(()))
        self._leaves = (own > 1 - tuning.MOVES.short) & (own < 1 - tuning.NEARLY)
        repeats = 1 / (1 - own * self._leaves)
        if self._leaves.any():
            self._goes_on, self.cash = self._goes_on * repeats, self.cash * repeats
        return repeats

    def _is_own(self, indices: tuple[Array, ...]) -> Any:
        own = (
            index == self._grid.along(axis, np.arange(self._grid.shape[axis]))
            for axis, index in enumerate(indices)
        )
        return reduce(np.logical_and, own)

    def _slack(self, axis: int) -> Any:
        """How far rounding may put a landing from a level that it is on."""
        grid = self._grid
        if axis in grid.levelled:
            return grid.level_slack(axis)
        return tuning.ROUNDING * np.abs(grid.frame.scales[axis].state(grid.mesh[axis]))


def landing_of(decision: Decision, mode: ModeBuilder, x: State, levels: Mapping[str, Array]) -> Landing:
    """One that cannot be refused and leaves a state's range is noted, and pays the toll.

    One that can be repeated at once does not go on past a far edge, where that would feed on itself.
    """
    stage, shared = mode.stage, mode.shared
    landing = Landing(stage, mode.grid, x, levels, extended=decision._dates(stage.span) is not None)
    for name, outside in landing.outside.items() if not decision._chosen else ():
        rule = getattr(decision, "when", None)
        if (outside := outside & (evaluate(rule, x, decision._label("when")) >= 0 if rule else True)).any():
            lower, upper = stage.limits(stage.axis(name))
            shared.bounds.strays.add(
                f"{decision._label('to')} takes {name!r} out of its range, {lower:g} to {upper:g}, and the "
                "result depends on that. Keep it inside, as with np.maximum or np.clip"
            )
            landing.cash = landing.cash - shared.bounds.toll * outside
    return landing
