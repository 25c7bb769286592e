"""The values that a constraint reads after a lag."""

import math
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.steps import steps_between
from fdsolve.discrete.terms import Lag
from fdsolve.solvers.march import StepBatch, StepData, StepState, march
from fdsolve.solvers.settings import SolverSettings

Paths = dict[str, Array]  # each mode's flat values: one row, or one for every time of a batch
_TOO_LATE = -1 / tuning.TINY  # the value of what would arrive after the horizon


class LaggedValues:
    """Remembers the later values of the modes that are read after a lag."""

    def __init__(self, problem: DiscreteProblem) -> None:
        self._horizon, self._damped_end = problem.horizon, len(problem.grid.shape) == 1
        self.later: dict[Any, list[tuple[float, Array]]] = {c.reads: [] for c in problem.constraints if c.lag}

    def remember(self, batch: StepBatch, paths: Paths) -> None:
        for mode, known in self.later.items():
            known.extend(zip(batch.times, paths[mode], strict=True))

    def read(
        self, lag: Lag, mode: str, batch: StepBatch, path: Array, settings: SolverSettings
    ) -> tuple[Array, float]:
        """Rows of the flow during the lag plus the value of `mode` after it, and their iteration error.

        `path` is that mode's value over the batch.
        """
        if batch.steps is None:
            values, error = self._wait(lag, 0.0, path[0], settings)
            return values[None], error
        known = [*self.later[mode], *zip(batch.times, path, strict=False)]
        times = -np.array([t for t, _ in known])
        rows, errors = np.full((len(batch.times), path.shape[1]), _TOO_LATE), np.zeros(len(batch.times))
        for index, t in enumerate(batch.times):
            if t + lag.years <= self._horizon:
                place = float(np.interp(-t - lag.years, times, np.arange(len(times))))
                early, late = known[math.floor(place)][1], known[math.ceil(place)][1]
                rows[index], errors[index] = self._wait(
                    lag, t, early + (place % 1) * (late - early), settings
                )
        return rows, float(errors.sum())

    def _wait(self, lag: Lag, t: float, values: Array, settings: SolverSettings) -> tuple[Array, float]:
        steps = steps_between(t + lag.years, t, lag.steps, damped_end=self._damped_end)
        times, control = steps.times.tolist(), lag.control.at(t) if lag.control else None
        generator = lag.meanwhile.operator.at(times[len(times) // 2], control)
        data = StepData(lag.meanwhile.source(generator, times, control))
        state, error = march(generator, steps, data, StepState(values, values), settings, keep=False)
        return state.values, error
