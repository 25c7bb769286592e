"""A stage's functions as `Data` on one grid."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.data import Data, Item
from fdsolve.discrete.grid import Grid
from fdsolve.discretise.smoothing import cell_means
from fdsolve.model.decisions import Decision
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import State, evaluate, reads

UpstreamValues = Callable[[str, Mapping[str, Any]], Array]  # of a named stage, at some states


class Sampler(NamedTuple):
    """Evaluates one mode of a stage on a grid. The stage's functions change abruptly on `dates`.

    A function can depend on the time or the control only by reading it from `x`, which notes that.
    """

    stage: Stage
    mode: Mode
    grid: Grid
    refinement: int
    upstream: UpstreamValues
    required_nodes: Sequence[float] = ()
    dates: Sequence[float] = ()
    corrected: Sequence[int] = ()
    transports: bool = False

    def x(self, t: float, control: Any = None, states: Mapping[str, Array] | None = None) -> State:
        states = states or self.grid.states_at(t)
        return State(states, t=t, mode=self.mode, control=control, upstream=self.upstream)

    def data(
        self, compute: Callable[[State], Item], inputs: Sequence[Data[Any]] = (), reads_states: bool = True
    ) -> Data[Item]:
        """`compute` of the nodes, which may use other data as `inputs`."""
        moving = reads_states and any(self.grid.frame.velocity)  # then the states change with time

        def sample(t: float, control: Any) -> tuple[Item, bool, bool]:
            item = compute(x := self.x(t, control))
            uniform = isinstance(item, np.ndarray) and not item.ndim
            timed = reads(x, "t") or (moving and not uniform) or any(data.varies(t) for data in inputs)
            return item, timed and not self.stage.perpetual, reads(x, "control")

        return Data(self.grid.shape, sample, self.stage.choices.control is not None and self._few_controls())

    def field(self, decision: Decision, name: str, factor: float = 1.0) -> Data[Array]:
        """A number or a function of a decision, times `factor`."""
        function, label = getattr(decision, name), decision._label(name)
        return self.data(lambda x: np.asarray(factor * evaluate(function, x, label)))

    def whole(self, values: Array) -> Array:
        return filled(values, self.grid.shape)

    def payoff(self) -> Data[Array]:
        return self.data(lambda x: self.whole(self.stage.payoff(x)))

    def flow(self) -> Data[Array]:
        def averaged(x: State) -> Array:
            values = self.stage.flow(x) if self.stage.has_flow else np.zeros(())
            if reads(x, "control") or reads(x, "upstream") or not values.ndim:
                return values
            return self._cell_means(self.stage.flow, values, x._t, sharp=True)

        return self.data(averaged)

    def terminal(self, payoff: Data[Array] | None) -> Data[Array]:
        """The values at the horizon, whatever the time asked for."""
        stage = self.stage

        def sample(*_: Any) -> tuple[Array, bool, bool]:
            if payoff and not stage.has_terminal:
                values = np.maximum(payoff.at(stage.horizon), 0.0)
            else:
                values = self.whole(stage.terminal(self.x(stage.horizon)))
            return (
                self._cell_means(stage.terminal, values, stage.horizon) if stage.horizon else values,
                False,
                False,
            )

        return Data(self.grid.shape, sample)

    def _cell_means(
        self, function: Callable[[State], Array], values: Array, t: float, sharp: bool = False
    ) -> Array:
        def at(states: Mapping[str, Array]) -> Array:
            return function(self.x(t, None, states))

        return cell_means(self.grid, self.whole(values), at, t, self.required_nodes, sharp)

    def _few_controls(self) -> bool:
        values = getattr(self.stage.choices.control, "values", None)
        return values is not None and (
            len(values) <= 4 or len(values) * self.grid.size <= tuning.MOST_KEPT_NODES
        )
