"""A stage's functions as arrays on one grid."""

import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from fdsolve.arrays import Array, filled
from fdsolve.discrete.grid import Grid, face
from fdsolve.discrete.stencil import Generator, shifted
from fdsolve.discretise.far_field import FarField
from fdsolve.discretise.smoothing import cell_means
from fdsolve.errors import InputError
from fdsolve.mesh.dynamics import Dynamics
from fdsolve.model.conditions import Condition, Slope, Value
from fdsolve.model.decisions import Transition
from fdsolve.model.stage import Mode
from fdsolve.model.state import Coefficient, State, evaluate, moved, reads

Reader = Callable[[str, Mapping[str, Any]], Array]
_MOST_KEPT_NODES = 2_000_000  # over all the values of a control
Result = TypeVar("Result")


class Sampler:
    """Evaluates a stage on a grid, and keeps whatever does not depend on time or on the control.

    What is kept is returned as the same object each time, so `is` tells whether something varies.
    """

    def __init__(
        self, dynamics: Dynamics, grid: Grid, upstream: Reader, required_nodes: Sequence[float] = ()
    ) -> None:
        self.dynamics, self.stage, self.grid = dynamics, dynamics.stage, grid
        self._upstream, self._pins = upstream, required_nodes
        self._moving = any(grid.frame.velocity)
        control = self.stage.choices.control
        count = 0 if control is None or control.values is None else len(control.values)
        self._keeps_controls = count <= 4 or count * grid.size <= _MOST_KEPT_NODES
        self._far_field = FarField(self.stage, grid, partial(Sampler._far_data, weakref.proxy(self)))
        self._kept: dict[Hashable, Any] = {}

    def x(
        self, mode: Mode, t: float, control: Any = None, states: Mapping[str, Array] | None = None
    ) -> State:
        states = states or self.grid.states_at(t)
        return State(states, t=t, mode=mode, control=control, upstream=self._upstream)

    def sample(self, function: Coefficient, label: str, mode: Mode, t: float) -> Array:
        """Any function of the declaration, as it is."""
        return self._keep((label, id(function), mode), mode, t, None, lambda x: evaluate(function, x, label))

    def payoff(self, mode: Mode, t: float) -> Array:
        return self._keep(("payoff", mode), mode, t, None, lambda x: self._whole(self.stage.payoff(x)))

    def flow(self, mode: Mode, t: float, control: Any = None) -> Array:
        def averaged(x: State) -> Array:
            values = self.stage.flow(x) if self.stage.has_flow else np.zeros(())
            if reads(x, "control") or reads(x, "upstream") or not values.ndim:
                return values
            return cell_means(
                self.grid,
                self._whole(values),
                lambda states: self.stage.flow(self.x(mode, t, None, states)),
                t,
                self._pins,
                sharp=True,
            )

        return self._keep(("flow", mode), mode, t, control, averaged)

    def terminal(self, mode: Mode) -> Array:
        stage, key = self.stage, ("terminal", mode)
        if key not in self._kept:
            if stage.has_payoff and not stage.has_terminal:
                values = np.maximum(self.payoff(mode, stage.horizon), 0.0)
            else:
                values = self._whole(stage.terminal(self.x(mode, stage.horizon)))
            if stage.horizon > 0:
                values = cell_means(
                    self.grid,
                    values,
                    lambda states: stage.terminal(self.x(mode, stage.horizon, None, states)),
                    stage.horizon,
                    self._pins,
                )
            self._kept[key] = values
        return self._kept[key]

    def intensity(self, transition: Transition, t: float) -> Array:
        rates = self.sample(transition.rate, "rate of Transition", transition.source, t)
        if (rates < 0).any():
            raise InputError(
                f"rate of Transition from {transition.source!r} is negative somewhere: keep it >= 0."
            )
        return rates

    def generator(self, mode: Mode, t: float, control: Any = None, *, chance: bool = True) -> Generator:
        """The operator in one mode. With `chance`, the rate of leaving the mode adds to the discount."""
        choices = self.stage.choices.modes[mode]

        def build(x: State) -> Generator:
            found = self.dynamics.coefficients(self.grid.mesh, x)
            for transition in choices.transitions * chance:
                found.rate = found.rate + evaluate(transition.rate, x, "rate of Transition")
            given = self._given_edges
            if chance and choices.stop and choices.stop.when:
                rule = self._whole(evaluate(choices.stop.when, x, "when of Stop"))
                given = rule if given is None else np.where(given >= 0, 0.0, rule)
            return Generator(self.grid, found, self._far_field.edges(found), given)

        steady = all(self.dynamics.constant) and not (callable(self.stage.discount) or choices.transitions)
        key = ("generator", mode, chance)
        return self._keep(key, mode, t, control, build, steady and not (choices.stop and choices.stop.when))

    def given_values(self, mode: Mode, t: float) -> Array:
        """The value at the nodes where it is given. Next to them it holds what stopping would pay."""
        stage, choices = self.stage, self.stage.choices.modes[mode]

        def collect(x: State) -> Array:
            values = self._whole(stage.payoff(x)).copy() if choices.stop else np.zeros(self.grid.shape)
            for axis, side, condition in self._conditions(Value):
                end = face(axis, side)
                edge = stage.signed(self._on_face(condition.value, x, end, "value of Value"))
                values[end] = np.maximum(values[end], edge) if choices.stops_freely else edge
            return values

        return self._keep(("given", mode), mode, t, None, collect)

    def forcing(self, generator: Generator, mode: Mode, t: float, control: Any = None) -> Array:
        """The flow, and what given values and slopes at the edges add to it."""
        flow, stencil = self.flow(mode, t, control), generator.stencil
        if not (stencil.links or stencil.slope_weights):
            return flow
        given = self.given_values(mode, t) if stencil.links else None
        slopes = self._keep(("slopes", mode), mode, t, None, self._slopes)
        inputs, last = (generator, flow, given, slopes), self._kept.get(("forcing", mode))
        if last is None or any(new is not old for new, old in zip(inputs, last[0], strict=True)):
            total = self._whole(flow).copy()
            for offset, weight, fraction in stencil.links:
                assert given is not None
                total += weight * (given + fraction * (shifted(given, offset) - given))
            for (axis, side), weight in stencil.slope_weights.items():
                total[face(axis, side)] += weight * slopes[axis, side]
                total[face(axis, side)] += generator.cross_flow(axis, side, slopes[axis, side])
            last = self._kept["forcing", mode] = inputs, total
        return last[1]

    def rows(self, times: Sequence[float], sample: Callable[[float], Array]) -> Array:
        """`sample` as a flat row for each of `times`, or as one row if it does not change."""
        arrays, shape = [sample(times[0])], self.grid.shape
        if len(times) > 1 and (second := sample(times[1])) is not arrays[0]:
            arrays += [second, *map(sample, times[2:])]
        if len(arrays) == 1 and arrays[0].shape == shape and arrays[0].flags.carray:
            return arrays[0].reshape(1, -1)
        rows = np.empty((len(arrays), *shape))
        for row, array in zip(rows, arrays, strict=True):
            row[...] = array
        return rows.reshape(len(arrays), -1)

    def _keep(
        self,
        key: Hashable,
        mode: Mode,
        t: float,
        control: Any,
        compute: Callable[[State], Result],
        steady: bool = False,
    ) -> Result:
        """In a moving frame the states change with time, so only what is `steady`, or a scalar, is kept."""
        if key in self._kept:
            return self._kept[key]
        listed = self._keeps_controls and control is not None and not np.ndim(control)
        if listed and (key, control) in self._kept:
            return self._kept[key, control]
        x = self.x(mode, t, control)
        result = compute(x)
        steady = steady or not self._moving or (isinstance(result, np.ndarray) and not result.ndim)
        if steady and not reads(x, "t") and (listed or not reads(x, "control")):
            self._kept[(key, control) if reads(x, "control") else key] = result
        return result

    def _whole(self, values: Array) -> Array:
        return filled(values, self.grid.shape)

    def _conditions(self, kind: type[Condition]) -> list[tuple[int, int, Any]]:
        return [
            (axis, side, condition)
            for axis, pair in enumerate(self.stage.conditions)
            for side, condition in enumerate(pair)
            if isinstance(condition, kind)
        ]

    @staticmethod
    def _on_face(function: Coefficient, x: State, end: tuple[Any, ...], label: str) -> Array:
        return evaluate(function, moved(x, {name: v[end] for name, v in x._states.items()}), label)

    def _slopes(self, x: State) -> dict[tuple[int, int], Array]:
        return {
            (axis, side): self.stage.signed(
                self._on_face(condition.slope, x, face(axis, side), "slope of Slope")
            )
            * self.grid.frame.scales[axis].slope(self.grid.nodes[axis][-side])
            for axis, side, condition in self._conditions(Slope)
        }

    @cached_property
    def _given_edges(self) -> Array | None:
        given = None
        for axis, side, _ in self._conditions(Value):
            margin = np.full(self.grid.shape[axis], -1.0)
            margin[-side] = 0.0
            given = (
                self.grid.along(axis, margin)
                if given is None
                else np.maximum(given, self.grid.along(axis, margin))
            )
        return given

    def _far_data(self) -> Iterator[Array]:
        stage = self.stage
        t = 0.0 if stage.perpetual else stage.horizon
        for mode, choices in stage.choices.modes.items():
            if choices.stop:
                yield np.maximum(self.payoff(mode, t), 0.0)
            if stage.has_flow and not stage.choices.control:
                flow = self.flow(mode, t)
                yield self._whole(flow) if flow.ndim else flow
            if not stage.perpetual:
                yield self.terminal(mode)
