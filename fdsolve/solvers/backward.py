"""Solving a discrete problem: at once if it is perpetual, or by a march from the horizon to today."""

from dataclasses import replace
from functools import partial

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.solution import GridSolution, Snapshot
from fdsolve.discrete.steps import steps_between
from fdsolve.discrete.terms import Event
from fdsolve.solvers.march import StepBatch, StepState
from fdsolve.solvers.modes import CoupledModes
from fdsolve.solvers.policy import Applied, snapshot
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.transfer import carry_over

History = list[tuple[float, dict[str, Snapshot]]]


def solve_backward(
    problem: DiscreteProblem, settings: SolverSettings, guess: GridSolution | None = None, snapshots: int = 0
) -> GridSolution:
    """`guess` is from another grid. About `snapshots` of later times are kept, or all event dates."""
    settings = settings._replace(downstream=True) if problem.corrected else settings
    states = {mode: _first_state(problem, mode, guess) for mode in problem.modes}
    modes = CoupledModes(problem, settings, states)
    for _ in range(tuning.CORRECTIONS if problem.corrected else 0):
        modes = CoupledModes(problem, settings, dict(states), modes)
    if problem.perpetual:
        error = modes.advance(batch := StepBatch(None, [0.0]))
        history = [(0.0, _snapshots(modes, batch, error, {}))]
    else:
        history, error = _march(modes, settings.damped_end, snapshots)
    return GridSolution(
        grid=problem.grid,
        refinement=problem.refinement,
        modes=history[-1][1],
        steps=problem.steps,
        scale=modes.scale(),
        iteration_error=error,
        kinks=problem.kinks,
        history=history[-2::-1],
        order=min(terms.order for terms in problem.terms),
    )


def _first_state(problem: DiscreteProblem, mode: str, guess: GridSolution | None) -> StepState:
    discrete, grid = problem.modes[mode], problem.grid
    if not problem.perpetual or guess is None:
        values = np.zeros(grid.size) if problem.perpetual else discrete.terminal.at(problem.horizon).ravel()
        return StepState(values, values)

    def carried(coarse: Array) -> Array:
        return carry_over(coarse, guess.grid, grid)

    coarse, controls = guess.modes[mode], discrete.terms.controls
    values = problem.sign * carried(coarse.values)
    for constraint in discrete.terms.constraints:
        if constraint.reads is None and not constraint.upper:  # carrying the gap over keeps the region
            region = coarse.regions[constraint.action]
            values = np.where(
                carried(region.mask * 1.0) > 0, constraint.cash.at(0.0) + carried(region.gap), values
            )
    control = controls.nearest(carried(coarse.control)) if controls and coarse.control is not None else None
    return StepState(values.ravel(), values.ravel(), control=control)


def _march(modes: CoupledModes, damped_end: bool, snapshots: int) -> tuple[History, float]:
    """The snapshots that are asked for, ending with today's, and the iteration error."""
    problem, history, error = modes.problem, History(), 0.0
    dimension, moment = len(modes.shape), tuning.MOMENT * problem.horizon
    batch, applied = StepBatch(None, [problem.horizon]), _apply_events(modes, problem.horizon)
    dated = any(event.action for terms in problem.terms for event in terms.events)
    scheme = partial(
        steps_between,
        implicit=problem.operator_is_solved_for or (snapshots > 0 and dimension == 1),  # else they would ring
        split=dimension > 1 and bool(problem.constraints),
    )
    for later, earlier, count in problem.periods:
        steps = scheme(later, earlier, count, damped_end=earlier == 0 and (damped_end or dimension == 1))
        # Data are read just inside the period, so that a jump at either end falls on the right side.
        times = steps.times.tolist()
        times[0], times[-1] = later - moment, earlier and earlier + moment
        length = min(_batch_length(modes, times[0]), len(steps))
        if snapshots and not dated:
            length = min(length, max(1, round(count * len(problem.periods) / snapshots)))
        for start in range(0, len(steps), length):
            stop = min(start + length, len(steps))
            error += modes.advance(batch := StepBatch(steps.piece(start, stop), times[start : stop + 1]))
            if snapshots and not dated and steps.times[stop] > 0:
                history.append((float(steps.times[stop]), _snapshots(modes, batch, error, {})))
        applied = _apply_events(modes, earlier)
        if snapshots and dated and earlier > 0:
            history.append((earlier, _snapshots(modes, batch, error, applied)))
    return [*history, (0.0, _snapshots(modes, batch, error, applied))], error


def _batch_length(modes: CoupledModes, t: float) -> int:
    """The most steps that can share one operator, and whose rows of data and values are worth holding."""
    problem, dimension = modes.problem, len(modes.shape)
    if any(mode.terms.controls or mode.operator.varies(t) for mode in problem.modes.values()):
        return 1
    length = max(1, tuning.BATCH_VALUES[modes.keeps_paths] // problem.grid.size)
    if modes.cyclic:
        return min(length, tuning.CYCLIC_STEPS[dimension])
    if dimension == 1 or modes.keeps_paths:
        return length
    (mode,) = problem.modes.values()
    varies = mode.flow.varies(t) or mode.edges_vary(t) or any(c.cash.varies(t) for c in problem.constraints)
    return length if varies else problem.steps + 2


def _apply_events(modes: CoupledModes, t: float) -> dict[str, Applied]:
    applied: dict[str, list[tuple[Event, Array]]] = {mode: [] for mode in modes.states}
    for mode, found in applied.items():
        for event in modes.problem.events_on(mode, t):
            found.append((event, modes.states[mode].values))
            for solve in modes.passes():
                solve.states[mode] = replace(
                    solve.states[mode], values=event.apply(t, solve.states[mode].values)
                )
    return dict(applied)


def _snapshots(
    modes: CoupledModes, batch: StepBatch, error: float, applied: dict[str, Applied]
) -> dict[str, Snapshot]:
    return {mode: snapshot(modes, mode, batch, error, applied.get(mode, ())) for mode in modes.states}
