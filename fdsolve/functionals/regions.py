"""Levels found along one state: the ends of a region, a crossing, and where an impulse leads."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, peaks
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.errors import InputError
from fdsolve.functionals.boundary import action_of, line_through, near_miss
from fdsolve.functionals.edges import End
from fdsolve.functionals.functional import AtPoint
from fdsolve.functionals.reader import Point, Reader, Sample
from fdsolve.model import quantities as kinds
from fdsolve.model.state import evaluate

if TYPE_CHECKING:
    from fdsolve.functionals.model_reader import ModelReader


class Located(AtPoint):
    """A level of the state on `axis`, round which the nodes should cluster. `asked` is its description."""

    grid_dependent = True

    def __init__(self, asked: Any, *place: Any) -> None:
        super().__init__(*place)
        self.asked = asked

    def scale(self, root: "ModelReader") -> float:
        return root.upstream(self.stage).mesh.scales.length(self.axis)

    def boundary_point(self, root: "ModelReader") -> Point | None:
        """The point on a free boundary that the reading depends on."""
        stage = root.upstream(self.stage).stage
        (lower, upper), level = stage.limits(self.axis), self._level(root)
        return {**self.point_on(root), stage.names[self.axis]: level} if lower < level < upper else None

    def _level(self, root: "ModelReader") -> float:
        return self.sample(root).value

    def _ends(self, reader: "ModelReader", point: Point) -> list[End]:
        """The ends of the region that lie within the state's range, the nearest first."""
        (lower, upper), here = reader.stage.limits(self.axis), point[reader.stage.names[self.axis]]
        intervals = reader.intervals(self.mode, point, self.axis, self.asked.action)
        ends = [end for interval in intervals for end in interval if lower < end.value < upper]
        return sorted(ends, key=lambda end: abs(end.value - here))


class NearestEnd(AtPoint):
    """The lower (`side` 0) or upper end of an interval of `action` that is nearest to `level`.

    It `ripples` where it sweeps past nodes that do not cluster round it.
    """

    grid_dependent = True

    def __init__(
        self, action: str | float | None, side: int, level: float, *place: Any, ripples: bool
    ) -> None:
        super().__init__(*place)
        self._action, self._side, self._level, self.ripples = action, side, level, ripples

    def at(self, reader: Reader, point: Point) -> Sample:
        ends = [
            interval[self._side] for interval in reader.intervals(self.mode, point, self.axis, self._action)
        ]
        finite = [Sample(*end) for end in ends if math.isfinite(end.value)]
        found = min(finite, key=lambda end: abs(end.value - self._level), default=Sample(math.nan))
        if not (self.ripples and len(reader.solution.grid.nodes) == 1 and finite):
            return found
        exact = found.subgrid <= tuning.PLACING * abs(found.value)
        ripple = tuning.EDGE.ripple * reader.cell_at(found.value) / reader.refinement
        return found._replace(subgrid=found.subgrid + ripple * (not exact))


class ThresholdAt(Located):
    """It is NaN if a half-line is asked for, and the region is not one."""

    def at(self, reader: "ModelReader", point: Point) -> Sample:
        asked: kinds.Threshold = self.asked
        self._check_open(reader)
        intervals = reader.intervals(self.mode, point, self.axis, asked.action)
        limits, end = reader.stage.limits(self.axis), asked.end
        if end is None:
            open_ends = [math.isinf(edge.value) for interval in intervals for edge in interval]
            if len(intervals) > 1 or open_ends == [False, False]:
                return Sample(math.nan)
            rising = open_ends == [False, True] or (open_ends != [True, False] and self._rises(reader, point))
            end = "lower" if rising else "upper"
        if -len(intervals) <= asked.interval < len(intervals):
            level, subgrid, rounding = intervals[asked.interval][end == "upper"]
            level = min(max(level, limits[0]), limits[1])
        else:
            level = limits[end == "lower"] if asked.otherwise is None else asked.otherwise
            subgrid = rounding = 0.0
        subgrid += self._unresolved_layer(reader, point, level)
        if limits[0] < level < limits[1]:  # it moves with what earlier stages lose at their boundaries
            lost = sum(
                reader.upstream(name).locking for name in reader.stage.upstream if reader.has_solved(name)
            )
            lost += reader.solution.upstream_error
            scale = reader.mesh.frame.scales[self.axis]
            length = reader.mesh.scales.axes[self.axis].spread * scale.slope(scale.coordinate(level))
            subgrid += tuning.LOCKING_SAFETY * lost * float(length)
        misses = (abs(level - other) for other in self._near_misses(reader, point))
        return Sample(level, max([subgrid, *misses]), rounding)

    def _level(self, root: "ModelReader") -> float:
        reader, point = root.upstream(self.stage), self.point_on(root)
        here, misses = point[reader.stage.names[self.axis]], self._near_misses(reader, point)
        return min(misses, key=lambda miss: abs(miss - here), default=self.sample(root).value)

    def _check_open(self, reader: "ModelReader") -> None:
        action, choices = self.asked.action, reader.stage.choices.modes[self.mode]
        declared = action != "stop" and any(action in decision._words for decision in choices.decisions)
        if (
            declared
            and action not in map(action_of, reader.solution.modes[self.mode].regions)
            and choices.deciding_dates
        ):
            raise InputError(
                f"The action {action!r} is not open today, and a Threshold is today's. Put 0 among its "
                "dates, or read a later one with solution.intervals(state, t=date)."
            )

    def _unresolved_layer(self, reader: "ModelReader", point: Point, level: float) -> float:
        """Against a strong drift, noise moves an edge by a thin layer. Wider cells all miss that alike."""
        grid, scales, stage = reader.solution.grid, reader.mesh.scales.axes[self.axis], reader.stage
        lower, upper = stage.limits(self.axis)
        if len(grid.nodes) == 1 or scales.layer >= scales.spread or not lower < level < upper:
            return 0.0
        nodes, scale = grid.nodes[self.axis], grid.frame.scales[self.axis]
        z = grid.frame.coordinates({**point, stage.names[self.axis]: level})[self.axis]
        cell = min(max(int(nodes.searchsorted(z)), 1), len(nodes) - 1)
        unresolved = nodes[cell] - nodes[cell - 1] > tuning.RESOLVED_LAYER * scales.layer
        return float(unresolved * scales.layer * scale.slope(scale.coordinate(level)))

    def _near_misses(self, reader: "ModelReader", point: Point) -> list[float]:
        """Where a line with no edge passes so close to one that finer grids may find it there."""
        if len(point) == 1 or self._ends(reader, point):
            return []
        solution = reader.solution
        return near_miss(solution.grid, solution.modes[self.mode], self.axis, point, self.asked.action)

    def _rises(self, reader: "ModelReader", point: Point) -> bool:
        """With no edge to go by: whether acting belongs to high levels, because it gains on waiting there."""
        stage, mesh, name = reader.stage, reader.mesh, reader.stage.names[self.axis]
        states = {other: np.full(2, level) for other, level in point.items()} | {
            name: np.array(mesh.trusted[name])
        }
        choices = stage.choices.modes[self.mode]
        for decision in choices.decisions:
            for step in decision._moves.values():
                return step < 0
        control = stage.choices.control and stage.first_control(reader.x(states, self.mode))
        x = reader.x(states, self.mode, control=control)
        gain = np.zeros(2) + (stage.payoff(x) if choices.takes_payoff else 0.0)
        if stage.has_flow:
            found = mesh.scales.group[stage].coefficients(mesh.frame.coordinates(states), x)
            growth = found.drift[self.axis] * mesh.frame.scales[self.axis].bend(0.0)
            for jump in (jump for jump in stage.jumps_in(self.axis) if jump.multiplies):
                sizes, chances = jump.law.atoms()
                growth = growth + jump.rate(x) * (sizes @ chances - 1)
            rate = max(float(np.mean(found.rate - growth)), 1 / stage.horizon, tuning.LEAST_YIELD)
            gain = gain * rate - stage.flow(x)
            for target in [d._target for d in choices.decisions if d._chosen and d._target][:1]:
                gain = gain + stage.flow(reader.x(states, target, control=control))
        return bool(gain[1] >= gain[0])


class MarginAt(Located):
    def at(self, reader: "ModelReader", point: Point) -> Sample:
        here = point[reader.stage.names[self.axis]]
        intervals = reader.intervals(self.mode, point, self.axis, self.asked.action)
        within = any(lower.value <= here <= upper.value for lower, upper in intervals)
        level, *errors = next(iter(self._ends(reader, point)), End(math.inf))
        return Sample(abs(level - here) if within else -abs(level - here), *errors)

    def _level(self, root: "ModelReader") -> float:
        return next(
            (end.value for end in self._ends(root.upstream(self.stage), self.point_on(root))), math.nan
        )


class CrossingAt(Located):
    def at(self, reader: "ModelReader", point: Point) -> Sample:
        """The first change of sign, narrowed down on ever finer points."""
        grid, name, search = reader.solution.grid, reader.stage.names[self.axis], tuning.CROSSING
        y = line_through(grid, self.axis, point).y
        y = np.interp(np.linspace(0, len(y) - 1, search.first), np.arange(len(y)), y)

        def along(levels: Array) -> Array:
            states = {other: np.full(len(levels), level) for other, level in point.items()} | {name: levels}
            found = evaluate(self.asked.function, reader.x(states, self.mode), "the function of Crossing")
            return np.broadcast_to(found, levels.shape)

        values = along(levels := grid.frame.scales[self.axis].state(y))
        # Two crossings between the same points show as a peak, or a trough, that reaches past zero.
        turns = [where[width > 0] for where, width in (peaks(levels, sign * values) for sign in (1, -1))]
        levels = np.union1d(levels, np.concatenate(turns))
        for _ in range(search.rounds):
            values = along(levels)
            nonzero = np.flatnonzero(values)
            flips = np.flatnonzero(np.diff(np.sign(values[nonzero])))
            if not flips.size:
                return Sample(math.inf)
            pair = nonzero[flips[0] : flips[0] + 2]
            (lower, upper), (before, after) = levels[pair], values[pair]
            root = lower + (upper - lower) * before / (before - after)
            if upper - lower < search.bracket * abs(root):
                break
            levels = np.linspace(lower, upper, search.points)
        return Sample(float(root))


class TargetAt(Located):
    def at(self, reader: Reader, point: Point) -> Sample:
        """Of the region that holds the point, or is nearest. The nodes at its edge may not move at all."""
        grid = reader.solution.grid
        name = grid.frame.names[self.axis]
        nodes, targets = grid.nodes[self.axis], reader.solution.modes[self.mode].targets.get(name)
        if targets is None:
            raise InputError(f"Target needs an fd.Impulse on {name!r} in decisions(): add one.")
        regions = [(a.value, b.value) for a, b in reader.intervals(self.mode, point, self.axis, "impulse")]
        if not regions:
            return Sample(math.nan)
        region = min(regions, key=lambda ends: max(ends[0] - point[name], point[name] - ends[1]))
        z = inside(grid, grid.frame.coordinates(point))
        lower, upper = (
            nodes.searchsorted(
                end if math.isinf(end) else grid.frame.coordinates({**point, name: end})[self.axis]
            )
            for end in region
        )
        first, last = lower + 2 * math.isfinite(region[0]), upper - 2 * math.isfinite(region[1])
        first, last = np.clip(
            [first, last] if first <= last else [(lower + upper) // 2] * 2, 0, len(nodes) - 1
        )
        z[self.axis] = nodes[np.clip(nodes.searchsorted(z[self.axis]), first, last)]
        return Sample(float(interpolate(grid, targets, z)))


class ActingAt(AtPoint):
    """1 or 0, with an error of 1 if the nodes around the point disagree."""

    discrete = smooth = True

    def __init__(self, action: str | float | None, *place: Any) -> None:
        super().__init__(*place)
        self._action = action

    def at(self, reader: Reader, point: Point) -> Sample:
        widths = (2, tuning.BESIDE_BOUNDARY.nodes)
        close, around = (float(reader.acting(self.mode, point, self._action, width)) for width in widths)
        return Sample(float(close >= 0.5), float(0 < around < 1))
