"""The values that a constraint reads after a lag."""

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.steps import steps_between
from fdsolve.discrete.terms import SHUT, Lag, Terms
from fdsolve.solvers.kernels.lines import march_line
from fdsolve.solvers.march import both_obstacles
from fdsolve.solvers.packed import packed
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import StepBatch, StepData

Paths = dict[str, Array]  # each mode's flat values: one row, or one for every time of a batch
# Back through a lag to a date, from the values on arrival of the modes that hold meanwhile.
Wait = Callable[[Lag, float, dict[str, Array], SolverSettings], tuple[Array, float]]
Known = Sequence[tuple[float, Array]]  # a mode's values at falling times


class LaggedValues:
    """Remembers the later values of the modes that are read after a lag."""

    def __init__(self, problem: DiscreteProblem, wait: Wait) -> None:
        self._problem, self._wait = problem, wait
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
        if self._problem.perpetual:
            arrivals = {mode: paths[target][0] for mode, target in lag.arrives.items()}
            values, error = self._wait(lag, 0.0, arrivals, settings)
            return values[None], error
        known = {
            mode: [*self.later[target], *zip(batch.times, paths[target], strict=False)]
            for mode, target in lag.arrives.items()
        }
        times = [t for t in batch.times if (lag, t) not in self._settled]
        rows, error = self._ordered_at(lag, times, known, settings)
        fresh, far = (
            dict(zip(times, rows, strict=True)),
            batch.times[0] + 2 * (batch.times[0] - batch.times[-1]),
        )
        self._settled |= {(lag, t): row for t, row in fresh.items() if t + lag.years > far}
        return np.array([fresh[t] if t in fresh else self._settled[lag, t] for t in batch.times]), error

    def on_date(self, lag: Lag, t: float, settings: SolverSettings) -> tuple[Array, float]:
        """The same for one date, which the march has reached."""
        known = {mode: self.later[target] for mode, target in lag.arrives.items()}
        (values,), error = self._ordered_at(lag, [t], known, settings)
        return values, error

    def _ordered_at(
        self, lag: Lag, times: list[float], known: Mapping[str, Known], settings: SolverSettings
    ) -> tuple[Array, float]:
        """Rows for falling `times`. What arrives on a date is there for all that happens on it."""
        horizon, rows = self._problem.horizon, np.full((len(times), self._problem.grid.size), SHUT)
        ends = [end for t in times if (end := t + lag.years - 0.5 * tuning.MOMENT * horizon) < horizon]
        if not ends:
            return rows, 0.0
        arrivals = {mode: _interpolated(dict(later), ends, horizon) for mode, later in known.items()}
        first, error = len(times) - len(ends), 0.0
        if (together := _waited_together(self._problem, lag, arrivals, settings)) is not None:
            rows[first:] = together
            return rows, error
        for k, t in enumerate(times[first:]):
            rows[first + k], added = self._wait(
                lag, t, {mode: own[k] for mode, own in arrivals.items()}, settings
            )
            error += added
        return rows, error


def _waited_together(
    problem: DiscreteProblem, lag: Lag, arrivals: Paths, settings: SolverSettings
) -> Array | None:
    """In 1D, if the wait is one linear equation whenever it starts: its rows, end to end, take one march."""
    (mode, *others), period = lag.meanwhile.values(), lag.period(lag.years, 0.0)
    plain = (
        len(problem.grid.shape) == 1
        and settings.method == "auto"
        and not (problem.corrected or problem.jumping)
    )
    if not plain or others or lag.ordered or mode.transport or replace(mode.terms, dispatch=None) != Terms():
        return None
    if mode.operator.varies(0.0) or mode.flow.varies(0.0) or mode.edges_vary(0.0):
        return None
    if (generator := mode.operator.at(0.0)).given is not None:
        return None
    (rows,), weights = arrivals.values(), steps_between(period, ending="damped").weights
    stencil, flow = (
        np.tile(a, len(rows)) for a in (packed(generator).axes[2], mode.source(generator, [0.0]))
    )
    values, free = rows.flatten(), both_obstacles(StepData(flow))
    if not march_line(
        stencil, weights, flow, *free, values, values.copy(), np.empty((0, 0)), False, 0, len(weights)
    ):
        return None
    return values.reshape(rows.shape)


def _interpolated(later: dict[float, Array], wanted: Sequence[float], horizon: float) -> Array:
    times, known = [*later][::-1], [*later.values()][::-1]
    return np.array([_between(times, known, t, horizon) for t in wanted])


def _between(times: list[float], known: list[Array], t: float, horizon: float) -> Array:
    """By a cubic that reaches across no date. A line's error would jump about as the steps are refined."""
    after = min(max(bisect.bisect_left(times, t), 1), len(times) - 1)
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
