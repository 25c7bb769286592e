"""What a march works on: a batch of time steps, their data, and the state that they advance."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.data import stack_of
from fdsolve.discrete.passage import Passage
from fdsolve.discrete.steps import Steps
from fdsolve.solvers.psor import Relaxation

NO_OBSTACLE = np.empty((1, 0))


@dataclass(frozen=True, eq=False)
class StepBatch:
    """Time steps that are taken in one go, or None if perpetual, with the `times` at which data are read.

    If it is `centred`, each step has an operator of its own, and reads its flow at the same time as that.
    The steps that are dates make the `passage`.
    """

    steps: Steps | None
    times: list[float]
    centred: bool = False
    passage: Passage | None = None

    @property
    def stacked(self) -> bool:
        return self.centred and len(self.times) > 2

    @cached_property
    def flow_times(self) -> list[float]:
        return self._operator_times() if self.centred else self.times

    def operator_time(self, shape: tuple[int, ...]) -> Any:
        """When a changing operator is read, on a grid of that `shape`. A stack has a time for each step."""
        if self.stacked:
            return stack_of(self.flow_times, shape)
        return self.times[0] if self.steps is None else self._operator_times(1)[0]

    def at_flow_times(self, rows: Array) -> Array:
        """From one row of values, or one for each of the `times`."""
        if not (self.centred and self.steps and len(rows) > 1):
            return rows
        return rows[1:] + 0.5 * (self.steps.weights[:, 1:2] > 0) * (rows[:-1] - rows[1:])

    def piece(self, start: int, stop: int) -> "StepBatch":
        assert self.steps is not None
        return StepBatch(
            self.steps.piece(start, stop), self.times[start : stop + 1], self.centred, self.passage
        )

    def single_steps(self) -> Iterator["StepBatch"]:
        return itertools.starmap(self.piece, itertools.pairwise(range(len(self.times))))

    def _operator_times(self, count: int | None = None) -> list[float]:
        """Mid-step for a trapezoid step, else at the new time."""
        assert self.steps is not None
        steps = zip(self.steps.weights[:count, 1].tolist(), itertools.pairwise(self.times), strict=False)
        return [0.5 * (old + new) if explicit else new for explicit, (old, new) in steps]


@dataclass(eq=False)
class StepState:
    """How far a solve has got, on flat arrays: the values, and those one step `before`.

    `path` holds the values at every time of the last batch, if it was asked for.
    `guess` is a control from another grid.
    """

    values: Array
    before: Array
    multiplier: Array | None = None
    relaxation: Relaxation | None = None
    control: Array | None = None
    path: Array | None = None
    guess: Array | None = None


class StepData(NamedTuple):
    """Flat data, each with one row or one for every time of a batch. An absent obstacle has no columns.

    The flow has one for every step instead if it is `centred`. `System` describes the `pushes`.
    """

    flow: Array
    low: Array = NO_OBSTACLE
    high: Array = NO_OBSTACLE
    pushes: Sequence[tuple[int, Array]] = ()
    centred: bool = False
    passage: Passage | None = None

    def at(self, index: int) -> tuple[Array, Array, Array]:
        """At one of the times, which ends a step unless it is the first."""
        flow, low, high = self[:3]
        return flow[(index - self.centred) % len(flow)], low[index % len(low)], high[index % len(high)]

    def flow_before(self, step: int) -> Array:
        return self.flow[step % len(self.flow)]

    def pushes_at(self, index: int) -> list[tuple[int, Array]]:
        return [(offset, cash[index % len(cash)]) for offset, cash in self.pushes]
