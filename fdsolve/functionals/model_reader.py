"""Reading one grid with the problem's own functions at hand."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.interpolate import inside, interpolate
from fdsolve.errors import InputError
from fdsolve.functionals.reader import Payoff, Point, Reader, Sample
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.conditions import Slope, Value
from fdsolve.model.stage import Stage
from fdsolve.model.state import Stages, State, evaluate, reads


class ModelReader(Reader):
    """The payoff is exact, and beyond a real edge the value continues as the edge's condition says.

    The solution is that of the date `t`.
    """

    def __init__(self, stage: Stage, mesh: MeshFamily, t: float = 0.0) -> None:
        super().__init__(stage.sign)
        self.stage, self.mesh, self._t = stage, mesh, t

    def x(self, states: Point, mode: str, t: float | None = None, control: Any = None) -> State:
        """The argument for one of the stage's functions, with upstream values of the same refinement."""
        t = self._t if t is None else t
        return State(states, t=t, mode=mode, control=control, upstream=self.stages)

    def has_solved(self, name: str) -> bool:
        """Whether that earlier stage has been read."""
        raise NotImplementedError

    @property
    def stages(self) -> Stages:
        return Stages(self._read_stage)

    def _read_stage(self, name: str, x: State) -> Array:
        theirs = self.stage.stage(name).names
        if len(theirs) == len(x._states) == 1 and theirs[0] not in x._states:
            raise InputError(
                f"The upstream stage {name!r} has the state {theirs[0]!r}, and its reader "
                f"{self.stage.names[0]!r}. Give them one name, or use fd.Upstream(...) for a single number."
            )
        if self.stage.upstream[name].choices.regimes:
            x._read.add("mode")
        if name in self.stage.dated:
            return self.dated(name, x.t, x._states, x._mode or "")
        return self.upstream(name).read_by(x._mode or "", x._states)

    def dated(self, name: str, t: Any, states: Point, mode: str) -> Array:
        """The values of a stage that depends on the date `t` at which it is read."""
        raise NotImplementedError

    def read_by(self, reader: str, states: Point) -> Array:
        """The values that a later stage reads at its `states`, when it is in the mode `reader`."""
        stage, solution, mode = self.stage, self.solution, self.stage.choices.read_from(reader)
        grid, values = solution.grid, solution.modes[mode].values
        if states is grid.states:
            return values.copy()

        def between_nodes(point: Point) -> Sample:
            z = inside(grid, grid.frame.coordinates(point))
            return Sample(interpolate(grid, values, z, breaks=solution.kinks))

        point = {shared: states.get(shared, stage.today[shared]) for shared in stage.names}
        return self._continued(mode, point, between_nodes).value

    def payoff(self, mode: str, point: Point) -> Payoff | None:
        if not (self.stage.choices.modes[mode].may_stop and self.stops_for_payoff(mode)):
            return None
        arrays = np.broadcast_arrays(*(np.asarray(levels, dtype=float) for levels in point.values()))
        x = self.x(dict(zip(point, map(np.atleast_1d, arrays), strict=True)), mode)
        payoff = self.stage.signed(self.stage.payoff(x)) + np.zeros(arrays[0].shape or 1)
        return Payoff(payoff.reshape(arrays[0].shape), solved=reads(x, "upstream"))

    def value(self, mode: str, point: Point) -> Sample:
        return self._continued(mode, point, lambda within: Reader.value(self, mode, within))

    def at_least_payoff(self, mode: str, point: Point, values: Array) -> Array:
        if not self.stage.has_barrier:
            return super().at_least_payoff(mode, point, values)
        within = self._within(point)
        beyond = sum(within[name] != point[name] for name in within)
        return np.where(beyond, values, super().at_least_payoff(mode, within, values))

    def derivative(self, mode: str, point: Point, axis: int, order: int) -> Sample:
        """Beyond a real edge the value is the condition's own function, which is differenced."""
        stage, name = self.stage, self.stage.names[axis]
        beyond: Any = False
        for (state, within), pair in zip(self._within(point).items(), stage.conditions, strict=True):
            for outside, condition in zip((point[state] < within, point[state] > within), pair, strict=True):
                beyond = beyond | (outside & isinstance(condition, Value | Slope))
        if not np.all(beyond):
            return super().derivative(mode, point, axis, order)

        def difference(step: float) -> float:
            below, here, above = self.value(
                mode, {**point, name: point[name] + step * np.arange(-1, 2)}
            ).value
            return float((above - below) / (2 * step) if order == 1 else (above - 2 * here + below) / step**2)

        step = tuning.DIFFERENCE_STEP * (abs(point[name]) or 1.0)
        return Sample(difference(step), abs(difference(step) - difference(2 * step)))

    def _within(self, point: Point) -> Point:
        stage = self.stage
        if not stage.has_barrier:
            return {name: point[name] for name in stage.names}
        return {name: np.clip(point[name], *stage.limits(axis)) for axis, name in enumerate(stage.names)}

    def _continued(self, mode: str, point: Point, read: Callable[[Point], Sample]) -> Sample:
        """`read` inside the stage's real edges, continued beyond them as their conditions say."""
        stage = self.stage
        if not stage.has_barrier:
            return read(point)
        found = read(within := self._within(point))
        values = found.value
        for name, pair in zip(stage.names, stage.conditions, strict=True):
            for side, condition in enumerate(pair):
                beyond = (point[name] - within[name]) * (2 * side - 1) > 0
                if not np.any(beyond):
                    continue
                if isinstance(condition, Value):
                    given = evaluate(condition.value, self.x(point, mode), "value of Value", finite=False)  # type: ignore[arg-type]
                elif isinstance(condition, Slope):
                    slope = evaluate(condition.slope, self.x(within, mode), "slope of Slope")  # type: ignore[arg-type]
                    given = values + slope * (point[name] - within[name])
                else:
                    given = read({**within, name: point[name]}).value
                values = np.where(beyond, given, values)
        return found._replace(value=values)
