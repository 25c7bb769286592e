"""The value of a second stream at a point."""

import weakref
from typing import Any

from fdsolve.arrays import Array, typical_size
from fdsolve.discrete.solution import GridSolution, Regularity
from fdsolve.functionals.model_reader import ModelReader
from fdsolve.functionals.reader import Point, Reader, Sample
from fdsolve.functionals.values import ValueAt
from fdsolve.model.quantities import Expected
from fdsolve.model.state import Stages
from fdsolve.model.streams import Stream


class StreamReader(ModelReader):
    """The `solution` of a `stream`, on the grid of its `owner`, whose earlier stages it reads."""

    def __init__(self, stream: Stream, solution: GridSolution, owner: ModelReader) -> None:
        super().__init__(stream, owner.mesh)
        self.stream, self._solution, self._owner = stream, solution, weakref.proxy(owner)

    @property
    def solution(self) -> GridSolution:
        return self._solution

    @property
    def stages(self) -> Stages:
        return self._owner.stages

    def payoff(self, mode: str, point: Point) -> None:
        """Nobody chooses by it."""


class ExpectedAt(ValueAt):
    """The holder's value loses the square of the error in a boundary, but this moves with that error.

    It `ripples` where a single boundary sweeps past the nodes.
    """

    grid_dependent, smooth = True, False

    def __init__(self, expected: Expected, *place: Any, ripples: bool) -> None:
        super().__init__(*place)
        self.expected, self.ripples = expected, ripples

    def at(self, reader: Any, point: Point) -> Sample:
        return reader.stream(self.expected).value(self.mode, point)

    def regularity(self, root: Reader) -> Regularity:
        own = super().regularity(root)
        return own if own in ("carried", "corrected") else "rough"

    def bounded(self, root: Reader, values: Array) -> Array:
        return values

    def scale(self, root: Any) -> float:
        solution = root.upstream(self.stage).stream(self.expected).solution
        return max(solution.scale, *(typical_size(snapshot.values) for snapshot in solution.modes.values()))
