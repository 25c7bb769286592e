"""A solve that keeps its policy at every step and on every date."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.grid import face, part
from fdsolve.discrete.policy import Act, Date, GridPolicy, Moment, Option, Share
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.solution import GridSolution, Region
from fdsolve.discrete.steps import Period
from fdsolve.discrete.terms import Constraint, Lag, Push
from fdsolve.solvers.backward import before_the_march
from fdsolve.solvers.batches import batches
from fdsolve.solvers.dates import pass_date
from fdsolve.solvers.mixtures import shares_of
from fdsolve.solvers.modes import CoupledModes, lag_stretches
from fdsolve.solvers.policy import best_control, contact_regions
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import StepBatch

LevelOf = Callable[[Region], Array]  # a function on the nodes that is not negative inside a region


def record_policy(
    problem: DiscreteProblem,
    settings: SolverSettings,
    guess: GridSolution | None,
    level_of: LevelOf,
    moments: int | None = None,
) -> GridPolicy:
    """With about that many `moments`, or else with one for each step, from steps that leave it clean."""
    recorder = _Recorder(problem, settings, level_of, moments)
    modes, error = before_the_march(problem, settings, guess)
    if problem.perpetual:
        recorder.note(modes, batch := StepBatch(None, [0.0]), modes.advance(batch))
        return recorder.policy()
    for period in problem.periods:
        error += pass_date(modes, period.later, recorder.dates)
        error = recorder.march(modes, period, error)
    pass_date(modes, 0.0, recorder.dates)
    return recorder.policy()


class _Recorder:
    """Its lists run backwards in time."""

    def __init__(
        self, problem: DiscreteProblem, settings: SolverSettings, level_of: LevelOf, most: int | None
    ) -> None:
        self._problem, self._settings, self._level_of, self._most = problem, settings, level_of, most
        self._moments: list[Moment] = []
        self._carried: dict[str, dict[float, Array]] = {mode: {} for mode in problem.modes}
        self.dates: list[Date] = []

    def policy(self) -> GridPolicy:
        plain = GridPolicy(self._problem, self._moments[::-1], self.dates[::-1], self._carried)
        if not self._problem.lags:
            return plain
        in_lag = partial(_in_lag, plain, self._settings, self._level_of, self._most)
        return GridPolicy(plain.problem, plain.moments, plain.dates, plain.carried, in_lag)

    def march(self, modes: CoupledModes, period: Period, error: float) -> float:
        """Through one period, adding to the iteration `error`. What a step finds holds from its start."""
        problem, line, fresh = self._problem, len(modes.shape) == 1, True
        longest = max(1, round(problem.steps / self._most)) if self._most else 1
        implicit = problem.has_regions and (line or not self._most)  # else the regions would ring
        taken = 0
        for batch in batches(problem, period, ending="damped", implicit=implicit, longest=longest):
            assert batch.steps is not None
            start = {mode: state.values for mode, state in modes.states.items()}
            error, taken = error + modes.advance(batch), taken + len(batch.steps)
            for mode, carrying in modes.equations.carrying.items() if not self._most else ():
                if carrying.start is not None:
                    self._carried[mode][carrying.middle] = carrying.start
            if batch.steps.times[-1] == batch.steps.times[-2]:  # across a jump of the data
                fresh = True
            elif fresh or taken >= longest or batch.steps.times[-1] == period.earlier:
                self.note(modes, batch, error)
                if fresh:
                    self._moments.insert(-1, self._moments[-1]._replace(t=batch.times[0], values=start))
                fresh, taken = False, 0
        return error

    def note(self, modes: CoupledModes, batch: StepBatch, error: float) -> None:
        batch, values = modes.last_step(batch), {mode: state.values for mode, state in modes.states.items()}
        acts = {mode: [*self._acts(modes, mode, batch, error)] for mode in values}
        controls = {mode: self._controls(modes, mode, batch) for mode in values}
        self._moments.append(Moment(batch.times[-1], values, acts, controls))

    def _acts(self, modes: CoupledModes, mode: str, batch: StepBatch, error: float) -> Iterator[Act]:
        """A rival's first, then the holder's with stopping last, and then the rules, which overrule them."""
        terms, t, values = self._problem.modes[mode].terms, batch.times[-1], modes.states[mode].values
        contact = contact_regions(modes, mode, batch, error) if terms.constraints or terms.pushes else {}
        for key, region in sorted(contact.items(), key=lambda pair: _rank(terms.constraints, pair[0])):
            if isinstance(key, Push):
                on_nodes = key.region(region.mask, region.gap, values.reshape(modes.shape))[0]
                yield Act(self._level(modes, mode, t, on_nodes, region.mask), [Option(key, 0, values)])
            else:
                level = self._level(modes, mode, t, region, region.mask)
                yield _act(modes, mode, t, level, [c for c in terms.constraints if c.action == key])
        for outcome, level_data in terms.rules[::-1]:
            yield _act(modes, mode, t, filled(level_data.at(t), modes.shape), [outcome])

    def _level(
        self, modes: CoupledModes, mode: str, t: float, region: Region, contact: Array
    ) -> Array | None:
        """A move that is made just before an edge would end the problem has a region that takes it in."""
        if not (region.mask.any() or contact.any()):
            return None
        level, fixed = self._level_of(region), modes.fixed(mode, t).reshape(modes.shape)
        for end, inner, next_in in self._given_edges(modes, mode, t):
            shunned = contact[inner] & ~fixed[inner]
            level[inner] = np.where(
                shunned, np.maximum(level[inner], np.maximum(-level[next_in], 0.0)), level[inner]
            )
            level[end] = np.where(shunned, np.maximum(level[end], level[inner]), level[end])
        return level

    def _given_edges(self, modes: CoupledModes, mode: str, t: float) -> Iterator[list[Any]]:
        """The index of each face whose values are all given, and those of the next two layers of nodes."""
        fixed = modes.fixed(mode, t).reshape(modes.shape)
        for axis in self._problem.grid.continuous if fixed.any() else ():
            for side in (0, 1):
                if fixed[face(axis, side)].all():
                    yield [part(axis, -1 - depth if side else depth) for depth in range(3)]

    def _controls(self, modes: CoupledModes, mode: str, batch: StepBatch) -> Sequence[Share]:
        discrete, values = self._problem.modes[mode], modes.states[mode].values.reshape(modes.shape)
        if not (controls := discrete.terms.controls or discrete.terms.dispatch):
            return ()
        control, gain, operator = best_control(modes, mode, batch, values)
        control = np.array(control)
        for end, inner, _ in self._given_edges(modes, mode, batch.times[-1]):  # there it is arbitrary
            control[end] = control[inner]
        if (self._most and not self._problem.perpetual) or (
            discrete.transport and discrete.transport.with_flow
        ):
            return [Share(control, 1.0)]
        return shares_of(batch.times[-1], control, controls, gain, operator)


def _rank(constraints: Sequence[Constraint], key: str | Push) -> tuple[bool, bool]:
    first = key if isinstance(key, Push) else next(c for c in constraints if c.action == key)
    return not first.upper, first.reads is None


def _act(modes: CoupledModes, mode: str, t: float, level: Array | None, constraints: list[Constraint]) -> Act:
    options, worths = [], list[Array]()
    for constraint in constraints:
        read = modes.equations.read(constraint)[-1] if constraint.reads is not None else np.zeros(0)
        alone = len(constraints) == 1 and not constraint.has_ways
        ways = [read] if alone or level is None else constraint.ways(t, read)
        options += [Option(constraint, way, read) for way in range(len(ways))]
        worths += ways
    several = len(options) > 1 and level is not None
    return Act(level, options, np.argmax(worths, axis=0).reshape(modes.shape) if several else None)


def _in_lag(
    policy: GridPolicy, settings: SolverSettings, level_of: LevelOf, most: int | None, lag: Lag, t: float
) -> GridPolicy:
    arrival = t + lag.years - tuning.MOMENT * policy.problem.horizon * (not policy.problem.perpetual)
    arrivals = {mode: policy.values(target, arrival) for mode, target in lag.arrives.items()}
    modes, periods = lag_stretches(policy.problem, lag, t, arrivals, settings)
    recorder, error = _Recorder(modes.problem, settings, level_of, most), 0.0
    for period in periods:
        error = recorder.march(modes, period, error)
    return recorder.policy()
