"""How far a mesh reaches, and the part of it in which results are trusted."""

import math
from collections.abc import Sequence

import numpy as np

from fdsolve.discrete.coordinates import combine
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import MeshSpec
from fdsolve.tuning import DOMAIN


class Domain:
    """Round the `anchors` of each axis, which are in grid coordinates. `hulls` are their ranges.

    `trusted` is a box of the user's states.
    """

    def __init__(self, scales: ProblemScales, spec: MeshSpec, anchors: Sequence[Sequence[float]]) -> None:
        self._scales, self._spec, self._frame = scales, spec, scales.frame
        self.hulls = [(min(levels), max(levels)) for levels in anchors]
        if len(anchors) == 1 and (spec.frame.sought or scales.stage.perpetual):  # a boundary lies near these
            (along,), nearby = scales.axes, DOMAIN.felt_kinks * scales.axes[0].far_reach
            felt = [
                *anchors[0],
                *(z for z in along.kinks + along.break_even if abs(z - along.start) < nearby),
            ]
            self.hulls = [(min(felt), max(felt))]
        self.trusted: dict[str, tuple[float, float]] = {}
        self._needed = self._trust(anchors)

    def end(self, axis: int, side: int) -> tuple[float, float]:
        """On an open side: the end of the refined nodes, and of the range that this end does not disturb."""
        along, spec, dimension = self._scales.axes[axis], self._spec, len(self.hulls)
        origin, direction = self.hulls[axis][side], 2 * side - 1
        exponent = DOMAIN.margin[dimension] - math.log(spec.rtol)
        reach = self._reach(axis, side, exponent, DOMAIN.longest[dimension])
        if dimension > 1 and self._scales.stage.perpetual:  # in 1D the edge itself allows for growth
            decay = max(1 - along.flow_growth[side] * reach / exponent, DOMAIN.least_decay)
            controlled = DOMAIN.controlled * along.spread * (along.unbounded_control and not along.noisy)
            reach = max(reach, min(reach / decay, DOMAIN.longest_growing), controlled)
        inner = max(direction * (self._needed[axis][side] - origin), 0.0)
        reach = max(reach, inner + DOMAIN.disturbed * reach, along.least_reach[side]) * spec.widening.get(
            (self._frame.names[axis], side), 1.0
        )
        end = self.bounded(axis, side, origin + direction * reach)
        return end, origin + direction * max(inner, (1 - DOMAIN.disturbed) * abs(end - origin))

    def far_nodes(self, axis: int, side: int, end: float, further: float = 1.0) -> tuple[float, ...]:
        """Sparse nodes from the `end` of the refined ones out to the far reach, or `further` times that."""
        rule, near = DOMAIN.far_nodes, abs(end - self.hulls[axis][side])
        wanted = further * max(self._scales.axes[axis].far_reach, rule.beyond * near)
        return self._sparse(axis, side, near, wanted, rule.ratio[self._frame.scales[axis].kind == "linear"])

    def outlook(self, axis: int, side: int, end: float) -> tuple[float, ...]:
        """Sparse nodes beyond `end`, close enough together to show a gain from steering a state there."""
        rule, near, linear = (
            DOMAIN.outlook,
            abs(end - self.hulls[axis][side]),
            self._frame.scales[axis].kind == "linear",
        )
        wanted = near * rule.linear if linear else near + rule.log
        return self._sparse(axis, side, near, wanted, rule.ratio[linear])

    def _sparse(self, axis: int, side: int, near: float, wanted: float, ratio: float) -> tuple[float, ...]:
        origin, direction = self.hulls[axis][side], 2 * side - 1
        far = abs(self.bounded(axis, side, origin + direction * wanted) - origin)
        if not far > DOMAIN.least_gain * near > 0:
            return ()
        count = max(math.ceil(math.log(far / near) / math.log(ratio)), 3)
        nodes = tuple(origin + direction * near * (far / near) ** (k / count) for k in range(1, count + 1))
        return nodes[::direction]

    def bounded(self, axis: int, side: int, end: float) -> float:
        """`end`, pulled in to where the states and the data can be represented."""
        along = self._scales.axes[axis]
        furthest = math.inf if self._frame.scales[axis].kind == "linear" else DOMAIN.furthest_log
        finite = along.finite
        if abs(finite[side] - along.start) < DOMAIN.own_fault * along.spread:
            finite = [-math.inf, math.inf]
        return min(end, furthest, finite[1]) if side else max(end, -furthest, finite[0])

    def _reach(self, axis: int, side: int, exponent: float, longest_log: float) -> float:
        along = self._scales.axes[axis]
        longest = (
            DOMAIN.longest_linear * along.spread if self._frame.scales[axis].kind == "linear" else longest_log
        )
        least = (
            along.spread
            * min(DOMAIN.least_rate * exponent, DOMAIN.least)
            * (DOMAIN.upwind if along.advective else 1)
        )
        return min(max(along.distance(self.hulls[axis][side], side, exponent), least), longest)

    def _trust(self, anchors: Sequence[Sequence[float]]) -> list[tuple[float, float]]:
        """Set `trusted`, and return the range that it and the spec's `cover` need along each grid axis."""
        frame, stage, dimension = self._frame, self._scales.stage, len(anchors)
        exponent, longest = DOMAIN.trusted[dimension], DOMAIN.longest_trusted[dimension]
        spans = [
            [(2 * side - 1) * self._reach(axis, side, exponent, longest) for side in (0, 1)]
            for axis in range(dimension)
        ]
        if frame.sheared:  # each state's own spread is the root of a sum of squares
            anchors = [y.tolist() for y in combine(frame.unshear, list(np.array(anchors)))]
            radii = np.sqrt(np.square(frame.unshear) @ np.square(np.abs(spans).max(axis=1)))
            spans = [[-radius, radius] for radius in radii]
        boxes = []
        for axis, (name, scale) in enumerate(zip(frame.names, frame.scales, strict=True)):
            limits = self._scales.axes[axis].limits
            ends = [min(anchors[axis]) + spans[axis][0], max(anchors[axis]) + spans[axis][1]]
            for side, steered in enumerate(self._scales.axes[axis].steered):  # all the way to a bound
                ends[side] = limits[side] if steered and math.isfinite(limits[side]) else ends[side]
            ends = [self.bounded(axis, side, min(max(ends[side], limits[0]), limits[1])) for side in (0, 1)]
            lower, upper = (
                stage.limits(axis)[s] if ends[s] == limits[s] else float(scale.state(ends[s])) for s in (0, 1)
            )
            if scale.kind == "log" and limits[0] == -math.inf and name in self._scales.dynamics.zeros:
                lower, ends[0] = 0.0, min(ends[0], math.log(DOMAIN.zero * self._spec.rtol))
            self.trusted[name] = lower, upper
            if name in self._spec.cover:
                first, last = scale.coordinate(np.array(self._spec.cover[name]))
                ends = [
                    min(ends[0], max(first, -DOMAIN.furthest_log) if scale.kind == "log" else first),
                    max(ends[1], last),
                ]
            boxes.append(ends)
        if not frame.sheared:
            return [(lower, upper) for lower, upper in boxes]
        corners = combine(frame.shear, np.meshgrid(*boxes, sparse=True, indexing="ij"))
        return [(float(z.min()), float(z.max())) for z in corners]
