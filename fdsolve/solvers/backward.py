"""Solving a discrete problem: at once if it is perpetual, or by a march from the horizon to today."""

from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array, filled
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.solution import GridSolution, History, Snapshot
from fdsolve.discrete.steps import Ending, Period
from fdsolve.discrete.terms import Event
from fdsolve.solvers.batches import batches
from fdsolve.solvers.march import StepBatch, StepState
from fdsolve.solvers.modes import CoupledModes, coupled
from fdsolve.solvers.policy import Applied, snapshot
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.transfer import carry_over


def solve_backward(
    problem: DiscreteProblem, settings: SolverSettings, guess: GridSolution | None = None, snapshots: int = 0
) -> GridSolution:
    """`guess` is from another grid. About `snapshots` of later times are kept, or all event dates."""
    modes = coupled(problem, settings, {mode: _first_state(problem, mode, guess) for mode in problem.modes})
    if problem.perpetual:
        error = modes.advance(batch := StepBatch(None, [0.0]))
        history = [(0.0, _snapshots(modes, batch, error, {}))]
    else:
        history, error = _march(modes, settings, snapshots)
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
        upwinded=any(_upwinded(problem, mode, state) for mode, state in modes.states.items()),
    )


def _upwinded(problem: DiscreteProblem, mode: str, state: StepState) -> bool:
    excess = problem.modes[mode].operator.at(0.0, state.control).stencil.excess
    uncorrected = (added for axis, added in enumerate(excess) if axis not in problem.corrected)
    return any(filled(added, problem.grid.shape)[problem.near].any() for added in uncorrected if added.any())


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


def _march(modes: CoupledModes, settings: SolverSettings, snapshots: int) -> tuple[History, float]:
    """The snapshots that are asked for, ending with today's, and the iteration error."""
    problem, history, error = modes.problem, History(), 0.0
    batch, applied = StepBatch(None, [problem.horizon]), _apply_events(modes, problem.horizon)
    dated = any(event.action for terms in problem.terms for event in terms.events)
    line = len(modes.shape) == 1
    each_step = snapshots > 0 and not dated
    for period in problem.periods:
        earlier = period.earlier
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
                history.append((float(batch.steps.times[-1]), _snapshots(modes, batch, error, {})))
        kept = problem.keeps(earlier)
        deciding = any(event.action for mode in problem.modes for event in problem.events_on(mode, earlier))
        if kept and not deciding:  # what the data offer a moment earlier is gone on the date itself
            history.append((earlier, _snapshots(modes, batch, error, {})))
        applied = _apply_events(modes, earlier)
        if (kept and deciding) or (snapshots and dated and earlier > 0):
            history.append((earlier, _snapshots(modes, batch, error, applied)))
    return [*history, (0.0, _snapshots(modes, batch, error, applied))], error


def _ending(problem: DiscreteProblem, period: Period, settings: SolverSettings) -> Ending:
    """In 1D, damping costs so little that it is done unasked."""
    today, line = period.earlier == 0, len(problem.grid.shape) == 1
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
