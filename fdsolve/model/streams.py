"""A second stream of cash, declared as a stage of its own that moves as the first does."""

import dataclasses
from functools import partial

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.conditions import Condition, Slope, Value
from fdsolve.model.quantities import Expected
from fdsolve.model.stage import Stage
from fdsolve.model.state import State, evaluate
from fdsolve.tuning import SAME_LEVEL


class Stream(Stage):
    """The states, modes and edges of its `owner`, with the cash and the discount of what is `expected`."""

    def __init__(self, owner: Stage, expected: Expected) -> None:
        vars(self).update(vars(owner))
        self.owner, self.expected, self.streams, self.sign = owner, expected, (), 1.0
        self.discount = owner.discount if expected.discount is None else expected.discount
        self.has_flow, self.has_terminal = callable(expected.flow) or expected.flow != 0, True
        self.conditions = [
            (self._edge(axis, lower), self._edge(axis, upper))
            for axis, (lower, upper) in enumerate(owner.conditions)
        ]

    def payoff(self, x: State, *, finite: bool = True) -> Array:
        return evaluate(self.expected.on_stop, x, "on_stop of Expected", finite=finite)

    def flow(self, x: State, *, finite: bool = True) -> Array:
        return evaluate(self.expected.flow, x, "flow of Expected", finite=finite)

    def terminal(self, x: State, *, finite: bool = True) -> Array:
        """Without a terminal value of its own, the owner takes a payoff that is worth taking."""
        if not self.ends_with_payoff:
            return np.zeros(())
        return np.where(self.owner.payoff(x, finite=finite) > 0, self.payoff(x, finite=finite), 0.0)

    def rate(self, x: State, *, finite: bool = True) -> Array:
        own = self.expected.discount is not None
        return evaluate(self.discount, x, "discount of Expected" if own else "the discount", finite=finite)

    @property
    def ends_with_payoff(self) -> bool:
        paid = callable(self.expected.on_stop) or self.expected.on_stop != 0
        return paid and self.owner.has_payoff and not self.owner.has_terminal

    def _edge(self, axis: int, condition: Condition | None) -> Condition | None:
        if isinstance(condition, Value):
            return dataclasses.replace(condition, value=partial(self._on_edge, axis, condition))
        return dataclasses.replace(condition, slope=0.0) if isinstance(condition, Slope) else condition

    def _on_edge(self, axis: int, condition: Value, x: State) -> Array:
        """Nothing, unless the holder takes the payoff a moment before the edge would end the problem."""
        owner, ends = self.owner, self.owner.limits(axis)
        if not owner.choices.modes[x._mode or ""].stops_freely:
            return np.zeros(())
        levels = x._states[self.names[axis]]
        inside = np.isclose(levels, np.clip(levels, *ends), SAME_LEVEL, 0.0)
        ended = owner.signed(evaluate(condition.value, x, "value of Value", finite=False))  # type: ignore[arg-type]
        stops = inside & (owner.payoff(x, finite=False) > ended)
        return np.where(stops, self.payoff(x, finite=False), 0.0)


def streams_of(stage: Stage) -> list[Stream]:
    return [Stream(stage, expected) for expected in stage.streams]


class Nudged(Stage):
    """The owner of a `stream`, with a small `share` of that stream's flow added to its own."""

    def __init__(self, stream: Stream, share: float) -> None:
        vars(self).update(vars(stream.owner))
        self._stream, self._share, self.has_flow = stream, share, True

    def flow(self, x: State, *, finite: bool = True) -> Array:
        return super().flow(x, finite=finite) + self._share * self._stream.flow(x, finite=finite)
