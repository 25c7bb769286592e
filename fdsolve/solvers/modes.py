"""Advancing all the modes together. Where they feed each other, sweeps repeat until they agree."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Period
from fdsolve.discrete.terms import SHUT, Held, Lag
from fdsolve.errors import InputError, NoFiniteValueError
from fdsolve.solvers.anderson import fixed_point
from fdsolve.solvers.batches import batches
from fdsolve.solvers.cycles import closure, refuse_money_pumps
from fdsolve.solvers.equations import ModeEquations, Obstacles, bounds
from fdsolve.solvers.howard import PolicyRows, evaluate_policies, policy_rows
from fdsolve.solvers.lags import LaggedValues, Paths
from fdsolve.solvers.march import march
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.packed import ABSENT
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.steering import Steering
from fdsolve.solvers.stepping import StepBatch, StepData, StepState
from fdsolve.solvers.system import System, relative_change
from fdsolve.solvers.transport import carrying

Sweep = Callable[..., float]  # solves each mode once, and returns the iteration error


class CoupledModes:
    """The `states` of all the modes. A `low_order` solve, which this one corrects, is advanced first.

    Each method that solves returns its relative iteration error.
    """

    def __init__(
        self,
        problem: DiscreteProblem,
        settings: SolverSettings,
        states: dict[str, StepState],
        low_order: "CoupledModes | None" = None,
    ) -> None:
        self.problem, self.shape, self.states, self.low_order = problem, problem.grid.shape, states, low_order
        self._settings, (self._order, self.cyclic) = settings, problem.sequence
        earlier = low_order.equations if low_order else None
        lagged = LaggedValues(problem, partial(_through_lag, problem))
        self.equations: ModeEquations = ModeEquations(problem, lagged, earlier, self._latest())
        self._pumps_unchecked = self.cyclic and low_order is None
        self._faced: dict[str, tuple[Array, Obstacles]] = {}
        self._direct = settings.method == "auto" and len(self.shape) == 1 and not problem.jumping
        self.travel = dict.fromkeys(states, 0.0)
        self.upwinded = False  # in some step, by an operator that changes

    def passes(self) -> list["CoupledModes"]:
        """The solves that correct each other, from the lowest order to this one."""
        return [*self.low_order.passes(), self] if self.low_order else [self]

    def scale(self) -> float:
        """The size of the values near today's state, unless that is negligible."""
        return max(
            self.problem.negligible, *(self.problem.size_of(state.values) for state in self.states.values())
        )

    def settings(self) -> SolverSettings:
        """The settings for the present values. A direct solve needs no floor."""
        return self._settings if self._direct else self._settings._replace(floor=self._floor())

    def fixed(self, mode: str, t: float) -> Array:
        """The nodes whose value is given."""
        discrete, control = self.problem.modes[mode], self.states[mode].control
        if control is None and discrete.terms.controls:
            control = discrete.terms.controls.first(t)
        return discrete.operator.at(t, control).fixed

    def with_given(self, mode: str, t: float) -> Array:
        """The mode's values, with those that are given put right, as terminal values are not."""
        values, fixed = self.states[mode].values, self.fixed(mode, t)
        return (
            np.where(fixed, self.problem.modes[mode].given_rows([t], lambda _: values[None])[0], values)
            if fixed.any()
            else values
        )

    def faced(self, mode: str) -> Obstacles:
        """Those against which a mode's present values were solved, if any."""
        values, obstacles = self._faced.get(mode, (None, []))
        return obstacles if values is self.states[mode].values else []

    def advance(self, batch: StepBatch) -> float:
        """A stack of controls that does not settle is taken step by step, which also reports any mistake."""
        if not (batch.stacked and self.problem.has_controls):
            return self._advance(batch)
        begun = [dict(solve.states) for solve in self.passes()]
        with contextlib.suppress(SolverError, InputError), np.errstate(all="ignore"):
            if self._direct:
                return self._advance(batch)
        for solve, states in zip(self.passes(), begun, strict=True):
            solve.states = states
        return sum(map(self._advance, batch.single_steps()))

    def last_step(self, batch: StepBatch) -> StepBatch:
        """The policy at the end of a stacked batch is read as if only its last step had been taken."""
        if not batch.stacked:
            return batch
        for solve in self.passes():
            solve.equations.keep_last_step()
        return batch.piece(len(batch.times) - 2, len(batch.times) - 1)

    def _advance(self, batch: StepBatch) -> float:
        if self._pumps_unchecked:
            t = batch.times[-1]
            refuse_money_pumps(self.problem, t, {mode: self.fixed(mode, t) for mode in self.states})
            self._pumps_unchecked = any(c.varies(t) for c in self.problem.constraints if c.reads is not None)
        error = self.low_order._advance(batch) if self.low_order else 0.0
        if self.low_order and batch.steps is None:
            self.states = dict(self.low_order.states)
        self.equations.paths = self._latest()
        error += self._carry(batch) if batch.steps is not None else 0.0
        sweep = partial(self._sweep, batch, dict(self.states))
        if not self.cyclic:
            error += sweep()
        elif batch.steps is None and self._factoring_pays() and self._has_rows():
            error += self._iterate_policies(batch, sweep)
        else:
            error += self._iterate_values(batch, sweep)
        if batch.steps is not None:
            self.equations.lagged.remember(batch, self.equations.paths)
        if batch.steps is not None and self.problem.timed_operator and not self.upwinded:
            self.upwinded = any(
                map(self.problem.is_upwinded, itertools.chain(*self.equations.solved.values()))
            )
        return error

    def _carry(self, batch: StepBatch) -> float:
        """Find the flow that stands for each mode's transport. It reads only the values before the step."""
        equations, error = self.equations, 0.0
        for mode, discrete in self.problem.modes.items():
            if discrete.transport:
                equation, values = equations.equation(mode, batch), self.states[mode].values
                found = carrying(self.problem, discrete.transport, batch, equation, values, self._settings)
                equations.carrying[mode], error = found, error + found.error
                self.travel[mode] += found.travel
        return error

    def _factoring_pays(self) -> bool:
        """In 2D it does where a move leads to other nodes, since a sweep then follows only one such move."""
        problem, count = self.problem, len(self.problem.grid.continuous)
        moves = any(c.reads == name for name, mode in problem.modes.items() for c in mode.terms.constraints)
        small = problem.grid.size * len(problem.modes) <= tuning.POLICY_NODES and not problem.jumping
        return count <= 1 or (count == len(self.shape) == 2 and moves and small)

    def _has_rows(self) -> bool:
        """Whether each value follows from a few others under a policy. After a lag or a rule it does not."""
        return not (self.problem.lags or any(mode.moved for mode in self.problem.modes.values()))

    def _start_from_below(self, sweep: Sweep) -> None:
        """Begin with the values of never moving. From above they would fall by one cost a sweep."""
        if any(constraint.reads is not None for constraint in self.problem.constraints):
            with contextlib.suppress(SolverError):  # staying put for ever may have no finite value
                sweep(fixed_only=True)

    def _iterate_policies(self, batch: StepBatch, sweep: Sweep) -> float:
        """From the guess if there is one, and from below if that fails.

        A target between nodes has a negative weight, so policies may cycle. Plain sweeps then take over.
        """
        guessed = dict(self.states), dict(self.equations.paths)
        if any(state.values.any() for state in self.states.values()):
            with contextlib.suppress(SolverError, NoFiniteValueError):
                return self._howard(sweep, [], tuning.POLICIES_FROM_GUESS)
            self.states, self.equations.paths = dict(guessed[0]), dict(guessed[1])
        policies: list[PolicyRows] = []
        self._start_from_below(partial(sweep, policies=policies))
        try:
            return self._howard(sweep, policies, tuning.MOST_POLICIES)
        except SolverError as error:
            if error.diverged:
                raise
        self.states, self.equations.paths = guessed
        return self._iterate_values(batch, sweep)

    def _howard(self, sweep: Sweep, policies: list[PolicyRows], rounds: int) -> float:
        """Each sweep improves the policies, which are then evaluated exactly."""
        share, amplification = tuning.HOWARD_CHANGE[self._direct]
        for _ in range(rounds):
            if evaluated := len(policies) == len(self._order):
                self.equations.paths = evaluate_policies(policies, self.equations.paths)
            old, policies = self._stacked(), []
            error = sweep(policies=policies)
            change = relative_change(self._stacked(), old, self._floor()) if evaluated else math.inf
            if change <= max(share * self._settings.tolerance, tuning.ROUNDING):
                return error + amplification * change
        raise SolverError("the modes or impulses did not settle")

    def _iterate_values(self, batch: StepBatch, sweep: Sweep) -> float:
        self._start_from_below(sweep)
        if self.problem.grid.levelled:  # a sweep would go only one level along a chain of moves
            modes, paths, t = self.problem.modes, self.equations.paths, batch.times[-1]
            moves = {mode: modes[mode].terms.instant for mode in paths}
            held = {mode: self.fixed(mode, t) for mode in paths}
            if all(len(rows) == len(batch.times) for rows in paths.values()):
                self.equations.paths = closure(self.problem.grid, batch.times, paths, moves, held)
        error, tolerance = sweep(), max(tuning.SWEEP_SHARE * self._settings.tolerance, tuning.ROUNDING)

        def image(guess: Array) -> Array:
            nonlocal error
            rows = guess.reshape(len(self._order), -1, self.problem.grid.size)
            self.equations.paths = dict(zip(self._order, rows, strict=True))
            error = sweep()
            return self._stacked()

        change = fixed_point(image, self._stacked(), self._floor, tolerance)
        return error + change / (tuning.SWEEP_SHARE if batch.steps is None else 1.0)

    def _sweep(
        self,
        batch: StepBatch,
        starts: dict[str, StepState],
        fixed_only: bool = False,
        policies: list[PolicyRows] | None = None,
    ) -> float:
        """Solve each mode once, against the latest values of the others, and list its policy if asked."""
        equations, total = self.equations, 0.0
        for mode in self._order:
            settings = self.settings() if self.problem.lags else self._settings
            obstacles, lag_error = equations.obstacles(mode, batch, settings, fixed_only)
            start = self.states[mode] if batch.steps is None else starts[mode]
            joint = policies is not None and start.control is not None and bool(start.values.any())
            state, error = self._steered(mode, batch, start, bounds(obstacles), once=joint)
            self.states[mode], total = state, total + lag_error + error
            self._faced[mode] = state.values, obstacles
            if policies is not None:
                policies.append(policy_rows(equations, mode, state, obstacles))
            equations.paths[mode] = state.values[None] if state.path is None else state.path
        return total

    def _steered(
        self, mode: str, batch: StepBatch, start: StepState, obstacles: tuple[Array, Array], once: bool
    ) -> tuple[StepState, float]:
        """Under the best control, or one that is improved `once`, where all modes are evaluated together."""
        solve = partial(self._solve, mode, batch, start, obstacles)
        if (controls := self.problem.modes[mode].terms.controls) is None:
            return solve(start, None)
        steering = Steering(self.equations, mode, controls, self._settings.tolerance, self._floor())
        if once:
            assert start.control is not None
            control = steering.improved(batch, self.equations.paths[mode][0], Held(start.control, 0.0))
            state, error = solve(start, control)
            return replace(state, control=control), error
        if not batch.stacked:
            return steering.in_system(batch, start, solve)
        if controls.listed and (found := steering.among_listed(batch, start, obstacles)):
            generator = self.problem.modes[mode].operator.at(batch.flow_times[-1], controls.listed[0])
            return self._finished(found, *self._given(mode, batch, generator)), 0.0
        return steering.in_stack(batch, start, solve)

    def _solve(
        self,
        mode: str,
        batch: StepBatch,
        start: StepState,
        obstacles: tuple[Array, Array],
        guess: StepState,
        control: Any,
    ) -> tuple[StepState, float]:
        generator, flow = self.equations.equation(mode, batch, control)
        self.equations.drifts[mode], self.equations.solved[mode] = (
            generator.local.coefficients.drift,
            [generator],
        )
        data = StepData(flow, *obstacles, centred=batch.centred, passage=batch.passage)
        settings, discrete = self.settings(), self.problem.modes[mode]
        fixed, given = self._given(mode, batch, generator)
        if discrete.terms.pushes:
            data = data._replace(pushes=[(p.offset, p.cash.rows(batch.times)) for p in discrete.terms.pushes])
            data = data if fixed is None else _held(data, fixed, given)
        if self.cyclic and (batch.steps is None or generator.jumps):
            settings = settings.tighter(tuning.SWEEP_SHARE)
        if batch.steps is None:
            system = System(generator, 0.0, *data.at(0), data.pushes_at(0))
            values, error, relaxation = solve_system(system, guess.values, settings, guess.relaxation)
            state = StepState(values, values, relaxation=relaxation)
        else:
            keep = self.problem.needs_paths or (batch.stacked and control is not None)
            state, error = march(generator, batch.steps, data, start, settings, keep)
        return self._finished(state, fixed, given), error

    def _given(self, mode: str, batch: StepBatch, generator: Generator) -> tuple[Array | None, Array]:
        """The nodes whose values are given, if any, and rows of those values."""
        if generator.given is None:
            return None, ABSENT
        return generator.fixed, self.problem.modes[mode].given_rows(batch.times, self.equations.read)

    @staticmethod
    def _finished(state: StepState, fixed: Array | None, given: Array) -> StepState:
        if fixed is not None:
            state.values[fixed] = given[-1, fixed]
            if state.path is not None:
                state.path[:, fixed] = given[:, fixed]
        if not abs(state.values).max() < tuning.LARGEST_VALUE:
            raise SolverError("the values overflowed", diverged=True)
        return state

    def _latest(self) -> Paths:
        return {mode: self.states[mode].values[None] for mode in self._order}

    def _stacked(self) -> Array:
        return np.concatenate(list(self.equations.paths.values()), axis=None)

    def _floor(self) -> float:
        return tuning.FLOOR_SHARE * self.scale() + tuning.TINY


def coupled(problem: DiscreteProblem, settings: SolverSettings, states: dict[str, StepState]) -> CoupledModes:
    """The modes, with the solves of lower order that correct any upwinding."""
    settings = settings._replace(downstream=True) if problem.corrected else settings
    settings = settings._replace(near=problem.near) if problem.jumping else settings
    modes = CoupledModes(problem, settings, states)
    for _ in range(tuning.CORRECTIONS if problem.corrected else 0):
        modes = CoupledModes(problem, settings, dict(states), modes)
    return modes


def _held(data: StepData, fixed: Array, given: Array) -> StepData:
    """The same data with the `fixed` nodes held at their `given` values, which pushes may read."""
    low, high = (
        np.where(fixed, given, b if b.size else none)
        for b, none in ((data.low, -np.inf), (data.high, np.inf))
    )
    pushes = [(offset, np.where(fixed, SHUT, cash)) for offset, cash in data.pushes]
    return data._replace(low=low, high=high, pushes=pushes)


def lag_stretches(
    problem: DiscreteProblem, lag: Lag, t: float, arrivals: dict[str, Array], settings: SolverSettings
) -> tuple[CoupledModes, Iterator[Period]]:
    """The modes of a lag from `t`, and the periods to march them through. Events pass between those."""
    end, margin = t + lag.years, 0.5 * tuning.MOMENT * problem.horizon
    events = (event for mode in lag.meanwhile.values() for event in mode.terms.events)
    dates = sorted(
        {d for event in events for d in event.dates if t + margin < d < end - margin}, reverse=True
    )
    periods = [lag.period(later, earlier) for later, earlier in itertools.pairwise([end, *dates, t])]
    meanwhile = lag.ordered(t) if lag.ordered else lag.meanwhile
    waiting = replace(problem, modes=meanwhile, horizon=end, periods=periods, steered=bool(lag.ordered))
    modes = coupled(waiting, settings, {mode: StepState(values, values) for mode, values in arrivals.items()})

    def stretches() -> Iterator[Period]:
        for period in periods:
            for solve, mode in itertools.product(modes.passes() if period.later < end else (), meanwhile):
                values = waiting.before_events(mode, period.later, solve.states[mode].values)
                solve.states[mode] = replace(solve.states[mode], values=values)
            if not dates or period.later - period.earlier > tuning.SAME_DATE * problem.horizon:
                yield period

    return modes, stretches()


def _through_lag(
    problem: DiscreteProblem, lag: Lag, t: float, arrivals: dict[str, Array], settings: SolverSettings
) -> tuple[Array, float]:
    """The values at `t` of waiting for the `arrivals`, and their iteration error."""
    (modes, periods), error = lag_stretches(problem, lag, t, arrivals, settings), 0.0
    for period in periods:
        steps = batches(modes.problem, period, ending="damped" if len(modes.shape) == 1 else "plain")
        error += sum(map(modes.advance, steps))
    return modes.states[lag.start].values, error
