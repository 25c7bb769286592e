"""The grids of one spec, at every refinement."""

import copy
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid, thinned
from fdsolve.mesh.axis import Axis, ClusterPoint, FineCells, place_knots
from fdsolve.mesh.carriage import carriage_of
from fdsolve.mesh.domain import Domain
from fdsolve.mesh.lattice import lattice_of
from fdsolve.mesh.levels import LevelAxis
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import BoundaryPoint, MeshSpec, Side
from fdsolve.mesh.steering import is_trap
from fdsolve.mesh.window import across, window_extents
from fdsolve.model.conditions import Linear, Slope, Value
from fdsolve.model.stage import Stage
from fdsolve.tuning import DOMAIN, NODES


class MeshFamily:
    """Results are `trusted` in a box of states. Upwinding is `corrected` along some of the `axes`."""

    def __init__(self, scales: ProblemScales, spec: MeshSpec) -> None:
        self.scales, self.spec, self.frame = scales, spec, scales.frame
        self.points = self._placed(spec.points)
        self._boundary = [
            ([z[0] for z in self._placed(point.states)], self._widths(point))
            for point in (spec.boundary_points if spec.clusters_at_boundaries else ())
            if set(self.frame.names) <= set(point.states)
        ]
        self._spots = [
            ([z[0] for z in self._placed(spot.states)], spot.widths)
            for stage in scales.group
            for spot in scales.findings(stage).spots
        ]
        anchors = [
            [
                along.start,
                *along.prizes,
                *along.landed.every,
                *self.points[axis],
                *(z[axis] for z, _ in self._boundary),
            ]
            for axis, along in enumerate(scales.axes)
        ]
        self._windows = window_extents(scales, spec) if spec.windows else [()] * len(anchors)
        anchors = [[*levels, *extent] for levels, extent in zip(anchors, self._windows, strict=True)]
        self._domain = Domain(scales, spec, anchors)
        self.trusted, self.hulls = self._domain.trusted, self._domain.hulls
        self.carriages = {stage: carriage_of(scales, stage) for stage in scales.group}
        self.axes = [self._axis(axis) for axis in range(len(scales.axes))]
        self.corrected = [
            axis
            for axis, along in enumerate(scales.axes)
            if along.advective or along.tails[0].pauses or spec.corrected
        ]
        self._grids: dict[int, Grid] = {}

    def grid(self, refinement: int) -> Grid:
        if refinement not in self._grids:
            nodes = tuple(axis.nodes(refinement) for axis in self.axes)
            self._grids[refinement] = Grid(
                self.frame,
                nodes,
                tuple(axis.undisturbed_range for axis in self.axes),
                tuple(k for k, along in enumerate(self.scales.axes) if along.levels),
                any(along.jumps for along in self.scales.axes),
                [along.jumps and not along.noisy for along in self.scales.axes if not along.levels] == [True],
                tuple((axis.knots[0], axis.knots[-1]) for axis in self.axes),
            )
        return self._grids[refinement]

    @property
    def has_narrow_features(self) -> bool:
        return bool(self._spots or self._bands(self.axes[0].required_nodes))

    @property
    def breaks(self) -> list[list[float]]:
        """By axis, those whose two sides share a node. One that jumps meet exactly has a value of its own."""
        return [
            [z for z in along.breaks if not axis.lattice or z in axis.required_nodes]
            for along, axis in zip(self.scales.axes, self.axes, strict=True)
        ]

    def size(self, refinement: int) -> int:
        return math.prod(axis.size(refinement) for axis in self.axes)

    def resolves(self, point: BoundaryPoint) -> bool:
        """Whether the nodes already cluster round this point."""
        z = [c[0] for c in self._placed(point.states)]
        return any(
            all(abs(a - b) <= NODES.within * width for a, b, width in zip(z, known, widths, strict=True))
            for known, widths in self._boundary
        )

    def pays_beyond(self) -> bool:
        """Whether chance can carry a state past the refined nodes, to where the data start to pay."""
        return self.scales.stage.horizon > 0 and any(
            not axis.knots[0] < z < axis.knots[-1]
            for axis, along in zip(self.axes, self.scales.axes, strict=True)
            if along.noisy or along.jumps
            for z in along.kinks + along.break_even
        )

    def box(self) -> dict[str, tuple[float, float]]:
        """The range of each state over the refined nodes."""
        ends = [axis.knots[[0, -1]] for axis in self.axes]
        states = self.frame.states(np.meshgrid(*ends, sparse=True, indexing="ij"))
        return {name: (float(np.min(levels)), float(np.max(levels))) for name, levels in states.items()}

    def open_sides(self) -> list[Side]:
        named = zip(self.frame.names, self.axes, strict=True)
        return [(name, side) for name, axis in named for side in (0, 1) if not axis.closed[side]]

    def steered_sides(self) -> list[Side]:
        named = zip(self.frame.names, self.scales.axes, strict=True)
        return [(name, side) for name, along in named for side in (0, 1) if along.steered[side]]

    def constraints(self, stage: Stage) -> list[tuple[int, int]]:
        """By axis and side, the bounds of controlled states at which nothing is declared to happen."""
        return [
            (axis, side)
            for axis in self.scales.controlled(stage)
            for side, condition in enumerate(stage.conditions[axis])
            if math.isfinite(self.scales.axes[axis].limits[side])
            and not isinstance(condition, Value | Slope | Linear)
        ]

    def with_spec(self, **changes: Any) -> "MeshFamily":
        """The same nodes, for a spec that differs in nothing that places them."""
        changed = copy.copy(self)
        changed.spec = replace(self.spec, **changes)
        return changed

    def split_along(self, name: str) -> "MeshFamily":
        """With twice the cells along the axis of one state, if it has that."""
        changed = copy.copy(self)
        named = zip(self.frame.names, self.axes, strict=True)
        changed.axes, changed._grids = [replace(a, split=2) if own == name else a for own, a in named], {}
        return changed

    def all_corrected(self) -> "MeshFamily":
        changed = copy.copy(self)
        changed.corrected = list(range(len(self.axes)))
        return changed

    def widened(self, sides: Sequence[Side]) -> "MeshFamily":
        """The same nodes, with those of `sides` that are open pushed further out.

        A side that can go no further is pulled in, which also shows whether it matters. Where a state can
        be steered any distance, sparse nodes look far beyond.
        """
        wide, domain = copy.copy(self), self._domain
        wide.axes, wide._grids = list(self.axes), {}
        for name, side in (side for side in self.open_sides() if side in sides):
            index = self.frame.names.index(name)
            axis, origin = wide.axes[index], domain.hulls[index][side]
            distance = float(axis.knots[-side]) - origin
            end = domain.bounded(index, side, origin + distance * self.scales.stretch)
            if abs(end - origin) < DOMAIN.least_gain * abs(distance):
                wide.axes[index] = axis.shortened(side, origin + (1 - DOMAIN.disturbed) * distance)
            else:
                far = (
                    domain.far_nodes(index, side, end, DOMAIN.far_nodes.beyond)
                    if axis.far_nodes[side]
                    else ()
                )
                if self.scales.axes[index].steered[side]:  # a move may go to the last node, so pass that too
                    past = domain.outlook(index, side, axis.far_nodes[side][-side]) if far else ()
                    far = (*domain.outlook(index, side, end), *past[:: 2 * side - 1][:1])
                wide.axes[index] = axis.extended(side, end, self.scales.axes[index].largest_cell, far)
        return wide

    def _placed(self, points: Mapping[str, Array] | Mapping[str, float]) -> list[list[float]]:
        """Grid coordinates of points, moved inside any real edge. Zeros on a log axis count as today."""
        axes = self.scales.axes
        if not any(name in points for name in self.frame.names):
            return [[along.start] if points else [] for along in axes]
        today, states = self.frame.states([along.start for along in axes]), {}
        for name, scale in zip(self.frame.names, self.frame.scales, strict=True):
            levels = np.atleast_1d(points.get(name, today[name]))
            states[name] = np.where(levels > 0, levels, today[name]) if scale.kind == "log" else levels
        placed = np.broadcast_arrays(*self.frame.coordinates(states))
        return [np.clip(z, *along.limits).tolist() for z, along in zip(placed, axes, strict=True)]

    def _widths(self, point: BoundaryPoint) -> list[float]:
        """Of the cluster round a point on a boundary. In 2D and 3D the boundary leaves a thin one at once."""
        dimension = len(self.scales.axes)
        share = point.width * NODES.boundary[dimension]
        if dimension > 1:
            layers, least = NODES.thin_layers
            thinness = [layers * a.layer / a.spread for a in self.scales.axes if a.jumps or a.thin_layer]
            share *= max(min([1.0, *thinness]), least)
        return [
            max(
                share * max(along.layer, 0.5 * along.spread * (dimension > 1)), NODES.narrowest * along.spread
            )
            for along in self.scales.axes
        ]

    def _axis(self, index: int) -> Axis:
        along, name, dimension = self.scales.axes[index], self.frame.names[index], len(self.scales.axes)
        closed = (math.isfinite(along.limits[0]), math.isfinite(along.limits[1]))
        if along.levels:
            axis = LevelAxis.between(along.levels, [self._domain.end(index, side)[0] for side in (0, 1)])
            self.trusted[name] = float(axis.knots[0]), float(axis.knots[-1])
            return axis
        if isinstance(by_hand := self.spec.by_hand.get(name), np.ndarray):
            return self._given_axis(index, by_hand, closed)
        sought = name == self.scales.dynamics.choice.sought
        looks_far = by_hand is None and (dimension == 1 or sought or along.jumps)
        ends, undisturbed, far_nodes = list(along.limits), [-math.inf, math.inf], [tuple[float, ...]()] * 2
        for side in (side for side in (0, 1) if not closed[side]):
            ends[side], undisturbed[side] = self._domain.end(index, side)
            if (
                looks_far
                and along.linear_growth[side]
                and (far := self._domain.far_nodes(index, side, ends[side]))
            ):
                far_nodes[side], undisturbed[side] = far, far[-2 if side else 1]
        required = tuple(kink for kink in along.kinks if ends[0] < kink < ends[1])
        points = self.points[index] if len(set(self.points[index])) < NODES.most_points else ()
        fine = [
            carriage.fine_cells(self.scales, stage, self.spec.journey(stage), self._domain.hulls[index])
            for stage, carriage in self.carriages.items()
            if carriage and carriage.axis == index
        ]
        if along.only_moved and self.scales.stage.horizon < math.inf:  # no noise smooths its kinks
            lowest, highest = self.hulls[index]
            fine.append(
                FineCells(lowest, highest, max(highest - lowest, along.spread) / NODES.moved[dimension])
            )
        squared = tuple(self._is_root(index, side) for side in (0, 1))
        lattice = None if by_hand else lattice_of(self.scales, index, self.hulls[index], ends, required)
        knots = place_knots(
            (ends[0], ends[1]),
            self._clusters(index, required),
            required,
            [along.start, *points, *along.landed.targets],
            max(along.largest_cell, (ends[1] - ends[0]) / NODES.most_cells),
            NODES.step[dimension],
            None if by_hand is None else max(4, math.ceil((by_hand - 1) / tuning.BY_HAND[-1])),
            [*fine, lattice.stretch] if lattice else fine,
            self.spec.density.get(name, 1.0),
        )
        return Axis(
            lattice.among(knots) if lattice else knots,
            closed,
            (undisturbed[0], undisturbed[1]),
            tuple(z for z in required if not (lattice and z in lattice.met)),
            (far_nodes[0], far_nodes[1]),
            squared=squared,
            lattice=bool(lattice),
        )

    def _clusters(self, index: int, required: Sequence[float]) -> list[ClusterPoint]:
        along, dimension = self.scales.axes[index], len(self.scales.axes)
        width = NODES.today[dimension] * along.spread
        centres = {
            round((z - along.start) / (0.5 * width)): z
            for z in (*along.landed.usual, *self.points[index], along.start)
        }
        clusters = [ClusterPoint(z, width) for z in centres.values()]
        share = min(
            self.spec.today_width, NODES.controlled if along.unbounded_control and along.noisy else 1.0
        )
        clusters += [ClusterPoint(along.start, share * width)] * (share < 1)
        lowest, highest = self._domain.hulls[index]
        clusters += [ClusterPoint(z, width) for z in along.break_even if lowest <= z <= highest]
        layer = min(width, 2 * along.layer)
        clusters += [ClusterPoint(z, layer, NODES.kink_weight[dimension]) for z in required]
        clusters += [ClusterPoint(*band, NODES.narrow_weight) for band in self._bands(required)]
        for side, end in enumerate(along.limits):
            if self._is_felt(index, side):
                clusters.append(ClusterPoint(end, 0.5 * layer))
            if self._is_root(index, side) and is_trap(self.scales, self.scales.stage, index, side):
                clusters.append(
                    ClusterPoint(
                        end, NODES.trap[self.scales.stage.perpetual][dimension] * layer, NODES.narrow_weight
                    )
                )
            if self._is_shunned(index, side):
                clusters.append(ClusterPoint(end, NODES.shunned_edge[dimension] * layer, NODES.narrow_weight))
        for z, widths in self._boundary:
            clusters += [
                ClusterPoint(z[index], width),
                ClusterPoint(z[index], widths[index], NODES.narrow_weight),
            ]
        if extent := self._windows[index]:
            clusters += across(min(extent), max(extent), width)
        clusters += self.spec.passages[index] if self.spec.passages else ()
        return clusters + [
            ClusterPoint(z[index], widths[index], NODES.narrow_weight) for z, widths in self._spots
        ]

    def _is_felt(self, index: int, side: int) -> bool:
        """Whether that end is real, and may well be reached.

        So is a near one against a strong drift. Its layer would lie within one cell of every grid, and all
        would agree that it has no effect.
        """
        along, hull = self.scales.axes[index], self._domain.hulls[index][side]
        if math.isinf(gap := abs(along.limits[side] - hull) / (1 + tuning.HAIR)):
            return False
        return gap <= max(along.distance(hull, side, NODES.felt_edge), along.spread * along.noisy)

    def _is_root(self, index: int, side: int) -> bool:
        """Whether that end limits a continuum of controls, so that the value may leave it like a root."""
        return self.scales.axes[index].unbounded_control and (index, side) in self.constraints(
            self.scales.stage
        )

    def _is_shunned(self, index: int, side: int) -> bool:
        """Whether that end would end the problem, and the holder can move the state off it at any moment."""
        stage, along = self.scales.stage, self.scales.axes[index]
        away = (
            d._moves.get(stage.names[index]) == 1 - 2 * side
            if d._moves
            else d._displaces and along.landed.every
            for d in stage.choices.decisions
            if d._obstacle
        )
        ending = isinstance(stage.conditions[index][side], Value) and math.isfinite(along.limits[side])
        return ending and any(away)

    def _bands(self, required: Sequence[float]) -> list[tuple[float, float]]:
        """In 1D: the start and the width of each narrow gap between two kinks."""
        along, *others = self.scales.axes
        widest = NODES.close_kinks * min(NODES.today[1] * along.spread, 2 * along.layer)
        return [(a, b - a) for a, b in itertools.pairwise(sorted(required)) if b - a < widest and not others]

    def _given_axis(self, index: int, levels: Array, closed: tuple[bool, bool]) -> Axis:
        scale, along = self.frame.scales[index], self.scales.axes[index]
        nodes, (lower, upper) = scale.coordinate(levels), along.limits
        nodes = np.concatenate(
            ([lower] * closed[0], nodes[(nodes > lower) & (nodes < upper)], [upper] * closed[1])
        )
        inset = len(nodes) // (tuning.LEAST_BY_HAND - 1)
        undisturbed = -math.inf if closed[0] else nodes[inset], math.inf if closed[1] else nodes[-1 - inset]
        self.trusted[self.frame.names[index]] = float(scale.state(nodes[0])), float(scale.state(nodes[-1]))
        self._domain.hulls[index] = along.start, along.start
        return Axis(nodes[thinned(len(nodes), tuning.BY_HAND[-1])], closed, undisturbed, given=nodes)
