"""The row that closes each end of each axis."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import Grid, part
from fdsolve.discrete.kernels import ABSORBING, FAR, LINEAR, SLOPE
from fdsolve.discrete.stencil import Coefficients, EdgeRow
from fdsolve.discretise.jumps import JumpLine
from fdsolve.errors import InputError
from fdsolve.mesh.steering import reads_control
from fdsolve.model.conditions import Equation, Linear, Slope, Value
from fdsolve.model.processes import Diffusion
from fdsolve.model.stage import Stage
from fdsolve.model.streams import Stream
from fdsolve.tuning import FAR_FIELD

_LAST_NODES = (slice(0, 3), slice(-1, -4, -1))
_PLAIN = EdgeRow()


def _at_end(coefficient: Any, side: int) -> float:
    """In 1D. Of a stack, it is the largest."""
    if isinstance(coefficient, float) or not coefficient.ndim:
        return float(coefficient)
    return float(coefficient[-side] if coefficient.ndim == 1 else coefficient[:, -side].max())


def _is_power(values: Sequence[float], logs: Array) -> bool:
    """Whether data on three nodes bend as a power does, by p·(p − 1), with little from a change in p.

    Others, such as K − S, would be given a curvature that they lack, and a large variance makes growth of it.
    """
    if not min(values) > 0:
        return False
    outer, inner = np.diff(np.log(values)) / np.diff(logs)
    change = 2 * (inner - outer) / (logs[2] - logs[0])
    return bool(abs(change) <= FAR_FIELD.changing_power * abs(outer * (outer - 1)))


class FarField:
    """Far out, the value is taken to grow as the data do: the `sums`, and the `gains` where positive.

    At the bounds that are `constraints`, it is for the control to keep the state inside.
    """

    def __init__(
        self, stage: Stage, grid: Grid, constraints: Sequence[tuple[int, int]], jumps: Sequence[JumpLine]
    ) -> None:
        self._stage, self._grid, self._constraints, self._jumps = stage, grid, constraints, jumps
        self._calmed = [axis for axis, _ in constraints if reads_control(stage, stage.processes[axis].sigma)]
        # A stream that is not discounted would stay on an edge for ever, going from one regime to another.
        self._undiscounted = (
            isinstance(stage, Stream) and not callable(stage.discount) and stage.discount <= 0
        )
        self.gains: list[Data[Array]] = []
        self.sums: list[Data[Array]] = []

    def add_cash(self, cash: Data[Array], dates: Sequence[float] | None, chosen: bool) -> None:
        """Cash that counts only on some `dates` is read on the last."""
        if dates:
            last = cash
            cash = Data(self._grid.shape, lambda *_: (last.at(dates[-1]), False, False))
        (self.gains if chosen else self.sums).extend([cash] * (dates != ()))

    def edges(self, found: Coefficients, jump_rates: Sequence[Array]) -> list[tuple[EdgeRow, EdgeRow]]:
        return [
            (self._edge(found, jump_rates, axis, 0), self._edge(found, jump_rates, axis, 1))
            for axis in range(len(found.drift))
        ]

    def _edge(self, found: Coefficients, jump_rates: Sequence[Array], axis: int, side: int) -> EdgeRow:
        stage, condition = self._stage, self._stage.conditions[axis][side]
        if isinstance(condition, Slope | Value):
            return EdgeRow(SLOPE) if isinstance(condition, Slope) else _PLAIN
        if math.isinf(self._grid.undisturbed_range[axis][side]):  # a real end
            if isinstance(condition, Linear):
                return EdgeRow(LINEAR)
            if isinstance(condition, Equation) or isinstance(stage.processes[axis], Diffusion):
                self._check_contained(found, axis, side)
            return _PLAIN
        rate = float(found.rate[self._grid.face(axis, side)].min() if found.rate.ndim else found.rate)
        if stage.perpetual and (rate <= 0 or self._undiscounted):
            return EdgeRow(ABSORBING)
        if len(found.drift) > 1:
            edge, a = self._across[axis][side], found.diffusion[axis]
            wild = edge.curvature > 0 and np.ptp(a) * edge.curvature * stage.horizon > FAR_FIELD.most_uneven
            return edge._replace(curvature=0.0) if wild else edge
        edge = self._growth[side]
        a, outward = _at_end(found.diffusion[0], side), _at_end((2 * side - 1) * found.drift[0], side)
        gain = max(outward, 0.0) * edge.growth + a * edge.curvature
        if self._jumps and edge.growth:  # what they bring may be made good by an inward drift
            gain += min(outward, 0.0) * edge.growth
            pairs = zip(jump_rates, self._jumps, strict=True)
            gain += sum(_at_end(jumping, side) * line.gain(side, edge) for jumping, line in pairs)
        too_fast = gain >= rate if stage.perpetual else (gain - rate) * stage.horizon > FAR_FIELD.most_growth
        return _PLAIN if too_fast else edge

    @cached_property
    def _data(self) -> list[Array]:
        t = 0.0 if self._stage.perpetual else self._stage.horizon * (1 - tuning.MOMENT)
        found = [*(np.maximum(data.at(t), 0.0) for data in self.gains), *(data.at(t) for data in self.sums)]
        return [filled(values, self._grid.shape) for values in found if values.ndim]

    @cached_property
    def _growth(self) -> list[EdgeRow]:
        """In 1D: the outward slope and the curvature, relative to the value, of the fastest-growing data."""
        edges, scale = [], self._grid.frame.scales[0]
        for side, last in enumerate(_LAST_NODES):
            best, ends = (0.0, 0.0), {tuple(values[last].tolist()) for values in self._data}
            if growing := [three for three in ends if abs(three[1]) < abs(three[0])]:
                nodes = self._grid.nodes[0][last]
                _, near, far = map(abs, scale.offset(nodes, nodes[0]).tolist())
                bend = (2 * side - 1) * float(scale.bend(nodes[0]))
            for end, inner, innermost in growing:
                slope = (1 - inner / end) / near
                curvature = (
                    2 * (slope - (inner - innermost) / end / (far - near)) / far if far > near else 0.0
                )
                curvature = curvature if curvature > FAR_FIELD.least_curvature * slope * slope else 0.0
                best = max(
                    best, (min(slope, 0.5 * (bend + math.sqrt(bend * bend + 4 * curvature))), curvature)
                )
            edges.append(EdgeRow(FAR, *best))
        return edges

    @cached_property
    def _across(self) -> list[list[EdgeRow]]:
        """In 2D and 3D: what the data on each face gain or lose by moving across it.

        If perpetual, the loss of the largest: without it, growth along the face could outrun the discount.
        Within a horizon, the change of all, if it is by one ratio and the state's drift may turn.
        """
        grid, stage = self._grid, self._stage
        edges = [[_PLAIN, _PLAIN] for _ in grid.nodes]
        for axis, nodes in enumerate(grid.nodes):
            steady = not stage.perpetual and stage.processes[axis]._constants
            for side in (0, 1) if grid.frame.scales[axis].kind == "log" and not steady else ():
                last = [-1, -2, -3] if side else [0, 1, 2]
                outer, inner, innermost = (
                    sum((abs(a[part(axis, k)]) for a in self._data), np.zeros(1)).ravel() for k in last
                )
                largest = inner.argmax()
                if not outer[largest] > 0 < inner[largest]:
                    continue
                ratio = outer[largest] / inner[largest]
                power = math.log(ratio) / (nodes[last[0]] - nodes[last[1]])
                growth, curvature = (2 * side - 1) * power, power * (power - 1)
                if stage.perpetual:
                    edges[axis][side] = EdgeRow(FAR, min(growth, 0.0), min(curvature, 0.0))
                elif abs(power) <= FAR_FIELD.most_power and np.allclose(
                    outer, ratio * inner, tuning.HAIR, 0.0
                ):
                    bent = _is_power([outer[largest], inner[largest], innermost[largest]], nodes[last])
                    edges[axis][side] = EdgeRow(FAR, growth, curvature if bent else 0.0)
        return edges

    def _check_contained(self, found: Coefficients, axis: int, side: int) -> None:
        if isinstance(found.drift[axis], float):  # it has been left out
            return
        stage, grid = self._stage, self._grid
        end, beside = grid.part(axis, -side), grid.part(axis, -2 if side else 1)
        a, b = grid.spread(found.diffusion[axis]), grid.spread(found.drift[axis])
        leaves = ((2 * side - 1) * b[end] > FAR_FIELD.no_drift * np.abs(b[beside])).any() and (
            axis,
            side,
        ) not in self._constraints
        shaken = (a[end] > FAR_FIELD.no_noise * a[beside]).any() and axis not in self._calmed
        repelled = ((1 - 2 * side) * b[end] > np.abs(b[beside]) / FAR_FIELD.no_drift).all()
        if (leaves or shaken) and not repelled:
            raise InputError(
                f"{stage.names[axis]!r} can cross its bound at {stage.limits(axis)[side]:g}, so the equation "
                "alone does not settle the value. Say in boundary() what happens there: fd.Value(v) ends the "
                "problem, fd.Slope(0) reflects."
            )
