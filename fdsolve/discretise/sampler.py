"""A stage's functions as `Data` on one grid."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.data import Data, Item
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.timeline import Timeline
from fdsolve.discretise.breaks import BreakNodes
from fdsolve.discretise.smoothing import cell_means
from fdsolve.model.decisions import Decision
from fdsolve.model.dispatch import check_maximiser, dispatched_flow
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import Stages, State, evaluate, reads

Sampled = Callable[[State], Array]


class Sampler(NamedTuple):
    """Evaluates one mode of a stage on a grid.

    A function can depend on the time or the control only by reading it from `x`, which notes that. Each
    stretch of a crowded `timeline` takes `least_steps`. `Findings` describes `rough`. One that looks to a
    `side` of the jumps reads the states at the nodes of that grid. The step along a `carried` axis finds
    kinks for itself, so terminal values are not averaged along that. No data are averaged along the
    `lattices` that have no noise.
    """

    stage: Stage
    mode: Mode
    grid: Grid
    refinement: int
    upstream: Stages
    required_nodes: Sequence[Sequence[float]]
    timeline: Timeline
    least_steps: int
    breaks: BreakNodes | None
    rough: frozenset[str]
    carried: int | None = None
    lattices: tuple[int, ...] = ()
    side: Grid | None = None

    def x(self, t: Any, control: Any = None, states: Mapping[str, Array] | None = None) -> State:
        states, t = states or (self.side or self.grid).states_at(t), self.timeline.read_at(t)
        return State(states, t=t, mode=self.mode, control=control, upstream=self.upstream)

    def data(
        self,
        compute: Callable[[State], Item],
        inputs: Sequence[Data[Any]] = (),
        reads_states: bool = True,
        together: bool = False,
    ) -> Data[Item]:
        """`compute` of the nodes, which may use other data as `inputs`, or take many times `together`."""
        moving = reads_states and any(self.grid.frame.velocity)  # then the states change with time

        def sample(t: Any, control: Any) -> tuple[Item, bool, bool]:
            item = compute(x := self.x(t, control))
            uniform = isinstance(item, np.ndarray) and not item.ndim
            timed = reads(x, "t") or (moving and not uniform) or any(data.varies(t) for data in inputs)
            return item, timed and self.stage.span < math.inf, reads(x, "control")

        return Data(self.grid.shape, sample, self._few_controls(), together and not moving, inputs)

    def field(self, decision: Decision, name: str, factor: float = 1.0, upper: bool = False) -> Data[Array]:
        """A number or a function of a decision, times `factor`. Cash is an obstacle, maybe `upper`."""
        function, label = getattr(decision, name), decision._label(name)

        def compute(x: State) -> Array:
            return np.asarray(factor * evaluate(function, x, label))

        cash = name in decision._cash and callable(function)
        return self.data(partial(self._obstacle, compute, upper=upper) if cash else compute, together=True)

    def sides(self) -> list["Sampler"]:
        """Just below the nodes on which the data jump, and just above."""
        return [self._replace(breaks=None, side=side) for side in self.breaks.sides] if self.breaks else []

    def lump(self, decision: Decision, name: str, factor: float) -> Data[Array]:
        """Cash that is paid on a date whatever is done. After today it is averaged as a terminal value is."""
        function, label = getattr(decision, name), decision._label(name)

        def compute(x: State) -> Array:
            return np.asarray(factor * evaluate(function, x, label))

        def averaged(x: State) -> Array:
            values = compute(x)
            return self._cell_means(compute, values, x, at_end=True, closely=True) if values.ndim else values

        today, later = self.data(compute), self.data(averaged)
        return Data(self.grid.shape, lambda t, _: ((later if t else today).at(t), True, False))

    def whole(self, values: Array) -> Array:
        """On all the nodes, and at all the times if there are many."""
        return filled(values, (*values.shape[: -len(self.grid.shape)], *self.grid.shape))

    def payoff(self) -> Data[Array]:
        return self.data(lambda x: self.whole(self._obstacle(self.stage.payoff, x)), together=True)

    def term(self, compute: Sampled, x: State, values: Array) -> Array:
        """The `values` of a term of the equation from `compute`, put right where they jump on a node."""
        return self.breaks.blended(compute, x, values) if self.breaks and values.ndim else values

    def flow(self) -> Data[Array]:
        """Under no control in particular, it is the most that any brings."""
        stage = self.stage

        def is_free(x: State) -> bool:
            return x._control is None and bool(stage.choices.control)

        def flow(x: State) -> Array:
            return dispatched_flow(stage, x) if is_free(x) else stage.flow(x)

        def averaged(x: State) -> Array:
            if is_free(x):
                check_maximiser(stage, x)
            values = flow(x) if stage.has_flow else np.zeros(())
            steered, rough = reads(x, "control") and x._control is not None, "flow" in self.rough
            if values.ndim and (rough or not (steered or reads(x, "upstream"))):
                once = rough and not (reads(x, "t") or steered)  # so that it can be afforded
                closely = once or (rough and len(self.grid.shape) == 1)
                values = self._cell_means(flow, values, x, sharp=not rough, everywhere=once, closely=closely)
            return self.term(flow, x, values)

        return self.data(averaged, together=True)

    def terminal(self, payoff: Data[Array] | None) -> Data[Array]:
        """The values at the horizon, whatever the time asked for."""
        stage = self.stage

        def sample(*_: Any) -> tuple[Array, bool, bool]:
            x = self.x(stage.horizon)
            if payoff and not stage.has_terminal and stage.horizon:
                values = np.maximum(payoff.at(stage.horizon), 0.0)
            else:
                values = self.whole(stage.terminal(x))
            if stage.horizon:
                rough = "terminal" in self.rough
                values = self._cell_means(
                    stage.terminal, values, x, at_end=True, everywhere=rough, closely=rough
                )
            return values, False, False

        return Data(self.grid.shape, sample)

    def _obstacle(self, compute: Sampled, x: State, upper: bool = False) -> Array:
        """On a jump, whoever acts can wait for the better side, which noise reaches at once."""
        limits = self.breaks.limits(compute, x) if self.breaks else []
        return reduce(np.minimum if upper else np.maximum, limits, compute(x))

    def _cell_means(
        self, function: Sampled, values: Array, x: State, at_end: bool = False, **options: bool
    ) -> Array:
        values = self.whole(values)

        def at(states: Mapping[str, Array], t: Any, cells: Array) -> Array:
            control = x._control
            if np.ndim(control):
                control = np.broadcast_to(control, values.shape).flat[cells][:, None]
            return function(self.x(t, control, states))

        known = self.required_nodes if len(self.grid.shape) == 1 or at_end else ()
        grid, carried = self.grid, (self.carried,) if at_end and self.carried is not None else ()
        if exact := (*self.lattices, *carried):
            grid = replace(grid, levelled=(*grid.levelled, *exact))
            known = [() if axis in exact else nodes for axis, nodes in enumerate(known)]
        return cell_means(grid, values, at, x._t, known, **options)

    def _few_controls(self) -> bool:
        count = len(self.stage.choices.listed_controls)
        return count > 0 and (count <= 4 or count * self.grid.size <= tuning.MOST_KEPT_NODES)
