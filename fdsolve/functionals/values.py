"""The value, its derivatives, and other functions at a point."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve.arrays import Array, parts_of, typical_size
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.errors import InputError
from fdsolve.functionals.functional import AtPoint
from fdsolve.functionals.reader import Point, Reader, Sample
from fdsolve.model.state import Function, evaluate

if TYPE_CHECKING:
    from fdsolve.functionals.model_reader import ModelReader


class ValueAt(AtPoint):
    smooth = True

    def at(self, reader: Reader, point: Point) -> Sample:
        return reader.value(self.mode, point)

    def bounded(self, root: Reader, values: Array) -> Array:
        return root.upstream(self.stage).at_least_payoff(self.mode, self.point_on(root), values)

    def scale(self, root: "ModelReader") -> float:
        reader = root.upstream(self.stage)
        solution, scales = reader.solution, reader.mesh.scales
        ends = (
            z.searchsorted(s.near).tolist() for z, s in zip(solution.grid.nodes, scales.axes, strict=True)
        )
        near, snapshot = (
            tuple(slice(max(first - 1, 0), last + 1) for first, last in ends),
            solution.modes[self.mode],
        )
        # The scales cannot size a payoff that comes from another stage.
        data = scales.size or (0.0 if snapshot.payoff is None else typical_size(snapshot.payoff[near]))
        return max(typical_size(snapshot.values[near]), data)


def value_beside(functional: AtPoint) -> ValueAt:
    """The value at the same point."""
    return ValueAt(functional.point, functional.mode, stage=functional.stage)


class DerivativeAt(AtPoint):
    """The derivative of that `degree`."""

    def __init__(self, degree: int, *place: Any) -> None:
        super().__init__(*place)
        self.degree, self.grid_dependent = degree, degree > 1

    def at(self, reader: Reader, point: Point) -> Sample:
        return reader.derivative(self.mode, point, self.axis, self.degree)

    def scale(self, root: "ModelReader") -> float:
        length = root.upstream(self.stage).mesh.scales.length(self.axis)
        return value_beside(self).scale(root) / length**self.degree


class FieldAt(AtPoint):
    smooth = True

    def __init__(self, function: Function, *place: Any) -> None:
        super().__init__(*place)
        self._function = function

    def at(self, reader: "ModelReader", point: Point) -> Sample:
        x = reader.x({name: np.array([level]) for name, level in point.items()}, self.mode)
        return Sample(float(np.ravel(evaluate(self._function, x, "the function of Field"))[0]))


class ControlAt(AtPoint):
    """The control of that `name`, which may be left out if there is only one."""

    def __init__(self, name: str | None, *place: Any) -> None:
        super().__init__(*place)
        self._name = name

    def at(self, reader: "ModelReader", point: Point) -> Sample:
        grid, control = reader.solution.grid, reader.solution.modes[self.mode].control
        if control is None:
            raise InputError("BestControl needs an fd.Control in decisions(): add one.")
        member = reader.stage.choices.control.member(self._name)
        chosen = float(
            interpolate(grid, parts_of(control)[member.name], inside(grid, grid.frame.coordinates(point)))
        )
        return Sample(min(member._ranked, key=lambda value: abs(value - chosen), default=chosen))
