"""The values that a constraint reads after a lag."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.terms import SHUT, Lag
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import StepBatch

Paths = dict[str, Array]  # each mode's flat values: one row, or one for every time of a batch
# Back through a lag to a date, from the values on arrival of the modes that hold meanwhile.
Wait = Callable[[Lag, float, dict[str, Array], SolverSettings], tuple[Array, float]]
Known = Sequence[tuple[float, Array]]  # a mode's values at falling times


class LaggedValues:
    """Remembers the later values of the modes that are read after a lag."""

    def __init__(self, problem: DiscreteProblem, wait: Wait) -> None:
        self._horizon, self._size, self._wait = problem.horizon, problem.grid.size, wait
        self._settled: dict[tuple[Lag, float], Array] = {}  # waits that end well beyond the latest batch
        self.later: dict[str, list[tuple[float, Array]]] = {
            mode: [] for lag in problem.lags for mode in lag.arrives.values()
        }

    def remember(self, batch: StepBatch, paths: Paths) -> None:
        self._settled = {key: row for key, row in self._settled.items() if key[1] <= batch.times[-1]}
        for mode, known in self.later.items():
            known.extend(zip(batch.times, paths[mode], strict=True))

    def read(self, lag: Lag, batch: StepBatch, paths: Paths, settings: SolverSettings) -> tuple[Array, float]:
        """Rows of the flow during the lag plus the value after it, and their iteration error.

        `paths` are the modes' values over the batch.
        """
        if self._horizon == math.inf:
            arrivals = {mode: paths[target][0] for mode, target in lag.arrives.items()}
            values, error = self._wait(lag, 0.0, arrivals, settings)
            return values[None], error
        known = {
            mode: [*self.later[target], *zip(batch.times, paths[target], strict=False)]
            for mode, target in lag.arrives.items()
        }
        rows, errors = np.empty((len(batch.times), self._size)), np.zeros(len(batch.times))
        for index, t in enumerate(batch.times):
            if (lag, t) in self._settled:
                rows[index] = self._settled[lag, t]
                continue
            rows[index], errors[index] = self._ordered_at(lag, t, known, settings)
            if t + lag.years > batch.times[0] + 2 * (batch.times[0] - batch.times[-1]):
                self._settled[lag, t] = rows[index]
        return rows, float(errors.sum())

    def on_date(self, lag: Lag, t: float, settings: SolverSettings) -> tuple[Array, float]:
        """The same for one date, which the march has reached."""
        return self._ordered_at(lag, t, {mode: self.later[to] for mode, to in lag.arrives.items()}, settings)

    def _ordered_at(
        self, lag: Lag, t: float, known: Mapping[str, Known], settings: SolverSettings
    ) -> tuple[Array, float]:
        """What arrives on a date is there for all that happens on it."""
        arrival = t + lag.years - 0.5 * tuning.MOMENT * self._horizon
        if arrival >= self._horizon:
            return np.full(self._size, SHUT), 0.0
        arrivals = {mode: _between(dict(rows), arrival, self._horizon) for mode, rows in known.items()}
        return self._wait(lag, t, arrivals, settings)


def _between(later: dict[float, Array], t: float, horizon: float) -> Array:
    """By a cubic that reaches across no date. A line's error would jump about as the steps are refined."""
    times, known = np.array([*later][::-1]), [*later.values()][::-1]
    after = min(max(int(times.searchsorted(t)), 1), len(times) - 1)
    used, gap = [after - 1, after], 4 * tuning.MOMENT * horizon
    if after == 0 or times[after] - times[after - 1] < gap:
        return known[after - (after > 0 and t - times[after - 1] < times[after] - t)]
    for near, far in ((after - 1, after - 2), (after, after + 1)):
        if (
            0 <= far < len(times)
            and abs(times[far] - times[near]) * tuning.STEP_RATIO > times[after] - times[after - 1]
        ):
            used.append(far)
    weights = (math.prod((t - times[j]) / (times[k] - times[j]) for j in used if j != k) for k in used)
    return sum((weight * known[k] for weight, k in zip(weights, used, strict=True)), np.zeros(()))
