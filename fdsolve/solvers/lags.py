"""The values that a constraint reads after a lag."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.terms import Lag
from fdsolve.solvers.march import StepBatch
from fdsolve.solvers.settings import SolverSettings

Paths = dict[str, Array]  # each mode's flat values: one row, or one for every time of a batch
Wait = Callable[[Lag, float, Array, SolverSettings], tuple[Array, float]]  # back through a lag, to a date
_TOO_LATE = -1 / tuning.TINY  # the value of what would arrive after the horizon


class LaggedValues:
    """Remembers the later values of the modes that are read after a lag."""

    def __init__(self, problem: DiscreteProblem, wait: Wait) -> None:
        self._horizon, self._wait = problem.horizon, wait
        self._settled: dict[tuple[Lag, float], Array] = {}  # waits that end well beyond the latest batch
        self.later: dict[Any, list[tuple[float, Array]]] = {c.reads: [] for c in problem.constraints if c.lag}

    def remember(self, batch: StepBatch, paths: Paths) -> None:
        self._settled = {key: row for key, row in self._settled.items() if key[1] <= batch.times[-1]}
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
        later = dict([*self.later[mode], *zip(batch.times, path, strict=False)])
        times, known = np.array([*later][::-1]), [*later.values()][::-1]
        rows, errors = np.full((len(batch.times), path.shape[1]), _TOO_LATE), np.zeros(len(batch.times))
        for index, t in enumerate(batch.times):
            if (lag, t) in self._settled:
                rows[index] = self._settled[lag, t]
            elif t + lag.years <= self._horizon:
                arrival = _between(times, known, t + lag.years, self._horizon)
                rows[index], errors[index] = self._wait(lag, t, arrival, settings)
                if t + lag.years > batch.times[0] + 2 * (batch.times[0] - batch.times[-1]):
                    self._settled[lag, t] = rows[index]
        return rows, float(errors.sum())


def _between(times: Array, known: list[Array], t: float, horizon: float) -> Array:
    """By a cubic that reaches across no date. A line's error would jump about as the steps are refined."""
    after = min(max(int(times.searchsorted(t)), 1), len(times) - 1)
    used, gap = [after - 1, after], 4 * tuning.MOMENT * horizon
    if after == 0 or times[after] - times[after - 1] < gap:
        return known[after]
    for near, far in ((after - 1, after - 2), (after, after + 1)):
        if (
            0 <= far < len(times)
            and abs(times[far] - times[near]) * tuning.STEP_RATIO > times[after] - times[after - 1]
        ):
            used.append(far)
    weights = (math.prod((t - times[j]) / (times[k] - times[j]) for j in used if j != k) for k in used)
    return sum((weight * known[k] for weight, k in zip(weights, used, strict=True)), np.zeros(()))
