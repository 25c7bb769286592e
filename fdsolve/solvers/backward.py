"""Solving a discrete problem: at once if it is perpetual, or by a march from the horizon to today."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array, by_part
from fdsolve.discrete.passage import Passage
from fdsolve.discrete.problem import DiscreteMode, DiscreteProblem
from fdsolve.discrete.solution import GridSolution, History, Journey, Snapshot
from fdsolve.discrete.steps import Ending, Period, steps_through
from fdsolve.solvers.batches import batches, in_batches
from fdsolve.solvers.cycles import Values
from fdsolve.solvers.dates import is_deciding, on_the_date, pass_date
from fdsolve.solvers.modes import CoupledModes, coupled
from fdsolve.solvers.passages import runs_of
from fdsolve.solvers.periodic import periodic_values
from fdsolve.solvers.policy import snapshot
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import StepBatch, StepState
from fdsolve.solvers.transfer import carry_over


def solve_backward(
    problem: DiscreteProblem, settings: SolverSettings, guess: GridSolution | None = None, snapshots: int = 0
) -> GridSolution:
    """`guess` is from another grid. About `snapshots` of later times are kept, or all event dates."""
    modes, error = before_the_march(problem, settings, guess)
    if problem.perpetual:
        error = modes.advance(batch := StepBatch(None, [0.0]))
        history = [(0.0, _snapshots(modes, batch, error))]
    else:
        history, error = _march(modes, settings, snapshots, error)
    return GridSolution(
        grid=problem.grid,
        refinement=problem.refinement,
        modes=history[-1][1],
        steps=problem.steps,
        scale=modes.scale(),
        iteration_error=error,
        kinks=problem.kinks,
        history=history[-2::-1],
        interpolated=problem.kept.interpolated,
        corrected=bool(problem.corrected),
        upwinded=_was_upwinded(modes),
        central=not (problem.timed_operator or problem.carries)
        and all(map(_is_central, problem.modes.values())),
        strays=tuple(sorted(problem.strays)),
        carried=problem.carries,
        journey=Journey(
            max(modes.travel.values()),
            any(m.transport and m.transport.cornered for m in problem.modes.values()),
        ),
    )


def before_the_march(
    problem: DiscreteProblem, settings: SolverSettings, guess: GridSolution | None
) -> tuple[CoupledModes, float]:
    """The modes just after the horizon or, if there is none, at their guess; and their iteration error."""
    if problem.perpetual:
        return coupled(problem, settings, {m: _guessed(problem, m, guess) for m in problem.modes}), 0.0
    last, error = _beyond_the_horizon(problem, settings, guess)
    return coupled(problem, settings, {m: StepState(values, values) for m, values in last.items()}), error


def _was_upwinded(modes: CoupledModes) -> bool:
    """Today, or in any step."""
    problem = modes.problem
    today = (problem.modes[mode].operator.at(0.0, state.control) for mode, state in modes.states.items())
    return modes.upwinded or any(map(problem.is_upwinded, today))


def _is_central(mode: DiscreteMode) -> bool:
    return not (
        mode.operator.varies(0.0) or any(added.any() for added in mode.operator.at(0.0).stencil.excess)
    )


def _guessed(problem: DiscreteProblem, mode: str, guess: GridSolution | None) -> StepState:
    discrete, grid = problem.modes[mode], problem.grid
    if guess is None:
        return StepState(values := np.zeros(grid.size), values)

    def carried(coarse: Array) -> Array:
        return carry_over(coarse, guess.grid, grid)

    coarse, controls = guess.modes[mode], discrete.terms.controls
    values = problem.sign * carried(coarse.values)
    for constraint in discrete.terms.constraints if not guess.steps else ():
        if constraint.reads is None and not constraint.upper:  # carrying the gap over keeps the region
            region = coarse.regions[constraint.action]
            values = np.where(
                carried(region.mask * 1.0) > 0, constraint.cash.at(0.0) + carried(region.gap), values
            )
    control = by_part(carried, coarse.control) if controls and coarse.control is not None else None
    return StepState(values.ravel(), values.ravel(), guess=control)


def _beyond_the_horizon(
    problem: DiscreteProblem, settings: SolverSettings, guess: GridSolution | None
) -> tuple[Values, float]:
    """The terminal values or, if the problem repeats, those of going on for ever; and their error."""
    if not problem.repeats:
        return {name: mode.terminal.at(problem.horizon).ravel() for name, mode in problem.modes.items()}, 0.0
    states = {mode: _guessed(problem, mode, guess) for mode in problem.modes}
    if not any(problem.choices_on(mode, problem.horizon) for mode in problem.modes):
        modes = coupled(replace(problem, horizon=math.inf, periods=(), repeats=0.0), settings, states)
        error = modes.advance(StepBatch(None, [problem.horizon]))
        return {mode: state.values for mode, state in modes.states.items()}, error

    def march(modes: CoupledModes) -> float:
        error = 0.0
        for periods, passage in runs:
            if passage:
                error += _through_dates(modes, periods, passage)
                continue
            error += pass_date(modes, periods[0].later)
            error += sum(map(modes.advance, batches(problem, periods[0], ending="damped")))
        return error

    runs = [*runs_of(problem, problem.last_cycle)]
    return periodic_values(problem, settings, {mode: state.values for mode, state in states.items()}, march)


def _march(
    modes: CoupledModes, settings: SolverSettings, snapshots: int, error: float
) -> tuple[History, float]:
    """The snapshots that are asked for, ending with today's, and the iteration error."""
    problem, history, batch = modes.problem, History(), StepBatch(None, [modes.problem.horizon])
    dated = any(terms.choices for terms in problem.terms)
    line = len(modes.shape) == 1
    each_step = snapshots > 0 and not dated
    for periods, passage in runs_of(problem, problem.periods, apart=snapshots > 0):
        if passage:
            error += _through_dates(modes, periods, passage)
            continue
        (period,) = periods
        t, kept = period.later, problem.keeps(period.later) or (snapshots > 0 and dated)
        if kept and t < problem.horizon:
            history.append((t, _on_date(modes, batch, error, t)))
        error += pass_date(modes, t)
        for batch in batches(
            problem,
            period,
            ending=_ending(problem, period, settings),
            implicit=snapshots > 0 and line,  # else they would ring
            longest=max(1, round(period.steps * len(problem.periods) / snapshots)) if each_step else 0,
        ):
            error += modes.advance(batch)
            assert batch.steps is not None
            if each_step and 0 < batch.steps.times[-1] < batch.steps.times[-2]:
                history.append((float(batch.steps.times[-1]), _snapshots(modes, batch, error)))
    end = problem.periods[-1].earlier if problem.periods else 0.0
    if not (problem.periods or is_deciding(modes, end)):
        error += pass_date(modes, end)
    last = _on_date(modes, batch, error, end)
    return [*history, *[(end, last)] * bool(end), (0.0, last)], error


def _through_dates(modes: CoupledModes, periods: Sequence[Period], passage: Passage) -> float:
    steps = steps_through(periods, "damped" if modes.problem.repeats else "plain")
    return sum(map(modes.advance, in_batches(modes.problem, steps, passage=passage)))


def _ending(problem: DiscreteProblem, period: Period, settings: SolverSettings) -> Ending:
    """In 1D, damping costs so little that it is done unasked."""
    today, line = period.earlier == 0, len(problem.grid.shape) == 1
    if problem.repeats:  # as in the search for the values that repeat
        return "damped"
    if not (today or problem.keeps(period.earlier)):
        return "plain"
    damped = settings.damped_end if today else line
    if not (line or damped or _split_beside_edge(problem)) and (settings.whole_boundary or not today):
        return "tapered" if problem.constraints else "plain"
    if problem.narrow:
        return "long"
    if damped or (not line and _split_beside_edge(problem)):
        return "long" if problem.constraints else "damped"
    return "damped" if line and (period.elapsed is None or problem.constraints) else "plain"


def _split_beside_edge(problem: DiscreteProblem) -> bool:
    """Such steps ring where the given value meets the horizon. Beside an edge that varies, none is split."""
    return not problem.operator_is_solved_for and any(
        mode.operator.at(problem.horizon).stencil.links and not mode.edges_vary(problem.horizon)
        for mode in problem.modes.values()
    )


def _on_date(modes: CoupledModes, batch: StepBatch, error: float, t: float) -> dict[str, Snapshot]:
    """Of a date that is yet to be passed. What the data offer a moment earlier is gone on the date itself."""
    after = _snapshots(modes, batch, error)
    return on_the_date(modes, t, after) if is_deciding(modes, t) else after


def _snapshots(modes: CoupledModes, batch: StepBatch, error: float) -> dict[str, Snapshot]:
    batch = modes.last_step(batch)
    return {mode: snapshot(modes, mode, batch, error) for mode in modes.states}
