"""The domain and the placing of nodes for one along."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import combine
from fdsolve.discrete.grid import Grid, thinned
from fdsolve.mesh.axis import Axis, ClusterPoint, place_knots
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import BoundaryPoint, MeshSpec, Side

FURTHEST_LOG = 200.0  # beyond it, squares and cubes of a state overflow


class Tuning(NamedTuple):
    step: float  # between knots, in the integral of the node density
    today: float  # width of the focus on today's state, in spreads
    boundary: float  # width of a focus on a free boundary, in layers
    trust: float  # action out to which results are offered
    margin: float  # action added to ln(1/rtol) for the whole domain


TUNING = {
    1: Tuning(0.5, 0.6, 0.05, 12.0, 3.0),
    2: Tuning(0.5, 0.6, 0.15, 4.0, 2.0),
    3: Tuning(0.66, 0.5, 0.3, 3.0, 1.0),
}


class MeshFamily:
    """The axes of a along's grids, and the box of states in which results are `trusted`."""

    def __init__(self, scales: ProblemScales, spec: MeshSpec) -> None:
        self.scales, self.spec, self.frame = scales, spec, scales.frame
        self.tuning = TUNING[len(scales.axes)]
        self.today_widths = [
            self.tuning.today * s.spread * share
            for s, share in zip(scales.axes, spec.today or [1.0] * len(scales.axes), strict=True)
        ]
        self._points = self._placed(spec.points)
        self._landmarks = [mark for mark in spec.boundary_points if set(self.frame.names) <= set(mark.states)]
        self._marks = [[z[0] for z in self._placed(mark.states)] for mark in self._landmarks]
        self._hulls = [self._hull(axis) for axis in range(len(scales.axes))]
        needed = self._trust()
        self.axes = [self._axis(axis, needed[axis]) for axis in range(len(scales.axes))]
        self._grids: dict[int, Grid] = {}
        # The axes along which the diffusion that upwinding adds is taken out again.
        self.corrected = [axis for axis, s in enumerate(scales.axes) if s.advective or spec.corrected]

    def grid(self, refinement: int) -> Grid:
        if refinement not in self._grids:
            self._grids[refinement] = Grid(
                self.frame,
                tuple(axis.nodes(refinement) for axis in self.axes),
                tuple(axis.undisturbed_range for axis in self.axes),
            )
        return self._grids[refinement]

    def size(self, refinement: int) -> int:
        return math.prod(axis.size(refinement) for axis in self.axes)

    def focus_widths(self, blur: float) -> list[float]:
        """The width, along each axis, of the focus on a free boundary."""
        return [
            max(
                blur * self.tuning.boundary * max(s.layer, 0.5 * s.spread * (len(self.scales.axes) > 1)),
                1e-6 * s.spread,
            )
            for s in self.scales.axes
        ]

    def resolves(self, landmark: BoundaryPoint) -> bool:
        """Whether the nodes already crowd round this point."""
        z = [c[0] for c in self._placed(landmark.states)]
        return any(
            all(
                abs(a - b) <= 1.5 * w for a, b, w in zip(z, mark, self.focus_widths(known.width), strict=True)
            )
            for mark, known in zip(self._marks, self._landmarks, strict=True)
        )

    def open_sides(self) -> list[Side]:
        return [
            (name, side)
            for name, axis in zip(self.frame.names, self.axes, strict=True)
            for side in (0, 1)
            if not axis.closed[side]
        ]

    def widened(self, sides: Sequence[Side], inwards: bool = False) -> "MeshFamily":
        """The same nodes, with those of `sides` that are open pushed further out.

        With `inwards`, or if it can go no further, a side is pulled in, which also shows whether it matters.
        """
        wide = object.__new__(MeshFamily)
        vars(wide).update(vars(self), axes=list(self.axes), _grids={})
        for name, side in self.open_sides():
            if (name, side) in sides:
                index = self.frame.names.index(name)
                axis, along = wide.axes[index], self.scales.axes[index]
                distance = float(axis.knots[-side]) - self._hulls[index][side]
                end = self._bounded(index, side, self._hulls[index][side] + distance * self.scales.stretch)
                if inwards or abs(end - self._hulls[index][side]) < 1.2 * abs(distance):
                    wide.axes[index] = axis.shortened(side, self._hulls[index][side] + 0.7 * distance)
                    continue
                far_nodes = self._scouts(index, side, end, 1.5) if axis.far_nodes[side] else ()
                wide.axes[index] = axis.extended(side, end, along.largest_cell, far_nodes)
        return wide

    def pays_beyond(self) -> bool:
        """Whether noise can carry a state past the refined grid, to where the data start to pay."""
        return self.scales.stage.horizon > 0 and any(
            not axis.knots[0] < z < axis.knots[-1]
            for axis, along in zip(self.axes, self.scales.axes, strict=True)
            if along.reaches[0].noisy
            for z in along.kinks + along.break_even
        )

    def box(self) -> dict[str, tuple[float, float]]:
        """The range of each state over the refined part of the grid."""
        ends = [axis.knots[[0, -1]] for axis in self.axes]
        states = self.frame.states(np.meshgrid(*ends, sparse=True, indexing="ij"))
        return {name: (float(np.min(levels)), float(np.max(levels))) for name, levels in states.items()}

    def _placed(self, points: Mapping[str, Array] | Mapping[str, float]) -> list[list[float]]:
        """Grid coordinates of points, moved inside any real edge. Zeros on a log axis count as today."""
        if not any(name in points for name in self.frame.names):
            return [[] if not points else [s.start] for s in self.scales.axes]
        today = self.frame.states([s.start for s in self.scales.axes])
        states = {}
        for name, scale in zip(self.frame.names, self.frame.scales, strict=True):
            levels = np.atleast_1d(points.get(name, today[name]))
            states[name] = np.where(levels > 0, levels, today[name]) if scale.kind == "log" else levels
        placed = np.broadcast_arrays(*self.frame.coordinates(states))
        return [np.clip(z, *s.limits).tolist() for z, s in zip(placed, self.scales.axes, strict=True)]

    def _hull(self, index: int) -> tuple[float, float]:
        along = self.scales.axes[index]
        anchors = [along.start, *self._points[index], *(mark[index] for mark in self._marks)]
        if len(self.scales.axes) == 1 and (self.spec.locating or self.scales.stage.perpetual):
            nearby = 0.6 * along.undisturbed_range
            anchors += [z for z in along.kinks + along.break_even if abs(z - along.start) < nearby]
        return min(anchors), max(anchors)

    def _reach(self, index: int, side: int, action: float, log_cap: float) -> float:
        along, origin = self.scales.axes[index], self._hulls[index][side]
        cap = 1e3 * along.spread if self.frame.scales[index].kind == "linear" else log_cap
        least = along.spread * min(0.25 * action, 3.0) * (0.3 if along.advective else 1.0)
        return min(max(along.distance(origin, side, action), least), cap)

    def _trust(self) -> list[tuple[float, float]]:
        """Set `trusted`, and return the range that it and `cover` need along each grid axis."""
        frame, count = self.frame, len(self.scales.axes)
        log_cap = 7.0 if count == 1 else 2.5
        spans = [
            [(2 * side - 1) * self._reach(index, side, self.tuning.trust, log_cap) for side in (0, 1)]
            for index in range(count)
        ]
        anchors = [
            [s.start, *self._points[i], *(mark[i] for mark in self._marks)]
            for i, s in enumerate(self.scales.axes)
        ]
        if frame.sheared:  # each state's own spread is the root of a sum of squares
            anchors = [y.tolist() for y in combine(frame.unshear, list(np.array(anchors)))]
            radii = np.sqrt(np.square(frame.unshear) @ np.square(np.abs(spans).max(axis=1)))
            spans = [[-radius, radius] for radius in radii]
        self.trusted, boxes = {}, []
        for index, (name, scale) in enumerate(zip(frame.names, frame.scales, strict=True)):
            limits, stage = self.scales.axes[index].limits, self.scales.stage
            ends = [min(anchors[index]) + spans[index][0], max(anchors[index]) + spans[index][1]]
            ends = [self._bounded(index, side, min(max(ends[side], limits[0]), limits[1])) for side in (0, 1)]
            at_zero = scale.kind == "log" and limits[0] == -math.inf and name in self.scales.dynamics.zeros
            levels = [
                stage.limits(index)[s] if ends[s] == limits[s] else float(scale.state(ends[s]))
                for s in (0, 1)
            ]
            self.trusted[name] = (0.0 if at_zero else levels[0], levels[1])
            if at_zero:
                ends[0] = min(ends[0], math.log(1e-3 * self.spec.rtol))
            if name in self.spec.cover:
                lower, upper = scale.coordinate(np.array(self.spec.cover[name]))
                ends = [
                    min(ends[0], max(lower, -FURTHEST_LOG if scale.kind == "log" else lower)),
                    max(ends[1], upper),
                ]
            boxes.append(ends)
        if not frame.sheared:
            return [(lower, upper) for lower, upper in boxes]
        corners = combine(frame.shear, np.meshgrid(*boxes, sparse=True, indexing="ij"))
        return [(float(z.min()), float(z.max())) for z in corners]

    def _bounded(self, index: int, side: int, end: float) -> float:
        """`end`, pulled in to where the states and the data can be represented."""
        furthest = math.inf if self.frame.scales[index].kind == "linear" else FURTHEST_LOG
        finite = self.scales.axes[index].finite
        if abs(finite[side] - self.scales.axes[index].start) < 6 * self.scales.axes[index].spread:
            finite = [-math.inf, math.inf]  # a fault this near is the model's, and is reported
        return min(end, furthest, finite[1]) if side else max(end, -furthest, finite[0])

    def _axis(self, index: int, needed: tuple[float, float]) -> Axis:
        along, name, alone = self.scales.axes[index], self.frame.names[index], len(self.scales.axes) == 1
        by_hand = self.spec.by_hand.get(name)
        closed = (math.isfinite(along.limits[0]), math.isfinite(along.limits[1]))
        if isinstance(by_hand, np.ndarray):
            return self._given_axis(index, by_hand)
        action = self.tuning.margin - math.log(self.spec.rtol)
        ends, undisturbed_range = list(along.limits), [-math.inf, math.inf]
        for side in (0, 1):
            if not closed[side]:
                origin, direction = self._hulls[index][side], 2 * side - 1
                reach = self._reach(index, side, action, 30.0 if alone else 14.0)
                if not alone and self.scales.stage.perpetual:  # in 1D the edge itself allows for growth
                    decay = action / reach
                    longer = action / max(decay - along.flow_growth[side], 0.2 * decay)
                    unbounded = along.unbounded_control and not along.reaches[0].noisy
                    reach = max(
                        min(longer, 40.0) if along.flow_growth[side] else reach,
                        40 * along.spread * unbounded,
                        reach,
                    )
                inner = max(direction * (needed[side] - origin), 0.0)
                reach = max(reach, inner + 0.3 * reach, along.least_reach[side])
                reach *= self.spec.widening.get((name, side), 1.0)
                ends[side] = self._bounded(index, side, origin + direction * reach)
                undisturbed_range[side] = origin + direction * max(inner, 0.7 * abs(ends[side] - origin))
        required_nodes = [kink for kink in along.kinks if ends[0] < kink < ends[1]]
        wished = [along.start, *(self._points[index] if len(set(self._points[index])) < 16 else ())]
        knots = place_knots(
            (ends[0], ends[1]),
            self._foci(index, required_nodes),
            required_nodes,
            wished,
            max(along.largest_cell, (ends[1] - ends[0]) / 200),
            self.tuning.step,
            None if by_hand is None else max(4, math.ceil((by_hand - 1) / 4)),
        )
        far_nodes: list[tuple[float, ...]] = [(), ()]
        if by_hand is None and (alone or (name == self.scales.dynamics.choice.sought and self.spec.locating)):
            for side in (0, 1):
                if (
                    not closed[side]
                    and along.linear_growth[side]
                    and (found := self._scouts(index, side, ends[side], 1.0))
                ):
                    far_nodes[side] = found
                    undisturbed_range[side] = found[:: -1 if side else 1][min(1, len(found) - 1)]
        return Axis(
            knots,
            closed,
            (undisturbed_range[0], undisturbed_range[1]),
            tuple(required_nodes),
            (far_nodes[0], far_nodes[1]),
        )

    def _foci(self, index: int, required_nodes: list[float]) -> list[ClusterPoint]:
        along = self.scales.axes[index]
        width = self.tuning.today * along.spread
        centres = {round((z - along.start) / (0.5 * width)): z for z in (*self._points[index], along.start)}
        foci = [ClusterPoint(z, width) for z in centres.values()]
        if self.today_widths[index] < width:
            foci.append(ClusterPoint(along.start, self.today_widths[index], 1.3))
        if along.unbounded_control and along.reaches[0].noisy:  # a control may hold the state far tighter
            foci.append(ClusterPoint(along.start, 0.1 * width))
        foci += [
            ClusterPoint(z, width)
            for z in along.break_even
            if self._hulls[index][0] <= z <= self._hulls[index][1]
        ]
        layer = min(width, 2 * along.layer)
        foci += [ClusterPoint(z, layer, 1.0 if len(self.scales.axes) == 1 else 0.8) for z in required_nodes]
        for first, second in itertools.pairwise(sorted(required_nodes)) if len(self.scales.axes) == 1 else ():
            if 1e-4 * layer < second - first < 0.1 * layer:
                foci.append(ClusterPoint(first, second - first, 0.7))
        for side, end in enumerate(along.limits):
            hull = self._hulls[index][side]
            if math.isfinite(end) and abs(end - hull) <= 1.001 * along.distance(hull, side, 6.0):
                foci.append(ClusterPoint(end, 0.5 * layer))
        for mark, landmark in zip(self._marks, self._landmarks, strict=True):
            foci += [
                ClusterPoint(mark[index], width),
                ClusterPoint(mark[index], self.focus_widths(landmark.width)[index], 0.7),
            ]
        return foci

    def _scouts(self, index: int, side: int, end: float, further: float) -> tuple[float, ...]:
        """Sparse nodes from the `end` of the refined part out to the limit of undisturbed_range."""
        along, origin, direction = self.scales.axes[index], self._hulls[index][side], 2 * side - 1
        near = abs(end - origin)
        far = abs(
            self._bounded(
                index, side, origin + direction * further * max(along.undisturbed_range, 1.5 * near)
            )
            - origin
        )
        ratio = 3.0 if self.frame.scales[index].kind == "linear" else 1.6
        count = math.ceil(math.log(far / near) / math.log(ratio)) if far > 1.2 * near > 0 else 0
        count = max(count, 3) if count else 0
        return tuple(origin + direction * near * (far / near) ** (k / count) for k in range(1, count + 1))[
            ::direction
        ]

    def _given_axis(self, index: int, levels: Array) -> Axis:
        nodes, limits = self.frame.scales[index].coordinate(levels), self.scales.axes[index].limits
        nodes = nodes[(nodes > limits[0]) & (nodes < limits[1])]
        closed = (math.isfinite(limits[0]), math.isfinite(limits[1]))
        nodes = np.concatenate(([limits[0]] * closed[0], nodes, [limits[1]] * closed[1]))
        name, scale, inset = self.frame.names[index], self.frame.scales[index], len(nodes) // 16
        undisturbed_range = (
            -math.inf if closed[0] else nodes[inset],
            math.inf if closed[1] else nodes[-1 - inset],
        )
        self.trusted[name] = (float(scale.state(nodes[0])), float(scale.state(nodes[-1])))
        self._hulls[index] = (self.scales.axes[index].start,) * 2
        return Axis(nodes[thinned(len(nodes), 4)], closed, undisturbed_range, given=nodes)
